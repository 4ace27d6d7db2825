"""Hopf bifurcations by the criterion of Liu (1994), which needs Hurwitz minors and no eigenvalues."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from episym.algebra import balls, budget, matrices
from episym.algebra.fraction import ONE, Frac
from episym.analysis.bifurcations.exact_curves import ExactCurve, ExactDiagram, has_other_values
from episym.analysis.bifurcations.first_lyapunov import first_lyapunov
from episym.analysis.bifurcations.multilinear import given_point, parameter_slot
from episym.analysis.bifurcations.results import Hopf, HopfPoint
from episym.analysis.equilibria.notation import Abbreviations
from episym.errors import InputError, UndecidedError
from episym.kernel.levels import on_level_set
from episym.model.arguments import DEFAULT_BUDGET, public
from episym.model.model import Model
from episym.status import Reason
from episym.structure.reductions import accumulators, with_needed_signs, without
from episym.structure.solving.enclosures import BITS
from episym.structure.solving.triangular import Solver
from episym.structure.study import Study, study

_SHOWN_TERMS = 120
_SYMBOLIC_ORDER = 5
_SYMBOLIC_SHARE = 0.2  # of the budget


def _minors(coefficients: Sequence[Frac]) -> list[Frac]:
    """The Hurwitz minors of orders -1 to n - 1. The first two are 1."""
    matrix = matrices.hurwitz_matrix([ONE, *coefficients])
    return [ONE, ONE, *matrices.leading_minors(matrices.submatrix(matrix, range(len(coefficients) - 1)))]


def _eliminated(current: Study, notation: Abbreviations) -> tuple[list[Frac], Frac | None]:
    """The positive equilibria in terms of at most one state, with its equation. Failing that, the states unsolved."""
    system, slots = current.system, current.system.slots
    with suppress(UndecidedError), budget.limit(budget.remaining() / 2):
        if not current.laws and not any(system.varies(Frac.variable(s)) for s in current.ring.atoms):
            solver = Solver(current.ring, lambda f: notation.signs.of(f, slots), current.gauge, current.infected[-1:])
            parts = solver.solve([*system.field], slots, linear=True)
            if len(parts) == 1 and len(parts[0].free) == len(parts[0].equations) <= 1:
                return [parts[0].value(i) for i in slots], next(iter(parts[0].equations), None)
    return [*system.x], None


def _formulas(current: Study, blank: Hopf, slot: int, point: Sequence[Frac] | None) -> Iterator[Hopf]:
    """Yield the result again each time a part is added, so that the budget running out loses only the rest."""
    ring, system, notation = current.ring, current.system, Abbreviations(current)
    point, equation = (point, None) if point else _eliminated(current, notation)
    moved = {i: x for i, x in enumerate(point) if x != system.x[i]}
    jacobian = matrices.apply(lambda f: ring.substitute(f, moved), system.jacobian)
    coefficients = matrices.charpoly(on_level_set(jacobian, current.laws)[1])
    if max(f.size for f in (*coefficients, *point, equation or ONE)) > _SHOWN_TERMS:
        return
    unknown = next((i for i in system.slots if i not in moved), None) if equation else None

    def shown(f: Frac | None, by: int | None = None) -> sp.Expr | None:
        return None if f is None or f.size > _SHOWN_TERMS else notation.expr(f, by)

    def named(found: Hopf) -> Hopf:
        parts = (*(found.point or {}).values(), found.equation, *found.coefficients, found.minor, found.slope)
        return replace(found, names=notation.used(part for part in parts if part is not None))

    where = dict(zip(current.model.states, map(notation.expr, point), strict=True))
    found = replace(blank, point=where, equation=shown(equation, unknown))
    yield named(found := replace(found, coefficients=tuple(map(notation.expr, coefficients))))
    minor = _minors(coefficients)[-1]
    yield named(found := replace(found, minor=shown(minor, slot)))
    slope = ring.diff(minor, slot)
    if equation and unknown is not None:
        slope -= ring.diff(minor, unknown) * ring.diff(equation, slot) / ring.diff(equation, unknown)
    if equation or len(moved) == len(point):
        yield named(replace(found, slope=shown(slope, slot)))


def _on_branch(diagram: ExactDiagram, branch: ExactCurve) -> Iterator[HopfPoint]:
    ring, system = diagram.ring, diagram.study.system
    whole = matrices.apply(lambda f: ring.substitute(f, branch.coordinates), [*map(system.gradient, diagram.field)])
    coefficients = matrices.charpoly(on_level_set(whole, diagram.laws)[1])
    if len(coefficients) < 2:
        return
    *lower, minor = _minors(coefficients)
    for point in diagram.zeros(branch, minor):
        if not all(point.sign(point.at(f)) > 0 for f in (*lower, coefficients[-1])):
            continue
        rise, run = (point.sign(point.at(branch.rate(f))) for f in (minor, branch.coordinates[diagram.slot]))
        if not rise * run:  # the pair may still cross, at no speed or where the parametrisation is singular
            diagram.complete = False
            continue
        omega = point.ball(point.at(coefficients[-1] * lower[-2] / lower[-1])).real.sqrt()
        value, kind = None, "undecided"
        with suppress(ZeroDivisionError):
            ball = first_lyapunov(ring, diagram.field, diagram.laws, diagram.enclosure(branch, point), omega)
            if ball.is_finite() and not ball.contains(0):
                value, kind = float(ball.mid()), "supercritical" if ball < 0 else "subcritical"
        side = "above" if rise * run > 0 else "below"
        yield HopfPoint(*diagram.describe(branch, point), float(omega.mid()), side, value, kind)


def _points(diagram: ExactDiagram, point: Sequence[Frac] | None) -> list[HopfPoint]:
    found: list[HopfPoint] = []
    if point and not diagram.ring.symbols(*map(diagram.numbers, point)) <= {diagram.slot}:
        raise UndecidedError(Reason.UNSOLVED, "the equilibrium has a coordinate without a value")
    for branch in [diagram.through(point)] if point else diagram.endemic():
        try:
            found += [new for new in _on_branch(diagram, branch) if new not in found]
        except (UndecidedError, ZeroDivisionError):
            diagram.complete = False
    return sorted(found, key=lambda item: item.value)


def find_hopf(current: Study, slot: int, point: Sequence[Frac] | None, values: Mapping[sp.Symbol, sp.Expr]) -> Hopf:
    """Without a `point`, at the endemic equilibria."""
    order, obstacle = len(current.system.x) - len(current.laws), None
    found = Hopf(sp.Symbol(str(current.ring.meanings[slot])), order, None, None, (), None, None, {}, None, False)
    if order < 2:
        return replace(found, points=(), complete=True)
    if order <= _SYMBOLIC_ORDER:
        with suppress(UndecidedError), budget.limit(min(budget.remaining() / 2, budget.share(_SYMBOLIC_SHARE))):
            for found in _formulas(current, found, slot, point):  # noqa: B007, B020
                pass
    if has_other_values(current, slot, values):
        try:
            with balls.precision(BITS):
                diagram = ExactDiagram(current, slot, values)
                found = replace(found, points=tuple(_points(diagram, point)), complete=diagram.complete)
        except UndecidedError as error:
            obstacle = error
    if found.points is None and not found.coefficients:
        raise obstacle or UndecidedError(Reason.SIZE, "the Hopf condition is too long in symbols. Give values")
    return found


def likely_hopf(current: Study) -> Hopf | None:
    """In the first parameter that has a Hopf point. Those that leave R0 alone, such as delays, come first.

    None if there is neither a point nor a formula to show.
    """
    ring, values = current.ring, current.model.values
    acting, in_r0 = ring.within(*current.system.field), ring.within(current.threshold.r0)
    slots = [slot for slot in map(ring.slot, current.system.parameters) if slot in acting]
    slots.sort(key=lambda slot: slot in in_r0)
    if not slots:
        return None
    first = find_hopf(current, slots[0], None, values)
    with suppress(UndecidedError):
        for slot in slots[1:] if first.points == () else ():
            if (other := find_hopf(current, slot, None, values)).points:
                return other
    return first if first.points or first.minor is not None else None


@public
def hopf(
    model: Model,
    parameter: Any,
    *,
    at: Any = "endemic",
    values: Mapping[Any, Any] | None = None,
    budget: float = DEFAULT_BUDGET,
) -> Hopf:
    """Find where an equilibrium of `model` loses its stability to oscillations.

    Args:
        parameter: The one that varies.
        at: "endemic", "disease-free", or a point that is an equilibrium for all parameter values.
        values: Override the model's own.
        budget: Seconds of work.
    Returns:
        The condition in symbols, and the `points` that meet it at the values. Each is isolated exactly, and has its
        `frequency` and first `lyapunov` coefficient.
    Example:
        >>> [(round(point.value, 4), point.kind) for point in episym.hopf(episym.load("sir_information"), "a").points]
        [(0.0025, 'supercritical'), (0.1227, 'supercritical')]
    """
    numbers, place = model.with_values(values).values, at if isinstance(at, str) else None
    named = place in ("endemic", "disease-free")
    current, assumed = with_needed_signs(without(model, accumulators(study(model)))) if named else (study(model), ())
    slot, ring = parameter_slot(current, parameter), current.ring
    if place == "endemic" and not current.infected:
        raise InputError("The model has no infected state, so nothing is endemic. Give the equilibrium as `at`.")
    try:
        if place == "endemic":
            return replace(find_hopf(current, slot, None, numbers), assumed=assumed)
        if named:  # its formula goes on where the state does not exist
            found = find_hopf(current, slot, current.threshold.point, numbers)
            points = found.points and tuple(p for p in found.points if min(p.state.values()) >= 0)
            return replace(found, points=points, assumed=assumed)
        point = given_point(current, at, '"endemic", "disease-free"')
        rates = [ring.substitute(f, dict(enumerate(point))) for f in current.system.field]
        if not all(map(ring.is_zero, rates)):
            raise InputError("at: this is not an equilibrium for all parameters. Write it as a formula in them.")
        return find_hopf(current, slot, point, numbers)
    except ZeroDivisionError:
        raise InputError("a denominator of the equations is zero there. Change the point or the values.") from None
