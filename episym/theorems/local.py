"""The local stability theorems of a model, for all parameter values."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from episym.errors import InputError
from episym.model.arguments import DEFAULT_BUDGET, public
from episym.model.model import Internals, Model
from episym.model.text import to_text
from episym.prover.verdict import Verdict
from episym.structure.reductions import with_needed_signs
from episym.theorems.chapter import Chapter
from episym.theorems.explain.explain import decide_and_explain
from episym.theorems.table import TABLE


@public
def local_stability(
    model: Model,
    at: str | Mapping[Any, Any] = "disease-free",
    *,
    given: Iterable[Any] | None = None,
    budget: float = DEFAULT_BUDGET,
) -> Verdict:
    """Decide whether an equilibrium of `model` is locally asymptotically stable, for all parameter values.

    Stability is meant within the level sets of the conservation laws. Without `given`, a disease-free state that lies
    on a line of equilibria even there gets the statement that it resists invasion, of kind resists.

    Args:
        at: "disease-free", "endemic" (every endemic equilibrium), or a value for every state.
        given: The hypotheses. By default, R0 < 1 for "disease-free" and R0 > 1 for "endemic".
        budget: Seconds of work.
    Returns:
        A `Verdict`.
    Example:
        >>> episym.local_stability(episym.load("sis"), "endemic").verdict
        'proved'
    """
    is_standard = given is None and at in ("disease-free", "endemic")
    current, assumed = with_needed_signs(model, by_values=is_standard)
    if is_standard:
        return Chapter(TABLE, current, assumed).alone("dfe-local" if at == "disease-free" else "endemic-local")
    if isinstance(at, Mapping) and {str(state) for state in at} == set(current.system.states):
        at = {str(state): to_text(model.read(value, where=f"at, {state}", claim=True)) for state, value in at.items()}
    elif at not in ("disease-free", "endemic"):
        raise InputError(f'at is {at!r}. Give "disease-free", "endemic" or a value for every state.')
    relations = Internals(model).relations(given or (), where="given", claim=True)
    verdict = decide_and_explain(current, {"id": "stable", "kind": "stable", "at": at, "given": [*map(str, relations)]})
    return replace(verdict, given=(*assumed, *verdict.given))
