"""Undoing a common denominator: (b S I - g I N)/N is b S I/N - g I again.

Division by a polynomial in several variables depends on which of its terms leads, and so on the order of the states.
Here each term of the quotient chooses its own: the coefficient of I is read from I^2, where no contact can add to it.
The parts always add up to the fraction.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from itertools import combinations_with_replacement, groupby

from episym.algebra import budget
from episym.algebra.fraction import Monomial, Rational
from episym.structure.flows.monomials import Sum, add, divides, joined, multiplied, times

_MOST_SHARED = 2  # denominators in one term, short of all of them


class _Division:
    """Of `top` by `divisor`. The `known` terms belong to the remainder."""

    def __init__(self, top: Sum, divisor: Sum, moving: Collection[int], known: Callable[[Monomial], bool]) -> None:
        self.top, self.divisor, self.moving, self.known = top, divisor, moving, known
        self._with_factor: dict[int, list[Monomial]] = defaultdict(list)
        for d in divisor:
            for factor, _ in d:
                self._with_factor[factor].append(d)
        candidates = self._candidates()
        while True:  # a term of the quotient must not put a new term in the remainder
            self.rest, self.quotient = self._divide(candidates)
            new = {m for m in self.rest if m not in top and not known(m)}
            if not new:
                break
            candidates -= {q for q in self.quotient if self._touches(q, new)}

    def _touches(self, q: Monomial, terms: Collection[Monomial]) -> bool:
        budget.check(3 * len(self.divisor))
        return any(times(q, d) in terms for d in self.divisor)

    @property
    def exact(self) -> Sum:
        """The terms of the quotient that leave no trace in the remainder."""
        return {q: c for q, c in self.quotient.items() if not self.rest or not self._touches(q, self.rest)}

    def _candidates(self) -> set[Monomial]:
        counts, squares = Counter[Monomial](), set()
        for m in self.top:
            budget.check(10 + 4 * len(m))
            near = {d for factor, _ in m for d in self._with_factor.get(factor, ()) if divides(d, m)}
            for d in near | ({()} & self.divisor.keys()):
                counts[q := times(m, d, -1)] += 1
                if self._closeness(q, d)[0]:
                    squares.add(q)
        return squares | {q for q, count in counts.items() if 2 * count >= len(self.divisor)}

    def _closeness(self, q: Monomial, d: Monomial) -> tuple[int, int]:
        own = dict(q)
        moving = [(own.get(factor, 0), power) for factor, power in d if factor in self.moving]
        return sum(a * b for a, b in moving), -sum(b for a, b in moving if not a)

    def _level(self, q: Monomial) -> tuple[int, int]:
        powers = [power for factor, power in q if factor in self.moving]
        return len(powers), -sum(powers)

    def _divide(self, candidates: set[Monomial]) -> tuple[Sum, Sum]:
        rest, quotient = dict(self.top), Sum()
        for _, level in groupby(sorted(candidates, key=lambda q: (self._level(q), q)), self._level):
            found = {q: number for q in level if (number := self._coefficient(q, rest))}
            for q, number in found.items():
                add(rest, self.divisor, -number, q)
            quotient |= found
        return rest, quotient

    def _coefficient(self, q: Monomial, rest: Sum) -> Rational:
        """What the closest multiples of `q` have in common."""
        near = {d for f, _ in q if f in self.moving for d in self._with_factor.get(f, ())}
        free = [d for d in near if not self.known(times(q, d))]
        free = free or [d for d in self.divisor if not self.known(times(q, d))]
        budget.check(10 + 6 * len(free))
        best = max((self._closeness(q, d) for d in free), default=None)
        ratios = Counter(rest.get(times(q, d), 0) / self.divisor[d] for d in free if self._closeness(q, d) == best)
        if not ratios or not all(ratios):
            return 0
        mixed = min(ratios) < 0 < max(ratios)
        return min(ratios, key=lambda ratio: (-ratios[ratio] * mixed, abs(ratio), ratio))


def apart(
    top: Sum, bottom: Monomial, polys: Mapping[int, Sum], moving: Collection[int], known: Collection[Monomial] = ()
) -> tuple[Sum, bool]:
    """The fraction as a sum of terms over few denominators each, and whether no coefficient had to be shared out.

    Args:
        bottom: The powers of the denominators, which are numbered like other factors.
        polys: The terms of each denominator.
        moving: The factors that count as variables.
        known: Terms that other equations have plainly, and that are therefore kept whole.
    """
    whole: Sum = {}
    plain = True
    for size in range(min(sum(power for _, power in bottom), _MOST_SHARED + 1)):
        chosen = combinations_with_replacement([factor for factor, _ in bottom], size)
        kept = [own for each in chosen if divides(own := tuple(sorted(Counter(each).items())), bottom)]
        divisors = [_product(times(bottom, own, -1), polys) for own in kept] if top else []
        while top:
            found = [_Division(top, d, moving, lambda m: times(m, bottom, -1) in known) for d in divisors]
            quotients, rest = [division.quotient for division in found], found[0].rest
            if len(found) > 1:
                options = ([division.exact for division in found], quotients)
                outcomes = [(parts, _remainder(top, parts, divisors)) for parts in options if any(parts)]
                outcomes = [pair for pair in outcomes if len(pair[1]) < len(top)]
                quotients, rest = min(
                    outcomes, key=lambda pair: len(pair[1]) + sum(map(len, pair[0])), default=([], top)
                )
            else:
                plain = plain and len(found[0].exact) == len(found[0].quotient)
            for own, quotient in zip(kept, quotients, strict=False):
                add(whole, quotient, 1, times((), own, -1))
            top = rest
            if len(found) == 1 or not quotients:
                break
    return add(whole, top, 1, times((), bottom, -1)), plain


def _product(powers: Monomial, polys: Mapping[int, Sum]) -> Sum:
    return reduce(multiplied, (polys[factor] for factor, power in powers for _ in range(power)))


def _remainder(top: Sum, quotients: Sequence[Sum], divisors: Sequence[Sum]) -> Sum:
    return add(dict(top), joined(map(multiplied, quotients, divisors)), -1)
