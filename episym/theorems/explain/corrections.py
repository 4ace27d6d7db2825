"""Candidates for the correct formula: in the parameters where a closed form exists, and in the model's own names.

Nothing here is trusted. `diagnosis` offers a formula only once it has been verified exactly.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from episym.algebra import budget, matrices
from episym.algebra.fraction import ONE, Frac, total
from episym.analysis.equilibria.at_values import find_equilibria
from episym.analysis.equilibria.endemic import find_endemic
from episym.analysis.equilibria.notation import Abbreviations
from episym.analysis.equilibria.results import Equilibrium
from episym.kernel.signs import ZERO
from episym.kernel.spectra import blocks_of
from episym.structure import disease_free
from episym.structure.study import Study, study
from episym.theorems.explain.failed_claim import R0, FailedClaim, agree, optional

_SHOWN_TERMS = 400


def size(expr: sp.Basic) -> int:
    """The number of names and numbers that a reader sees."""
    if expr.is_Atom:
        return int(expr != -1)
    return sum(map(size, expr.args))


def _opened(expr: sp.Expr, names: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    for name in reversed([*names]):
        expr = expr.xreplace({name: names[name]})
    return expr


class Corrector:
    def __init__(self, failed: FailedClaim) -> None:
        self.failed, self.context, self.ring = failed, failed.context, failed.ring
        self.system, self.problem = failed.system, failed.problem

    def _foreign(self, names: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
        return {name: value for name, value in names.items() if name.name not in self.system.definitions}

    def symbolic_points(self, *, endemic: bool) -> Iterator[list[sp.Expr]]:
        """The equilibria in closed form, with or without infection."""
        if not isinstance(self.context, Study):
            return
        if not endemic:
            for point in disease_free.choose(self.context, self.problem.parameters).points:
                yield [self.write(self.ring.substitute(f, self.problem.values)) for f in point]
            return
        found = find_endemic(self.context)
        for family in found.families:
            if family.unknown is None:
                yield [_opened(value, self._foreign(found.names)) for value in family.point.values()]

    def numerical_points(self) -> tuple[Equilibrium, ...]:
        """The equilibria, if the claim gives every parameter a number."""
        values = {self.ring.meanings[slot]: f for slot, f in self.problem.values.items() if self.ring.is_number(f)}
        if not isinstance(self.context, Study) or not values.keys() >= {*self.system.parameters}:
            return ()
        numbers = {name: self.context.expr(values[name]) for name in self.system.parameters}
        return find_equilibria(study(self.context.model.with_values(numbers))).points

    def annuls_field(self, point: Sequence[sp.Expr]) -> bool:
        """Whether the equations vanish identically at a point. Term by term, shared denominators cancel early."""
        ring, sample = self.ring, self.failed.generic
        values = [ring.substitute(ring.unfold(self.failed.read(x)), self.problem.values) for x in point]
        if not isinstance(self.context, Study) or not all(np.isfinite(sample.cloud.value(f)).all() for f in values):
            return False
        known = {str(ring.meanings[slot]): f for slot, f in self.problem.values.items()}
        known |= dict(zip(self.system.states, values, strict=True))
        equations = map(self.context.model.expand, self.context.model.equations.values())
        return all(ring.is_zero(self.system.convert(equation, known)) for equation in equations)

    def _endemic_points(self) -> Iterator[list[sp.Expr]]:
        yield from ([*point.exact.values()] for point in self.numerical_points() if point.exact)
        yield from self.symbolic_points(endemic=True)

    @cached_property
    def _solved(self) -> dict[int, Frac]:
        """The states that the hypotheses determine."""
        pull = self.failed.region.pull
        solved: dict[int, Frac] = {}
        if self.failed.claim.get("at") == "endemic":
            sample = self.failed.generic
            with optional(0.4):
                for point in self._endemic_points():
                    values = [pull(self.failed.read(value)) for value in point]
                    if all(agree(sample.cloud.value(f), sample.cloud.variable(i)) for i, f in enumerate(values)):
                        return dict(enumerate(values))
            return {}
        for f in (pull(f) for f, mask in self.problem.restrictions if mask == ZERO):
            f = self.ring.substitute(f, solved).top
            for slot in reversed(self.system.slots):
                if f.degree(slot) == 1 and not self.system.varies(f.coefficients(slot)[1]):
                    value = {slot: -f.coefficients(slot)[0] / f.coefficients(slot)[1]}
                    solved = {s: self.ring.substitute(g, value) for s, g in solved.items()} | value
                    break
        return solved

    def place(self, f: Frac) -> Frac:
        """`f` at the claim's values and point."""
        return self.ring.reduce(self.ring.substitute(self.failed.region.pull(f), self._solved))

    def plain(self, f: Frac) -> Frac:
        """`f` with the compound rates opened, unless that makes it long."""
        with optional(0.3):
            if f.size <= _SHOWN_TERMS and (opened := self.ring.unfold(f)).size <= max(3 * f.size, 40):
                return opened
        return f

    @cached_property
    def _names(self) -> dict[sp.Expr, Frac]:
        """The model's definitions and R0, and one less than each, at the claim's point."""
        found: dict[sp.Expr, Frac] = {}
        with optional(0.3):
            for name in self.failed.symbols:
                if name.name in self.system.definitions or name == R0:
                    value = self.place(self.failed.read(name))
                    if value.slots and value.size <= _SHOWN_TERMS:
                        found[name] = value = self.plain(value)
                        found |= {} if value.den.is_one() else {name - 1: value - 1}
        return found

    def _printed(self, f: Frac) -> sp.Expr:
        folded = self.context.expr(self.ring.fold(f), names=True)
        own = self._foreign({sp.Symbol(label): self.system.parse(text) for label, text in self.system.names.items()})
        return _opened(folded, own)

    def write(self, f: Frac, without: Collection[sp.Symbol] = ()) -> sp.Expr:
        """The shortest form found for `f` that has none of the names `without`."""
        budget.afford(f.size * (budget.MAX_TERMS // _SHOWN_TERMS))
        opened = self.plain(f)
        forms = [self.context.expr(f), self.context.expr(opened), self._printed(f), self._printed(opened)]
        names = {name: value for name, value in self._names.items() if name.free_symbols.isdisjoint(without)}
        with optional(0.2):
            forms.append(self._through(opened, names))
        if R0 in names and isinstance(self.context, Study) and opened.size > 3:
            with optional(0.2):
                notation = Abbreviations(self.context)
                forms += [_opened(form, self._foreign(notation.names)) for form in notation.written([opened])]
        return min((form for form in forms if form.free_symbols.isdisjoint(without)), key=size, default=forms[0])

    def _through(self, f: Frac, names: Mapping[sp.Expr, Frac]) -> sp.Expr:
        """Take out named factors while that shortens `f`."""
        taken = sp.S.One
        while f.slots:
            options = [(f / v**e, name**e) for name, v in names.items() if v.slots <= f.slots for e in (1, -1)]
            shorter = [(size(self._printed(g)) + size(part), g, part) for g, part in options if g.size <= f.size]
            best = min(shorter, key=lambda option: option[0], default=None)
            if best is None or best[0] >= size(self._printed(f)):
                break
            f, taken = best[1], taken * best[2]
        return taken * self._printed(f)

    def eigenvalues(self) -> list[sp.Expr] | None:
        """The eigenvalues at the claim's point, if no factor of the characteristic polynomial has a degree over two."""
        slot, found = self.ring.slot("#eigenvalue"), []
        for _, block in blocks_of(matrices.apply(self.place, self.system.jacobian)):
            monic = reversed([ONE, *matrices.charpoly(matrices.apply(self.plain, block))])
            whole = self.ring.reduce(total(c * Frac.variable(slot) ** k for k, c in enumerate(monic))).top
            for poly, power in whole.factors()[1]:
                *lower, lead = poly.coefficients(slot)
                if len(lower) > 2:
                    return None
                if len(lower) == 1:
                    found += [self.write(-lower[0] / lead)] * power
                elif lower:
                    trace = -lower[1] / lead
                    root = sp.sqrt(self.write(trace**2 - lower[0] / lead * 4))
                    found += [self.write(trace / 2) + side * root / 2 for side in (1, -1)] * power
        return found
