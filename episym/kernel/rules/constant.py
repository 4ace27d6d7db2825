"""A function that is constant on an invariant set has derivative zero there."""

from dataclasses import dataclass

from episym.kernel.rules.base import AttractorStep, Deduction, Limit, centred_rate
from episym.kernel.signs import ZERO
from episym.kernel.steps import Oracle, Sign


@dataclass(frozen=True)
class ConstantStep(AttractorStep):
    rule = "constant"
    source = "elementary"

    of: str
    value: str
    centred: bool = False  # whether the derivative is written as `centred_rate` writes it
    scaled: bool = False

    def check(self, limit: Limit, oracle: Oracle) -> Deduction:
        g = limit.flow.read(limit.region, self.of, oracle)
        value = limit.flow.read(limit.region, self.value, oracle, constant=True)
        oracle.require(limit.region, Sign(g - value, ZERO, ("constant", g, value)))
        rate = centred_rate(limit, g, scaled=self.scaled) if self.centred else limit.flow.rate(g)
        return Deduction(limit.knowing([(g - value, ZERO), (rate, ZERO)]))
