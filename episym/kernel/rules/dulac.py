"""The theorems of Bendixson-Dulac and Poincaré-Bendixson."""

from __future__ import annotations

from episym.algebra import matrices
from episym.algebra.fraction import Frac, total
from episym.kernel.flow import is_affine, regularity
from episym.kernel.rules.base import Deduction, Limit
from episym.kernel.signs import NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE, ZERO
from episym.kernel.steps import Oracle, Sign, Step, insist


def check_plane(limit: Limit, step: Step, oracle: Oracle) -> Deduction:
    """Two states form a planar system on a convex set, with no closed orbit and only sinks as equilibria.

    The attractor then consists of sinks. It is connected and holds `star`, so it is that point.
    """
    flow, system, pair = limit.flow, limit.flow.system, limit.indices(step["states"])
    system.require_autonomous()
    insist(limit.attracts == "persistent" and len(pair) == 2, "the plane rule needs the interior attractor")
    others = {}
    for name, text in step["others"].items():
        (i,), value = limit.indices([name]), flow.read(limit.constants, text, oracle)
        insist(i not in pair and is_affine(system, value), "a state is replaced by a wrong function")
        oracle.require(limit.region, Sign(system.x[i] - value, ZERO, ("constant", system.x[i], value)))
        others[i] = value

    def is_planar(f: Frac) -> bool:
        return flow.ring.within(f).intersection(system.slots) <= set(pair)

    known = (*((g, NONNEGATIVE) for g in flow.walls), *limit.facts)
    for f, mask in known:
        oracle.require(limit.full, Sign(flow.starred(f), mask, ("contains",)))
    facts = [(flow.ring.substitute(f, others), mask) for f, mask in known if mask != NONZERO and is_affine(system, f)]
    convex = limit.constants.given(fact for fact in facts if is_planar(fact[0]))
    field = [flow.ring.substitute(system.field[i], others) for i in pair]
    multiplier = flow.read(convex, step["multiplier"], oracle)
    insist(all(map(is_planar, (*field, multiplier))), "the two states do not form a system")
    for f, mask in (*regularity(system, field)[0], *regularity(system, field)[1], *system.kinks(*field)):
        oracle.require(convex, Sign(f, mask, ("smooth",)))
    oracle.require(convex, Sign(multiplier, POSITIVE, ("multiplier",)))
    divergence = total(flow.ring.diff(multiplier * f, i) for i, f in zip(pair, field, strict=True))
    oracle.require(convex, Sign(divergence, NEGATIVE, ("divergence", multiplier, field)))
    determinant = matrices.determinant([[flow.ring.diff(f, j) for j in pair] for f in field])
    oracle.require(convex.given((f, ZERO) for f in field), Sign(determinant, POSITIVE, ("sink",)))
    return Deduction(limit.knowing((system.x[i] - flow.star[i], ZERO) for i in pair))
