"""Solve polynomial equations by factoring and by eliminating unknowns that enter linearly."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from episym.algebra import budget
from episym.algebra.fraction import Frac
from episym.algebra.ring import Ring


@dataclass(frozen=True)
class Solution:
    """Values of some unknowns in terms of the rest, and the equations that were left unsolved."""

    values: dict[int, Frac]
    unsolved: tuple[Frac, ...] = ()


def branches(ring: Ring, equations: Sequence[Frac], unknowns: Sequence[int]) -> Iterator[Solution]:
    """Every solution for generic parameters. Earlier unknowns are solved for first; quadratics by radicals."""
    wanted = set(unknowns)

    def explore(rest: Sequence[Frac], values: dict[int, Frac]) -> Iterator[Solution]:
        budget.check()
        factored = [
            [p for p, e in f.factors()[1] if e > 0 and ring.within(p) & wanted] for f in rest if not ring.is_zero(f)
        ]
        if not factored:
            yield Solution(values)
            return
        options = [[_pivot(ring, poly, unknowns) for poly in factors] for factors in factored]
        costs = [(None in pivots, len(pivots), max((p[0] for p in pivots if p), default=())) for pivots in options]
        best = costs.index(min(costs))
        for poly, pivot in zip(factored[best], options[best], strict=True):
            if pivot is None:
                yield Solution(values, tuple(rest))
                continue
            slot = pivot[1]
            *lower, lead = poly.coefficients(slot)
            for root in _roots(ring, lower, lead):
                try:
                    new = {s: ring.reduce(ring.substitute(v, {slot: root})) for s, v in values.items()}
                    left = [ring.reduce(ring.substitute(f, {slot: root})) for f in rest]
                except ZeroDivisionError:
                    continue
                yield from explore(left, {**new, slot: root})
            if ring.within(lead) & wanted:
                others = [f for f in rest if f and not (f.top / poly).den.is_one()]
                yield from explore([*others, lead, poly - lead * Frac.variable(slot) ** len(lower)], values)

    return explore(equations, {})


def _pivot(ring: Ring, poly: Frac, unknowns: Sequence[int]) -> tuple[tuple[int, ...], int] | None:
    """The best unknown to solve for, after its cost."""
    hidden = ring.within(*(Frac.variable(slot) for slot in poly.slots if slot in ring.atoms))
    present = ring.within(poly).intersection(unknowns)
    options = [
        ((degree, bool(ring.within(poly.coefficients(slot)[-1]) & present), len(present), rank), slot)
        for rank, slot in enumerate(unknowns)
        if slot not in hidden and ((degree := poly.degree(slot)) == 1 or (degree == 2 and len(present) == 1))
    ]
    return min(options, default=None)


def _roots(ring: Ring, lower: Sequence[Frac], lead: Frac) -> list[Frac]:
    if len(lower) == 1:
        return [-lower[0] / lead]
    root = ring.apply("radical", [lower[1] ** 2 - lower[0] * lead * 4], 2)
    return [(side * root - lower[1]) / (lead * 2) for side in (1, -1)]
