"""A verdict's claim in words: in full, as one line, and the method that settled it.

A kind of claim joins by an entry in `WORDINGS`, and the phrases `statement.KIND` and `headline.KIND`.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import sympy as sp

from episym.errors import InputError
from episym.kernel.statement import last_digit
from episym.model.grammar import parse, parse_relations
from episym.model.relation import Relation
from episym.prover.verdict import Verdict
from episym.report import prose as common
from episym.report.document import Chain, Code, Equations, Formula, Inline, Notation, Paragraph, chain, flatten
from episym.report.language import Phrases
from episym.report.proofs.narrative.longrun import state_space
from episym.report.prose import sentences
from episym.report.relations import joined

_FIGURE = re.compile(r"[-+−\d.eEj ]*\.[-+−\d.eEj ]*")


def prose(*parts: Any) -> Paragraph:
    """`sentences`, for where a paragraph is needed even if it is empty."""
    return sentences(*parts) or Paragraph([])


def _functions(verdict: Verdict, text: str) -> list[str]:
    """The unspecified functions in `text`. Without a certificate, they are the calls that the grammar lacks."""
    if verdict.certificate:
        return list(verdict.certificate["model"].get("functions", ()))
    found = []
    for name in set(re.findall(r"([^\W\d]\w*)'*\s*\(", text)):
        try:
            parse(f"{name}(x)", claim=True)
        except InputError as error:
            found += [name] if "argument" not in str(error) else []
    return found


def _is_figure(text: str) -> bool:
    return last_digit(text) is not None or bool(_FIGURE.fullmatch(text) and "j" in text)


def formula(verdict: Verdict, text: str) -> Formula:
    """An expression of the claim. A rounded figure keeps its digits."""
    if _is_figure(text):
        digits = text.strip().replace("−", "-").replace("j", "i")
        return Notation(re.sub(r"[eE]\+?(-?\d+)", r" \\times 10^{\1}", digits), text=digits)
    return parse(text, functions=_functions(verdict, text), claim=True)


def _equation(verdict: Verdict, left: Formula, text: str) -> Chain:
    return chain(left, "~" if _is_figure(text) else "=", formula(verdict, text))


def _place(verdict: Verdict, say: Phrases, prefix: str) -> Inline:
    at = verdict.statement.get("at")
    if not isinstance(at, Mapping):
        return say(f"{prefix}.{at or 'anywhere'}")
    states, point = sp.Tuple(*map(sp.Symbol, at)), _point([formula(verdict, text) for text in at.values()])
    return say(f"{prefix}.point", point=chain(states, "~" if any(map(_is_figure, at.values())) else "=", point))


def _point(values: list[Formula]) -> Formula:
    return Notation("(#1)", [values[0]]) if len(values) == 1 else _listed(values, "(", ")")


def _listed(values: list[Formula], start: str = "", end: str = "") -> Formula:
    """Formulas with commas between them, of which some may be figures."""
    if start and all(isinstance(value, sp.Basic) for value in values):
        return sp.Tuple(*values)
    rest = values[1] if len(values) == 2 else _listed(values[1:])
    return Notation(rf"{start}#1,\ \allowbreak #2{end}", [values[0], rest], f"{start}#1, #2{end}")


def _matrix(verdict: Verdict) -> dict[str, Any]:
    def entry(text: str) -> sp.Expr:
        exact = parse(text, functions=_functions(verdict, text), claim=True)
        return sp.Float(exact, 15) if _is_figure(text) else exact

    return {"rows": [sp.ImmutableMatrix([[entry(text) for text in row] for row in verdict.statement["value"]])]}


def _eigenvalues(verdict: Verdict) -> dict[str, Any]:
    values = [formula(verdict, text) for text in verdict.statement["value"]]
    return {"value": values, "count": len(values)}


def _coefficients(verdict: Verdict) -> dict[str, Any]:
    texts = verdict.statement["value"]
    rows = [_equation(verdict, Notation(f"a_{{{k + 1}}}"), text) for k, text in enumerate(texts)]
    return {"polynomial": monic(len(texts)), "rows": rows}


def _relations(verdict: Verdict) -> dict[str, Any]:
    text = verdict.statement["value"]
    sides = text.split("==")
    if len(sides) == 2 and any(map(_is_figure, sides)) and not re.search("[<>≤≥]", text):
        return {"value": chain(formula(verdict, sides[0]), "~", formula(verdict, sides[1]))}
    return {"value": joined(_parsed(verdict, [text]))}


def _parsed(verdict: Verdict, texts: Iterable[str]) -> list[Relation]:
    return [r for text in texts for r in parse_relations(text, functions=_functions(verdict, text), claim=True)]


def _sotomayor(verdict: Verdict) -> dict[str, Any]:
    claim = verdict.statement
    parameter = sp.Symbol(claim["parameter"])
    products = (r"w \cdot f_{#1}", r"w \cdot Df_{#1}\,v", r"w \cdot D^2 f(v, v)")
    rows = [_equation(verdict, Notation(p, [parameter]), x) for p, x in zip(products, claim["value"], strict=True)]
    vectors = {key: _point([formula(verdict, text) for text in claim[key]]) for key in "vw"}
    return {"parameter": parameter, "rows": rows, **vectors}


def _derivative(verdict: Verdict) -> dict[str, Any]:
    return {key: formula(verdict, verdict.statement[key]) for key in ("of", "value")}


def monic(degree: int, letter: str = "a", variable: str = "x") -> Notation:
    """x^n + a_1 x^(n-1) + ... + a_n."""
    powers = ["", variable, *(f"{variable}^{{{k}}}" for k in range(2, degree + 1))]
    terms = [powers[degree], *(f"{letter}_{{{k}}} {powers[degree - k]}".strip() for k in range(1, degree + 1))]
    return Notation(" + ".join(terms if degree <= 4 else [*terms[:2], r"\dots", terms[-1]]))


WORDINGS: dict[str, Callable[[Verdict], dict[str, Any]]] = {
    "r0": lambda verdict: {"value": _equation(verdict, common.R0, verdict.statement["value"])},
    "jacobian": _matrix,
    "eigenvalues": _eigenvalues,
    "charpoly": _coefficients,
    "holds": _relations,
    "derivative": _derivative,
    "divergence": _derivative,
    "invariant": lambda verdict: {"value": joined(_parsed(verdict, verdict.statement["value"]))},
    "lyapunov": lambda verdict: {"value": formula(verdict, verdict.statement["value"])},
    "bifurcation": lambda verdict: {"parameter": sp.Symbol(verdict.statement["parameter"])},
    "sotomayor": _sotomayor,
    **{kind: lambda _: {} for kind in ("equilibrium", "stable", "unstable", "resists", "unique")},
    **{
        kind: lambda _: {}
        for kind in ("globally_stable", "dissipative", "persistent", "connection", "periodic_solution")
    },
}
"""For each kind, the values of its phrases' placeholders. `rows` are displayed after the sentence."""


def _values(verdict: Verdict, say: Phrases) -> dict[str, Any]:
    direction = f"statement.direction.{verdict.statement['value']}" if verdict.kind == "bifurcation" else None
    return {"direction": direction and say(direction), **WORDINGS[verdict.kind](verdict)}


def _given(verdict: Verdict) -> list[Chain]:
    """A verdict that ran out of time early has its hypotheses only as text."""
    return joined(verdict.given or _parsed(verdict, verdict.statement.get("given", ())))


def _hypotheses(verdict: Verdict) -> list[Any]:
    values = verdict.statement.get("values", {}).items()
    return [*(chain(sp.Symbol(name), "=", formula(verdict, text)) for name, text in values), *_given(verdict)]


def _is_long_run(verdict: Verdict) -> bool:
    kinds = ("globally_stable", "dissipative", "persistent", "connection", "periodic_solution")
    return verdict.kind in (*kinds, "unique") or verdict.statement.get("by") == "attractor"


def _space(verdict: Verdict, say: Phrases) -> list[Paragraph | None]:
    """The sentences on the set of states that a claim about whole solutions concerns."""
    invariant = verdict.kind == "invariant"
    if not invariant and (not _is_long_run(verdict) or verdict.kind == "stable"):
        return []
    whole = verdict.certificate if verdict.certificate and "statement" in verdict.certificate else None
    walls, laws = state_space(whole, curved=invariant) if whole else ([], [])
    if invariant:
        return [say("statement.space.assumed", relations=joined(walls)) if walls else None]
    region = joined([*walls, *_parsed(verdict, verdict.statement.get("region", ()))])
    level = "each_level" if verdict.kind == "dissipative" else "level"
    return [
        say("statement.space.region", relations=region) if region else None,
        say(f"statement.space.{level}", laws=laws, count=len(laws)) if laws else None,
    ]


def _attracted(verdict: Verdict) -> str:
    """Which solutions a globally stable point attracts."""
    at, infected = verdict.statement.get("at"), verdict.statement.get("infected", ())
    free = isinstance(at, Mapping) and infected and all(at[name].strip() == "0" for name in infected)
    return "nonnegative" if at == "disease-free" or free else "positive"


def statement(verdict: Verdict, say: Phrases) -> list[Any]:
    """The blocks of the claim: its hypotheses, and what it says under them."""
    hypotheses = [*_hypotheses(verdict), *(chain(f, "!=", 0) for f in verdict.nonzero)]
    names = [*map(sp.Symbol, verdict.statement.get("variables", ()))]
    opening = sentences(
        say("statement.variables", names=names, count=len(names)) if names else None,
        say("statement.assume", hypotheses=hypotheses) if hypotheses else None,
    )
    if verdict.kind not in WORDINGS:
        return [prose(opening, say("statement.other_kind", id=verdict.id, kind=Code(verdict.kind)))]
    values, at = _values(verdict, say), verdict.statement.get("at")
    key = f"statement.{verdict.kind}" + ("_at" if verdict.kind in ("holds", "derivative") and at else "")
    if verdict.kind in ("stable", "unstable") and isinstance(at, Mapping):
        key += "_point"
    elif verdict.kind == "invariant" and not values["value"]:
        key += "_orthant"
    elif verdict.kind == "globally_stable":
        key += f"_{_attracted(verdict)}"
    places = {name: _place(verdict, say, f"statement.{name}") for name in ("at", "subject")}
    rows, claim = values.get("rows"), say(key, **places, **values)
    claim = say("statement.then", claim=_lowered(claim)) if opening else claim
    return [prose(opening, claim, _space(verdict, say)), *([Equations(rows, end=".")] if rows else [])]


def _lowered(sentence: Paragraph) -> Paragraph:
    """One of our own sentences, to continue another."""
    first, *rest = sentence.content
    return Paragraph([_lowered(first) if isinstance(first, Paragraph) else first[0].lower() + first[1:], *rest])


def headline(verdict: Verdict, say: Phrases) -> Paragraph:
    """The claim in one line, without a full stop."""
    line = say("headline.other_kind", id=verdict.id)
    if verdict.kind in WORDINGS:
        at = verdict.statement.get("at")
        place = say(f"headline.place.{'point' if isinstance(at, Mapping) else at or 'anywhere'}")
        values = _values(verdict, say)
        orthant = "_orthant" if verdict.kind == "invariant" and not values["value"] else ""
        line = say(f"headline.{verdict.kind}{orthant}", place=place, **values)
    if given := _given(verdict):
        line = say(
            "headline.stronger" if verdict.id == "dfe-global-strong" else "headline.when", claim=line, hypotheses=given
        )
    if verdict.statement.get("region"):
        line = say("headline.in_region", claim=line)
    return say("headline.at_values", claim=line) if verdict.statement.get("values") else line


def reason(verdict: Verdict, say: Phrases) -> Inline:
    """Why a verdict is undecided."""
    return common.reason(verdict.reason, verdict.message, say) or verdict.reason


def _steps(node: Any) -> Iterator[Mapping[str, Any]]:
    if isinstance(node, Mapping) and "rule" in node:
        yield node
    if isinstance(node, Mapping | list | tuple):
        for child in node.values() if isinstance(node, Mapping) else node:
            yield from _steps(child)


def _long_run_method(proofs: Iterable[Any]) -> str:
    """The key for the rule on which an argument about whole solutions turns."""
    steps = [step for step in proofs if isinstance(step, Mapping)]
    for step in steps:
        if step["rule"] == "lyapunov":
            kinds = {
                "logarithmic" if term["volterra"] else "quadratic" for term in step["terms"] if "linear" not in term
            }
            return "volterra" if step["means"] else "mixed" if len(kinds) > 1 else min(kinds, default="linear")
    rules = {"perron" if step.get("strict") is False else step["rule"] for step in steps}
    return next((rule for rule in ("plane", "persist", "perron", "compare") if rule in rules), "bounds")


def method(verdict: Verdict, say: Phrases) -> Paragraph:
    """A few words on how the verdict was reached, read off the certificate without replaying it."""
    if verdict.verdict != "proved":
        return say("method.witness") if verdict.verdict == "refuted" else Paragraph(reason(verdict, say))
    proofs = (verdict.certificate or {}).get("proofs", ())
    if (
        verdict.kind in ("invariant", "dissipative", "connection", "unique", "bifurcation", "periodic_solution")
        or verdict.statement.get("by") == "attractor"
    ):
        return say(f"method.{verdict.kind}")
    if _is_long_run(verdict):
        return say(f"method.{_long_run_method(proofs)}")
    steps = list(_steps(proofs))
    rules = {step["rule"] for step in steps if step["rule"] != "sum" or step.get("terms") or step.get("means")}
    free = verdict.statement.get("at") == "disease-free" and None not in proofs
    if verdict.kind in ("r0", "resists") or (free and verdict.kind in ("stable", "unstable")):
        return say("method.next_generation")
    if blocks := [block for step in steps if step["rule"] == "stable" for block in step["blocks"]]:
        key = "metzler" if all(block["test"] == "metzler" for block in blocks) else "hurwitz"
        return say(f"method.{key}", count=sum(len(block["proofs"]) for block in blocks))
    for rule in ("unstable", "enclose", "cells", "sum"):
        if rule in rules:
            return say(f"method.{rule}")
    value = verdict.statement.get("value", ())
    if any(isinstance(text, str) and _is_figure(text) for text in flatten(value)):
        return say("method.enclose")
    return say(
        "method.signs"
        if verdict.kind == "lyapunov" or (verdict.kind == "holds" and "==" not in value)
        else "method.identity"
    )
