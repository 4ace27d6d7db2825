"""Planar systems.

On a convex set that contains the attractor, two states form a closed system. It has no closed orbit, and all its
equilibria are sinks, so the attractor consists of sinks. Being connected, the attractor is the statement's point.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from episym.algebra import matrices
from episym.algebra.fraction import Frac, total
from episym.kernel.dynamics import regularity
from episym.kernel.parsing import Texts
from episym.kernel.rules.base import (
    AttractorStep,
    Deduction,
    Limit,
)
from episym.kernel.signs import NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE, ZERO
from episym.kernel.steps import Oracle, Sign, insist


@dataclass(frozen=True)
class PlaneStep(AttractorStep):
    rule = "plane"
    source = "the theorems of Bendixson-Dulac and Poincaré-Bendixson (Perko 2001)"

    states: Texts
    others: Mapping[str, str]  # other states, as affine functions of those two on the attractor
    multiplier: str  # the Dulac function

    def check(self, limit: Limit, oracle: Oracle) -> Deduction:
        flow, system, pair = limit.flow, limit.flow.system, limit.flow.indices(self.states)
        system.require_autonomous()
        insist(limit.attracts == "persistent" and len(pair) == 2, "the plane rule needs the interior attractor")
        insist(limit.awaiting is None, "a step uses an equilibrium that is not yet known to exist")
        others = {}
        for name, text in self.others.items():
            (i,), value = flow.indices([name]), flow.read(limit.constants, text, oracle)
            insist(i not in pair and system.is_affine(value), "a state is replaced by a wrong function")
            oracle.require(limit.region, Sign(system.x[i] - value, ZERO, ("constant", system.x[i], value)))
            others[i] = value

        def is_planar(f: Frac) -> bool:
            return flow.ring.within(f).intersection(system.slots) <= set(pair)

        known = (*((g, NONNEGATIVE) for g in flow.walls), *limit.facts)
        for f, mask in known:
            oracle.require(limit.full, Sign(flow.starred(f), mask, ("contains",)))
        facts = [
            (flow.ring.substitute(f, others), mask) for f, mask in known if mask != NONZERO and system.is_affine(f)
        ]
        convex = limit.constants.given(fact for fact in facts if is_planar(fact[0]))
        field = [flow.ring.substitute(system.field[i], others) for i in pair]
        multiplier = flow.read(convex, self.multiplier, oracle)
        insist(all(map(is_planar, (*field, multiplier))), "the two states do not form a system")
        for f, mask in (*regularity(system, field)[0], *regularity(system, field)[1], *system.kinks(*field)):
            oracle.require(convex, Sign(f, mask, ("smooth",)))
        oracle.require(convex, Sign(multiplier, POSITIVE, ("multiplier",)))
        divergence = total(flow.ring.diff(multiplier * f, i) for i, f in zip(pair, field, strict=True))
        oracle.require(convex, Sign(divergence, NEGATIVE, ("divergence", multiplier, field)))
        determinant = matrices.determinant([[flow.ring.diff(f, j) for j in pair] for f in field])
        oracle.require(convex.given((f, ZERO) for f in field), Sign(determinant, POSITIVE, ("sink",)))
        return Deduction(limit.knowing((system.x[i] - flow.star[i], ZERO) for i in pair))
