"""Bifurcation diagrams: the equilibria along one parameter. The results are numerical, not proved."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from episym.algebra import budget as limits
from episym.analysis.continuation.parameter_family import ParameterFamily, read_span
from episym.files import write_rows
from episym.model.arguments import checked_budget, with_values
from episym.model.model import Model
from episym.model.result import Result
from episym.numerics.codegen import Array
from episym.numerics.continuation.curve import Mask

BUDGET = 60.0
_SEEDS = 6


@dataclass(frozen=True)
class SpecialPoint:
    """A point at which eigenvalues cross the imaginary axis."""

    type: str
    """branch, fold or hopf; more rarely bogdanov-takens, cusp, zero-hopf, double-hopf, non-smooth or unknown."""
    parameter: float
    state: Mapping[sp.Expr, float]
    r0: float | None
    frequency: float | None = None
    """At a Hopf or zero-Hopf point, the imaginary part of the crossing pair."""


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """A curve of equilibria. Its arrays have one entry for each point, in order along it."""

    kind: str
    """disease-free, endemic (every infected state is positive), boundary (only some are), or extinct."""
    parameter: Array
    states: Mapping[sp.Expr, Array]
    stable: Mask
    """False at the special points themselves."""
    r0: Array | None
    ends: tuple[str, ...]
    """For each end: range, boundary (a state reaches zero), closed or unbounded; or, where the branch is cut short,
    stalled, steps or time."""

    def __repr__(self) -> str:
        return (
            f"<Branch: {self.kind}, {len(self.parameter)} points, {self.parameter.min():g} to {self.parameter.max():g}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationDiagram(Result):
    """The nonnegative equilibria over a range of one parameter."""

    model: Model
    parameter: sp.Symbol
    range: tuple[float, float]
    states: tuple[sp.Expr, ...]
    """The model's states, less those that only accumulate."""
    infected: tuple[sp.Expr, ...]
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    """By rising parameter."""
    gaps: tuple[str, ...]
    """Why something may be missing: seeds, continuum, stability, branches, stalled, steps or time."""

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """One row for each point of each branch, also written to `path` if one is given."""
        names = map(str, self.model.to_plain((self.parameter, *self.states)))
        table: list[list[Any]] = [["branch", *names, "stable", "R0"]]
        for number, branch in enumerate(self.branches, 1):
            rows = np.column_stack([branch.parameter, *branch.states.values()]).tolist()
            table += [[number, *row, int(branch.stable[k]), _finite(branch.r0, k)] for k, row in enumerate(rows)]
        return write_rows(table, path)


def _finite(values: Array | None, index: int) -> float | None:
    return float(values[index]) if values is not None and np.isfinite(values[index]) else None


def kind_of(z: Array, infected: Sequence[int]) -> str:
    """The kind of the branch that has the points `z`."""
    present = np.asarray(z[:, :-1].any(axis=0))
    if present[list(infected)].any():
        return "endemic" if present[list(infected)].all() else "boundary"
    return "disease-free" if present.any() or len(infected) == len(present) else "extinct"


def bifurcate(
    model: Model,
    parameter: Any,
    range: Sequence[float],
    *,
    values: Mapping[Any, Any] | None = None,
    budget: float = BUDGET,
) -> BifurcationDiagram:
    """Follow every nonnegative equilibrium of `model` while `parameter` runs over `range`, numerically.

    Branches start from all equilibria at several values, so only an isolated loop between two of them can be missed.

    Args:
        values: Override the model's own.
        budget: Seconds of work. After that, the diagram is returned as it stands.
    Returns:
        The `branches`, the bifurcation `points`, and in `gaps` the reasons why something may be missing.
    Example:
        >>> diagram = episym.bifurcate(episym.load("sis"), "beta", (0.05, 0.5))
        >>> [(point.type, round(point.parameter, 6)) for point in diagram.points]
        [('branch', 0.101)]
    """
    model = with_values("bifurcate", model, values)
    span, fixed = read_span(model, parameter, range), np.zeros(1)
    with limits.whole(checked_budget(budget)):
        with limits.apart(max(budget, 5.0)):
            family = ParameterFamily(model.plain, [span])
            infected = family.infected()
        network = family.network(0, fixed, family.seeds(0, fixed, _SEEDS))
    states = model.to_caller(family.model.states)
    places = [*(track.z[:, -1] for track in network.tracks), np.array([s.z[-1] for s in network.specials])]
    r0 = family.r0(np.concatenate(places))
    *along, at_points = [None] * len(places) if r0 is None else np.split(r0, np.cumsum([*map(len, places)])[:-1])
    branches = []
    for track, numbers in zip(network.tracks, along, strict=True):
        for array in (track.z, track.stable, *([] if numbers is None else [numbers])):
            array.flags.writeable = False
        coordinates, ends = dict(zip(states, track.z.T, strict=False)), family.ends(0, track.z, track.ends)
        branches.append(Branch(kind_of(track.z, infected), track.z[:, -1], coordinates, track.stable, numbers, ends))
    points = [
        SpecialPoint(
            s.type, float(s.z[-1]), dict(zip(states, s.z.tolist(), strict=False)), _finite(at_points, k), s.frequency
        )
        for k, s in enumerate(network.specials)
    ]
    return BifurcationDiagram(
        model,
        model.to_caller(span.symbol),
        (span.low, span.high),
        states,
        tuple(states[i] for i in infected),
        tuple(branches),
        tuple(points),
        tuple(sorted(family.gaps)),
    )
