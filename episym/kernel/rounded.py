"""Goals on rounded figures: an equilibrium in a box, and eigenvalues near given numbers.

Trusted: Krawczyk's test, and FLINT's ball arithmetic and root isolation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, islice
from typing import Any

from flint import acb_mat, acb_poly, arb, arb_mat, fmpq, fmpq_poly

from episym.algebra import balls, budget, matrices
from episym.algebra.fraction import ONE, Frac
from episym.algebra.matrices import Matrix, Vector
from episym.algebra.ring import Ring
from episym.errors import CertificateError
from episym.kernel.codec import Codec
from episym.kernel.domains import JUMPS
from episym.kernel.levels import linear_relations
from episym.kernel.proofs import EncloseStep, ProofStep
from episym.kernel.region import Region
from episym.kernel.signs import ZERO
from episym.kernel.steps import Sign, insist

_BOXES = 400


def krawczyk(ring: Ring, equations: Vector, box: Mapping[int, balls.Ball]) -> list[balls.Ball] | None:
    """A box that holds every zero in `box`. If it lies strictly inside, there is exactly one."""
    if any(ring.kind(slot) in JUMPS for slot in ring.within(*equations)):
        return None

    def real(f: Frac, point: Mapping[int, balls.Ball]) -> balls.Ball:
        value = balls.enclose(ring, f, point)
        return value.real if value.imag.is_zero() else arb("nan")

    centre, size = {slot: ball.mid() for slot, ball in box.items()}, len(box)
    slopes = [[ring.diff(f, slot) for slot in box] for f in equations]
    try:
        inverse = arb_mat([[real(f, centre) for f in row] for row in slopes]).mid().inv().mid()
    except ZeroDivisionError:
        return None
    identity = arb_mat([[int(i == j) for j in range(size)] for i in range(size)])
    spread = identity - inverse * arb_mat([[real(f, box) for f in row] for row in slopes])
    shift = spread * arb_mat([[box[s] - centre[s]] for s in box]) - inverse * arb_mat(
        [[real(f, centre)] for f in equations]
    )
    image = [centre[slot] + shift[k, 0] for k, slot in enumerate(box)]
    return image if all(x.is_finite() for x in (*image, *(real(f, box) for f in equations))) else None


def independent(equations: Vector) -> list[Frac]:
    """Equations of which the others are constant combinations."""
    implied = matrices.echelon(linear_relations(equations))[1]
    return [f for k, f in enumerate(equations) if k not in implied]


@dataclass(frozen=True)
class ZeroInBox:
    """The goal that the equations have a solution within the given distance of each centre."""

    equations: Vector
    box: Mapping[int, tuple[Frac, fmpq]]
    label: tuple[Any, ...] = field(default=("rounded-equilibrium",), compare=False)
    reals: Vector = field(default=(), init=False)  # the enclosure itself shows that the equations are real

    def close(self, region: Region, step: ProofStep | None, codec: Codec) -> None:
        if not isinstance(step, EncloseStep):
            raise CertificateError("an enclosure is missing")
        ring, radius = region.ring, codec.decode(step.radius)
        centre = dict(zip(self.box, map(codec.decode, step.centre), strict=True))
        insist(not any(x.slots for x in (radius, *centre.values())) and radius.value >= 0, "an enclosure is malformed")
        changed = [f for slot, value in region.changes for f in (Frac.variable(slot), value)]
        insist(ring.within(*changed).isdisjoint(self.box), "a rounded coordinate is replaced")
        for slot, (figure, digit) in self.box.items():
            insist(abs((centre[slot] - figure).value) + 2 * radius.value <= digit, "an enclosure leaves the rounding")
        moving = [slot for k, slot in enumerate(self.box) if k in step.moving]
        pinned = {slot: value for slot, value in centre.items() if slot not in moving}
        equations = independent([ring.substitute(region.pull(f), pinned) for f in self.equations])
        insist(len(equations) == len(moving), "an enclosure has as many equations as unknowns")
        if moving:
            with balls.precision(256):
                box = {slot: arb(centre[slot].value, radius.value) for slot in moving}
                image = krawczyk(ring, equations, box)
            insist(
                image and all(box[s].contains_interior(x) for s, x in zip(box, image, strict=True)), "Krawczyk fails"
            )

    def _at(self, point: Region) -> list[Frac]:
        ring = point.ring
        free = Region(
            ring, {s: x for s, x in point.fixed.items() if ring.within(Frac.variable(s)).isdisjoint(self.box)}
        )
        return independent([free.pull(f) for f in self.equations])

    def at_most_one(self, point: Region) -> bool:
        """By the mean value theorem, equations whose interval Jacobian is nonsingular are one-to-one."""
        ring, equations = point.ring, self._at(point)
        if any(ring.kind(slot) in JUMPS for slot in ring.within(*equations)):
            return False
        with balls.precision(128):
            box = {slot: arb(centre.value, digit) for slot, (centre, digit) in self.box.items()}
            rows = [[balls.enclose(ring, ring.diff(f, slot), box) for slot in box] for f in equations]
            minors = (acb_mat(part).det() for part in islice(combinations(rows, len(box)), _BOXES))
            defined = all(balls.enclose(ring, f, box).is_finite() for f in equations)
            return defined and any(minor.is_finite() and not minor.contains(0) for minor in minors)

    def fails(self, point: Region) -> bool:
        """Bisect the box until each part is shown to hold no zero."""
        ring, equations = point.ring, self._at(point)
        with balls.precision(128):
            pending = [{slot: (c.value, digit) for slot, (c, digit) in self.box.items()}]
            for _ in range(_BOXES):
                budget.check()
                if not pending:
                    return True
                part = pending.pop()
                box = {slot: arb(*pair) for slot, pair in part.items()}
                if any((v := balls.enclose(ring, f, box)).is_finite() and not v.contains(0) for f in equations):
                    continue
                image = krawczyk(ring, equations, box) if len(equations) == len(box) else None
                if image and not all(box[slot].overlaps(x) for slot, x in zip(box, image, strict=True)):
                    continue
                slot = max(part, key=lambda s: part[s][1] / self.box[s][1])
                centre, half = part[slot][0], part[slot][1] / 2
                pending += [part | {slot: (centre + side * half, half)} for side in (-1, 1)]
        return False


@dataclass(frozen=True)
class Spectrum:
    """The goal that the eigenvalues are the `exact` values and, within a tolerance, the `rounded` ones."""

    matrix: Matrix
    exact: Vector
    rounded: Sequence[tuple[fmpq, fmpq, fmpq, fmpq]]  # real part, its tolerance, imaginary part, its tolerance
    label: tuple[Any, ...] = field(default=("rounded-eigenvalues",), compare=False)

    @property
    def reals(self) -> Sequence[Frac]:
        return [*matrices.entries(self.matrix)]

    def close(self, region: Region, step: ProofStep | None, codec: Codec) -> None:
        """The matrix must be made of numbers, or depend on one variable that is a root of a known polynomial."""
        ring, matrix = region.ring, matrices.apply(region.pull, self.matrix)
        exact, points = [region.pull(value) for value in self.exact], [Region(ring)]
        if slots := ring.symbols(*matrices.entries(matrix), *exact):
            facts = [(f, mask) for f, mask in region.facts.items() if f.slots == slots]
            equation = next((f for f, mask in facts if mask == ZERO and len(slots) == 1), None)
            insist(equation is not None, "rounded eigenvalues need a value for every parameter")
            assert equation is not None
            (slot,) = slots
            facts.append((Frac.variable(slot), region.variable_sign(slot)))
            points = [Region(ring, {slot: root}) for root in balls.exact_roots(ring, balls.univariate(equation, slot))]
            points = [point for point in points if not any(Sign(*fact).fails(point) for fact in facts)]
        pulled = Spectrum(matrix, exact, self.rounded)
        insist(all(pulled.matches(point, surely=True) for point in points), "the eigenvalues do not match")

    def fails(self, point: Region) -> bool:
        return not self.matches(point, surely=False)

    def matches(self, point: Region, *, surely: bool) -> bool:
        """Whether the values certainly match or, without `surely`, whether they possibly do."""
        ring = point.ring
        coefficients = [ONE, *matrices.charpoly(matrices.apply(point.pull, self.matrix))]
        for value in map(point.pull, self.exact):
            for k in range(1, len(coefficients)):
                coefficients[k] += coefficients[k - 1] * value
            if not ring.is_zero(remainder := coefficients.pop()):
                return not surely and not balls.is_nonzero(ring, remainder)
        with balls.precision(256):
            roots = _roots(ring, [ring.reduce(c) for c in coefficients])
            if roots is None:
                return not surely
            near = [[_near(root, figure, surely) for root in roots] for figure in self.rounded]
        return _perfect_matching(near)


def _roots(ring: Ring, coefficients: Vector) -> list[tuple[Any, Any]] | None:
    """Real and imaginary parts with multiplicity: rationals where they are that, and balls otherwise."""
    if any(c.slots for c in coefficients):
        try:
            found = acb_poly([balls.enclose(ring, c) for c in reversed(coefficients)]).roots(tol=2.0**-100)
        except ValueError:
            return None
        return [(root.real, root.imag) for root in found]
    roots = []
    for factor, count in fmpq_poly([c.value for c in reversed(coefficients)]).factor()[1]:
        if factor.degree() == 1:
            roots += [(-factor[0] / factor[1], fmpq(0))] * count
        else:
            roots += [(root.real, root.imag) for root in balls.complex_roots(factor)] * count
    return roots


def _near(root: tuple[Any, Any], figure: tuple[fmpq, fmpq, fmpq, fmpq], surely: bool) -> bool:
    gaps = ((abs(root[0] - figure[0]), figure[1]), (abs(root[1] - figure[2]), figure[3]))
    return all(gap <= digit if surely else not gap > digit for gap, digit in gaps)


def _perfect_matching(allowed: Sequence[Sequence[bool]]) -> bool:
    owner: dict[int, int] = {}

    def place(row: int, seen: set[int]) -> bool:
        for column, fits in enumerate(allowed[row]):
            if fits and column not in seen:
                seen.add(column)
                if column not in owner or place(owner[column], seen):
                    owner[column] = row
                    return True
        return False

    return all(place(row, set()) for row in range(len(allowed)))
