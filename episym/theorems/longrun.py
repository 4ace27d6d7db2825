"""The theorems about whole solutions: well-posedness, extinction, persistence and global stability."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from episym.claims.decide import Wording
from episym.claims.reading import read_claims
from episym.model.arguments import DEFAULT_BUDGET, public
from episym.model.model import Model
from episym.prover.verdict import Verdict
from episym.structure.reductions import with_needed_signs
from episym.structure.study import study
from episym.theorems.chapter import Chapter, Repair, Theorem
from episym.theorems.table import SPACE, TABLE, verdict_of
from episym.theorems.wordings import in_space


def _decided(model: Model, id: str, *helpers: str) -> Verdict:
    """One theorem of the table. The rows `helpers` run too, if they arise."""
    return verdict_of(Chapter(TABLE, *with_needed_signs(model)).run([id, *helpers], asked=[id]), id)


@public
def well_posedness(model: Model, *, budget: float = DEFAULT_BUDGET) -> tuple[Verdict, ...]:
    """Whether the states stay nonnegative, and whether solutions are bounded and have a global attractor.

    The ids are positivity and bounded, with region between them if only a part of the orthant is invariant.
    """
    chapter = Chapter(TABLE, study(model)).run(["bounded"])
    region = ["region"] if chapter.arises("region") and chapter.proved("region") else []
    return tuple(map(chapter.verdict, ["positivity", *region, "bounded"]))


@public
def persistence(model: Model, *, budget: float = DEFAULT_BUDGET) -> Verdict:
    """Whether, when R0 > 1, the infected states of every positive solution end up above one positive number."""
    return _decided(model, "persistence" if study(model).system.autonomous else "periodic-solution")


@public
def global_stability(
    model: Model, at: str | Mapping[Any, Any] = "disease-free", *, given: Any = None, budget: float = DEFAULT_BUDGET
) -> Verdict:
    """Whether `at` is stable and attracts every nonnegative solution or, if it has infection, every positive one.

    `at` is "disease-free", "endemic" or a point. By default the hypothesis is R0 <= 1, or failing that R0 < 1, for the
    first, and R0 > 1 for the second. The verdict's `repair` may give a stronger threshold that is proved.
    """
    if given is None and at in ("disease-free", "endemic"):
        return _decided(model, *(["endemic-global"] if at == "endemic" else ["dfe-global", "dfe-global-strong"]))
    (claim,) = read_claims(model, [({"id": "global", "kind": "globally_stable", "at": at, "given": given or []}, "")])

    def stated(chapter: Chapter, _: Mapping[str, Any]) -> list[Wording]:
        return [Wording(in_space(chapter, claim, claim["given"]))]

    theorem, repair = Theorem("global", "globally_stable", None, stated, SPACE), Repair("global")
    return Chapter((*TABLE, theorem, repair), *with_needed_signs(model)).run([repair.id]).verdict(theorem.id)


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
