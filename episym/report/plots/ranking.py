"""The elasticities of R0 as a ranked bar chart."""

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from episym.analysis.sensitivity.results import Elasticities
from episym.errors import InputError
from episym.report.language import Phrases
from episym.report.plots.style import COLOURS, FIGURE, label


def plot(result: Elasticities, *, ax: Axes | None = None, lang: str = "en") -> Axes:
    """One bar for each parameter, the largest on top. It is hatched unless its sign is proved for all values."""
    say = Phrases(lang)
    values = [item.value or 0.0 for item in result]
    if all(item.value is None for item in result):
        raise InputError(
            "The chart needs a value for some elasticity. Pass values= to elasticities, at a point where R0 is "
            "positive and has a derivative."
        )
    if ax is None:
        from matplotlib import pyplot  # it picks a window system

        ax = pyplot.figure(figsize=(7.0, 1.4 + 0.26 * len(values)), layout=FIGURE["layout"]).add_subplot()

    proved = [item.sign not in ("depends", "undecided") for item in result]
    bars = ax.barh(range(len(values)), values, height=0.7, color=[COLOURS[value > 0] for value in values])
    for bar, is_proved in zip(bars, proved, strict=True):
        if not is_proved:
            bar.set(hatch="////", edgecolor=bar.get_facecolor(), facecolor="white")
    labels = [say.word("control.none") if item.value is None else f"{item.value:+.3g}" for item in result]
    ax.bar_label(bars, [text.replace("-", "\N{MINUS SIGN}") for text in labels], padding=3, fontsize="small")
    ax.set_yticks(range(len(values)), [label(item.parameter) for item in result])
    ax.set_ylim(len(values) - 0.4, -0.6)
    reach = 1.25 * max(map(abs, values)) or 1.0
    ax.set_xlim(-reach, reach)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_xlabel(r"$(p/\mathcal{R}_0)\;\partial\mathcal{R}_0/\partial p$")
    ax.set_axisbelow(True)
    ax.grid(axis="x", alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    if not all(proved):
        keys = [
            Patch(color="grey", label=say.word("figure.sign.proved")),
            Patch(facecolor="white", edgecolor="grey", hatch="////", label=say.word("figure.sign.here")),
        ]
        ax.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
    return ax
