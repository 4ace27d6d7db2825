"""R0 of a periodic linear system x' = (F(t) - V(t)) x, from its monodromy matrix.

R0 is the number r for which the largest Floquet multiplier of F/r - V is 1 (Wang and Zhao 2008).
Each column of the monodromy matrix is integrated as a direction with sum 1 and the logarithm of its length, so that
fast rates and long periods neither overflow nor underflow.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from episym.algebra import budget, matrices
from episym.errors import UndecidedError
from episym.numerics.codegen import Array, VectorField, derivative, positional, shared_system
from episym.numerics.integrators.backends import Options, integrate
from episym.numerics.newton import newton, own_sizes
from episym.status import Reason

_OPTIONS = Options(rtol=1e-13, max_steps=200_000)
_ACCURACY = 2e-9  # relative; the growth rate must change sign within it
_SAMPLES = 1024
_WIDEST = 230.0  # log R0


def _solve(field: Sequence[sp.Expr], p: Array, start: Array, times: Sequence[float] | Array) -> Array:
    """`[state, run, time]`, from `start[state, run]`."""
    budget.check(200)
    y, system = np.array(start, dtype=float, order="C"), shared_system(tuple(field), len(p))
    out = np.empty((*y.shape, len(times)))
    if integrate(system, [*map(str, system.y)], np.array(times), y, np.tile(p[:, None], y.shape[1]), out, _OPTIONS):
        raise UndecidedError(Reason.INTEGRATION, "the linearised equations could not be integrated over a period")
    return out


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def attracting_cycle(field: Sequence[sp.Expr], p: Array, period: float, start: Array) -> Array | None:
    """The state at t = 0 of a linearly stable periodic solution, by Newton's method from ever later states."""
    n = len(field)
    y = positional("y", 2 * n)
    whole = [*field, *(sp.Add(*(derivative(f, y[j]) * y[n + j] for j in range(n))) for f in field)]

    def return_map(x: Array) -> tuple[Array, Array] | None:
        """How far one period moves x, and the derivative of that. None where x is negative or does not attract."""
        if _has_negative(x):
            return None
        end = _solve(whole, p, np.r_[np.tile(x[:, None], n), np.eye(n)], [0, period])[:, :, -1]
        return (end[:n, 0] - x, end[n:] - np.eye(n)) if _radius(end[n:]) <= 1 - 1e-7 else None

    for turns in (1, 8, 64, 512, 4096):
        start = _solve(whole, p, np.r_[start, np.zeros(n)][:, None], [0, turns * period])[:n, 0, -1]
        scale = partial(np.maximum, own_sizes(start))
        if (x := newton(return_map, start, scale, steps=12)) is not None and not _has_negative(x):
            return np.maximum(x, 0.0)
    return None


def _has_negative(x: Array) -> bool:
    return bool((x < -1e-12 * np.abs(x).max()).any())


@dataclass(frozen=True)
class Invasion:
    """F and V in the time, the parameters and the states y0, y1, ... that follow `hosts` from `start`."""

    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix
    hosts: tuple[sp.Expr, ...]
    start: Array
    p: Array
    period: float

    def means(self) -> tuple[Array, Array]:
        """The means of F and V, once their signs are seen to be right at many times."""
        entries, n, k = [*self.F, *self.V], self.F.rows, len(self.hosts)
        distinct = list(dict.fromkeys(entries))
        times = np.linspace(0, self.period, _SAMPLES + 1)
        path = _solve([*self.hosts, *distinct], self.p, np.r_[self.start, np.zeros(len(distinct))][:, None], times)
        at = VectorField((), positional("y", k), positional("p", len(self.p))).compile(entries)
        with np.errstate(all="ignore"):
            F, V = np.reshape([np.broadcast_to(x, times.shape) for x in at(times, path[:k, 0], self.p)], (2, n, n, -1))
        for entry in (*F.reshape(n * n, -1), *-V[~np.eye(n, dtype=bool)]):
            if not entry.min() >= -1e-12 * np.abs(entry).max():
                raise UndecidedError(
                    Reason.NEGATIVE_RATE, "a rate of infection or of transfer is negative at some times"
                )
        F, V = np.reshape([path[k + distinct.index(x), 0, -1] / self.period for x in entries], (2, n, n))
        return F, V

    def _growth(self, rows: Sequence[int]) -> Callable[[float], float]:
        """The logarithm of the largest multiplier of one block of s F - V, as a function of s."""
        k, n, scale = len(self.hosts), len(rows), positional("p", len(self.p) + 1)[-1]
        u = sp.Matrix(positional("y", k + n)[k:])
        rates = scale * self.F.extract(rows, rows) * u - self.V.extract(rows, rows) * u
        mean = sum(rates) / sum(u)
        field = [*self.hosts, *(rates - mean * u if n > 1 else [sp.S.Zero]), mean]
        start = np.r_[np.tile(self.start[:, None], n), np.eye(n), np.zeros((1, n))]

        def growth(s: float) -> float:
            end = _solve(field, np.r_[self.p, s], start, [0, self.period])[k:, :, -1]
            radius = _radius(end[:n] * np.exp(end[n] - end[n].max()))
            if not radius > 1e-250:
                raise UndecidedError(Reason.INTEGRATION, "the monodromy matrix is beyond the range of floating point")
            return float(end[n].max()) + math.log(radius)

        return growth

    def numbers(self) -> tuple[float, float | None]:
        """R0, and the spectral radius for the means of F and V if the mean V is stable."""
        F, V = self.means()
        stable = np.linalg.eigvals(V).real.min() > 0
        averaged = _radius(F @ np.linalg.inv(V)) if stable else None
        radii = []
        for block in matrices.components(((F != 0) | (V != 0)).tolist()):
            growth = self._growth(list(block))
            if growth(0.0) >= 0:
                raise UndecidedError(
                    Reason.NO_EXIT, "the infected states do not empty when there are no new infections"
                )
            radii.append(_root(growth, averaged or 1.0) if F[np.ix_(block, block)].any() else 0.0)
        return max(radii), averaged


def _root(growth: Callable[[float], float], guess: float) -> float:
    from scipy.optimize import brentq  # slow to import

    def gap(x: float) -> float:
        return growth(math.exp(-x))

    near, width = math.log(guess), 0.25
    side = 1 if gap(near) > 0 else -1
    while (gap(far := near + side * width) > 0) == (side > 0):
        near, width = far, 2 * width
        if abs(far) > _WIDEST:
            raise UndecidedError(Reason.INTEGRATION, "R0 is zero, or beyond the range of floating point")
    x = brentq(gap, near, far, xtol=1e-12)
    if not gap(x - _ACCURACY) > 0 > gap(x + _ACCURACY):
        raise UndecidedError(Reason.INTEGRATION, "the multipliers are too insensitive to give R0 to eight digits")
    return math.exp(x)
