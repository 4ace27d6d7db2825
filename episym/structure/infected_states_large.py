"""The infected states and the new infections of a model that is too large for exact arithmetic as a whole.

Each equation is read exactly in a small ring of its own, so the flows and the rules are those of any other model.
The hypotheses are the model's values.
"""

import math
from collections.abc import Collection, Sequence
from functools import cache

import sympy as sp

from episym.algebra.convert import Printer, rational, to_frac
from episym.algebra.fraction import Frac
from episym.algebra.ring import Ring
from episym.kernel import signs as masks
from episym.model.grammar import unspecified
from episym.model.model import Model
from episym.numerics.autodiff import Slopes
from episym.structure import new_infections
from episym.structure.flows.expansion import Expansion
from episym.structure.flows.monomials import Sum
from episym.structure.flows.pairing import canonical_flows
from episym.structure.flows.signs import Signs
from episym.structure.infected_states import infected_states


def _exact(rate: sp.Expr) -> tuple[Ring, Frac]:
    ring = Ring(sorted(symbol.name for symbol in rate.free_symbols))
    widest = Frac.variable(max(len(ring.meanings) - 1, 0))  # so that no term has to be widened twice
    known = {name: ring[name] + widest - widest for name in map(str, ring.meanings)} if len(ring.meanings) > 8 else {}
    return ring, to_frac(ring, rate, known=known)


class LargeInfection:
    def __init__(self, model: Model) -> None:
        self.model, self._names = model, [*map(str, model.states)]
        self.expansion = Expansion(self._names, map(_exact, model.field))
        self._values = Slopes({}, {name: float(value) for name, value in model.values.items()})
        self._factor = cache(self._printed)
        self.signs = Signs(self.expansion, self._shown)
        self.flows = canonical_flows(self.signs)

    def _printed(self, k: int) -> sp.Expr:
        factor = self.expansion.factors[k]
        printer = Printer(factor.ring, unspecified)
        return printer.variable(min(factor.value.slots)) if factor.value.size == 1 else printer(factor.value)

    def _shown(self, terms: Sum) -> int:
        """A sign that rounding cannot have changed."""
        parts = [float(c) * math.prod(self._values(self._factor(k))[0] ** e for k, e in m) for m, c in terms.items()]
        whole = math.fsum(parts)
        return masks.of(whole) if abs(whole) >= 1e-12 * math.fsum(map(abs, parts)) else masks.ANY

    def _expr(self, terms: Sum) -> sp.Expr:
        return sp.Add(*(sp.Mul(rational(c), *(self._factor(k) ** e for k, e in m)) for m, c in terms.items()))

    def _is_assumed(self, rate: Sum) -> bool:
        gaps = ((r.lhs - r.rhs) * (1 if r.op == ">" else -1) for r in self.model.assumptions if r.op in ("<", ">"))
        return any(not _exact(self.model.expand(gap) - self._expr(rate))[1] for gap in gaps)

    def infected(self) -> list[int]:
        states = self.model.states
        if self.model.infected is not None:
            return sorted(map(states.index, self.model.infected))
        return sorted(infected_states(self.signs, self.flows).union(map(states.index, self.model.new_infections)))

    def new_infections(self, infected: Sequence[int]) -> list[list[sp.Expr]]:
        """The terms of each infected state that are new infections."""
        model = self.model
        if model.new_infections:
            return [[model.expand(model.new_infections.get(model.states[i], sp.S.Zero))] for i in infected]
        roles = new_infections.roles(self.signs, self.flows, frozenset(infected), self._is_assumed)
        new_infections.require_plain(self.signs, self.flows, roles, self._names)
        new: dict[int, list[sp.Expr]] = {i: [] for i in infected}
        for role in (role for role in roles if role.new):
            new[role.state].append(self._expr(role.terms))
        return [*new.values()]

    def susceptible(self, infected: Collection[int]) -> frozenset[int]:
        return new_infections.susceptible_states(self.signs, self.flows, frozenset(infected))
