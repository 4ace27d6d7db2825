"""Every branch that can be reached from some seeds, each once, switching at branch points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from episym.numerics.codegen import Array
from episym.numerics.continuation.arclength import follow
from episym.numerics.continuation.curve import EquilibriumCurves, Mask, support
from episym.numerics.continuation.special_points import Special

MAX_BRANCHES = 200
_FACES = 40
_MAY_BRANCH = ("branch", "zero-hopf", "unknown")
_DEPARTURES = (0.02, -0.02, 2e-4, -2e-4)


@dataclass(frozen=True)
class Track:
    """A whole branch: one row of `z` for each point, and the reasons for its two ends."""

    z: Array
    stable: Mask
    oscillatory: Mask
    ends: tuple[str, str]


@dataclass(frozen=True)
class Network:
    tracks: list[Track]
    specials: list[Special]
    exhausted: bool
    """Whether every seed was followed."""
    untold: list[float]
    """The values of the parameter at which the stability of some branch could not be told, along a stretch of it."""


def explore(curves: EquilibriumCurves, seeds: Sequence[Array]) -> Network:
    """Follow the branches through `seeds`, and those that meet them. Simpler faces come first."""
    tracks: list[Track] = []
    specials: list[Special] = []
    junctions: list[Special] = []
    untold: list[float] = []
    pending = sorted(seeds, key=np.count_nonzero)
    ceiling = 1e14 * max([curves.floor[:-1].max(), *(z[:-1].max() for z in seeds)])
    with np.errstate(all="ignore"):
        while pending and len(tracks) < MAX_BRANCHES:
            seed = pending.pop(0)
            if not curves.low <= seed[-1] <= curves.high or any(_contains(curves, track, seed) for track in tracks):
                continue
            ahead = follow(curves, seed, 1, ceiling)
            back = ahead if ahead.end == "closed" else follow(curves, seed, -1, ceiling)
            behind = slice(0) if back is ahead else slice(None, 0, -1)
            parts = (getattr(back, part)[behind] + getattr(ahead, part) for part in ("points", "stable", "oscillatory"))
            z, stable, oscillatory = map(np.array, parts)
            tracks.append(Track(z, stable, oscillatory, (back.end, ahead.end)))
            untold += [value for path in (back, ahead) if len(path.untold) > 2 for value in path.untold]
            for special in (*back.specials, *ahead.specials):
                if _record(curves, specials, special) and special.type in _MAY_BRANCH:
                    pending += _departures(curves, special.z)
            for path in (back, ahead):
                if path.end == "boundary" and (onward := list(_along_face(curves, path.points[-1]))):
                    junctions.append(Special("branch", path.points[-1]))
                    pending += onward
            if "time" in tracks[-1].ends:
                break
        for junction in junctions:
            if not any(old.type in _MAY_BRANCH and _coincide(curves, old, junction) for old in specials):
                specials.append(junction)
    # Seen from its own arms, a pitchfork is a turning point at which an eigenvalue touches zero.
    forks = [special for special in specials if special.type == "branch"]
    specials = [
        s for s in specials if s.type not in ("fold", "cusp") or not any(_coincide(curves, s, fork) for fork in forks)
    ]
    for fork in forks:
        tracks = [_through(curves, track, fork.z) for track in tracks]
    return Network(tracks, sorted(specials, key=lambda special: special.z[-1]), not pending, untold)


def _contains(curves: EquilibriumCurves, track: Track, z: Array) -> bool:
    free = support(z)
    if not np.array_equal(free[:-1], track.z[:, :-1].any(axis=0)):
        return False
    distances = np.abs((track.z - z) / curves.scale(z)).max(axis=1)
    near = sorted(np.flatnonzero(distances[:-1] < 0.3), key=lambda k: distances[k])
    return bool(distances.min() < 1e-8) or any(curves.passes(track.z[k], track.z[k + 1], z, free) for k in near)


def _through(curves: EquilibriumCurves, track: Track, z: Array) -> Track:
    """The branch with the branch point `z` among its points, if it passes through it."""
    offsets = (track.z - z) / curves.scale(z)
    distances, chords = np.linalg.norm(offsets, axis=1), np.linalg.norm(np.diff(offsets, axis=0), axis=1)
    hits = np.flatnonzero(distances[1:] + distances[:-1] < 1.002 * chords)[:1] + 1
    if distances.min() < 1e-4 or not np.array_equal(z[:-1] != 0, track.z[:, :-1].any(axis=0)):
        return track
    stable, oscillatory = (np.insert(flags, hits, False) for flags in (track.stable, track.oscillatory))
    return Track(np.insert(track.z, hits, z, axis=0), stable, oscillatory, track.ends)


def _coincide(curves: EquilibriumCurves, a: Special, b: Special) -> bool:
    gap = np.abs(a.z - b.z) / np.maximum(np.abs(a.z), curves.floor)
    if a.type == b.type and a.type in ("fold", "hopf"):
        return bool(gap.max() < 1e-7)
    return bool(gap[-1] < 1e-8 and gap.max() < 1e-3)


def _record(curves: EquilibriumCurves, specials: list[Special], new: Special) -> bool:
    if any(old.type == new.type and _coincide(curves, old, new) for old in specials):
        return False
    specials.append(new)
    return True


def _along_face(curves: EquilibriumCurves, z: Array) -> Iterator[Array]:
    """Points of the branch that lies in the face which another branch has reached at `z`, if there is one."""
    for side in (1, -1):
        guess = z.copy()
        guess[-1] += side * 1e-4 * curves.scale(z)[-1]
        found = curves.at_parameter(guess, support(z))
        if found is not None and (found[:-1] >= 0).all():
            yield found


def _faces(curves: EquilibriumCurves, z: Array) -> list[Mask]:
    """The face of `z`, and those that open when some of its zero states, and all that they feed, turn positive."""
    n, own = len(z) - 1, support(z)
    feeds = (curves.table(z)[:n, :n].T != 0) & ~own[:n]
    reached = np.linalg.matrix_power(feeds | np.eye(n, dtype=bool), n)
    single = sorted({tuple(np.append(row, True) | own) for row in reached[~own[:n]]})
    groups = (group for size in range(1, len(single) + 1) for group in combinations(single, size))
    unions = {tuple(np.any(group, axis=0)) for group in islice(groups, _FACES)}
    return [np.array(face) for face in sorted({tuple(own), (True,) * (n + 1), *unions})]


def _departures(curves: EquilibriumCurves, z: Array) -> Iterator[Array]:
    """Points on the branches that leave a branch point, found along the null vectors of each face."""
    scale = curves.scale(z)
    for free in _faces(curves, z):
        # A whole row may vanish at the branch point, so rows are measured beside it too.
        beside = z + 0.1 * scale * free * np.linspace(0.5, 1, len(z))
        here, there = (curves.table(point)[:, :-1][:, free] * scale[free] for point in (z, beside))
        sizes = np.abs(np.hstack([here, np.nan_to_num(there)])).max(axis=1, keepdims=True)
        if not np.isfinite(here).all():
            continue
        _, singular, vectors = np.linalg.svd(here / np.where(sizes > 0, sizes, 1))
        null = vectors[np.count_nonzero(singular > 1e-7) :]
        if len(null) < 2:
            continue
        # The null space's projections of the axes and of the new states together point along, or near, each branch.
        targets = np.vstack([(free & ~support(z))[free], np.eye(null.shape[1])])
        tried: list[Array] = []
        for vector in targets @ null.T @ null:
            if (size := np.linalg.norm(vector)) < 1e-6 or any(abs(vector @ old) > 0.98 * size for old in tried):
                continue
            tried.append(vector / size)
            direction = np.zeros(len(z))
            direction[free] = tried[-1]
            for side in _DEPARTURES:
                found = curves.correct(z + side * direction * scale, direction, scale, free)
                if found is not None and (found > 1e-7 * scale)[:-1][free[:-1]].all():
                    yield found
