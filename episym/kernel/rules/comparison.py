"""Comparison with a linear cooperative system."""

from __future__ import annotations

from episym.algebra import matrices
from episym.algebra.matrices import Matrix
from episym.kernel.rules.base import Deduction, Limit, read_matrix, require_irreducible, require_side
from episym.kernel.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO
from episym.kernel.spectra import off_diagonal
from episym.kernel.steps import EMPTY, Oracle, Sign, Step, insist


def threshold_block(limit: Limit) -> tuple[list[int], Matrix]:
    """The infected states, and F - V."""
    problem = limit.flow.problem
    insist(problem.derived is not None, "a step needs R0")
    threshold = problem.threshold
    return threshold.infected, matrices.apply(limit.flow.constant, threshold.block)


def check_compare(limit: Limit, step: Step, oracle: Oracle) -> Deduction:
    """Some states obey x' <= M x, with M Metzler. They vanish if M is stable.

    If M is irreducible with s(M) <= 0, its left Perron vector gives a Lyapunov function. Where that is positive and
    constant, the states are positive and x' = M x. M is a block of F - V unless the step gives it.
    """
    flow, members, strict = limit.flow, limit.indices(step["states"]), step["strict"] is True
    x = [flow.system.x[i] for i in members]
    if "matrix" in step:
        matrix = read_matrix(limit, step["matrix"], len(x), oracle)
    else:
        insist(strict or flow.system.autonomous, "a periodic comparison must be strict")
        infected, block = threshold_block(limit)
        matrix = matrices.submatrix(block, [infected.index(i) for i in members])
    slack = [matrices.dot(row, x) - flow.system.field[i] for i, row in zip(members, matrix, strict=True)]
    for state, gap in zip(x, slack, strict=True):
        oracle.require(limit.region, Sign(gap, NONNEGATIVE, ("slack", state)))
    if not strict:
        require_irreducible(limit, matrix, oracle)
    if "matrix" not in step:
        require_side(limit, NEGATIVE if strict else NONPOSITIVE, oracle)
    else:
        for entry in off_diagonal(matrix) if strict else ():
            oracle.require(limit.constants, Sign(entry, NONNEGATIVE, ("off-diagonal",)))
        for k, minor in enumerate(matrices.leading_minors(matrices.negate(matrix)), 1):
            mask = POSITIVE if strict or k < len(x) else NONNEGATIVE
            oracle.require(limit.full, Sign(minor, mask, ("leading-minor", k)))
    after = limit.knowing((state, ZERO) for state in x)
    if strict:
        return Deduction(after)
    return Deduction(after, limit.subset([*((state, POSITIVE) for state in x), *((g, ZERO) for g in slack)]), [EMPTY])
