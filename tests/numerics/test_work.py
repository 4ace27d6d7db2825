"""Numerical work is counted: the count is the same on every call, and the budget ends a long job."""

import numpy as np
import pytest

import episym
from episym import Model, UndecidedError
from episym.algebra import budget

TIMES = np.arange(30.0)
SEIR = Model(
    {"S": "mu - beta*S*I - mu*S", "E": "beta*S*I - (k + mu)*E", "I": "k*E - (gamma + mu)*I"},
    values={"mu": 0.02, "beta": 0.9, "k": 0.5, "gamma": 0.25},
    initial={"S": 0.99, "E": 0, "I": 0.01},
)
FORCED = Model({"I": "(b + cos(t))*(1 - I)*I - I"}, values={"b": 3}, initial={"I": 0.1})


def work(job):
    with budget.whole(100):
        job()
        return budget.used()


def fit(**options):
    data = {"t": TIMES, "y": episym.simulate(SEIR, TIMES)["I"] * (1 + np.cos(2.4 * TIMES) / 10)}
    return episym.fit(SEIR, data, {"y": "I"}, "beta,gamma", **options)


@pytest.mark.parametrize(("method", "k"), [("auto", 0.51), ("auto", 1e7), ("lsoda", 0.51)])
def test_a_run_costs_the_same_whether_or_not_it_has_to_be_compiled(method, k):
    model = SEIR.replace(equations={**SEIR.equations, "C": f"{k}*I"}).with_values({"k": k}, initial={"C": 0})
    first, second = (work(lambda: episym.simulate(model, TIMES, method=method)) for _ in range(2))
    assert first == second > 0
    assert work(lambda: episym.simulate(model, TIMES * 100, method=method)) > first


def test_a_fit_that_is_cut_short_repeats():
    first, second = (fit(starts=1000, budget=0.05) for _ in range(2))
    assert "budget" in {finding.key for finding in first.findings}
    assert (first.estimates, first.intervals) == (second.estimates, second.intervals)


def test_a_diagram_that_is_cut_short_repeats():
    first, second = (episym.regimes(SEIR, {"beta": (0.1, 2), "gamma": (0.1, 1)}, budget=1) for _ in range(2))
    assert "time" in first.gaps
    assert (first.index == second.index).all()


def test_periodic_searches_stop_with_the_budget():
    with pytest.raises(UndecidedError, match="time ran out"):
        episym.orbit(FORCED, multiple=5, budget=0.002)
    with pytest.raises(UndecidedError, match="time ran out after"):
        episym.stroboscopic(FORCED, "b", np.linspace(2, 3, 500), budget=0.05)
