"""Checks that span several parts of a declaration."""

import unicodedata
from collections.abc import Collection, Iterable, Mapping

import sympy as sp

from episym.errors import InputError
from episym.model.error_places import DeclarationError, at
from episym.model.names import quote, suggestion
from episym.model.relation import Relation, lower_bounds
from episym.model.symbols import SymbolTable
from episym.model.text import to_text


def require_state(name: sp.Symbol, states: Collection[sp.Symbol], kind: str = "states") -> sp.Symbol:
    if name not in states:
        raise InputError(f"{name} is not one of the {kind}. {suggestion(name.name, map(str, states), kind=kind)}")
    return name


def check_new_infections(terms: Mapping[sp.Symbol, sp.Expr], infected: Collection[sp.Symbol], known: set) -> None:
    for state, expr in terms.items():
        with at("new_infections", state):
            require_state(state, infected, "states that may be infected")
            for stray in sorted(expr.free_symbols - known, key=str):
                hint = suggestion(stray.name, sorted(map(str, known)))
                raise InputError(f"{quote(to_text(expr))} uses {stray}, which the model does not have. {hint}")


def refuse_lookalikes(symbols: Iterable[sp.Symbol], functions: Collection[str]) -> None:
    """The micro sign and the Greek mu, for one, print alike and would silently be two parameters."""
    seen: dict[str, str] = {}
    for name in sorted([*map(str, symbols), *functions]):
        form = unicodedata.normalize("NFKC", name)
        if seen.get(form) == name:
            raise InputError(f"{name} is both a function and a symbol. Rename one.")
        if seen.setdefault(form, name) != name:
            raise InputError(
                f"the names {seen[form]} ({seen[form]!a}) and {name} ({name!a}) look alike but differ. "
                "Spell them the same way, or rename one."
            )


def declared_signs(table: SymbolTable, parameters: Iterable[sp.Symbol], relations: list[Relation]) -> list[Relation]:
    """`p >= 0` for each parameter that the caller made nonnegative and did not bound in assume."""
    bounds: dict[sp.Symbol, list[sp.Expr]] = {}
    for symbol, bound in lower_bounds(relations):
        bounds.setdefault(symbol, []).append(bound)
    signs = []
    for parameter in parameters:
        original = table.originals.get(parameter, parameter)
        cure = f'Create it as sympy.Symbol("{original}"), and give its range in assume, as in "-1 < {parameter} < 1".'
        if original.is_positive is False or not original.is_commutative:
            raise InputError(f"the symbol {original} is declared in a way that excludes positive values. {cure}")
        if original.is_nonnegative and parameter in bounds and all(b.is_negative for b in bounds[parameter]):
            raise InputError(f"assume lets {original} be negative, but its symbol does not. {cure}")
        if original.is_nonnegative and not original.is_positive and parameter not in bounds:
            signs.append(Relation(parameter, ">=", sp.S.Zero))
    return signs


def refuse_negative_bounds(assumed: list[tuple[Relation, Relation, int]], positive: Collection[sp.Symbol]) -> None:
    """With only "a < 0", the default a > 0 would leave no parameter values, and every statement would be vacuous."""
    for written, relation, index in assumed:
        lesser, greater = (relation.lhs, relation.rhs) if "<" in relation.op else (relation.rhs, relation.lhs)
        if relation.op not in ("==", "!=") and lesser in positive and greater.is_number and greater.is_nonpositive:
            cure = f'Bound it below too, as in "{lesser} > {to_text(greater - 1)}".'
            raise DeclarationError(
                "assume", index, f'"{written}" cannot hold, as {lesser} is positive by default. {cure}'
            )
