"""The budget of a fit. Its later stages, such as the intervals, draw on it when their results are first read."""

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
        """Run a block on a share of what is left."""
        with budget.whole(self.seconds), budget.limit(share * self.left):
            before = budget.used()
            try:
                yield
            finally:
                self.left = max(self.left - (budget.used() - before), 0.0)


def late() -> bool:
    return budget.remaining() <= 0
