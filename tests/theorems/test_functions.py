import json

import pytest

import episym
from episym import Model
from episym.algebra import budget
from episym.report.json_data import verdict_payload
from episym.structure.study import study
from episym.theorems.chapter import Chapter
from episym.theorems.table import TABLE
from episym.theorems.verify import verify_claims

CONCAVE = ["f(0) == 0", "f'(x) > 0", "f''(x) <= 0"]
SIR = Model({"S": "L - b*S*f(I) - m*S", "I": "b*S*f(I) - (g + m)*I"}, functions={"f": CONCAVE})


def decide(value, functions, state="y", **options):
    model = Model({state: f"a - f({state})"}, functions=functions, **options)
    return verify_claims(model, [({"id": "c", "kind": "holds", "value": value}, "")], 3)[0]


def uniqueness(model):
    with budget.whole(30):
        return Chapter(TABLE, study(model)).run(["endemic-unique"], asked=["endemic-unique"]).verdict("endemic-unique")


@pytest.mark.parametrize("state", ["x", "y"])
def test_concavity(state):
    assert decide(f"{state}*f'({state}) <= f({state})", {"f": CONCAVE}, state).verdict == "proved"
    assert decide(f"{state}*f'({state}) >= f({state})", {"f": CONCAVE}, state).verdict == "refuted"


@pytest.mark.parametrize(
    ("value", "functions", "outcome"),
    [
        ("f(y) > 0", {"f": CONCAVE}, "refuted"),
        ("f'(0) > 0", {"f": ["f(0) == 0", "f'(x) > 0"]}, "refuted"),
        ("f(a - y) >= 0", {"f": ["f(x) >= 0"]}, "refuted"),
        ("f'(-a) > 0", {"f": CONCAVE}, "unproved"),
        ("f(a) > a*f'(a)", {"f": ["f(0) == 0", "f''(x) >= 0"]}, "refuted"),
        ("f(a) > 0", {"f": ["0 > f(x)"]}, "refuted"),
        ("f(a) > 0", {"f": ["f(x) > 0", "f(x) < 0"]}, "vacuous"),
        ("f(0) == 1", {"f": ["f(0) == 0", "f(0) == 1"]}, "contradiction"),
        ("f(0) < 0", {"f": ["f(0) == -1", "f(x) > 0"]}, "vacuous"),
        ("g(a) > 0", {"f": CONCAVE, "g": ["g(0) == 0"]}, "unproved"),
        ("f(a) == g(a)", {"f": CONCAVE, "g": [law.replace("f", "g") for law in CONCAVE]}, "refuted"),
        ("f(0) >= 1", {"f": ["f(x) >= piecewise(0 if x > 0, 1)"]}, "discontinuous"),
    ],
)
def test_a_false_or_empty_statement_is_refuted_or_has_its_reason(value, functions, outcome):
    verdict = decide(value, functions)
    assert (verdict.reason or verdict.verdict) == outcome


def test_a_property_may_use_a_definition():
    assert decide("f(a) <= 2", {"f": ["f(x) <= K"]}, define={"K": "2"}).verdict == "proved"
    assert decide("f(a) <= 1/2", {"f": ["f(x) <= K"]}, define={"K": "2"}).verdict == "refuted"


def test_a_witness_shows_its_function(tmp_path):
    verdict = decide("f(a) >= a*f'(0)", {"f": CONCAVE})
    assert json.loads(json.dumps(verdict_payload(verdict)))["functions"] == {"f": "x/(1 + x)"}
    episym.save_certificate(verdict, tmp_path / "c.json")
    assert all("f(x) = x/(" in str(shown) for shown in (verdict, episym.check(tmp_path / "c.json")))


def test_uniqueness_is_told_and_checked(tmp_path):
    verdict = uniqueness(SIR)
    episym.save_certificate(verdict, tmp_path / "c.json")
    text = " ".join(str(episym.check(tmp_path / "c.json")).split())
    assert "exactly one endemic equilibrium" in text and "f''(x) <= 0" in text
    for lang, words in (("en", "By concavity"), ("es", "Por concavidad")):
        assert words in " ".join(episym.to_latex(verdict, lang=lang).split())


def test_uniqueness_needs_more_than_monotonicity():
    verdict = uniqueness(SIR.replace(functions={"f": CONCAVE[:2]}))
    assert (verdict.verdict, verdict.reason) == ("undecided", "unproved")


def test_persistence_with_a_latent_stage():
    rates = {"S": "L - b*S*f(I) - m*S", "E": "b*S*f(I) - (s + m)*E", "I": "s*E - (g + m)*I"}
    assert episym.persistence(Model(rates, functions={"f": CONCAVE})).verdict == "proved"
