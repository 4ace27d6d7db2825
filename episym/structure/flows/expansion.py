"""Each equation as a sum of terms: a number times a product of states, parameters, atoms and denominators.

The terms come from the exact field, so they do not depend on how the equations were written.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from episym.algebra import budget
from episym.algebra.fraction import ZERO, Frac, Monomial, product, total
from episym.algebra.ring import Ring
from episym.structure.flows.monomials import Sum, add, leaning, times
from episym.structure.flows.partial_fractions import apart

States = frozenset[int]
Needs = frozenset[States]  # a term is zero as soon as all the states of one of these sets are


@dataclass(frozen=True)
class Factor:
    """A symbol, an atom, a polynomial that divides, or a bracket such as 1 - exp(-I)."""

    ring: Ring
    value: Frac
    states: States  # on which it depends
    needs: Needs
    lean: int  # the sign that its form suggests, or 0 if it suggests none


def lean(ring: Ring, f: Frac) -> int:
    """The sign of `f` if symbols are positive and shares are small, or 0 if that settles nothing. It is no proof."""

    def of_slot(slot: int) -> int:
        if ring.kind(slot) in ("name", "tanh", "max"):
            return max(lean(ring, arg) for arg in ring.atoms[slot].args) or 1
        return 1

    negative = {slot for slot in f.slots if of_slot(slot) < 0}

    def side(monomial: Monomial) -> int:
        return -1 if sum(power for slot, power in monomial if slot in negative) % 2 else 1

    return leaning(dict(f.top.terms()), side) * leaning(dict(f.bottom.terms()), side)


def vanishes(ring: Ring, f: Frac, zero: Collection[int]) -> bool:
    """Whether the numerator of `f` vanishes with these variables."""
    try:
        return ring.is_zero(ring.substitute(f.top, dict.fromkeys(zero, ZERO)))
    except ZeroDivisionError:
        if f.top.size == 1:  # a power such as I^p, whose exponent may not be known to be positive
            bases = (ring.atoms[s].args[0] for s in ring.within(f.top) if ring.kind(s) in ("log", "power"))
            return not f.top.slots.isdisjoint(zero) or any(vanishes(ring, base, zero) for base in bases)
        return all(vanishes(ring, Frac.monomial(monomial), zero) for monomial, _ in f.terms()) or any(
            vanishes(ring, p, zero) for p, e in f.factors()[1] if e > 0 and p != f.top
        )


class Expansion:
    """Factor i is state i. Each equation may have a ring of its own, in which the states are found by name."""

    def __init__(self, states: Sequence[str], equations: Iterable[tuple[Ring, Frac]]) -> None:
        self.size, self._position = len(states), {name: i for i, name in enumerate(states)}
        self._numbers: dict[str, int] = dict(self._position)
        self._interned: dict[tuple[Ring, Frac], int] = {}
        self._values: dict[Ring, dict[int, Frac]] = defaultdict(dict)  # of the factors, in each equation's ring
        self._shapes: dict[Monomial, Monomial] = {}
        self._needs: dict[Monomial, Needs] = {}
        self.factors: dict[int, Factor] = {}
        self.moving: set[int] = set(range(self.size))  # the factors that depend on the states
        self.denominators: dict[int, Sum] = {}  # the terms of each polynomial that divides
        given = list(equations)
        first = [self._row(ring, f, ()) for ring, f in given]
        known = {m for row, plain in first if plain for m in row}
        self.rows: list[Sum] = [
            self._bracketed(ring, row if plain else self._row(ring, f, known)[0])
            for (ring, f), (row, plain) in zip(given, first, strict=True)
        ]

    def shape(self, monomial: Monomial) -> Monomial:
        """The part that depends on the states."""
        if monomial not in self._shapes:
            self._shapes[monomial] = tuple(pair for pair in monomial if pair[0] in self.moving)
        return self._shapes[monomial]

    def by_shape(self, terms: Sum) -> dict[Monomial, Sum]:
        found: dict[Monomial, Sum] = defaultdict(dict)
        for monomial, number in terms.items():
            found[self.shape(monomial)][monomial] = number
        return dict(found)

    def linear_in(self, shape: Monomial) -> int | None:
        """The state that `shape` is, if it is one."""
        return shape[0][0] if len(shape) == 1 and shape[0][1] == 1 and shape[0][0] < self.size else None

    def needs(self, monomial: Monomial) -> Needs:
        if (shape := self.shape(monomial)) not in self._needs:
            self._needs[shape] = frozenset().union(*(self.factors[k].needs for k, power in shape if power > 0))
        return self._needs[shape]

    def carriers(self, terms: Iterable[Monomial]) -> States:
        """The states that some term needs."""
        return frozenset().union(*(group for monomial in terms for group in self.needs(monomial)))

    def vanishes(self, terms: Iterable[Monomial], zero: States) -> bool:
        return all(any(group <= zero for group in self.needs(monomial)) for monomial in terms)

    def value(self, terms: Sum) -> Frac:
        """As a fraction, if all the equations have one ring."""
        groups: dict[Monomial, list[Frac]] = defaultdict(list)
        for monomial, number in terms.items():
            budget.check()
            above = product(self.factors[k].value ** power for k, power in monomial if power > 0)
            groups[tuple(pair for pair in monomial if pair[1] < 0)].append(above * number)
        return total(
            total(parts) * product(self.factors[k].value ** power for k, power in below)
            for below, parts in groups.items()
        )

    def _states(self, ring: Ring, slots: Iterable[int]) -> dict[int, int]:
        """The slot and the position of each state among `slots`."""
        names = ((slot, ring.meanings[slot]) for slot in slots)
        return {slot: self._position[name] for slot, name in names if isinstance(name, str) and name in self._position}

    def _groups(self, ring: Ring, f: Frac) -> list[list[int]]:
        """Sets of states that may annul an atom: those above the bar in each argument, and then all that it has."""
        atoms = (ring.atoms[slot] for slot in ring.within(f) if slot in ring.atoms)
        above = [[*self._states(ring, arg.top.slots)] for atom in atoms for arg in atom.args]
        return [*above, [slot for group in above for slot in group], [*self._states(ring, ring.within(f))]]

    def _intern(self, ring: Ring, value: Frac) -> int:
        """The number of a factor, which is already scaled and signed as it should be."""
        if (ring, value) not in self._interned:
            meaning = ring.meanings[min(value.slots)] if value.size == 1 else None
            name = meaning if isinstance(meaning, str) else ring.signature(value)
            number = self._numbers.setdefault(name, len(self._numbers))
            if number not in self.factors:
                self.factors[number] = self._factor(ring, value, isinstance(meaning, str))
                self.moving |= {number} if self.factors[number].states else set()
            self._interned[ring, value], self._values[ring][number] = number, value
        return self._interned[ring, value]

    def _factor(self, ring: Ring, value: Frac, symbol: bool) -> Factor:
        position = self._states(ring, value.slots if symbol else ring.within(value))
        states = frozenset(position.values())
        if symbol or not states:
            waves = value.size == 1 and ring.kind(min(value.slots)) in ("sin", "cos", "floor")
            return Factor(
                ring,
                value,
                states,
                frozenset({states} - {frozenset()}),
                1 if symbol else lean(ring, value) * (not waves),
            )
        if value.slots.isdisjoint(ring.atoms):
            return Factor(ring, value, states, frozenset(), 1)  # a denominator
        groups = [[slot] for slot in position] + self._groups(ring, value)
        found = {frozenset(position[s] for s in group) for group in groups if group and vanishes(ring, value, group)}
        needs = frozenset(group for group in found if not any(other < group for other in found))
        return Factor(ring, value, states, needs, lean(ring, value) if value.size == 1 else 1)

    def _terms(self, ring: Ring, poly: Frac) -> Sum:
        numbers = {slot: self._intern(ring, Frac.variable(slot)) for slot in poly.slots}
        return {tuple(sorted((numbers[slot], power) for slot, power in m)): c for m, c in poly.terms()}

    def _normal(self, ring: Ring, poly: Frac) -> Frac:
        """The multiple of a denominator whose smallest coefficient is 1, and that is positive for small states."""
        states = self._states(ring, poly.slots)
        lowest = poly.substitute(dict.fromkeys(states, ZERO)) if states else ZERO
        side = lean(ring, lowest or poly)
        scaled = poly / min(abs(number) for number in poly.num.coeffs())
        return scaled * side if side else min(scaled, -scaled, key=ring.signature)

    def _row(self, ring: Ring, f: Frac, known: Collection[Monomial]) -> tuple[Sum, bool]:
        """The terms of `f`, and whether they were plain to see."""
        budget.check()
        if f.den.is_one():
            return self._terms(ring, f), True
        below = [(p if p.size == 1 else self._normal(ring, p), power) for p, power in f.bottom.factors()[1]]
        scale = product(p**power for p, power in below).value  # the denominator of `f` is monic
        top = self._terms(ring, f.top * scale)
        bottom = {self._intern(ring, p): (p, power) for p, power in below}
        polys = {k: self._terms(ring, p) for k, (p, _) in bottom.items() if p.size > 1}
        self.denominators |= polys
        powers = tuple(sorted((k, power) for k, (_, power) in bottom.items()))
        single = tuple(pair for pair in powers if pair[0] not in polys)
        if not any(map(self.shape, (*top, powers))):
            terms, plain = apart(top, times(powers, single, -1), polys, range(len(self._numbers)))
            return add({}, terms, 1, times((), single, -1)), plain
        moving = self.shape(times(powers, single, -1))
        terms, plain = apart(top, moving, polys, self.moving, {times(m, single) for m in known} if moving else ())
        row = add({}, terms, 1, times((), single, -1))
        constant = product(bottom[k][0] ** bottom[k][1] for k in polys if k not in self.moving)
        if not constant.slots:
            return row, plain
        values, whole = self._values[ring], Sum()
        for shape, part in self.by_shape(row).items():  # each coefficient in its own lowest terms
            above = total(product(values[k] ** e for k, e in times(m, shape, -1)) * c for m, c in part.items())
            add(whole, self._row(ring, above / constant, ())[0], 1, shape)
        return whole, plain

    def _bracketed(self, ring: Ring, row: Sum) -> Sum:
        """S - S exp(-I) as one term, since it vanishes with I and its parts do not."""
        values, whole = self._values[ring], dict(row)
        for monomial, number in row.items():
            atoms = tuple((k, e) for k, e in self.shape(monomial) if k >= self.size and self.factors[k].value.size == 1)
            if not atoms or (base := times(monomial, atoms, -1)) not in row:
                continue
            part = product(values[k] ** power for k, power in atoms)
            for group in self._groups(ring, part)[-2:]:
                with suppress(ZeroDivisionError):
                    start = ring.substitute(part, dict.fromkeys(group, ZERO))
                    if start and not start.slots and start.value * number * row[base] < 0:
                        exponents = (ring.atoms[min(values[k].slots)] for k, _ in atoms)
                        rate = total(
                            a.args[0] * e for a, (_, e) in zip(exponents, atoms, strict=True) if a.kind == "exp"
                        )
                        side = 1 if lean(ring, rate) > 0 else -1
                        bracket = ((self._intern(ring, (part - start) * side), 1),)
                        add(whole, {monomial: -number, base: number * start.value, times(base, bracket): number * side})
                    break
        return whole
