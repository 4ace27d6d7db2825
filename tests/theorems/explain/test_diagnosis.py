"""Corrections and causes, on formulas that were spoiled in one known way."""

import tomllib

import pytest
import sympy as sp

import episym
from episym.claims.decide import decide
from episym.errors import BudgetError
from episym.report.language import Phrases, placeholders
from episym.structure.study import study
from episym.theorems.explain import explain

S, I, R0, b, g, k, mu, m, n = sp.symbols("S I R0 b g k mu m n")
SIR = episym.Model({"S": "mu - b*S*I - mu*S", "I": "b*S*I - (g + mu)*I"})
SEIR = episym.Model({"S": "mu - b*S*I - mu*S", "E": "b*S*I - (k + mu)*E", "I": "k*E - (g + mu)*I"})
VECTOR = episym.Model({"S": "m - b*S*V - m*S", "I": "b*S*V - g*I", "U": "n - k*U*I - n*U", "V": "k*U*I - n*V"})
NUMBERS = {"b": 4, "g": 1, "mu": 1}


def found(model, **claim):
    verdict = episym.verify(model, claim)[0]
    assert verdict.verdict == "refuted"
    result = verdict.discrepancy
    for say in map(Phrases, ("en", "es")) if result.cause else ():
        assert placeholders(say.word(f"refutation.cause.{result.cause}")) <= result.details.keys()
    return result


def same(left, right):
    return sp.simplify((left - right).subs(R0, b / (g + mu))) == 0


@pytest.mark.parametrize(
    ("value", "cause", "details"),
    [
        ("b*k/((k + mu)*(g - mu))", "sign", {"term": -mu}),
        ("b/((k + mu)*(g + mu))", "factor", {"factor": k}),
        ("b*k/((k + mu)*g)", "missing-term", {"term": mu}),
        ("b*k/((k + mu)*(g + mu + k))", "extra-term", {"term": k}),
        ("b*g/((k + mu)*(g + mu))", "swapped-symbol", {"printed": g, "correct": k}),
        ("(b*k/((k + mu)*(g + mu)))^2", "r0-square", {}),
        ("sqrt(b*k/((k + mu)*(g + mu)))", "r0-root", {}),
        ("1 + b*k - (k + mu)*(g + mu)", "r0-same-threshold", {}),
        ("b + 7*g^2", "", {}),
    ],
)
def test_each_slip_in_r0_is_named(value, cause, details):
    result = found(SEIR, kind="r0", value=value)
    assert (result.cause, result.details) == (cause, details)
    assert same(result.correct, b * k / ((k + mu) * (g + mu)))


def test_a_threshold_that_only_looks_the_same_is_not_called_so():
    assert not found(SIR, kind="r0", value="(b/(g + mu))^3 + 1/10^15").cause.startswith("r0")
    assert not found(SIR, kind="r0", value="-sqrt(b/(g + mu))").cause.startswith("r0")


def test_another_split_than_the_declared_one_has_the_same_threshold():
    shedding = {"S": "mu - b*S*I - k*S*W - mu*S", "I": "b*S*I + k*S*W - g*I", "W": "m*I - n*W"}
    vertical = {"S": "mu - b*S*I - mu*S - k*mu*I", "I": "b*S*I + k*mu*I - (g + mu)*I"}
    for model, value in (
        (episym.Model(shedding, new_infections={"I": "b*S*I + k*S*W"}), "(b/g + sqrt((b/g)^2 + 4*k*m/(n*g)))/2"),
        (episym.Model(vertical, assume=["k < 1"], new_infections={"I": "b*S*I + k*mu*I"}), "b/(g + mu - k*mu)"),
    ):
        assert found(model, kind="r0", value=value).cause == "r0-same-threshold"


def test_slips_under_a_root():
    assert found(VECTOR, kind="r0", value="b*k/(g*n)").cause == "r0-square"
    assert found(VECTOR, kind="r0", value="sqrt(b*k/(g*m))").details == {"printed": m, "correct": n}
    assert found(VECTOR, kind="r0", value="sqrt(b/(g*n))").details["factor"] == k


def test_a_slip_inside_a_definition():
    result = found(SIR.replace(define={"q": "g - mu", "R": "b/q"}), kind="r0", value="R")
    assert (result.cause, result.details) == ("sign", {"term": -mu, "definition": sp.Symbol("q")})


def test_every_wrong_entry_is_listed():
    result = found(SIR, kind="jacobian", value=[["-b*I - mu", "b*I"], ["-b*S", "b*S - g - mu"]])
    assert (result.cause, result.details["entries"]) == ("transposed", {(1, 2): -b * S, (2, 1): b * I})
    result = found(SIR, kind="jacobian", value=[["-b*I", "-b*S"], ["b*I*(1 + 1/10^15)", "b*S - g - mu"]])
    assert (result.cause, [*result.details["entries"]]) == ("missing-term", [(1, 1), (2, 1)])


def test_at_the_endemic_point_the_correction_is_in_parameters():
    assert same(found(SIR, kind="charpoly", at="endemic", value=["mu*R0", "mu"]).correct, mu * (b - g - mu))
    assert same(found(SIR, kind="holds", at="endemic", value="I == mu*(R0 - 1)").correct, mu * (R0 - 1) / b)
    first, second = found(SIR, kind="eigenvalues", at="endemic", value=["-mu", "-g"]).correct
    assert same(first + second, -mu * R0) and same(sp.expand(first * second), mu * (b - g - mu))


def test_eigenvalues():
    result = found(SIR, kind="eigenvalues", at="disease-free", value=["R0 - 1", "-mu"])
    assert (result.cause, result.details) == ("factor", {"positions": (1,), "factor": g + mu})
    result = found(SIR, kind="eigenvalues", at="endemic", values=NUMBERS, value=["-1.000+1.004j", "-1.000-1.004j"])
    assert [*map(complex, result.correct)] == [-1 + 1j, -1 - 1j] and result.cause == "rounding"
    assert found(SIR, kind="eigenvalues", at="disease-free", values=NUMBERS, value=["-1.00", "-2.00"]).cause == "sign"


def test_a_derivative_and_a_rounded_figure():
    assert found(SIR, kind="derivative", of="S + I", value="mu - mu*S - mu*I + g*I").details == {"term": g * I}
    assert found(SIR, kind="r0", value="2.03", values=NUMBERS).cause == "rounding"
    assert found(SIR, kind="r0", value="2.5", values=NUMBERS).cause == ""


def test_the_wrong_coordinate_and_the_true_point():
    result = found(SIR, kind="equilibrium", at={"S": "1/R0", "I": "mu*(R0 + 1)/b"})
    assert result.details["coordinates"] == (I,) and same(result.correct[I], mu * (R0 - 1) / b)
    assert found(SIR, kind="equilibrium", at={"S": "1/mu", "I": "0"}).correct == {S: 1, I: 0}
    result = found(SIR, kind="equilibrium", at={"S": "0.500", "I": "0.253"}, values=NUMBERS)
    assert (result.cause, float(result.correct[I])) == ("rounding", 0.25)


def test_a_published_point_with_a_slip_in_its_definition(shared):
    path = shared / "cases" / "two_city_entry_screening.toml"
    claim = next(c for c in tomllib.loads(path.read_text())["claim"] if c["id"] == "P2")
    details, R = found(path, **claim).details, sp.Symbol("R")
    assert (details["printed"], details["correct"]) == (b / R, b / (R - 1))


def test_a_diagnosis_that_fails_keeps_the_verdict(monkeypatch):
    def give_up(*_):
        raise BudgetError("time", "the time budget ran out")

    monkeypatch.setattr(explain, "FailedClaim", give_up)
    assert found(SIR, kind="r0", value="b/(g + 5*mu)").correct is None


def test_nothing_is_explained_unless_it_is_wanted_and_needed(monkeypatch):
    monkeypatch.setattr(explain, "optional", None)
    assert episym.verify(SIR, {"kind": "r0", "value": "b/(mu + g)"})[0].verdict == "proved"
    assert decide(study(SIR), {"id": "1", "kind": "r0", "value": "b"}).discrepancy.correct is None
