"""All nonnegative equilibria at given values, face by face, with their eigenvalues and type."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from flint import fmpq

from episym.algebra import balls, budget, matrices
from episym.algebra.convert import rational
from episym.algebra.fraction import ZERO, Frac
from episym.algebra.ring import Ring
from episym.analysis.equilibria.results import Equilibria, Equilibrium
from episym.analysis.structure import require_explicit_and_autonomous
from episym.errors import BudgetError, InputError, UndecidedError
from episym.kernel import signs
from episym.kernel.levels import linear_relations, on_level_set
from episym.kernel.region import Fact, Region
from episym.kernel.signs import NEGATIVE, NONZERO, POSITIVE
from episym.model.arguments import DEFAULT_BUDGET, public
from episym.model.model import Model
from episym.status import Reason
from episym.structure.solving import newton
from episym.structure.solving.cases import FieldCase, FieldCases
from episym.structure.solving.enclosures import BITS, Located, real_solutions, spectrum
from episym.structure.solving.faces import faces, on_face, solve_on_faces, with_forces
from episym.structure.solving.triangular import Component, Solver
from episym.structure.study import Study, study

_SAMPLES = [fmpq(1), *(fmpq(1, 2**k) for k in (1, 3, 6, 10, 16, 24)), *(fmpq(2**k) for k in (1, 3, 6, 12, 24))]


@dataclass(frozen=True)
class _Found:
    point: Located
    case: FieldCase
    isolated: bool = True
    continuum: Component | None = None
    forces: Mapping[int, Frac] | None = None


def _sign(region: Region, f: Frac) -> int:
    """1 or -1 where the coefficients show that `f` has that sign for positive unknowns; else 0."""
    if f.slots.isdisjoint(region.ring.atoms):
        sides = {c > 0 for c in f.num.coeffs()}, {c > 0 for c in f.den.coeffs()}
        return (1 if sides[0] == sides[1] else -1) if len(sides[0]) == len(sides[1]) == 1 else 0
    return {POSITIVE: 1, NEGATIVE: -1}.get(region.sign(f), 0)


class _Census:
    """The search for equilibria. `complete` stays true while every face is settled exactly."""

    def __init__(self, current: Study) -> None:
        self.study, self.ring, self.states = current, current.ring, current.system.slots
        self.values = {self.ring.slot(p.name): current.frac(v) for p, v in current.model.values.items()}
        try:
            self.field = [self._numbers(f) for f in current.system.field]
        except ZeroDivisionError:
            raise InputError("a denominator of the equations is zero at these values. Change the values.") from None
        self.laws = linear_relations(self.field)
        starts = [self._start(table) for table in (current.model.initial, current.model.disease_free) if table]
        self.levels = []
        for law in self.laws:
            totals = (matrices.dot(law, start) for start in starts)
            if (level := next(filter(self.ring.is_number, totals), None)) is not None:
                self.levels.append(matrices.dot(law, current.system.x) - level)
        if len(self.levels) < len(self.laws):
            gaps = (self._numbers(current.frac(r.lhs - r.rhs)) for r in current.model.hypotheses if r.op == "==")
            self.levels += filter(self._is_total, gaps)
        known = starts[0] if starts else current.system.x
        self.start = [abs(balls.approximate(self.ring, x)) if self.ring.is_number(x) else 0.0 for x in known]
        self.scale = max(self.start) or 1.0
        self.complete = True

    def _numbers(self, f: Frac) -> Frac:
        return self.ring.substitute(f, self.values)

    def _is_total(self, gap: Frac) -> bool:
        """Whether it is a conserved sum of states less a number."""
        system = self.study.system
        if not system.varies(gap) or not self.ring.symbols(gap) <= {*self.states}:
            return False
        weights = system.gradient(gap)
        return all(map(self.ring.is_number, weights)) and not matrices.dot(weights, self.field)

    def _start(self, table: Mapping[Any, Any]) -> list[Frac]:
        pairs = zip(self.study.model.states, self.study.system.x, strict=True)
        return [self._numbers(self.study.frac(table[state])) if state in table else x for state, x in pairs]

    def points(self) -> list[_Found]:
        plane = Region(self.ring)

        def sign(poly: Frac) -> int:
            sides = {_sign(plane, c) for c in poly.collect(self.states).values()}
            return sides.pop() if len(sides) == 1 else 0

        everything: list[list[int]] = []
        try:
            with budget.limit(budget.remaining() / 3):
                for zero in faces(plane, [*self.field, *self.levels], self.states, sign):
                    everything.append(zero)
        except BudgetError:
            self.complete = False
            everything += [zero for zero in (self.study.infected, []) if zero not in everything]
        found, obstacle = solve_on_faces(everything, self._on_face, 0.85)
        self.complete = self.complete and obstacle is None
        with budget.apart(max(budget.remaining(), 2.0)):
            return self._merged(found)

    def _on_face(self, zero: list[int]) -> Iterator[_Found]:
        ring, unknowns = self.ring, [i for i in self.states if i not in zero]
        cases, levels = FieldCases(ring, zero, unknowns), [on_face(ring, f, zero) for f in self.levels]
        for case in cases.of(self.field):
            case = replace(case, equations=[*case.equations, *levels])
            try:
                with budget.limit(0.5 * budget.remaining()):
                    found = list(self._exactly(case, zero, unknowns))
            except UndecidedError:
                self.complete = False
                found, equations = [], list(filter(None, case.equations))
                with suppress(UndecidedError), budget.apart(max(budget.remaining(), 0.0 if zero else 1.5)):
                    for point, isolated in newton.search(ring, equations, unknowns, self.scale):
                        if _meets(point, [*case.domain, *case.conditions]):
                            found.append(_Found(point, case, isolated))
            for item in found:
                coordinates = {i: ZERO if i in zero else item.point.coordinates[i] for i in self.states}
                yield replace(item, point=replace(item.point, coordinates=coordinates))
        self.complete = self.complete and cases.complete

    def _exactly(self, case: FieldCase, zero: list[int], unknowns: list[int]) -> Iterator[_Found]:
        ring, equations = self.ring, list(case.equations)
        forces: dict[int, Frac] = {}
        orthant = Region(ring).given((Frac.variable(i), POSITIVE) for i in unknowns)
        if any(f and orthant.shows(f.top, NONZERO) for f in equations):
            return

        def sign(f: Frac) -> int:
            return _sign(orthant, f)

        varying = [s for s in ring.ordered(*equations) if s in ring.atoms and not ring.is_number(Frac.variable(s))]
        for slot in varying:
            atom = ring.atoms[slot]
            if atom.kind != "radical":
                raise UndecidedError(Reason.UNSOLVED, "the equilibrium equations are not algebraic")
            equations.append(Frac.variable(slot) ** atom.index - atom.args[0])
        if not varying:
            with suppress(ZeroDivisionError):
                rows = [[on_face(ring, self._numbers(p.value), zero) for p in r] for r in self.study.structure.pieces]
                if [sum(row, ZERO) for row in rows] == equations[: len(rows)]:
                    equations[: len(rows)], forces = with_forces(ring, rows, unknowns, sign)
                    equations += [Frac.variable(slot) - force for slot, force in forces.items()]
        slots = [*unknowns, *forces, *varying]
        orthant = orthant.given((Frac.variable(slot), POSITIVE) for slot in (*forces, *varying))
        solver = Solver(ring, sign, self.study.gauge, list(forces))
        facts = [*case.domain, *case.conditions, *((Frac.variable(slot), POSITIVE) for slot in slots)]
        for part in solver.solve(equations, slots):
            if len(part.free) == len(part.equations):
                yield from (_Found(point, case) for point in self._isolated(part) if _meets(point, facts))
            elif point := self._sample(solver, part, facts):
                self.complete = self.complete and _is_one_piece(self.ring, part, case)
                yield _Found(point, case, False, part, forces)
            elif not any(sign(part.value(slot)) < 0 for slot in slots):
                self.complete = False
        if not all(balls.is_nonzero(ring, f) for f in solver.generic):
            raise UndecidedError(Reason.UNSOLVED, "a coefficient could not be told from zero")

    def _isolated(self, part: Component) -> Iterator[Located]:
        values = {slot: part.value(slot) for slot in (*part.free, *part.values)}
        points = [Located(self.ring, values, {})]
        if part.equations:
            points = list(real_solutions(self.ring, values, part.equations[0], part.free[0]))
        return (point for point in points if all(point.sign(f) for f in part.nonzero))

    def _sample(self, solver: Solver, part: Component, facts: list[Fact]) -> Located | None:
        """One point of a continuum, around which it goes on in every direction."""
        bound = [slot for slot in part.free if any(f.degree(slot) for f in part.equations)][-1:]
        size = fmpq(*self.scale.as_integer_ratio())
        for factor in _SAMPLES:
            pins = [Frac.variable(slot) - size * factor for slot in part.free if slot not in bound]
            for piece in solver.solve([*part.equations, *pins], part.free):
                for inner in self._isolated(piece) if len(piece.free) == len(piece.equations) else ():
                    with suppress(ZeroDivisionError):
                        values = {slot: inner.at(part.value(slot)) for slot in (*part.free, *part.values)}
                        point = replace(inner, coordinates=values)
                        is_inside = _meets(point, [*facts, *((f, NONZERO) for f in part.nonzero)])
                        if is_inside and _goes_on(point, part, facts):
                            return point
        return None

    def _merged(self, found: list[_Found]) -> list[_Found]:
        """Keep one point of each continuum: of those found on it or its edge, the nearest to the initial state."""
        kept, pending = [], sorted(found, key=lambda item: -len(item.continuum.free) if item.continuum else 0)
        while pending:
            first, *pending = pending
            members = [item for item in pending if self._lies_on(item, first)]
            pending = [item for item in pending if not any(item is member for member in members)]
            near = [*members, first] if any(self.start) else [first]
            best = min(near, key=lambda item: math.dist(item.point.floats(self.states), self.start))
            kept.append(replace(first, point=best.point, case=best.case))
        return kept

    def _lies_on(self, item: _Found, whole: _Found) -> bool:
        if whole.continuum is None:
            return False
        gaps = [*whole.continuum.equations, *(whole.continuum.value(i) - Frac.variable(i) for i in self.states)]
        with suppress(ZeroDivisionError, UndecidedError):
            if not _meets(item.point, [(f, mask | signs.ZERO) for f, mask in whole.case.conditions]):
                return False
            gaps = [gap.substitute(whole.forces or {}) for gap in gaps]
            if item.continuum is None:
                return not any(item.point.sign(item.point.at(gap)) for gap in gaps)
            return not any(gap.substitute({i: item.continuum.value(i) for i in self.states}) for gap in gaps)
        return False

    def describe(self, item: _Found) -> Equilibrium:
        point, states, infected = item.point, self.study.model.states, self.study.infected
        x = [point.coordinates[i] for i in self.states]
        exact = None if any(f.slots for f in x) else {s: rational(f.value) for s, f in zip(states, x, strict=True)}
        present = sum(bool(x[i]) for i in infected)
        kind = "endemic" if present == len(infected) else "boundary"
        if not present:
            kind = "disease-free" if any(x) or self._is_disease_free_origin() else "extinct"
        state = dict(zip(states, point.floats(self.states), strict=True))
        matrix = self._jacobian(point, item.case)
        if matrix is None:
            return Equilibrium(state, exact, kind, (), "non-smooth", False, item.isolated, False)
        values, certain = spectrum(point, on_level_set(matrix, self.laws)[1])
        stable = all(z.real < 0 for z in values)
        return Equilibrium(state, exact, kind, tuple(values), _type(values), stable, item.isolated, certain)

    def _is_disease_free_origin(self) -> bool:
        """Whether the origin is the disease-free state, as when the susceptibles are written N - I."""
        with suppress(UndecidedError):
            return not any(self.study.threshold.point)
        return False

    def _jacobian(self, point: Located, case: FieldCase) -> matrices.Matrix | None:
        """None on a switch, and wherever else the field is not shown to be smooth."""
        system = self.study.system
        with suppress(ZeroDivisionError, UndecidedError):
            if all(point.sign(point.at(f)) for f, _ in (*case.conditions, *system.kinks(*case.field))):
                matrix = [[point.at(f) if f else f for f in system.gradient(row)] for row in case.field]
                if all(point.ball(f).is_finite() for f in matrices.entries(matrix)):
                    return matrix
        return None


def _meets(point: Located, facts: Sequence[Fact]) -> bool:
    try:
        return all(signs.of(point.sign(point.at(f))) & mask for f, mask in reversed(facts))
    except ZeroDivisionError:
        return False


def _goes_on(point: Located, part: Component, facts: Sequence[Fact]) -> bool:
    """Whether the point is regular, and on no edge that the whole component is not on."""
    edges = [f for f, _ in facts if not point.sign(point.at(f)) and point.ring.substitute(f, part.values)]
    return not edges and all(any(point.sign(point.at(f.partial(s))) for s in part.free) for f in part.equations)


def _is_one_piece(ring: Ring, part: Component, case: FieldCase) -> bool:
    """Whether the switches cut a continuum only along planes. Curved ones may leave pieces that lie far apart."""
    cuts = [ring.substitute(f, part.values) for f, _ in case.conditions]
    cuts = [f for f in cuts if not ring.is_number(f)]
    is_flat = all(ring.is_number(f.partial(s)) and f.slots.isdisjoint(ring.atoms) for f in cuts for s in part.free)
    return not cuts or (is_flat and not part.equations)


def _type(values: Sequence[complex]) -> str:
    if any(z.real == 0 for z in values):
        return "non-hyperbolic"
    if len({z.real > 0 for z in values}) == 2:
        return "saddle"
    side = "unstable" if values and values[0].real > 0 else "stable"
    return f"{side}-{'focus' if any(z.imag for z in values) else 'node'}"


def find_equilibria(current: Study) -> Equilibria:
    require_explicit_and_autonomous(current)
    values = current.model.require_values()
    with balls.precision(BITS):
        census = _Census(current)
        found = census.points()
        with budget.apart(max(budget.remaining(), 2.0)):
            points = [census.describe(item) for item in found]
    order = ("extinct", "disease-free", "endemic", "boundary")
    points.sort(key=lambda point: (order.index(point.kind), *point.state.values()))
    return Equilibria(tuple(points), census.complete, values)


@public
def equilibria(model: Model, *, values: Mapping[Any, Any] | None = None, budget: float = DEFAULT_BUDGET) -> Equilibria:
    """Find the nonnegative equilibria of `model` at its values, with their eigenvalues and types.

    Conserved totals are those of the initial state or, failing that, of `disease_free` or of `assume`.

    Args:
        values: Override the model's own.
        budget: Seconds of work.
    Returns:
        The `points`, each exact or with a certified enclosure. `complete` says if it is proved that there are no more.
    Example:
        >>> model = episym.Model({"S": "1 - beta*S*I - S", "I": "beta*S*I - 2*I"})
        >>> [(point.exact, point.stable) for point in episym.equilibria(model, values={"beta": 4}).points]
        [({S: 1, I: 0}, False), ({S: 1/2, I: 1/4}, True)]
    """
    return find_equilibria(study(model.with_values(values)))
