"""Where eigenvalues cross the imaginary axis within one step of a continuation.

The step is replaced by a Chebyshev interpolant of corrected points, so nothing is solved at a branch point, where
Newton's method is singular. The test functions are the ordered real parts of the eigenvalues. Unlike determinants,
they see double crossings, and do not see neutral saddles.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from episym.numerics.codegen import Array
from episym.numerics.continuation.curve import EquilibriumCurves, Mask, growth
from episym.numerics.continuation.point_types import Spectrum, point_type

_DEGREE = 8
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_DEPTH, _SAMPLES = 24, 400
_SAME, _NEAR = 1e-8, 1e-3  # distances along an arc


@dataclass(frozen=True)
class Special:
    """A point of one of the types of `SpecialPoint`."""

    type: str
    z: Array
    frequency: float | None = None


@dataclass(frozen=True)
class Arc:
    """A piece of a curve, as a polynomial on [-1, 1]."""

    start: Array
    coefficients: Array

    def __call__(self, s: float) -> Array:
        return self.start + np.cos(np.arange(_DEGREE + 1) * np.arccos(s)) @ self.coefficients

    def heading(self, s: float) -> float:
        """The derivative of the parameter."""
        return float(chebyshev.chebval(s, chebyshev.chebder(self.coefficients[:, -1])))

    def cusps(self) -> list[float]:
        """Where the parameter stands still for a moment, and then goes on as before."""
        roots = chebyshev.chebroots(chebyshev.chebder(self.coefficients[:, -1], 2))
        first, last = self.heading(-1), self.heading(1)
        flat = [float(s.real) for s in roots if not s.imag and abs(s) < 1]
        moves = abs(self(1)[-1] - self(-1)[-1]) > 1e-10 * abs(self.start[-1]) and first * last > 0
        return [s for s in flat if moves and abs(self.heading(s)) < 1e-7 * max(abs(first), abs(last))]


def interpolate(curves: EquilibriumCurves, guess: Callable[[float], Array], normal: Array, free: Mask) -> Arc | None:
    """The curve near `guess`, or None if it is not one smooth arc."""
    start, points = guess(-1), []
    scale = curves.scale(start)
    for s in _NODES:
        if (z := curves.correct(guess(s), normal, scale, free)) is None:
            return None
        points.append(z - start)
    coefficients = _FIT @ np.array(points)
    return Arc(start, coefficients) if np.abs(coefficients[-1] / scale).max() < 1e-10 else None


def is_resolved(first: Array, middle: Array, last: Array) -> bool:
    """Whether three values of each real part are so near a line that no pair of crossings hides between them."""
    bend = np.abs(first - 2 * middle + last)
    nearest = np.minimum(np.minimum(np.abs(first), np.abs(last)), np.abs(middle))
    room = np.where(first * last > 0, nearest, np.abs(last - first))
    return bool(((bend <= room / 4) | (first * middle * last == 0)).all())


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """The zero of a function that changes sign, or else the end that is nearer to being one."""
    from scipy.optimize import brentq  # slow to import, and every report imports this module

    ends = function(low), function(high)
    if not ends[0] * ends[1] < 0:
        return low if abs(ends[0]) < abs(ends[1]) else high
    return float(brentq(lambda s: np.nan_to_num(function(s)), low, high, xtol=1e-14, disp=False))


def crossings(curves: EquilibriumCurves, arc: Arc, end: float, before: Array) -> Iterator[tuple[float, Special]]:
    """The special points of the arc up to `end`, in order. `before` has the last signs that the real parts had."""
    spectrum = cache(lambda s: curves.spectrum(arc(s)))
    samples, pending = {-1.0, end}, [(-1.0, end, 0)]
    while pending and len(samples) < _SAMPLES:
        a, b, depth = pending.pop(0)
        samples.add(middle := (a + b) / 2)
        if depth < _DEPTH and not is_resolved(*(growth(spectrum(s)) for s in (a, middle, b))):
            pending += [(a, middle, depth + 1), (middle, b, depth + 1)]
    found: list[tuple[float, int]] = []
    for k, sign in enumerate(before):

        def real_part(s: float, k: int = k) -> float:
            return float(spectrum(s)[k].real)

        last = -1.0
        for s in sorted(samples):
            if value := growth(spectrum(s))[k]:
                if value * sign < 0:
                    found.append((root(real_part, last, s), k))
                last, sign = s, np.sign(value)
    yield from sorted(_typed(curves, arc, spectrum, sorted(found), end), key=lambda item: item[0])


def _typed(
    curves: EquilibriumCurves, arc: Arc, spectrum: Spectrum, found: list[tuple[float, int]], end: float
) -> Iterator[tuple[float, Special]]:
    """One special point for each place at which eigenvalues, given by their ranks, cross."""
    for s in (s for s in arc.cusps() if s <= end):
        if not any(1e-6 < abs(s - other) < _NEAR for other, _ in found):  # or else two folds were told apart
            found = [(other, k) for other, k in found if abs(s - other) > 1e-6]
            yield s, Special("cusp", arc(s))
    places: dict[float, list[int]] = {}
    for s, k in found:
        places.setdefault(next((known for known in places if s - known <= _SAME), s), []).append(k)
    for s, ranks in places.items():
        reach = min([_NEAR, *(abs(s - other) / 3 for other in places if other != s)])
        turns = arc.heading(s - reach) * arc.heading(s + reach) < 0
        kind, frequency = point_type(spectrum, lambda x: curves.jacobian(arc(x)), s, ranks, turns=turns)
        yield s, Special(kind, arc(s), frequency)
        if kind == "hopf" and len(ranks) == 1 and turns:  # the other of the pair crossed twice, too close to be seen
            turn = root(arc.heading, max(s - reach, -1.0), min(s + reach, 1.0))
            yield turn, Special("fold", arc(turn))
