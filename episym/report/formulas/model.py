"""A model as a LaTeX document that compiles, and that `formats.latex` reads back with nothing to guess.

Equations, definitions, values and initial states are displayed. The rest goes into the header (`formats.latex.header`).
"""

import tomllib
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import count

import sympy as sp

from episym.formats.latex.formula import names_in, parse
from episym.formats.latex.header import CARRIED, PREFIX
from episym.formats.latex.names import read_derivative
from episym.formats.latex.tokens import LatexError, tokenize
from episym.formats.spelling import ascii_name, short_decimal
from episym.formats.toml_values import assignments
from episym.formats.toml_writer import model_to_toml
from episym.model.functions import Unspecified
from episym.model.model import Internals, Model
from episym.report.formulas.latex import FormulaPrinter, mark, unmarked
from episym.report.formulas.measure import break_lines, width
from episym.report.formulas.names import escape, symbol_latex
from episym.report.formulas.page_width import LINE

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=2.5cm]{geometry}
\usepackage{amsmath}
\allowdisplaybreaks
\pagestyle{empty}
\begin{document}
"""


def _read_as(tex: str) -> str | None:
    """The name that the reader finds in `tex`, on either side of an equation."""
    try:
        tree = parse(tokenize(tex), (), 1)
        found = names_in(tree)
        whole = len(found) == 1 and tree.children == found
        return found[0] if whole and read_derivative(tokenize(_derivative(tex))) == (found[0], "t") else None
    except LatexError:
        return None


def _derivative(tex: str) -> str:
    return rf"\frac{{d{tex}}}{{dt}}"


def _candidates(name: str) -> Iterator[str]:
    yield symbol_latex(name)
    stem = "_".join(filter(None, ascii_name(name.replace("'", "_prime")).split("_")))
    stem = stem if stem[:1].isalpha() else f"x{stem}"
    yield symbol_latex(stem)
    yield from (symbol_latex(f"{stem}_{k}") for k in range(1, 9))
    yield from (f"x_{{{k}}}" for k in count(1))


def _spellings(names: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The LaTeX of each name, and the true name of each symbol that the LaTeX reader would call otherwise."""
    printed, meant = {"t": "t"}, {"t": "t", "pi": "pi"}
    for name in sorted(names, key=lambda name: (_read_as(symbol_latex(name)) != name, name)):
        tex, read = next((tex, read) for tex in _candidates(name) if (read := _read_as(tex)) and read not in meant)
        printed[name], meant[read] = tex, name
    return printed, {read: name for read, name in meant.items() if read != name}


class _Exact(FormulaPrinter):
    """Prints nothing that could be read in two ways, and rounds nothing."""

    def name(self, name: str) -> str:
        return self.names[name]

    def integer(self, value: int) -> str:
        return str(value)

    def script(self, expr: sp.Expr) -> str:
        return self.boxed(expr)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if base.is_Symbol and self.name(base.name) == "e" and not exponent.is_Rational:
            return f"(e)^{{{self.script(exponent)}}}"
        return super().power(base, exponent)

    def product(self, factors: list[sp.Expr]) -> str:
        r"""With a dot where a bracket might pass for an argument, as in S (t - \tau)."""
        for k, factor in enumerate(factors[1:], 1):
            base = factor.as_base_exp()[0]
            if (base.is_Symbol or base.has(sp.Symbol("t"))) and self.factor(factor).startswith(("(", r"\big")):
                return rf"{super().product(factors[:k])} {mark(2)}\cdot {self.product(factors[k:])}"
        return super().product(factors)

    def function(self, expr: sp.Basic) -> str:
        if isinstance(expr, sp.Piecewise):
            rows = [
                [self.boxed(value), r"\text{otherwise}" if when is sp.true else rf"\text{{if }} {self.when(when)}"]
                for value, when in expr.args
            ]
            return self.grid("cases", rows)
        if expr is sp.E:
            return r"\exp(1)"
        heads = {sp.exp: r"\exp", sp.Mod: r"\operatorname{mod}"}
        head = self.name(expr.name) if isinstance(expr, Unspecified) else heads.get(type(expr))
        return head + self.bracket(self.listed(expr.args)) if head else super().function(expr)

    def when(self, condition: sp.Basic) -> str:
        return self.boxed(condition if condition.is_Relational else condition.to_nnf(simplify=False))

    def value(self, expr: sp.Expr) -> str:
        decimal = short_decimal(expr)
        if decimal is None:
            return self.show(expr)
        power = decimal.adjusted()
        return f"{decimal:f}" if -6 <= power <= 9 else rf"{decimal.scaleb(-power):f} \times 10^{{{power}}}"


def _rows(left: str, right: str) -> list[str]:
    first, *rest = break_lines(right, LINE - 2)
    return [f"{left} &= {first}", *(rf"&\quad {{}}{line}" for line in rest)]


def _packed(pairs: list[tuple[str, str]]) -> list[str]:
    """Short equations, several to a row."""
    rows: list[str] = []
    room = 0.0
    for left, right in pairs:
        size = width(f"{left} = {right}") + 2.5
        if size <= room:
            rows[-1] += rf", \qquad {left} = {unmarked(right)}"
            room -= size
        else:
            rows += _rows(left, right)
            room = LINE - size
    return rows


def model_to_latex(model: Model) -> str:
    plain = model.plain
    values, initial = Internals(plain).numbers.written_values, Internals(plain).numbers.written_initial
    shown = sp.Tuple(*plain.equations.values(), *plain.definitions.values(), *values.values(), *initial.values())
    names = {*map(str, (*plain.states, *plain.parameters, *plain.definitions, *shown.free_symbols))} - {"t"}
    printer = _Exact((), plain.states)
    printer.names, meant = _spellings(names | {call.name for call in shown.atoms(Unspecified)})
    show = printer.show
    groups = [
        [row for x, rate in plain.equations.items() for row in _rows(_derivative(show(x)), show(rate))],
        [row for name, expr in plain.definitions.items() for row in _rows(show(name), show(expr))],
        _packed([(show(name), printer.value(expr)) for name, expr in values.items()]),
        _packed([(f"{show(state)}(0)", printer.value(expr)) for state, expr in initial.items()]),
    ]
    declared = tomllib.loads(model_to_toml(plain), parse_float=Decimal)
    header = {key: declared[key] for key in CARRIED if key in declared}
    header |= {"parameters": [*map(str, plain.parameters)]} | ({"names": meant} if meant else {})
    lines = [rf"\section*{{{escape(plain.name)}}}"] * bool(plain.name)
    lines += [rf"\noindent {escape(plain.source)}"] * bool(plain.source)
    lines += [f"% The {PREFIX}lines let episym read the system back exactly. Keep them just above it."]
    lines += [PREFIX + line for line in assignments(header)]
    body = " \\\\[2ex]\n".join(" \\\\\n".join(f"  {row}" for row in rows) for rows in groups if rows)
    return _PREAMBLE + "\n".join([*lines, r"\begin{align*}", body, r"\end{align*}", r"\end{document}", ""])
