import subprocess
import sys
import tomllib
from dataclasses import replace
from functools import cache
from importlib.resources import files

import pytest
import sympy as sp

import episym
from episym.model.grammar import parse
from episym.report.language import LANGUAGES, _entries
from episym.report.publish import show
from episym.report.render.files import compile_latex
from episym.theorems.results import Gap

SIR = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}


@cache
def analysis(name):
    return episym.analyze(episym.load(name), budget=3)


@pytest.mark.parametrize(
    ("name", "language"), [("sir_closed", "en"), ("tuberculosis_reinfection", "es"), ("sirs_births_standard", "en")]
)
def test_a_report_compiles_cleanly(pdflatex, name, language):
    log = compile_latex(episym.to_latex(analysis(name), lang=language))[1]
    assert not any(fault in log for fault in ("Overfull", "undefined", "multiply"))


def test_every_part_of_an_analysis_shows_itself():
    whole = analysis("sis_one_city")
    parts = [whole.r0, whole.r0.next_generation, whole.disease_free, whole.endemic, whole.equilibria]
    for part in [whole, *parts, whole.linearisation, episym.hurwitz([1, "a", "b"]), *whole.theorems]:
        assert repr(part) and "object at" not in repr(part) and "\\" not in repr(part)
        assert part._repr_markdown_() and episym.to_latex(part, lang="es")


def test_a_result_prints_when_only_its_function_was_imported():
    code = f"from episym import Model, r0; print(r0(Model({SIR})))"
    assert "R0 = beta/" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout


def test_results_in_the_callers_functions_of_time():
    t, beta, mu = sp.symbols("t beta mu", positive=True)
    S, I = (sp.Function(name)(t) for name in "SI")
    model = episym.Model([sp.Eq(S.diff(t), mu - beta * S * I - mu * S), sp.Eq(I.diff(t), beta * S * I - mu * I)])
    result = episym.analyze(model)
    assert r"\frac{\beta}{\mu}" in episym.to_latex(result) and "R0 = beta/mu" in repr(result)


def test_only_a_proved_statement_is_a_theorem():
    model = episym.Model(SIR)
    proved, refuted = (episym.local_stability(model, given=[f"R0 {op} 1"]) for op in "<>")
    undecided = replace(proved, verdict="undecided", reason="time", message="the time ran out", certificate=None)
    found = [r"\begin{theorem}" in episym.to_latex(verdict) for verdict in (proved, refuted, undecided)]
    assert found == [True, False, False]


def test_added_hypotheses_are_never_hidden():
    model = episym.Model({**SIR, "S": "mu - (1 - p)*beta*S*I - mu*S", "I": "(1 - p)*beta*S*I - mu*I"})
    result = episym.analyze(model)
    assert all("p < 1" in text for text in (repr(result), repr(result.r0), episym.to_latex(result)))


def test_a_gap_is_translated_or_else_given_in_english():
    gaps = (Gap("endemic", "time", "too slow"), Gap("novel", "novel", "a new reason"))
    text = show(replace(analysis("sis_one_city"), gaps=gaps), "text", "es")
    assert "too slow" not in text and "tiempo" in text and "novel: a new reason" in text


def test_formulas_are_bare_and_only_an_analysis_is_an_article_by_default():
    whole, ratio = analysis("sis_one_city"), sp.Symbol("beta") / sp.Symbol("gamma")
    assert episym.to_latex(ratio) == r"\frac{\beta}{\gamma}"
    texts = [*map(episym.to_latex, (whole, whole.model, whole.r0)), episym.to_latex(whole, standalone=False)]
    texts.append(episym.to_latex(ratio, standalone=True))
    assert [r"\documentclass" in text for text in texts] == [True, False, False, False, True]
    with pytest.raises(episym.InputError, match="Give a model"):
        episym.to_latex("beta")


def test_write_report_warns_when_it_keeps_the_source(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.warns(UserWarning, match="Install"):
        assert episym.write_report(episym.Model(SIR), tmp_path / "sir.pdf") == tmp_path / "sir.tex"


@pytest.mark.parametrize("language", LANGUAGES)
def test_no_sentence_is_defined_twice(language):
    sources = [source for source in (files("episym.report") / "phrases").iterdir() if f"{language}.toml" in source.name]
    keys = [key for source in sources for key, _ in _entries(tomllib.loads(source.read_text(encoding="utf-8")))]
    assert len(keys) == len(set(keys))


def test_every_public_name_loads():
    assert all(callable(getattr(episym, name)) for name in episym.__all__)


@pytest.mark.parametrize(
    ("formula", "tex"),
    [
        ("-a/(b - c)", r"\frac{a}{c - b}"),
        ("-a*(1 - R0)/b", r"\frac{a (\mathcal{R}_{0} - 1)}{b}"),
        ("-a*(1 - p)/b", r"-\frac{a (1 - p)}{b}"),
        ("-a/(b + c)", r"-\frac{a}{b + c}"),
    ],
)
def test_a_difference_takes_up_a_minus_sign(formula, tex):
    assert episym.to_latex(parse(formula)) == tex


def test_an_r0_without_a_closed_form_is_a_root():
    ring = {f"I{i}": f"(1 - I{i})*(b{i}*I{i} + c{i}*I{i % 3 + 1}) - I{i}" for i in (1, 2, 3)}
    assert "largest real root of\n\n    z^3 - " in repr(episym.r0(episym.Model(ring)))
