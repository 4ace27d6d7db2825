"""Uniform persistence, and states that stay positive."""

from __future__ import annotations

from dataclasses import replace

from episym.algebra import matrices
from episym.algebra.fraction import ZERO as NOUGHT
from episym.algebra.fraction import total
from episym.kernel.rules.base import Deduction, Limit, equals, require_irreducible, require_side
from episym.kernel.rules.comparison import threshold_block
from episym.kernel.seasons import timed
from episym.kernel.signs import NEGATIVE, POSITIVE, ZERO
from episym.kernel.spectra import Stable
from episym.kernel.steps import EMPTY, Oracle, Sign, Step, insist


def check_persist(limit: Limit, step: Step, oracle: Oracle) -> Deduction:
    """The face where some states vanish is invariant, its attractor is `point`, and there those states grow."""
    flow, members, system = limit.flow, limit.indices(step["states"]), limit.flow.system
    insist(limit.attracts == "all", "persistence concerns the global attractor")
    point = [flow.read(limit.constants, text, oracle, constant=True) for text in step["point"]]
    x, at = [system.x[i] for i in members], dict(enumerate(point))
    for i in members:
        on_face = flow.ring.substitute(system.field[i], dict.fromkeys(members, NOUGHT))
        insist(flow.ring.is_zero(on_face) and not point[i], "a face is not invariant")
    for f, mask in (*flow.defined, *system.kinks(*system.field)):
        oracle.require(limit.constants, Sign(flow.ring.substitute(f, at), mask, ("smooth",)))
    matrix = matrices.apply(lambda f: flow.ring.substitute(f, at), matrices.submatrix(system.jacobian, members))
    require_irreducible(limit, matrix, oracle)
    if step["test"] == "r0":
        infected, block = threshold_block(limit)
        own, rest = [infected.index(i) for i in members], [k for k, i in enumerate(infected) if i not in members]
        same = matrices.entries(matrices.subtract(matrix, matrices.submatrix(block, own)))
        insist(all(map(flow.ring.is_zero, same)), "the point is not the disease-free state")
        insist(sorted(own) in map(sorted, matrices.components(block)), "the states are not a block of F - V")
        require_side(limit, POSITIVE, oracle)
        insist(not timed(flow.ring, *matrices.entries(matrices.submatrix(block, rest))), "a block depends on the time")
        oracle.require(limit.constants, Stable(matrices.submatrix(block, rest), ("downstream",)))
    else:
        system.require_autonomous()
        oracle.require(limit.full, Sign(matrices.determinant(matrices.negate(matrix)), NEGATIVE, ("invades",)))
    after = replace(limit.knowing([(total(x), POSITIVE)]), attracts="persistent", face=members)
    return Deduction(after, limit.subset((state, ZERO) for state in x), equals(system.x, point))


def check_positive(limit: Limit, step: Step, oracle: Oracle) -> Deduction:
    """A state that is zero at a point of the set was zero at all earlier times, so on an invariant subset."""
    (i,) = limit.indices([step["state"]])
    x = limit.flow.system.x[i]
    return Deduction(limit.knowing([(x, POSITIVE)]), limit.subset([(x, ZERO)]), [EMPTY])
