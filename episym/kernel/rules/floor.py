"""A weighted total with W' >= inflow - rate W, for a positive constant inflow, stays away from zero."""

from dataclasses import dataclass

from episym.kernel.rules.base import BoundingStep, Bounds
from episym.kernel.signs import NONNEGATIVE, POSITIVE
from episym.kernel.steps import Oracle, Sign


@dataclass(frozen=True)
class FloorStep(BoundingStep):
    rule = "floor"
    source = "Gronwall's inequality"

    rate: str  # a polynomial in the states, and so bounded once they are

    def check(self, bounds: Bounds, oracle: Oracle) -> None:
        flow, (_, whole) = bounds.flow, self.total(bounds, oracle)
        inflow, rate = flow.positive(bounds.parameters, self.inflow, oracle), bounds.polynomial(self.rate, oracle)
        oracle.require(bounds.space, Sign(flow.rate(whole) + rate * whole - inflow, NONNEGATIVE, ("floor", whole)))
        bounds.floors.append((whole, POSITIVE))
