"""A relation that belongs to no model, as a claim."""

from typing import Any

import sympy as sp

from episym.claims.reading import read_claims
from episym.kernel.system import System
from episym.model.grammar import parse_relations
from episym.model.model import Model
from episym.model.relation import Relation, lower_bounds
from episym.structure.context import Context


def without_model() -> Context:
    return Context(System({"states": [], "parameters": [], "equations": {}}, {}))


def relation_claim(relation: Any, given: Any) -> tuple[Model, dict[str, Any]]:
    """The claim, with the range of each name among its hypotheses, and the model that has the caller's symbols."""
    parts = list(given) if isinstance(given, list | tuple | set) else [given]
    symbols = {s for part in (relation, *parts) for s in _symbols(part)}
    own = {s.name: s for s in symbols if s.assumptions0 != sp.Symbol("x").assumptions0 or not s.name.isidentifier()}
    symbols = {own.get(s.name, s) for s in symbols}
    # A model that mentions every symbol lends its reader, and its way back to the caller's symbols.
    state = sp.Symbol("x" * (1 + max((len(s.name) for s in symbols), default=0)))
    reader = Model({state: sp.Add(state, *symbols)})
    names = {reader.to_plain(s): s for s in sorted(symbols, key=str)}
    (claim,) = read_claims(reader, [({"id": "relation", "kind": "holds", "value": relation, "given": parts}, "")])
    stated = [r for text in claim["given"] for r in parse_relations(text, claim=True)]
    claim["given"] += [str(r) for name, symbol in names.items() for r in _range(name, symbol, stated)]
    claim |= {"id": claim["value"], "variables": [*map(str, names)]}
    return reader, claim


def _symbols(item: Any) -> set[sp.Symbol]:
    if isinstance(item, str):
        return {symbol for relation in parse_relations(item, claim=True) for symbol in relation.free_symbols}
    return set(getattr(item, "free_symbols", ()))


def _range(name: sp.Symbol, symbol: sp.Symbol, given: list[Relation]) -> list[Relation]:
    """The sign that a symbol declares or, failing that and any bound, positivity."""
    for op, declared in ((">", "positive"), ("<", "negative"), (">=", "nonnegative"), ("<=", "nonpositive")):
        if getattr(symbol, f"is_{declared}"):
            return [Relation(name, op, sp.S.Zero)]
    mirrored = [Relation(r.rhs, r.op, r.lhs) for r in given]
    below = any(other == name and bound.is_nonpositive for other, bound in lower_bounds(mirrored))
    bounded = any(other == name for other, _ in lower_bounds(given))
    return [] if symbol.is_real or below or bounded else [Relation(name, ">", sp.S.Zero)]
