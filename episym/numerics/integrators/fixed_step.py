"""Euler's method and the classical Runge-Kutta method, with no control of the error, as texts use them."""

import math
from collections.abc import Callable

import numpy as np

from episym.numerics.codegen import Array, VectorField

Field = Callable[[float, Array], Array]


def _euler(f: Field, t: float, y: Array, h: float) -> Array:
    return y + h * f(t, y)


def _rk4(f: Field, t: float, y: Array, h: float) -> Array:
    k1 = f(t, y)
    k2 = f(t + h / 2, y + h / 2 * k1)
    k3 = f(t + h / 2, y + h / 2 * k2)
    return y + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(t + h, y + h * k3))


METHODS = {"euler": _euler, "rk4": _rk4}


def steps_between(start: float, end: float, step: float | None) -> int:
    """The fewest equal steps no longer than `step`, give or take rounding."""
    return 1 if step is None else max(1, math.ceil((end - start) / step * (1 - 1e-9)))


def integrate(
    system: VectorField, method: str, step: float | None, times: Array, y: Array, p: Array, out: Array
) -> None:
    """Fill `out[state, run, time]` and move `y[state, run]` on."""
    rates, advance, state = system.compile(system.field), METHODS[method], y.copy()

    def field(t: float, at: Array) -> Array:
        return np.array([np.broadcast_to(rate, at.shape[1:]) for rate in rates(np.float64(t), at, p)], dtype=float)

    out[:, :, 0] = state
    with np.errstate(all="ignore"):
        for k in range(1, len(times)):
            count = steps_between(times[k - 1], times[k], step)
            h = (times[k] - times[k - 1]) / count
            for j in range(count):
                state = advance(field, times[k - 1] + j * h, state, h)
            out[:, :, k] = state
    y[:] = state
