"""Dates in English and Spanish spellings. The whole column decides the order of day, month and year."""

import datetime as dt
import re
from collections.abc import Sequence

from episym.errors import InputError
from episym.formats.cases.cells import Cell, Place, show
from episym.formats.cases.series import fold

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_MONTHS = {"set": 9, "setiembre": 9} | {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, None)
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday lunes martes miercoles jueves viernes sabado domingo"
)
_FILLERS = {"de", "del", "of", "the", "st", "nd", "rd", "th", "o", "thur"} | {
    name[:length] for name in _WEEKDAYS.split() for length in (3, 4, None)
}
_CLOCK = re.compile(
    r"(?:t|,? (?:at )?)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.? ?m\.?)?"
    r"(?: ?(?:z|utc|gmt))?(?: ?[+-]\d\d:?(?:\d\d)?)?"
)
# The R language puts an X before a header that starts with a digit.
_NUMERIC = re.compile(r"x?(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"((?:1[89]|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)")
_ISO_WEEK = re.compile(r"(\d{4})-?w(\d\d?)")
_ISO_MONTH = re.compile(r"(\d{4})[-/](\d\d)")

# The orders that a spelling allows, and its three numbers.
Spelling = tuple[tuple[str, ...], int, int, int]


def spelling(cell: Cell) -> Spelling | None:
    """The parts of a cell that has the shape of a date."""
    text = show(cell)
    if not 6 <= len(text) <= 60:
        return None
    text = text.lower() if text.isascii() else fold(text)
    if ":" in text:
        text = _CLOCK.sub("", text)
    if found := _NUMERIC.fullmatch(text):
        first, _, second, third = found.groups()
        if len(first) == 4 and len(third) <= 2:
            return ("ymd",), int(first), int(second), int(third)
        if len(first) > 2 or len(third) not in (2, 4):
            return None
        orders = ("dmy", "mdy", "ymd") if len(first) == len(second) == len(third) == 2 else ("dmy", "mdy")
        return orders, int(first), int(second), int(third)
    if found := _COMPACT.fullmatch(text):
        return ("ymd",), int(found[1]), int(found[2]), int(found[3])
    if found := _ISO_WEEK.fullmatch(text):
        return ("ywd",), int(found[1]), int(found[2]), 1
    if found := _ISO_MONTH.fullmatch(text):
        return ("ymd",), int(found[1]), int(found[2]), 1
    return _in_words(text)


def _in_words(text: str) -> Spelling | None:
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    if words[:1] == ["mar"] and len(months) == 2:  # the first "mar" is martes (Tuesday), not March
        del months[0]
    if len(months) != 1 or any(word not in _MONTHS and word not in _FILLERS for word in words):
        return None
    lengths = [len(number) for number in numbers]
    if lengths == [4]:
        return ("ymd",), int(numbers[0]), months[0], 1
    if lengths in ([4, 1], [4, 2]):
        return ("ymd",), int(numbers[0]), months[0], int(numbers[1])
    if lengths in ([1, 2], [2, 2], [1, 4], [2, 4]):
        return ("dmy",), int(numbers[0]), months[0], int(numbers[1])
    return None


def _date(parts: Spelling, preferred: str) -> dt.date | None:
    orders, a, b, c = parts
    order = orders[0] if len(orders) == 1 else preferred
    if order not in orders:
        return None
    year, month, day = (c, b, a) if order == "dmy" else (c, a, b) if order == "mdy" else (a, b, c)
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return dt.date.fromisocalendar(year, month, day) if order == "ywd" else dt.date(year, month, day)
    except ValueError:
        return None


def _reading(spellings: Sequence[Spelling], order: str) -> list[dt.date]:
    """The dates up to the first that is impossible in this order."""
    dates = []
    for parts in spellings:
        if (date := _date(parts, order)) is None:
            break
        dates.append(date)
    return dates


def _span(dates: Sequence[dt.date]) -> int:
    return (max(dates) - min(dates)).days


def read_dates(cells: Sequence[Cell], place: Place, dayfirst: bool | None, warnings: list[str]) -> list[dt.date]:
    spellings = []
    for index, cell in enumerate(cells):
        if (parts := spelling(cell)) is None:
            raise InputError(f'{place(index)}: "{show(cell)[:40]}" is not a date. Write it as in 2020-03-31.')
        spellings.append(parts)
    open_ended = any(len(parts[0]) > 1 for parts in spellings)
    orders = ["ymd"] if not open_ended else {None: ["dmy", "mdy", "ymd"], True: ["dmy"], False: ["mdy"]}[dayfirst]
    readings = {order: _reading(spellings, order) for order in orders}
    whole = {order: dates for order, dates in readings.items() if len(dates) == len(cells)}
    if not whole:
        index = max(map(len, readings.values()))
        cure = "Write every date in one order, and check --dayfirst or --monthfirst (dayfirst=)."
        raise InputError(
            f'{place(index)}: "{show(cells[index])}" is no possible date. {cure if open_ended else "Correct it."}'
        )
    # Read with the year last, 20-03-01, 20-03-02, ... would lie years apart.
    year_first = whole.pop("ymd", None)
    if year_first and all(10 * _span(year_first) < _span(dates) for dates in whole.values()):
        if open_ended:
            warnings.append(
                f'{place(0)}: "{show(cells[0])}" is read year first, as {year_first[0]}. '
                "If the year is last, give --dayfirst or --monthfirst (dayfirst=)."
            )
        return year_first
    if open_ended and any(parts[0] == ("ymd",) for parts in spellings):
        warnings.append(
            f"{place(0)}: the dates are written in more than one order. "
            "Check that no spreadsheet has swapped the day and the month of some."
        )
    first, *others = whole.values()
    if others and others[0] != first:
        index = next(i for i, (one, other) in enumerate(zip(first, others[0], strict=True)) if one != other)
        raise InputError(
            f'{place(index)}: "{show(cells[index])}" may be {first[index]} or {others[0][index]}, and no other date '
            "tells. Give --dayfirst or --monthfirst (dayfirst=True or dayfirst=False)."
        )
    return first
