"""Newton's method for one dense system in floating point.

Each unknown is measured against its own scale and each equation against its largest slope, so that the tests of
convergence do not depend on units. The equations may outnumber the unknowns if they are consistent.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from episym.algebra import budget
from episym.numerics.codegen import Array

_ROUNDING = 1e-15
_NOISE = 1e-13  # a residual this small that has stopped falling is rounding error
_LAST_STEP = 1e-9  # convergence is quadratic, so after a step this short the error is at the level of rounding
_LARGE = 40  # unknowns, past which elimination is much quicker than least squares


def scaled(values: Array, jacobian: Array, scale: Array) -> tuple[Array, Array] | None:
    """The system in the unknowns x/scale, with a largest slope of 1 in each row. None if it is not finite."""
    matrix = jacobian * scale
    sizes = np.abs(matrix).max(axis=1)
    if not np.isfinite(sizes.sum() + values.sum()):
        return None
    sizes[sizes == 0] = 1e-200
    return values / sizes, matrix / sizes[:, None]


def _step(residual: Array, matrix: Array) -> Array:
    rows, n = matrix.shape
    budget.spend(70 + rows * n / 8 + rows * n * n / 5000)
    if rows == n > _LARGE:
        with suppress(np.linalg.LinAlgError):
            return np.asarray(np.linalg.solve(matrix, residual))
    return np.asarray(np.linalg.lstsq(matrix, residual, rcond=1e-14)[0])


def newton(
    linearised: Callable[[Array], tuple[Array, Array] | None],
    start: Array,
    scale: Callable[[Array], Array],
    *,
    steps: int,
    near: bool = False,
) -> Array | None:
    """A zero of a function, or None if the iteration from `start` has not converged in `steps` steps.

    `linearised(x)` gives the values and the Jacobian at x, or None to give up. `scale(x)` gives the positive size of
    each unknown. If the zero must be `near` the start, a residual that is large or grows ends the iteration.
    """
    x, previous = start, np.inf
    for count in range(steps):
        units, system = scale(x), linearised(x)
        if system is None or (system := scaled(*system, units)) is None:
            return None
        error = np.abs(system[0]).max()
        if error < _ROUNDING or previous / 2 < error < _NOISE:
            return x
        if near and (error > 1e3 or (count > 3 and error > previous)):
            return None
        step = _step(*system)
        x, previous = x - step * units, error
        if np.abs(step).max() < _LAST_STEP and error < 10 * _LAST_STEP:
            return x
    return None


def own_sizes(x: Array) -> Array:
    """A scale for unknowns in the same units: the size of each, but at least a millionth of the largest."""
    return np.maximum(np.abs(x), 1e-6 * np.abs(x).max() or 1.0)
