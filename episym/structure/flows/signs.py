"""Which way a term points. A sign that the hypotheses show comes first. Failing that, its form decides: symbols are
positive and shares are small. The checker proves the signs of F and V afterwards, so a form is never a proof.
"""

import math
from collections.abc import Callable

from episym.algebra.fraction import Monomial
from episym.kernel.signs import ANY, NEGATIVE, NONZERO, POSITIVE
from episym.structure.flows.expansion import Expansion
from episym.structure.flows.monomials import Sum, joined, leaning, roots, shares, times

_SIDES = {POSITIVE: 1, NEGATIVE: -1}


class Directions:
    """`shown` gives the signs that a sum of terms without states can have under the hypotheses."""

    def __init__(self, expansion: Expansion, shown: Callable[[Sum], int]) -> None:
        self.expansion, self._shown = expansion, shown
        self._factors: dict[int, int] = {}
        self._sides: dict[Monomial, int] = {}

    def _factor(self, k: int) -> int:
        if k not in self._factors:
            factor = self.expansion.factors[k]
            mask = POSITIVE if factor.states else self._shown({((k, 1),): 1})
            free = mask == ANY and factor.value.size == 1 and factor.value.slots.isdisjoint(factor.ring.atoms)
            by_form = 0 if free else factor.lean
            self._factors[k] = by_form if factor.states else _SIDES.get(mask & NONZERO, by_form)
        return self._factors[k]

    def side(self, monomial: Monomial) -> int:
        if monomial not in self._sides:
            self._sides[monomial] = math.prod(self._factor(k) or 1 for k, power in monomial if power % 2)
        return self._sides[monomial]

    def wavers(self, monomial: Monomial) -> bool:
        """Whether it has a factor of either sign, such as a cosine."""
        return any(power % 2 and not self._factor(k) for k, power in monomial)

    def shown(self, terms: Sum) -> int:
        """The sign that the hypotheses show for terms of one shape, or 0."""
        if not terms:
            return 0
        shape = self.expansion.shape(next(iter(terms)))
        mask = self._shown({times(monomial, shape, -1): number for monomial, number in terms.items()})
        return _SIDES.get(mask & NONZERO, 0) * self.side(shape)

    def of(self, terms: Sum) -> int:
        """The direction of terms of one shape, or 0 if it is open."""
        sides = {(number > 0) == (self.side(monomial) > 0) for monomial, number in terms.items()}
        if len(sides) == 1:
            return 1 if sides.pop() else -1
        return self.shown(terms) or ((lean := leaning(terms, self.side)) and (self._in_cases(terms) or lean))

    def _in_cases(self, terms: Sum) -> int:
        """The sign that is plain in some cases of a piecewise coefficient, if no case plainly has the other."""
        factors = {k: self.expansion.factors[k] for monomial in terms for k, _ in monomial}
        steps = {k for k, f in factors.items() if f.value.size == 1 and f.ring.kind(min(f.value.slots)) == "step"}
        found = set()
        for on in (set(), steps, *({k} for k in steps)) if steps else ():
            taken = ((m, c) for m, c in terms.items() if all(k in on for k, _ in m if k in steps))
            case = joined({tuple(pair for pair in m if pair[0] not in steps): c} for m, c in taken)
            if len(sides := {1 if c * self.side(m) > 0 else -1 for m, c in case.items()}) == 1:
                found |= sides
        return sum(found)

    def parts(self, terms: Sum, apart: Monomial | None = None) -> list[tuple[Sum, int]]:
        """Each share of terms of one shape, with its direction."""
        return [(part, self.of(part)) for part in shares(terms, self.side, apart)]

    def leading(self, rate: Sum) -> Sum:
        """The gains of a rate, without the terms that only correct them."""
        lowest, shapes = rate, {*map(self.expansion.shape, rate)}
        if len(shapes) > 1:
            kept = set(roots(shapes))
            lowest = {m: c for m, c in rate.items() if self.expansion.shape(m) in kept}
        return self.having(lowest, 1) or lowest

    def having(self, terms: Sum, side: int) -> Sum:
        """The terms that have this sign."""
        return {m: number for m, number in terms.items() if number * self.side(m) * side > 0}
