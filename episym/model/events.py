"""Timed events: parameters or states that take new values at given times."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from episym.errors import InputError
from episym.model.error_places import DeclarationError
from episym.model.names import quote

_FORM = 'Give a time and new values, as in {30: {"beta": 0.1}}, or in a file [[events]], time = 30, set = {beta = 0.1}.'


@dataclass(frozen=True)
class Event:
    """At `time`, each name in `changes` takes its new value. All of those are computed before any is set."""

    time: sp.Expr
    changes: Mapping[sp.Expr, sp.Expr]


def split_events(events: Any) -> list[tuple[Any, list[tuple[Any, Any]]]]:
    """The time and the assignments of each event, all still unread."""
    if isinstance(events, Mapping):
        events = [events] if "time" in events else events.items()
    if events is not None and (isinstance(events, str) or not isinstance(events, Iterable)):
        raise DeclarationError("events", None, f"{quote(str(events))} is not a list of events. {_FORM}")
    found = []
    for index, event in enumerate(events or ()):
        if isinstance(event, Event):
            event = (event.time, event.changes)
        elif isinstance(event, Mapping) and event.keys() == {"time", "set"}:
            event = (event["time"], event["set"])
        if not (isinstance(event, tuple | list) and len(event) == 2 and isinstance(event[1], Mapping) and event[1]):
            raise DeclarationError("events", index, f"it is not an event. {_FORM}")
        found.append((event[0], [*event[1].items()]))
    return found


def in_order(events: Iterable[Event], values: Mapping[sp.Symbol, sp.Expr]) -> list[Event]:
    """The events with their times as numbers, earliest first. Those at one time keep their order."""
    timed = [Event(event.time.xreplace(values), event.changes) for event in events]
    for event in timed:
        if not (event.time.is_number and event.time.is_real):
            missing = ", ".join(sorted(map(str, event.time.free_symbols))) or "it"
            raise InputError(f"the time of an event, {event.time}, is not a number. Give a value for {missing}.")
    return sorted(timed, key=lambda event: event.time)
