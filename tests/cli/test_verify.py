import json
import sys
from pathlib import Path

import pytest
import sympy as sp

import episym
from episym.report.render.files import compile_latex
from episym.theorems.certificates.files import file_stem

MODEL = '[equations]\nS = "m - b*S*I - m*S"\nI = "b*S*I - (g + m)*I"\n'
TRUE = {"kind": "r0", "value": "b/(g + m)"}
FALSE = {"kind": "r0", "value": "b/g"}
VACUOUS = {"kind": "holds", "value": "b > 2", "given": ["b > 3", "b < 1"]}


def write(*claims):
    tables = ("[[claim]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in claim.items()) for claim in claims)
    Path("m.toml").write_text(MODEL + "".join(tables))
    return "m.toml"


@pytest.mark.parametrize(
    ("claims", "status"),
    [([TRUE], 0), ([TRUE, VACUOUS, FALSE], 1), ([TRUE, VACUOUS], 3), ([], 2), ([TRUE, {"kind": "r0"}], 2)],
)
def test_exit_status(cli, claims, status):
    run = cli("verify", write(*claims))
    assert (run.status, bool(run.err), bool(run.out)) == (status, status == 2, status != 2)


def test_the_witness_gives_both_sides(cli):
    (claim,) = json.loads(cli("verify", write(FALSE), "--json").out)["claims"]
    b, g, m = (sp.Rational(claim["witness"][name]) for name in "bgm")
    assert [sp.Rational(claim["discrepancy"][side]) for side in ("left", "right")] == [b / g, b / (g + m)]
    assert f"b = {b}" in " ".join(cli("verify", "m.toml").out.split())


def test_a_witness_without_radicals_is_exact(cli):
    (claim,) = json.loads(cli("verify", write({"kind": "holds", "value": "(b^5 - b - 1)^2 > 0"}), "--json").out)[
        "claims"
    ]
    assert claim["witness"]["b"] == "root(x^5 - x - 1, 1)"
    assert "b ~ 1.1673" in " ".join(cli("verify", "m.toml").out.split())


def test_only_keeps_the_numbers_of_unnamed_claims(cli):
    run = cli("verify", write(FALSE, TRUE), "--only", "2", "--json")
    assert (run.status, [claim["id"] for claim in json.loads(run.out)["claims"]]) == (0, ["2"])
    assert "no claim" in cli("verify", "m.toml", "--only", "3").err


def test_progress_is_for_a_terminal(cli, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Claim 2 of 2" in cli("verify", write(TRUE, FALSE)).err


@pytest.mark.parametrize("option", [("--budget", "0"), ("--lang", "fr"), ("--certificates", "m.toml/c")])
def test_bad_options(cli, option):
    run = cli("verify", write(TRUE), *option)
    assert run.status == 2 and option[0] in run.err


@pytest.mark.parametrize("lang", ["en", "es"])
def test_the_report_compiles_and_keeps_text_as_text(cli, pdflatex, lang):
    odd = r"\input{x} $_&% #1"
    others = [
        {"kind": "holds", "value": "(b^5 - b - 1)^2 > 0"},
        {"kind": "invariant", "value": []},
        {"kind": "bifurcation", "parameter": "b", "value": "forward"},
        {"kind": "sotomayor", "parameter": "b", "at": "disease-free", "v": [1, 1], "w": [0, 1], "value": [0, 1, 2]},
    ]
    cli("verify", write({"id": odd, "note": odd, **TRUE}, FALSE, VACUOUS, *others), "--report", "r.tex", "--lang", lang)
    source = Path("r.tex").read_text(encoding="utf-8")
    assert r"\input" not in source and r"\begin{proof}" in source and r"\begin{counterexample}" in source
    assert "Overfull" not in compile_latex(source)[1]


def test_file_names_are_safe_and_distinct():
    ids = [
        "R0",
        "r0",
        "../r0",
        "a b",
        "a-b",
        "a/b",
        "con",
        "CON",
        ".",
        "é",
        "e\u0301",
        "日本",
        "x" * 300,
        "x" * 301,
        "-a",
    ]
    stems = [file_stem(id) for id in ids]
    assert len({stem.casefold() for stem in stems}) == len(ids)
    assert all(s[0].isalnum() and s.isascii() and len(s) < 80 and s != "con" and not {*s} & {*"/. "} for s in stems)


def test_a_stale_certificate_goes_and_other_files_stay(cli):
    Path("c").mkdir()
    mine = {Path("c/a.json"): "my data", Path("c/b_2.json"): "{}", Path("c/notes.txt"): "notes"}
    for path, text in mine.items():
        path.write_text(text)
    for _ in range(2):
        run = cli("verify", write({"id": "a", **TRUE}, {"id": "b", **FALSE}), "--certificates", "c", "--json")
        paths = [Path(claim["certificate"]) for claim in json.loads(run.out)["claims"]]
        assert [episym.check(path).verdict for path in paths] == ["proved", "refuted"]
        assert {*Path("c").iterdir()} == {*mine, *paths}
    cli("verify", write({"id": "a", **VACUOUS}, {"id": "b", **VACUOUS}), "--certificates", "c")
    assert {path: path.read_text() for path in Path("c").iterdir()} == mine


def test_the_certificates_of_an_analysis_say_what_they_rest_on(cli):
    paths = json.loads(cli("analyze", write(), "--certificates", "new/c", "--json").out)["certificates"]
    assert {"r0", "dfe-local", "endemic-local"} <= {Path(path).stem for path in paths}
    assert cli("check", "new").status == 0
    text = " ".join(cli("check", "new/c/dfe-local.json").out.split())
    for part in ("is proved", "I' = b*S*I", "g > 0", "infected state is I", "S = 1, I = 0", "F[I] = b*S*I", "R0 < 1"):
        assert part in text


def test_check_shows_the_conditions_for_the_disease_free_state():
    model = episym.Model({"S": "a - c - b*S*I - m*S", "I": "b*S*I - g*I"}, new_infections={"I": "b*S*I"})
    result = episym.check(episym.verify(model, {"kind": "r0", "value": "b*(a - c)/(m*g)"})[0])
    (condition,) = result.setting.hypotheses
    assert condition.op == ">" and condition.lhs.subs({"a": 3, "c": 1, "m": 2}).is_positive


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda text: text[:200], "not JSON"),
        (lambda text: text.replace("{", '{"verdict": "refuted",', 1), "twice"),
        (lambda text: text.replace('"version": 2', '"version": 99'), "version"),
        (lambda text: text.replace('"version": 2', '"version": NaN'), "inexact"),
        (lambda text: "[" * 100_000, "deeply"),
        (lambda text: "[" * 500 + "]" * 500, "deeply"),
        (lambda text: "9" * 100_000, "too long"),
        (lambda text: "[1]", "not a certificate"),
    ],
)
def test_check_refuses_damaged_files(cli, damage, reason):
    good = episym.save_certificate(episym.prove("x + 1 > 0"), "good.json")
    Path("bad.json").write_text(damage(good.read_text()))
    run = cli("check", "bad.json", good, "--json")
    bad, good = json.loads(run.out)["certificates"]
    assert (run.status, bad["valid"], good["valid"]) == (1, False, True) and reason in bad["message"]


def test_check_needs_readable_files(cli):
    Path("empty").mkdir()
    with open("huge.json", "wb") as file:
        file.truncate(30_000_000)
    assert [cli("check", name).status for name in ("missing.json", "empty", "huge.json")] == [2, 2, 2]


def test_an_undecided_statement_has_no_certificate(cli):
    (verdict,) = episym.verify(write(VACUOUS))
    assert (verdict.verdict, verdict.reason) == ("undecided", "contradiction")
    with pytest.raises(episym.InputError, match="no certificate"):
        episym.save_certificate(verdict, "c.json")
