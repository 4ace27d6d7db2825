"""Functions y that obey y' = M y on a compact invariant set, with M constant and stable, vanish on it."""

from dataclasses import dataclass

from episym.algebra import matrices
from episym.kernel.parsing import Texts
from episym.kernel.rules.base import AttractorStep, Deduction, Limit, centred_rate, read_matrix
from episym.kernel.signs import ZERO
from episym.kernel.spectra import Stable
from episym.kernel.steps import Oracle, Sign


@dataclass(frozen=True)
class LinearStep(AttractorStep):
    rule = "linear"
    source = "a stable linear system has no other solution that is bounded for all real times (Perko 2001)"

    functions: Texts
    matrix: tuple[Texts, ...]
    centred: bool = False  # whether the derivatives are written as `centred_rate` writes them

    def check(self, limit: Limit, oracle: Oracle) -> Deduction:
        y = [limit.flow.read(limit.region, text, oracle) for text in self.functions]
        matrix = read_matrix(limit, self.matrix, len(y), oracle)
        for g, row in zip(y, matrix, strict=True):
            rate = centred_rate(limit, g) if self.centred else limit.flow.rate(g)
            oracle.require(limit.region, Sign(rate - matrices.dot(row, y), ZERO, ("linear", g)))
        oracle.require(limit.constants, Stable(matrix, ("linear",)))
        return Deduction(limit.knowing((g, ZERO) for g in y))
