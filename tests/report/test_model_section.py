import math
from itertools import combinations

import pytest
import sympy as sp

from episym.catalog.loading import load
from episym.model.flow_inference import flows_of
from episym.model.flows import balance
from episym.model.model import Model
from episym.report.document import Document, Notation
from episym.report.flow_diagram.layout import label_size, lay_out, trace
from episym.report.language import Phrases
from episym.report.prose import written_last
from episym.report.render.files import compile_latex
from episym.report.render.latex import render_latex
from episym.report.render.text import render_text
from episym.report.sections.model import model_section


def routes(model):
    return {(str(flow.source), str(flow.target)): sp.expand(flow.rate) for flow in flows_of(model)}


def as_text(model, language="en"):
    return " ".join(render_text(Document(None, [model_section(model, Phrases(language))], language)).split())


def test_flows_add_up_to_the_field_in_every_case(shared):
    paths = sorted((shared / "cases").glob("*.toml"))
    assert paths
    for path in paths:
        model = load(path)
        total = balance(flows_of(model))
        for state, rhs in zip(model.states, model.field, strict=True):
            difference = model.expand(sp.expand(total[state] - model.equations[state]))
            assert sp.expand(difference) == 0 and model.expand(model.equations[state]) == rhs, path.name


@pytest.mark.parametrize("share", ["(1 - p)*force*X", "force*X - p*force*X"])
def test_the_equations_of_declared_flows_give_those_flows_back(share):
    define = {"force": "b*Z/(X + Y + Z)", "k": "g + m"}
    flows = ["-> X: A", f"X -> Y: {share}", "X -> Z: p*force*X", "Y -> Z: g*Y", "Y ->: m*Y", "Z ->: m*Z"]
    equations = {"X": "A - force*X", "Y": f"{share} - k*Y", "Z": "p*force*X + g*Y - m*Z"}
    assert routes(Model(equations, define=define)) == routes(Model.from_flows(flows, define=define))


def test_what_a_state_produces_without_losing_it_is_not_a_transfer():
    found = routes(Model({"I": "-g*I", "R": "g*I", "C": "g*I", "W": "s*I"}))
    assert set(found) == {("I", "R"), ("None", "C"), ("None", "W")}


@pytest.mark.parametrize("case", ["imperfect_vaccine", "two_city_entry_exit_screening", "tuberculosis_reinfection"])
def test_a_diagram_is_clear_and_its_labels_are_the_flows(shared, case):
    model = load(shared / "cases" / f"{case}.toml")
    flows = flows_of(model)
    diagram = lay_out(model.states, flows, Phrases())
    areas = [(b.centre, b.size) for b in diagram.boxes] + [(a.rate_at, label_size(a.rate)) for a in diagram.arrows]
    for (p, size), (q, other) in combinations(areas, 2):
        assert any(abs(p[k] - q[k]) >= (size[k] + other[k]) / 2 for k in (0, 1))
    legend = {row.first: row.steps[0][1] for row in diagram.legend}
    for arrow, flow in zip(diagram.arrows, flows, strict=True):
        strangers = [box for box in diagram.boxes if box.state not in (flow.source, flow.target)]
        assert all(math.dist(point, box.centre) > 0.65 for point in trace(arrow.path) for box in strangers)
        whole = arrow.rate.arguments[0] if isinstance(arrow.rate, Notation) else arrow.rate * (flow.source or 1)
        assert sp.expand(whole.xreplace(legend) - flow.rate) == 0


def test_a_large_model_gets_a_sentence_for_a_diagram():
    model = Model.from_flows([f"X{k} -> X{k + 1}: a*X{k}" for k in range(20)])
    assert "With 21 states and 20 flows, the model is too large" in as_text(model)


def test_only_positive_parameters_are_called_positive():
    text = as_text(Model({"S": "a - b*S - c*S"}, assume=["c >= 0", "0 < b < 1"]))
    assert "The parameters a and b are positive. We assume that c >= 0 and 0 < b < 1." in text


def test_a_model_in_functions_of_time_reads_like_one_in_symbols():
    t, b = sp.symbols("t b")
    S, I = (sp.Function(name)(t) for name in "SI")
    model = Model([sp.Eq(S.diff(t), -b * S * I), sp.Eq(I.diff(t), b * S * I)])
    assert as_text(model, "es") == as_text(Model({"S": "-b*S*I", "I": "b*S*I"}), "es")


def test_sections_compile_as_fragments_of_a_narrow_thesis(shared, pdflatex):
    fragments = []
    for case, language in [("two_city_entry_exit_screening", "es"), ("siqrs_general_incidence", "en")]:
        model = load(shared / "cases" / f"{case}.toml")
        document = Document(model.name, [model_section(model, Phrases(language))], language, states=written_last(model))
        fragments.append(render_latex(document, fragment=True))
    packages = fragments[0].splitlines()[0].removeprefix("% Needs ").replace(" and ", "")
    preamble = rf"\documentclass{{report}}\usepackage{{lmodern}}{packages}\sloppy"
    _, log = compile_latex(rf"{preamble}\begin{{document}}" + "\n".join(["", *fragments, r"\end{document}"]))
    assert "Overfull" not in log


def test_a_model_is_typeset_in_a_notebook():
    assert r"\beta" in Model({"S": "-beta*S*I", "I": "beta*S*I"})._repr_markdown_()
