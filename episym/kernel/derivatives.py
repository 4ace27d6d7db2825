"""What `diff` means in a claim.

Trusted: the implicit function theorem, for how an equilibrium moves with a parameter.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from episym.algebra import matrices
from episym.algebra.fraction import ZERO as NOUGHT
from episym.algebra.fraction import Frac, total
from episym.algebra.matrices import Matrix
from episym.algebra.ring import Ring
from episym.errors import UndecidedError
from episym.kernel.domains import kinks
from episym.kernel.levels import on_level_set
from episym.kernel.region import Fact, Region
from episym.kernel.signs import NONZERO
from episym.kernel.system import System
from episym.status import Reason

Motion = Mapping[int, Frac]  # how fast each variable changes


@dataclass(frozen=True)
class Derivative:
    """`value` is the derivative wherever the `provisos` hold. Outside the `domain` there is none."""

    value: Frac
    domain: tuple[Fact, ...] = ()
    provisos: tuple[Fact, ...] = ()


def derivative(known: Region, f: Frac, motion: Motion, *, off_kinks: bool = False) -> Derivative:
    """The derivative of `f` under a motion. With `off_kinks`, no tie in a maximum is in its domain."""
    ring, moving = known.ring, [slot for slot, rate in motion.items() if rate]
    plain = total(ring.diff(f, slot) * motion[slot] for slot in moving)
    jumps, ties = (tuple(kinks(ring, f, slots=moving, kinds=kinds)) for kinds in (("step", "floor"), ("max",)))
    if not ties or off_kinks or _is_kinked(known, f, motion):
        return Derivative(plain, ties, jumps)
    forward, backward = _one_sided(ring, f, motion), _one_sided(ring, f, {slot: -x for slot, x in motion.items()})
    return Derivative(forward, (), jumps) if ring.is_zero(forward + backward) else Derivative(plain, (), jumps + ties)


def _is_kinked(known: Region, f: Frac, motion: Motion) -> bool:
    """Whether `f` has one maximum of two terms, and evidently no derivative where these are equal."""
    ring = known.ring
    slots = [
        s for s in ring.within(f) if ring.kind(s) == "max" and not ring.within(Frac.variable(s)).isdisjoint(motion)
    ]
    if len(slots) != 1 or len(args := ring.atoms[slots[0]].args) != 2:
        return False
    parting = total(ring.diff(args[0] - args[1], slot) * rate for slot, rate in motion.items())
    try:
        return known.shows(known.pull(ring.diff(f, slots[0]) * parting), NONZERO)
    except ZeroDivisionError:
        return False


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
