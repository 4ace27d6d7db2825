"""The local stability theorems of a model, for all parameter values."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from episym.analysis.r0.next_generation import beyond_threshold, disease_free_stable
from episym.errors import InputError, UndecidedError
from episym.model.arguments import DEFAULT_BUDGET, public
from episym.model.model import Internals, Model
from episym.model.text import to_text
from episym.prover.verdict import Verdict
from episym.status import Reason
from episym.structure.reductions import with_needed_signs
from episym.structure.study import Study
from episym.theorems.explain.explain import decide_and_explain


def disease_free_unstable(study: Study) -> Verdict:
    given = beyond_threshold(study, ">")
    return decide_and_explain(study, {"id": "dfe-unstable", "kind": "unstable", "at": "disease-free", "given": given})


def endemic_hypotheses(study: Study) -> list[str]:
    """R0 > 1, where there is an R0 that depends on the parameters."""
    try:
        return beyond_threshold(study, ">") if study.threshold.r0.slots else []
    except UndecidedError:
        return []


def about_endemic(study: Study, claim: Mapping[str, Any], **options: bool) -> Verdict:
    verdict = decide_and_explain(study, {**claim, "at": "endemic"}, **options)
    if verdict.reason == Reason.CONTRADICTION:
        return replace(verdict, reason=Reason.NO_ENDEMIC, message="there is no endemic equilibrium")
    return verdict


def endemic_stable(study: Study, id: str = "endemic-local", *, symmetric: bool = False) -> Verdict:
    states, swap = study.system.states, study.swap if symmetric else None
    equal = [f"{states[i]} == {states[j]}" for i, j in enumerate(swap or ()) if i < j]
    return about_endemic(study, {"id": id, "kind": "stable", "given": [*endemic_hypotheses(study), *equal]})


@public
def local_stability(
    model: Model,
    at: str | Mapping[Any, Any] = "disease-free",
    *,
    given: Iterable[Any] | None = None,
    budget: float = DEFAULT_BUDGET,
) -> Verdict:
    """Whether `at` is locally asymptotically stable for all parameter values that meet `given`.

    `at` is "disease-free", "endemic" (every endemic equilibrium) or a point. By default, `given` is R0 < 1 for the
    first and R0 > 1 for the second. Stability is meant within the level sets of the conservation laws.
    """
    current, assumed = with_needed_signs(model)
    verdict = _local_stability(current, at, given)
    return replace(verdict, given=(*assumed, *verdict.given))


def _local_stability(current: Study, at: Any, given: Iterable[Any] | None) -> Verdict:
    model = current.model
    if given is None and at in ("disease-free", "endemic"):
        return endemic_stable(current) if at == "endemic" else disease_free_stable(current)
    if isinstance(at, Mapping) and {str(state) for state in at} == set(current.system.states):
        at = {str(state): to_text(model.read(value, where=f"at, {state}", claim=True)) for state, value in at.items()}
    elif at not in ("disease-free", "endemic"):
        raise InputError(f'at is {at!r}. Give "disease-free", "endemic" or a value for every state.')
    relations = Internals(model).relations(given or (), where="given", claim=True)
    return decide_and_explain(current, {"id": "stable", "kind": "stable", "at": at, "given": [*map(str, relations)]})
