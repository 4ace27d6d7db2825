"""Stroboscopic diagrams."""

import numpy as np
import sympy as sp
from matplotlib.axes import Axes

from episym.analysis.periodic.stroboscope import Stroboscopic
from episym.report.plots.style import COLOURS, label, titled_axes


def plot(
    result: Stroboscopic, state: str | sp.Expr | None = None, /, *, ax: Axes | None = None, log: bool | None = None
) -> Axes:
    """Draw one state's samples against the parameter; by default, the first infected state.

    Unless `log` says otherwise, the axis is logarithmic if the samples are positive and span a factor of 30.
    """
    model, state = result.model, (result.infected or result.states)[0] if state is None else state
    samples = result[state]
    ax = titled_axes(ax, model)
    x = np.repeat(result.points, samples.shape[1])
    ax.plot(x, samples.ravel(), ".", markersize=2.5, markeredgewidth=0, color=COLOURS[len(ax.lines) % len(COLOURS)])
    known = samples[np.isfinite(samples)]
    if log or log is None and known.size and 0 < 30 * known.min() < known.max():
        ax.set_yscale("log", nonpositive="mask")
    ax.set_xlabel(label(model.to_plain(result.parameter)))
    ax.set_ylabel(label(model.read(state)))
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
