"""Text to terms, with nothing rewritten on the way."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from flint import fmpq
from lark import Tree

from episym.algebra import budget
from episym.algebra.terms import Expression
from episym.errors import CertificateError
from episym.kernel.steps import insist
from episym.model.arithmetic import MAX_DEPTH, Refusal, decimal
from episym.model.names import is_name, quote
from episym.model.syntax import normalise, syntax_tree

_ARITY = dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "tanh", "abs"), (1,)) | {"mod": (2,), "diff": (2,)}
_MINUS = Expression("number", data=fmpq(-1))


@dataclass(frozen=True)
class WrittenRelation:
    """The relation number `position` of those that `text` spells."""

    left: Expression
    op: str
    right: Expression
    text: str
    position: int = 0

    @property
    def names(self) -> set[str]:
        return self.left.names | self.right.names

    def is_simple(self, definitions: Collection[str]) -> bool:
        """Whether it compares numbers and names that have no definition."""
        sides = [_form(self.left), _form(self.right)]
        return all(side.op == "name" or _is_number(side) for side in sides) and self.names.isdisjoint(definitions)

    @property
    def closed(self) -> WrittenRelation | None:
        """What holds on the closure of its set."""
        return None if self.op == "!=" else replace(self, op=self.op[0] + "=")

    @property
    def bounded(self) -> str | None:
        """The name that the relation bounds below by a number, if there is one."""
        orders = {">": [1], "<": [-1], "=": [1, -1]}.get(self.op[0], [])
        pairs = ([_form(self.left), _form(self.right)][::order] for order in orders)
        return next((a.data for a, b in pairs if a.op == "name" and _is_number(b)), None)


def _form(term: Expression) -> Expression:
    return term.args[0] if term.op == "rewritten" else term


def _is_number(term: Expression) -> bool:
    return all(part.op not in ("name", "call") for part in term.walk())


@budget.remembered(1024)
def read_term(text: str, functions: tuple[str, ...]) -> Expression:
    """The expression that `text` spells, in which the unspecified `functions` may be called."""
    return _TextReader(functions).number(_tree(text), 0)


@budget.remembered(1024)
def read_comparisons(text: str, functions: tuple[str, ...]) -> tuple[WrittenRelation, ...]:
    parts = _TextReader(functions).comparisons(_tree(text), 0)
    return tuple(WrittenRelation(part.args[0], part.data, part.args[1], text, k) for k, part in enumerate(parts))


def _tree(text: str) -> Any:
    insist(isinstance(text, str), "a formula is not text")
    budget.spend(100 + 8 * len(text))
    try:
        return syntax_tree(normalise(text))
    except Refusal as refusal:
        raise CertificateError(f"{quote(text)} {refusal}") from None


def _kind(node: Any) -> str:
    return str(node.data if isinstance(node, Tree) else node.type)


class _TextReader:
    def __init__(self, functions: Collection[str]) -> None:
        self.functions, self._names = functions, dict[str, Expression]()

    def number(self, node: Any, depth: int) -> Expression:
        insist(depth <= 3 * MAX_DEPTH, "a formula is nested too deeply")
        kind, children = _kind(node), node.children if isinstance(node, Tree) else list[Any]()
        if kind == "NUMBER":
            return self._numeral(str(node))
        if kind == "NAME":
            insist(node == "pi" or (is_name(node) and node not in self.functions), f"{quote(node)} is not a name")
            return (
                Expression("pi")
                if node == "pi"
                else self._names.setdefault(str(node), Expression("name", data=str(node)))
            )
        if kind == "call":
            return self._call(str(children[0]), children[1:], depth + 1)
        if kind == "power":
            return Expression("power", tuple(self.number(child, depth + 1) for child in children))
        insist(kind in ("sum", "product", "signed"), "a condition stands where a number belongs")
        marked = children if kind == "signed" else ["", *children]
        parts = []
        for mark, child in zip(marked[::2], marked[1::2], strict=True):
            part = self.number(child, depth + 1)
            parts.append(
                Expression("product" if mark == "-" else "power", (part, _MINUS)) if mark in ("-", "/") else part
            )
        return parts[0] if kind == "signed" else Expression(kind, tuple(parts))

    def _numeral(self, text: str) -> Expression:
        try:
            value = decimal(text.removesuffix("j"))
        except Refusal as refusal:
            raise CertificateError(f"{quote(text)} {refusal}") from None
        term = Expression("number", data=fmpq(value.p, value.q), text=text.removesuffix("j"))
        return Expression("product", (term, Expression("imaginary"))) if text.endswith("j") else term

    def _call(self, name: str, nodes: list[Any], depth: int) -> Expression:
        if name == "piecewise":
            insist(
                [_kind(node) == "case" for node in nodes] == [*[True] * len(nodes[1:]), False], "a case is malformed"
            )
            pairs = ((self.number(n.children[0], depth), self._condition(n.children[1], depth)) for n in nodes[:-1])
            return Expression(
                name, (*(x for pair in pairs for x in pair), self.number(nodes[-1], depth), Expression("true"))
            )
        args, base = tuple(self.number(node, depth) for node in nodes), name.rstrip("'")
        if base in self.functions and len(args) == 1 and len(name) - len(base) <= 20:
            return Expression("call", args, (base, len(name) - len(base)))
        counts = range(2, 31) if name in ("min", "max") else _ARITY.get(name, ())
        insist(len(args) in counts, f"there is no function {quote(name)} of {len(args)} arguments")
        if name == "diff":
            insist(args[1].op == "name", "a derivative needs the name of its variable")
            return Expression(name, args[:1], args[1].data)
        return (
            Expression("power", (*args, Expression("number", data=fmpq(1, 2))))
            if name == "sqrt"
            else Expression(name, args)
        )

    def _condition(self, node: Any, depth: int) -> Expression:
        if _kind(node) in ("any", "all"):
            return Expression(_kind(node), tuple(self._condition(child, depth + 1) for child in node.children))
        return Expression("all", tuple(self.comparisons(node, depth)))

    def comparisons(self, node: Any, depth: int) -> list[Expression]:
        if _kind(node) == "all":
            return [part for child in node.children for part in self.comparisons(child, depth + 1)]
        insist(_kind(node) == "chain", "a relation is malformed")
        sides = [self.number(child, depth + 1) for child in node.children[::2]]
        return [Expression("compare", (sides[k], sides[k + 1]), str(op)) for k, op in enumerate(node.children[1::2])]
