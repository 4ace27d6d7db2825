"""Pseudo-arclength continuation of one branch of equilibria (Keller 1977)."""

from dataclasses import dataclass, field

import numpy as np

from episym.algebra import budget
from episym.numerics.codegen import Array
from episym.numerics.continuation.curve import EquilibriumCurves, growth, rotates, support
from episym.numerics.continuation.special_points import Arc, Special, crossings, interpolate, is_resolved, root

MAX_STEPS = 4000
_LONGEST, _SHORTEST = 0.1, 1e-9
_STEP_PRICE = 150  # without the corrections, tangents and spectra, which count their own work
_STRAIGHT = np.cos(0.15)


@dataclass
class Path:
    """Points along a branch from its seed, and why it ends.

    `end` is range, boundary (a state reaches zero), closed, unbounded, or, if it is cut short, stalled, steps or time.
    """

    points: list[Array] = field(default_factory=list)
    stable: list[bool] = field(default_factory=list)
    oscillatory: list[bool] = field(default_factory=list)
    specials: list[Special] = field(default_factory=list)
    end: str = ""
    untold: list[float] = field(default_factory=list)
    """The values of the parameter at which the eigenvalues do not tell whether the branch is stable."""


class _Walk:
    def __init__(self, curves: EquilibriumCurves, seed: Array) -> None:
        self.curves, self.free, self.path = curves, support(seed), Path()
        self.signs = np.zeros(curves.tangent_space.shape[1])
        self._add(seed)

    def _add(self, z: Array, *, critical: bool = False) -> None:
        values = self.curves.spectrum(z)
        self.rates = growth(values)
        if not critical:
            self.signs = np.where(self.rates == 0, self.signs, np.sign(self.rates))
        rising = np.flatnonzero(self.rates > 0).tolist()
        self.path.points.append(z)
        if not critical and not rising and not self.rates.all():
            self.path.untold.append(float(z[-1]))
        # A real part that is too small to trust keeps its last sign, unless it is exactly zero or missing.
        self.path.stable.append(not critical and bool(((self.signs < 0) & (np.abs(values.real) > 0)).all()))
        self.path.oscillatory.append(not critical and len(rising) > 0 and all(rotates(values, k) for k in rising))

    def run(self, direction: Array, ceiling: float) -> Path:
        curves, path, length = self.curves, self.path, _LONGEST / 4
        for _ in range(MAX_STEPS):
            z = path.points[-1]
            budget.spend(_STEP_PRICE)
            if budget.remaining() < 0:
                path.end = "time"
            elif z[:-1].max() > ceiling:
                path.end = "unbounded"
            elif (following := self._step(z, direction, length)) is not None:
                direction, length = following, min(1.6 * length, _LONGEST)
                if len(path.points) > 8 and curves.passes(z, path.points[-1], path.points[0], self.free):
                    path.points[-1], path.stable[-1], path.end = path.points[0], path.stable[0], "closed"
            elif length > _SHORTEST:
                length /= 2
            elif (z < 1e-5 * curves.floor)[:-1][self.free[:-1]].any():
                path.end = "boundary"
            elif (following := self._corner(z, direction)) is not None:
                direction, length = following, 1e-4
            else:
                path.end = "stalled"
            if path.end:
                return path
        path.end = "steps"
        return path

    def _step(self, z: Array, direction: Array, length: float) -> Array | None:
        """Advance, and return the new direction; None if the step is too long."""
        curves, free, scale = self.curves, self.free, self.curves.scale(z)
        tangent = direction / scale / np.linalg.norm(direction / scale)
        guess = z + length * tangent * scale
        end = curves.correct(guess, tangent, scale, free)
        if end is None or np.linalg.norm((end - guess) / scale) > 0.1 * length:
            return None
        following = curves.tangent(end, scale, free, tangent)
        if following is None or following @ tangent < _STRAIGHT:
            return None
        first, last, chord = guess - z, length * following * scale / (following @ tangent), end - z

        def hermite(s: float) -> Array:
            u = (s + 1) / 2
            return z + u * chord + u * (1 - u) * ((1 - u) * (first - chord) - u * (last - chord))

        middle, final = (growth(curves.spectrum(point)) for point in (hermite(0), end))
        steady = (self.signs * final >= 0).all() and is_resolved(self.rates, middle, final)
        if steady and self._room(end, scale) >= 0 and self._room(hermite(0), scale) >= 0:
            self._add(end)
        elif arc := interpolate(curves, hermite, tangent, free):
            self._examine(arc, scale)
        else:
            return None
        return following * scale

    def _room(self, z: Array, scale: Array) -> float:
        """The scaled distance to the nearest edge of the orthant or of the range; negative outside."""
        return float(min((z / scale)[:-1][self.free[:-1]].min(initial=1), self._room_in_range(z, scale)))

    def _room_in_range(self, z: Array, scale: Array) -> float:
        return float(min(z[-1] - self.curves.low, self.curves.high - z[-1]) / scale[-1])

    def _examine(self, arc: Arc, scale: Array) -> None:
        """Add an arc on which the branch may have special points, or may end."""
        path, stop = self.path, 1.0
        outside = next((s for s in np.linspace(-0.75, 1, 8) if self._room(arc(s), scale) < 0), None)
        if outside is not None:
            stop = root(lambda s: self._room(arc(s), scale), outside - 0.25, outside)
            path.end = "range" if self._room_in_range(arc(stop), scale) < 1e-10 else "boundary"
        # Where a branch meets a face, an eigenvalue vanishes with the states. The face's own branch locates that.
        reach = max(stop - 1e-4, -1.0) if path.end == "boundary" else stop
        previous = None
        for s, special in list(crossings(self.curves, arc, reach, self.signs)):
            if previous is None or s - previous > 1e-8:
                self._add(arc(((-1 if previous is None else previous) + s) / 2))
                self._add(special.z, critical=True)
            path.specials.append(special)
            previous = s
        end = arc(stop)
        if path.end == "boundary":
            self._add(arc(((-1 if previous is None else previous) + stop) / 2))
            end[:-1][end[:-1] < 1e-7 * scale[:-1]] = 0
        self._add(end, critical=path.end == "boundary")

    def _corner(self, z: Array, direction: Array) -> Array | None:
        """Turn a corner, such as min and max make, with the tangent from just beyond it."""
        curves, scale = self.curves, self.curves.scale(z)
        tangent = direction / scale / np.linalg.norm(direction / scale)
        beyond = curves.tangent(z + 1e-6 * tangent * scale, scale, self.free, tangent)
        for side in () if beyond is None else (beyond, -beyond):
            end = curves.correct(z + 1e-6 * side * scale, side, scale, self.free)
            if end is None or np.abs((end - z) / scale).max() > 2e-6 or side @ tangent < -1 + 1e-9:
                continue
            following = curves.tangent(end, scale, self.free, side)
            if following is not None and following @ side > 1 - 1e-9:
                growing = np.count_nonzero(self.signs > 0)
                self._add(z, critical=True)
                self._add(end)
                if following[-1] * tangent[-1] < 0:
                    self.path.specials.append(Special("fold", z))
                elif np.count_nonzero(self.signs > 0) != growing:
                    self.path.specials.append(Special("non-smooth", z))
                return following * scale
        return None


def follow(curves: EquilibriumCurves, seed: Array, side: int, ceiling: float) -> Path:
    """The branch through `seed` in one direction, while it is nonnegative, in range and below `ceiling`."""
    walk, scale = _Walk(curves, seed), curves.scale(seed)
    tangent = curves.tangent(seed, scale, walk.free, np.eye(len(seed))[-1])
    if tangent is None:
        walk.path.end = "stalled"
        return walk.path
    return walk.run(side * tangent * scale, ceiling)
