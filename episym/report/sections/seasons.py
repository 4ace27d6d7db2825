"""Periodic models: R0 by averaging or from the monodromy matrix, and the proofs that rest on Floquet theory.

The other sections serve them too, with the sentences of the table `seasonal` in place of their own.
"""

import re
from dataclasses import replace
from typing import Any

import sympy as sp

from episym.analysis.r0.results import ReproductionNumber
from episym.prover.verdict import Verdict
from episym.report.document import Emphasis, Notation, Paragraph, chain
from episym.report.language import Phrases
from episym.report.proofs import local, longrun
from episym.report.proofs.signs import Teller, led
from episym.report.proofs.statement import prose
from episym.report.prose import packed, reason, sentences
from episym.status import Reason
from episym.theorems.certificates.check import Check
from episym.theorems.results import Analysis
from episym.theorems.verify import Verification

_TIME = sp.Symbol("t")


def is_seasonal(result: Any) -> bool:
    """Whether a result is about a model that depends on the time."""
    match result:
        case Analysis() | Verification():
            return not result.model.autonomous
        case ReproductionNumber():
            return result.period is not None
        case Check() if result.setting:
            return any(f.has(_TIME) for f in (*result.setting.equations.values(), *result.setting.definitions.values()))
        case Verdict() if result.certificate:
            model = result.certificate["model"]
            texts = (*model["equations"].values(), *model.get("define", {}).values())
            return any(re.search(r"\bt\b", text) for text in texts)
    return False


def without_equilibria(analysis: Analysis) -> Analysis:
    """The analysis without what it could only have said of an autonomous model."""
    theorems = (v for v in analysis.theorems if v.verdict != "undecided" or v.statement.get("at") != "endemic")
    gaps = (gap for gap in analysis.gaps if gap.part not in ("endemic", "equilibria") and gap.reason != Reason.PERIODIC)
    return replace(analysis, theorems=tuple(theorems), gaps=tuple(gaps), endemic=None, equilibria=None)


def _figure(value: float) -> Notation:
    digits = f"{value:.8g}"
    return Notation(re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", digits), text=digits)


def number_blocks(r0: ReproductionNumber, say: Phrases) -> list[Any]:
    """An R0 that is known only as a number."""
    assert r0.value is not None
    if r0.period is None:
        return [say("r0.number", value=_figure(r0.value), reason=reason(r0.reason, r0.message, say))]
    averaged = None if r0.averaged is None else say("seasons.averaged", value=_figure(r0.averaged))
    warning = Paragraph([Emphasis(say("seasons.warning"), strong=True)]) if r0.warning else None
    return [sentences(say("seasons.number", value=_figure(r0.value), period=r0.period), averaged, warning)]


def r0(verdict: Verdict, teller: Teller) -> list[Any]:
    say, found = teller.say, teller.story.derivation
    assert found is not None
    blocks: list[Any] = [say("proof.r0.infected", states=found.infected, count=len(found.infected))]
    if found.F is not None and found.V is not None:
        F, V = (m[0] if m.rows == 1 else m for m in (found.F, found.V))
        pair = [chain(Notation(rf"\bar{{\mathbf{{{x}}}}}", text=f"mean {x}"), "=", m) for x, m in (("F", F), ("V", V))]
        blocks = [prose(blocks, say("seasons.means")), packed(pair)]
    blocks.append(prose(averaging(len(found.infected), say), say("proof.r0.hence")))
    return [*blocks, *local.comparisons(teller, lambda _: teller.r0)]


def averaging(size: int, say: Phrases) -> list[Paragraph]:
    """Why the means give R0."""
    return [say("seasons.definition"), say("seasons.exact", count=size), say("seasons.checked")]


def stability(verdict: Verdict, teller: Teller) -> list[Any]:
    say, found = teller.say, teller.story.derivation
    assert found is not None
    stated = "R0" not in teller.story.taken and any((r.lhs, r.rhs) == (sp.Symbol("R0"), 1) for r in verdict.given)
    blocks: list[Any] = [prose(say("seasons.triangular", states=found.infected), say("seasons.floquet", r=teller.r0))]
    for o in () if stated else local.labelled(teller, "threshold"):
        blocks += teller.sign(o, Notation("#1 - 1" if verdict.kind == "unstable" else "1 - #1", [teller.r0]))
    side = say(f"seasons.side.{verdict.kind}", r=teller.r0)
    rest = [local.eigenvalue_signs(teller, o, "proof.linear.uninfected") for o in local.labelled(teller, "uninfected")]
    end = say(f"seasons.so.{verdict.kind}")
    level = say("proof.linear.within") if teller.story.laws and verdict.kind == "stable" else None
    return [*blocks, *led(side, rest), prose(end, level)] if rest else [*blocks, prose(side, end, level)]


def periodic_solution(verdict: Verdict, teller: Teller) -> list[Any]:
    return [*longrun.persistent(verdict, teller), teller.say("seasons.fixed_point")]


NARRATORS: dict[str, local.Narrator] = {"r0": r0, "stable": stability, "unstable": stability}
"""In place of those of an autonomous model."""
