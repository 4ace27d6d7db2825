"""Maps of regimes in two parameters."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.patches import Patch

from episym.analysis.continuation.parameter_family import Span
from episym.analysis.continuation.regimes import RegimeMap
from episym.report.language import Phrases
from episym.report.plots.bifurcation import MARKS
from episym.report.plots.style import COLOURS, LEGEND, label, titled_axes
from episym.report.prose import regime_words


def plot(result: RegimeMap, *, ax: Axes | None = None, lang: str = "en") -> Axes:
    """Draw each regime in one colour, with the special points of each row on their borders."""
    say, ax = Phrases(lang), titled_axes(ax, result.model)
    spans = [Span(symbol, *limits) for symbol, limits in zip(result.parameters, result.ranges, strict=True)]
    edges = [span.at(np.linspace(0, 1, len(grid) + 1)) for span, grid in zip(spans, (result.x, result.y), strict=True)]
    colours = []
    for k in range(len(result.regimes)):
        turn, colour = divmod(k, len(COLOURS))
        colours.append(1 - (0.55, 0.9, 0.25)[turn % 3] * (1 - np.array(to_rgb(COLOURS[colour]))))
    if colours:
        cells, palette = np.ma.masked_less(result.index, 0), ListedColormap(colours)
        ax.pcolormesh(*edges, cells, cmap=palette, vmin=-0.5, vmax=len(colours) - 0.5, rasterized=True)
    handles: list[Any] = [
        Patch(facecolor=colour, label="\n".join(regime_words(regime, say)))
        for colour, regime in zip(colours, result.regimes, strict=True)
    ]
    if (result.index < 0).any():
        handles.append(Patch(facecolor="white", edgecolor="black", label=say.word("regimes.unknown")))
    for kind, (marker, _) in MARKS.items():
        if points := [place for name, *place in result.points if name == kind]:
            style: dict[str, Any] = {"color": "black", "markersize": 2.8, "markeredgewidth": 0.6}
            style |= {"markerfacecolor": "white"} if kind == "fold" else {}
            handles += ax.plot(*zip(*points, strict=True), marker, label=say.word(f"branches.type.{kind}"), **style)
    for name, span in zip("xy", spans, strict=True):
        scale, text = "log" if span.logarithmic else "linear", label(result.model.to_plain(span.symbol))
        ax.set(**{f"{name}scale": scale, f"{name}lim": (span.low, span.high), f"{name}label": text})
    ax.legend(handles=handles, labelspacing=0.9, **LEGEND)
    return ax
