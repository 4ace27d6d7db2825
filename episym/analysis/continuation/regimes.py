"""A map of the regimes in two parameters, from one continuation for each row of a grid.

Exact equilibria are costly, so they only seed a few continuations across the rows. Those seed every row.
"""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from episym.algebra import budget as limits
from episym.analysis.continuation.diagram import kind_of
from episym.analysis.continuation.parameter_family import ParameterFamily, read_span
from episym.errors import InputError
from episym.files import write_atomic
from episym.model.arguments import checked_budget, checked_count, with_values
from episym.model.model import Model
from episym.model.result import Result
from episym.numerics.codegen import Array
from episym.numerics.continuation.curve import Mask
from episym.numerics.continuation.network import Track

BUDGET = 60.0
_COLUMNS_PER_ROW, _MAX_ROWS = 4, 1000


@dataclass(frozen=True, order=True)
class Regime:
    """Numbers of equilibria. Here an endemic one is any that has some infection."""

    endemic: int
    stable_endemic: int
    stable_disease_free: int
    oscillatory: int
    """Endemic equilibria whose only growing modes are oscillations, as after a Hopf point."""

    @property
    def bistable(self) -> bool:
        """Whether two or more equilibria are stable."""
        return self.stable_endemic + self.stable_disease_free > 1


@dataclass(frozen=True, eq=False, repr=False)
class RegimeMap(Result):
    """The regime at (x[j], y[i]) is `regimes[index[i, j]]`. The index is -1 in a row that could not be finished."""

    model: Model
    parameters: tuple[sp.Symbol, ...]
    ranges: tuple[tuple[float, float], ...]
    x: Array
    y: Array
    index: NDArray[np.int64]
    regimes: tuple[Regime, ...]
    points: tuple[tuple[str, float, float], ...]
    """The type and the two parameters of each special point of each row."""
    gaps: tuple[str, ...]

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """One row for each cell whose regime is known, also written to `path` if one is given."""
        stream = io.StringIO()
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow([*map(str, self.model.to_plain(self.parameters)), *(field.name for field in fields(Regime))])
        counts = [astuple(regime) for regime in self.regimes]
        writer.writerows([self.x[j], self.y[i], *counts[k]] for (i, j), k in np.ndenumerate(self.index) if k >= 0)
        if path is not None:
            write_atomic(path, stream.getvalue())
        return stream.getvalue()


def _cuts(track: Track, values: Array) -> Mask:
    """Whether segment j of a branch spans value i, at [i, j]."""
    above = track.z[:, -1] > values[:, None]
    return np.asarray(above[:, 1:] != above[:, :-1])


def _count(tracks: Sequence[Track], x: Array, infected: Sequence[int]) -> NDArray[np.int64]:
    """The fields of the regime at each value."""
    counts = np.zeros((len(x), 4), dtype=np.int64)
    for track in tracks:
        cuts = _cuts(track, x)
        stable, oscillatory = (
            (cuts & (flag[1:] | flag[:-1])).sum(axis=1) for flag in (track.stable, track.oscillatory)
        )
        if kind_of(track.z, infected) in ("endemic", "boundary"):
            counts[:, [0, 1, 3]] += np.column_stack([cuts.sum(axis=1), stable, oscillatory])
        else:
            counts[:, 2] += stable
    return counts


def _row_seeds(family: ParameterFamily, y: Array) -> list[list[Array]]:
    seeds: list[list[Array]] = [[] for _ in y]
    for value in family.spans[0].samples(4):
        fixed = np.array([value, 0.0])
        for track in family.network(1, fixed, family.seeds(1, fixed, 3)).tracks:
            family.ends(1, track.z, track.ends)
            for i, j in np.argwhere(_cuts(track, y)):
                a, b = track.z[j : j + 2]
                seeds[i].append(np.append((a + (y[i] - a[-1]) / (b[-1] - a[-1]) * (b - a))[:-1], value))
    return seeds


def regimes(
    model: Model,
    ranges: Mapping[Any, Sequence[float]],
    *,
    values: Mapping[Any, Any] | None = None,
    rows: int = 50,
    budget: float = BUDGET,
) -> RegimeMap:
    """Map the number and stability of the equilibria of `model` over two parameters, numerically.

    Args:
        ranges: The lower and upper end for each of the two.
        values: Override the model's own.
        rows: How many values the second parameter takes. The first takes four times as many.
        budget: Seconds of work.
    Returns:
        The `regimes`, and in `index[i, j]` the one that holds at `(x[j], y[i])`, or -1 if it is not determined.
    Example:
        >>> chart = episym.regimes(episym.load("sis"), {"beta": (1, 4), "gamma": (1, 2)}, rows=4)
        >>> [regime.endemic for regime in chart.regimes]
        [0, 1]
    """
    model = with_values("regimes", model, values)
    spans = [read_span(model, *item) for item in ranges.items()] if isinstance(ranges, Mapping) else []
    if len(spans) != 2 or spans[0].symbol == spans[1].symbol:
        raise InputError('A map needs two different parameters with their ranges, such as {"a": (0, 5), "b": (1, 2)}.')
    rows = checked_count("rows", rows, 2, _MAX_ROWS)
    x, y = (span.at((np.arange(n) + 0.5) / n) for span, n in zip(spans, (_COLUMNS_PER_ROW * rows, rows), strict=True))
    counts, points = np.full((len(y), len(x), 4), -1), []
    with limits.whole(checked_budget(budget)):
        with limits.apart(max(budget, 5.0)):
            family = ParameterFamily(model.plain, spans)
            infected = family.infected()
        for i, seeds in enumerate(_row_seeds(family, y)):
            network = family.network(0, np.array([0.0, y[i]]), seeds)
            ends = {end for track in network.tracks for end in family.ends(0, track.z, track.ends)}
            points += [(special.type, float(special.z[-1]), float(y[i])) for special in network.specials]
            if seeds and network.exhausted and ends.isdisjoint({"stalled", "steps", "time"}):
                counts[i] = _count(network.tracks, x, infected)
    kinds, index = np.unique(counts.reshape(-1, 4), axis=0, return_inverse=True)
    unknown = int(kinds[0, 0] < 0)
    index = index.reshape(len(y), len(x)) - unknown
    x.flags.writeable = y.flags.writeable = index.flags.writeable = False
    return RegimeMap(
        model,
        model.to_caller(tuple(span.symbol for span in spans)),
        tuple((span.low, span.high) for span in spans),
        x,
        y,
        index,
        tuple(Regime(*row) for row in kinds[unknown:].tolist()),
        tuple(points),
        tuple(sorted(family.gaps)),
    )
