"""The elasticities (p/R0) dR0/dp, also called normalised sensitivity indices."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from episym.algebra import budget
from episym.algebra.fraction import Frac
from episym.analysis.sensitivity.r0_function import R0Function
from episym.analysis.sensitivity.results import Elasticities, Elasticity
from episym.analysis.sensitivity.slopes import slope_at_values
from episym.errors import UndecidedError
from episym.prover.verdict import Verdict
from episym.status import Reason, Status
from episym.structure.context import relation

_FACTORED_TERMS = 30


def _elasticity(expr: sp.Expr, p: sp.Symbol, names: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """That of a product is the sum of its factors', which keeps the shape and the names of the formula."""
    if expr in names and not names[expr].is_Add:
        return _elasticity(names[expr], p, names)
    if expr.is_Mul:
        return sp.Add(*(_elasticity(factor, p, names) for factor in expr.args))
    if expr.is_Pow and expr.exp.is_number:
        return expr.exp * _elasticity(expr.base, p, names)
    return _change(expr, p, names) / expr if expr.free_symbols else sp.S.Zero


def _change(expr: sp.Expr, p: sp.Symbol, names: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """p d(expr)/dp, through the names."""
    budget.check()
    if expr in names:
        return _change(names[expr], p, names) if names[expr].is_Add else expr * _elasticity(expr, p, names)
    inner = {s: _change(s, p, names) if s in names else p for s in expr.free_symbols if s in names or s == p}
    return sp.Add(*(expr.diff(s) * change for s, change in inner.items() if change != 0))


def _formulas(response: R0Function, item: Elasticity, slopes: list[Frac]) -> Elasticity:
    formula, p = response.formula, item.parameter
    if formula is None:
        return item
    branches = formula.compact.args if len(slopes) > 1 else (formula.compact,)
    names = {**response.study.names, **formula.names(formula.compact)}
    options = [[_elasticity(branch, p, names)] for branch in branches]
    if len(slopes) == 1 and slopes[0].size <= 10 * _FACTORED_TERMS:
        exact = response.ring[p.name] * slopes[0] / response.r0
        if exact.size <= _FACTORED_TERMS:
            options[0].insert(0, response.study.expr(response.ring.fold(exact), names=True))
    cases = tuple((branch, min(found, key=sp.count_ops)) for branch, found in zip(branches, options, strict=True))
    plain = [(formula.expand(branch), formula.expand(value)) for branch, value in cases]
    pieces = [
        (value, sp.And(*(sp.Gt(branch, other, evaluate=False) for other, _ in plain[k + 1 :])))
        for k, (branch, value) in enumerate(plain)
    ]
    expr = sp.Piecewise(*pieces, evaluate=False) if len(pieces) > 1 else plain[0][1]
    used = formula.names(*(part for case in cases for part in case[len(cases) == 1 :]))
    return replace(item, expr=expr, cases=cases, names=used)


def _valued(response: R0Function, item: Elasticity, slopes: list[Frac]) -> Elasticity:
    """With its value or, unless a parameter has none, the reason why there is none."""
    ring, slot = response.ring, response.ring.slot(item.parameter.name)
    if not ring.symbols(response.r0) <= response.values.keys():
        return item
    if not response.has_value:
        return replace(item, obstacle=Reason.NO_R0)
    if not (r0 := max(response.number(branch) or 0.0 for branch in response.threshold.branches)):
        return replace(item, obstacle=Reason.ZERO_R0)
    try:
        slope = slope_at_values(response, slot, slopes)
    except UndecidedError as error:
        return replace(item, obstacle=error.reason)
    return replace(item, value=(response.number(Frac.variable(slot)) or 0.0) * slope / r0 + 0.0)


def _common_sign(response: R0Function, p: sp.Symbol, slopes: list[Frac]) -> tuple[str, tuple[Verdict, ...]] | None:
    """A strict sign that the derivatives of all the branches have. That of their maximum then has it too."""
    given = [str(relation(response.study, fact)) for fact in response.threshold.conditions]
    with suppress(UndecidedError):
        for sign, op in (("positive", ">"), ("negative", "<")) if all(slopes) else ():
            proofs = []
            for branch in response.threshold.branches:
                proofs.append(response.holds(f"diff({response.text(branch)}, {p}) {op} 0", given))
                if proofs[-1].verdict != Status.PROVED:
                    break
            else:
                return sign, tuple(proofs)
    return None


def find_elasticities(response: R0Function) -> Elasticities:
    """Formulas and values come first. The signs share the time that is left, the simplest first."""
    ring, items, slopes = response.ring, {}, {}
    parameters, involved = response.study.model.parameters, ring.symbols(response.r0)
    with budget.apart(max(budget.remaining(), 2.0)):
        for p in (p for p in parameters if ring.slot(p.name) in involved):
            slopes[p] = [ring.diff(branch, ring.slot(p.name)) for branch in response.threshold.branches]
            jumps = response.may_jump(ring.slot(p.name))
            if jumps or not all(map(response.is_zero, slopes[p])):
                item = Elasticity(p, None, (), {}, None, "undecided", (), jumps=jumps)
                items[p] = _formulas(response, _valued(response, item, slopes[p]), slopes[p])
    for done, p in enumerate(sorted(items, key=lambda p: sum(slope.size for slope in slopes[p]))):
        with budget.limit(budget.remaining() * min(1, 3 / (len(items) - done))):
            longest = max(slopes[p], key=lambda f: (bool(f), f.size))
            sign, proofs = response.sign(f"diff({{R0}}, {p})", longest, items[p].value)
            if sign == "undecided" and len(slopes[p]) > 1:
                sign, proofs = _common_sign(response, p, slopes[p]) or (sign, proofs)
        items[p] = replace(items[p], sign=sign, proofs=proofs)
    ranked = sorted(items.values(), key=lambda item: -round(abs(item.value or 0.0), 12))
    return Elasticities(tuple(ranked), tuple(p for p in parameters if p not in items), response.assumed)
