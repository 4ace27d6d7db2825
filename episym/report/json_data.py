"""Results as JSON data. Expressions are text in the syntax of the model file."""

import math
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

import sympy as sp

from episym.analysis.equilibria.results import Equilibrium
from episym.analysis.r0.results import ReproductionNumber
from episym.analysis.sensitivity.results import Control, CriticalValue, Elasticity
from episym.model.relation import Relation
from episym.model.text import to_text
from episym.prover.verdict import Discrepancy, Verdict
from episym.report.sections.misprints import misprint_line
from episym.theorems.certificates.check import Check
from episym.theorems.results import Analysis
from episym.theorems.verify import Verification


def _text(expr: sp.Expr | None) -> str | None:
    """An algebraic number without radicals is root(p, k): the k-th real root of p(x), from the smallest."""
    if expr is None:
        return None
    roots = {r: sp.Function("root")(r.poly.as_expr(sp.Symbol("x")), r.index + 1) for r in expr.atoms(sp.CRootOf)}
    return to_text(expr.xreplace(roots))


def _texts(point: Mapping[sp.Expr, sp.Expr] | None) -> dict[str, Any] | None:
    return None if point is None else {str(name): _text(value) for name, value in point.items()}


def _data(value: Any) -> Any:
    """Expressions, relations and matrices in any nesting."""
    if isinstance(value, Mapping):
        return {str(key): _data(item) for key, item in value.items()}
    if isinstance(value, sp.MatrixBase):
        return _data(value.tolist())
    if isinstance(value, tuple | list | sp.Tuple):
        return [*map(_data, value)]
    if isinstance(value, Relation):
        return f"{_text(value.lhs)} {value.op} {_text(value.rhs)}"
    return _text(value) if isinstance(value, sp.Basic) else value


def _number(value: float | None) -> float | None:
    """JSON has no number for an overflow."""
    return float(value) if value is not None and math.isfinite(value) else None


def _r0(r0: ReproductionNumber) -> dict[str, Any]:
    return {
        "expr": _text(r0.expr),
        "value": _number(r0.value),
        "verdict": r0.verdict,
        "compact": _text(r0.compact),
        "names": _texts(r0.names) or {},
        "polynomial": _text(r0.polynomial),
        "period": _text(r0.period),
        "averaged": _number(r0.averaged),
        "warning": r0.warning or None,
        "reason": r0.reason or None,
        "message": r0.message or None,
    }


def _equilibrium(point: Equilibrium) -> dict[str, Any]:
    return {
        "state": {str(state): _number(value) for state, value in point.state.items()},
        "stable": bool(point.stable),
        "kind": point.kind,
        "type": point.type,
        "isolated": point.isolated,
        "eigenvalues": [[_number(z.real), _number(z.imag)] for z in point.eigenvalues],
    }


def _discrepancy(found: Discrepancy) -> dict[str, Any]:
    parts = {key: _data(getattr(found, key)) for key in ("what", "where", "left", "op", "right", "correct", "details")}
    spectrum = [[_number(z.real), _number(z.imag)] for z in found.eigenvalues]
    return parts | {"cause": found.cause or None, "eigenvalues": spectrum}


def verdict_payload(verdict: Verdict) -> dict[str, Any]:
    extras = {
        "nonzero": _data(verdict.nonzero) or None,
        "example": _texts(verdict.example),
        "witness": _texts(verdict.witness or {}) if verdict.verdict == "refuted" else None,
        "functions": dict(verdict.functions) or None,
        "discrepancy": verdict.discrepancy and _discrepancy(verdict.discrepancy),
        "lyapunov_function": _text(verdict.lyapunov_function),
        "repair": _data(verdict.repair) or None,
        "evidence": verdict.evidence or None,
        "note": verdict.statement.get("note"),
        "condition": verdict.condition and str(verdict.condition),
        "reason": verdict.reason or None,
        "message": verdict.message or None,
    }
    core = {"id": verdict.id, "kind": verdict.kind, "verdict": verdict.verdict, "given": [*map(str, verdict.given)]}
    return core | {key: value for key, value in extras.items() if value is not None}


def verification_payload(result: Verification, certificates: Mapping[str, str]) -> dict[str, Any]:
    """`certificates` has the path of each one that was saved, by id."""
    claims = [verdict_payload(verdict) | {"certificate": certificates.get(verdict.id)} for verdict in result]
    return {"name": result.model.name, "claims": claims}


def check_payload(result: Check) -> dict[str, Any]:
    if result.setting is None:
        return {"valid": False, "message": result.message}
    setting = _data(vars(result.setting))
    return {"valid": True, "verdict": result.verdict, "statement": result.statement, "setting": setting}


def _elasticity(item: Elasticity) -> dict[str, Any]:
    witnesses = [_texts(proof.witness) for proof in item.proofs if item.sign == "depends"]
    parts = {key: _data(getattr(item, key)) for key in ("parameter", "expr", "value", "sign")}
    return parts | {"witnesses": witnesses, "reason": item.proofs[0].reason or None}


def _critical_value(found: CriticalValue) -> dict[str, Any]:
    keys = ("parameter", "expr", "value", "names", "given", "side", "condition", "in_range")
    crossings = None if found.crossings is None else [dict(vars(crossing)) for crossing in found.crossings]
    return {key: _data(getattr(found, key)) for key in keys} | {"crossings": crossings}


def _control(control: Control) -> dict[str, Any]:
    return {
        "elasticities": [*map(_elasticity, control.elasticities)],
        "absent": _data(control.elasticities.absent),
        "critical_values": [*map(_critical_value, control.critical_values)],
    }


def _fields(value: Any) -> Any:
    """The parts of a bifurcation, under the names of their attributes."""
    if isinstance(value, Verdict):
        return verdict_payload(value) | {"value": value.statement["value"], "values": value.statement.get("values", {})}
    if is_dataclass(value) and not isinstance(value, Relation):
        return {key: _fields(part) for key, part in vars(value).items()}
    if isinstance(value, tuple):
        return [*map(_fields, value)]
    return _number(value) if isinstance(value, float) else _data(value)


def analysis_payload(analysis: Analysis) -> dict[str, Any]:
    points, split = analysis.equilibria, analysis.r0.next_generation
    return {
        "name": analysis.model.name,
        "states": [*map(str, analysis.model.states)],
        "infected": [*map(str, analysis.infected)],
        "conservation_laws": [*map(to_text, analysis.conservation_laws)],
        "disease_free": _texts(analysis.disease_free.chosen) if analysis.disease_free else None,
        "assumed": [*map(str, split.assumed)] if split else [],
        "r0": _r0(analysis.r0),
        "equilibria": [*map(_equilibrium, points.points)] if points else [],
        "equilibria_complete": bool(points and points.complete),
        "theorems": [*map(verdict_payload, analysis.theorems)],
        "control": _control(analysis.control) if analysis.control else None,
        "bifurcation": _fields(analysis.bifurcation),
        "hopf": _fields(analysis.hopf),
        "proportions": analysis_payload(analysis.proportions) if analysis.proportions else None,
        "gaps": [{"part": gap.part, "reason": gap.reason, "message": gap.message} for gap in analysis.gaps],
        "warnings": [misprint_line(found, analysis.model) for found in analysis.misprints],
    }
