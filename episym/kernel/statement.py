"""A statement as one immutable value. Proofs and witnesses are checked against it, and it is what `check` prints."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from types import MappingProxyType

from episym.algebra.fraction import Frac
from episym.algebra.ring import Ring
from episym.kernel.region import Fact, Region
from episym.kernel.signs import NONPOSITIVE, NONZERO, POSITIVE
from episym.kernel.steps import Goal, Sign, holds_at
from episym.kernel.text import WrittenRelation


class Origin(Enum):
    """Why a hypothesis is made. This says where a reader is told of it."""

    ASSUMED = auto()  # by the model, or since a parameter has no other lower bound
    GIVEN = auto()  # by the claim
    KIND = auto()  # by the wording of its kind and its point: signs of the states, an equilibrium, rounding, R0 = 1
    DOMAIN = auto()  # a formula or a derivative in it is defined and real
    FIELD = auto()  # the equations are defined, real or smooth
    EXISTENCE = auto()  # the disease-free state exists
    LEVEL = auto()  # the point has the conserved totals of the disease-free state
    IMPLIED = auto()  # it follows from the others, so no one need be told


@dataclass(frozen=True)
class Hypothesis:
    f: Frac
    mask: int
    origin: Origin
    written: WrittenRelation | None = None

    @property
    def fact(self) -> Fact:
        return self.f, self.mask


@dataclass(frozen=True)
class Premise:
    """A goal that a proof must show from the facts `known` before it, since later hypotheses take it for granted."""

    known: tuple[Fact, ...]
    goal: Goal
    unless_evident: bool = False  # if so, it takes a place in the certificate only when it needs a proof


@dataclass(frozen=True)
class Statement:
    ring: Ring
    fixed: Mapping[int, Frac]  # the claim's values and the coordinates of its point
    hypotheses: tuple[Hypothesis, ...]
    premises: tuple[Premise, ...]
    provisos: tuple[Fact, ...]  # a proof must show these from the hypotheses, and a witness must meet them
    minor_provisos: tuple[Fact, ...]  # likewise, with a place in the certificate only for those that are not evident
    lasting: tuple[Hypothesis, ...]  # those that hold at all times

    def facts(self, origins: Collection[Origin] = Origin) -> list[Fact]:  # type: ignore[assignment]
        return [hypothesis.fact for hypothesis in self.hypotheses if hypothesis.origin in origins]

    def region(self, extra: Sequence[Fact] = ()) -> Region:
        return Region(self.ring, self.fixed).given([*self.facts(), *extra])

    def admits(self, point: Region, extra: Sequence[Fact] = ()) -> bool:
        """Whether the hypotheses and provisos certainly hold at a point."""
        return all(holds_at(point, *fact) for fact in (*self.facts(), *self.provisos, *self.minor_provisos, *extra))

    def unspoken(self, origins: Collection[Origin]) -> list[Fact]:
        """The hypotheses of these origins that are not evident from the others, one factor at a time where possible."""
        spoken = {*Origin} - {*origins, Origin.DOMAIN, Origin.FIELD, Origin.IMPLIED}
        region, found = Region(self.ring, self.fixed).given(self.facts(spoken)), list[Fact]()
        for f, mask in dict.fromkeys(self.facts(origins)):
            for part in _factorwise(f, mask):
                if region.empty or not _is_evident(region, Sign(*part)):
                    region, found = region.given([part]), [*found, part]
        return found


class StatementBuilder:
    """Gathers the parts of a statement in the order in which they are read."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self.fixed: dict[int, Frac] = {}
        self.state_signs: list[Fact] = []  # these are known to every premise
        self._hypotheses: list[Hypothesis] = []
        self._premises: list[Premise] = []
        self._provisos: list[Fact] = []
        self._minor_provisos: list[Fact] = []
        self._sealed: Statement | None = None

    def assume(self, facts: Iterable[Fact], origin: Origin) -> None:
        self._hypotheses += [Hypothesis(f, mask, origin) for f, mask in facts]

    def provide(self, facts: Iterable[Fact], *, minor: bool = False) -> None:
        """Add provisos: a proof must show them, and a witness must meet them."""
        (self._minor_provisos if minor else self._provisos).extend(facts)

    def presuppose(self, known: Iterable[Fact], goal: Goal, *, unless_evident: bool = False) -> None:
        self._premises.append(Premise(tuple(known), goal, unless_evident))

    def require_first(self, f: Frac, mask: int, *, unless_evident: bool = False) -> None:
        """Add a sign as a premise, unless it is one already."""
        if (goal := Sign(f, mask, ("proviso",))) not in (premise.goal for premise in self._premises):
            self.presuppose([*self.hypotheses, *self.state_signs], goal, unless_evident=unless_evident)

    @property
    def hypotheses(self) -> list[Fact]:
        return self.facts(*Origin)

    def facts(self, *origins: Origin) -> list[Fact]:
        return [h.fact for h in (self._sealed.hypotheses if self._sealed else self._hypotheses) if h.origin in origins]

    @property
    def provisos(self) -> list[Fact]:
        sealed = self._sealed
        return [*sealed.provisos, *sealed.minor_provisos] if sealed else [*self._provisos, *self._minor_provisos]

    def region(self, extra: Sequence[Fact] = ()) -> Region:
        """Where the hypotheses read so far hold."""
        return Region(self.ring, self.fixed).given([*self.hypotheses, *extra])

    @property
    def statement(self) -> Statement:
        assert self._sealed is not None
        return self._sealed

    def freeze(self, lasting: Iterable[Hypothesis]) -> None:
        """Make the statement. Whatever is read later is no part of it."""
        minor = tuple(fact for fact in dict.fromkeys(self._minor_provisos) if fact not in self._provisos)
        parts = tuple(self._hypotheses), tuple(self._premises), tuple(self._provisos), minor, tuple(lasting)
        self._sealed = Statement(self.ring, MappingProxyType(dict(self.fixed)), *parts)


def _factorwise(f: Frac, mask: int) -> list[Fact]:
    return [(poly, mask) for poly, power in f.factors()[1] if power > 0] if mask == NONZERO and f else [(f, mask)]


def _is_evident(region: Region, goal: Sign, switches: int = 3) -> bool:
    """Whether a sign is evident, perhaps in each case of the switches that guard it."""
    try:
        if region.shows(f := goal.current(region), goal.mask) and region.shows(region.pull(goal.f.bottom), NONZERO):
            return True
        step = next((slot for slot in sorted(f.slots) if region.ring.kind(slot) == "step"), None)
        if step is None or not switches:
            return False
        gap = region.ring.atoms[step].args[0]
        cases = (
            (region.assume(gap, mask), f.substitute({step: Frac.of(k)}))
            for k, mask in enumerate((NONPOSITIVE, POSITIVE))
        )
        return all(_is_evident(part, Sign(value, goal.mask), switches - 1) for part, value in cases)
    except ZeroDivisionError:
        return False
