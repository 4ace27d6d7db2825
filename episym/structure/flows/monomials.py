"""Sparse sums of monomials in numbered factors, whose cost does not grow with the number of factors."""

from collections.abc import Callable, Iterable

from episym.algebra import budget
from episym.algebra.fraction import Monomial, Rational

Sum = dict[Monomial, Rational]  # exponents may be negative
Side = Callable[[Monomial], int]  # the sign of a monomial, 1 or -1


def times(a: Monomial, b: Monomial, power: int = 1) -> Monomial:
    """a b^power."""
    exponents = dict(a)
    for factor, exponent in b:
        exponents[factor] = exponents.get(factor, 0) + power * exponent
    return tuple(sorted(pair for pair in exponents.items() if pair[1]))


def degree(monomial: Monomial) -> int:
    return sum(abs(exponent) for _, exponent in monomial)


def divides(a: Monomial, b: Monomial) -> bool:
    """Whether `b` has every factor of `a`, on the same side of the fraction bar."""
    exponents = dict(b)
    return all(exponents.get(factor, 0) * exponent >= exponent * exponent for factor, exponent in a)


def add(into: Sum, other: Sum, weight: Rational = 1, monomial: Monomial = ()) -> Sum:
    """Add a multiple of `other`, in place."""
    budget.spend(len(other) * (3 if monomial else 1))
    for term, number in other.items():
        key = times(term, monomial) if monomial else term
        into[key] = into.get(key, 0) + weight * number
        if not into[key]:
            del into[key]
    return into


def joined(sums: Iterable[Sum]) -> Sum:
    whole: Sum = {}
    for part in sums:
        add(whole, part)
    return whole


def negated(terms: Sum) -> Sum:
    return {monomial: -number for monomial, number in terms.items()}


def multiplied(a: Sum, b: Sum) -> Sum:
    budget.afford(len(a) * len(b))
    whole: Sum = {}
    for monomial, number in a.items():
        budget.check()
        add(whole, b, number, monomial)
    return whole


def roots(monomials: Iterable[Monomial]) -> list[Monomial]:
    """Those that no other divides."""
    found: list[Monomial] = []
    for monomial in sorted(monomials, key=degree):
        budget.check(1 + len(found))
        if not any(divides(root, monomial) for root in found):
            found.append(monomial)
    return found


def shares(terms: Sum, side: Side, apart: Monomial | None = None) -> list[Sum]:
    """`terms` in parts, each term with its multiples of the other sign, so that a (1 - p)(1 - q) stays whole.

    The monomial `apart` is always a part by itself.
    """
    if len(terms) == 1:
        return [dict(terms)]
    part_of = {monomial: [monomial] for monomial in terms}
    gains = [m for m in terms if m != apart and terms[m] * side(m) > 0]
    losses = [m for m in terms if m != apart and terms[m] * side(m) < 0]
    for gain in gains:
        budget.check(1 + 2 * len(losses))
        for loss in losses:
            if part_of[gain] is not part_of[loss] and (divides(gain, loss) or divides(loss, gain)):
                both = part_of[gain] + part_of[loss]
                part_of.update(dict.fromkeys(both, both))
    return [{m: terms[m] for m in part} for part in {id(part): part for part in part_of.values()}.values()]


def leaning(terms: Sum, side: Side) -> int:
    """The sign of `terms` if every share is small: 1 for 1 - p, and 0 for a - b, which has no such sign."""
    sides = {terms[m] * side(m) > 0 for m in terms}
    if len(sides) > 1:
        sides = {terms[m] * side(m) > 0 for m in roots(terms)}
    return 0 if len(sides) != 1 else 1 if sides.pop() else -1
