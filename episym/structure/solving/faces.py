"""The faces of the orthant on which equilibria can lie, and the equations on each."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

from episym.algebra import budget
from episym.algebra.fraction import ONE, ZERO, Frac, total
from episym.algebra.ring import Ring
from episym.errors import UndecidedError
from episym.kernel.region import Region
from episym.kernel.signs import NONNEGATIVE, NONZERO, POSITIVE

T = TypeVar("T")


def on_face(ring: Ring, f: Frac, zero: Sequence[int]) -> Frac:
    """`f` where some states are zero, or its limit along every ray, as for S I/(S + I).

    Raises ZeroDivisionError if there is neither.
    """
    with suppress(ZeroDivisionError):
        return ring.substitute(f, dict.fromkeys(zero, ZERO))
    step = ring.slot("#step")
    along = ring.substitute(f, {i: Frac.variable(i) * Frac.variable(step) for i in zero})
    limit = ring.substitute(along, {step: ZERO})
    if not ring.within(limit).isdisjoint(zero):
        raise ZeroDivisionError("the limit depends on the direction")
    return limit


def faces(
    region: Region, equations: Sequence[Frac], states: Sequence[int], sign: Callable[[Frac], int]
) -> Iterator[list[int]]:
    """The sets of states that are zero, leaving out those on which an equation is shown not to hold.

    `sign` is 1 or -1 for a polynomial whose coefficients, in the states, have that sign or are zero, but not all.
    """
    ring = region.ring

    def fails(f: Frac, zero: list[int], depth: int) -> bool:
        if any(slot in ring.atoms and ring.within(Frac.variable(slot)).intersection(states) for slot in f.slots):
            facts = [(Frac.variable(i), POSITIVE if k < depth else NONNEGATIVE) for k, i in enumerate(states)]
            return region.given(fact for fact, i in zip(facts, states, strict=True) if i not in zero).shows(f, NONZERO)
        least = f.substitute(dict.fromkeys(states[depth:], ZERO))
        return bool(least and sign(f) and sign(least))

    def explore(rates: list[Frac], zero: list[int], depth: int) -> Iterator[list[int]]:
        budget.check()
        if any(f and fails(f.top, zero, depth) for f in rates):
            return
        if depth == len(states):
            yield zero
            return
        lower = []
        for f in rates:
            with suppress(ZeroDivisionError):
                lower.append(ring.substitute(f, {states[depth]: ZERO}))
        yield from explore(lower, [*zero, states[depth]], depth + 1)
        yield from explore(rates, zero, depth + 1)

    return explore(list(equations), [], 0)


def solve_on_faces(
    zeros: Sequence[list[int]], solve: Callable[[list[int]], Iterable[T]], share: float = 1.0
) -> tuple[list[T], UndecidedError | None]:
    """What `solve` yields on each face, and the first error that stopped it on one. The other faces are still solved.

    Most faces are quick, so each of the last n gets more than an equal part: `share`/sqrt(n) of the budget left.
    """
    found: list[T] = []
    obstacle = None
    for k, zero in enumerate(zeros):
        try:
            with budget.limit(share * budget.remaining() / math.sqrt(len(zeros) - k)):
                for item in solve(zero):
                    found.append(item)
        except UndecidedError as error:
            obstacle = obstacle or error
    return found, obstacle


def with_forces(
    ring: Ring, rows: Sequence[Sequence[Frac]], states: Sequence[int], sign: Callable[[Frac], int]
) -> tuple[list[Frac], dict[int, Frac]]:
    """The sums of the terms in `rows`, with a new positive unknown for each force of infection, and their meanings.

    A force is a positive rate per head, depending on other states, at which a state loses members. With the forces
    held fixed, the equations are usually linear. Forces that depend only on the ratio of two states share that ratio.
    """
    rates: list[Frac] = []
    wanted = set(states)

    def varies(f: Frac) -> bool:
        return not wanted.isdisjoint(ring.within(f))

    for i, row in enumerate(rows):
        for term in row:
            rate = -term / Frac.variable(i)
            contact = any(j != i and j in rate.slots for j in states)
            per_head = contact and i not in rate.top.slots | _divisors(rate) and sign(rate) > 0
            if per_head and all(varies(rate / known) for known in rates):
                rates.append(rate)
    pairs = [_ratio_of(rate, states) for rate in rates]
    forces: dict[Frac, int] = {}
    images = {}
    for rate, pair in zip(rates, pairs, strict=True):
        shared = pair if pair and pairs.count(pair) > 1 else None
        meaning = Frac.variable(shared[1]) / Frac.variable(shared[0]) if shared else rate
        unknown = Frac.variable(forces.setdefault(meaning, ring.slot(f"#force{len(forces)}")))
        images[rate] = rate.substitute({shared[0]: ONE, shared[1]: unknown}) if shared else unknown
    equations = [total(_through(term, images, states, varies) for term in row) for row in rows]
    return equations, {slot: meaning for meaning, slot in forces.items()}


def _ratio_of(rate: Frac, states: Sequence[int]) -> tuple[int, ...] | None:
    """The two states on whose ratio alone the rate depends."""
    pair = tuple(i for i in states if i in rate.slots)
    return pair if len(pair) == 2 and rate.substitute({i: Frac.variable(i) * 2 for i in pair}) == rate else None


def _divisors(f: Frac) -> set[int]:
    return {min(poly.slots) for poly, power in f.factors()[1] if power < 0 and poly.size == 1}


def _through(term: Frac, images: Mapping[Frac, Frac], states: Sequence[int], varies: Callable[[Frac], bool]) -> Frac:
    """`term` as a force times a linear form, if it is that."""

    def is_linear(f: Frac) -> bool:
        return not varies(f.bottom) and all(sum(power for _, power in m) <= 1 for m in f.collect(states))

    if not is_linear(term):
        for force, image in images.items():
            if is_linear(rest := term / force):
                return rest * image
    return term
