"""Names that are given in terms of each other: definitions, values and initial states."""

from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from episym.errors import InputError
from episym.model.arithmetic import MAX_DEPTH, Refusal, extent, substitute
from episym.model.error_places import DeclarationError, at
from episym.model.names import quote
from episym.model.relation import Relation
from episym.model.text import to_text

MAX_NODES = 1_000_000
MAX_SLOPE_NODES = 500_000


def expand(expr: sp.Expr, mapping: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Substitute once, refusing a result that is undefined or too large to work with."""
    try:
        result = substitute(expr, mapping)
    except Refusal as refusal:
        raise InputError(f"with its names replaced, {quote(to_text(expr))} {refusal}") from None
    if result is not expr:
        size, depth = extent(result, {})
        if size > MAX_NODES or depth > MAX_DEPTH:
            raise InputError(
                f"written out in full, {quote(to_text(expr))} has over {MAX_NODES:,} parts or {MAX_DEPTH} levels. "
                "Nest fewer definitions."
            )
    return result


def require_differentiable(rate: sp.Expr, states: Collection[sp.Symbol]) -> None:
    """Refuse a rate whose derivative is too large: the product rule copies a product once for each factor."""
    extents: dict[sp.Basic, tuple[int, int]] = {}
    sizes: dict[sp.Basic, int] = {}

    def size(node: sp.Basic) -> int:
        if not node.args:
            return int(node in states)
        if node not in sizes:
            varying = [*filter(None, map(size, node.args))]
            copies = 0 if node.is_Add else min(len(varying), len(node.args) if node.is_Mul else 1)
            sizes[node] = sum(varying) + copies * extent(node, extents)[0]
        return sizes[node]

    if size(rate) > MAX_SLOPE_NODES:
        raise InputError(f"its derivative would have over {MAX_SLOPE_NODES:,} parts. Use fewer factors or definitions.")


def expand_relation(relation: Relation, mapping: Mapping[sp.Symbol, sp.Expr]) -> Relation:
    return Relation(expand(relation.lhs, mapping), relation.op, expand(relation.rhs, mapping))


def resolve(written: Mapping[sp.Symbol, sp.Expr], section: str) -> dict[sp.Symbol, sp.Expr]:
    """Each entry with the others substituted. An entry follows those it uses, and otherwise keeps its place."""
    position = {name: index for index, name in enumerate(written)}
    uses = {
        name: sorted((s for s in expr.free_symbols if s in position), key=position.__getitem__)
        for name, expr in written.items()
    }
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"it is circular ({' -> '.join(map(str, cycle))}). Write one of these without the others."
        if len(cycle) == 2:
            message = f"it is circular: {cycle[0]} is given in terms of itself. Write it without {cycle[0]}."
        raise DeclarationError(section, cycle[0], message) from None
    resolved: dict[sp.Symbol, sp.Expr] = {}
    pending = list(reversed(list(written)))
    while pending:
        name = pending.pop()
        if waiting := [other for other in uses[name] if other not in resolved]:
            pending += [name, *reversed(waiting)]
        elif name not in resolved:
            with at(section, name):
                resolved[name] = expand(written[name], resolved) if uses[name] else written[name]
    return resolved
