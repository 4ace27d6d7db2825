"""That solutions stay in the state space, and that they have a global attractor.

Trusted: Nagumo's theorem for a locally Lipschitz field, and that a flow whose solutions all enter one compact set has
a compact global attractor (Hale 1988).
"""

from collections.abc import Sequence

from episym.kernel.domains import realness
from episym.kernel.dynamics import Dynamics, regularity
from episym.kernel.region import Fact, Region
from episym.kernel.rules.base import BoundingStep, Bounds
from episym.kernel.rules.table import read_step
from episym.kernel.seasons import require_uniform
from episym.kernel.signs import NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE, ZERO
from episym.kernel.steps import EMPTY, Oracle, Sign, Step, insist
from episym.kernel.system import System


def keeps(system: System, region: Region, walls: Sequence[Fact], oracle: Oracle) -> None:
    """Solutions that start where every wall function g is nonnegative stay there, for as long as they exist.

    On a flat wall g = 0, it is enough that g' >= 0. A curved wall needs g' > 0, unless it is the only one and g' >= 0
    holds wherever g <= 0. If g' is undefined all along a wall, the set must be shown not to touch that wall.
    """
    require_uniform(system.ring, *system.field)
    defined, roots = regularity(system, system.field)
    flat = [(g, mask) for g, mask in walls if system.is_affine(g)]
    curved = [wall for wall in walls if wall not in flat]
    closed = region.given((g, NONNEGATIVE) for g, _ in flat)
    polyhedron = closed.given(defined)
    inside = polyhedron.given((g, NONNEGATIVE) for g, _ in curved)
    for g, _ in curved:
        roots += [*regularity(system, [g])[0], *system.kinks(g, slots=system.moving), *realness(system.ring, g)]
    for g, _ in walls:
        poles = [poly for poly, _ in system.along(g).bottom.factors()[1] if system.varies(poly)]
        if any(closed.given([(g, ZERO), (poly, NONZERO)]).empty for poly in poles):
            oracle.require(closed.given([(g, ZERO)]), EMPTY)
    for f, mask in roots:
        oracle.require(polyhedron, Sign(f, mask, ("lipschitz",)))
    whole = any(not mask & ZERO for _, mask in flat)
    for g, mask in curved:
        beyond = Sign(system.along(g), NONNEGATIVE, ("beyond", g))
        if len(curved) == 1 and mask & ZERO and oracle.attempt(polyhedron.given([(g, NONPOSITIVE)]), beyond):
            whole = True
        else:
            oracle.require(inside.given([(g, ZERO)]), Sign(system.along(g), POSITIVE, ("face", g)))
    for g, _ in flat:
        face = (polyhedron if whole else inside).given([(g, ZERO)])
        oracle.require(face, goal := Sign(system.along(g), NONNEGATIVE, ("face", g)))
        if face.empty and not system.is_format1:  # other rates are undefined there, but solutions must not run into it
            oracle.unless_evident(closed.given([(g, ZERO), (goal.f.bottom, NONZERO)]), goal)


class Confinement(Bounds):
    """The proof that every solution enters one compact set on which the field is locally Lipschitz."""

    def __init__(self, flow: Dynamics, oracle: Oracle) -> None:
        self.oracle, parameters = oracle, flow.hypotheses(short=True)
        walls = [(g, NONNEGATIVE) for g in flow.walls]
        keeps(flow.system, parameters, walls, oracle)
        self.closed = parameters.given([*walls, *flow.level])
        super().__init__(flow, parameters, self.closed.given(flow.defined))

    def take(self, step: Step) -> None:
        """Check one step, as a certificate writes it."""
        read_step(step, BoundingStep).check(self, self.oracle)

    def finish(self) -> Region:
        """The region in which solutions are at every positive time. No denominator may vanish on its closure."""
        insist(len(self.bounded) == len(self.flow.system.states), "a state may be unbounded")
        region = self.closed.given(self.floors)
        for f, _ in self.flow.defined:
            for poly, _ in f.factors()[1]:
                if self.flow.ring.within(poly).intersection(self.flow.system.moving):
                    self.oracle.require(region, Sign(poly, NONZERO, ("regular",)))
        return region.given(self.flow.defined)


def confine(flow: Dynamics, oracle: Oracle) -> Region:
    confinement = Confinement(flow, oracle)
    while (step := oracle.choice())["rule"] != "end":
        confinement.take(step)
    return confinement.finish()
