"""A periodic solution over one period."""

import sympy as sp
from matplotlib.axes import Axes

from episym.analysis.periodic.orbits import Orbit
from episym.report.language import Phrases
from episym.report.plots.style import LEGEND, against_time, label, line_style, titled_axes


def plot(orbit: Orbit, *series: str | sp.Expr, ax: Axes | None = None, log: bool = False, lang: str = "en") -> Axes:
    """Draw states against time; by default, the infected ones. Dotted lines divide the periods of the forcing."""
    model, say = orbit.model, Phrases(lang)
    curves = [(orbit[state], label(model.read(state))) for state in series or orbit.infected or orbit.state]
    ax = titled_axes(ax, model)
    for values, text in curves:
        ax.plot(orbit.t, values, label=text, **line_style(len(ax.get_legend_handles_labels()[0])))
    for k in range(1, orbit.multiple):
        ax.axvline(k * orbit.period / orbit.multiple, color="0.5", linestyle=":", linewidth=1)
    against_time(ax, model, log=log)
    ax.legend(title=None if orbit.stability == "marginal" else say.word(f"branches.{orbit.stability}"), **LEGEND)
    return ax
