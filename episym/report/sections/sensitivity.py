"""Elasticities, critical values, turning points and impacts."""

from typing import Any

import sympy as sp

from episym.analysis.sensitivity.results import Control, CriticalValue, Elasticities, Elasticity, Impact
from episym.prover.verdict import Verdict
from episym.report.document import Chain, Equations, Inline, Notation, Paragraph, Section, Table, chain, display
from episym.report.language import Phrases
from episym.report.prose import R0, Glossary, packed, reason, sentences, stop, where
from episym.report.relations import joined

ControlResult = Control | CriticalValue | Elasticities | Elasticity | Impact

_DEFINITION = Notation(r"(p/\mathcal{R}_0)\,\partial\mathcal{R}_0/\partial p", text="(p/R0) dR0/dp")


def _index(p: sp.Symbol) -> Notation:
    return Notation(r"\Upsilon_{#1}", [p], "e[#1]")


def _sign(sign: str, proofs: tuple[Verdict, ...], say: Phrases) -> Inline:
    why = [" (", reason(proofs[0].reason, proofs[0].message, say), ")"] if sign == "undecided" and proofs else None
    return Paragraph([say(f"control.sign.{sign}"), why])


def _witnesses(proofs: tuple[Verdict, ...], say: Phrases) -> Any:
    up, down = ([chain(p, "=", x) for p, x in (proof.witness or {}).items()] for proof in proofs)
    return say("control.witnesses", up=up, down=down)


def _assumed(result: Elasticities | CriticalValue | Impact, say: Phrases) -> Any:
    return say("split.assumed", relations=joined(result.assumed)) if result.assumed else None


def _formulas(items: tuple[Elasticity, ...], say: Phrases, glossary: Glossary) -> list[Any]:
    if not items:
        return []
    if not items[0].cases:
        return [say("control.numerical")]
    blocks: list[Any] = []
    for k, (branch, _) in enumerate(items[0].cases):
        rows = [chain(_index(item.parameter), "=", item.cases[k][1]) for item in items]
        shown = [rows, branch] if len(items[0].cases) > 1 else [rows]
        names = [row for item in items for row in glossary.rows(item.names, *shown)]
        lead = say("control.branch", branch=branch) if len(shown) > 1 else say("control.formulas", count=len(items))
        blocks += [lead, packed(rows, stop(names)), where(names, say)]
    return blocks


def _table(items: tuple[Elasticity, ...], say: Phrases) -> Table:
    valued = any(item.value is not None for item in items)
    header = [say("control.parameter"), *[say("control.elasticity")] * valued, say("control.slope")]
    rows = [
        [item.parameter, *["" if item.value is None else item.value] * valued, _sign(item.sign, item.proofs, say)]
        for item in items
    ]
    return Table(header, rows)


def _elasticities(result: Elasticities, say: Phrases, glossary: Glossary, *, brief: bool) -> list[Any]:
    absent = say("control.absent", parameters=result.absent) if result.absent else None
    long = brief and sum(sp.count_ops(case[1]) for item in result for case in item.cases) > 200
    return [
        sentences(say("control.intro", index=chain(_index(sp.Symbol("p")), "=", _DEFINITION)), absent),
        _table(result.items, say) if result.items else None,
        say("control.long") if long else _formulas(result.items, say, glossary),
    ]


def _crossings(result: CriticalValue, say: Phrases, quantity: Any) -> list[Any]:
    if result.crossings is None:
        return []
    found = [
        say(
            f"control.crossing.{'outside' if c.allowed is False else c.side}", p=result.parameter, x=c.value, q=quantity
        )
        for c in result.crossings
    ]
    none = say("control.crossing.none" if result.polynomial is not None else "control.crossing.not_found")
    return found or [none]


def _critical(result: CriticalValue, say: Phrases, glossary: Glossary) -> list[Any]:
    p, lever = result.parameter, result.intervention
    slope = Notation(r"\partial\mathcal{R}_0/\partial #1", [lever], "dR0/d#1")
    quantity, level = (R0, 1) if lever is None else (slope, 0)
    less, equal, more = (chain(quantity, op, level) for op in "<=>")
    star = Notation("{#1}^{c}", [p], "#1_c")
    rows: list[Chain] = [chain(star, "=", x) for x in (result.roots if result.compact is None else [result.compact])]
    if result.polynomial is None:
        lead = say("control.transcendental", p=p, equal=equal)
    elif not result.polynomial.has(p):
        lead = say("control.constant", p=p, q=chain(quantity, "=", level))
    elif not rows:
        lead, rows = say("control.polynomial", p=p, equal=equal), [chain(result.polynomial, "=", 0)]
    else:
        lead = say("control.candidate" if result.side == "undecided" else "control.critical", p=p, equal=equal)
    names = glossary.rows(result.names, rows, result.given, result.condition or [])
    parts = {"less": less, "more": more, "low": chain(p, "<", star), "high": chain(p, ">", star)}
    has_formula = bool(result.roots)
    facts = sentences(
        say("control.given", conditions=joined(result.given)) if result.given else None,
        say(f"control.side.{result.side}", condition=result.condition, **parts)
        if has_formula and result.in_range != "never"
        else None,
        say(f"control.range.{result.in_range}", bounds=joined(result.bounds))
        if has_formula and result.bounds
        else None,
        _crossings(result, say, less),
    )
    return [lead, [Equations(rows, end=stop(names)), where(names, say)] if rows else None, facts]


def _impact(result: Impact, say: Phrases) -> list[Any]:
    settings = [chain(p, "=", x) for p, x in result.without.items()]
    names = Glossary().rows(result.names, result.compact or [], result.condition or [])
    formula = [] if result.compact is None else [display(Notation(r"\chi", text="impact"), "=", result.compact)]
    return [
        say("control.impact", settings=settings),
        [formula, where(names, say)] if formula else say("control.numerical"),
        sentences(
            say("control.verdict", sign=_sign(result.sign, result.proofs, say)),
            say("control.condition", condition=result.condition) if result.condition else None,
            say("control.value", value=result.value) if result.value is not None else None,
        ),
    ]


def _control(control: Control, say: Phrases, glossary: Glossary, *, brief: bool) -> list[Any]:
    ranked = _elasticities(control.elasticities, say, glossary, brief=brief)
    return [ranked, [_critical(result, say, glossary) for result in control.critical_values]]


def control_blocks(result: ControlResult, say: Phrases, *, brief: bool) -> list[Any]:
    match result:
        case Control():
            return [_control(result, say, Glossary(), brief=brief), _assumed(result.elasticities, say)]
        case Elasticities():
            return [_elasticities(result, say, Glossary(), brief=brief), _assumed(result, say)]
        case Elasticity():
            witnesses = _witnesses(result.proofs, say) if result.sign == "depends" else None
            return [_table((result,), say), _formulas((result,), say, Glossary()), witnesses]
        case CriticalValue():
            return [_critical(result, say, Glossary()), _assumed(result, say)]
    return [_impact(result, say), _assumed(result, say)]


def control_section(control: Control | None, say: Phrases, glossary: Glossary) -> Section | None:
    if control is None or not control.elasticities.items:
        return None
    return Section(say("control.title"), _control(control, say, glossary, brief=False))
