"""Times and series from a long table, with a row for each time, or a wide one, with a column for each."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from episym.errors import InputError
from episym.formats.cases.cells import Cell, NumberReader, Place, Row, is_missing, is_number, show
from episym.formats.cases.dates import read_dates, spelling
from episym.formats.cases.series import choices, fold
from episym.formats.cases.tables import CaseTable, is_value, labels, pick

_UNITS = {
    word: unit
    for unit, words in {
        "date": "date dates fecha fechas datetime timestamp",
        "time": "t time times tiempo period periodo step hour hours hora horas",
        "day": "day days dia dias",
        "week": "week weeks semana semanas epiweek wk",
        "month": "month months mes meses",
        "year": "year years ano anio anos",
    }.items()
    for word in words.split()
}
_QUALIFIERS = {"epi", "epidemiological", "iso", "calendar", "report", "study", "outbreak", "numero", "no", "n", "de"}
_TOTALS = {"total", "totals", "totales", "sum", "suma", "grand total", "total general"}
_COUNTS = ("cases", "casos", "count", "counts", "value", "values", "data", "y")
_WIDE_COUNTS = ("confirmed", "confirmados", "infected", "infectados", "new", "daily", "cumulative", "total")
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)

Times = Sequence[dt.date] | Sequence[float]


@dataclass(frozen=True)
class Request:
    time: str | None
    row: str | None
    columns: Sequence[str] | None
    dayfirst: bool | None


@dataclass(frozen=True)
class Columns:
    """Times in the order of the table, perhaps with repeats. `repeats` is the advice to give if there are any."""

    times: Times
    place: Place
    series: dict[str, list[float]]
    aliases: tuple[str, ...]
    repeats: str = "Keep one of them."


def read_wide(table: CaseTable, request: Request, numbers: NumberReader) -> Columns:
    grid, header = table.grid, table.header
    if request.time is not None:
        raise InputError(f"{grid.name}: the times are the headings of this table. Leave out --time (time=).")
    others = sorted(set(range(len(header.cells))) - set(table.times))
    for i in others:
        if table.times[0] < i and (i < table.times[-1] or show(header.cells[i])[:1].isdecimal()):
            raise InputError(f'{grid.place(header)}: the heading "{header.cells[i]}" is not a time. Correct it.')
    others = [i for i in others if not any(is_value(row.cells[i]) for row in table.body)]
    names = {row.line: ", ".join(labels(row, others)) or "cases" for row in table.body}
    if request.row is not None:
        groups = [pick(table, others, request.row, (), numbers.warnings)]
    elif request.columns and len(table.body) > 1:
        groups = [pick(table, others, name, (), numbers.warnings) for name in request.columns]
    else:
        groups = [table.body]
    series = {}
    for index, (row, *rest) in enumerate(groups):
        if any(other.cells != row.cells for other in rest):
            listed = "; ".join(names[each.line] for each in (row, *rest[:11])) + ("; ..." if rest[11:] else "")
            raise InputError(f"{grid.name}: {len(rest) + 1} rows could be meant. Name one with --row (row=): {listed}.")

        def place(i: int, row: Row = row) -> str:
            return f"{grid.place(row)}, column {show(header.cells[table.times[i]])}"

        name = request.columns[index] if request.columns and len(groups) > 1 else names[row.line]
        name = next((label for label in labels(row, others) if fold(label) == fold(request.row or "")), name)
        series[name] = numbers.read([row.cells[i] for i in table.times], place)

    def heading(i: int) -> str:
        return f"{grid.place(header)}, column {table.times[i] + 1}"

    # The table does not say what it counts, so the usual words stand for the row, unless they name another.
    taken = {fold(name) for name in names.values()}
    usual = [*_COUNTS, *_WIDE_COUNTS, *re.findall(r"[^\W\d_]+", PurePath(grid.name).name)]
    aliases = (request.row or name, *labels(row, others), *(word for word in usual if fold(word) not in taken))
    times = _times([header.cells[i] for i in table.times], None, heading, request, numbers)
    return Columns(times, heading, series, aliases)


def read_long(table: CaseTable, request: Request, numbers: NumberReader) -> Columns:
    grid, names = table.grid, [show(cell) for cell in table.header.cells]
    filled = [[row.cells[i] for row in table.body if not is_missing(row.cells[i])] for i in range(len(names))]
    dated = [i for i, cells in enumerate(filled) if _is_dated(cells, names[i])]
    numeric = [i for i, cells in enumerate(filled) if i not in dated and _is_numeric(cells)]
    clock = _time_columns(table, names, dated, numeric, request, numbers.warnings)
    text = [i for i in range(len(names)) if i not in {*dated, *numeric, *clock}]
    rows = table.body if request.row is None else pick(table, text, request.row, clock, numbers.warnings)
    rows = _timed_rows(table, rows, clock[0], numbers.warnings)

    def place(column: int) -> Place:
        return lambda i: f"{grid.place(rows[i])}, column {names[column] or column + 1}"

    cells = [row.cells[clock[0]] if len(clock) == 1 else "-".join(show(row.cells[i]) for i in clock) for row in rows]
    times = _times(cells, _unit(names[clock[0]]), place(clock[0]), request, numbers)
    for i in numeric:
        if i not in clock and not isinstance(times[0], dt.date) and _unit(names[i]) in ("year", "month"):
            periods = np.array(numbers.read([row.cells[i] for row in rows], place(i)))
            if (np.diff(periods[np.lexsort((periods, np.array(times)))]) < 0).any():
                numbers.warnings.append(
                    f'"{names[clock[0]]}" may start again in each "{names[i]}", which would put the rows out of order. '
                    "If so, number the times consecutively, or write dates."
                )
    wanted = [i for i in numeric if i not in clock and names[i] and not _is_counter(names[i])]
    aliases = (*([request.row] if request.row else []), *_COUNTS) if len(wanted) == 1 else ()
    if request.columns is not None:
        offered = {i: names[i] for i in range(len(names)) if i not in clock}
        alias = {fold(name) for name in aliases} - {fold(name) for name in names}
        wanted = [wanted[0] if fold(name) in alias else _column(name, offered, grid.name) for name in request.columns]
    if not wanted:
        raise InputError(f'{grid.name}: no column of numbers stands beside the time, "{names[clock[0]]}". Add one.')
    series = {}
    for i in dict.fromkeys(wanted):
        if names[i] in series:
            raise InputError(f'{grid.place(table.header)}: two columns are named "{names[i]}". Rename one.')
        series[names[i]] = numbers.read([row.cells[i] for row in rows], place(i))
    varied = {names[i]: found for i in text if len(found := dict.fromkeys(show(r.cells[i]) for r in rows)) > 1}
    advice = "Keep one of them, or name the right time column with --time (time=)."
    for name, found in varied.items():
        if len(set(times)) < len(times):
            advice = f'The rows differ in "{name}": name one with --row (row=). {choices("", found)}'
        elif len(found.keys() - {""}) > 1 and 2 * len(found) <= len(rows):
            numbers.warnings.append(f'Rows that differ in "{name}" are read as one series. --row (row=) picks one.')
    return Columns(times, place(clock[0]), series, aliases, advice)


def _unit(name: str) -> str | None:
    """The unit of a heading such as "Day", "epi week" or "time (days)", but not "cases per day"."""
    words = [word for word in re.findall(r"[^\W\d_]+", fold(name)) if word not in _QUALIFIERS]
    return _UNITS.get(words[0]) if words else None


def _is_counter(name: str) -> bool:
    return fold(name) in _UNITS and fold(name) != "t" or fold(name) == "unnamed: 0"


def _is_dated(cells: Sequence[Cell], name: str) -> bool:
    sample = cells[:: max(len(cells) // 200, 1)]
    dates = [cell for cell in sample if spelling(cell)]
    # 20200131 could be a population, so bare numbers are dates only under a time's heading or if all differ.
    return 2 * len(dates) > len(sample) and (
        not is_number(dates[0]) or bool(_unit(name)) or len(set(dates)) == len(sample) > 2
    )


def _is_numeric(cells: Sequence[Cell]) -> bool:
    return 0 < len(cells) <= 2 * sum(map(is_number, cells))


def _column(name: str, names: dict[int, str], where: str, cure: str = "") -> int:
    found = [i for i in names if names[i] == name] or [i for i in names if fold(names[i]) == fold(name)]
    if len(found) > 1:
        raise InputError(f'{where}: two columns are named "{name}". Rename one.')
    if not found:
        raise InputError(f'{where}: there is no column "{name}". {cure}{choices(name, names.values())}')
    return found[0]


def _time_columns(
    table: CaseTable, names: list[str], dated: list[int], numeric: list[int], request: Request, warnings: list[str]
) -> list[int]:
    """The time column, or those of the year, the month and the day."""
    where = table.grid.name
    if request.time is not None:
        return [_column(request.time, dict(enumerate(names)), where, "Check --time (time=). ")]
    named = [i for i, name in enumerate(names) if _unit(name) and i not in dated]
    units = {_unit(names[i]): i for i in reversed(named)}
    if not dated and {"year", "month", "day"} <= units.keys():
        return [units["year"], units["month"], units["day"]]

    def varies(i: int) -> bool:
        return len(table.body) == 1 or any(row.cells[i] != table.body[0].cells[i] for row in table.body)

    dates = [i for i in dated if varies(i)] or dated
    counters = [i for i in named if i in numeric and varies(i)]
    if not dates and len(counters) > 1:
        listed = ", ".join(names[i] for i in counters)
        raise InputError(f"{where}: several columns could be the time: {listed}. Name one with --time (time=).")
    if not dates and not counters and not named and 0 in numeric and len(numeric) > 1:
        first = [show(row.cells[0]) for row in table.body]
        if all(map(str.isdecimal, first)) and len(set(np.diff(sorted(set(map(float, first)))))) == 1:
            warnings.append(f'The first column, "{names[0]}", is taken as the time. --time (time=) names another.')
            return [0]
    found = dates + counters or named
    if not found:
        raise InputError(f"{where}: no column looks like a time. Name it with --time (time=). {choices('', names)}")
    if dates and found[1:]:
        warnings.append(
            f'Time is counted in days by the dates in "{names[found[0]]}". '
            f'To use "{names[found[1]]}", name it with --time (time=).'
        )
    return found[:1]


def _timed_rows(table: CaseTable, rows: list[Row], clock: int, warnings: list[str]) -> list[Row]:
    """The rows without totals, notes and those that hold no value."""
    kept = []
    for row in rows:
        cell = row.cells[clock]
        if not is_value(cell):
            if any(fold(show(each)) in _TOTALS for each in row.cells):
                warnings.append(f"{table.grid.place(row)}: a row of totals is left out.")
                continue
            if not any(map(is_value, row.cells)):
                continue
            if is_missing(cell):
                raise InputError(f"{table.grid.place(row)}: the row has no time. Fill it in, or delete the row.")
        kept.append(row)
    if not kept:
        raise InputError(f"{table.grid.name}: no row has a time. Name the time column with --time (time=).")
    return kept


def _times(cells: Sequence[Cell], unit: str | None, place: Place, request: Request, numbers: NumberReader) -> Times:
    if _is_dated(cells, "date") or not _is_numeric(cells[:200]):
        return read_dates(cells, place, request.dayfirst, numbers.warnings)
    times = numbers.read(cells, place)
    low, high = min(times), max(times)
    if unit == "date" and low > 20_000 and high < 80_000:
        return [_SPREADSHEET_EPOCH + dt.timedelta(days=int(time)) for time in times]
    if unit == "date" and (low > 1e8 or any(time % 1 for time in times)):
        numbers.warnings.append(f"{place(0)}: the times are numbers, not dates, and keep their own unit.")
    if unit in ("week", "month") and low > 180_000 and low // 100 != high // 100:
        raise InputError(
            f"{place(0)}: {low:.0f} seems to join a year and a {unit}, which would jump at New Year. "
            f"Number the {unit}s consecutively, or write dates."
        )
    return times
