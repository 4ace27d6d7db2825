"""The order in which an analysis tries its theorems."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from episym.algebra import budget
from episym.errors import UndecidedError
from episym.prover.verdict import Verdict
from episym.status import Reason
from episym.structure.study import Study
from episym.theorems import local as stability
from episym.theorems.longrun import LongRun
from episym.theorems.results import Gap
from episym.theorems.table import _undecided

T = TypeVar("T")

_SMALL = 5  # states, past which the Hurwitz conditions seldom fit in the budget


class _Parts:
    """Gives each part a share of the time that is left, and notes those that cannot be derived."""

    def __init__(self) -> None:
        self.gaps: list[Gap] = []
        self.verdicts: dict[str, Verdict] = {}

    def derive(self, part: str, share: float, compute: Callable[[], T]) -> T | None:
        try:
            with budget.limit(share * budget.remaining()):
                return compute()
        except UndecidedError as error:
            self.gaps.append(Gap(part, error.reason, str(error)))
        except ZeroDivisionError:
            self.gaps.append(Gap(part, Reason.UNDEFINED, "a denominator vanishes at the point"))
        return None

    def decide(self, id: str, share: float, compute: Callable[[], Verdict | Sequence[Verdict]]) -> str:
        """Record the verdicts, unless one would replace a decided one. Return that of `id`."""
        try:
            with budget.limit(share * budget.remaining()):
                found = compute()
        except UndecidedError as error:
            found = _undecided(id, error)
        for verdict in [found] if isinstance(found, Verdict) else found:
            if verdict.id not in self.verdicts or self.verdicts[verdict.id].verdict == "undecided" != verdict.verdict:
                self.verdicts[verdict.id] = verdict
        return self.verdicts[id].verdict


def _theorems(parts: _Parts, current: Study, long_run: LongRun, *, has_threshold: bool) -> None:
    """Proofs about whole solutions are quick where they exist, so they come before the Hurwitz conditions.

    In a small model extinction comes last, since an unstable endemic point often refutes it too.
    """
    hard = len(current.model.states) > _SMALL
    everywhere = parts.decide("endemic-global", 0.3, partial(long_run.endemic, refute=False)) == "proved"
    parts.decide("bounded", 0.4, long_run.bounded)
    if hard:
        parts.decide("dfe-global", 0.75, long_run.extinction)
    if not current.system.autonomous:
        parts.decide("periodic-solution", 0.7, long_run.persistence)
    elif has_threshold and parts.verdicts["endemic-global"].reason != Reason.NO_ENDEMIC:
        parts.decide("persistence", 0.5 if hard else 0.3, long_run.persistence)
    local = partial(stability.endemic_stable, current, symmetric=not everywhere)
    if parts.decide("endemic-local", 0.1 if everywhere or hard else 0.6, local) == "undecided" and everywhere:
        parts.decide("endemic-local", 0.5, long_run.endemic_local)
    if everywhere and len(current.infected) == 1:
        parts.decide("attractor", 0.3, long_run.attractor)
        if parts.verdicts["attractor"].verdict != "proved":
            del parts.verdicts["attractor"]
    if not hard:
        parts.decide("dfe-global", 0.75, long_run.extinction)


def _last_attempts(parts: _Parts, current: Study, long_run: LongRun) -> None:
    """Searches that are often in vain get what time is left."""
    if "persistence" in parts.verdicts and parts.verdicts["persistence"].reason == Reason.TIME:
        parts.decide("persistence", 0.5, long_run.persistence)
    local: str = parts.verdicts["endemic-local"].verdict
    if local == "undecided" and parts.verdicts["endemic-local"].reason == Reason.TIME:
        local = parts.decide("endemic-local", 0.7, partial(stability.endemic_stable, current, symmetric=True))
    if parts.verdicts["endemic-global"].verdict == "proved":
        return
    parts.decide("endemic-global", 0.5 if local == "refuted" else 0.2, long_run.endemic)
    if local != "refuted" and parts.derive("symmetry", 0.5, lambda: bool(current.swap)):
        parts.decide("endemic-local-any", 0.5, partial(stability.endemic_stable, current, "endemic-local-any"))
