"""Expressions in the syntax of the model file."""

import re
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter


class _TextPrinter(StrPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        """Gains before losses, as in 1 - theta."""
        return sorted(super()._as_ordered_terms(expr, order), key=lambda term: bool(term.as_coeff_Mul()[0] < 0))

    def _call(self, name: str, expr: sp.Basic) -> str:
        return f"{name}({self.stringify(expr.args, ', ')})"

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, expr: sp.Expr) -> str:
        return "1j"

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return str(expr.name)

    def _print_Abs(self, expr: sp.Expr) -> str:
        return self._call("abs", expr)

    def _print_Min(self, expr: sp.Expr) -> str:
        return self._call("min", expr)

    def _print_Max(self, expr: sp.Expr) -> str:
        return self._call("max", expr)

    def _print_Mod(self, expr: sp.Expr) -> str:
        return self._call("mod", expr)

    def _print_tan(self, expr: sp.Expr) -> str:
        return f"({self._print(sp.sin(*expr.args) / sp.cos(*expr.args))})"

    def _print_sinh(self, expr: sp.Expr) -> str:
        return f"({self._print(expr.rewrite(sp.exp, deep=False))})"

    _print_cosh = _print_sinh

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        text = self._print(expr.expr)
        for variable in expr.variables:
            text = f"diff({text}, {self._print(variable)})"
        return str(text)

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        cases = [
            self._print(value) if condition is sp.true else f"{self._print(value)} if {self._print(condition)}"
            for value, condition in expr.args
        ]
        return f"piecewise({', '.join(cases)})"

    def _print_Relational(self, expr: Any) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.And) -> str:
        return " and ".join(f"({self._print(a)})" if not a.is_Relational else self._print(a) for a in expr.args)

    def _print_Or(self, expr: sp.Or) -> str:
        return " or ".join(self._print(a) for a in expr.args)

    def _print_ITE(self, expr: Any) -> str:
        return str(self._print(expr.to_nnf(simplify=False)))

    _print_Not = _print_Xor = _print_Implies = _print_Equivalent = _print_ITE


def to_text(expr: sp.Expr) -> str:
    """The text that `grammar.parse` reads back as `expr`."""
    text = _TextPrinter().doprint(expr).replace("**", "^")
    return re.sub(r"(?<![\w.^/])(\d+)\*1j", r"\1j", text)
