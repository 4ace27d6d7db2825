"""What moves R0, how far a parameter must go to bring it to 1, and what a measure achieves."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import sympy as sp

from episym.algebra import budget, matrices
from episym.algebra.fraction import Frac
from episym.analysis.sensitivity.critical_value import Switch
from episym.analysis.sensitivity.elasticity import find_elasticities
from episym.analysis.sensitivity.r0_function import R0Function
from episym.analysis.sensitivity.results import Control, CriticalValue, Elasticities, Impact
from episym.errors import BudgetError, InputError
from episym.kernel.radius import largest_root
from episym.kernel.signs import ZERO
from episym.model.arguments import DEFAULT_BUDGET, parameter_of, public
from episym.model.model import Model
from episym.model.relation import Relation
from episym.model.values import require_real
from episym.structure.reductions import with_needed_signs
from episym.structure.study import Study

Values = Mapping[Any, Any] | None

_SHORT_TERMS, _SHORT_OPERATIONS = 30, 24
_SHARE = 0.12  # of the budget of a whole analysis


def _response(model: Model, values: Values) -> R0Function:
    return R0Function(*with_needed_signs(model.with_values(values)))


def find_control(study: Study, assumed: tuple[Relation, ...]) -> Control:
    """The elasticities, and as many short critical values as there is time for, the most influential first."""
    response, found = R0Function(study, assumed), []
    spare = max(budget.remaining() - budget.share(_SHARE), 0.0)
    with budget.limit(0.7 * (budget.remaining() - spare)):
        ranked = find_elasticities(response)
    for item in ranked:
        with suppress(BudgetError), budget.limit((budget.remaining() - spare) / 2):
            budget.check()
            switch = Switch(response, item.parameter)
            if switch.polys and sum(poly.size for poly in switch.polys) <= _SHORT_TERMS:
                roots = switch.roots()
                if roots and sum(sp.count_ops(formula) for _, formula in roots) <= _SHORT_OPERATIONS:
                    found.append(switch.result())
    return Control(ranked, tuple(result for result in found if result.compact is not None))


@public
def elasticities(model: Model, *, values: Values = None, budget: float = DEFAULT_BUDGET) -> Elasticities:
    """Derive the elasticity (p/R0) dR0/dp for each parameter p of `model`.

    Args:
        values: Override the model's own.
        budget: Seconds of work.
    Returns:
        By parameter: the formula `expr`, its `sign` for all parameter values, and its `value`.
    Raises:
        UndecidedError: If R0 cannot be derived.
    Example:
        >>> found = episym.elasticities(episym.load("sis"))["gamma"]
        >>> found.expr, found.sign
        (-gamma/(gamma + mu), 'negative')
    """
    return find_elasticities(_response(model, values))


@public
def critical_value(
    model: Model, parameter: str | sp.Symbol, *, values: Values = None, budget: float = DEFAULT_BUDGET
) -> CriticalValue:
    """Solve R0 = 1 for one `parameter` of `model`.

    Args:
        values: Override the model's own.
        budget: Seconds of work.
    Returns:
        The formula `expr`, its `value`, the `side` of it on which R0 < 1, and whether it is `in_range`.
    Raises:
        UndecidedError: If R0 cannot be derived.
    Example:
        >>> found = episym.critical_value(episym.load("sis"), "gamma")
        >>> found.expr, found.side, found.in_range
        (beta - mu, 'above', 'depends')
    """
    p = parameter_of(model, parameter)
    return Switch(_response(model, values), p).result()


@public
def turning_point(
    model: Model,
    intervention: str | sp.Symbol,
    parameter: str | sp.Symbol,
    *,
    values: Values = None,
    budget: float = DEFAULT_BUDGET,
) -> CriticalValue:
    """Find the value of `parameter` at which an intervention switches between raising and lowering the R0 of `model`.

    Args:
        intervention: The parameter that measures the intervention, such as a rate of quarantine.
        values: Override the model's own.
        budget: Seconds of work.
    Returns:
        As `critical_value`, for dR0/d(intervention) = 0. `side` is where that derivative is negative.
    Raises:
        UndecidedError: If R0 cannot be derived.
    Example:
        >>> model = episym.Model({"S": "1 - S*(b*I + c*Q) - S", "I": "S*(b*I + c*Q) - (q + 1)*I", "Q": "q*I - Q"})
        >>> found = episym.turning_point(model, "q", "c")
        >>> found.expr, found.side
        (b, 'below')
    """
    lever, p = parameter_of(model, intervention), parameter_of(model, parameter)
    return Switch(_response(model, values), p, lever).result()


def _settings(model: Model, without: Any) -> dict[sp.Symbol, sp.Expr]:
    if not isinstance(without, Mapping) or not without:
        raise InputError(f'`without` is {without!r}. Give the values that turn the measure off, as in {{"v": 0}}.')
    settings = {parameter_of(model, key): model.expand(model.read(x, where="without")) for key, x in without.items()}
    for value in settings.values():
        require_real(value)
        for name in sorted(value.free_symbols, key=str):
            if parameter_of(model, name) in settings:
                raise InputError(f"`without` both sets {name} and uses it. Write each value in the other parameters.")
    return settings


def _baseline(response: R0Function, settings: Mapping[sp.Symbol, sp.Expr]) -> Frac:
    """R0 at settings that may lie on the edge of the hypotheses, where it is the limit from inside."""
    ring, threshold, region = response.ring, response.threshold, response.study.region
    changes = {ring.slot(p.name): response.study.frac(value) for p, value in settings.items()}
    where = ", ".join(f"{p} = {value}" for p, value in settings.items())
    try:
        closure = [(r, ring.substitute(f, changes), mask | ZERO) for r, (f, mask) in response.hypotheses]
        for written, f, mask in closure:
            if ring.is_number(f) and not region.shows(f, mask):
                raise InputError(f'{where} is outside the range "{written}". Choose a value in it or on its edge.')
        for f in (*threshold.point, *matrices.entries(threshold.K)):
            ring.substitute(f, changes)
        branches = threshold.branches
        if not all(region.shows(f, mask) for _, f, mask in closure):  # another eigenvalue may dominate there
            branches = [value for *_, spectrum in threshold.parts for value in largest_root(ring, spectrum)] or branches
        baseline = ring.substitute(ring.apply("max", branches), changes)
    except ZeroDivisionError:
        raise InputError(f"R0 or the disease-free state is undefined at {where}. Choose other values.") from None
    if response.is_zero(baseline):
        raise InputError(f"R0 is zero at {where}, so there is nothing to compare with. Choose other values.")
    return baseline


@public
def impact(
    model: Model, without: Mapping[Any, Any], *, values: Values = None, budget: float = DEFAULT_BUDGET
) -> Impact:
    """Derive the share of the R0 of `model` that a measure removes: 1 - R0/(R0 without the measure).

    Args:
        without: The values of parameters that turn the measure off.
        values: Override the model's own.
        budget: Seconds of work.
    Returns:
        The formula `expr`, its `value`, its `sign` and, where that depends, the `condition` for it to be positive.
    Raises:
        UndecidedError: If R0 cannot be derived.
    Example:
        >>> found = episym.impact(episym.load("sis"), {"gamma": 0})
        >>> found.expr, found.sign
        (gamma/(gamma + mu), 'positive')
    """
    settings = _settings(model, without)
    response = _response(model, values)
    baseline = _baseline(response, settings)
    share = 1 - response.r0 / baseline
    value = response.number(share) if response.has_value else None
    if not response.is_closed(share) or not response.is_closed(baseline):
        return Impact(settings, None, None, None, {}, value, "undecided", None, (), response.assumed)
    compact, quantity = response.shown(share), f"1 - {{R0}}/{response.text(baseline)}"
    condition = response.condition(share)
    sign, proofs = response.sign(quantity, share, value)
    condition = condition if sign in ("depends", "undecided") else None
    plain = response.expand(compact), response.study.expr(baseline)
    names = response.names(compact, condition)
    return Impact(settings, *plain, compact, names, value, sign, condition, proofs, response.assumed)
