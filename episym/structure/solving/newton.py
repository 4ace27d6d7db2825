"""Positive solutions by Newton's method in logarithms, from seeded starts. It may miss some, but invents none."""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb, fmpq

from episym.algebra import balls, budget
from episym.algebra.fraction import Frac
from episym.algebra.ring import Ring
from episym.kernel.rounded import independent, krawczyk
from episym.prover.sampling import Array, Cloud
from episym.structure.solving.enclosures import BITS, Located

_STARTS, _STEPS, _CANDIDATES = 120, 60, 40
_DIFFERENCE, _LONGEST_STEP = 1e-6, 2.0


def search(
    ring: Ring, equations: Sequence[Frac], unknowns: Sequence[int], scale: float
) -> Iterator[tuple[Located, bool]]:
    """Solutions that pass Krawczyk's test, each with whether it is isolated. Of a continuum there is one."""
    equations = independent(equations)
    if not unknowns or not equations or len(equations) > len(unknowns):
        return
    tops = [f.top for f in equations]
    seen: list[Array] = []
    for y in _converged(ring, tops, unknowns, scale):
        if len(seen) < _CANDIDATES and all(np.abs(y - other).max() > 1e-5 for other in seen):
            seen.append(y)
            moving = _columns(_linearised(ring, tops, unknowns, y[None])[1][0])
            if point := _certified(ring, equations, dict(zip(unknowns, np.exp(y), strict=True)), moving):
                yield point, len(moving) == len(unknowns)
                if len(moving) < len(unknowns):
                    return


def _linearised(ring: Ring, tops: Sequence[Frac], unknowns: Sequence[int], y: Array) -> tuple[Array, Array]:
    """Half the logarithm of each equation's gains over its losses, and its slopes, for each row of `y`."""
    size = len(unknowns)
    x = np.exp(y[:, None, :] + _DIFFERENCE * np.eye(size + 1, size, -1)).reshape(-1, size)
    cloud = Cloud(ring, len(x), dict(zip(unknowns, x.T, strict=True)))
    with np.errstate(all="ignore"):
        values = np.arctanh(np.array([cloud.relative(f) for f in tops])).T.reshape(len(y), size + 1, len(tops))
        return values[:, 0], (values[:, 1:] - values[:, :1]).transpose(0, 2, 1) / _DIFFERENCE


def _converged(ring: Ring, tops: Sequence[Frac], unknowns: Sequence[int], scale: float) -> Iterator[Array]:
    rng = np.random.default_rng(0)
    centres = np.where(rng.random((_STARTS, 1)) < 0.6, np.log(scale), rng.uniform(-3, 18, (_STARTS, 1)))
    y = centres + rng.uniform(-1, 0.15, (_STARTS, len(unknowns))) * rng.uniform(1, 12, (_STARTS, 1))
    for _ in range(_STEPS):
        budget.check()
        values, slopes = _linearised(ring, tops, unknowns, y)
        done = np.abs(values).max(axis=1) < 1e-11
        yield from y[done & np.isfinite(slopes).all(axis=(1, 2))]
        alive = ~done & np.isfinite(slopes).all(axis=(1, 2))
        if not alive.any():
            return
        budget.spend(150 + len(y) * (3 + len(unknowns) ** 2 / 4))
        step = (np.linalg.pinv(slopes[alive], 1e-10) @ values[alive, :, None])[..., 0]
        y = y[alive] - step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)


def _columns(slopes: Array) -> list[int]:
    """As many well-conditioned columns as there are rows."""
    chosen: list[int] = []
    for _ in slopes:
        lengths = np.linalg.norm(slopes, axis=0)
        lengths[chosen] = -1
        chosen.append(int(lengths.argmax()))
        unit = slopes[:, chosen[-1]] / (lengths[chosen[-1]] or 1)
        slopes = slopes - np.outer(unit, unit @ slopes)
    return chosen


def _certified(ring: Ring, equations: Sequence[Frac], guess: dict[int, float], moving: Sequence[int]) -> Located | None:
    pinned = {s: Frac.of(fmpq(*x.as_integer_ratio())) for k, (s, x) in enumerate(guess.items()) if k not in moving}
    equations = [ring.substitute(f, pinned) for f in equations]
    box = {slot: arb(float(x)) for slot, x in guess.items() if slot not in pinned}
    for _ in range(6):
        if (image := krawczyk(ring, equations, box)) is None:
            return None
        box = {slot: x.mid() for slot, x in zip(box, image, strict=True)}
    box = {slot: x * arb(1, 2.0 ** (-BITS // 2)) for slot, x in box.items()}
    image = krawczyk(ring, equations, box)
    pairs: list[tuple[balls.Ball, balls.Ball]] = list(zip(box.values(), image or (), strict=False))
    if not pairs or not all(outer > 0 and outer.contains_interior(inner) for outer, inner in pairs):
        return None
    return Located(ring, {slot: Frac.variable(slot) for slot in box} | pinned, box)
