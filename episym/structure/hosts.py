"""Which uninfected states can be infected, and whether a disease-free state has any of them.

Everything is read from the exact equations and from signs that are evident, so brackets and names play no part.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

from episym.algebra import budget, matrices
from episym.algebra.fraction import ZERO, Frac
from episym.algebra.matrices import Vector
from episym.kernel.region import Region
from episym.kernel.signs import NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE
from episym.structure.exact_model import ExactModel


class Hosts:
    def __init__(self, study: ExactModel, region: Region) -> None:
        self.system, self.ring, self.infected = study.system, study.ring, study.infected
        self.uninfected = [i for i in self.system.slots if i not in self.infected]
        self._parameters = region

    @cached_property
    def _inside(self) -> Region:
        """The values of a statement are left out: a rate of 0 does not make its hosts immune."""
        fixed = (Frac.variable(slot) for slot in self._parameters.fixed)
        region = Region(self.ring).given((x, POSITIVE) for x in (*self.system.x, *fixed))
        signs = ((Frac.variable(slot), mask) for slot, mask in self._parameters.signs.items())
        return region.given((f, mask) for f, mask in (*signs, *self._parameters.facts.items()) if mask & NONZERO)

    def shows(self, f: Frac, mask: int) -> bool:
        """Whether a sign is evident where every state is positive."""
        return not self._inside.empty and self._inside.shows(f, mask)

    def without(self, f: Frac, states: Iterable[int]) -> Frac | None:
        """`f` where these states are zero, or None if it is not defined there."""
        try:
            return self.ring.substitute(f, dict.fromkeys(states, ZERO))
        except ZeroDivisionError:
            return None

    def contact(self, i: int) -> Frac | None:
        """The part of an uninfected state's rate that needs both that state and the infection."""
        f = self.system.field[i]
        parts = [self.without(f, states) for states in ([i], self.infected, [i, *self.infected])]
        own, healthy, neither = parts
        if own is None or healthy is None:
            return None
        if neither is None and (neither := self.without(own, self.infected)) is None:
            return None
        return f - own - healthy + neither

    @cached_property
    def susceptible(self) -> list[int]:
        """The uninfected states of which more gives more infection."""
        found = []
        for i in self.uninfected:
            budget.check()
            slopes = (self.system.jacobian[j][i] for j in self.infected)
            gains = [slope for slope in slopes if slope and not self.shows(slope, NONPOSITIVE)]
            if gains and (any(self.shows(slope, NONNEGATIVE) for slope in gains) or self.contact(i) != ZERO):
                found.append(i)
        return found

    @cached_property
    def _are_implied(self) -> bool:
        """Whether a gain has a factor such as N - I, which stands for susceptibles that are not a state."""
        for j in self.infected:
            rate = self.without(self.system.field[j], self.uninfected)
            terms = rate.collect(self.infected) if rate and not self.system.varies(rate.bottom) else {}
            for k in self.infected:
                both = ((j, 2),) if j == k else tuple(sorted([(j, 1), (k, 1)]))
                alone, crowded = terms.get(((k, 1),)), terms.get(both)
                if alone and crowded:
                    gains = [{slot for slot, _ in monomial} for monomial, c in alone.terms() if c > 0]
                    if not crowded.slots or any(crowded.slots & gain for gain in gains):
                        return True
        return False

    def can_transmit(self, point: Vector) -> bool:
        """Whether a disease-free state has the hosts for a whole cycle of transmission."""
        absent = [i for i in self.susceptible if not point[i]]
        if not absent or self._are_implied:
            return True
        block = matrices.submatrix(self.system.jacobian, self.infected)
        try:
            there = matrices.apply(lambda f: self.ring.substitute(f, dict(enumerate(point))), block)
        except ZeroDivisionError:
            return len(absent) < len(self.susceptible)
        for cycle in matrices.components(there):
            for entry in (block[j][k] for j in cycle for k in cycle if there[j][k]):
                some, none = (self.without(entry, [*self.infected, *gone]) for gone in (absent, self.susceptible))
                if some is None or none is None or not self.shows(some - none, NONPOSITIVE):
                    return True
        return False

    @cached_property
    def _moves(self) -> dict[int, set[int]]:
        """The states that feed each state, other than by a contact."""
        found = {}
        for i, f in enumerate(self.system.field):
            budget.check()
            sources = self.ring.within(f).intersection(self.system.slots) - {i}
            if i in self.infected:
                found[i] = {k for k in sources if self.without(f, {*self.infected, *self.susceptible} - {k})}
            else:
                inflow = self.without(f, [i])
                slopes = self.system.gradient(f if inflow is None else inflow)
                found[i] = {k for k in sources if not self.shows(slopes[k], NONPOSITIVE)}
        return found

    def _after_infection(self, i: int) -> set[int]:
        """The states that the members of a susceptible state can reach once they are infected."""
        others, field = [k for k in self.susceptible if k != i], self.system.field
        reached = {j for j in self.infected if self.without(field[j], others) != self.without(field[j], [i, *others])}
        while more := {k for k, sources in self._moves.items() if sources & reached} - reached:
            budget.check()
            reached |= more
        return reached

    @cached_property
    def recovered(self) -> set[int]:
        """The states that hosts enter after an infection, from a susceptible state that they do not go back to."""
        after = {i: self._after_infection(i) for i in self.susceptible}
        return {k for i in after for k in after[i] if k not in self.infected and i not in after.get(k, ())}

    def rank(self, i: int) -> tuple[bool, bool, int]:
        """Larger for a more susceptible state. Of S and a V that leaks, S has the contact with fewer parameters."""
        contact = self.contact(i) if i in self.susceptible else None
        return i in self.susceptible, i not in self.recovered, -len(self.ring.symbols(contact)) if contact else 0
