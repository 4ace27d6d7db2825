"""Real roots of a rational polynomial, by Descartes' rule and bisection.

FLINT finds all complex roots at once, in one call that cannot be interrupted and takes minutes when some are very
close together. Here a cluster costs one step for each bit that its roots share, and every step is priced.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from flint import fmpq, fmpq_poly

from episym.algebra import budget
from episym.algebra.fraction import Rational

Interval = tuple[Rational, Rational]


def _variations(poly: Any, low: Rational, high: Rational) -> int:
    """An upper bound on the roots strictly between two numbers, which is exact if it is 0 or 1."""
    size = poly.degree() ** 2 * (1 + (low.height_bits() + high.height_bits()) // 512)
    budget.afford(size, units=40 + size)
    stretched = poly(fmpq_poly([low, high - low]))
    mapped = fmpq_poly(stretched.coeffs()[::-1])(fmpq_poly([1, 1]))
    return sum(a != b for a, b in pairwise(c > 0 for c in mapped.numer().coeffs() if c))


def _middle(low: Rational, high: Rational) -> Rational:
    """A power of two while the ends are orders of magnitude apart."""
    octaves = int((high / low).floor()).bit_length() - 1
    return low * 2 ** (octaves // 2) if octaves > 1 else (low + high) / 2


def _bound(coefficients: list[Any]) -> Rational:
    """A power of two above the modulus of every root (Fujiwara). The leading coefficient comes first."""
    lead = coefficients[0].bit_length()
    return fmpq(2) ** (2 + max(-((lead - 1 - c.bit_length()) // k) for k, c in enumerate(coefficients) if k and c))


def _positive(poly: Any) -> Iterator[Interval]:
    """In increasing order: a root itself, twice, or the ends of an open interval that holds exactly one."""
    coefficients = poly.numer().coeffs()
    pending = [(1 / _bound(coefficients), _bound(coefficients[::-1]))] if poly.degree() > 0 else []
    while pending:
        low, high = pending.pop()
        count = 1 if low == high else _variations(poly, low, high)
        if count == 1:
            yield low, high
        elif count:
            middle = _middle(low, high)
            pending += [(middle, high), *([] if poly(middle) else [(middle, middle)]), (low, middle)]


def _narrowed(poly: Any, outer: Interval, bits: int) -> Interval:
    """Abbott's quadratic refinement: the secant picks one of many parts, and their number is squared when it is right.

    The result keeps at least its own width away from the ends of `outer`.
    """
    (low, high), depth = outer, 2
    rising = (poly(low) or poly.derivative()(low)) < 0
    while high - low > min(low / 2**bits, low - outer[0], outer[1] - high):
        budget.check(50 + poly.degree() * (1 + low.height_bits() / 64) ** 1.5 / 4)
        parts, width, left, right = 2**depth, high - low, poly(low), poly(high)
        guess = low + width * (parts * left / (left - right)).floor() / parts if left and right else low
        for x in (guess, guess + width / parts, _middle(low, high)):
            if low < x < high:
                if not (value := poly(x)):
                    return x, x
                low, high = (x, high) if (value < 0) == rising else (low, x)
        depth = min(2 * depth, bits) if high - low <= width / parts else max(2, depth // 2)
    return low, high


def isolate(poly: Any, bits: int) -> list[Interval]:
    """Disjoint closed intervals around the distinct real roots, in increasing order, with dyadic ends.

    Each is narrower than 2^-bits of its root.
    """
    poly = fmpq_poly(poly)
    if poly.degree() < 1:
        return []
    poly //= poly.gcd(poly.derivative())
    zero = [] if poly[0] else [(fmpq(0), fmpq(0))]
    poly = poly.right_shift(len(zero))
    below, above = ([_narrowed(p, found, bits) for found in _positive(p)] for p in (poly(fmpq_poly([0, -1])), poly))
    return [*((-high, -low) for low, high in reversed(below)), *zero, *above]
