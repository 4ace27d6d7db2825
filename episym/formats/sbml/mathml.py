"""The mathematics of an SBML file as SymPy expressions, within the limits of the expression grammar."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from episym.formats.sbml.library import SbmlError, libsbml
from episym.model.arithmetic import MAX_DEPTH, Refusal, add, apply, decimal, extent, multiply, power
from episym.model.symbols import TIME

MAX_PARTS = 200_000  # nodes in one formula with its functions written out, and in all the function bodies used
_TOO_DEEP = "is nested too deeply, or has a function that calls itself. Simplify it."
_AVOGADRO = sp.Integer(602214179) * 10**15  # as SBML level 3 fixes it

Scope = Callable[[str], sp.Basic]


def number(value: float) -> sp.Rational:
    """The shortest decimal that gives this double, which is what the file most likely says."""
    if not math.isfinite(value):
        raise Refusal("has a number that is not finite. Give a finite number.")
    return decimal(repr(value))


def is_condition(expr: sp.Basic) -> bool:
    return isinstance(expr, Boolean) and not expr.is_Symbol


def condition(expr: sp.Basic) -> Boolean:
    return expr if is_condition(expr) else apply(sp.Ne, [expr, sp.S.Zero])


def quantity(expr: sp.Basic) -> sp.Expr:
    return sp.Piecewise((1, expr), (0, True)) if is_condition(expr) else expr


def _over(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    return multiply(top, power(bottom, sp.S.NegativeOne))


def _of(head: Any) -> Callable[..., sp.Expr]:
    return lambda *arguments: apply(head, arguments)


def _floor(x: sp.Expr) -> sp.Expr:
    return x - apply(sp.Mod, [x, sp.S.One])


@cache
def _operators() -> tuple[dict[int, Callable[..., Any]], dict[int, Callable[..., Any]]]:
    """The operators on quantities, and those on conditions, by libsbml's type of node."""
    exp, log, sin, cos = map(_of, (sp.exp, sp.log, sp.sin, sp.cos))
    numeric: dict[str, Any] = {
        "PLUS": add,
        "TIMES": multiply,
        "MINUS": lambda a, b=None: -a if b is None else add(a, -b),
        "DIVIDE": _over,
        "POWER": power,
        "FUNCTION_POWER": power,
        "FUNCTION_ROOT": lambda degree, x: power(x, _over(sp.S.One, degree)),
        "FUNCTION_EXP": exp,
        "FUNCTION_LN": log,
        "FUNCTION_LOG": lambda base, x: _over(log(x), log(base)),
        "FUNCTION_SIN": sin,
        "FUNCTION_COS": cos,
        "FUNCTION_TAN": lambda x: _over(sin(x), cos(x)),
        "FUNCTION_SINH": lambda x: (exp(x) - exp(-x)) / 2,
        "FUNCTION_COSH": lambda x: (exp(x) + exp(-x)) / 2,
        "FUNCTION_TANH": _of(sp.tanh),
        "FUNCTION_ABS": _of(sp.Abs),
        "FUNCTION_MIN": _of(sp.Min),
        "FUNCTION_MAX": _of(sp.Max),
        "FUNCTION_FLOOR": _floor,
        "FUNCTION_CEILING": lambda x: -_floor(-x),
        "FUNCTION_REM": lambda a, b: sp.Piecewise(
            (apply(sp.Mod, [a, abs(b)]), a >= 0), (-apply(sp.Mod, [-a, abs(b)]), True)
        ),
        "CONSTANT_E": lambda: sp.E,
        "CONSTANT_PI": lambda: sp.pi,
        "CONSTANT_TRUE": lambda: sp.true,
        "CONSTANT_FALSE": lambda: sp.false,
        "NAME_TIME": lambda: TIME,
        "NAME_AVOGADRO": lambda: _AVOGADRO,
    }
    for name, head in {"EQ": sp.Eq, "NEQ": sp.Ne, "LT": sp.Lt, "LEQ": sp.Le, "GT": sp.Gt, "GEQ": sp.Ge}.items():
        numeric[f"RELATIONAL_{name}"] = lambda *xs, head=head: sp.And(*(apply(head, pair) for pair in pairwise(xs)))
    logical = {"AND": sp.And, "OR": sp.Or, "NOT": sp.Not, "XOR": sp.Xor, "IMPLIES": sp.Implies}
    library = libsbml()
    return (
        {getattr(library, f"AST_{name}"): build for name, build in numeric.items()},
        {getattr(library, f"AST_LOGICAL_{name}"): build for name, build in logical.items()},
    )


class MathmlTranslator:
    def __init__(self, model: Any) -> None:
        self.functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self.library = libsbml()
        self.calls: dict[tuple[Any, ...], sp.Basic] = {}
        self.extents: dict[sp.Basic, tuple[int, int]] = {}
        self.parts = self.open_calls = 0

    def __call__(self, element: Any, what: str, scope: Scope) -> sp.Basic:
        """The formula of `element`, a quantity or a condition. Messages call it `what`."""
        if element is None or element.getMath() is None:
            raise SbmlError(element or 1, f"{what} has no formula. Add one.")
        try:
            return self._node(element.getMath(), scope, 0)
        except Refusal as refusal:
            raise SbmlError(element, f"{what} {refusal}") from None
        except RecursionError:
            raise SbmlError(element, f"{what} {_TOO_DEEP}") from None

    def _node(self, node: Any, scope: Scope, depth: int) -> sp.Basic:
        self.parts += bool(self.open_calls)
        if depth > MAX_DEPTH:
            raise Refusal(_TOO_DEEP)
        result = self._built(node, scope, depth)
        size, levels = extent(result, self.extents)
        if levels > MAX_DEPTH:
            raise Refusal(_TOO_DEEP)
        if max(size, self.parts) > MAX_PARTS:
            raise Refusal(f"has over {MAX_PARTS:,} parts once its functions are written out. Simplify it.")
        return result

    def _built(self, node: Any, scope: Scope, depth: int) -> sp.Basic:
        kind, library = node.getType(), self.library
        if kind == library.AST_NAME:
            return scope(node.getName())
        if kind == library.AST_INTEGER:
            return sp.Integer(node.getInteger())
        if kind == library.AST_RATIONAL:
            return _over(sp.Integer(node.getNumerator()), sp.Integer(node.getDenominator()))
        if kind == library.AST_REAL_E:
            return multiply(number(node.getMantissa()), power(sp.Integer(10), sp.Integer(node.getExponent())))
        if kind == library.AST_REAL:
            return number(node.getReal())
        numeric, logical = _operators()
        name = node.getName() or node.getOperatorName()
        if not (kind in numeric or kind in logical or kind in (library.AST_FUNCTION, library.AST_FUNCTION_PIECEWISE)):
            name = "delay" if kind == library.AST_FUNCTION_DELAY else name
            raise Refusal(f"uses {name}, which is not supported. Write the model without it.")
        arguments = [self._node(child, scope, depth + 1) for child in self._operands(node)]
        try:
            if kind == library.AST_FUNCTION:
                return self._call(name, arguments, depth)
            if kind == library.AST_FUNCTION_PIECEWISE:
                return _piecewise(arguments)
            if kind in logical:
                return logical[kind](*map(condition, arguments))
            return numeric[kind](*map(quantity, arguments))
        except (TypeError, ValueError):
            raise Refusal(f"gives {name} the wrong number or kind of arguments. Correct it.") from None

    def _operands(self, node: Any) -> list[Any]:
        """libsbml holds a long sum or product as a chain of pairs."""
        children = [*map(node.getChild, range(node.getNumChildren()))]
        if node.getType() in (self.library.AST_PLUS, self.library.AST_TIMES):
            while children and children[0].getType() == node.getType():
                children[:1] = map(children[0].getChild, range(children[0].getNumChildren()))
        return children

    def _call(self, name: str, arguments: list[sp.Basic], depth: int) -> sp.Basic:
        function = self.functions.get(name)
        if function is None or function.getBody() is None:
            raise Refusal(f"calls {name}, which the file does not define. Add its function definition.")
        body = function.getBody()
        # Tools write what level 2 lacks, such as rateOf or a random number, as a placeholder with an annotation.
        if body.isNaN() or "sbml.org/annotations/" in function.getAnnotationString():
            raise Refusal(f"uses {name}, which is not supported. Write the model without it.")
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(arguments):
            raise TypeError
        if (call := (name, *arguments)) not in self.calls:
            self.open_calls += 1
            self.calls[call] = self._node(body, _bound(dict(zip(names, arguments, strict=True)), name), depth + 1)
            self.open_calls -= 1
        return self.calls[call]


def _bound(arguments: Mapping[str, sp.Basic], function: str) -> Scope:
    def scope(name: str) -> sp.Basic:
        if name not in arguments:
            raise Refusal(f"calls {function}, whose body uses {name} but has no such argument. Add the argument.")
        return arguments[name]

    return scope


def _piecewise(arguments: list[sp.Basic]) -> sp.Expr:
    cases = [(quantity(arguments[k]), condition(arguments[k + 1])) for k in range(0, len(arguments) - 1, 2)]
    cases += [(quantity(arguments[-1]), sp.true)] if len(arguments) % 2 else []
    result = sp.Piecewise(*cases)
    if result is sp.nan or result.is_Piecewise and result.args[-1].cond is not sp.true:
        raise Refusal("has a piecewise formula with no <otherwise>, so it may be undefined. Add that case.")
    return result
