"""The equilibria without infection, and the choice of the one at which R0 is computed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from episym.algebra import matrices
from episym.algebra.fraction import ZERO, Frac
from episym.errors import InputError, UndecidedError
from episym.kernel import signs
from episym.kernel.region import Region
from episym.kernel.seasons import require_periodic, timed
from episym.kernel.signs import NEGATIVE
from episym.kernel.system import linear_relations
from episym.status import Reason
from episym.structure.exact_model import ExactModel
from episym.structure.solving.by_radicals import branches

Point = list[Frac]


@dataclass(frozen=True)
class Choice:
    points: list[Point]
    complete: bool
    chosen: Point | None
    origin: str


def choose(study: ExactModel, region: Region) -> Choice:
    system, infected = study.system, study.infected
    if not system.autonomous:
        require_periodic(study.ring, *system.field)
    try:
        face = [study.ring.substitute(f, dict.fromkeys(infected, ZERO)) for f in system.field]
    except ZeroDivisionError:
        if any(study.ring.kind(slot) == "log" for slot in study.ring.within(*system.field)):
            message = "a logarithm, or a power with a symbolic exponent, cannot be taken where the infection is zero"
            raise UndecidedError(Reason.POWER, message) from None
        raise UndecidedError(
            Reason.SINGULAR, "the equations are not defined where the infected states are zero"
        ) from None
    for i in infected:
        if not study.ring.is_zero(face[i]):
            message = f"{system.states[i]} grows even when no one is infected, so there is no disease-free state"
            raise UndecidedError(Reason.IMPORTED, message)
    points, complete = _solve(study, region, face)
    if any(timed(study.ring, *point) for point in points):
        raise UndecidedError(Reason.PERIODIC, "the disease-free state changes with time, so it has no closed form")
    declared = study.model.disease_free
    if declared is not None:
        point = [study.frac(declared[state]) for state in study.model.states]
        _check_declared(study, region, point)
        return Choice(points, complete, point, "declared")
    living = [point for point in points if any(point)] or (points if _needs_no_hosts(study) else [])
    if not living:
        return Choice(points, complete, None, "none")
    most = max(sum(map(bool, point)) for point in living)
    fullest, origin = [point for point in living if sum(map(bool, point)) == most], "populated"
    if len(fullest) > 1:
        fullest, origin = [point for point in fullest if _seems_stable(study, point)], "stable"
    if len(fullest) != 1:
        raise UndecidedError(Reason.SEVERAL, "there are several disease-free states. Pick one with [disease_free]")
    if any(map(system.varies, fullest[0])):
        placed = _from_initial(study, region, face, fullest[0])
        return Choice(points, complete, placed or fullest[0], "initial" if placed else "symbolic")
    return Choice(points, complete, fullest[0], origin if len(points) > 1 else "unique")


def _unknowns(study: ExactModel) -> list[int]:
    """The uninfected states, the susceptible ones last so that they are the ones left free."""
    exposed = study.ring.within(*(study.system.field[i].top for i in study.infected))
    return sorted(
        (i for i in study.system.slots if i not in study.infected),
        key=lambda i: (i in _susceptible(study), i in exposed),
    )


def _susceptible(study: ExactModel) -> set[int]:
    """The uninfected states that lose individuals in the presence of infection."""
    structure, infected = study.structure, frozenset(study.infected)
    rows = (row for i, row in enumerate(structure.pieces) if i not in infected)
    return {p.state for row in rows for p in row if structure.vanishes(p.value, infected) and study.gauge(p.value) < 0}


def _solve(study: ExactModel, region: Region, equations: list[Frac]) -> tuple[list[Point], bool]:
    """Solve for generic parameters; if the statement fixes some, a point that fits it is kept."""
    ring, system = study.ring, study.system
    points: list[Point] = []
    complete = True
    for branch in branches(ring, equations, _unknowns(study)):
        values = {**dict.fromkeys(study.infected, ZERO), **branch.values}
        point = [values.get(i, x) for i, x in enumerate(system.x)]
        complete = complete and not branch.unsolved
        if not branch.unsolved and point not in points and _is_feasible(study, region, point):
            points.append(point)

    def covers(family: Point, point: Point) -> bool:
        return family != point and [ring.substitute(f, dict(enumerate(point))) for f in family] == point

    return [point for point in points if not any(covers(other, point) for other in points)], complete


def _is_feasible(study: ExactModel, region: Region, point: Point) -> bool:
    try:
        for f in study.system.field:
            study.ring.substitute(f, dict(enumerate(point)))
        return not any(
            value and region.shows(region.pull(value), NEGATIVE) or _is_minus_root(study, value) for value in point
        )
    except ZeroDivisionError:
        return False


def _is_minus_root(study: ExactModel, value: Frac) -> bool:
    """Whether this is the root of a quadratic that is negative at a typical point."""
    return any(study.ring.kind(slot) == "radical" for slot in value.slots) and study.gauge(value) < 0


def _needs_no_hosts(study: ExactModel) -> bool:
    """Whether infection can spread at the origin, as when the susceptibles are written N - I."""
    structure, outside = study.structure, frozenset(study.system.slots) - set(study.infected)
    gains = [p.value for i in study.infected for p in structure.pieces[i] if study.gauge(p.value) > 0]
    return not any(structure.vanishes(f, outside) for f in gains)


def _seems_stable(study: ExactModel, point: Point) -> bool:
    rest = _unknowns(study)
    block = matrices.submatrix(study.system.jacobian, rest)
    values = np.array([[study.gauge(study.ring.substitute(f, dict(enumerate(point)))) for f in row] for row in block])
    return bool(np.isfinite(values).all() and np.linalg.eigvals(values).real.max() < 0)


def _check_declared(study: ExactModel, region: Region, point: Point) -> None:
    for state, f, value, i in zip(study.model.states, study.system.field, point, study.system.slots, strict=True):
        try:
            rate = region.pull(study.ring.substitute(f, dict(enumerate(point))))
        except ZeroDivisionError:
            raise InputError(
                f"[disease_free]: the equation for {state} is not defined there. Give a living population."
            ) from None
        if (value and i in study.infected) or (
            not study.ring.is_zero(rate) and signs.ZERO not in region.facts.values()
        ):
            problem = (
                f"{state} is infected, so it must be 0"
                if value and i in study.infected
                else f"{state}' = {study.expr(rate)} there, not 0"
            )
            raise InputError(
                f"[disease_free] is not a disease-free equilibrium: {problem}. Correct it, or leave it out."
            )


def _from_initial(study: ExactModel, region: Region, face: list[Frac], family: Point) -> Point | None:
    """The member of a continuum with the initial state's conserved totals and, failing those, its coordinates."""
    model, system, ring = study.model, study.system, study.ring
    if not model.initial:
        return None
    start = [
        study.frac(model.initial[state]) if state in model.initial else x
        for state, x in zip(model.states, system.x, strict=True)
    ]
    if any(system.varies(start[i]) for i in system.slots):
        return None
    free = [i for i in _unknowns(study) if i in ring.within(*family)]
    equations = [matrices.dot(law, family) - _named(study, matrices.dot(law, start)) for law in study.laws]
    equations += [
        matrices.dot(law, family) - matrices.dot(law, start) for law in _face_laws(study, face) if not study.laws
    ]
    for pin in [[], *([system.x[i] - start[i]] for i in free)]:
        solutions = [b for b in branches(ring, [*equations, *pin], free) if not b.unsolved]
        equations += pin if solutions else []  # the totals may have settled this coordinate already
        if len(solutions) == 1 and len(solutions[0].values) == len(free):
            return [ring.substitute(value, solutions[0].values) for value in family]
    return None


def _face_laws(study: ExactModel, face: list[Frac]) -> list[list[Frac]]:
    """The totals of uninfected states that are conserved in the absence of disease."""
    return [law for law in linear_relations(face) if not any(law[i] for i in study.infected)]


def _named(study: ExactModel, amount: Frac) -> Frac:
    """A total that is a number, as the parameter with that value by which the incidence is divided, if any."""
    divisors = study.ring.within(*(study.system.field[i].bottom for i in study.infected))
    named = [
        study.frac(p)
        for p, v in study.model.values.items()
        if study.frac(v) == amount and study.frac(p).slots <= divisors
    ]
    return named[0] if len(named) == 1 else amount
