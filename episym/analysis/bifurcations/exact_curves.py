"""Curves of equilibria in one parameter, with numbers for the others, and the exact zeros of functions on them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sympy as sp

from episym.algebra import balls, budget, matrices
from episym.algebra.convert import rational
from episym.algebra.fraction import ZERO, Frac, total
from episym.errors import UndecidedError
from episym.kernel import signs
from episym.kernel.levels import linear_relations
from episym.kernel.region import Fact
from episym.kernel.signs import NONZERO, POSITIVE
from episym.status import Reason
from episym.structure.solving.enclosures import Located, real_solutions
from episym.structure.solving.faces import faces, on_face, solve_on_faces, with_forces
from episym.structure.solving.triangular import Component, Solver
from episym.structure.study import Study


def has_other_values(current: Study, slot: int, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
    known = {current.ring.slot(p.name) for p in values}
    return current.ring.symbols(*current.system.field) <= {*known, *current.system.slots, slot}


@dataclass(frozen=True)
class ExactCurve:
    """The states and the parameter as functions of one variable, or of two that meet one equation."""

    coordinates: Mapping[int, Frac]
    free: Sequence[int]
    equations: Sequence[Frac]
    facts: Sequence[Fact]
    """What makes a point of the curve an equilibrium of the kind that is wanted."""

    def rate(self, f: Frac) -> Frac:
        """The derivative of a function of the free variables along the curve, in some parametrisation."""
        if not self.equations:
            return f.partial(self.free[0])
        (x, y), (poly,) = self.free, self.equations
        return f.partial(x) * poly.partial(y) - f.partial(y) * poly.partial(x)


class ExactDiagram:
    """The model at its values, except for the parameter in `slot`. Use it at a precision of `enclosures.BITS`.

    `complete` stays true while nothing is left out.
    """

    def __init__(self, current: Study, slot: int, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.study, self.ring, self.slot, self.states = current, current.ring, slot, current.system.slots
        self.values = {self.ring.slot(p.name): current.frac(value) for p, value in values.items()}
        self.values.pop(slot, None)
        self.field = [self.numbers(f) for f in current.system.field]
        self.laws, self.complete = linear_relations(self.field), True
        region = current.region
        allowed = [(Frac.variable(slot), region.variable_sign(slot)), *region.facts.items()]
        self._allowed = [(self.numbers(f), mask) for f, mask in allowed if slot in self.ring.within(f)]
        self._allowed = [(f, mask) for f, mask in self._allowed if self.ring.symbols(f) <= {slot}]
        self._signed = region.variable_sign(slot) == POSITIVE
        if not all(
            self.ring.is_number(Frac.variable(s)) for s in self.ring.within(*self.field) if s in self.ring.atoms
        ):
            raise UndecidedError(
                Reason.UNSOLVED, "the equilibrium equations are not rational, so they have no closed form"
            )

    def numbers(self, f: Frac) -> Frac:
        return self.ring.substitute(self.ring.unfold(f), self.values)

    def _sign(self, poly: Frac) -> int:
        """1 or -1 if the coefficients show that sign for positive unknowns; else 0."""
        if not poly.slots.isdisjoint(self.ring.atoms) or (self.slot in poly.slots and not self._signed):
            return 0
        top, bottom = ({c > 0 for c in part.coeffs()} for part in (poly.num, poly.den))
        return (1 if top == bottom else -1) if len(top) == len(bottom) == 1 else 0

    def _solve(self, equations: Sequence[Frac], slots: Sequence[int], last: Sequence[int] = ()) -> list[Component]:
        solver = Solver(self.ring, self._sign, self.study.gauge, [*last], [] if self._signed else [self.slot])
        parts = solver.solve([*equations], [*slots])
        self.complete = self.complete and all(balls.is_nonzero(self.ring, f) for f in solver.generic)
        return parts

    def _levels(self) -> list[Frac]:
        """The conserved totals are those of the initial state or, failing that, of the disease-free one."""
        model, x, found = self.study.model, self.study.system.x, []
        tables = [table for table in (model.initial, model.disease_free) if table]
        starts = [[self.study.frac(t[s]) if s in t else x[i] for i, s in enumerate(model.states)] for t in tables]
        for law in self.laws:
            totals = (self.numbers(matrices.dot(law, start)) for start in starts)
            if (level := next((f for f in totals if self.ring.symbols(f) <= {self.slot}), None)) is None:
                raise UndecidedError(Reason.UNSOLVED, "a conserved total has no value. Give the initial state")
            found.append(matrices.dot(law, x) - level)
        return found

    def through(self, point: Sequence[Frac]) -> ExactCurve:
        """The branch whose states are these functions of the parameter."""
        coordinates = {**dict(enumerate(map(self.numbers, point))), self.slot: Frac.variable(self.slot)}
        facts = [(f.bottom, NONZERO) for f in coordinates.values()]
        facts += [(self.ring.substitute(f.bottom, coordinates), NONZERO) for f in self.field]
        return ExactCurve(coordinates, [self.slot], [], [*facts, *self._allowed])

    def endemic(self) -> list[ExactCurve]:
        """The branches on which the infected states are positive and the others are not negative."""
        levels, plane = self._levels(), self.study.region.without(self.study.region.facts)
        everything = faces(plane, [*self.field, *levels], self.states, self._sign)
        zeros = [zero for zero in everything if {*zero}.isdisjoint(self.study.infected)]
        found, obstacle = solve_on_faces(zeros, lambda zero: self._on_face(zero, levels))
        if obstacle and not found:
            raise obstacle
        self.complete = self.complete and obstacle is None
        return found

    def _on_face(self, zero: list[int], levels: list[Frac]) -> Iterator[ExactCurve]:
        ring = self.ring
        unknowns = [i for i in self.states if i not in zero]
        rows = [[on_face(ring, self.numbers(p.value), zero) for p in row] for row in self.study.structure.pieces]
        equations, forces = with_forces(ring, rows, unknowns, self._sign)
        equations += [Frac.variable(slot) - force for slot, force in forces.items()]
        facts = [(Frac.variable(slot), POSITIVE) for slot in (*unknowns, *forces)]
        facts += [*((total(row).bottom, NONZERO) for row in rows), *self._allowed]
        equations += [on_face(ring, f, zero) for f in levels]
        for part in self._solve(equations, [*unknowns, *forces, self.slot], [*forces, self.slot]):
            if len(part.free) != len(part.equations) + 1 or len(part.free) > 2:
                self.complete = self.complete and any(self._sign(part.value(i)) < 0 for i in unknowns)
                continue
            with suppress(ZeroDivisionError):
                pulled = [(f.substitute(part.values), mask) for f, mask in facts]
                coordinates = {i: ZERO if i in zero else part.value(i) for i in (*self.states, self.slot)}
                nonzero = [(f, NONZERO) for f in part.nonzero]
                yield ExactCurve(coordinates, part.free, part.equations, [*pulled, *nonzero])

    def zeros(self, branch: ExactCurve, f: Frac) -> Iterator[Located]:
        """The isolated points of the branch at which a function of its free variables vanishes."""
        if branch.equations:
            parts = self._solve([*branch.equations, f.top], branch.free)
            isolated = [part for part in parts if len(part.free) == len(part.equations) <= 1]
            self.complete = self.complete and len(isolated) == len(parts)
            pieces = [({s: p.value(s) for s in branch.free}, p.free, p.equations, p.nonzero) for p in isolated]
        else:
            self.complete = self.complete and bool(f)
            (x,), factors = branch.free, f.top.factors()[1] if f else []
            pieces = [({x: Frac.variable(x)}, (x,), (poly,), ()) for poly, _ in factors if x in poly.slots]
        for values, free, equations, nonzero in pieces:
            budget.check()
            whole = [Located(self.ring, values, {})]
            for point in real_solutions(self.ring, values, equations[0], free[0]) if equations else whole:
                with suppress(ZeroDivisionError):
                    inside = all(signs.of(point.sign(point.at(g))) & mask for g, mask in branch.facts)
                    if inside and all(map(point.sign, nonzero)):
                        yield point

    def enclosure(self, branch: ExactCurve, point: Located) -> dict[int, balls.Ball]:
        return {slot: point.ball(point.at(f)).real for slot, f in branch.coordinates.items()}

    def describe(self, branch: ExactCurve, point: Located) -> tuple[float, Any, dict[sp.Expr, float]]:
        """The fields of a `CriticalPoint`."""
        box, exact = self.enclosure(branch, point), point.at(branch.coordinates[self.slot])
        if point.minimal is not None and point.minimal.degree() == 1:
            exact = exact.substitute({min(point.box): Frac.of(-point.minimal[0] / point.minimal[1])})
        with balls.precision(64):
            ends = [balls.midpoint(end) for end in (box[self.slot].lower(), box[self.slot].upper())]
        interval = tuple(map(rational, ends if exact.slots else [exact.value] * 2))
        state = {x: float(box[i].mid()) for i, x in enumerate(self.study.model.states)}
        return float(box[self.slot].mid()), interval, state
