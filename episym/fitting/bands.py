"""Fitted curves at any times, with pointwise bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from episym.errors import InputError, SimulationError
from episym.fitting.curves import Grid
from episym.fitting.levenberg_marquardt import Point
from episym.fitting.losses import Squares
from episym.fitting.profiles import Profiler
from episym.model.frozen import FrozenMap
from episym.numerics.codegen import Array
from episym.numerics.simulation import checked_times

_SLOW_CURVES = 20  # of a stiff model, besides those at the ends of the intervals
_LINEAR = 0.5  # the longest semiaxis of the confidence ellipsoid along which a curve is taken to be linear


@dataclass(frozen=True, eq=False)
class Prediction:
    """For each column, the fitted curve at the times `t` and the two edges of its band."""

    t: Array
    mean: Mapping[str, Array]
    lower: Mapping[str, Array]
    upper: Mapping[str, Array]


def predict(profiler: Profiler, inside: Sequence[Point], times: ArrayLike, level: float, noise: bool) -> Prediction:
    """The delta method along the well-determined directions, widened to hold the curve of every profile point."""
    problem, best, t = profiler.problem, profiler.best, checked_times(times)
    if t[0] < 0:
        raise InputError(f"times starts at {t[0]:g}, before the first row used. Give times from 0 on.")
    rows, x = problem.grid.times, problem.x(best.z)
    grid = Grid(t, t - (np.median(np.diff(rows)) if len(rows) > 1 else np.nan))
    with np.errstate(all="ignore"):
        table = problem.curves.table(x, grid, problem.space.slopes(x))
        if table is None:
            raise SimulationError(f"The fitted model cannot be solved up to t = {t[-1]:g}. Ask for earlier times.")
        mean, axes = table[:, 0], profiler.semiaxes[: problem.count]
        width = np.linalg.norm(axes[:, np.linalg.norm(axes, axis=0) < _LINEAR].T @ table[:, 1:], axis=1)
        lower, upper = np.where(mean > 0, mean * np.exp(-width / mean), mean - width), mean + width
        stride = -(-len(inside) // _SLOW_CURVES) if problem.patient else 1
        extremes = [pick(inside, key=lambda p: p.z[j]) for j in range(problem.count) for pick in (min, max) if inside]
        for point in inside if stride <= 1 else [*extremes, *inside[::stride]]:
            if (curve := problem.curves.values(problem.x(point.z), grid, patient=problem.patient)) is not None:
                lower, upper = np.fmin(lower, curve), np.fmax(upper, curve)
        if noise:
            below, above = _scatter(profiler, mean, level)
            lower, upper = mean - np.hypot(mean - lower, below), mean + np.hypot(upper - mean, above)
            lower = np.maximum(lower, 0.0) if problem.loss.y.min() >= 0 else lower
    columns = [each.column for each in problem.curves.observed]
    return Prediction(t, *(FrozenMap(zip(columns, part, strict=True)) for part in (mean, lower, upper)))


def _scatter(profiler: Profiler, mean: Array, level: float) -> tuple[Array, Array]:
    """How far below and above its mean an observation falls."""
    problem = profiler.problem
    if isinstance(problem.loss, Squares):
        return (np.full(mean.shape, np.sqrt(profiler.allowance)),) * 2
    size = np.exp(profiler.best.z[problem.count :, None]) if problem.sizes else np.inf
    m = np.maximum(mean, 1e-9)
    low, high = (
        np.ceil(special.nbdtrik(q, size, size / (size + m)) if problem.sizes else special.pdtrik(q, m))
        for q in ((1 - level) / 2, (1 + level) / 2)
    )
    return np.maximum(m - low, 0.0), np.maximum(high - m, 0.0)
