"""Conserved totals, and the directions in which a point can move within its level set and the state space."""

import random
from collections.abc import Collection, Mapping, Sequence

from flint import fmpq, fmpq_mat

from episym.algebra import budget, matrices
from episym.algebra.fraction import ZERO as NOUGHT
from episym.algebra.fraction import Frac, total
from episym.algebra.matrices import Matrix, Vector
from episym.algebra.ring import Ring
from episym.kernel.region import Region
from episym.kernel.signs import NEGATIVE, NONZERO, POSITIVE, ZERO

_MOST_ROWS = 400  # in an elimination


def _candidates(values: Vector, held: Collection[int] = ()) -> list[list[Frac]]:
    """The relations among the values at some fixed points, in all of which the `held` variables are the same."""
    rng, width = random.Random(0), max((f.width for f in values), default=0)
    first: list[fmpq] = []
    rows: list[list[fmpq]] = []
    while len(rows) < len(values) + 2:
        point = [first[k] if first and k in held else fmpq(rng.randrange(1, 10**6)) for k in range(width)]
        bottoms = [f.den(*point[: f.width]) for f in values]
        budget.check(12 * len(values) + sum(f.size for f in values) / 4)
        if all(bottoms):
            first = point
            rows.append([f.num(*point[: f.width]) / bottom for f, bottom in zip(values, bottoms, strict=True)])
    reduced = [[Frac.of(x) for x in row] for row in fmpq_mat(rows).rref()[0].tolist()]
    return [*matrices.nullspace(reduced, len(values))]


def linear_relations(values: Vector) -> list[list[Frac]]:
    """A basis, in echelon form, of the constant vectors c for which c . values is identically zero.

    Evaluation at fixed points can only leave too many candidates, and each one is then checked exactly.
    """
    return matrices.echelon([c for c in _candidates(values) if not matrices.dot(c, values)])[0]


def weighted_relations(ring: Ring, values: Vector, moving: Collection[int]) -> list[list[Frac]]:
    """A basis of the vectors c, free of the `moving` variables, with c . values = 0. The constant ones come first."""
    slots = {slot for f in values for slot in f.slots}
    varying = {slot for slot in slots if not ring.within(Frac.variable(slot)).isdisjoint(moving)}
    basis = linear_relations(values)
    if varying == slots or len(_candidates(values, slots - varying)) == len(basis):
        return basis
    scale = matrices.common_denominator(values)
    columns = [(f * scale).collect(sorted(varying)) for f in values]
    rows = [[column.get(monomial, NOUGHT) for column in columns] for monomial in {m: None for c in columns for m in c}]
    for law in matrices.nullspace(rows, len(values)):
        if len(matrices.echelon([*basis, law])[1]) > len(basis):
            basis.append([*law])
    return basis


def solved(region: Region, equations: Sequence[Frac], among: Collection[int]) -> dict[int, Frac]:
    """Values of some variables `among` those given, which follow on the region from the equations."""
    ring, found = region.ring, dict[int, Frac]()
    for equation in equations:
        f = ring.substitute(ring.unfold(equation), found).top
        inner = ring.within(*(arg for slot in f.slots if slot in ring.atoms for arg in ring.atoms[slot].args))
        for slot in sorted(f.slots.intersection(among) - inner):
            if f.degree(slot) == 1 and region.shows((parts := f.coefficients(slot))[1], NONZERO):
                value = {slot: -parts[0] / parts[1]}
                found = {s: ring.substitute(known, value) for s, known in found.items()} | value
                break
    return found


def equalities(region: Region) -> list[Frac]:
    """The polynomials that the region sets to zero."""
    facts: Mapping[Frac, int] = {Frac.variable(slot): mask for slot, mask in region.signs.items()} | region.facts
    return [poly for poly, mask in facts.items() if mask == ZERO]


def is_graph(region: Region, laws: Matrix) -> bool:
    """Whether, throughout the region, the level sets give the same coordinates in terms of the others."""
    reduced, _, minor = matrices.echelon(laws)
    weights = (*matrices.entries(laws), *matrices.entries(reduced))
    return all(region.defines(region.pull(weight)) for weight in weights) and region.shows(region.pull(minor), NONZERO)


def on_level_set(matrix: Matrix, laws: Matrix) -> tuple[list[int], Matrix]:
    """The coordinates that conservation laws leave free, and the Jacobian in them."""
    rows, pivots, _ = matrices.echelon(laws)
    free = [j for j in range(len(matrix)) if j not in pivots]
    pairs = list(zip(pivots, rows, strict=False))
    return free, [[matrix[i][j] - total(matrix[i][p] * row[j] for p, row in pairs) for j in free] for i in free]


def has_direction(region: Region, strict: Matrix, weak: Matrix = ()) -> bool:
    """Whether there is evidently a vector d with r . d > 0 for the `strict` rows, and r . d >= 0 for the `weak` ones.

    This is Fourier-Motzkin elimination. It gives up where the sign of a coefficient is not evident.
    """
    rows = [*(([*row], True) for row in strict), *(([*row], False) for row in weak)]
    while rows := [(row, is_strict) for row, is_strict in rows if is_strict or any(row)]:
        budget.check(20 * len(rows))
        options = []
        for j in range(len(rows[0][0])):
            masks = [region.sign(row[j]) if row[j] else ZERO for row, _ in rows]
            if {*masks} <= {POSITIVE, NEGATIVE, ZERO} and {*masks} != {ZERO}:
                options.append((masks.count(POSITIVE) * masks.count(NEGATIVE), j, masks))
        if not options or min(options)[0] > _MOST_ROWS:
            return False
        _, j, masks = min(options)
        up, down, level = (
            [x for x, mask in zip(rows, masks, strict=True) if mask == m] for m in (POSITIVE, NEGATIVE, ZERO)
        )
        rows = [([x if k != j else NOUGHT for k, x in enumerate(row)], is_strict) for row, is_strict in level]
        rows += [([x / a[j] - y / b[j] for x, y in zip(a, b, strict=True)], s or r) for a, s in up for b, r in down]
    return True
