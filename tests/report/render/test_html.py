import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy as sp

import episym
from episym.cli.main import main
from episym.report.document import Diagram, Document, Paragraph, Ref, Section, Table, Theorem, display
from episym.report.formulas.latex import latex
from episym.report.language import LANGUAGES, table
from episym.report.render.html import render_html
from episym.report.render.html_math import mathml

ODD = """</title><script>alert("x")</script> --> &amp; 'q' $a$ <math>"""
SIR = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}
a, b, c = sp.symbols("a b c")


class Page(HTMLParser):
    """A page that is checked, as it is read, to be well nested and self-contained, with no dead link."""

    def __init__(self, source):
        super().__init__()
        self.open, self.tags, self.ids, self.links, self.text = [], [], [], [], ""
        self.feed(source)
        assert not self.open and not {"script", "link", "img", "iframe", "merror"} & set(self.tags)
        assert len(set(self.ids)) == len(self.ids) and set(self.links) <= set(self.ids)
        assert not re.search(r"https?:|@import|url\((?!#)|[\ue000-\ue0ff]", source)

    def handle_starttag(self, tag, attributes):
        assert not (tag in ("p", "figure", "ul", "ol", "div") and "p" in self.open)
        self.tags.append(tag)
        self.open += [] if tag in ("meta", "wbr") else [tag]
        self.ids += [value for name, value in attributes if name == "id"]
        self.links += [value[1:] for name, value in attributes if name.endswith("href") and value[:5] != "data:"]

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.text += "" if "style" in self.open else data


def written(result, tmp_path, **options):
    return Page(episym.write_report(result, tmp_path / "out.html", **options).read_text(encoding="utf-8"))


def outline(element):
    """The structure of MathML in brief, as in msub(a 1). It checks the number of each element's arguments."""
    arity = {"mfrac": 2, "msub": 2, "msup": 2, "mover": 2, "msubsup": 3}
    assert element.tag != "merror" and len(element) == arity.get(element.tag, len(element))
    inner = " ".join(filter(None, map(outline, element))) or element.text or ""
    return f"{element.tag}({inner})" if element.tag in (*arity, "msqrt", "mtr", "mtd") else inner


def read(tex):
    return outline(ElementTree.fromstring(mathml(tex, display=True)))


@pytest.mark.parametrize(
    ("item", "expected"),
    [
        (a / (b + c) ** 12, "mfrac(a ( b + c msup() 12))"),
        (sp.sqrt(a) - 2, "msqrt(a) − 2"),
        (sp.Symbol("I1_star"), "msubsup(I 1 ∗)"),
        (sp.Symbol("R0") < 1, "msub(ℛ 0) < 1"),
        (sp.Symbol("EVh") * sp.Symbol("Lambda"), "Λ 𝐸 𝑉 ℎ"),
        (sp.Max(a, b / c), "max { a , mfrac(b c) }"),
        (sp.Abs(a), "| a |"),
        (sp.Float(1.5e-9), "1.5 × msup(10 − 9)"),
        (sp.Matrix([[a / b, 0], [-1, c]]), "( mtr(mtd(mfrac(a b)) mtd(0)) mtr(mtd(− 1) mtd(c)) )"),
        (sp.zeros(1, 11), f"( mtr({' '.join(['mtd(0)'] * 11)}) )"),
        (sp.Piecewise((a, b > 1), (0, True)), "{ mtr(mtd(a) mtd(b > 1)) mtr(mtd(0) mtd(otherwise))"),
    ],
)
def test_a_formula_keeps_its_structure(item, expected):
    assert read(latex(item)) == expected


def test_whatever_the_printer_and_the_phrases_write_is_understood():
    names = [sp.Symbol(name) for name in ("año", "x'", "_a", "病", "ell", "varrho_vartheta", "<b>")]
    functions = [sp.exp(-a), sp.Mod(a, b), sp.re(a), sp.tanh(a), sp.zoo, sp.Function("f")(a).diff(a, 2)]
    formulas = [latex(item) for item in [*names, *functions, sp.And(a > 1, sp.Ne(b, 2)), sp.Integer(10**40)]]
    for language in LANGUAGES:
        formulas += re.findall(r"\$([^$]+)\$", re.sub(r"#[A-Za-z]\w*", " x", " ".join(table(language).values())))
    for tex in formulas:
        read(tex)


@pytest.mark.parametrize("tex", [r"\unknown", "a } b", r"\frac{a"])
def test_other_notation_is_not_dropped(tex):
    assert re.sub("<[^>]*>", "", mathml(tex)).replace(" ", "") in (tex.replace(" ", ""), "a")


def test_a_long_formula_in_a_sentence_breaks_between_its_terms():
    source = render_html(Document("T", [Paragraph([sp.expand((a + b + c) ** 2) + a * b * c, "."])]))
    pieces = re.findall("<math>(.*?)</math>", source)
    assert len(pieces) == 7 and all(re.match("<mo [^>]*>[+]", piece) for piece in pieces[1:])


def test_references_lead_to_what_they_name():
    figure = Diagram([], [], caption="Flows", label="f")
    blocks = [display(a, "=", b, label=ODD), Theorem("lemma", ["True."], ["Clear."], label="t"), figure]
    blocks += [Table(["x"], [[a, b]], "Cells", "cells")]
    links = Paragraph([Ref(label) for label in (ODD, "t", "f", "cells", "s")])
    source = render_html(Document("T", [Section("One", [blocks, links], "s")]))
    assert Page(source).tags.count("svg") == 1
    assert re.findall(r'href="#([\w-]+)">([^<]+)</a>', source) == [
        ("equation-1", "(1)"),
        ("lemma-1", "Lemma 1"),
        ("figure-1", "Figure 1"),
        ("table-1", "Table 1"),
        ("section-1", "Section 1"),
    ]


def test_an_analysis_in_both_languages(tmp_path):
    analysis = episym.analyze(episym.Model(SIR))
    for lang, words in (("en", ["Theorem 1", "Proof.", "References"]), ("es", ["Teorema 1", "Demostración."])):
        page = written(analysis, tmp_path, lang=lang)
        assert all(word in page.text for word in words) and "\\" not in page.text
        assert page.tags.count("rect") == 2 and page.tags.count("polygon") == 4


def test_titles_and_claim_ids_stay_text(tmp_path):
    model = episym.Model(SIR, name=ODD, source=ODD)
    page = written(episym.verify(model, {"id": "id " + ODD, "kind": "r0", "value": "beta/gamma"}), tmp_path)
    assert page.text.count("id " + ODD) >= 2 and page.text.lstrip().startswith(ODD)


def test_results_with_a_plot_show_it(tmp_path):
    values, initial = {"beta": 3, "gamma": 1, "mu": 0.5}, {"S": 0.9, "I": 0.1}
    model, days = episym.Model(SIR, values=values, initial=initial, name=ODD), np.arange(8)
    data = {"day": days, "ill": episym.simulate(model, days)["I"] + 0.001 * (-1) ** days}
    forced = episym.Model(
        {"S": "1 - 3*(1 + cos(2*pi*t)/9)*S*I - S", "I": "3*(1 + cos(2*pi*t)/9)*S*I - 2*I"}, period=1, initial=initial
    )
    results = [
        episym.fit(model, data, {"ill": "I"}, ["beta"], starts=1),
        episym.bifurcate(model, "beta", (1, 4)),
        episym.elasticities(model),
        episym.orbit(forced),
    ]
    for result in results:
        assert written(result, tmp_path, lang="es").tags.count("svg") == 1
    assert "svg" not in written(episym.elasticities(episym.Model(SIR)), tmp_path).tags


def test_the_command_writes_a_page(tmp_path):
    with pytest.raises(SystemExit) as stop:
        main(["analyze", "sis", "--lang", "es", "--report", str(tmp_path / "out.HTML")])
    source = (tmp_path / "out.HTML").read_text(encoding="utf-8")
    assert stop.value.code == 0 and '<html lang="es">' in source and "math" in Page(source).tags
