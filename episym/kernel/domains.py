"""Where fractions with atoms are real and defined, and where they are smooth."""

from collections.abc import Collection, Sequence
from contextlib import suppress

from episym.algebra import balls
from episym.algebra.fraction import ZERO as NOUGHT
from episym.algebra.fraction import Frac, product
from episym.algebra.ring import Atom, Ring
from episym.kernel.region import Fact, Region
from episym.kernel.signs import NONNEGATIVE, NONZERO, POSITIVE

JUMPS = ("step", "floor")
ROUGH = ("max", "step", "radical", "log", "floor", "power")


def beyond(ring: Ring, atom: Atom, least: int) -> Fact:
    """That the base of a power is positive, or is zero with an exponent of at least `least`."""
    return atom.args[0] + ring.at_least(atom.args[1], least), POSITIVE


def _conditions(ring: Ring, atom: Atom) -> list[Fact]:
    if atom.kind == "power":
        return [(atom.args[0], NONNEGATIVE), beyond(ring, atom, 0)] if atom.args[0] else [(atom.args[1], NONNEGATIVE)]
    return [(atom.args[0], POSITIVE if atom.kind == "log" else NONNEGATIVE)] if atom.kind in ("log", "radical") else []


def realness(ring: Ring, *fractions: Frac) -> list[Fact]:
    """The conditions under which every root, logarithm and power in the fractions is real."""
    atoms = [ring.atoms[slot] for slot in ring.ordered(*fractions) if slot in ring.atoms]
    return [fact for atom in atoms for fact in _conditions(ring, atom)]


def inner_divisors(ring: Ring, *fractions: Frac) -> list[Frac]:
    """The denominators inside the atoms of the fractions, inner ones first."""
    atoms = [ring.atoms[slot] for slot in ring.ordered(*fractions) if slot in ring.atoms]
    return list(dict.fromkeys(arg.bottom for atom in atoms for arg in atom.args if arg.bottom.slots))


def is_real(region: Region, f: Frac) -> bool:
    """Whether a fraction in the current variables is evidently defined and real on the region, with all its atoms."""
    ring = region.ring
    pending = [] if f.slots.isdisjoint(ring.atoms) else ring.within(f).intersection(ring.atoms)
    if pending:
        known = ring.within(*region.reals)
        for part in region.reals if region.fixed else ():
            with suppress(ZeroDivisionError):
                known |= ring.within(ring.substitute(part, region.fixed))
        pending = sorted({*pending} - known)
    try:
        return all(_has_real_value(region, slot) for slot in pending) and region.defines(f)
    except ZeroDivisionError:
        return False


def _has_real_value(region: Region, slot: int) -> bool:
    """Whether an atom is real, if the atoms in its arguments are."""
    atom = region.ring.atoms[slot]
    if atom.kind == "root":
        return balls.is_real(region.ring, Frac.variable(slot))
    facts = [*((arg.bottom, NONZERO) for arg in atom.args), *_conditions(region.ring, atom)]
    return all(region.shows(region.pull(f), mask) for f, mask in facts)


def kinks(
    ring: Ring, *fractions: Frac, slots: Collection[int], kinds: Collection[str] = ROUGH, order: int | None = 1
) -> list[Fact]:
    """Conditions under which the fractions have continuous derivatives up to this `order` by the variables in `slots`.

    At a zero base of a power, those are the derivatives from the side on which it is defined. Without an
    `order`, no root may vanish, however high its power. A power whose exponent varies counts as a step, as 0^x is one.
    """
    facts = []
    for slot in ring.ordered(*fractions):
        atom = ring.atoms.get(slot)
        leaps = atom and atom.kind == "power" and "step" in kinds and ring.within(atom.args[1]).intersection(slots)
        if not (atom and (atom.kind in kinds or leaps) and ring.within(*atom.args).intersection(slots)):
            continue
        if atom.kind == "radical" and order and _least_power(ring, slot, fractions) >= order * atom.index:
            continue
        if atom.kind == "power":
            varying = ring.within(atom.args[1]).intersection(slots)
            facts.append((atom.args[0], POSITIVE) if varying else beyond(ring, atom, order or 1))
        else:
            gaps = [a - b for k, a in enumerate(atom.args) for b in atom.args[:k]] or list(atom.args)
            offset = Frac.variable(slot) if atom.kind == "floor" else NOUGHT
            if atom.kind == "max" and order:  # terms that are equal for all values of `slots` make no kink
                gaps = [_moving_part(ring, gap, slots) for gap in gaps if ring.within(gap).intersection(slots)]
            facts += [(gap - offset, NONZERO) for gap in gaps]
    return facts


def _moving_part(ring: Ring, f: Frac, slots: Collection[int]) -> Frac:
    return product(poly for poly, power in f.factors()[1] if power > 0 and ring.within(poly).intersection(slots))


def _least_power(ring: Ring, slot: int, fractions: Sequence[Frac]) -> int:
    """The lowest positive power in which an atom occurs, in the fractions or in the arguments of other atoms."""
    parts = [*fractions, *(arg for s in ring.within(*fractions) if s in ring.atoms for arg in ring.atoms[s].args)]
    polys = (poly for f in parts for poly in (f.top, f.bottom) if slot in poly.slots)
    return min(k for poly in polys for k, coefficient in enumerate(poly.coefficients(slot)) if k and coefficient)
