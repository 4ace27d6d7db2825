"""Derivatives along a motion of the variables, with where they exist.

Trusted: the implicit function theorem, for how an equilibrium moves with a parameter.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

from episym.algebra import matrices
from episym.algebra.fraction import ZERO as NOUGHT
from episym.algebra.fraction import Frac, total
from episym.algebra.matrices import Matrix
from episym.algebra.ring import Ring
from episym.errors import UndecidedError
from episym.kernel.domains import JUMPS, kinks
from episym.kernel.levels import on_level_set
from episym.kernel.region import Fact, Region
from episym.kernel.signs import NONZERO
from episym.kernel.system import System
from episym.status import Reason

Motion = Mapping[int, Frac]  # how fast each variable changes


@dataclass(frozen=True)
class Derivative:
    """`value` is the derivative wherever the `provisos` hold. Outside the `domain` there is none.

    The `premises` must be shown before the denominator of `value` is taken not to vanish.
    """

    value: Frac
    domain: tuple[Fact, ...] = ()
    provisos: tuple[Fact, ...] = ()
    premises: tuple[Fact, ...] = ()


def derivative(known: Region, f: Frac, motion: Motion, *, off_kinks: bool = False) -> Derivative:
    """The derivative of `f` under a motion. With `off_kinks`, no tie in a maximum is in its domain."""
    ring, moving = known.ring, [slot for slot, rate in motion.items() if rate]

    def rate(g: Frac) -> Frac:
        return total(ring.diff(g, slot) * motion[slot] for slot in moving)

    jumps, ties = (kinks(ring, f, slots=moving, kinds=kinds) for kinds in (JUMPS, ("max",)))
    ties = [(gap, mask) for gap, mask in ties if not _stays_zero(known, gap, rate(gap))]
    roots = [s for s in ring.ordered(f) if ring.kind(s) == "radical" and rate(ring.atoms[s].args[0]) and not off_kinks]
    value = rate(f)
    # Where such a root vanishes, the formula has a pole, but the function may have a derivative.
    poles = [s for s in roots if s in value.bottom.slots and not _is_nonzero(known, ring.diff(f, s))]
    premises = tuple((ring.atoms[s].args[0], NONZERO) for s in poles)
    found = Derivative(value, provisos=tuple(jumps), premises=premises)
    if not ties or off_kinks or _is_kinked(known, f, motion):
        return replace(found, domain=tuple(ties))
    forward, backward = _one_sided(ring, f, motion), _one_sided(ring, f, {slot: -x for slot, x in motion.items()})
    return (
        replace(found, value=forward) if ring.is_zero(forward + backward) else replace(found, provisos=(*jumps, *ties))
    )


def _stays_zero(known: Region, gap: Frac, rate: Frac) -> bool:
    """Whether a gap does not change where it is zero. The two terms of a tie then have the same derivative."""
    ring = known.ring
    return all(ring.kind(slot) != "step" for slot in ring.within(gap, rate)) and _is_nonzero(known, (rate / gap).bottom)


def _is_nonzero(known: Region, f: Frac) -> bool:
    try:
        return known.shows(known.pull(f), NONZERO)
    except ZeroDivisionError:
        return False


def _is_kinked(known: Region, f: Frac, motion: Motion) -> bool:
    """Whether `f` has one maximum of two terms, and evidently no derivative where these are equal."""
    ring = known.ring
    slots = [
        s for s in ring.within(f) if ring.kind(s) == "max" and not ring.within(Frac.variable(s)).isdisjoint(motion)
    ]
    if len(slots) != 1 or len(args := ring.atoms[slots[0]].args) != 2:
        return False
    parting = total(ring.diff(args[0] - args[1], slot) * rate for slot, rate in motion.items())
    return _is_nonzero(known, ring.diff(f, slots[0]) * parting)


def _one_sided(ring: Ring, f: Frac, motion: Motion) -> Frac:
    """The derivative from the right. At a tie, a maximum moves with its faster term."""

    def of(g: Frac) -> Frac:
        return total(g.partial(slot) * rate(slot) for slot in sorted(g.slots))

    @cache
    def rate(slot: int) -> Frac:
        atom = ring.atoms.get(slot)
        if atom is None or not any(rates := [*map(of, atom.args)]):
            return motion.get(slot, NOUGHT)
        if atom.kind != "max":
            return ring.chain(slot, rates)
        best, speed = atom.args[0], rates[0]
        for k, (other, own) in enumerate(zip(atom.args[1:], rates[1:], strict=True)):
            above, below = ring.apply("step", [best - other]), ring.apply("step", [other - best])
            speed = above * speed + below * own + (1 - above - below) * _larger(ring, speed, own)
            best = ring.apply("max", atom.args[: k + 2])
        return speed

    return of(f)


def _larger(ring: Ring, a: Frac, b: Frac) -> Frac:
    """max(a, b), written so that max(-a, -b) has the same atom."""
    gap = a - b
    return (a + b + ring.apply("max", sorted([gap, -gap], key=ring.signature))) / 2


def drift(system: System, laws: Matrix, slot: int) -> tuple[dict[int, Frac], Frac]:
    """How an equilibrium moves with a parameter on its level set, and the determinant that must not vanish."""
    free, jacobian = on_level_set(system.jacobian, laws)
    if not (determinant := matrices.determinant(jacobian)):
        raise UndecidedError(Reason.ILL_POSED, "the equilibrium is not isolated, so diff cannot follow it")
    sides = [[-system.ring.diff(system.field[i], slot)] for i in free]
    rates = {i: row[0] for i, row in zip(free, matrices.solve(jacobian, sides), strict=True)}
    rows, pivots, _ = matrices.echelon(laws)
    rates |= {p: -total(row[j] * rates[j] for j in free) for p, row in zip(pivots, rows, strict=False)}
    return rates, determinant
