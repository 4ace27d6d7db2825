"""Points known exactly or in enclosures, and the eigenvalues of a matrix at them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from flint import acb, acb_mat, acb_poly, fmpq_mat, fmpq_poly

from episym.algebra import balls, budget, matrices
from episym.algebra.fraction import Frac
from episym.algebra.ring import Ring
from episym.errors import UndecidedError
from episym.status import Reason

BITS = 512


@dataclass(frozen=True)
class Located:
    """Coordinates as functions of variables that lie in `box`. Use it at a precision of `BITS`.

    With `minimal`, the box has one variable, which is a root of that irreducible rational polynomial.
    """

    ring: Ring
    coordinates: Mapping[int, Frac]
    box: Mapping[int, balls.Ball]
    minimal: Any = None

    def at(self, f: Frac) -> Frac:
        return self.ring.substitute(f, self.coordinates)

    def ball(self, f: Frac) -> balls.Ball:
        """An enclosure of a function of the box's variables."""
        return balls.enclose(self.ring, f, self.box)

    def is_algebraic(self, f: Frac) -> bool:
        return not f.slots or (self.minimal is not None and f.slots == self.box.keys())

    def sign(self, f: Frac) -> int:
        """The certain sign of a function of the box's variables. Raises ZeroDivisionError at a pole."""
        if not f.slots:
            return int(f.value > 0) - int(f.value < 0)
        ball = self.ball(f)
        if ball.is_finite() and ball.imag.is_zero() and not ball.real.contains(0):
            return 1 if ball.real > 0 else -1
        if self.is_algebraic(f):
            top, bottom = (balls.univariate(p, min(self.box)) % self.minimal for p in (f.top, f.bottom))
            if bottom.is_zero():
                raise ZeroDivisionError("a denominator vanishes")
            if top.is_zero():
                return 0
        elif ball.is_finite() and self.ring.is_zero(f):
            return 0
        raise UndecidedError(Reason.UNSOLVED, "a number at an equilibrium could not be told from zero")

    def floats(self, slots: Sequence[int]) -> list[float]:
        return [float(self.ball(self.coordinates[slot]).real.mid()) for slot in slots]


def real_solutions(ring: Ring, values: Mapping[int, Frac], poly: Frac, slot: int) -> Iterator[Located]:
    """The points at the real roots of an irreducible polynomial whose coefficients are numbers."""
    if poly.slots == {slot}:
        minimal = balls.univariate(poly, slot)
        yield from (Located(ring, values, {slot: root}, minimal) for root in balls.real_roots(minimal))
        return
    try:
        roots = acb_poly([balls.enclose(ring, c) for c in poly.coefficients(slot)]).roots(tol=2.0 ** (-BITS // 2))
    except ValueError:
        raise UndecidedError(Reason.UNSOLVED, "the roots of a polynomial could not be separated") from None
    for root in roots:
        if root.imag.contains(0):
            if sum(root.conjugate().overlaps(other) for other in roots) > 1:
                raise UndecidedError(Reason.UNSOLVED, "the roots of a polynomial could not be separated")
            yield Located(ring, values, {slot: root.real})


def spectrum(point: Located, matrix: matrices.Matrix) -> tuple[list[complex], bool]:
    """The eigenvalues by falling real part, and whether the signs of their real parts are certain."""
    found, certain = [], True
    for rows in matrices.components(matrix):
        budget.check()
        block = matrices.submatrix(matrix, rows)
        enclosure = acb_mat([[point.ball(f) for f in row] for row in block])
        values = _enclosed(enclosure) or _exact(point, block, enclosure)
        if values is None:
            values = enclosure.mid().eig(algorithm="approx")
            noise = max(abs(x).mid() for x in enclosure.entries()) * 2.0 ** (-BITS // 3 // len(rows))
            values = [acb(*(part.mid() if abs(part) > noise else 0 for part in (z.real, z.imag))) for z in values]
            certain = False
        found += [complex(*(0.0 if x.contains(0) else float(x.mid()) for x in (z.real, z.imag))) for z in values]
    return sorted(found, key=lambda z: (-z.real, -z.imag)), certain


def _enclosed(matrix: Any) -> list[balls.Ball] | None:
    with suppress(ValueError):
        values = matrix.eig(multiple=True)
        if all(z.is_finite() and not z.real.contains(0) for z in values):
            return list(values)
    return None


def _exact(point: Located, block: matrices.Matrix, enclosure: Any) -> list[balls.Ball] | None:
    """Pick the eigenvalues among the roots of the norm of the characteristic polynomial, which is rational.

    Enclosures bound each root's multiplicity from above. Bounds that add up to the degree are the multiplicities.
    """
    if not all(map(point.is_algebraic, matrices.entries(block))):
        return None
    minimal, slot = point.minimal or fmpq_poly([0, 1]), min(point.box, default=0)
    degree, rows = minimal.degree(), []
    budget.afford((degree * len(block)) ** 3)
    for row in block:
        tops, bottoms = ([balls.univariate(getattr(f, side), slot) for f in row] for side in ("top", "bottom"))
        numbers = [top * bottom.xgcd(minimal)[1] for top, bottom in zip(tops, bottoms, strict=True)]
        for k in range(degree):
            shifted = [(number * fmpq_poly([0, 1]) ** k) % minimal for number in numbers]
            rows.append([number[j] for number in shifted for j in range(degree)])
    found = []
    for factor, _ in fmpq_mat(rows).charpoly().factor()[1]:
        for root in _roots(factor):
            poly = enclosure.charpoly()
            while poly.degree() > 0 and poly(root).contains(0):
                found.append(root)
                poly = poly.derivative()
    decided = all(z.real.is_zero() or not z.real.contains(0) for z in found)
    return found if decided and len(found) == len(block) else None


def _roots(poly: Any) -> list[balls.Ball]:
    """An irreducible polynomial with a root on the imaginary axis is z or even. Such roots get an exact real part."""
    coefficients = poly.coeffs()
    if any(coefficients[1::2]):
        return balls.complex_roots(poly)
    squares = balls.complex_roots(fmpq_poly(coefficients[::2]))
    return [side * square.sqrt() for square in squares for side in (1, -1)]
