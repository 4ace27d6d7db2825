"""The observed quantities along a solution, with their derivatives by the free names."""

from functools import lru_cache

import numpy as np
import sympy as sp

from episym.algebra import budget
from episym.errors import InputError
from episym.fitting.observed import Observed, unused_name
from episym.model.model import Internals, Model
from episym.numerics.batches.experiment import prepare
from episym.numerics.codegen import TIME, Array, VectorField, derivative, operations, positional
from episym.numerics.compiled.driver import RunStatus
from episym.numerics.compiled.taylor import compiled, order_for
from episym.numerics.integrators.backends import Options
from episym.numerics.interventions import Schedule
from episym.numerics.switches import needs_stops

_RTOL = 1e-10
_PATIENT = Options(1e-8, 5_000)
_QUICK_STEPS = 3_000
_BETWEEN_EVENTS = Options(_RTOL, 1_000)
_DIFFERENCE = 1e-5


class Grid:
    """The times to solve at, for values at `times` whose reporting intervals open at `opens` (NaN if unknown)."""

    def __init__(self, times: Array, opens: Array) -> None:
        self.times, self.unknown = times, ~(opens >= 0)
        opens = np.where(self.unknown, 0.0, opens)
        self.solved = np.unique(np.concatenate([[0.0], times, opens]))
        self.ends, self.opens = np.searchsorted(self.solved, times), np.searchsorted(self.solved, opens)


def curves_of(model: Model, observed: tuple[Observed, ...], free: tuple[str, ...]) -> "Curves":
    """Fits share the compiled code, but each counts its own runs: those counts steer its search."""
    own = object.__new__(Curves)
    vars(own).update(vars(_prepared(model, observed, free)))
    return own


@lru_cache(maxsize=32)
def _prepared(model: Model, observed: tuple[Observed, ...], free: tuple[str, ...]) -> "Curves":
    return Curves(model, observed, free)


class Curves:
    """Each incidence gets a state that accumulates its rate. Where a jump of the rates moves with a free name, or
    an event changes a parameter of an observation, the derivatives are central differences.

    `slow_runs` counts the runs of the solver for stiff equations, and `refused` the runs that needed it but
    were counted as failed, because it is slow.
    """

    def __init__(self, model: Model, observed: tuple[Observed, ...], free: tuple[str, ...]) -> None:
        self.model, self.observed, self.free = model, observed, free
        plain, counts = model.plain, dict(pair for each in observed for pair in each.counts)
        self._first_count = len(plain.states)
        for rate in counts.values():
            name = unused_name(plain, "count")
            plain = plain.replace(equations={**plain.equations, name: rate}, period=None).with_values(initial={name: 0})
        seen = sp.Tuple(*(plain.expand(each.expr) for each in observed))
        changed = [p for p in plain.parameters if seen.has(p) and any(p in event.changes for event in plain.events)]
        self._changed = [*map(plain.parameters.index, changed)]
        try:
            self._experiment = prepare(plain, free, Schedule(), () if changed else free)
        except InputError:
            self._experiment = prepare(plain, free, Schedule())  # raises again, unless a moving jump was the cause
        system, self._exact = self._experiment.system, bool(self._experiment.wanted)
        self._size = len(plain.states)
        self._taylor = None if needs_stops(system) else compiled(system, order_for(_RTOL), 1)
        self.slow_runs = self.refused = 0
        self._counted = [index for index, each in enumerate(observed) if each.counts]

        y, x = positional("y", len(system.y) + len(changed)), positional("p", len(free))
        inputs = dict(zip(map(sp.Symbol, free), x, strict=True))
        formulas = {key: value.xreplace(inputs) for key, value in Internals(plain).formulas(list(inputs)).items()}
        self._dependent = [i for i, state in enumerate(plain.states) if formulas[state].free_symbols]
        renaming = {key: formulas[key] for key in plain.parameters if key in formulas} | {plain.time: TIME}
        renaming |= dict(zip((*model.plain.states, *counts), y, strict=False))
        renaming |= dict(zip(changed, y[len(system.y) :], strict=True))
        entries = []
        for each in observed:
            expr = plain.expand(each.expr)
            if missing := ", ".join(sorted(map(str, expr.free_symbols - renaming.keys()))):
                raise InputError(f"observe {each.column}: no value for {missing}. Give one, or make it free.")
            entries.append(expr := expr.xreplace(renaming))
            slopes = [derivative(expr, state) for state in y[: self._size]]
            for j, symbol in enumerate(x if self._exact else ()):
                tangents = y[(j + 1) * self._size :]
                entries.append(derivative(expr, symbol) + sum(a * b for a, b in zip(slopes, tangents, strict=False)))
        self._observe = VectorField((), y, x).compile(entries)
        self._operations = len(entries) + operations(entries)

    @property
    def is_compiled(self) -> bool:
        return self._taylor is not None

    def __reduce__(self) -> tuple[object, ...]:
        return curves_of, (self.model, self.observed, self.free)

    def values(self, x: Array, grid: Grid, *, patient: bool = True) -> Array | None:
        """`[series, time]`, or None where the model does not allow `x` or cannot be solved."""
        table = self._table(x, grid, patient)
        return None if table is None else table[:, 0]

    def table(self, x: Array, grid: Grid, units: Array, *, patient: bool = True) -> Array | None:
        """`[series, 0, time]` holds the values, and `[series, 1 + j, time]` the derivatives by `x[j]/units[j]`.

        Unless `patient`, a run that would need the slow solver for stiff equations counts as failed.
        """
        table = self._table(x, grid, patient)
        if table is None:
            return None
        if self._exact:
            table[:, 1:] *= units[:, None]
            return table
        rows = [table[:, 0]]
        for step in np.diag(units * _DIFFERENCE):
            above, below = (self.values(x + sign * step, grid, patient=patient) for sign in (1, -1))
            width = _DIFFERENCE * max((above is not None) + (below is not None), 1)
            rows.append(((rows[0] if above is None else above) - (rows[0] if below is None else below)) / width)
        return np.stack(rows, axis=1)

    def _table(self, x: Array, grid: Grid, patient: bool) -> Array | None:
        solution = self._solve(x, grid.solved, patient)
        if solution is None:
            return None
        y = solution[:, grid.ends]
        budget.spend(15 + 20 * len(self._counted) + self._operations * (1 + len(grid.times) / 1000))
        if self._counted:
            counts = np.flatnonzero(np.arange(len(y) - len(self._changed)) % self._size >= self._first_count)
            y[counts] -= solution[counts][:, grid.opens]
        entries = self._observe(grid.times, y, x)
        table: Array = np.empty((len(entries), len(grid.times)))
        for index, entry in enumerate(entries):
            table[index] = entry
        table = table.reshape(len(self.observed), -1, len(grid.times))
        for index in self._counted:
            table[index][:, grid.unknown] = np.nan
        return table

    def _solve(self, x: Array, times: Array, patient: bool) -> Array | None:
        numbers = list(x)
        try:
            y, p = self._experiment.start(numbers, 1)
        except InputError:
            return None
        if any(y[index, 0] < 0 for index in self._dependent):
            return None
        if self._taylor is not None and len(times) > 1:
            if self._experiment.schedule:
                if (solution := self._in_full(numbers, times, _BETWEEN_EVENTS)) is not None:
                    return solution
            else:
                out = np.empty((len(y), 1, len(times)))
                if self._taylor.run(times, y, p, out, _RTOL, _QUICK_STEPS)[0, 0] == RunStatus.DONE:
                    return out[:, 0]
            if not patient:
                self.refused += 1
                return None
        self.slow_runs += 1
        return self._in_full(numbers, times, _PATIENT)

    def _in_full(self, numbers: list[float], times: Array, options: Options) -> Array | None:
        """With the model's events. After the states come the observations' parameters that those change."""
        batch = self._experiment.solve(times, numbers, 1, options)
        return None if batch.failures else np.vstack([batch.y[:, 0], *(batch.varying[j] for j in self._changed)])
