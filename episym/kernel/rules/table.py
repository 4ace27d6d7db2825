"""The rules that a certificate may use on an attractor, and their replay."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from episym.kernel.rules.base import Deduction, Limit, check_bound, check_constant, check_lemma, check_linear
from episym.kernel.rules.comparison import check_compare
from episym.kernel.rules.dulac import check_plane
from episym.kernel.rules.lyapunov import check_lyapunov
from episym.kernel.rules.persistence import check_persist, check_positive
from episym.kernel.steps import Oracle, Sign, Step


def apply_rule(limit: Limit, step: Step, oracle: Oracle) -> Deduction:
    """Check one step, as a certificate writes it."""
    return RULES[step["rule"]](limit, step, oracle)


def deduce(limit: Limit, goals: Sequence[Sign], oracle: Oracle) -> Limit:
    """Follow the certificate's steps, and then require the goals."""
    while (step := oracle.choice())["rule"] != "end":
        deduction = apply_rule(limit, step, oracle)
        if deduction.subset is not None:
            deduce(deduction.subset, deduction.goals, oracle)
        limit = deduction.after
    for goal in goals:
        oracle.require(limit.region, goal)
    return limit


RULES: dict[str, Callable[[Limit, Step, Oracle], Deduction]] = {
    "lemma": check_lemma,
    "bound": check_bound,
    "constant": check_constant,
    "linear": check_linear,
    "compare": check_compare,
    "lyapunov": check_lyapunov,
    "persist": check_persist,
    "positive": check_positive,
    "plane": check_plane,
}
