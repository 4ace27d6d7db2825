"""Reads flows between compartments off a model's equations.

Each term is a coefficient times a *carrier*, the part that depends on the states. What one state gains on a carrier
is a transfer when another state loses it on the same carrier; the rest enters from, or leaves to, the outside.
Equations do not determine their flows, so this is a reading for people. Only the sum is guaranteed: the flows add up
to the right-hand sides exactly.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from math import prod

import sympy as sp

from episym.model.flows import Flow
from episym.model.model import Model

Polynomial = dict[sp.Expr, sp.Expr]  # monomial -> number
Rates = dict[tuple[sp.Expr | None, sp.Expr | None], dict[sp.Expr, sp.Expr]]  # (source, target) -> carrier -> factor

_MOST_TERMS = 64


def _terms(expr: sp.Expr, closed: set[sp.Symbol]) -> list[sp.Expr]:
    """The terms of `expr` with brackets multiplied out, except those that hold a symbol of `closed`."""
    if expr.is_Add:
        return [term for part in expr.args for term in _terms(part, closed)]
    if not expr.is_Mul:
        return [expr]
    choices = [[factor] if factor.free_symbols & closed else _terms(factor, closed) for factor in expr.args]
    if prod(map(len, choices)) > _MOST_TERMS:
        return [expr]
    return [sp.Mul(*factors) for factors in product(*choices)]


def _size(monomial: sp.Expr) -> sp.Expr:
    return sum(abs(power) for base, power in monomial.as_powers_dict().items() if base != 1 and power.is_Rational)


def _divides(divisor: sp.Expr, monomial: sp.Expr) -> bool:
    return bool(_size(divisor) + _size(monomial / divisor) == _size(monomial))


def _shares(polynomial: Polynomial) -> list[tuple[sp.Expr, Polynomial]]:
    """Group each monomial under the smallest one that divides it, so that a*(1 - p)*(1 - q) stays one multiple of a."""
    groups: dict[sp.Expr, Polynomial] = {}
    for monomial in sorted(polynomial, key=lambda m: (_size(m), str(m))):
        if polynomial[monomial] != 0:
            root = next((root for root in groups if _divides(root, monomial)), monomial)
            groups.setdefault(root, {})[monomial] = polynomial[monomial]
    return list(groups.items())


def _total(polynomial: Polynomial) -> sp.Expr:
    return sp.Add(*(number * monomial for monomial, number in polynomial.items()))


def _match(carrier: sp.Expr, coefficients: Mapping[sp.Expr, Polynomial], rates: Rates) -> None:
    """Add the flows on one carrier to `rates`."""

    def add(source: sp.Expr | None, target: sp.Expr | None, share: Polynomial) -> None:
        route = rates.setdefault((source, target), {})
        route[carrier] = route.get(carrier, 0) + _total(share)

    gains, losses = [], dict[sp.Expr, Polynomial]()
    for state, polynomial in coefficients.items():
        for root, share in _shares(polynomial):
            if share[root] > 0:
                gains.append((state, root, share))
            else:
                losses.setdefault(state, {}).update({monomial: -number for monomial, number in share.items()})
    gains.sort(key=lambda gain: _size(gain[1]))
    while found := next(
        (
            (source, gain)
            for gain in gains
            for source, loss in losses.items()
            if source != gain[0] and loss.get(gain[1], 0) >= gain[2][gain[1]]
        ),
        None,
    ):
        source, (target, _, share) = found
        gains.remove(found[1])
        add(source, target, share)
        for monomial, number in share.items():
            losses[source][monomial] = losses[source].get(monomial, sp.S.Zero) - number
    for target, _, share in gains:
        add(None, target, share)
    for source, loss in losses.items():
        if _total(loss) != 0:
            add(source, None, loss)


def _read(equations: Mapping[sp.Expr, sp.Expr], varying: set[sp.Symbol], closed: set[sp.Symbol]) -> Rates:
    carriers: dict[sp.Expr, dict[sp.Expr, Polynomial]] = defaultdict(lambda: defaultdict(dict))
    for state, expr in equations.items():
        for term in _terms(expr, closed):
            number, rest = term.as_coeff_Mul()
            monomial, carrier = rest.as_independent(*varying, as_Add=False)
            polynomial = carriers[carrier][state]
            polynomial[monomial] = polynomial.get(monomial, 0) + number
    rates: Rates = {}
    for carrier, coefficients in carriers.items():
        _match(carrier, coefficients, rates)
    return rates


def _cost(rates: Rates) -> tuple[int, int]:
    """Prefer fewer inflows that depend on the states, since those are often missed transfers; then fewer flows."""
    missed = sum(carrier != 1 for (source, _), route in rates.items() if source is None for carrier in route)
    return missed, len(rates)


def _tidy(coefficient: sp.Expr) -> sp.Expr:
    if not coefficient.is_Add or len(coefficient.args) > 16 or not coefficient.is_polynomial():
        return coefficient
    if any(power.exp > 8 for power in coefficient.atoms(sp.Pow)):
        return coefficient
    return min(sp.factor(coefficient), coefficient, key=lambda form: form.count(sp.Symbol))


def _best_reading(model: Model, closed: set[sp.Symbol], varying: set[sp.Symbol]) -> Rates:
    """The flows. A definition is substituted only if that reveals a transfer, such as gamma in k = gamma + mu."""
    equations = dict(model.equations)
    best = _read(equations, varying, closed)
    for name, value in reversed(list(model.definitions.items())):
        users = [state for state, expr in equations.items() if expr.has(name)]
        if users and _cost(best)[0]:
            opened = equations | {state: equations[state].xreplace({name: value}) for state in users}
            rates = _read(opened, varying, closed)
            if _cost(rates)[0] < _cost(best)[0]:
                equations, best = opened, rates
    return best


def flows_of(model: Model) -> tuple[Flow, ...]:
    """The declared flows, or else those inferred from the equations: one for each source and target.

    Rates keep the names of definitions and are in the caller's symbols.
    """
    plain = model.plain
    rates: Rates = {}
    for flow in plain.flows:
        route = rates.setdefault((flow.source, flow.target), {})
        route[flow.rate] = route.get(flow.rate, sp.S.Zero) + 1
    if not rates:
        varying = set(plain.states)
        for name, value in plain.definitions.items():
            if value.free_symbols & varying:
                varying.add(name)
        rates = min((_best_reading(plain, closed, varying) for closed in (varying, set())), key=_cost)
    flows = (
        Flow(source, target, sp.Add(*(_tidy(factor) * carrier for carrier, factor in route.items())))
        for (source, target), route in rates.items()
    )
    order = {state: index for index, state in enumerate([None, *plain.states])}
    ordered = sorted((f for f in flows if f.rate != 0), key=lambda f: (order[f.source], order[f.target]))
    return model.to_caller(tuple(ordered))
