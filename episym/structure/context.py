"""One system of equations, with the searches that serve it and the printing of its fractions."""

import sympy as sp

from episym.algebra import matrices
from episym.algebra.convert import Printer
from episym.algebra.fraction import Frac
from episym.errors import UndecidedError
from episym.kernel.region import Fact, Region
from episym.kernel.signs import OPERATORS, flip
from episym.kernel.steps import Proof
from episym.kernel.system import System
from episym.kernel.threshold import Threshold
from episym.model.grammar import unspecified
from episym.model.relation import Relation
from episym.prover.decision import Workshop
from episym.status import Reason


class Context:
    """By itself it serves bare relations, which have no states. `Study` adds what a model needs."""

    def __init__(self, system: System) -> None:
        self.system, self.ring = system, system.ring
        self.workshop = Workshop(system, self._derive)
        self._printers = {names: Printer(self.ring, unspecified, names=names) for names in (True, False)}

    def _derive(self, region: Region) -> tuple[Threshold, list[Proof | None]]:
        raise UndecidedError(Reason.NO_INFECTED, "there is no model, so there is no R0")

    @property
    def infected(self) -> list[int]:
        return []

    def expr(self, f: Frac, *, names: bool = False) -> sp.Expr:
        """A fraction as a factored expression. With `names`, folded compound rates keep their names."""
        return self._printers[names](f)

    def frac(self, expr: sp.Expr) -> Frac:
        return self.system.convert(expr)

    def matrix(self, rows: matrices.Matrix, *, names: bool = False) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([[self.expr(entry, names=names) for entry in row] for row in rows])


def relation(context: Context, fact: Fact, *, names: bool = False) -> Relation:
    """A sign as a relation between the positive and the negative terms, such as p < 1."""
    f, mask = fact
    if not f.den.is_one() or len(f.factors()[1]) > 1:
        return Relation(context.expr(f, names=names), OPERATORS[mask], sp.S.Zero)
    gain = sum((Frac.monomial(monomial) * c for monomial, c in f.terms() if c > 0), Frac.of(0))
    loss = gain - f
    if not gain.slots:
        gain, loss, mask = loss, gain, flip(mask)
    return Relation(context.expr(gain, names=names), OPERATORS[mask], context.expr(loss, names=names))
