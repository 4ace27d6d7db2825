"""The positive solutions of polynomial equations, as disjoint components with at most one equation each.

Every step is an equivalence: a product splits into its factors; an unknown that enters linearly is solved for;
failing that, a pseudo-remainder lowers a degree. Where a leading coefficient may vanish, that case is followed too.
Positivity removes most factors and cases at once, which is why this beats a Gröbner basis on compartmental models.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from flint import arb_poly

from episym.algebra import balls, budget
from episym.algebra.fraction import ZERO, Frac, product, total
from episym.algebra.ring import Ring
from episym.errors import UndecidedError
from episym.status import Reason
from episym.structure.solving.enclosures import BITS


@dataclass(frozen=True)
class Component:
    """The unknowns in `values` are functions of the `free` ones, which meet `equations` and keep `nonzero` so."""

    equations: tuple[Frac, ...]
    free: tuple[int, ...]
    values: dict[int, Frac]
    nonzero: tuple[Frac, ...] = ()
    before: "Component | None" = None
    """The component before its latest unknown was solved for."""

    def value(self, slot: int) -> Frac:
        return self.values.get(slot, Frac.variable(slot) if slot in self.free else ZERO)


class Solver:
    """`sign` is 1 or -1 only for a polynomial that has that sign wherever the unknowns are positive; else 0.

    `gauge` gives a typical value of a coefficient, and only guides. The unknowns in `last` are kept while others can
    go, and those in `unsigned` may have any sign. The result holds where the coefficients collected in `generic` are
    not zero.
    """

    def __init__(
        self,
        ring: Ring,
        sign: Callable[[Frac], int],
        gauge: Callable[[Frac], float],
        last: Sequence[int] = (),
        unsigned: Sequence[int] = (),
    ) -> None:
        self.ring, self._sign, self.gauge, self.last, self.unsigned = ring, sign, gauge, list(last), set(unsigned)
        self.generic: list[Frac] = []
        self._linear = False

    def sign(self, poly: Frac) -> int:
        return self._sign(poly) if poly.slots.isdisjoint(self.unsigned) else 0

    def solve(self, equations: Sequence[Frac], unknowns: Sequence[int], *, linear: bool = False) -> list[Component]:
        """With `linear`, give up where two equations remain and no unknown enters linearly."""
        self._linear = linear
        return list(self._explore(Component(tuple(equations), tuple(unknowns), {})))

    def _explore(self, part: Component) -> Iterator[Component]:
        budget.check()
        options = []
        for f in filter(None, part.equations):
            if not (factors := self._vanishing(f, part)):
                return
            options.append(factors)
        polys = list(dict.fromkeys(factors[0] for factors in options if len(factors) == 1))
        for factors in sorted(options, key=len):
            if len(factors) > 1 and not any(p in polys for p in factors):
                rest = [*polys, *(product(others) for others in options if len(others) > 1 and others is not factors)]
                for k, poly in enumerate(factors):
                    yield from self._explore(
                        replace(part, equations=(*rest, poly), nonzero=(*part.nonzero, *factors[:k]))
                    )
                return
        part = replace(part, equations=tuple(polys))
        pivots = [(poly, slot) for poly in polys for slot in part.free if poly.degree(slot) == 1]
        if pivots:
            yield from self._eliminate(part, *min(pivots, key=lambda pivot: self._cost(part, *pivot)))
        elif len(polys) <= 1:
            yield part
        elif self._linear and len(set(part.free) & set().union(*(p.slots for p in polys))) > 1:
            raise UndecidedError(Reason.UNSOLVED, "the equilibrium equations do not reduce to one polynomial")
        else:
            yield from self._lower(part)

    def _vanishing(self, f: Frac, part: Component) -> list[Frac]:
        """The factors of `f` that can be zero."""
        factors = [poly for poly, _ in f.top.factors()[1] if not self.sign(poly)]
        factors = [poly for poly in factors if poly not in part.nonzero]
        self.generic += [poly for poly in factors if poly.slots.isdisjoint(part.free) and poly not in self.generic]
        return [poly for poly in factors if not poly.slots.isdisjoint(part.free)]

    def _looks(self, poly: Frac, free: Sequence[int]) -> int:
        signs = {(self.gauge(c) if c.slots else c.value) > 0 for c in poly.collect(free).values()}
        return 0 if len(signs) != 1 else 1 if signs.pop() else -1

    def _cost(self, part: Component, poly: Frac, slot: int) -> tuple[int, ...]:
        """Prefer steps with no case to follow, then those whose values are positive whatever the other unknowns."""
        rest, lead = poly.coefficients(slot)
        side = self._looks(lead, part.free)
        rank = self.last.index(slot) + 1 if slot in self.last else 0
        present = len(poly.slots.intersection(part.free))
        return bool(rank), not side, side * self._looks(rest, part.free) >= 0, -rank, present, poly.size

    def _cases(self, part: Component, poly: Frac, slot: int) -> tuple[Component, list[Component]]:
        """The part where the leading coefficient of `poly` is not zero, and the one where it is, if any."""
        *lower, lead = poly.coefficients(slot)
        rest = poly - lead * Frac.variable(slot) ** len(lower)
        if self.sign(rest) or not (factors := self._vanishing(lead, part)):
            factors = [p for p, _ in lead.factors()[1] if not p.slots.isdisjoint(part.free) and not self.sign(p)]
            return replace(part, nonzero=(*part.nonzero, *factors)), []
        others = [f for f in part.equations if f is not poly]
        degenerate = replace(part, equations=(*others, product(factors), rest))
        return replace(part, nonzero=(*part.nonzero, *factors)), [degenerate]

    def _eliminate(self, part: Component, poly: Frac, slot: int) -> Iterator[Component]:
        part, degenerate = self._cases(part, poly, slot)
        rest, lead = poly.coefficients(slot)
        if slot in self.unsigned or (rest and self.sign(rest) * self.sign(lead) <= 0):
            free = tuple(s for s in part.free if s != slot)
            equations = tuple(f.substitute({slot: -rest / lead}).top for f in part.equations if f is not poly)
            is_positive = self.unsigned.isdisjoint(part.free)
            for left, value in _viable(equations, -rest / lead, free) if is_positive else [(equations, -rest / lead)]:
                root = {slot: value}
                nonzero = [f.substitute(root).top for f in part.nonzero]
                if all(nonzero) and all(v.bottom.substitute(root) for v in part.values.values()):
                    values = {s: v.substitute(root) for s, v in part.values.items()} | root
                    factors = tuple(dict.fromkeys(p for f in nonzero for p, _ in f.factors()[1]))
                    yield from self._explore(Component(left, free, values, factors, part))
        for case in degenerate:
            yield from self._explore(case)

    def _lower(self, part: Component) -> Iterator[Component]:
        """Divide one equation by another. The first unknown that two share goes first, so this ends."""
        for slot in part.free:
            sharing = sorted((f for f in part.equations if f.degree(slot)), key=lambda f: (f.degree(slot), f.size))
            if len(sharing) > 1:
                divisor, dividend = sharing[:2]
                regular, degenerate = self._cases(part, divisor, slot)
                others = [f for f in part.equations if f is not dividend]
                regular = replace(regular, equations=(*others, remainder(dividend, divisor, slot)))
                for case in (regular, *degenerate):
                    yield from self._explore(case)
                return
            if sharing:
                break
        yield from self._separate(part)

    def _separate(self, part: Component) -> Iterator[Component]:
        """Several solutions share the last unknown. A weighted sum of all of them tells the solutions apart."""
        present = [slot for slot in part.free if any(f.degree(slot) for f in part.equations)]
        tries = sum(str(self.ring.meanings[slot]).startswith("#sum") for slot in (*part.free, *part.values))
        if tries > 2 or len(part.equations) < len(present):
            raise UndecidedError(Reason.UNSOLVED, "the equilibrium equations do not reduce to one polynomial")
        slot = self.ring.slot(f"#sum{tries}")
        self.unsigned |= set() if self.unsigned.isdisjoint(present) else {slot}
        form = total(Frac.variable(s) * (3 + 4 * tries) ** k for k, s in enumerate(present)) - Frac.variable(slot)
        part = replace(part, equations=(*part.equations, form), free=(*part.free, slot))
        return self._eliminate(part, form, present[0])


def _viable(equations: tuple[Frac, ...], value: Frac, free: Sequence[int]) -> Iterator[tuple[tuple[Frac, ...], Frac]]:
    """The equations and the value that was solved for, as they are unless only one unknown and numbers are left.

    Then they are split into irreducible factors, the value is reduced by each, and those with no root at which it can
    be positive are dropped before the costly substitution.
    """
    if len(free) != 1 or not any(equations) or not all(f.slots <= {*free} for f in (*equations, value)):
        yield equations, value
        return
    x, (top, bottom, *polys) = (
        Frac.variable(free[0]),
        (balls.univariate(f, free[0]) for f in (value.top, value.bottom, *equations)),
    )

    def lifted(poly: Any) -> Frac:
        return total(x**k * c for k, c in enumerate(poly.coeffs()))

    for factor, _ in reduce(lambda a, b: a.gcd(b), polys).factor()[1]:
        above, below = top % factor, bottom % factor
        with balls.precision(BITS):
            roots = [root for root in balls.real_roots(factor) if not root <= 0]
            possible = any(not arb_poly(top)(root) * arb_poly(bottom)(root) < 0 for root in roots)
        if possible and not above.is_zero() and not below.is_zero():
            yield (lifted(factor),), lifted(above) / lifted(below)


def remainder(dividend: Frac, divisor: Frac, slot: int) -> Frac:
    """The pseudo-remainder of two polynomials in one variable."""
    lead, degree = divisor.coefficients(slot)[-1], divisor.degree(slot)
    while dividend and (excess := dividend.degree(slot) - degree) >= 0:
        budget.check()
        ratio = dividend.coefficients(slot)[-1] / lead
        dividend = dividend * ratio.bottom - divisor * ratio.top * Frac.variable(slot) ** excess
    return dividend
