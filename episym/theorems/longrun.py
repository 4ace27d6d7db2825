"""The theorems about whole solutions: well-posedness, extinction, persistence and global stability."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from episym.claims.inquiry import Wording
from episym.claims.reading import read_claims
from episym.model.arguments import DEFAULT_BUDGET, public
from episym.model.model import Model
from episym.prover.verdict import Verdict
from episym.structure.reductions import with_needed_signs
from episym.structure.study import study
from episym.theorems.chapter import Chapter, Repair, TheoremRow
from episym.theorems.table import SPACE, TABLE, verdict_of
from episym.theorems.wordings import in_space


def _decided(model: Model, id: str, *helpers: str) -> Verdict:
    """One theorem of the table. The rows `helpers` run too, if they arise."""
    return verdict_of(Chapter(TABLE, *with_needed_signs(model)).run([id, *helpers], asked=[id]), id)


@public
def well_posedness(model: Model, *, budget: float = DEFAULT_BUDGET) -> tuple[Verdict, ...]:
    """Decide whether the solutions of `model` stay nonnegative, and whether they are bounded.

    Args:
        budget: Seconds of work.
    Returns:
        The verdicts positivity and bounded, with region between them if only a part of the orthant is invariant.
    Example:
        >>> [(found.id, found.verdict) for found in episym.well_posedness(episym.load("sis"))]
        [('positivity', 'proved'), ('bounded', 'proved')]
    """
    chapter = Chapter(TABLE, study(model)).run(["bounded"])
    region = ["region"] if chapter.arises("region") and chapter.proved("region") else []
    return tuple(map(chapter.verdict, ["positivity", *region, "bounded"]))


@public
def persistence(model: Model, *, budget: float = DEFAULT_BUDGET) -> Verdict:
    """Decide whether, when R0 > 1, the infected states of every positive solution end up above one positive number.

    Args:
        model: If it is periodic, the statement includes a periodic solution with infection.
        budget: Seconds of work.
    Returns:
        A `Verdict`.
    Example:
        >>> episym.persistence(episym.load("sis")).verdict
        'proved'
    """
    return _decided(model, "persistence" if study(model).system.autonomous else "periodic-solution")


@public
def global_stability(
    model: Model, at: str | Mapping[Any, Any] = "disease-free", *, given: Any = None, budget: float = DEFAULT_BUDGET
) -> Verdict:
    """Decide whether an equilibrium of `model` is globally asymptotically stable, for all parameter values.

    A disease-free point must attract every nonnegative solution, and a point with infection every positive one.

    Args:
        at: "disease-free", "endemic", or a value for every state.
        given: The hypotheses. By default, R0 <= 1 or failing that R0 < 1 for "disease-free", and R0 > 1 for "endemic".
        budget: Seconds of work.
    Returns:
        A `Verdict`. Its `repair` may give a stronger threshold under which the statement is proved.
    Example:
        >>> found = episym.global_stability(episym.load("sis"))
        >>> found.verdict, str(found.given[0])
        ('proved', 'R0 <= 1')
    """
    if given is None and at in ("disease-free", "endemic"):
        return _decided(model, *(["endemic-global"] if at == "endemic" else ["dfe-global", "dfe-global-strong"]))
    (claim,) = read_claims(model, [({"id": "global", "kind": "globally_stable", "at": at, "given": given or []}, "")])

    def stated(chapter: Chapter, _: Mapping[str, Any]) -> list[Wording]:
        return [Wording(in_space(chapter, claim, claim["given"]))]

    theorem, repair = TheoremRow("global", "globally_stable", None, stated, SPACE), Repair("global")
    current, assumed = with_needed_signs(model, by_values=False)
    chapter = Chapter((*TABLE, theorem, repair), current, assumed, as_written=not isinstance(at, str))
    return chapter.run([repair.id]).verdict(theorem.id)


@public
def lyapunov_derivative(model: Model, function: Any, *, budget: float = DEFAULT_BUDGET) -> sp.Expr:
    """Differentiate a function along the solutions of `model`. To prove its sign, verify a claim of kind lyapunov.

    Args:
        function: An expression in the states and parameters.
        budget: Seconds of work.
    Returns:
        The derivative, factored.
    Example:
        >>> episym.lyapunov_derivative(episym.Model({"S": "a - b*S*I - m*S", "I": "b*S*I - g*I"}), "S + I")
        -I*g - S*m + a
    """
    current = study(model)
    table = {"id": "function", "kind": "lyapunov", "value": function}
    problem, _ = current.workshop.pose(claim := read_claims(model, [(table, "")])[0])
    return current.expr(current.ring.unfold(current.system.along(problem.read(claim["value"]))))
