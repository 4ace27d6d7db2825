"""Bifurcations as formulas: at R0 = 1, at the fold, at a Hopf point, and at any zero eigenvalue."""

from typing import Any

import sympy as sp

from episym.analysis.bifurcations.results import Bifurcation, Hopf, Sotomayor
from episym.report.document import Equations, Notation, Ref, Section, Table, chain
from episym.report.language import Phrases
from episym.report.proofs.bifurcation import CURVATURE, products
from episym.report.proofs.statement import monic, reason
from episym.report.prose import R0, Glossary, coordinates, packed, sentences, stop, where
from episym.report.relations import joined
from episym.report.sections.theorems import verdict_block
from episym.theorems.results import Analysis


def _figure(value: float) -> sp.Float:
    return sp.Float(value, 7)


def _named(rows: list[Any], names: Any, say: Phrases, glossary: Glossary) -> list[Any]:
    """A display, and the definitions that it needs."""
    needed = glossary.rows(names, rows)
    return [Equations(rows, end=stop(needed)), where(needed, say)]


def _direction(found: Bifurcation, say: Phrases) -> list[Any]:
    if found.direction == "undecided":
        doubt = next(verdict for verdict in found.proofs if verdict.verdict != "proved")
        return [say("bifurcation.undecided", reason=reason(doubt, say))]
    if found.direction != "depends":
        return [
            say(
                "statement.bifurcation",
                parameter=found.parameter,
                direction=say(f"statement.direction.{found.direction}"),
            )
        ]
    example = [chain(name, "=", value) for name, value in (found.example or {}).items()]
    return [
        [say("bifurcation.separated"), Equations([found.condition], end=",")] if found.condition else None,
        sentences(
            say("bifurcation.reverse" if found.condition else "bifurcation.depends"),
            say("bifurcation.example", values=example) if example else None,
        ),
    ]


def _fold_points(found: Bifurcation, say: Phrases) -> Any:
    points = found.fold.points if found.fold else None
    return sentences(
        [
            say(
                "bifurcation.fold_point",
                value=chain(found.parameter, "~", _figure(p.value)),
                r=chain(R0, "~", _figure(p.r0)),
            )
            for p in points or ()
        ]
    )


def _fold(found: Bifurcation, say: Phrases, glossary: Glossary) -> list[Any]:
    fold, names, parts = found.fold, found.names, []
    if found.endemic_polynomial is not None:
        parts += [
            say("bifurcation.polynomial"),
            _named([chain(found.endemic_polynomial, "=", 0)], names, say, glossary),
        ]
    if found.discriminant is not None:
        parts += [say("bifurcation.discriminant"), _named([chain(found.discriminant, "=", 0)], names, say, glossary)]
    if fold and fold.roots:
        rows = [chain(fold.variable, "=", root) for root in fold.roots]
        parts += [say("bifurcation.roots", count=len(rows)), _named(rows, names, say, glossary)]
    elif fold and fold.coefficients:
        whole = sp.Add(*(c * fold.variable**k for k, c in enumerate(reversed(fold.coefficients))))
        parts += [say("bifurcation.fold_equation"), _named([chain(whole, "=", 0)], names, say, glossary)]
    parts.append(_fold_points(found, say))
    if found.counts:
        cases = [
            [say("bifurcation.region", conditions=joined(conditions)), say(f"bifurcation.number.{count}")]
            for conditions, count in found.counts
            if conditions
        ]
        needed = glossary.rows(names, found.counts)
        header = [say("bifurcation.conditions"), say("bifurcation.equilibria")]
        parts += [say("bifurcation.counts"), Table(header, cases), where(needed, say)]
    return parts


def _critical(found: Bifurcation, say: Phrases, glossary: Glossary) -> list[Any]:
    if found.critical is None:
        return []
    number = [] if found.critical_value is None else ["~", _figure(found.critical_value)]
    row = chain(found.parameter, "=", found.critical, *number)
    return [say("bifurcation.critical"), _named([row], found.names, say, glossary)]


def _coefficients(found: Bifurcation, say: Phrases, glossary: Glossary) -> list[Any]:
    rows = [chain(CURVATURE, "=", found.a), chain(Notation(r"\mathbf{b}", text="b"), "=", found.b)]
    entries = [
        chain(sp.Symbol(f"{letter}_{state}"), "=", value)
        for letter, vector in (("v", found.v), ("w", found.w))
        for state, value in vector.items()
    ]
    needed = glossary.rows(found.names, [*found.v.values(), *found.w.values()])
    rest = {name: value for name, value in found.names.items() if chain(name, "=", value) not in entries}
    return [
        say("bifurcation.vectors"),
        packed(entries, stop(needed)),
        where(needed, say),
        say("bifurcation.coefficients", parameter=found.parameter),
        _named(rows, rest, say, glossary),
    ]


def _hopf_points(found: Hopf, say: Phrases) -> list[Any]:
    if not found.points:
        key = "hopf.unlocated" if found.points is None else "hopf.none" if found.complete else "hopf.none_found"
        return [say(key, parameter=found.parameter)]
    header = [found.parameter, *(say(f"hopf.column.{key}") for key in ("frequency", "stable", "lyapunov", "kind"))]
    rows = [
        [
            _figure(p.value),
            _figure(p.frequency),
            say(f"hopf.{p.stable_side}"),
            "" if p.lyapunov is None else _figure(p.lyapunov),
            say(f"hopf.{p.kind}"),
        ]
        for p in found.points
    ]
    return [
        say("hopf.points" if found.complete else "hopf.some_points", parameter=found.parameter),
        Table(header, rows),
    ]


def _hopf(found: Hopf, say: Phrases, glossary: Glossary) -> list[Any]:
    if found.order < 2:
        return _hopf_points(found, say)
    minor, last = Notation(rf"\Delta_{{{found.order - 1}}}"), Notation(rf"c_{{{found.order}}}")
    positive = [chain(x, ">", 0) for x in (*(Notation(rf"\Delta_{{{k}}}") for k in range(1, found.order - 1)), last)]
    slope = Notation(r"d#1/d#2", [minor, found.parameter])
    terms = {"zero": chain(minor, "=", 0), "positive": positive, "slope": chain(slope, "!=", 0)}
    parts: list[Any] = [say("hopf.criterion", polynomial=monic(found.order, "c", "z"), **terms)]
    if point := {state: value for state, value in (found.point or {}).items() if state != value}:
        rows = [chain(state, "=", value) for state, value in point.items()]
        rows += [] if found.equation is None else [chain(found.equation, "=", 0)]
        parts += [say("hopf.equilibrium"), _named(rows, found.names, say, glossary)]
    elif found.equation is not None:
        parts += [say("hopf.equilibrium"), _named([chain(found.equation, "=", 0)], found.names, say, glossary)]
    formulas = [(Notation(f"c_{{{k}}}"), c) for k, c in enumerate(found.coefficients, 1)]
    formulas += [(minor, found.minor), (slope, found.slope)]
    if rows := [chain(name, "=", value) for name, value in formulas if value is not None]:
        parts += [say("hopf.formulas"), _named(rows, found.names, say, glossary)]
    return [*parts, *_hopf_points(found, say), say("hopf.meaning") if found.points else None]


def _sotomayor(found: Sotomayor, say: Phrases) -> list[Any]:
    values = [chain(name, "=", value) for name, value in found.values.items()]
    opening = [
        sentences(say("statement.assume", hypotheses=values) if values else None, say("sotomayor.point")),
        coordinates(found.point, say, mark="*"),
    ]
    if found.v is None or found.w is None:
        return [opening, say("sotomayor.not-simple", multiplicity=str(found.multiplicity))]
    rows = [chain(Notation(key), "=", sp.Tuple(*x.values())) for key, x in (("v", found.v), ("w", found.w))]
    rows += [chain(name, "=", value) for name, value in zip(products(found.parameter), found.quantities, strict=True)]
    cubic = None if found.cubic is None else say("sotomayor.cubic", value=found.cubic)
    kind = say(f"sotomayor.{found.kind}", parameter=found.parameter, condition=found.condition)
    return [opening, say("sotomayor.simple"), Equations(rows, end="."), sentences(cubic, kind)]


def blocks(result: Bifurcation | Hopf | Sotomayor, say: Phrases, *, brief: bool) -> list[Any]:
    """One result by itself. In brief, it has no proofs."""
    glossary = Glossary()
    if isinstance(result, Hopf):
        return _hopf(result, say, glossary)
    proofs = [] if brief else [verdict_block(verdict, say) for verdict in result.proofs]
    if isinstance(result, Sotomayor):
        return [_sotomayor(result, say), proofs]
    formulas = [_critical(result, say, glossary), _coefficients(result, say, glossary)]
    return [formulas, _direction(result, say), proofs, _fold(result, say, glossary)]


def sections(analysis: Analysis, say: Phrases, glossary: Glossary, scope: str) -> list[Section]:
    """The first verdict on the direction is among the theorems already."""
    found, parts = analysis.bifurcation, []
    if found:
        body = [_critical(found, say, glossary), _coefficients(found, say, glossary), _direction(found, say)]
        proved = found.proofs[0].verdict == "proved"
        cited = say("bifurcation.see", theorem=Ref(scope + "bifurcation")) if proved else None
        others = [verdict_block(verdict, say) for verdict in found.proofs[1:2]]
        parts.append(Section(say("bifurcation.title"), [body, cited, others, _fold(found, say, glossary)]))
    if analysis.hopf:
        parts.append(Section(say("hopf.title"), _hopf(analysis.hopf, say, glossary)))
    return parts


def in_brief(analysis: Analysis, say: Phrases) -> list[Any]:
    """What the table of theorems does not say."""
    found, hopf = analysis.bifurcation, analysis.hopf
    return [
        _direction(found, say) if found and found.direction == "depends" else None,
        _fold_points(found, say) if found else None,
        _hopf_points(hopf, say) if hopf and hopf.points else None,
    ]
