"""What is added to a verdict that is not "proved": a correction and its cause, or a condition and a repair."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from episym.algebra import budget
from episym.analysis.bifurcations.sotomayor import corrected
from episym.claims.decide import ruled
from episym.prover.decision import Ruling
from episym.prover.verdict import Verdict
from episym.structure.context import Context
from episym.theorems.explain.diagnosis import diagnose
from episym.theorems.explain.failed_claim import FailedClaim, optional
from episym.theorems.explain.repairs import Repairer, is_repairable, needed_signs

_SHARE = 0.45
_MOST_SECONDS = 6.0


def decide_and_explain(
    context: Context, claim: Mapping[str, Any], *, explain: bool = True, refute: bool = True
) -> Verdict:
    verdict, outcome = ruled(context, claim, refute=refute)
    return explained(context, verdict, outcome) if explain and verdict.verdict != "proved" else verdict


def explained(context: Context, verdict: Verdict, outcome: Ruling) -> Verdict:
    """The same verdict, with whatever a share of the remaining time can add to it."""
    with budget.limit(min(_SHARE * budget.remaining(), _MOST_SECONDS)), optional():
        budget.check()
        if outcome.problem is None:
            verdict = replace(verdict, repair=needed_signs(context, verdict.statement, outcome))
        elif verdict.kind == "sotomayor" and verdict.discrepancy is not None:
            verdict = replace(verdict, discrepancy=corrected(context, outcome.problem, verdict.discrepancy))
        elif is_repairable(outcome):
            repairer = Repairer(FailedClaim(context, verdict, outcome))
            with optional(0.3):
                verdict = replace(verdict, condition=verdict.condition or repairer.condition())
            verdict = replace(verdict, repair=repairer.repair())
        elif verdict.discrepancy is not None:
            found = diagnose(FailedClaim(context, verdict, outcome), verdict.discrepancy)
            verdict = replace(verdict, discrepancy=found)
    return verdict
