"""A state is positive on a compact invariant set.

If it were zero at some point of the set, it would have been zero at all earlier times, and so on a whole invariant
subset. The steps that follow show that there is no such subset.
"""

from dataclasses import dataclass

from episym.kernel.rules.base import AttractorStep, Deduction, Limit
from episym.kernel.signs import POSITIVE, ZERO
from episym.kernel.steps import EMPTY, Oracle


@dataclass(frozen=True)
class PositiveStep(AttractorStep):
    rule = "positive"
    source = "Gronwall's inequality: under a locally Lipschitz field that keeps the orthant, a positive state stays so"

    state: str

    def check(self, limit: Limit, oracle: Oracle) -> Deduction:
        (i,) = limit.flow.indices([self.state])
        x = limit.flow.system.x[i]
        return Deduction(limit.knowing([(x, POSITIVE)]), limit.subset([(x, ZERO)]), [EMPTY])
