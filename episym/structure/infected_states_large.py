"""The infected states and the new infections of a model that is too large for exact arithmetic as a whole.

The flows and the rules are those of any other model. The hypotheses are the model's values.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from episym.kernel import signs as masks
from episym.model.model import Model
from episym.numerics.autodiff import Slopes
from episym.numerics.codegen import Array
from episym.structure import new_infections
from episym.structure.flows.large import LargeExpansion
from episym.structure.flows.monomials import Sum, negated
from episym.structure.flows.pairing import canonical_flows
from episym.structure.flows.signs import Directions
from episym.structure.infected_states import infected_states


class LargeInfection:
    def __init__(self, model: Model) -> None:
        self.model, self.expansion = model, LargeExpansion(model)
        self._values = Slopes({}, {name: float(value) for name, value in model.values.items()})
        self.signs = Directions(self.expansion, self._shown)
        self.flows = canonical_flows(self.signs)

    def _shown(self, terms: Sum) -> int:
        """A sign that rounding cannot have changed."""
        value, expr = self._values, self.expansion.factor_expr
        parts = [float(c) * math.prod(value(expr(k))[0] ** e for k, e in m) for m, c in terms.items()]
        whole = math.fsum(parts)
        return masks.of(whole) if abs(whole) >= 1e-12 * math.fsum(map(abs, parts)) else masks.ANY

    def _is_assumed(self, rate: Sum) -> bool:
        gaps = ((r.op, self.model.expand(r.lhs - r.rhs)) for r in self.model.assumptions if r.op in ("<", ">"))
        return any(self.expansion.read(gap) == (rate if op == ">" else negated(rate)) for op, gap in gaps)

    def infected(self) -> list[int]:
        states = self.model.states
        if self.model.infected is not None:
            return sorted(map(states.index, self.model.infected))
        found = infected_states(self.signs, self.flows, map(states.index, self.model.new_infections), self._is_assumed)
        if found.doubtful:
            raise found.why_none(states)
        return sorted(found.states)

    def new_infections(self, infected: Sequence[int], at: Slopes) -> Array:
        """The slopes of each infected state's new infections. `at` evaluates at the disease-free state."""
        roles = new_infections.roles(self.signs, self.flows, frozenset(infected), self._is_assumed)
        new_infections.require_plain(self.signs, self.flows, roles, [*map(str, self.model.states)])
        slopes = np.zeros((self.expansion.size,) * 2)
        for role in (role for role in roles if role.new):
            for monomial, number in role.terms.items():
                jets = [(*at(self.expansion.factor_expr(k)), power) for k, power in monomial]
                for n, (value, gradient, power) in enumerate(jets):
                    others = math.prod(v**e for v, _, e in jets[:n] + jets[n + 1 :]) if gradient else 0
                    for j, slope in gradient.items() if others else ():
                        slopes[role.state, j] += float(number) * others * power * value ** (power - 1) * slope
        return slopes[list(infected)]

    def susceptible(self, infected: Collection[int]) -> frozenset[int]:
        return new_infections.susceptible_states(self.signs, self.flows, frozenset(infected))
