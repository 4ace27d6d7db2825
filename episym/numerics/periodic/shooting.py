"""Periodic solutions by multiple shooting on the compiled variational equations.

Newton's method works on the logarithms of the states that must stay positive. A solution on which they vanish is
then infinitely far away, and a trough of 1e-40 is as well resolved as a peak.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from episym.algebra import budget
from episym.errors import SimulationError
from episym.numerics.codegen import Array, VectorField, positional, shared_system
from episym.numerics.integrators.backends import Options, integrate

_FINE = Options(1e-12, 20_000)
_ITERATIONS = 30
_LONGEST_STEP = 4.0
_SINGULAR = 1e-9  # below this singular value, rounding could pass a slow drift off as a periodic solution
_SAMPLES = 64  # of each segment


@dataclass(frozen=True)
class Loop:
    """States at evenly spaced times of one period, one row for each, starting at t = 0."""

    nodes: Array
    period: float

    @property
    def times(self) -> Array:
        return np.linspace(0, self.period, len(self.nodes) + 1)


@lru_cache(maxsize=32)
def _variational(system: VectorField) -> VectorField:
    """The system with one tangent vector for each state."""
    n = len(system.y)
    jacobian = sp.Matrix(n, n, system.jacobian)
    tangents = jacobian * sp.Matrix(n, n, positional("y", n + n * n)[n:])
    return shared_system((*system.field, *tangents), len(system.p))


def _inverse(matrix: Array) -> tuple[Callable[[Array], Array], float]:
    """A solver, and an estimate of the least singular value. The matrix is block bidiagonal, with a border."""
    from scipy.sparse import csc_matrix  # slow to import
    from scipy.sparse.linalg import splu

    budget.spend(400 + matrix.size / 100)
    try:
        factors = splu(csc_matrix(matrix))
    except RuntimeError:
        return np.zeros_like, 0.0
    x = np.cos(np.arange(len(matrix)) ** 2.0)
    for _ in range(3):
        x = factors.solve(factors.solve(x / np.linalg.norm(x), "T"))
    return factors.solve, float(np.linalg.norm(x) ** -0.5)


class Shooting:
    """`positive` indexes the states taken in logarithms, and solutions keep `laws @ x == levels`.

    With `anchor`, the system is autonomous: the period is unknown, and that state is stationary at t = 0.
    """

    def __init__(
        self, system: VectorField, p: Array, positive: Sequence[int], laws: Array, levels: Array, anchor: int | None
    ) -> None:
        self.system, self.p, self.laws, self.levels, self.anchor = system, p, laws, levels, anchor
        self.positive = np.isin(np.arange(len(system.y)), positive)
        self._tangent = _variational(system)
        self._rates, self._slopes = system.compile(system.field), system.compile(system.jacobian)

    def rates(self, t: float, x: Array) -> Array:
        return np.array(self._rates(np.float64(t), x, self.p), dtype=float)

    def jacobian(self, x: Array) -> Array:
        return np.array(self._slopes(np.float64(0), x, self.p), dtype=float).reshape(len(x), -1)

    def run(self, x: Array, times: Array, options: Options = _FINE) -> Array:
        """One row for each time. `x` is a state, or a state and then its tangents. Raises `SimulationError`."""
        budget.check(90 + len(x) / 2)
        system = self.system if len(x) == len(self.positive) else self._tangent
        out, names = np.empty((len(x), 1, len(times))), [y.name for y in system.y]
        if failures := integrate(system, names, times, x[:, None].copy(), self.p[:, None].copy(), out, options):
            raise failures[0]
        return out[:, 0].T

    def scale(self, nodes: Array) -> Array:
        """The size of each state; for one that is next to zero throughout, a small part of the largest."""
        sizes = np.abs(nodes).max(axis=0)
        return np.where(sizes > 1e-14 * sizes.max(), sizes, 1e-6 * sizes.max() or 1.0)

    def coordinates(self, x: Array, scale: Array) -> Array:
        return np.where(self.positive, np.log(np.where(self.positive, x, 1.0)), x / scale)

    def _equations(self, loop: Loop, scale: Array) -> tuple[Array, Array]:
        """The mismatches between segments, of the totals and of the phase, and their Jacobian."""
        (m, n), times, free = loop.nodes.shape, loop.times, self.anchor is not None
        units = np.where(self.positive, loop.nodes, scale)
        matrix, ends = np.zeros((m * n + len(self.laws) + free,) * 2), np.empty((m, n))
        for k, x in enumerate(loop.nodes):
            last = self.run(np.r_[x, np.eye(n).ravel()], times[k : k + 2])[-1]
            ends[k], rows, after = last[:n], slice(k * n, k * n + n), (k + 1) % m * n
            unit = np.where(self.positive, ends[k], scale)
            matrix[rows, rows] = last[n:].reshape(n, n) * units[k] / unit[:, None]
            matrix[rows, after : after + n] -= np.eye(n)
            if free:
                matrix[rows, -1] = self.rates(0, ends[k]) * times[1] / unit
        gaps = (self.coordinates(ends, scale) - self.coordinates(np.roll(loop.nodes, -1, axis=0), scale)).ravel()
        x = loop.nodes[0]
        extra, slopes = self.laws @ x - self.levels, self.laws * units[0]
        if self.anchor is not None:
            extra = np.r_[extra, self.rates(0, x)[self.anchor]]
            slopes = np.vstack([slopes, self.jacobian(x)[self.anchor] * units[0]])
        sizes = np.linalg.norm(slopes, axis=1)
        matrix[m * n :, :n] = slopes / sizes[:, None]
        # Each law makes one equation redundant. An unknown that is zero at a solution keeps the system square.
        totals = slice(m * n, m * n + len(self.laws))
        matrix[(m - 1) * n : m * n, totals] = matrix[totals, :n].T
        return np.r_[gaps, extra / sizes], matrix

    def _tried(self, loop: Loop, scale: Array) -> tuple[Array, Array] | None:
        try:
            gaps, matrix = self._equations(loop, scale)
        except SimulationError:
            return None
        return (gaps, matrix) if np.isfinite(gaps).all() and np.isfinite(matrix).all() else None

    def _moved(self, loop: Loop, step: Array, scale: Array) -> Loop:
        shift = step[: loop.nodes.size].reshape(loop.nodes.shape)
        moved = loop.nodes + shift * scale
        # A linear step does not take a positive state across zero at once, where the equations may blow up.
        moved = np.where((loop.nodes > 1e-3 * scale) & (moved < 0) & self.positive.any(), loop.nodes / 10, moved)
        loop = replace(loop, nodes=np.where(self.positive, loop.nodes * np.exp(shift), moved))
        return loop if self.anchor is None else replace(loop, period=loop.period * float(np.exp(step[-1])))

    def solve(self, loop: Loop) -> Loop | None:
        """An isolated periodic solution near `loop`, or None. Convergence is judged by the step, not the mismatch."""
        if not (loop.nodes[:, self.positive] > 0).all():
            return None
        scale = self.scale(loop.nodes)
        current = self._tried(loop, scale)
        for _ in range(_ITERATIONS):
            if current is None:
                return None
            gaps, matrix = current
            inverse, singular = _inverse(matrix)
            if not singular > _SINGULAR:
                return None
            step = -inverse(gaps)
            if np.abs(step).max() < max(1e-9, 1e-14 / singular) and np.abs(gaps).max() < 1e-8:
                return self._moved(loop, step, scale)
            longest = min(1.0, _LONGEST_STEP / np.abs(step).max())
            for damping in longest * 0.4 ** np.arange(5):
                trial = self._moved(loop, damping * step, scale)
                current = self._tried(trial, scale)
                # Accept the trial if the next step would be shorter (Deuflhard's natural monotonicity test).
                # The mismatch itself can be tiny far from the solution, along a slow direction.
                if current is not None and np.linalg.norm(inverse(current[0])) < np.linalg.norm(step):
                    break
            else:
                return None
            loop = trial
        return None

    def multipliers(self, loop: Loop) -> list[complex]:
        """The Floquet multipliers within the level set of the conservation laws, largest first."""
        n, scale = len(self.positive), self.scale(loop.nodes)
        monodromy = np.eye(n)
        for k, x in enumerate(loop.nodes):
            monodromy = self.run(np.r_[x, np.eye(n).ravel()], loop.times[k : k + 2])[-1, n:].reshape(n, n) @ monodromy
        if len(self.laws):
            units = np.where(self.positive, loop.nodes[0], scale)
            basis = np.linalg.svd(self.laws * units)[2][len(self.laws) :].T
            monodromy = basis.T @ (monodromy * units / units[:, None]) @ basis
        return sorted(map(complex, np.linalg.eigvals(monodromy)), key=lambda z: (-abs(z), -z.imag))

    def sample(self, loop: Loop) -> tuple[Array, Array]:
        """Times over the closed period, and the states at them. Each segment starts afresh, so no error grows."""
        t = np.linspace(0, loop.period, _SAMPLES * len(loop.nodes) + 1)
        parts = [self.run(x, t[k * _SAMPLES : (k + 1) * _SAMPLES + 1])[:-1] for k, x in enumerate(loop.nodes)]
        return t, np.vstack([*parts, loop.nodes[:1]])

    def repeats_early(self, loop: Loop, parts: int) -> bool:
        """Whether the solution is back after a part of its period."""
        time, scale = loop.period / parts, self.scale(loop.nodes)
        k = int(np.searchsorted(loop.times, time * (1 - 1e-9))) - 1
        x = self.run(loop.nodes[k], np.array([loop.times[k], time]))[-1]
        return bool(np.abs(self.coordinates(x, scale) - self.coordinates(loop.nodes[0], scale)).max() < 1e-5)

    def extreme(self, t: Array, x: Array, index: int, sign: int) -> float:
        """The maximum (`sign` 1) or minimum (-1) of a state, located where its rate changes sign between samples."""
        from scipy.optimize import brentq  # slow to import

        y = sign * x[:-1, index]
        peaks = np.flatnonzero((y > np.roll(y, 1)) & (y >= np.roll(y, -1)))
        best = float(y.max())

        def state(time: float, k: int) -> Array:
            return x[k] if time <= t[k] else self.run(x[k], np.array([t[k], time]))[-1]

        def rate(time: float, k: int) -> float:
            return float(sign * self.rates(time, state(time, k))[index])

        for peak in peaks[np.argsort(-y[peaks])[:4]]:
            for k in ((peak - 1) % len(y), peak):
                margin = 1e-10 * (t[k + 1] - t[k])  # a rate may jump at a sample
                low, high = t[k] + margin, t[k + 1] - margin
                if rate(low, k) > 0 > rate(high, k):
                    best = max(best, sign * float(state(brentq(rate, low, high, (k,), margin, disp=False), k)[index]))
        return sign * best
