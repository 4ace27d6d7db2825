"""Stroboscopic diagrams: where a forced model is found once in each period, after its transient."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from episym.algebra import budget as limits
from episym.analysis.continuation.parameter_family import read_span
from episym.analysis.periodic.orbit_search import infected_or_none
from episym.analysis.periodic.orbits import state_index
from episym.errors import InputError, SimulationError, UndecidedError
from episym.files import write_rows
from episym.model.arguments import checked_count, public
from episym.model.model import Model
from episym.model.period import period_of
from episym.model.result import Result
from episym.numerics.codegen import Array
from episym.numerics.simulation import simulate
from episym.status import Reason

_SAME = 1e-4  # relative difference within which two samples are one point
_GONE = 1e-30  # share of its initial size below which an infection is not carried on to the next value


@dataclass(frozen=True, eq=False, repr=False)
class Stroboscopic(Result):
    """Samples at whole periods of the forcing, for each value of a parameter."""

    model: Model
    parameter: sp.Symbol
    points: Array
    states: tuple[sp.Expr, ...]
    infected: tuple[sp.Expr, ...]
    y: Array
    """`y[state, point, sample]`, which is NaN where the simulation failed."""
    multiples: tuple[int | None, ...]
    """For each point, after how many periods the samples repeat: 0 if they do not, None if the simulation failed."""

    def __getitem__(self, state: str | sp.Expr) -> Array:
        """One row of samples for each point."""
        return self.y[state_index(self.model, self.states, state)]

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """One row for each sample, also written to `path` if one is given."""
        header = [*map(str, self.model.to_plain((self.parameter, *self.states)))]
        columns = [np.repeat(self.points, self.y.shape[2]), *self.y.reshape(len(self.y), -1)]
        return write_rows([header, *np.column_stack(columns).tolist()], path)


def _multiple(samples: Array) -> int:
    """The least shift that leaves the samples alone. An alternation that is still dying away has none."""
    size, index = np.abs(samples).max(axis=1, keepdims=True), np.arange(samples.shape[1])
    with np.errstate(all="ignore"):
        shifts = range(1, samples.shape[1] // 2 + 1)
        gaps = [np.nan_to_num(np.abs(samples - samples[:, index % k]) / size).max(initial=0) for k in shifts]
    k = next((k for k, gap in enumerate(gaps, 1) if gap < _SAME), 0)
    return k if k and all(gap > 1000 * gaps[k - 1] for gap in gaps[: k - 1]) else 0


def _points(name: str, points: ArrayLike) -> Array:
    try:
        grid = np.array(points, dtype=float)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim != 1 or not grid.size or not np.isfinite(grid).all():
        raise InputError(f"The values of {name} are not a list of finite numbers. Try numpy.linspace(0, 0.3, 151).")
    return grid


@public
def stroboscopic(
    model: Model,
    parameter: str | sp.Symbol,
    points: ArrayLike,
    *,
    values: Mapping[Any, Any] | None = None,
    initial: Mapping[Any, Any] | None = None,
    transient: int = 400,
    samples: int = 48,
    follow: bool = True,
    budget: float = 120.0,
) -> Stroboscopic:
    """Sample the long-run solution of a seasonal `model` once a period, for each value of `parameter` in `points`.

    Args:
        values, initial: Override the model's own.
        transient, samples: How many periods to skip, and how many to record after them.
        follow: Start each run where the one before ended, and so stay on one attractor while that lasts. Otherwise
            each starts from the initial state.
        budget: Seconds of work.
    Returns:
        The samples, by state, and in `multiples` the number of periods after which each run repeats.
    Raises:
        UndecidedError: If the budget runs out.
    Example:
        >>> episym.stroboscopic(episym.load("seir_measles"), "b1", [0.02, 0.2]).multiples
        (1, 2)
    """
    symbol = read_span(model, parameter, (0, 1)).symbol
    grid = _points(symbol.name, points)
    transient, samples = checked_count("transient", transient, 1, 10**5), checked_count("samples", samples, 2, 1000)
    model = model.with_values(values, initial=initial)
    if model.autonomous:
        raise InputError("A stroboscopic diagram needs a periodic forcing, and this model has none. Use bifurcate.")
    if grid.size * samples > 10**7:
        raise InputError(f"{grid.size} values with {samples} samples each are too many. Ask for fewer.")
    for end in (grid.max(), grid.min()):
        first = model.with_values({symbol: float(end)})
    infected, names = infected_or_none(first), [*map(str, model.states)]
    sick = [model.states.index(state) for state in infected]
    used = [k for k, state in enumerate(model.states) if sp.Tuple(*model.field).has(state)]
    y, multiples = np.full((len(names), len(grid), samples), np.nan), list[int | None]()
    last, origin = None, None
    for k, value in enumerate(grid.tolist()):
        if limits.remaining() <= 0:
            raise UndecidedError(Reason.TIME, f"The time ran out after {k} of {len(grid)} values. Raise the budget.")
        limits.spend(1000 + 150 * (len(names) + len(model.parameters)) + 15 * samples)
        current = model.with_values({symbol: value})
        start = np.array([*map(float, current.require_initial().values())])
        if not follow or last is None or (start != origin).any() or last[sick].sum() < _GONE * start[sick].sum():
            last = origin = start
        times = period_of(current) * np.r_[0, transient + np.arange(samples)]
        state = dict(zip(names, np.where(start >= 0, np.maximum(last, 0), last).tolist(), strict=True))
        try:
            y[:, k] = simulate(model, times, values={symbol.name: value}, initial=state, rtol=1e-9).y[:, 1:]
        except SimulationError:
            last = None
            multiples.append(None)
        else:
            last = y[:, k, -1]
            multiples.append(_multiple(y[used, k]))
    grid.flags.writeable = y.flags.writeable = False
    return Stroboscopic(model, symbol, grid, model.states, infected, y, tuple(multiples))
