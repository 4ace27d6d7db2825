"""The spectral radius of a nonnegative matrix, in closed form where there is one.

Trusted: by Perron-Frobenius it is the largest real root of the characteristic polynomial, and it is the
same for the quotient by an equitable partition, since that keeps the row sums of every power.
"""

import math

from episym.algebra import matrices
from episym.algebra.fraction import ONE, ZERO, Frac, product, total
from episym.algebra.matrices import Matrix, Vector
from episym.algebra.ring import Ring


def lumped(matrix: Matrix) -> Matrix:
    """The quotient by the coarsest partition whose blocks have constant row sums."""
    classes = [list(range(len(matrix)))]
    while True:
        groups: dict[tuple[object, ...], list[int]] = {}
        for k, members in enumerate(classes):
            for i in members:
                groups.setdefault((k, *(total(matrix[i][j] for j in other) for other in classes)), []).append(i)
        if len(groups) == len(classes):
            return [[total(matrix[members[0]][j] for j in other) for other in classes] for members in classes]
        classes = list(groups.values())


def nonzero_spectrum(matrix: Matrix) -> list[Frac]:
    """The characteristic coefficients a1 ... ar that remain when the zero eigenvalues are removed."""
    rows, pivots, _ = matrices.echelon(matrix)
    if len(pivots) == 1:
        coefficients = [-total(row[i] for i, row in enumerate(matrix))]
    elif len(pivots) < len(matrix):  # matrix = C R has the nonzero eigenvalues of R C
        columns = matrices.submatrix(matrix, range(len(matrix)), pivots)
        coefficients = matrices.charpoly(matrices.multiply(rows[: len(pivots)], columns))
    else:
        coefficients = matrices.charpoly(matrix)
    while coefficients and not coefficients[-1]:
        coefficients.pop()
    return coefficients


def largest_root(ring: Ring, coefficients: Vector) -> list[Frac]:
    """Values whose maximum is the largest real root of a monic polynomial with a nonnegative root."""
    if len(coefficients) <= 1:
        return [-coefficients[0] if coefficients else ZERO]
    stride = math.gcd(*(k + 1 for k, c in enumerate(coefficients) if c))
    if stride > 1 and len(coefficients) <= 2 * stride:
        inner = ring.apply("max", largest_root(ring, coefficients[stride - 1 :: stride]))
        return [ring.apply("radical", [inner], stride)]
    if len(coefficients) > 2:
        return [ring.apply("root", [*reversed(coefficients), ONE], 0, "R0")]
    half, constant = -coefficients[0] / 2, coefficients[1]
    square = half * half - constant
    if not square:
        return [half]
    scale, factors = square.factors()
    root = ring.apply("radical", [Frac.of(scale)], 2)
    if not root.slots and all(e % 2 == 0 for _, e in factors):
        root *= product(poly ** (e // 2) for poly, e in factors)
        return [half + root, half - root]
    return [half + ring.apply("radical", [square], 2)]


def irreducible_parts(matrix: Matrix) -> list[tuple[list[int], Matrix]]:
    """Each strongly connected block's rows, and the smallest quotient found of it."""
    parts = []
    for rows in sorted(matrices.components(matrix)):
        block = matrices.submatrix(matrix, rows)
        parts.append((rows, min(lumped(block), lumped(matrices.transpose(block)), key=len)))
    return parts
