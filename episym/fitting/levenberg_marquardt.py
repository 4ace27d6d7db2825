"""Levenberg-Marquardt within a box, with the damping rule of Nielsen (1999).

The damping is the same in every coordinate, since they are logarithms; a point that cannot be evaluated is a step
that failed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyev

from episym.algebra import budget
from episym.fitting.clock import late
from episym.numerics.codegen import Array

_LONGEST = 2.0  # a step, in any coordinate near the origin
_MEMORY = 4  # steps after a failed one, within which a halt may be that failure's doing


class Point(NamedTuple):
    """The cost at z, with half its gradient and half its Gauss-Newton Hessian."""

    z: Array
    cost: float
    gradient: Array
    hessian: Array
    converged: bool = False


Objective = Callable[[Array], Point | None]


def descend(
    objective: Objective, z: Array, floor: Array, ceiling: Array, *, tolerance: float, resolution: float, steps: int
) -> Point | None:
    """A local minimum, to the relative `tolerance` in the cost or the absolute `resolution`. None if z fails.

    When the time budget runs out, the best point so far.
    """
    point = objective(np.minimum(np.maximum(z, floor), ceiling))
    if point is None:
        return None
    damping, growth, moved, blocked = -1.0, 2.0, True, 0
    undamped = False
    for _ in range(steps):
        budget.spend(60)
        if moved:
            z, gradient, hessian = point.z, point.gradient, point.hessian
            loose = z != np.where(gradient > 0, floor, ceiling)
            if np.count_nonzero(loose) < len(z):
                gradient, hessian = gradient * loose, hessian * np.outer(loose, loose)
            curvatures, axes, _ = dsyev(hessian)
            curvatures, slopes = np.maximum(curvatures, 0.0), gradient @ axes
            enough = tolerance * (abs(point.cost) + resolution)
            least = max(1e-16 * curvatures[-1], 1e-3 * enough, 1e-300)
            if slopes @ (slopes / (curvatures + least)) <= enough:
                return point._replace(converged=True)
            longest = np.maximum(_LONGEST, np.abs(z) / 20)
            damping = 1e-4 * curvatures[-1] if damping < 0 else damping
        if late():
            break
        damping = max(damping, least)
        while np.count_nonzero(np.abs(step := axes @ (-slopes / (curvatures + damping))) > longest):
            damping *= 3
        target = np.minimum(np.maximum(z + step * loose, floor), ceiling)
        step = target - z
        expected = -step @ (2 * gradient + hessian @ step)
        trial = objective(target) if expected > 0 else None
        blocked = _MEMORY if trial is None and expected > 0 else max(blocked - 1, 0)
        if moved := trial is not None and trial.cost < point.cost:
            assert trial is not None
            ratio = min((point.cost - trial.cost) / expected, 1.0)
            point, damping, growth = trial, damping * max(0.1, 1 - (2 * ratio - 1) ** 3), 2.0
        elif 0 < expected <= enough or np.abs(step).max() < 1e-13:
            if undamped or blocked or growth > 2 or damping <= least:
                return point._replace(converged=not blocked)
            damping, undamped = least, True  # along a narrow ridge, the damping alone may have kept the step short
        else:
            damping, growth = damping * growth, 2 * growth
    return point
