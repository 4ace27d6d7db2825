"""What the checker knows about each kind of atom."""

from episym.algebra import balls
from episym.algebra.fraction import Frac, product, total
from episym.algebra.ring import Ring
from episym.kernel.functions import properties
from episym.kernel.region import Fact, Region
from episym.kernel.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE, ZERO, flip


def axioms(region: Region, slot: int) -> list[Fact]:
    """Facts on an atom, in the original variables, given the evident signs of its arguments."""
    ring = region.ring
    atom, y = ring.atoms[slot], Frac.variable(slot)
    if not atom.args or not all(region.defines(region.pull(arg)) for arg in atom.args):
        return []
    x = atom.args[0]
    sign = region.sign(region.pull(x))

    def shows(f: Frac, mask: int) -> bool:
        return region.shows(region.pull(f), mask)

    def tangent(gap: Frac) -> int:
        return NONNEGATIVE if not shows(gap, NONZERO) else POSITIVE

    match atom.kind:
        case "name":
            return [(y - x, ZERO)]
        case "radical" if not sign & NEGATIVE:
            return [(y, NONNEGATIVE), (y**atom.index - x, ZERO)]
        case "exp":  # the sign of exp(x) - 1; the tangent at 0 for x and for -x; Taylor polynomials
            return [
                (y - 1, sign),
                (y - 1 - x, tangent(x)),
                (1 - y * (1 - x), tangent(x)),
                (y - 1 - x - x * x / 2, sign),
                (y - 1 - x - x * x / 2 - x**3 / 6, tangent(x)),
            ]
        case "log" if sign == POSITIVE:
            facts = [(x - 1 - y, tangent(x - 1)), (x * y - x + 1, tangent(x - 1))]
            facts.append((y - (x - 1) * 2 / (x + 1), region.sign(region.pull(x - 1))))
            constant, factors = x.factors()
            if constant > 0 and all(shows(poly, POSITIVE) for poly, _ in factors):
                parts = total(_log(region, poly) * e for poly, e in factors) + ring.apply("log", [Frac.of(constant)])
                facts.append((y - parts, ZERO))
            return facts
        case "power" if sign == POSITIVE:
            return [(y - ring.apply("exp", [atom.args[1] * ring.apply("log", [x])]), ZERO)]
        case "power" if sign in (ZERO, NONNEGATIVE) and shows(atom.args[1], POSITIVE):  # it rises from 0, through 1
            return [((y - 1) * (x - 1), NONNEGATIVE), *([(y, ZERO)] if sign == ZERO else [])]
        case "max":
            return [*((y - arg, NONNEGATIVE) for arg in atom.args), (product(y - arg for arg in atom.args), ZERO)]
        case "step":
            return [(y * (y - 1), ZERO), (x * (1 - y), NONPOSITIVE), (x * y - y + 1, POSITIVE)]
        case "floor":
            return [(x - y, NONNEGATIVE), (y + 1 - x, POSITIVE)]
        case "sin" | "cos":
            return [(1 - y, NONNEGATIVE), (1 + y, NONNEGATIVE), *([(x - y, sign)] if atom.kind == "sin" else [])]
        case "function":
            return properties(region, atom)
        case "tanh":
            return [(1 - y, POSITIVE), (1 + y, POSITIVE), (y - x, flip(sign))]
    return []


def tangent_line(ring: Ring, slot: int, c: Frac, r: Frac) -> list[Fact]:
    """For numbers with 0 < r <= exp(c): exp(x) >= r (1 + x - c), and log(x) <= c + x/r - 1."""
    atom, y = ring.atoms[slot], Frac.variable(slot)
    if balls.number_sign(ring, r) != 1 or balls.number_sign(ring, ring.apply("exp", [c]) - r) not in (0, 1):
        return []
    lines = {"exp": y - r * (1 + atom.args[0] - c), "log": c + atom.args[0] / r - 1 - y}
    return [(lines[atom.kind], NONNEGATIVE)] if atom.kind in lines else []


def tangent_at(region: Region, slot: int, other: int) -> list[Fact]:
    """exp lies above its tangents, and log below. The point of tangency is on the graph of the atom `other`.

    The sine and the cosine of one angle lie on the unit circle.
    """
    atom, second, y, z = region.ring.atoms[slot], region.ring.atoms[other], Frac.variable(slot), Frac.variable(other)
    if {atom.kind, second.kind} == {"sin", "cos"} and atom.args == second.args:
        return [(y * y + z * z - 1, ZERO)]
    if not {atom.kind, second.kind} <= {"exp", "log"} or not axioms(region, other):
        return []
    x, a = atom.args[0], second.args[0]
    if atom.kind != second.kind:  # the graph of the inverse function has the same point, with its axes swapped
        a, z = z, a
    gap = y - z - z * (x - a) if atom.kind == "exp" else z + x / a - 1 - y
    return [(gap, POSITIVE if region.shows(region.pull(x - a), NONZERO) else NONNEGATIVE)]


def _log(region: Region, poly: Frac) -> Frac:
    """The logarithm of a positive polynomial, with log(exp(x)) = x and log(x^(1/n)) = log(x)/n."""
    ring, slot = region.ring, min(poly.slots)
    if poly == Frac.variable(slot) and ring.kind(slot) == "exp":
        return ring.atoms[slot].args[0]
    if poly == Frac.variable(slot) and ring.kind(slot) == "radical":
        return ring.apply("log", ring.atoms[slot].args) / ring.atoms[slot].index
    return ring.apply("log", [poly])
