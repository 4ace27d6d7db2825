"""The signs of a Lyapunov function's constants, which follow from the hypotheses and the equations of the point."""

from collections.abc import Sequence
from contextlib import suppress

from episym.algebra import budget
from episym.algebra.fraction import Frac
from episym.claims.methods.planner import Planner
from episym.errors import BudgetError, UndecidedError
from episym.kernel.rules.base import Limit
from episym.kernel.signs import NONNEGATIVE, NONPOSITIVE, POSITIVE
from episym.kernel.steps import Step
from episym.status import Reason

_QUICK = 0.08  # of the budget


def _if_quick(planner: Planner, limit: Limit, f: Frac) -> Limit | None:
    """Where `f` may be zero, the search for a proof that it is positive would only end with its time."""
    with suppress(BudgetError), budget.limit(budget.share(_QUICK)):
        return planner.offer(limit, planner.lemma(f))
    return None


def _with_positive_point(planner: Planner, limit: Limit, members: Sequence[int]) -> Limit:
    for value in (planner.star[i] for i in members):
        if value and not limit.constants.shows(value, POSITIVE):
            limit = planner.take(limit, planner.lemma(value))
    return limit


def _with_strict_bounds(planner: Planner, limit: Limit, constants: Sequence[Frac]) -> Limit:
    """At an endemic point, a compartment such as 1 - x is not empty, and a share in [0, 1] is often inside it."""
    factors = dict.fromkeys(poly for f in constants for poly, _ in f.factors()[1])
    sides = {NONNEGATIVE: 1, NONPOSITIVE: -1}
    weak = [poly * sides[sign] for poly in factors if (sign := limit.constants.sign(poly)) in sides]
    for f in (*map(planner.starred, planner.implied), *weak):
        if not limit.constants.shows(f, POSITIVE):
            limit = _if_quick(planner, limit, f) or limit
    return limit


def with_lemmas(planner: Planner, limit: Limit, step: Step, members: Sequence[int]) -> Limit:
    """Raises UndecidedError if a weight is not shown to be positive, or a coefficient nonnegative."""
    decode, varies = planner.codec.decode, planner.system.varies
    weights = [decode(term["weight"]) for term in step["terms"]]
    multiples = [decode(text) for text, _ in step.get("multiples", ())]
    others = [decode(text) for group in (*step["means"], step["squares"]) for text, _ in group]
    constants = [f for f in dict.fromkeys([*weights, *others, *map(planner.starred, multiples)]) if f and not varies(f)]
    limit = _with_positive_point(planner, limit, members)
    doubtful = [f for f in constants if not limit.constants.shows(f, POSITIVE)]
    inside = limit.full.given([*limit.facts, *((x, POSITIVE) for x in planner.x)]) if multiples else limit.full
    if any(planner.seems_negative(inside, f) for f in (*doubtful, *filter(varies, multiples))):
        raise UndecidedError(Reason.NO_FUNCTION, "a coefficient of the candidate can be negative")
    limit = _with_strict_bounds(planner, limit, constants)
    for f in doubtful:
        if planner.shows(limit.constants, f, POSITIVE):
            continue
        if f in weights:
            limit = planner.take(limit, planner.lemma(f))
        elif strict := _if_quick(planner, limit, f):
            limit = strict
        else:
            limit = planner.take(limit, planner.lemma(f, ">="))
            planner.tight.add(f)
    return limit
