"""Upper bounds on a compact invariant set, from the derivative at a maximum.

Where one of the functions is positive and at least as large as the others, its derivative is negative. But at the
point of the set where their maximum is largest, that derivative is zero. So on the set, none of them is positive.
"""

from dataclasses import dataclass

from episym.kernel.parsing import Texts
from episym.kernel.rules.base import AttractorStep, Deduction, Limit
from episym.kernel.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE
from episym.kernel.steps import Oracle, Sign


@dataclass(frozen=True)
class MaximumStep(AttractorStep):
    rule = "bound"
    source = "elementary: a derivative vanishes at an interior maximum in time"

    functions: Texts

    def check(self, limit: Limit, oracle: Oracle) -> Deduction:
        functions = [limit.flow.read(limit.region, text, oracle) for text in self.functions]
        for g in functions:
            top = limit.region.given([(g, POSITIVE), *((g - other, NONNEGATIVE) for other in functions)])
            oracle.require(top, Sign(limit.flow.rate(g), NEGATIVE, ("falls", g)))
        return Deduction(limit.knowing((g, NONPOSITIVE) for g in functions))
