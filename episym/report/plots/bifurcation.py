"""Bifurcation diagrams."""

from itertools import groupby
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from episym.analysis.continuation.diagram import BifurcationDiagram, Branch
from episym.analysis.continuation.parameter_family import Span
from episym.errors import InputError
from episym.model.names import suggestion
from episym.report.language import Phrases
from episym.report.plots.style import COLOURS, LEGEND, label, titled_axes

MARKS = {"branch": ("s", "BP"), "fold": ("o", "LP"), "hopf": ("D", "H")}
MARKS |= {"bogdanov-takens": ("^", "BT"), "cusp": ("v", "CP"), "zero-hopf": ("p", "ZH"), "double-hopf": ("h", "HH")}
MARKS |= {"non-smooth": ("P", "SW"), "unknown": ("X", "?")}
_STYLES: dict[bool, dict[str, Any]] = {
    True: {"color": COLOURS[0], "linestyle": "-", "linewidth": 1.9},
    False: {"color": COLOURS[1], "linestyle": (0, (4, 2.5)), "linewidth": 1.5},
}


def _shown(diagram: BifurcationDiagram, state: Any) -> sp.Expr:
    if state is None:
        return (diagram.infected or diagram.states)[0]
    names = {str(diagram.model.to_plain(item)): item for item in diagram.states}
    if (name := str(diagram.model.to_plain(state))) not in names:
        raise InputError(f"The diagram has no state {name}. {suggestion(name, list(names), kind='states')}")
    return names[name]


def _pieces(branch: Branch) -> list[tuple[bool, slice]]:
    """The stretches of a branch that are wholly stable or wholly unstable. Consecutive ones share their end point."""
    runs = groupby(enumerate((branch.stable[1:] | branch.stable[:-1]).tolist()), key=lambda item: item[1])
    return [(stable, slice(items[0][0], items[-1][0] + 2)) for stable, run in runs if (items := list(run))]


def _is_repeat(line: Any, others: list[Any]) -> bool:
    """Whether a line lies on another, as symmetric branches may. Two dashed lines would look solid."""
    x, y = line
    for u, v in others:
        order = np.argsort(u)
        gaps = np.interp(x, u[order], v[order], left=np.nan, right=np.nan) - y
        if len(x) > 4 and (np.abs(gaps[1:-1]) <= 1e-3 * np.abs(v).max()).all():
            return True
    return False


def plot(
    diagram: BifurcationDiagram,
    state: str | sp.Expr | None = None,
    /,
    *,
    against: str = "parameter",
    ax: Axes | None = None,
    lang: str = "en",
) -> Axes:
    """Draw one state, by default the first infected one, `against` the "parameter" or "r0"."""
    shown, say, by_r0 = _shown(diagram, state), Phrases(lang), against == "r0"
    if against not in ("parameter", "r0"):
        raise InputError(f'against is {against!r}. Choose "parameter" or "r0".')
    if by_r0:
        known = np.concatenate([[], *(b.r0[np.isfinite(b.r0)] for b in diagram.branches if b.r0 is not None)])
        if not known.size or np.ptp(known) <= 1e-9 * known.max():
            problem = f"does not change with {diagram.parameter}" if known.size else "is not known along this diagram"
            raise InputError(f"R0 {problem}. Draw against the parameter.")
    ax = titled_axes(ax, diagram.model)
    drawn: dict[bool, list[Any]] = {True: [], False: []}
    for branch in diagram.branches:
        x = branch.r0 if by_r0 and branch.r0 is not None else branch.parameter
        for stable, piece in _pieces(branch):
            line = x[piece], branch.states[shown][piece]
            if stable or not _is_repeat(line, drawn[stable]):
                drawn[stable].append(line)
                ax.plot(*line, zorder=2.1 + stable / 10, **_STYLES[stable])
    handles = [
        Line2D([], [], label=say.word("branches.stable" if stable else "branches.unstable"), **style)
        for stable, style in _STYLES.items()
        if drawn[stable]
    ]
    for kind, (marker, short) in MARKS.items():
        places = [(p.r0 if by_r0 else p.parameter, p.state[shown]) for p in diagram.points if p.type == kind]
        if points := [(u, v) for u, v in places if u is not None]:
            name = f"{short}: {say.word(f'branches.type.{kind}')}"
            style: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "markersize": 5.5, "zorder": 3}
            handles += ax.plot(*zip(*points, strict=True), marker, label=name, **style)
            for point in points:
                ax.annotate(short, point, xytext=(-5, 6), textcoords="offset points", ha="right", fontsize="small")
    if not by_r0:
        ax.set_xscale("log" if Span(diagram.parameter, *diagram.range).logarithmic else "linear")
        ax.set_xlim(*diagram.range)
    ax.set_xlabel(r"$\mathcal{R}_0$" if by_r0 else label(diagram.model.to_plain(diagram.parameter)))
    ax.set_ylabel(label(diagram.model.to_plain(shown)))
    ax.margins(x=0, y=0.07)
    ax.spines[["top", "right"]].set_visible(False)
    if handles:
        ax.legend(handles=handles, **LEGEND)
    return ax
