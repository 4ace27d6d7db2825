"""The theorems about whole solutions: well-posedness, extinction, persistence and global stability."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from episym.algebra import budget, matrices
from episym.algebra.fraction import ZERO, Frac
from episym.analysis.r0.next_generation import beyond_threshold, is_marginal
from episym.claims.decide import SHOWN_TERMS
from episym.claims.methods.registry import comparison_matrix
from episym.claims.reading import read_claims
from episym.errors import UndecidedError
from episym.model.arguments import DEFAULT_BUDGET, public
from episym.model.model import Model
from episym.model.text import to_text
from episym.prover.verdict import Verdict
from episym.structure.implied_compartments import regions
from episym.structure.reductions import with_needed_signs
from episym.structure.study import Study, study
from episym.theorems.explain.explain import decide_and_explain
from episym.theorems.local import about_endemic, endemic_hypotheses


class LongRun:
    """Finds a state space that solutions keep, and states every theorem on it."""

    def __init__(self, current: Study) -> None:
        self.study = current

    def _invariant(self, id: str, relations: list[str], **options: bool) -> Verdict:
        return decide_and_explain(self.study, {"id": id, "kind": "invariant", "value": relations}, **options)

    @cached_property
    def _space(self) -> tuple[list[Verdict], dict[str, list[str]]]:
        """The verdicts on invariance, and the region or hypothesis that keeps the states nonnegative."""
        positivity = self._invariant("positivity", [], explain=False)
        if positivity.verdict == "proved":
            return [positivity], {}
        with suppress(UndecidedError), budget.limit(budget.remaining() * 0.7):
            for walls in regions(self.study):
                region = [*map(self._bound, walls)]
                with budget.limit(budget.remaining() / 2):
                    kept = self._invariant("region", region, explain=False)
                if kept.verdict == "proved":
                    return [positivity, kept], {"region": region}
        with suppress(UndecidedError), budget.limit(budget.remaining() / 2):
            explained = self._invariant("positivity", [])
            positivity = positivity if explained.verdict == "undecided" else explained
        return [positivity], {"given": [*map(str, positivity.repair)]}

    def _bound(self, wall: Frac) -> str:
        current = self.study
        amount = current.ring.substitute(wall, dict.fromkeys(current.system.slots, ZERO))
        return f"{to_text(sp.expand(current.expr(amount - wall)))} <= {to_text(current.expr(amount))}"

    def invariance(self) -> list[Verdict]:
        return self._space[0]

    def _claim(self, id: str, kind: str, given: Iterable[str] = (), **keys: Any) -> dict[str, Any]:
        space = self._space[1]
        return {"id": id, "kind": kind, **keys, **space, "given": [*given, *space.get("given", ())]}

    def bounded(self) -> Verdict:
        return decide_and_explain(self.study, self._claim("bounded", "dissipative"), explain=False)

    def disease_free(self, op: str = "<", **options: bool) -> Verdict:
        claim = self._claim("dfe-global", "globally_stable", beyond_threshold(self.study, op), at="disease-free")
        return decide_and_explain(self.study, claim, explain=False, **options)

    def extinction(self) -> list[Verdict]:
        """Global stability up to R0 = 1, or else below it; if that stays open, under a stronger threshold."""
        if not self.study.system.autonomous or is_marginal(self.study):  # its neighbours refute a marginal state
            return [self.disease_free()]
        with budget.limit(budget.remaining() * 0.6):
            verdict = self.disease_free("<=", refute=False)
        if verdict.verdict == "proved":
            return [verdict]
        with budget.limit(budget.remaining() * 0.5):
            verdict = self.disease_free()
        with suppress(UndecidedError, ZeroDivisionError):
            for given in self._stronger_thresholds() if verdict.verdict == "undecided" else ():
                claim = self._claim("dfe-global-strong", "globally_stable", [given], at="disease-free")
                if (strong := decide_and_explain(self.study, claim, explain=False, refute=False)).verdict == "proved":
                    return [replace(verdict, repair=strong.given[:1]), strong]
        return [verdict]

    def _stronger_thresholds(self) -> list[str]:
        """Where the comparison system with every rate at its largest is stable: as a bound on R0 if that is short."""
        current = self.study
        matrix = comparison_matrix(current, self._claim("", "globally_stable", at="disease-free"))
        crude = 1 - matrices.determinant(matrices.negate(matrix)) / matrices.determinant(current.threshold.V)
        if not crude or crude.size > SHOWN_TERMS:
            return []
        ratio = current.threshold.r0 / crude
        sides = ("R0", ratio) if ratio.size <= 12 and beyond_threshold(current, "<") == ["R0 < 1"] else (crude, 1)
        left, right = (side if isinstance(side, str | int) else to_text(current.expr(side)) for side in sides)
        return [f"{left} {op} {right}" for op in ("<=", "<")]

    def persistence(self) -> Verdict:
        """For a periodic model, with the positive periodic solution that it implies."""
        id, kind = (
            ("persistence", "persistent")
            if self.study.system.autonomous
            else ("periodic-solution", "periodic_solution")
        )
        claim = self._claim(id, kind, beyond_threshold(self.study, ">"), at="disease-free")
        return decide_and_explain(self.study, claim, explain=False)

    def _endemic(self, id: str, kind: str, refute: bool = True, **keys: str) -> Verdict:
        claim = self._claim(id, kind, endemic_hypotheses(self.study), **keys)
        return about_endemic(self.study, claim, explain=False, refute=refute)

    def endemic(self, *, refute: bool = True) -> Verdict:
        return self._endemic("endemic-global", "globally_stable", refute)

    def endemic_local(self) -> Verdict:
        """Local stability as a consequence, where the Hurwitz conditions are too large."""
        return self._endemic("endemic-local", "stable", False, by="attractor")

    def uniqueness(self) -> Verdict:
        return self._endemic("endemic-unique", "unique")

    def attractor(self) -> Verdict:
        return self._endemic("attractor", "connection")


def _with_assumed(verdict: Verdict, assumed: tuple[Any, ...]) -> Verdict:
    return replace(verdict, given=(*assumed, *verdict.given))


@public
def well_posedness(model: Model, *, budget: float = DEFAULT_BUDGET) -> tuple[Verdict, ...]:
    """Whether the states stay nonnegative, and whether solutions are bounded and have a global attractor.

    The ids are positivity and bounded, with region between them if only a part of the orthant is invariant.
    """
    theorems = LongRun(study(model))
    return (*theorems.invariance(), theorems.bounded())


@public
def persistence(model: Model, *, budget: float = DEFAULT_BUDGET) -> Verdict:
    """Whether, when R0 > 1, the infected states of every positive solution end up above one positive number."""
    current, assumed = with_needed_signs(model)
    return _with_assumed(LongRun(current).persistence(), assumed)


@public
def global_stability(
    model: Model, at: str | Mapping[Any, Any] = "disease-free", *, given: Any = None, budget: float = DEFAULT_BUDGET
) -> Verdict:
    """Whether `at` is stable and attracts every nonnegative solution or, if it has infection, every positive one.

    `at` is "disease-free", "endemic" or a point. By default the hypothesis is R0 <= 1, or failing that R0 < 1, for the
    first, and R0 > 1 for the second. The verdict's `repair` may give a stronger threshold that is proved.
    """
    current, assumed = with_needed_signs(model)
    theorems = LongRun(current)
    if given is None and at in ("disease-free", "endemic"):
        return _with_assumed(theorems.endemic() if at == "endemic" else theorems.extinction()[0], assumed)
    (claim,) = read_claims(model, [({"id": "global", "kind": "globally_stable", "at": at, "given": given or []}, "")])
    return _with_assumed(decide_and_explain(current, theorems._claim(**claim)), assumed)


@public
def lyapunov_derivative(model: Model, function: Any, *, budget: float = DEFAULT_BUDGET) -> sp.Expr:
    """The derivative of `function` along solutions, factored. To prove its sign, verify a claim of kind lyapunov.

    >>> lyapunov_derivative(Model({"S": "a - b*S*I - m*S", "I": "b*S*I - g*I"}), "S + I")
    -I*g - S*m + a
    """
    current = study(model)
    table = {"id": "function", "kind": "lyapunov", "value": function}
    problem, _ = current.workshop.pose(claim := read_claims(model, [(table, "")])[0])
    return current.expr(current.ring.unfold(current.system.along(problem.read(claim["value"]))))
