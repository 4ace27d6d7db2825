"""The infected states and the new infections of a model that is too large for exact arithmetic.

It reads the same terms as `infection.Structure` and sorts them by the same rules, but from the written expressions
and in floating point. Where the structure is not plain it asks for `infected`, and does not guess.
"""

import math
import random
from collections.abc import Collection, Sequence

import sympy as sp

from episym.algebra import matrices
from episym.errors import UndecidedError
from episym.model.model import Model
from episym.numerics.autodiff import Slopes
from episym.status import Reason
from episym.structure.infected_states import Terms

_UNCLEAR = "the model is too large to tell which states are infected. List them in `infected`"


class TermPattern:
    def __init__(self, model: Model) -> None:
        self.model, self._position = model, {state: i for i, state in enumerate(model.states)}
        split = Terms(model)
        self.rows = [[model.expand(t) for t in split(model.equations[x]) if t != 0] for x in model.states]
        self._above: dict[sp.Expr, frozenset[int]] = {}
        rng = random.Random(0)
        rates = {name: rng.uniform(0.1, 0.2) for name in model.parameters}
        self._typical, self._other = (
            Slopes({x: rng.uniform(1e-4, 2e-4) for x in model.states}, rates) for _ in range(2)
        )

    def _gauge(self, term: sp.Expr) -> float:
        return self._typical(term)[0]

    def _is_linear(self, term: sp.Expr) -> bool:
        return self._typical(term)[1] == self._other(term)[1]

    def _is_multiple(self, a: sp.Expr, b: sp.Expr) -> bool:
        return math.isclose(self._gauge(a) * self._other(b)[0], self._gauge(b) * self._other(a)[0], rel_tol=1e-11)

    def _carriers(self, expr: sp.Expr) -> frozenset[int]:
        """States with which `expr` vanishes if all of them do; none if it does not vanish at the origin."""
        if expr not in self._above:
            parts = [*map(self._carriers, expr.args)] if expr.is_Add or expr.is_Mul else []
            if expr in self._position:
                parts = [frozenset([self._position[expr]])]
            elif expr.is_Pow and expr.exp.is_positive:
                parts = [self._carriers(expr.base)]
            self._above[expr] = frozenset() if expr.is_Add and not all(parts) else frozenset().union(*parts)
        return self._above[expr]

    def vanishes(self, expr: sp.Expr, zero: Collection[int]) -> bool:
        """True only if `expr` is zero wherever these states are, and it is defined."""
        if expr.is_Add or expr.is_Mul:
            return (all if expr.is_Add else any)(self.vanishes(part, zero) for part in expr.args)
        if expr.is_Pow:
            return bool(expr.exp.is_positive) and self.vanishes(expr.base, zero)
        return expr == 0 or self._position.get(expr, -1) in zero

    def _partners(self, term: sp.Expr) -> list[frozenset[int]]:
        """The groups of states that must meet for this term, if there are several."""
        groups = [group for factor in sp.Mul.make_args(term) if (group := self._carriers(factor))]
        return groups if len(groups) > 1 and sum(map(len, groups)) == len(frozenset().union(*groups)) else []

    def infected(self) -> list[int]:
        """The states that convert others on contact, and those that lead to them."""
        if self.model.infected is not None:
            return sorted(self._position[state] for state in self.model.infected)
        contacts = [(i, term) for i, row in enumerate(self.rows) for term in row if self._partners(term)]
        sizes = [self._gauge(term) for _, term in contacts]
        losses = ((i, t) for i, t in contacts if self._gauge(t) < 0 and i in self._carriers(t))
        groups = (group for i, term in losses for group in self._partners(term) if i not in group)
        found = set[int]().union(*groups)
        if not found or abs(math.fsum(sizes)) > 1e-13 * math.fsum(map(abs, sizes)):
            raise UndecidedError(Reason.SIZE, _UNCLEAR)
        pending = sorted(found)
        while pending:
            for term in self.rows[pending.pop()]:
                if not self.vanishes(term, found):
                    if len(source := self._carriers(term)) != 1:
                        raise UndecidedError(Reason.SIZE, _UNCLEAR)
                    found |= source
                    pending += source
        rest = (term for i, row in enumerate(self.rows) if i not in found for term in row)
        if any(self._may_be_contact(term) and not self.vanishes(term, found) for term in rest):
            raise UndecidedError(Reason.SIZE, _UNCLEAR)
        return sorted(found)

    def _may_be_contact(self, term: sp.Expr) -> bool:
        return self._gauge(term) > 0 and not self._is_linear(term) and len(self._typical(term)[1]) > 1

    def new_infections(self, infected: Sequence[int], at: Slopes) -> list[list[sp.Expr]]:
        """The terms of each infected state that are new infections. `at` evaluates at the disease-free state."""
        model, inside = self.model, set(infected)
        if model.new_infections:
            return [[model.expand(model.new_infections.get(model.states[i], sp.S.Zero))] for i in infected]
        outside = set(self._position.values()) - inside
        withheld = {-term for i in outside for term in self.rows[i]}
        new: dict[int, list[sp.Expr]] = {i: [] for i in infected}
        shed, links = [], [[False] * len(self.rows) for _ in self.rows]
        for i, term in ((k, t) for k in infected for t in self.rows[k]):
            slopes = {j: slope for j, slope in at(term)[1].items() if slope and j in inside}
            if not slopes or (self._gauge(term) <= 0 and sum(slopes.values()) <= 0):
                continue
            if self._is_linear(term):
                fresh = min(slopes) == i or term in withheld
                shed += [(i, min(slopes), term)] * (not fresh and self._is_shedding(term, min(slopes), at))
            else:
                losses = (t for j in slopes if j != i for t in self.rows[j] if self._gauge(t) < 0)
                fresh = self.vanishes(term, outside) or not any(self._is_multiple(term, t) for t in losses)
            new[i] += [term] * fresh
            for j in () if fresh else slopes:
                links[i][j] = True
        cycle = {i: block[0] for block in matrices.components(links) for i in block} if shed else {}
        for i, j, term in shed:
            new[i] += [term] * (cycle[i] == cycle[j])
        return [new[i] for i in infected]

    def _is_shedding(self, term: sp.Expr, source: int, at: Slopes) -> bool:
        losses = [t for t in self.rows[source] if self._gauge(t) < 0 and at(t)[1].get(source)]
        gained, lost = (
            {name for name in sp.Tuple(*part).free_symbols if name not in self._position} for part in ([term], losses)
        )
        return bool(gained and lost) and gained.isdisjoint(lost)

    def susceptible(self, infected: Collection[int]) -> set[int]:
        """The uninfected states that lose individuals in the presence of infection."""
        rows = ((i, row) for i, row in enumerate(self.rows) if i not in infected)
        return {i for i, row in rows if any(self.vanishes(t, infected) and self._gauge(t) < 0 for t in row)}
