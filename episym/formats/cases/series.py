"""Observed series on a common time axis."""

import datetime as dt
import difflib
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from episym.errors import InputError

Floats = NDArray[np.float64]
Time = str | float | dt.date

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")


def fold(name: str) -> str:
    """A name without its case, accents and spacing, for comparison."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(letters.casefold().replace("_", " ").split())


def choices(name: str, names: Iterable[str]) -> str:
    """A sentence that offers the nearest of `names`, or else lists them."""
    known = {fold(each): each for each in names if each}
    near = difflib.get_close_matches(fold(name), known, n=1)
    listed = ", ".join(list(known.values())[:12]) + (", ..." if len(known) > 12 else "")
    return f'Did you mean "{known[near[0]]}"?' if near else f"Choose from: {listed}."


@dataclass(frozen=True, eq=False)
class Cases:
    """Series observed at the increasing times `t`, with NaN where a value is missing.

    `t` counts from `origin`, the first row's date or number: in days for dates, and else in the table's own unit.
    A lone series also answers to the `_aliases`, such as the name of its place. The series in `_new` are known to
    be new counts, however steadily they grow.
    """

    t: Floats
    origin: dt.date | float
    dates: tuple[dt.date, ...] | None
    series: Mapping[str, Floats]
    warnings: tuple[str, ...] = ()
    _aliases: tuple[str, ...] = ()
    _new: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "t", _frozen(self.t))
        object.__setattr__(self, "series", MappingProxyType({k: _frozen(v) for k, v in self.series.items()}))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Cases, (self.t, self.origin, self.dates, dict(self.series), self.warnings, self._aliases, self._new)

    def __repr__(self) -> str:
        return f"<Cases: {', '.join(self.series)}; {len(self.t)} times from {self.label(0)} to {self.label(-1)}>"

    def label(self, index: int) -> str:
        """The time of a row as the table has it: an ISO date or a number."""
        return self.dates[index].isoformat() if self.dates else f"{self._zero + self.t[index]:.12g}"

    def column(self, name: str) -> Floats:
        """A series, named without regard to case, accents or spacing."""
        if name in self.series:
            return self.series[name]
        alias = len(self.series) == 1 and fold(name) in map(fold, self._aliases)
        found = [key for key in self.series if alias or fold(key) == fold(name)]
        if len(found) != 1:
            raise InputError(f'The data have no single series "{name}". {choices(name, self.series)}')
        return self.series[found[0]]

    def time_of(self, when: Time) -> float:
        """The value of `t` at a date, written year first, or at a number of the table's time column.

        In a dated table, a number counts days from the first row.
        """
        if isinstance(when, str):
            when = _time(when)
        if isinstance(when, dt.date):
            if not self.dates:
                raise InputError(f"{when} is a date, but the times of the data are numbers. Give a number.")
            return float(when.toordinal() - self._zero)
        if not math.isfinite(when):
            raise InputError(f"{when} is not a time. Give a date or a finite number.")
        return float(when) if self.dates else float(when) - self._zero

    def between(self, start: Time | None = None, end: Time | None = None) -> "Cases":
        """The rows from `start` to `end`, both included, with time 0 at the first of them."""
        low = -math.inf if start is None else self.time_of(start)
        high = math.inf if end is None else self.time_of(end)
        slack = 4 * np.spacing(abs(self._zero) + self.t[-1])  # allows for rounding errors in t
        rows = np.flatnonzero((self.t >= low - slack) & (self.t <= high + slack))
        if not rows.size:
            asked = " ".join(f"{word} {when}" for word, when in (("from", start), ("to", end)) if when is not None)
            raise InputError(f"There is no row {asked}. The data run from {self.label(0)} to {self.label(-1)}.")
        series = {name: values[rows] for name, values in self.series.items()}
        dates = tuple(self.dates[row] for row in rows) if self.dates else None
        origin = dates[0] if dates else float(self._zero + self.t[rows[0]])
        return replace(self, t=self.t[rows] - self.t[rows[0]], origin=origin, dates=dates, series=series)

    def new_counts(self, name: str) -> Floats:
        """The increase of a cumulative series since the previous row. The first is unknown, so NaN."""
        return np.diff(self.column(name), prepend=np.nan)

    def differenced(self) -> "Cases":
        """Every series as its `new_counts`."""
        return replace(self, series={name: self.new_counts(name) for name in self.series}, _new=tuple(self.series))

    def cumulative(self, name: str) -> Floats:
        """The running total of a series of new counts. It is unknown, so NaN, from the first missing value on."""
        return np.cumsum(self.column(name))

    def looks_cumulative(self, name: str) -> bool:
        """Whether a series rises and hardly ever falls. Prevalence early in an outbreak does so too."""
        values = self.column(name)
        steps = np.diff(values[~np.isnan(values)])
        rises, falls = steps[steps > 0], -steps[steps < 0]
        if rises.size < 3 or any(values is self.series.get(key) for key in self._new):
            return False
        # A total may fall slightly in one row of ten (corrections), or rarely by any amount (a reset).
        corrected = 10 * falls.size <= rises.size and 4 * falls.sum() <= rises.sum()
        return bool(corrected or 50 * falls.size <= rises.size)

    def weekly(self, *, cumulative: Iterable[str] = ()) -> "Cases":
        """Daily rows as whole weeks from the first row, each at the time of its last day, so 7 apart.

        Series are summed, but those named in `cumulative` keep their last value. A sum that lacks a day is NaN.
        """
        days = np.rint(self.t).astype(int)
        if days[-1] < 6 or not np.allclose(days, self.t, rtol=0, atol=1e-9) or np.diff(days).min() != 1:
            raise InputError("Only daily data that span at least 7 days can be summed to weeks.")
        weeks, left = divmod(int(days[-1]) + 1, 7)
        levels = [self.column(name) for name in ([cumulative] if isinstance(cumulative, str) else cumulative)]
        series, notes = {}, list(self.warnings)
        for name, values in self.series.items():
            grid = np.full(7 * weeks + left, np.nan)
            grid[days] = values
            table = grid[: 7 * weeks].reshape(weeks, 7)
            kept = any(values is level for level in levels)
            series[name] = table[:, -1] if kept else table.sum(axis=1)
            if not kept and self.looks_cumulative(name):
                notes.append(
                    f'"{name}" looks cumulative, but was summed to weeks. If it is a running total, take its new '
                    "counts first, with --new (in Python, differenced())."
                )
        if left:
            notes.append(f"The last week has only {left} of 7 days, and is left out.")
        t = np.arange(0, 7 * weeks, 7, dtype=np.float64)
        dates = tuple(dt.date.fromordinal(int(self._zero + day) + 6) for day in t) if self.dates else None
        return Cases(t, dates[0] if dates else self._zero + 6, dates, series, tuple(notes), self._aliases, self._new)

    @property
    def _zero(self) -> float:
        return self.origin.toordinal() if isinstance(self.origin, dt.date) else self.origin


def accumulated(cases: Cases) -> Cases:
    """Every series as its running total."""
    return replace(cases, series={name: cases.cumulative(name) for name in cases.series}, _new=())


def _frozen(values: Floats) -> Floats:
    copy = np.array(values, dtype=float)
    copy.flags.writeable = False
    return copy


def _time(text: str) -> dt.date | float:
    found = _YEAR_FIRST.fullmatch(text.strip())
    try:
        return dt.date(*map(int, found.groups())) if found else float(text)
    except ValueError:
        raise InputError(f'"{text}" is not a time. Write a date year first, as in 2020-03-31, or a number.') from None
