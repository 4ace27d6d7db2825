"""Comparison with a linear cooperative system: some states obey x' <= M x, where M is Metzler.

If M is stable, they vanish on the set. If M is only irreducible, with no eigenvalue of positive real part, its left
Perron vector w gives the Lyapunov function w . x. A positive maximum of it would be taken on an invariant subset on
which x > 0 and x' = M x. The steps that follow show that there is no such subset.
"""

from collections.abc import Callable
from dataclasses import dataclass

from episym.algebra import matrices
from episym.algebra.matrices import Matrix
from episym.kernel.dynamics import Dynamics
from episym.kernel.parsing import Texts
from episym.kernel.rules.base import (
    AttractorStep,
    Deduction,
    Limit,
    read_matrix,
    require_irreducible,
    require_side,
    threshold_block,
)
from episym.kernel.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO
from episym.kernel.spectra import off_diagonal
from episym.kernel.steps import EMPTY, Oracle, Sign, insist


@dataclass(frozen=True)
class CompareStep(AttractorStep):
    rule = "compare"
    source = "comparison (Smith and Waltman 1995), Perron-Frobenius (Berman and Plemmons 1994), LaSalle (1976)"

    states: Texts
    strict: bool  # whether M is stable
    matrix: tuple[Texts, ...] | None = None  # M, unless it is the block of these states in F - V

    def check(self, limit: Limit, oracle: Oracle) -> Deduction:
        flow, members, strict = limit.flow, limit.flow.indices(self.states), self.strict
        x = [flow.system.x[i] for i in members]
        insist(strict or self.matrix is not None or flow.system.autonomous, "a periodic comparison must be strict")
        matrix = self.system_matrix(flow, lambda rows: read_matrix(limit, rows, len(x), oracle))
        slack = [matrices.dot(row, x) - flow.system.field[i] for i, row in zip(members, matrix, strict=True)]
        for state, gap in zip(x, slack, strict=True):
            oracle.require(limit.region, Sign(gap, NONNEGATIVE, ("slack", state)))
        if not strict:
            require_irreducible(limit, matrix, oracle)
        if self.matrix is None:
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
        tight = [*((state, POSITIVE) for state in x), *((gap, ZERO) for gap in slack)]
        return Deduction(after, limit.subset(tight), [EMPTY])

    def system_matrix(self, flow: Dynamics, read: Callable[[tuple[Texts, ...]], Matrix]) -> Matrix:
        """M. If the step gives it, `read` decodes it."""
        if self.matrix is not None:
            return read(self.matrix)
        infected, block = threshold_block(flow)
        return matrices.submatrix(block, [infected.index(i) for i in flow.indices(self.states)])
