"""Parametrisations of parts of a region, on which points can be drawn.

Unlike the changes of variables of a proof, a chart need not cover the region: it solves each equation for
generic values, and keeps long inequalities as filters.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from episym.algebra import balls, budget
from episym.algebra.fraction import Frac
from episym.errors import CertificateError
from episym.kernel import signs
from episym.kernel.axioms import axioms
from episym.kernel.region import Fact, Region
from episym.kernel.signs import NONZERO, ZERO
from episym.kernel.spectra import Stable, Unstable
from episym.kernel.steps import Goal, Sign, unfold
from episym.prover.sampling import NOISE, Array, Cloud
from episym.prover.signs import substitutions

Values = dict[int, Frac]

_LIGHT = 16  # terms of an inequality that is worth solving


class Chart:
    """A region in which the variables `free` determine the variables `unknowns` of a problem."""

    def __init__(self, region: Region, unknowns: Sequence[int], loose: frozenset[int], filters: list[Fact]) -> None:
        self.region, self.ring, self.unknowns = region, region.ring, unknowns
        self.solved = dict(region.changes)
        present = {*unknowns, *self.ring.symbols(*self.solved.values(), *region.facts, *dict(filters)), *loose}
        self.free = sorted(present - self.solved.keys() - region.fixed.keys())
        self.equations = [poly for poly, mask in region.facts.items() if mask == ZERO]
        self.facts = [(poly, mask) for poly, mask in region.facts.items() if mask != ZERO] + filters
        self.facts += [(Frac.variable(s), m) for s, m in region.signs.items() if s in self.ring.atoms and m != ZERO]

    def cloud(self, x: Array) -> Cloud:
        values = dict(zip(self.free, x.T, strict=True))
        return Cloud(self.ring, len(x), values, lambda slot: self.solved.get(slot, self.region.fixed.get(slot)))

    def exact(self, numbers: Sequence[Frac]) -> Iterator[Values]:
        """The unknowns at these values of the free variables. One last equation is solved for its real roots."""
        chosen = dict(zip(self.free, numbers, strict=True))
        if not self.equations:
            yield from self._complete(chosen)
        elif len(self.equations) == 1 and (options := self.equations[0].slots & chosen.keys()):
            slot = min(options, key=self.equations[0].degree)
            poly = self.ring.substitute(self.equations[0], {s: v for s, v in chosen.items() if s != slot})
            if poly.slots == {slot}:
                for root in balls.exact_roots(self.ring, balls.univariate(poly, slot)):
                    yield from self._complete(chosen | {slot: root})

    def _complete(self, known: Values) -> Iterator[Values]:
        pending = dict(self.solved)
        try:
            while pending:
                ready = [s for s, value in pending.items() if self._needs(value, known).isdisjoint(pending)]
                if not ready:
                    return
                known |= {slot: self.ring.substitute(pending.pop(slot), known) for slot in ready}
        except ZeroDivisionError:
            return
        yield {slot: known[slot] for slot in self.unknowns}

    def _needs(self, f: Frac, known: Values) -> set[int]:
        atoms = [
            self.ring.atoms[s] for s in f.slots if s in self.ring.atoms and s not in known and s not in self.solved
        ]
        return set(f.slots).union(*(self._needs(arg, known) for atom in atoms for arg in atom.args))

    def margin(self, goal: Goal | None, x: Array) -> Array:
        """Negative where the goal seems to fail; above one where a fact does, or is undefined."""
        cloud, value = self.cloud(x), np.zeros(len(x))
        if isinstance(goal, Sign):
            value = cloud.margin(goal.f, goal.mask)
        elif isinstance(goal, Stable | Unstable):
            value = cloud.abscissa(goal.matrix) * (1 if isinstance(goal, Unstable) else -1)
        if self.equations:
            return np.zeros(len(x))
        outside = np.zeros(len(x))
        for poly, mask in self.facts:
            gap = cloud.margin(poly, mask)
            outside += np.where(gap > (-NOISE if mask & ZERO else NOISE), 0, 1 - gap)
        return np.nan_to_num(np.where(outside == 0, value, 2 + outside), nan=1e3)


def _inside(region: Region, poly: Frac, loose: frozenset[int]) -> set[int]:
    """The atoms of a fact and the variables in them, for which the fact cannot be solved."""
    atoms = (poly.slots & region.ring.atoms.keys()) - loose
    inner = (region.pull(arg) for slot in atoms for arg in region.ring.atoms[slot].args)
    return set(atoms).union(*(f.slots | _inside(region, f, loose) for f in inner))


def _lightened(region: Region, filters: list[Fact]) -> tuple[Region, list[Fact]]:
    """Move long inequalities to the filters, where they are cheap to test, and open the names in the rest."""
    ring = region.ring

    def names(poly: Frac) -> list[int]:
        return [slot for slot in sorted(poly.slots) if ring.kind(slot) == "name"]

    def is_long(poly: Frac, mask: int) -> bool:
        return mask != ZERO and (poly.size > (3 if mask == NONZERO else _LIGHT) or len(names(poly)) > 3)

    heavy = [fact for fact in region.facts.items() if is_long(*fact)]
    region = region.without(poly for poly, _ in heavy)
    for slot in sorted({slot for poly in region.facts for slot in names(poly) if len(names(poly)) <= 3}):
        region = unfold(region, slot)
    return region, [*filters, *heavy]


def _solutions(region: Region, loose: frozenset[int]) -> Iterator[Region]:
    """The region with one equation used up, in each way. Those that keep the variables' signs come first."""
    equations = [poly for poly, mask in region.facts.items() if mask == ZERO]
    options = []
    for poly in equations:
        if len(factors := poly.factors()[1]) > 1:
            for factor, _ in sorted(factors, key=lambda pair: pair[0].size):
                yield region.assume(factor, ZERO)
            return
        for slot in sorted(poly.slots - _inside(region, poly, loose)):
            if poly.degree(slot) == 1:
                b, a = poly.coefficients(slot)
                value = signs.flip(signs.times(region.by_terms(a) & NONZERO, region.by_terms(b)))
                unsure = not signs.within(value, region.variable_sign(slot))
                spread = sum(other.degree(slot) for other in equations)
                spread += sum(slot in bound.slots for bound in region.facts if bound.size <= 2)
                # A slope such as S1 - S2 may vanish at every point, as it does for two equal patches.
                spread += 4 * any(len(p.slots) == p.size == 2 and region.sign(p) & ZERO for p, _ in a.factors()[1])
                options.append(((poly.size > 2, spread + 1.5 * unsure, a.size, poly.size), slot, -b / a))
    for _, slot, solution in sorted(options, key=lambda option: option[0])[:4]:
        try:
            yield region.replace(slot, solution)
        except ZeroDivisionError:
            continue


def _solved(
    region: Region, filters: list[Fact], loose: frozenset[int], detours: int
) -> Iterator[tuple[Region, list[Fact]]]:
    budget.check(150)
    if region.empty:
        return
    region, filters = _lightened(region, filters)
    if pinned := [move for move in substitutions.pinned(region) if move.slot not in region.ring.atoms]:
        yield from _solved(pinned[0].cases(region)[""], filters, loose, detours)
        return
    rank = 0
    for part in _solutions(region, loose):
        if not part.empty:
            yield from _solved(part, filters, loose, detours - bool(rank))
            rank += 1
            if not detours:
                return
    if not rank and not detours:
        yield region, filters


def _bounded(region: Region, filters: list[Fact], loose: frozenset[int]) -> tuple[Region, list[Fact]]:
    """Turn short inequalities into the signs of new variables, so that thin regions are drawn from too."""
    for _ in range(60):
        moves = substitutions.ranked(region, lambda _, mask: mask != ZERO, lambda poly: _inside(region, poly, loose))  # noqa: B023
        move = next((m for m in moves if m.slot is not None and m.cost[0] <= 2), None)
        try:
            smaller = region if move is None else move.cases(region)[""]
        except (CertificateError, ZeroDivisionError):
            break
        if smaller is region:
            break
        region, filters = _lightened(smaller, filters)
    return region, filters


def find_charts(region: Region, unknowns: Sequence[int]) -> Iterator[Chart]:
    """Charts of parts of the region. Each that solves the equations is followed by one that solves the bounds too."""
    ring = region.ring
    atoms = {slot for poly, mask in region.facts.items() if mask == ZERO for slot in poly.slots}
    loose = frozenset(s for s in atoms if ring.kind(s) in ("radical", "max") and ring.symbols(Frac.variable(s)))
    for slot in sorted(loose):
        region = region.given(axioms(region, slot))
    for detours in range(2):
        for part, filters in _solved(region, [], loose, detours):
            yield Chart(part, unknowns, loose, filters)
            inner, more = _bounded(part, filters, loose)
            if inner is not part and not inner.empty:
                yield Chart(inner, unknowns, loose, more)
