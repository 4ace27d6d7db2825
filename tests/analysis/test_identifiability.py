import pytest
import sympy as sp

import episym
from episym import InputError, Model

a, b, g, m, N, S, I, rho = sp.symbols("a b g m N S I rho")
SIR = {"S": "-b*S*I/N", "I": "b*S*I/N - (g + m)*I"}


def test_a_ratio_and_a_sum_are_named_and_proved():
    result = episym.identifiability(Model(SIR, initial={"S": 99, "I": 1}), "I")
    assert (result.verdict, result.rank) == ("refuted", 2)
    assert result.groups == (((N, b), (N / b,)), ((g, m), (g + m,)))
    assert "proved by symmetries" in " ".join(str(result).split())


def test_known_values_make_the_rest_identifiable():
    model = Model(SIR, values={"N": 100, "m": 0.1}, initial={"S": 99, "I": 1})
    assert episym.identifiability(model, "I", ["b", "g", "I"]).verdict == "proved"
    assert episym.identifiability(model, [I], [b, g]).groups == ()


def test_the_reporting_rate_trades_against_unknown_initial_states():
    model = Model({"S": "-b*S*I", "I": "b*S*I - g*I"}, define={"y": "rho*I"})
    result = episym.identifiability(model, "y")
    assert (result.verdict, result.identifiable) == ("refuted", (g,))
    assert set(result.groups[0][0]) == {b, rho, S, I}
    assert len(result.groups[0][1]) == 3
    assert episym.identifiability(model.with_values(initial={"S": 99, "I": 1}), "y").verdict == "proved"


def test_a_start_at_rest_shows_nothing():
    model = Model({"S": "-b*S*I", "I": "b*S*I - g*I"}, initial={"S": 99, "I": 0})
    assert episym.identifiability(model, "I").rank == 0


@pytest.mark.parametrize(
    ("rate", "verdict"),
    [
        ("-a*x^b", "proved"),
        ("-a*x*(1 + b*cos(t))", "proved"),
        ("-exp(a)*exp(b)*x", "refuted"),
        ("-max(a, b*x)", "undecided"),
    ],
)
def test_rates_that_are_not_rational(rate, verdict):
    assert episym.identifiability(Model({"x": rate}, initial={"x": 2}), "x").verdict == verdict


@pytest.mark.parametrize("rate", ["-(a + b^2)*x", "-x*(a + exp(b))", "-a*x*(1 + b*t^40)"])
def test_a_short_rank_without_a_symmetry_decides_nothing(rate):
    result = episym.identifiability(Model({"x": rate}, initial={"x": 2}), "x")
    assert (result.verdict, result.rank) == ("undecided", 1)
    assert "very probably" in str(result)


@pytest.mark.parametrize(("observe", "free"), [("J", None), ("I", ["beta"]), ("I", ["b*g"]), ([], None)])
def test_bad_names(observe, free):
    with pytest.raises(InputError):
        episym.identifiability(Model(SIR), observe, free)


def test_an_assumed_equation_is_not_ignored():
    """With a == b the sum determines both, although shifting them against each other leaves x as it is."""
    model = Model({"x": "-(a + b)*x"}, initial={"x": 1}, assume=["a == b"])
    assert episym.identifiability(model, "x").reason == "unsupported"
    closed = Model({"S": "-b*S*I", "I": "b*S*I"}, initial={"S": 0.9, "I": 0.1}, assume=["S + I == 1"])
    assert episym.identifiability(closed, "I").verdict == "proved"
