"""Data, fitted curves, a forecast band and residuals."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from episym.errors import InputError
from episym.fitting.comparison import PeriodFits
from episym.fitting.results import Fit
from episym.model.names import suggestion
from episym.report.language import Phrases
from episym.report.plots.style import COLOURS, LEGEND, literal, titled_axes

_SAMPLES = 300
_RESIDUALS = 0.24  # the share of the height that the residuals take
# Matplotlib names months in English. These formats are for ticks of years, months, days, and so on to seconds.
_NUMERIC_DATES = {
    "formats": ["%Y", "%m/%Y", "%d/%m", "%H:%M", "%H:%M", "%S"],
    "zero_formats": ["", "%m/%Y", "%d/%m", "%d/%m", "%H:%M", "%H:%M"],
    "offset_formats": ["", "", "%Y", "%d/%m/%Y", "%d/%m/%Y", "%d/%m/%Y %H:%M"],
}


def _data_times(fit: Fit, t: Any) -> Any:
    """Model times as the dates or times of the data."""
    return t + (dates.date2num(fit.data.origin) if fit.data.dates else fit.data.origin)


def _draw(
    ax: Axes, below: Axes, fit: Fit, columns: tuple[str, ...], forecast: float, say: Phrases, *, named: bool
) -> None:
    end = fit.t[-1]
    ahead = np.linspace(end, end + forecast, _SAMPLES // 3)
    band = fit.predict(np.unique(np.r_[np.linspace(0, end, _SAMPLES), ahead]), noise=True)
    x, past, rows = _data_times(fit, band.t), band.t <= end, _data_times(fit, fit.t)
    for index, column in enumerate(columns):
        colour, mean = COLOURS[index % len(COLOURS)], band.mean[column]
        band_name = textwrap.fill(say.word("figure.fit.band").format(percent=f"{100 * fit.level:g}"), 16)
        texts = [literal(column), say.word("figure.fit.curve"), say.word("figure.fit.forecast"), band_name]
        data, curve, later, shade = (text if named and (k == 0 or index == 0) else "" for k, text in enumerate(texts))
        ax.plot(rows, fit.observed[column], "o", color=colour, markersize=3, alpha=0.7, label=data)
        ax.plot(x[past], mean[past], color="black" if len(columns) == 1 else colour, linewidth=1.4, label=curve)
        if forecast:
            ax.plot(x[band.t >= end], mean[band.t >= end], "--", color=ax.lines[-1].get_color(), label=later)
        ax.fill_between(x, band.lower[column], band.upper[column], color=colour, alpha=0.18, linewidth=0, label=shade)
        below.plot(rows, fit.residuals[column], "o", color=colour, markersize=2.5)
    for each in (ax, below):
        each.axvline(rows[-1], color="grey", linewidth=0.8, linestyle=":")


def plot(
    result: Fit | PeriodFits,
    *columns: str,
    ax: Axes | None = None,
    forecast: float | None = None,
    log: bool = False,
    lang: str = "en",
) -> Axes:
    """Draw the fitted `columns` (by default all), and their residuals beneath. Returns the upper axes.

    The curve goes on for `forecast` units of time past the data: by default, a fifth of the last period.
    """
    fits = result.fits if isinstance(result, PeriodFits) else (result,)
    say, last = Phrases(lang), fits[-1]
    if forecast is None:
        forecast = last.t[-1] / 5
    if not isinstance(forecast, int | float | np.integer) or not 0 <= forecast < math.inf:
        raise InputError(f"forecast is {forecast!r}. Give a length of time that is not negative.")
    for column in columns:
        if column not in last.observe:
            raise InputError(f"{column} was not fitted. {suggestion(str(column), last.observe, kind='columns')}")
    frame = titled_axes(ax, last.model)
    frame.set_axis_off()
    ax = frame.inset_axes((0, _RESIDUALS + 0.04, 1, 0.96 - _RESIDUALS))
    below = frame.inset_axes((0, 0, 1, _RESIDUALS), sharex=ax)
    for fit in fits:
        _draw(ax, below, fit, columns or tuple(last.observe), float(forecast) * (fit is last), say, named=fit is last)
    if log:
        ax.set_yscale("log", nonpositive="mask")
    else:
        peak = max(np.nanmax(fit.observed[column]) for fit in fits for column in columns or last.observe)
        if 0 < 4 * peak < ax.get_ylim()[1]:  # a wide band must not flatten the data
            ax.set_ylim(min(0, *(np.nanmin(y) for fit in fits for y in fit.observed.values())), 4 * peak)
    below.axhline(0, color="black", linewidth=0.8)
    below.set_ylabel(say.word("figure.fit.residual"))
    below.yaxis.set_major_locator(ticker.MaxNLocator(3, symmetric=True))
    if last.data.dates:
        calendar: Any = dates
        below.xaxis.set_major_locator(locator := calendar.AutoDateLocator())
        below.xaxis.set_major_formatter(
            calendar.ConciseDateFormatter(locator, **({} if lang == "en" else _NUMERIC_DATES))
        )
    else:
        below.set_xlabel("$t$")
    for each in (ax, below):
        each.grid(alpha=0.25)
        each.margins(x=0.01)
        each.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelbottom=False)
    ax.xaxis.get_offset_text().set_visible(False)
    ax.legend(**LEGEND)
    return ax
