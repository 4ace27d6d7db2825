"""Hypotheses that mend a claim, and the conditions on which stability turns."""

import tomllib

import pytest

import episym

SIR = episym.Model({"S": "mu - b*S*I - mu*S", "I": "b*S*I - (g + mu)*I"})
FAST = episym.Model(
    {"S": "mu - b*S*I - mu*S", "E": "(1 - p)*b*S*I - (k + mu)*E", "I": "p*b*S*I + k*E - (g + mu)*I"},
)


def repair(verdict):
    return [*map(str, verdict.repair)]


@pytest.mark.parametrize(
    ("relation", "given", "expected"),
    [
        ("x^2 >= x", [], ["x >= 1"]),
        ("a*x > 0", ["x >= 0"], ["x > 0"]),
        ("a^2 + c >= b^2", [], ["b <= a"]),
        ("a > b", [], []),  # only the conclusion itself would do
        ("x + 1 < 0", [], []),  # only a contradiction would do
        ("x^2 == x", [], []),
    ],
)
def test_a_bare_inequality(relation, given, expected):
    verdict = episym.prove(relation, given)
    assert (verdict.verdict, repair(verdict)) == ("refuted", expected)


@pytest.mark.parametrize(
    ("kind", "at", "condition", "hypothesis"),
    [
        ("stable", "disease-free", "R0 < 1", "R0 < 1"),
        ("unstable", "disease-free", "R0 > 1", "R0 > 1"),
        ("stable", {"S": "1", "I": "0"}, "g + mu > b", "b < g + mu"),
    ],
)
def test_stability_turns_on_the_threshold(kind, at, condition, hypothesis):
    verdict = episym.verify(SIR, {"kind": kind, "at": at})[0]
    assert (verdict.verdict, str(verdict.condition), repair(verdict)) == ("refuted", condition, [hypothesis])


def test_a_claim_that_never_holds_has_no_repair():
    verdict = episym.verify(SIR, {"kind": "unstable", "at": "endemic"})[0]
    assert (verdict.verdict, verdict.condition, verdict.repair) == ("refuted", None, ())


def test_the_sign_that_r0_needs_repairs_only_a_true_formula():
    right, wrong = episym.verify(FAST, [{"kind": "r0", "value": v} for v in ("b*(k + p*mu)/((k + mu)*(g + mu))", "b")])
    assert (right.verdict, repair(right), repair(wrong)) == ("undecided", ["p < 1"], [])
    assert "#" not in str(right.condition)


def test_a_published_theorem_that_lacks_a_bound(shared):
    path = shared / "cases" / "two_city_entry_screening.toml"
    claim = next(c for c in tomllib.loads(path.read_text())["claim"] if c["id"] == "Theorem 4.1.1")
    assert repair(episym.verify(path, claim)[0]) == ["gamma <= 1"]


def test_a_point_on_a_curve_of_equilibria_is_not_called_unstable():
    model = episym.Model({"x": "-x*y", "y": "-y"})
    verdict = episym.verify(model, {"kind": "stable", "at": {"x": "0", "y": "0"}})[0]
    assert verdict.verdict == "refuted" and "positive real part" not in str(verdict)
