"""R0 as a function of the parameters: its values, and the signs of quantities built from it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp

from episym.algebra import balls, budget
from episym.algebra.fraction import Frac
from episym.analysis.r0.evaluation import r0_value
from episym.analysis.r0.formula import Formula
from episym.claims.decide import holds
from episym.claims.verdicts import undecided
from episym.errors import UndecidedError
from episym.kernel.domains import JUMPS
from episym.kernel.region import Fact, Region
from episym.kernel.signs import MASKS, POSITIVE
from episym.kernel.steps import Sign
from episym.model.relation import Relation
from episym.model.text import to_text
from episym.prover.verdict import Verdict
from episym.prover.witnesses.search import PointSearch
from episym.status import Reason
from episym.structure.context import relation
from episym.structure.study import Study

_SMALL = 12  # terms
_SIGNS = {">": "positive", "<": "negative", ">=": "nonnegative", "<=": "nonpositive"}


class R0Function:
    def __init__(self, study: Study, assumed: tuple[Relation, ...] = ()) -> None:
        self.study, self.ring, self.assumed = study, study.ring, assumed
        self.threshold = study.threshold
        self.r0 = self.threshold.r0
        self.values = {self.ring.slot(name.name): study.frac(value) for name, value in study.model.values.items()}

    @cached_property
    def formula(self) -> Formula | None:
        return Formula(self.study) if self.is_closed(self.r0) else None

    @cached_property
    def has_value(self) -> bool:
        return r0_value(self.study) is not None

    @cached_property
    def hypotheses(self) -> list[tuple[Relation, Fact]]:
        """What the parameters must meet, with the conditions for the disease-free state to exist."""
        study = self.study
        written = [(r, (study.frac(r.lhs - r.rhs), MASKS[r.op])) for r in study.model.hypotheses]
        derived = [(relation(study, fact), fact) for fact in self.threshold.conditions]
        return [(r, fact) for r, fact in (*written, *derived) if not study.system.varies(fact[0])]

    def is_closed(self, f: Frac) -> bool:
        return all(self.ring.kind(slot) != "root" for slot in self.ring.within(f))

    def number(self, f: Frac, changes: Mapping[int, Frac] | None = None) -> float | None:
        """The value at the model's values; None if one is missing, or if it is undefined or not real."""
        ring, roots = self.ring, {}
        try:
            f = ring.substitute(f, {**self.values, **(changes or {})})
        except ZeroDivisionError:
            return None
        if not ring.is_number(f):
            return None
        for slot in ring.within(f):
            # Ball arithmetic isolates roots only for rational coefficients. A Perron root is the rightmost root.
            if ring.kind(slot) == "root" and any(arg.slots for arg in ring.atoms[slot].args):
                coefficients = [balls.approximate(ring, c).real for c in reversed(ring.atoms[slot].args)]
                if not np.isfinite(coefficients).all():
                    return None
                roots[slot] = float(max(np.roots(coefficients).real))
        with balls.precision(512):
            ball = balls.enclose(ring, f, roots)
        value = complex(ball.mid())
        if not ball.is_finite() or value.imag or not math.isfinite(value.real):
            return None
        return 0.0 if ball.contains(0) else value.real

    def is_zero(self, f: Frac) -> bool:
        """A nonzero value at one point settles most cases, and avoids an expansion that may be huge."""
        point = {slot: Frac.of(1) / (slot + 2) for slot in self.ring.symbols(f)}
        return not self.number(f, point) and self.ring.is_zero(f)

    def may_jump(self, slot: int) -> bool:
        """Whether a parameter chooses between cases of R0. It can then move R0 although the derivative is zero."""
        return bool(self.study.system.kinks(self.r0, slots=[slot], kinds=JUMPS))

    def text(self, f: Frac) -> str:
        if not self.is_closed(f):
            raise UndecidedError(Reason.UNSUPPORTED, "the quantity has no closed form")
        return f"({to_text(self.study.expr(f))})"

    def _plainest(self, f: Frac) -> Frac:
        """The shortest form of `f`. Named rates can hide a cancellation, as in k - mu with k = mu + v."""
        forms = [self.ring.unfold(f), f] if f.size <= _SMALL else [f]
        return min(map(self.ring.fold, forms), key=lambda g: sum(poly.size for poly, _ in g.factors()[1])) if f else f

    def shown(self, f: Frac) -> sp.Expr:
        """With the names of compound rates, and as 1 - x where that is shorter."""
        plain, rest = (self.study.expr(self._plainest(g), names=True) for g in (f, 1 - f))
        return min(plain, 1 - rest, key=sp.count_ops)

    def expand(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(self.study.names)

    def names(self, *formulas: sp.Expr | Relation | None) -> dict[sp.Symbol, sp.Expr]:
        used = set().union(*(formula.free_symbols for formula in formulas if formula is not None))
        return {name: value for name, value in self.study.names.items() if name in used}

    def condition(self, f: Frac) -> Relation | None:
        """f > 0 without the factors whose signs are evident; None if they all are."""
        core = self.study.region.core(self._plainest(f))
        return relation(self.study, (core, POSITIVE), names=True) if core.slots and self.is_closed(core) else None

    def holds(self, statement: str, given: Sequence[str] = ()) -> Verdict:
        """The verdict on a relation in which `{R0}` is the reproduction number, whatever the model calls R0.

        A state in the relation is a free coordinate of the disease-free state, and is held fixed.
        """
        system, name = self.study.system, "R0"
        try:
            budget.check()
            if self.threshold.free or name in (*system.states, *system.parameters, *system.definitions):
                name = self.text(self.r0)
                given = [*given, *(str(relation(self.study, fact)) for fact in self.threshold.conditions)]
            return holds(self.study, statement.format(R0=name), given)
        except UndecidedError as error:
            value = statement.format(R0=name)
            return undecided({"id": value, "kind": "holds", "value": value, "given": list(given)}, error)

    @cached_property
    def _search(self) -> PointSearch:
        slots = (self.ring.slot(name) for name in self.study.system.parameters)
        return PointSearch(self.study.region.given(self.threshold.conditions), sorted({*slots, *self.threshold.free}))

    def _suggest_witness(self, f: Frac, mask: int) -> None:
        """Search numerically for a point where the sign fails: that is quicker than trying to prove a false sign."""
        goal = Sign(f, mask)
        with suppress(UndecidedError, ZeroDivisionError), budget.limit(min(budget.share(0.05), budget.remaining() / 3)):
            if f.size > _SMALL and not self.study.region.shows(f, mask):
                found = self._search.thorough(goal, lambda point: goal.fails(Region(self.ring, point)), range(1))
                self.study.workshop.witnesses.extendleft([found] if found else [])

    def sign(self, quantity: str, f: Frac, guess: float | None) -> tuple[str, tuple[Verdict, ...]]:
        """The sign of a quantity for all parameter values. Its fraction and a value of it only guide the search."""
        with suppress(UndecidedError):
            if not guess and self.is_zero(f):
                proof = self.holds(f"{quantity} == 0")
                return "zero" if proof.verdict == "proved" else "undecided", (proof,)
            guess = guess or self.study.gauge(f)
        refuted: dict[str, Verdict] = {}
        for op in "><" if (guess or 0) >= 0 else "<>":
            self._suggest_witness(f, MASKS[op + "="])
            with budget.limit(0.7 * budget.remaining()):
                strict = self.holds(f"{quantity} {op} 0")
            if strict.verdict == "proved":
                return _SIGNS[op], (strict,)
            gap = strict.discrepancy
            is_opposite = gap is not None and gap.what == "relation" and gap.left is not None and gap.left.is_nonzero
            weak = strict if is_opposite else self.holds(f"{quantity} {op}= 0")
            if weak.verdict == "proved":
                return _SIGNS[op + "="], (weak,)
            if weak.verdict == "undecided":
                return "undecided", (weak,)
            refuted[op] = weak
        return "depends", (refuted["<"], refuted[">"])
