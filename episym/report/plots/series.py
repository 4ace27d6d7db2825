"""Time series."""

import sympy as sp
from matplotlib.axes import Axes

from episym.errors import InputError
from episym.numerics.simulation import Simulation
from episym.report.plots.style import against_time, label, line_style, titled_axes

_LEGEND_ROWS = 14


def plot(run: Simulation, *series: str | sp.Expr, ax: Axes | None = None, log: bool = False) -> Axes:
    """Draw states, definitions or expressions against time; by default, every state.

    The lines go on `ax`, or else on a new pyplot figure. `log` makes the vertical axis logarithmic.
    """
    model = run.model
    if series:
        curves = [(label(model.read(item)), run[item]) for item in series]
    else:
        curves = [(label(state), row) for state, row in zip(model.plain.states, run.y, strict=True)]
    if log and not any((values > 0).any() for _, values in curves):
        raise InputError("A logarithmic plot needs a positive value, and there is none. Use a linear axis.")
    ax = titled_axes(ax, model)
    for text, values in curves:
        ax.plot(run.t, values, label=text, **line_style(len(ax.lines)))
    against_time(ax, model, log=log)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, ncols=1 + (len(ax.lines) - 1) // _LEGEND_ROWS)
    return ax
