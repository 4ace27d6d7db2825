import random

import pytest
import sympy as sp

from episym.report import document as d
from episym.report.formulas.latex import FormulaPrinter, unmarked
from episym.report.formulas.measure import break_lines, width
from episym.report.formulas.page_width import LINE, Fitter, Lines
from episym.report.render.files import compile_latex
from episym.report.render.latex import render_latex
from episym.report.render.markdown import render_markdown
from episym.report.render.text import render_text

SYMBOLS = sp.symbols("alpha beta gamma1 theta_e Lambda mu k2 S I1_star EV W omega_max")
ODD_TEXT = '100% a_b & {c} #1 $x$ \\input{x} ^~ <i> "q" [y] β ≤ ñ ő Ж 中文 🦠 \x00\x1b\u200b\n\n' + "W" * 150


def polynomial(chance, terms):
    return sp.Add(*(chance.choice([-3, -1, 1, 1, 2]) * sp.Mul(*chance.choices(SYMBOLS, k=3)) for _ in range(terms)))


def expression(chance, depth):
    if depth == 0:
        return polynomial(chance, chance.choice([1, 2, 3, 7, 15]))
    a, b = expression(chance, depth - 1), expression(chance, chance.randrange(depth))
    with_a = [sp.Pow(a, sp.S.Half), sp.exp(a, evaluate=False), sp.log(a, evaluate=False), SYMBOLS[0] ** a]
    return chance.choice([a + b, a * b, a / b, a / b + 1, sp.Max(a, b, evaluate=False), chance.choice(with_a) + b])


def hard_document(language):
    chance = random.Random(7)
    x, huge = sp.Symbol("x"), sp.expand(sum(SYMBOLS[:6]) ** 4)
    formulas = [expression(chance, 1 + index % 3) for index in range(18)]
    formulas += [huge, huge / (huge + 1), sp.Rational(7**150, 3**200), sp.Integer(7**9000), sp.Mul(*sp.symbols("a:70"))]
    formulas += [sp.Piecewise((polynomial(chance, 20), x < 1), (1 / x, True)), sp.Symbol("w" * 120) + sp.Symbol("ж中")]
    matrices = [
        sp.Matrix(n, n, lambda i, j, m=terms: polynomial(chance, m) if abs(i - j) < 2 else 0)
        for n, terms in [(2, 12), (4, 2), (6, 1), (12, 1), (20, 1)]
    ]
    blocks = [d.display(x, "=", formula, end=".") for formula in [*formulas, *matrices, sp.zeros(20), sp.ones(20)]]
    blocks += [d.Paragraph(["Inline ", formula, ", and on."]) for formula in formulas[::2] + matrices[:2]]
    blocks += [
        d.display(formulas[0], "<=", formulas[1], "<", formulas[3], label=ODD_TEXT),
        d.Table([ODD_TEXT, "b", "c"], [[d.Code(ODD_TEXT), f, "[x] " * 30] for f in formulas[::3]], ODD_TEXT, "table"),
        d.Theorem("lemma", [d.Paragraph(formulas[4])], [d.Items([[d.display(formulas[5])], ODD_TEXT])], ODD_TEXT, "l"),
        d.Paragraph([d.Ref(ODD_TEXT), " ", d.Ref("l"), " ", d.Cite("perko", "Section 2.9"), d.Emphasis(ODD_TEXT)]),
    ]
    return d.Document(ODD_TEXT, [d.Section([ODD_TEXT, formulas[2]], blocks)], language, ODD_TEXT)


def test_nothing_runs_off_the_page(pdflatex):
    source = render_latex(hard_document("es"))
    spy = r"\let\shrink\resizebox\def\resizebox{\typeout{Shrunk}\shrink}\maketitle"
    _, log = compile_latex(source.replace(r"\maketitle", spy))
    assert "Overfull" not in log and "undefined" not in log
    # Only the 120-letter name needs the last resort.
    assert 1 <= log.count("Shrunk") <= 3


def test_the_other_renderers_take_the_same_document():
    document = hard_document("en")
    text, markdown = render_text(document, width=80), render_markdown(document)
    assert max(map(len, text.splitlines())) <= 80 and "\x1b" not in text
    assert "<i>" not in markdown
    for output in (" ".join(text.split()), markdown):
        assert "total degree 4" in output.replace("$", "") and "126 terms" in output.replace("$", "")
        assert "Lemma 1" in output and "Differential Equations and Dynamical Systems" in output
        assert "Gantmacher" not in output


@pytest.mark.parametrize("seed", range(5))
def test_breaking_loses_nothing(seed):
    chance = random.Random(seed)
    tex = FormulaPrinter().show(polynomial(chance, 30) * polynomial(chance, 12) + polynomial(chance, 9))
    lines = break_lines(tex, 25)
    assert len(lines) > 3 and max(map(width, lines)) <= 25
    assert "".join(lines).replace(r"\times", "").replace(" ", "") == unmarked(tex).replace(" ", "")


def test_a_long_numerator_is_named_with_a_fresh_symbol_and_defined():
    top, (u1, y) = polynomial(random.Random(1), 25), sp.symbols("u1 y")
    equations = d.display(y, "=", top / u1, end=".")
    shown, where, definition = Fitter(d.Document("", [equations])).display(equations)
    assert shown == Lines((r"y &= \frac{w_{1}}{u_{1}},",))
    assert where == d.Paragraph(["where"])
    assert definition.rows[0].startswith("w_{1} &=") and all(width(row) <= LINE + 2 for row in definition.rows)
    assert sum(row.count("+") + row.count("-") for row in definition.rows) == len(top.args) - 1
