"""What a series observes: an expression of the model, in which `incidence(rate)` is a rate's integral over a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from episym.errors import InputError
from episym.model.grammar import parse
from episym.model.model import Model

_ARROW = re.compile(r"incidence\(\s*(\w*)\s*(?:->|→)\s*(\w*)\s*\)")


@dataclass(frozen=True)
class Observed:
    """`expr` is in plain symbols. Each symbol in `counts` stands in it for the integral of its rate over a row."""

    column: str
    text: str
    expr: sp.Expr
    counts: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()

    @property
    def instant(self) -> sp.Expr:
        """The expression with each integral replaced by its rate."""
        return self.expr.xreplace(dict(self.counts))

    def xreplace(self, rule: dict[sp.Symbol, sp.Expr]) -> "Observed":
        counts = tuple((symbol, rate.xreplace(rule)) for symbol, rate in self.counts)
        return Observed(self.column, self.text, self.expr.xreplace(rule), counts)


def read_observed(model: Model, column: str, written: Any) -> Observed:
    where = f"observe {column}"
    if isinstance(written, Observed):
        return written
    if not isinstance(written, str):
        return Observed(column, str(written), model.read(written, where=where))
    if not re.search(r"\bincidence\s*\(", written):
        return Observed(column, written, model.read(written, where=where))
    text = _ARROW.sub(lambda found: f"incidence({_flow(model, where, *found.groups())})", written)
    expr = parse(text, functions=("incidence",), where=where)
    calls = sorted(expr.atoms(AppliedUndef), key=str)
    if any(len(call.args) != 1 or call.args[0].atoms(AppliedUndef) for call in calls):
        raise InputError(f"{where}: incidence takes one rate, as in incidence(beta*S*I) or incidence(S -> I).")
    symbols = [sp.Symbol(f"incidence {column} {index}") for index in range(len(calls))]
    counts = tuple((symbol, call.args[0]) for symbol, call in zip(symbols, calls, strict=True))
    return Observed(column, written, expr.xreplace(dict(zip(calls, symbols, strict=True))), counts)


def _flow(model: Model, where: str, source: str, target: str) -> str:
    flows = [(str(flow), str(flow.source or ""), str(flow.target or "")) for flow in model.plain.flows]
    rates = [text.partition(":")[2] for text, *ends in flows if ends == [source, target]]
    if not rates:
        raise InputError(
            f"{where}: the model declares no flow {source} -> {target}. Give the rate, as in incidence(beta*S*I)."
        )
    return " + ".join(f"({rate})" for rate in rates)


def unused_name(model: Model, stem: str) -> str:
    plain = model.plain
    taken = {*map(str, (*plain.states, *plain.parameters, *plain.definitions))}
    return next(name for index in range(1, len(taken) + 2) if (name := f"{stem}_{index}") not in taken)


def with_observed(model: Model, observed: Sequence[Observed]) -> Model:
    """The model with a definition for each observation that has parameters of its own, such as a reporting rate."""
    for each in observed:
        plain = model.plain
        if each.instant.free_symbols - {*plain.states, *plain.parameters, *plain.definitions, plain.time}:
            new = {unused_name(model, "observed"): model.to_caller(each.instant)}
            model = model.replace(define={**model.definitions, **new})
    return model
