import random

import pytest
import sympy as sp
from matplotlib.mathtext import MathTextParser

from episym.model.functions import unspecified
from episym.model.grammar import parse
from episym.model.relation import Relation
from episym.report.document import Document, display
from episym.report.formulas.latex import latex
from episym.report.formulas.names import distinct_latex, symbol_latex
from episym.report.render.text import render_text

S, I, N, R0, beta, gamma, theta, t, x = sp.symbols("S I N R0 beta gamma theta t x")
NAMES = {
    "theta_e": r"\theta_{e}",
    "theta1": r"\theta_{1}",
    "R0": r"\mathcal{R}_{0}",
    "EV": r"\mathit{EV}",
    "Pi": r"\Pi",
    "β": r"\beta",
    "betaH": r"\beta_{H}",
    "I1_star": "I_{1}^{*}",
    "k_max": r"k_{\mathrm{max}}",
    "año": r"\mathit{a\tilde{n}o}",
}


@pytest.mark.parametrize("name", NAMES)
def test_names_are_spelt_conventionally(name):
    assert symbol_latex(name) == NAMES[name]


@pytest.mark.parametrize(
    "name", [*NAMES, "_x", "a__b", "ж1", "中", r"\input{a}", "50%$", "f''", "αβ", "x_star_star", ""]
)
def test_any_name_is_ascii_mathtext_and_never_a_command(name):
    tex = symbol_latex(name)
    assert tex.isascii() and r"\input" not in tex and not set(tex) & set("%$&#")
    assert MathTextParser("path").parse(f"${tex}$").width > 0


def test_distinct_names_print_differently():
    names = ["beta", "β", "S1", "S_1", "S₁", "lambda", "lamda", "betaH", "beta_H"]
    assert len(set(distinct_latex(names).values())) == len(names)


@pytest.mark.parametrize(
    ("formula", "tex"),
    [
        (beta * S * I / N - gamma * I, r"\frac{\beta S I}{N} - \gamma I"),
        (-(theta - 1) / gamma, r"\frac{1 - \theta}{\gamma}"),
        (sp.factor((1 - theta) * (1 - beta) * S), r"(1 - \beta) (1 - \theta) S"),
        ((-beta - gamma) * I, r"-(\beta + \gamma) I"),
        (Relation(R0 - 1, ">=", sp.S.Zero), r"\mathcal{R}_{0} - 1 \ge 0"),
        (x**2 - 3 * x + 2, "x^{2} - 3 x + 2"),
        (sp.Float(1 / 3e7), r"3.33333 \times 10^{-8}"),
        (sp.Function("S")(t).diff(t), r"\frac{dS}{dt}"),
        (unspecified("f", 1)(t), r"f^{\prime}(t)"),
        (sp.Mod(t, 7), r"(t \bmod 7)"),
        (sp.Symbol("S_star") ** 2, "(S^{*})^{2}"),
    ],
)
def test_formulas_read_as_written_by_hand(formula, tex):
    assert latex(formula, states=[S, I]) == tex


def test_reordering_and_sign_changes_keep_the_value():
    chance = random.Random(3)

    def build(depth):
        if not depth:
            return chance.choice([S, beta, theta - 1, gamma - 1, -beta - gamma, R0 - 1, sp.Rational(-2, 3)])
        a, b = build(depth - 1), build(chance.randrange(depth))
        return chance.choice([a + b, a - b, a * b, -a * b, a / (b or S), a**2, (a or S) ** -3])

    point = {
        symbol: sp.Rational(prime, 101)
        for symbol, prime in zip((S, beta, theta, gamma, R0), sp.primerange(3, 14), strict=True)
    }
    for _ in range(150):
        expr = build(3)
        text = render_text(Document(None, [display(expr)]), width=10_000)
        assert parse(text.strip()).xreplace(point) == expr.xreplace(point), text
