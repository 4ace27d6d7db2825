"""An upper bound for a weighted total W, whose `inflow` depends only on states that are already bounded.

Either W' <= inflow - rates . x, with positive `rates`, or W <= inflow throughout the state space.
"""

from dataclasses import dataclass

from episym.algebra.fraction import total
from episym.kernel.parsing import Texts
from episym.kernel.rules.base import BoundingStep, Bounds
from episym.kernel.signs import NONNEGATIVE
from episym.kernel.steps import Oracle, Sign, insist


@dataclass(frozen=True)
class CeilingStep(BoundingStep):
    rule = "ceiling"
    source = "Gronwall's inequality"

    rates: Texts | None = None
    above: str | None = None  # if given, the inequality is needed only where W is at least this constant

    def check(self, bounds: Bounds, oracle: Oracle) -> None:
        flow, (members, whole) = bounds.flow, self.total(bounds, oracle)
        gap = bounds.polynomial(self.inflow, oracle)
        insist(flow.ring.within(gap).intersection(flow.system.slots) <= bounds.bounded, "an inflow may be unbounded")
        if self.rates is None:
            gap -= whole
        else:
            rates = [flow.positive(bounds.parameters, text, oracle) for text in self.rates]
            gap -= flow.rate(whole) + total(rate * flow.system.x[i] for rate, i in zip(rates, members, strict=True))
        region = bounds.space
        if self.above is not None:
            region = region.given([(whole - flow.positive(bounds.parameters, self.above, oracle), NONNEGATIVE)])
        oracle.require(region, Sign(gap, NONNEGATIVE, ("ceiling", whole)))
        bounds.bounded.update(members)
