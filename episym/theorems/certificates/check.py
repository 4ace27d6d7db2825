"""What a certificate certifies, read back from the checker's own reconstruction of it."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from episym.algebra import budget as limits
from episym.algebra import matrices
from episym.algebra.convert import Printer
from episym.errors import BudgetError, CertificateError
from episym.kernel import checker
from episym.kernel.codec import Codec
from episym.kernel.kinds.table import KINDS
from episym.kernel.region import Region
from episym.kernel.signs import NONZERO, OPERATORS, ZERO
from episym.kernel.statement import Problem
from episym.kernel.steps import insist
from episym.model.grammar import unspecified
from episym.model.relation import Relation, default_positivity
from episym.model.result import Result
from episym.model.symbols import ARGUMENT
from episym.status import Reason

Table = Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Setting:
    """Everything that a certified statement rests on. Parts that it does not involve are empty."""

    equations: Table
    definitions: Table
    functions: tuple[str, ...]
    properties: tuple[Relation, ...]
    """Those of the functions that hold for every x > 0. Their declared values are among the assumptions."""
    formulas: Mapping[str, str] = field(metadata={"opaque": True})
    """The formula in x that each function has at the point."""
    assumptions: tuple[Relation, ...]
    """The model's, and the positivity of the parameters that have no other lower bound."""
    hypotheses: tuple[Relation, ...]
    """The statement's, those under which the disease-free state exists, and denominators that may vanish."""
    conserved: tuple[sp.Expr, ...]
    endemic: tuple[sp.Symbol, ...]
    """The states that are positive at an endemic equilibrium."""
    totals_fixed: bool
    """Whether an endemic equilibrium has the conserved totals of the disease-free state."""
    disease_free: Table
    new_infections: Table
    """For each infected state."""
    r0: sp.Expr | None
    point: Table
    """The witness of a refutation, or the example of a proof."""


@dataclass(frozen=True, repr=False)
class Check(Result):
    """Whether a certificate is valid and, only if so, what it certifies. Its truth value is `valid`."""

    valid: bool
    verdict: str | None = None
    """proved or refuted."""
    statement: Mapping[str, Any] | None = field(default=None, metadata={"opaque": True})
    """The claim, as text, with the keys of a [[claim]] table."""
    setting: Setting | None = None
    message: str = ""
    """Why it is not valid."""

    def __bool__(self) -> bool:
        return self.valid


def certify(certificate: Any, budget: float) -> Check:
    """Validate JSON data within `budget` seconds."""
    try:
        with limits.whole(budget):
            problem, _, codec = checker.validate(certificate)
            _insist_readable(problem)
            return Check(True, certificate["verdict"], problem.claim, _setting(problem, codec, certificate))
    except BudgetError as error:
        cure = ". Allow a larger budget" if error.reason == Reason.TIME else ""
        return Check(False, message=f"it could not be checked, as {error}{cure}")
    except CertificateError as error:
        return Check(False, message=str(error))


def _insist_readable(problem: Problem) -> None:
    """Refuse a statement that a reader would take to say something other than what was checked."""
    claim, stated, system = problem.claim, problem.stated, problem.system
    kind, at = KINDS[claim["kind"]], stated.at
    allowed = {*kind.keys}
    if kind.by_attractor and stated.by:
        allowed |= {"by", "region"}
    if at == "endemic" or (kind.names_infected and isinstance(at, Mapping)):
        allowed.add("infected")
    if problem.presumed and at == "disease-free" and problem.derived:
        allowed.add("presume")
    insist("id" in claim and claim.keys() <= allowed, "the statement does not have the keys of its kind")
    texts = (claim["id"], claim.get("note", ""), *system.states, *system.parameters)
    insist(
        isinstance(system.model["states"], list) and all(isinstance(text, str) for text in texts),
        "the statement is malformed",
    )
    insist({*stated.infected} <= {*system.states}, "an infected state is not a state")
    insist(not isinstance(at, Mapping) or {*at} == {*system.states}, "the point has a coordinate that is not a state")


def _fixes_totals(problem: Problem) -> bool:
    if not (problem.stated.at == "endemic" and problem.laws and problem.derived):
        return False
    offset = [x - problem.apart(value) for x, value in zip(problem.system.x, problem.derived.point, strict=True)]
    return all((matrices.dot(law, offset), ZERO) in problem.hypotheses for law in problem.laws)


def _setting(problem: Problem, codec: Codec, certificate: Mapping[str, Any]) -> Setting:
    system, ring, claim, derived = problem.system, problem.ring, problem.claim, problem.derived
    show, states = Printer(ring, unspecified, names=False), [*map(sp.Symbol, system.states)]
    stated = [*filter(None, [problem.stated.presume]), *problem.stated.given]
    given = [relation for text in stated for relation in system.relations(text)]
    positive = [sp.Symbol(name) for name in system.parameters if problem.values.get(ring.slot(name)) != 0]
    assumptions = [*default_positivity(positive, system.assumptions + given), *system.assumptions]

    facts = [(problem.apart(f), mask) for f, mask in derived.conditions] if derived else []
    region = Region(ring, problem.values).given([fact for fact in problem.hypotheses if fact[1] != NONZERO])
    factors = {poly: None for f in problem.divisors for poly, power in f.factors()[1] if power > 0}
    facts += [(poly, NONZERO) for poly in factors if not region.shows(region.pull(poly), NONZERO)]

    # A name for a compound rate is shown only if the model or the statement uses it.
    words = set(re.findall(r"\w+", json.dumps([system.model, claim], ensure_ascii=False)))
    names = {name: system.parse(text) for name, text in system.names.items() if name in words}
    endemic = problem.stated.infected if problem.stated.at == "endemic" else ()
    declared = [r for laws in system.model.get("functions", {}).values() for x in laws for r in system.relations(x)]
    point = certificate["point"] if problem.is_testable else {}  # otherwise it may break a hypothesis
    return Setting(
        equations={state: system.parse(system.model["equations"][state.name]) for state in states},
        definitions={sp.Symbol(name): value for name, value in (names | system.definitions).items()},
        functions=tuple(map(str, system.model.get("functions", ()))),
        properties=tuple(r for r in declared if ARGUMENT in r.free_symbols),
        formulas={name: certificate["functions"]["formulas"][name] for name in system.model.get("functions", ())},
        assumptions=tuple(dict.fromkeys([*assumptions, *(r for r in declared if ARGUMENT not in r.free_symbols)])),
        hypotheses=(*given, *(Relation(show(f), OPERATORS[mask], sp.S.Zero) for f, mask in facts)),
        conserved=tuple(sp.Add(*(show(c) * x for c, x in zip(w, states, strict=True))) for w in problem.laws),
        endemic=tuple(state for state in states if state.name in endemic),
        totals_fixed=_fixes_totals(problem),
        disease_free=dict(zip(states, (show(problem.apart(f)) for f in derived.point), strict=True)) if derived else {},
        new_infections={states[i]: show(f) for i, f in zip(derived.infected, derived.new, strict=True)}
        if derived
        else {},
        r0=(show(problem.apart(derived.r0)) if derived.exact else sp.Symbol("R0")) if derived else None,
        point={sp.Symbol(name): show(codec.decode(text)) for name, text in point.items()},
    )
