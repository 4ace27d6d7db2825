"""The arguments that public functions share: the model, the budget, values, counts and parameters."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, TypeVar

import sympy as sp

from episym.algebra import budget as limits
from episym.errors import InputError
from episym.model.model import Model
from episym.model.names import suggestion

T = TypeVar("T")

DEFAULT_BUDGET = 10.0


def public(function: Callable[..., T], default: float = DEFAULT_BUDGET) -> Callable[..., T]:
    """Run an analysis on the plain model, within `budget` seconds, and answer in the caller's symbols."""

    @functools.wraps(function)
    def wrapper(model: Model, *args: Any, budget: float = default, **options: Any) -> T:
        if not isinstance(model, Model):
            raise InputError(
                f"{function.__name__} needs a Model, not {type(model).__name__}. Use episym.load or episym.Model."
            )
        with limits.limit(checked_budget(budget)):
            return model.to_caller(function(model.plain, *model.to_plain(args), **model.to_plain(options)))

    signature = inspect.signature(function)
    extra = inspect.Parameter("budget", inspect.Parameter.KEYWORD_ONLY, default=default, annotation="float")
    wrapper.__signature__ = signature.replace(parameters=[*signature.parameters.values(), extra])  # type: ignore[attr-defined]
    return wrapper


def checked_budget(seconds: float) -> float:
    if not (isinstance(seconds, int | float) and seconds > 0):
        raise InputError(f"The budget is {seconds!r}. Give a positive number of seconds.")
    return seconds


def checked_count(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} is {value!r}. Give a whole number from {low} to {high}.")
    return int(value)


def parameter_of(model: Model, given: Any) -> sp.Symbol:
    """The parameter that a name or a symbol stands for."""
    if not isinstance(given, str | sp.Expr):
        raise InputError(f"{given!r} is not a parameter. Give its name or its symbol.")
    name, known = str(given), {p.name: p for p in model.parameters}
    if name in known:
        return known[name]
    if name in map(str, model.states):
        raise InputError(f"{name} is a state, not a parameter. {suggestion('', known, kind='parameters')}")
    if name in map(str, model.definitions):
        raise InputError(f"{name} is a definition, not a parameter. Choose one of the parameters in it.")
    raise InputError(f"The model has no parameter {name}. {suggestion(name, known, kind='parameters')}")


def with_values(function: str, model: Model, values: Mapping[Any, Any] | None) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"{function} needs a Model, not {type(model).__name__}. Use episym.load or episym.Model.")
    return model.with_values(values)
