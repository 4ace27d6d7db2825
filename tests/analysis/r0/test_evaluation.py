"""`r0`, the route for large models, sweeps, diagrams and fits give the same number, or all give none."""

import math

import numpy as np
import pytest

import episym
from episym import Model
from episym.analysis.r0.evaluation import r0_function, spectral_radius
from episym.analysis.r0.next_generation import without_formula
from episym.errors import BudgetError
from episym.status import Reason

TIMES = np.linspace(0, 3, 13)
NONE = math.nan


def model_of(susceptible, infected, **more):
    return Model({"S": susceptible, "I": infected} | more, initial={"S": 1, "I": 0.5} | dict.fromkeys(more, 0))


# Each has a value of q at which R0 exists, another one, and R0 at both, worked out by hand.
CASES = {
    "negative transmission": (model_of("1 - S - 4*(1 - q)*S*I", "4*(1 - q)*S*I - I"), {0.5: 2, 1.2: NONE}),
    "no exit": (model_of("1 - S - S*I", "S*I - (1 - q)*I"), {0.5: 2, 1.2: NONE}),
    "negative state": (model_of("1 - q - S - 4*S*I", "4*S*I - I"), {0.5: 2, 1.2: NONE}),
    "no population": (model_of("(1 - q - S)*S - 4*S*I", "4*S*I - I"), {0.5: 2, 1: NONE}),
    "everyone vaccinated": (model_of("1 - q - S - 4*S*I", "4*S*I - I", V="q - V"), {0.5: 2, 1: 0}),
    "pole": (model_of("1 - q - S - 2*S*I/(S + I)", "2*S*I/(S + I) - I", V="q - V"), {0.5: 2, 1: NONE}),
}


def number(value):
    return NONE if value is None else value


@pytest.mark.parametrize("name", CASES)
def test_every_route_agrees(name):
    model, truth = CASES[name]
    expected, models = pytest.approx([*truth.values()], nan_ok=True), [model.with_values({"q": q}) for q in truth]
    assert [number(episym.r0(each).value) for each in models] == expected
    assert [number(without_formula(each, BudgetError(Reason.SIZE, ""))[0].value) for each in models] == expected
    assert episym.sweep(model, TIMES[:2], values={"q": [*truth]}).r0.tolist() == expected


@pytest.mark.parametrize("name", ["negative transmission", "no exit", "negative state"])
def test_a_diagram_and_a_fit_have_no_r0_where_there_is_none(name):
    model, truth = CASES[name]
    diagram = episym.bifurcate(model, "q", (0.1, 1.5))
    q, r0 = (np.concatenate([getattr(branch, key) for branch in diagram.branches]) for key in ("parameter", "r0"))
    assert np.isnan(r0[q > 1.001]).all()
    assert r0[q < 0.999] == pytest.approx(1 / (1 - q[q < 0.999]) if name == "no exit" else 4 * (1 - q[q < 0.999]))
    for value, expected in truth.items():
        data = {"t": TIMES, "y": episym.simulate(model, TIMES, values={"q": value})["I"]}
        fit = episym.fit(model, data, {"y": "I"}, "q", values={"q": 0.7}, starts=1)
        assert fit.estimates["q"] == pytest.approx(value, rel=1e-5)
        assert number(fit.r0) == pytest.approx(expected, rel=1e-5, nan_ok=True)


def test_a_diagram_follows_the_total_and_not_a_parameter_that_equals_it_once():
    equations = {"S": "I - 3*S*I/N", "I": "3*S*I/N - I"}
    diagram = episym.bifurcate(Model(equations, values={"N": 100}, initial={"S": 99, "I": 1}), "N", (50, 500))
    assert [(point.parameter, point.r0) for point in diagram.points] == [pytest.approx((300, 1))]


def test_values_outside_the_hypotheses_have_no_r0():
    model = model_of("1 - S - (q - 1)*(q - 2)*S*I", "(q - 1)*(q - 2)*S*I - I").replace(assume="(q - 1)*(q - 2) >= 0")
    found = r0_function(model.plain, ["q"])([np.array([0.5, 1, 1.5, 3])])
    assert found == pytest.approx([0.75, 0, NONE, 2], nan_ok=True)


def test_r0_has_an_interval_when_an_estimate_is_on_a_bound():
    model = model_of("1 - S - b*S*I", "b*S*I - (2 - q)*I").replace(assume="q <= 1")
    y = episym.simulate(model.replace(assume=[]), TIMES, values={"b": 3, "q": 1.1})["I"]
    fit = episym.fit(model, {"t": TIMES, "y": y}, {"y": "I"}, "b,q", values={"b": 2, "q": 0.5}, starts=1)
    assert fit.estimates["q"] == pytest.approx(1)
    assert fit.r0_interval == pytest.approx(fit.interval("b/(2 - q)"), rel=1e-4)
    assert fit.r0_interval[0] < fit.r0 < fit.r0_interval[1]


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_the_spectral_radius_is_that_of_lapack(size):
    rng = np.random.default_rng(size)
    stack = np.exp(5 * rng.normal(size=(200, size, size))) * (rng.random((200, size, size)) < 0.7)
    expected = np.abs(np.linalg.eigvals(stack)).max(axis=1)
    stack[0, 0, 0], expected[0] = np.inf, NONE
    assert spectral_radius(np.moveaxis(stack, 0, -1)) == pytest.approx(expected, rel=1e-12, nan_ok=True)
