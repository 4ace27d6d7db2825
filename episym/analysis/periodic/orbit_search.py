"""Where Newton's method starts when it looks for a periodic solution."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from episym.algebra import budget
from episym.analysis.equilibria.at_values import find_equilibria
from episym.analysis.structure import infected_of
from episym.errors import BudgetError, InputError, SimulationError, UndecidedError
from episym.kernel.levels import linear_relations
from episym.model.model import Model
from episym.model.period import period_of
from episym.numerics.codegen import TIME, Array, positional, shared_system
from episym.numerics.integrators.backends import Options
from episym.numerics.lambdify import lambdify, system_of
from episym.numerics.periodic.shooting import Loop, Shooting
from episym.status import Reason
from episym.structure.reductions import unread_states
from episym.structure.study import study

_ROUGH = Options(1e-7, 200_000)
_TURNS = 200  # of a long simulation
_KICKS = (0.3, 1.0, 2.0, 4.0, 7.0, 11.0, 16.0, 24.0)  # e-foldings by which the infected states are lowered
_CYCLE_NODES = 24


def infected_or_none(model: Model) -> tuple[sp.Expr, ...]:
    with suppress(UndecidedError, InputError), budget.limit(budget.remaining() / 4):
        return tuple(infected_of(study(model)))
    return ()


def _laws(model: Model) -> Array:
    """The weights of the totals that a model without parameters conserves."""
    with suppress(UndecidedError):
        current = study(model)
        laws = linear_relations(current.system.field)
        return np.array([[float(w.value) for w in law] for law in laws]).reshape(-1, len(model.states))
    return np.zeros((0, len(model.states)))


def _forcings(expr: sp.Basic, states: tuple[sp.Symbol, ...]) -> Iterator[sp.Expr]:
    """The largest parts of a rate that depend on the time and on no state."""
    if isinstance(expr, sp.Expr) and expr.has(TIME):
        if not expr.has(*states):
            yield expr
        else:
            for part in expr.args:
                yield from _forcings(part, states)


def _decaying(rates: dict[sp.Expr, sp.Expr]) -> set[sp.Expr]:
    """The states that nothing feeds at these values, and which are therefore zero on every periodic solution."""
    found: set[sp.Expr] = set()
    while True:
        slopes = {x: rate.xreplace(dict.fromkeys(found, sp.S.Zero)) / x for x, rate in rates.items() if x not in found}
        if not (new := {x for x, slope in slopes.items() if slope.is_number and slope.is_negative}):
            return found
        found |= new


class OrbitSearch:
    """A plain model without its cumulative states, ready for shooting.

    Each forcing g(t) becomes (1 - s) mean(g) + s g(t). The last parameter is s. It is 1, except while a solution
    is followed from the averaged model to the forced one.
    """

    def __init__(self, model: Model) -> None:
        values, kernels = model.require_values(), lambdify(model)
        rates = {x: rate.xreplace(values) for x, rate in zip(model.states, model.field, strict=True)}
        if any(switch.has(*rates) for switch in sp.Tuple(*rates.values()).atoms(Relational, sp.Mod)):
            raise InputError(
                "A rate jumps at a threshold of the states, where the variational equations do not hold. Make the "
                "switch smooth with tanh, or use simulate."
            )
        self.cut_short = False
        self.period = None if model.autonomous else period_of(model)
        for state in unread_states(rates):
            del rates[state]
        if not rates:
            raise UndecidedError(Reason.NO_ORBIT, "No periodic solution was found: no rate depends on a state.")
        self.states, kept = tuple(rates), [model.states.index(x) for x in rates]
        self.infected = tuple(x for x in infected_or_none(model) if x in rates)
        given = {x: model.initial[x].xreplace(values) for x in rates if x in model.initial}
        self._initial = {x: value for x, value in given.items() if value.is_number}
        self.start = np.array([float(self._initial.get(x, 0)) for x in rates])
        laws = _laws(Model(rates))
        if any(weight and x not in self._initial for law in laws for x, weight in zip(rates, law, strict=True)):
            model.require_initial()
        candidates, zero = self.infected or [x for x in rates if rates[x].xreplace({x: 0}) == 0], _decaying(rates)
        positive = [k for k, x in enumerate(rates) if x in candidates and x not in zero]
        self._absent = [x in zero for x in rates]
        if self.infected and not positive:
            raise UndecidedError(
                Reason.NO_ORBIT, "There is no endemic periodic solution: the infected states only decay."
            )

        base, y, p = system_of(model), positional("y", len(kept)), np.nan_to_num(kernels.p())
        renaming = {base.y[k]: new for k, new in zip(kept, y, strict=True)}
        numbers = dict(zip(base.p, (values.get(q, sp.S.Zero) for q in model.parameters), strict=True))
        absent = {q: sp.S.Zero for q in base.y if q not in renaming}  # their coefficients are zero at these values
        field = [base.field[k].xreplace(renaming | absent) for k in kept]
        forcings = list(dict.fromkeys(part for rate in field for part in _forcings(rate, y)))
        grid = (np.arange(4096) + 0.5) / 4096 * (self.period or 1)
        means = [float(np.mean(g)) for g in base.compile(forcings)(grid, np.zeros(len(base.y)), p)]
        *centres, s = positional("p", len(p) + len(means) + 1)[len(p) :]
        blend = {g: (1 - s) * centre + s * g for g, centre in zip(forcings, centres, strict=True)}
        system = shared_system(tuple(rate.xreplace(blend) for rate in field), len(p) + len(means) + 1)
        anchor = None if self.period else [*positive, 0][0]
        self.shooting = Shooting(system, np.r_[p, means, 1.0], positive, laws, laws @ self.start, anchor)
        average = {g: sp.Rational(f"{mean:.10g}") for g, mean in zip(forcings, np.nan_to_num(means), strict=True)}
        names = numbers | dict(zip(y, rates, strict=True)) | {TIME: sp.S.Zero}
        self._averaged = {x: rate.xreplace(average).xreplace(names) for x, rate in zip(rates, field, strict=True)}

    @cached_property
    def centres(self) -> list[Array]:
        """The endemic equilibria of the averaged model, stable ones first."""
        with suppress(UndecidedError, InputError), budget.limit(min(budget.share(2 / 15), budget.remaining() / 3)):
            averaged = Model(self._averaged, initial=self._initial, infected=self.infected or None)
            points = sorted(find_equilibria(study(averaged)).points, key=lambda point: not point.stable)
            found = [np.array([point.state[x] for x in self.states]) for point in points if point.isolated]
            return [x for x in found if (x[self.shooting.positive] > 0).all()]
        return []

    def loops(self, multiple: int, guess: Array | None) -> Iterator[Loop]:
        """Periodic solutions of the right least period, perhaps the same one many times, until the budget ends."""
        try:
            for seed in self._forced(self.period, multiple, guess) if self.period else self._free(guess):
                loop = self.shooting.solve(seed)
                parts = [k for k in range(2, multiple + 1) if multiple % k == 0] if self.period else [2, 3, 5, 7]
                if loop and self._admissible(loop) and not any(self.shooting.repeats_early(loop, k) for k in parts):
                    yield Loop(np.where(self._absent, 0.0, loop.nodes), loop.period)
        except BudgetError:
            self.cut_short = True

    def _admissible(self, loop: Loop) -> bool:
        signed = [x in self._initial and self._initial[x] < 0 for x in self.states]
        return not self.infected or bool(((loop.nodes >= -1e-9 * self.shooting.scale(loop.nodes)) | signed).all())

    def _run(self, x: Array, times: Array) -> Array:
        """The rows of a simulation up to where the infection dies out; none if it fails."""
        with suppress(SimulationError):
            rows = self.shooting.run(x, times, _ROUGH)
            alive = np.logical_and.accumulate((rows[1:, self.shooting.positive] > 1e-250).all(axis=1))
            return rows[: 1 + alive.sum()]
        return np.empty((0, len(x)))

    def _kicked(self, x: Array, size: float) -> Array:
        """`x` with less infection and the same conserved totals."""
        shooting = self.shooting
        x = np.where(shooting.positive, x * np.exp(-size), x)
        if len(shooting.laws):
            x = x + x * np.linalg.lstsq(shooting.laws * x, shooting.levels - shooting.laws @ x, rcond=None)[0]
        return x

    def _starts(self) -> Iterator[Array]:
        if self.start[self.shooting.positive].any() or not self.shooting.positive.any():
            yield self.start
        elif self.start.any():
            yield self._kicked(np.where(self.shooting.positive, 1e-4 * self.start.max(), self.start), 0)

    def _forced(self, period: float, multiple: int, guess: Array | None) -> Iterator[Loop]:
        each = max(4, 12 // multiple)
        if guess is not None:
            rows = self._run(guess, np.linspace(0, multiple * period, multiple * each + 1))
            if len(rows) > multiple * each:
                yield Loop(np.vstack([guess, rows[1:-1]]), multiple * period)
            return
        bases = []
        for centre in self.centres:
            flat = Loop(np.tile(centre, (12, 1)), period)
            if base := self.shooting.solve(flat) or self._continued(flat):
                bases.append(base.nodes[0])
                yield from [base] if multiple == 1 else []
        kicks = _KICKS if multiple > 1 or not bases else ()
        for x in (*self._starts(), *(self._kicked(x, size) for x in bases or self.centres for size in kicks)):
            yield from self._returns(x, period, multiple, each)

    def _continued(self, loop: Loop) -> Loop | None:
        """Raise the forcing from nothing to its full size, in steps that shrink where Newton's method fails."""
        reached, step = 0.0, 0.25
        try:
            while reached < 1 and step > 1 / 200:
                self.shooting.p[-1] = target = min(1.0, reached + step)
                if found := self.shooting.solve(loop):
                    loop, reached, step = found, target, 1.5 * step
                else:
                    step /= 3
        finally:
            self.shooting.p[-1] = 1.0
        return loop if reached == 1 else None

    def _returns(self, x: Array, period: float, multiple: int, each: int) -> Iterator[Loop]:
        """The stretches of a long simulation that come nearest to closing, overall and within its first periods."""
        turns = _TURNS + 4 * multiple
        rows = self._run(x, np.linspace(0, turns * period, turns * each + 1))
        if len(rows) <= (multiple + 1) * each:
            return
        z = self.shooting.coordinates(rows[each::each], self.shooting.scale(rows))
        gaps = np.linalg.norm(z[multiple:] - z[:-multiple], axis=1)
        if multiple > 1:
            shorter = (z[k : k + len(gaps)] - z[: len(gaps)] for k in range(1, multiple) if multiple % k == 0)
            apart = np.min([np.linalg.norm(part, axis=1) for part in shorter], axis=0)
            gaps = np.where(apart > 1e-3, gaps / apart, np.inf)
        for k in dict.fromkeys(int(np.argmin(gaps[:end])) for end in (None, 30, 6, 1)):
            if np.isfinite(gaps[k]):
                yield Loop(rows[(k + 1) * each :][: multiple * each], multiple * period)

    def _free(self, guess: Array | None) -> Iterator[Loop]:
        """Oscillations from the guess; or else from the initial state, and from around each equilibrium."""
        shooting = self.shooting
        if guess is not None:
            yield from self._swings(guess, early=True)
            return
        for x in (*self._starts(), *(self._kicked(x, 0.3) * (1 + 1e-3) for x in self.centres)):
            yield from self._swings(x, early=False)
        for centre in self.centres:  # ellipses, for the unstable cycle that surrounds a stable focus
            values, vectors = np.linalg.eig(np.nan_to_num(shooting.jacobian(centre)))
            units = shooting.scale(centre[None])
            for value, vector in zip(values, vectors.T / units, strict=True):
                if value.imag > abs(value.real) and abs(vector[shooting.anchor]) > 1e-9 * np.abs(vector).max():
                    turn = np.exp(2j * np.pi * np.arange(_CYCLE_NODES) / _CYCLE_NODES)
                    ring = np.outer(turn, vector / vector[shooting.anchor]).real
                    for size in (0.05, 0.3, 1.0, 2.0):
                        nodes = np.where(shooting.positive, centre * np.exp(size * ring), centre + size * ring * units)
                        yield Loop(nodes, float(2 * np.pi / value.imag))

    def _swings(self, x: Array, *, early: bool) -> Iterator[Loop]:
        """Stretches from peak to peak of a long simulation, whose time scale is that of the linearisation."""
        spectra = [np.linalg.eigvals(np.nan_to_num(self.shooting.jacobian(y))) for y in (*self.centres, x)]
        speeds = [z.imag for values in spectra for z in values if z.imag > 0] or [np.abs(spectra[-1]).max() or 1.0]
        times = np.linspace(0, _TURNS * 2 * np.pi / speeds[0], 100 * _TURNS)
        rows = self._run(x, times)
        y = rows[:, self.shooting.anchor]
        peaks = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))
        pairs = [(0, 1)] * early + [(-1 - k, -1) for k in (1, 2, 3, 4)]
        for first, last in (peaks[[a, b]] for a, b in pairs if len(peaks) > max(-a - 1, b)):
            if np.ptp(y[first:last]) > 1e-5 * np.abs(y[first:last]).max():
                period = float(times[last] - times[first])
                nodes = self._run(rows[first], np.linspace(0, period, _CYCLE_NODES + 1))[:-1]
                yield from [Loop(nodes, period)] if len(nodes) == _CYCLE_NODES else []
