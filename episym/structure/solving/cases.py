"""The cases of a field with switches, on one face of the orthant. In each, the field has one formula.

A case is chosen before any state is set to zero, so a formula that is not taken restricts nothing.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from episym.algebra import budget
from episym.algebra.fraction import ONE, ZERO, Frac
from episym.algebra.ring import Ring
from episym.kernel.region import Fact, Region
from episym.kernel.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE
from episym.structure.solving.faces import on_face

_SWITCHES = ("step", "max")
_BOUNDED = ("radical", "power", "log")  # the atoms that are not defined for every argument


def next_switch(ring: Ring, fractions: Sequence[Frac], kinds: Sequence[str]) -> int | None:
    """A switch with none inside it, of the earliest kind. If steps go first, those in a case not taken disappear."""
    switches = [s for s in ring.ordered(*fractions) if ring.kind(s) in kinds]
    innermost = [s for s in switches if ring.within(*ring.atoms[s].args).isdisjoint(switches)]
    return min(innermost, key=lambda s: kinds.index(ring.kind(s)), default=None)


@dataclass(frozen=True)
class FieldCase:
    """Where `conditions` hold on a face, the field is `field`. It is defined where `domain` holds."""

    field: list[Frac]
    conditions: list[Fact]
    equations: list[Frac]
    """They vanish at an equilibrium on the face."""
    domain: list[Fact]


class FieldCases:
    """The states in `zero` are zero, and those in `positive` are positive.

    `complete` stays true while no case is left out whose meaning on the face is unknown.
    """

    def __init__(self, ring: Ring, zero: Sequence[int], positive: Sequence[int]) -> None:
        self.ring, self.zero, self.complete = ring, zero, True
        self.inside = Region(ring).given((Frac.variable(i), POSITIVE) for i in (*zero, *positive))

    def of(self, field: list[Frac], conditions: Sequence[Fact] = ()) -> Iterator[FieldCase]:
        """Disjoint cases that cover the part of the face on which the field is defined."""
        budget.check()
        ring = self.ring
        if (slot := next_switch(ring, field, _SWITCHES)) is None:
            with suppress(ZeroDivisionError):  # the field is not defined in this case
                yield from self._roots(FieldCase(field, [*conditions], self._restricted(field), self._domain(field)))
            return
        for value, facts in self._options(slot):
            sides = [(side, mask) for f, mask in facts if (side := self._side(f)) is not None]
            if len(sides) < len(facts):
                self.complete = False
            elif not self.inside.given(known := [*conditions, *sides]).empty:
                with suppress(ZeroDivisionError):
                    yield from self.of([ring.substitute(f, {slot: value}) for f in field], known)

    def _options(self, slot: int) -> list[tuple[Frac, list[Fact]]]:
        args = self.ring.atoms[slot].args
        if self.ring.kind(slot) == "step":
            return [(ONE, [(args[0], POSITIVE)]), (ZERO, [(args[0], NONPOSITIVE)])]
        return [
            (a, [(a - b, POSITIVE if j < k else NONNEGATIVE) for j, b in enumerate(args) if j != k])
            for k, a in enumerate(args)
        ]

    def _side(self, f: Frac) -> Frac | None:
        """What has the sign of `f` on the face, where `f` may be infinite, as c/I is. None if that is unknown."""
        with suppress(ZeroDivisionError):
            return on_face(self.ring, f, self.zero)
        with suppress(ZeroDivisionError):
            top, below = on_face(self.ring, f.top, self.zero), self.inside.sign(f.bottom)
            if top and below in (POSITIVE, NEGATIVE):
                return top if below == POSITIVE else -top
        return None

    def _restricted(self, field: list[Frac]) -> list[Frac]:
        """Of a rational function, a limit that is not found does not exist. That of I log I may."""
        found, unknown = [], False
        for f in field:
            try:
                found.append(on_face(self.ring, f, self.zero))
            except ZeroDivisionError:
                if self.ring.within(*map(Frac.variable, f.slots & self.ring.atoms.keys())).isdisjoint(self.zero):
                    raise
                unknown = True
        if unknown:
            self.complete = False
            raise ZeroDivisionError("no limit was found")
        return found

    def _domain(self, field: list[Frac]) -> list[Fact]:
        """Even a term that vanishes on the face must be defined. A divisor that vanishes on all of it has a limit."""
        ring = self.ring
        atoms = [ring.atoms[s] for s in ring.ordered(*field) if s in ring.atoms]
        facts = [(a.args[0], POSITIVE if a.kind == "log" else NONNEGATIVE) for a in atoms if a.kind in _BOUNDED]
        for f in (*field, *(arg for atom in atoms for arg in atom.args)):
            facts += [(poly, NONZERO) for poly, _ in f.bottom.factors()[1]]
        found = []
        for f, mask in dict.fromkeys(facts):
            with suppress(ZeroDivisionError):
                if (g := on_face(ring, f, self.zero)) and not self.inside.shows(g, mask):
                    found.append((g, mask))
        return found

    def _roots(self, case: FieldCase, done: frozenset[int] = frozenset()) -> Iterator[FieldCase]:
        """Split off the places where a radical is zero, so that those that stay in the equations are positive."""
        ring = self.ring
        radicals = (s for s in ring.ordered(*case.equations) if ring.kind(s) == "radical" and s not in done)
        slot = next((s for s in radicals if not ring.is_number(Frac.variable(s))), None)
        if slot is None:
            yield case
            return
        budget.check()
        (radicand,) = ring.atoms[slot].args
        if not self.inside.shows(radicand, POSITIVE):
            with suppress(ZeroDivisionError):
                equations = [*(ring.substitute(f, {slot: ZERO}) for f in case.equations), radicand]
                yield from self._roots(replace(case, equations=equations), done)
            case = replace(case, domain=[*case.domain, (radicand, POSITIVE)])
        yield from self._roots(case, done | {slot})
