"""Limits on work and on the size of expansions.

A budget is given in seconds, but it counts work: products of terms, nodes of a search, samples and pivots. Each has a
fixed price, in microseconds of an ordinary processor, so a computation stops at the same step on every machine.
A call into FLINT cannot be interrupted, so it is priced before it starts. The processor's clock is only a backstop.
"""

import math
import time
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, NoReturn, TypeVar, TypeVarTuple

from episym.errors import BudgetError
from episym.status import Reason

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

MAX_TERMS = 1_500_000
MAX_PRODUCTS = 60_000_000
DEFAULT = 10.0  # seconds

_RATE = 1e6  # units of work in a second
_STEP = 10.0  # the price of one pass of a loop that calls `check`
_LONGEST = 3600.0  # seconds; the shares of a larger budget are shares of this
_PATIENCE, _GRACE = 6.0, 10.0  # the clock strikes after this many times the budget, and this many seconds more
CLOCK_MESSAGE = "this machine is so slow that the clock ended the work before the budget was spent"


class _Meter:
    """The work of one call from the user. It starts with nothing remembered, so that a second call costs the same."""

    __slots__ = ("alarm", "end", "memory", "stops", "struck", "used", "whole")

    def __init__(self) -> None:
        self.used, self.end, self.whole = 0.0, math.inf, DEFAULT
        self.alarm, self.struck, self.stops = math.inf, False, 0
        self.memory: dict[object, OrderedDict[Hashable, Any]] = {}


_UNMETERED = _Meter()
_meter: ContextVar[_Meter] = ContextVar("meter", default=_UNMETERED)


def spend(units: float) -> None:
    """Count work. It never raises: the next `check` does."""
    _meter.get().used += units


def check(units: float = _STEP) -> None:
    """Count a step that is about to start, and stop if the allowance does not cover it."""
    meter = _meter.get()
    late = time.thread_time() > meter.alarm
    if late or meter.used + units > meter.end:
        meter.used = meter.used if late else max(meter.used, meter.end)  # so that no cheaper step follows it
        meter.struck, meter.stops = meter.struck or late, meter.stops + 1
        raise BudgetError(Reason.TIME, CLOCK_MESSAGE if late else "the time budget ran out")
    meter.used += units


def give_up() -> NoReturn:
    """Stop without spending anything, where a step is known to need more than is left."""
    _meter.get().stops += 1
    raise BudgetError(Reason.TIME, "the time budget ran out")


def afford(terms: int, products: int = 0, *, units: float = _STEP) -> None:
    """As `check`, but first refuse a step whose result or whose count of term products is too large."""
    if terms > MAX_TERMS or products > MAX_PRODUCTS:
        raise BudgetError(Reason.SIZE, "the expansion would have too many terms")
    check(units)


def remaining() -> float:
    """Seconds of work left under the tightest enclosing limit."""
    meter = _meter.get()
    if time.thread_time() > meter.alarm:
        meter.struck = True
        return -1.0
    return (meter.end - meter.used) / _RATE


def affordable(units: float) -> int:
    """How many steps of this price the allowance covers, for a library that takes a limit on steps."""
    return max(0, int(min(remaining(), _LONGEST) * _RATE / units))


def used() -> float:
    """Seconds of work done in this call."""
    return _meter.get().used / _RATE


def share(part: float) -> float:
    """That part of the whole budget, in seconds. A search that is limited so goes further under a larger budget."""
    return part * _meter.get().whole


def stops() -> int:
    """How often a limit has stopped a step. If a search leaves this count as it was, more work would not help it."""
    return _meter.get().stops


def has_struck() -> bool:
    """Whether the clock has ended some work in this call, so that its results may differ on another machine."""
    return _meter.get().struck


def whole(seconds: float) -> AbstractContextManager[None]:
    """As `limit`, for a budget from which the steps inside take their shares."""
    return _allowing(seconds, apart=False, whole=True)


def limit(seconds: float) -> AbstractContextManager[None]:
    """Run a block for at most `seconds` of work, and never past an enclosing limit."""
    return _allowing(seconds, apart=False, whole=False)


def apart(seconds: float) -> AbstractContextManager[None]:
    """Run a block under a limit of its own, to finish off work that would otherwise be lost."""
    return _allowing(seconds, apart=True, whole=False)


@contextmanager
def _allowing(seconds: float, *, apart: bool, whole: bool) -> Iterator[None]:
    token = _meter.set(_Meter()) if _meter.get() is _UNMETERED else None
    meter = _meter.get()
    before, end = (meter.end, meter.alarm, meter.whole), meter.used + seconds * _RATE
    if token or apart:
        meter.end, meter.alarm = end, time.thread_time() + _PATIENCE * seconds + _GRACE
    meter.end = min(meter.end, end)
    if whole:
        meter.whole = min(seconds, _LONGEST)
    try:
        yield
    finally:
        meter.end, meter.alarm, meter.whole = before
        if token:
            _meter.reset(token)
    if token and meter.struck:
        warnings.warn(f"Some results may be missing: {CLOCK_MESSAGE}.", RuntimeWarning, stacklevel=3)


def remembered(size: int) -> Callable[[Callable[[*Arguments], T]], Callable[[*Arguments], T]]:
    """A cache for a function that counts work. It lasts for one call from the user, and keeps the latest results."""

    def decorate(function: Callable[[*Arguments], T]) -> Callable[[*Arguments], T]:
        @wraps(function)
        def wrapper(*arguments: *Arguments) -> T:
            memory = _meter.get().memory
            if (known := memory.get(function)) is None:
                known = memory[function] = OrderedDict()
            found: T = known.pop(arguments) if arguments in known else function(*arguments)
            known[arguments] = found
            if len(known) > size:
                known.popitem(last=False)
            return found

        return wrapper

    return decorate
