"""Uniform persistence.

The face on which some states vanish is invariant, and near `point` those states grow. The steps that follow show that
`point` is the attractor of the face. The solutions off the face then have a compact attractor that does not meet it.
"""

from dataclasses import dataclass, replace
from typing import Literal

from episym.algebra import matrices
from episym.algebra.fraction import ZERO as NOUGHT
from episym.algebra.fraction import total
from episym.kernel.parsing import Texts
from episym.kernel.rules.base import (
    AttractorStep,
    Deduction,
    Limit,
    equals,
    require_irreducible,
    require_side,
    threshold_block,
)
from episym.kernel.seasons import timed
from episym.kernel.signs import NEGATIVE, POSITIVE, ZERO
from episym.kernel.spectra import Stable
from episym.kernel.steps import Oracle, Sign, insist


@dataclass(frozen=True)
class PersistStep(AttractorStep):
    rule = "persist"
    source = "uniform persistence and the interior attractor (Smith and Thieme 2011; Zhao 2017)"

    states: Texts
    point: Texts
    test: Literal["r0", "determinant"]  # why they grow: R0 > 1, or det(-M) < 0 for their block M of the Jacobian

    def check(self, limit: Limit, oracle: Oracle) -> Deduction:
        flow, members, system = limit.flow, limit.flow.indices(self.states), limit.flow.system
        insist(limit.attracts == "all", "persistence concerns the global attractor")
        point = [flow.read(limit.constants, text, oracle, constant=True) for text in self.point]
        x, at = [system.x[i] for i in members], dict(enumerate(point))
        for i in members:
            on_face = flow.ring.substitute(system.field[i], dict.fromkeys(members, NOUGHT))
            insist(flow.ring.is_zero(on_face) and not point[i], "a face is not invariant")
        for f, mask in (*flow.defined, *system.kinks(*system.field)):
            oracle.require(limit.constants, Sign(flow.ring.substitute(f, at), mask, ("smooth",)))
        matrix = matrices.apply(lambda f: flow.ring.substitute(f, at), matrices.submatrix(system.jacobian, members))
        require_irreducible(limit, matrix, oracle)
        if self.test == "r0":
            infected, block = threshold_block(flow)
            own, rest = [infected.index(i) for i in members], [k for k, i in enumerate(infected) if i not in members]
            same = matrices.entries(matrices.subtract(matrix, matrices.submatrix(block, own)))
            insist(all(map(flow.ring.is_zero, same)), "the point is not the disease-free state")
            insist(sorted(own) in map(sorted, matrices.components(block)), "the states are not a block of F - V")
            require_side(limit, POSITIVE, oracle)
            others = matrices.submatrix(block, rest)
            insist(not timed(flow.ring, *matrices.entries(others)), "a block depends on the time")
            oracle.require(limit.constants, Stable(others, ("downstream",)))
        else:
            system.require_autonomous()
            oracle.require(limit.full, Sign(matrices.determinant(matrices.negate(matrix)), NEGATIVE, ("invades",)))
        after = replace(limit.knowing([(total(x), POSITIVE)]), attracts="persistent", face=members)
        if (
            limit.awaiting is not None
            and len(flow.problem.stated.infected) == 1
            and [*self.states] == [*flow.problem.stated.infected]
        ):
            after = replace(after, full=limit.awaiting, awaiting=None)  # the interior attractor has an equilibrium
        return Deduction(after, limit.subset((state, ZERO) for state in x), equals(system.x, point))
