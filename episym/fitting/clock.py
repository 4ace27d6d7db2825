"""The time budget of a fit, which its stages draw on whenever they are asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from episym.algebra import budget


@dataclass
class Clock:
    """`left` falls only while a stage runs. What one stage does not use stays for the next."""

    seconds: float
    left: float

    @contextmanager
    def stage(self, share: float) -> Iterator[None]:
        with budget.limit(granted := share * self.left):
            before = budget.remaining()
            try:
                yield
            finally:
                if granted < float("inf"):
                    self.left = max(self.left - (before - budget.remaining()), 0.0)


def late() -> bool:
    return budget.remaining() <= 0
