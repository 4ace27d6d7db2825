"""Periodic models: R0 by averaging or from the monodromy matrix.

The other sections serve them too, with the sentences of the table `seasonal` in place of their own.
"""

import re
from dataclasses import replace
from typing import Any

import sympy as sp

from episym.analysis.r0.results import ReproductionNumber
from episym.prover.verdict import Verdict
from episym.report.document import Emphasis, Notation, Paragraph
from episym.report.language import Phrases
from episym.report.prose import reason, sentences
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
