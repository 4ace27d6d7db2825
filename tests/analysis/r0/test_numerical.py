"""R0 as a number where the formula is out of reach, against closed forms and the exact analysis."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import episym
from episym.analysis.r0.next_generation import without_formula
from episym.errors import BudgetError
from episym.report.views import json_of

PUBLISHED = Path(__file__).parents[2] / "published"


def number(model):
    return without_formula(model, BudgetError("size", "too large"))[0]


def chain(n, **options):
    equations = {"S": "2 - b*S*force - mu*S", "I0": "b*S*force - (g + mu)*I0"}
    equations |= {f"I{k}": f"g*I{k - 1} - (g + mu)*I{k}" for k in range(1, n)}
    return episym.Model(equations, define={"force": " + ".join(f"I{k}" for k in range(n))}, **options)


def test_many_stages_match_the_geometric_sum():
    found = episym.r0(chain(499, values={"b": 0.01, "g": 40, "mu": 0.1}))
    assert (found.verdict, found.expr, found.proof) == ("numerical", None, None)
    assert found.value == pytest.approx(0.01 * 20 / 0.1 * (1 - (40 / 40.1) ** 499), rel=1e-11)


def test_closed_groups_take_their_sizes_from_the_initial_state():
    n, rng = 40, np.random.default_rng(1)
    sizes, rates, equations, initial = rng.integers(50, 100, n), rng.integers(1, 9, n), {}, {}
    for k in range(n):
        contact = f"S{k}*(b*I{k} + {rates[k]}*c*I{(k + 1) % n})"
        equations |= {f"S{k}": f"-{contact}", f"I{k}": f"{contact} - g*I{k}", f"R{k}": f"g*I{k}"}
        initial |= {f"S{k}": int(sizes[k]) - 1, f"I{k}": 1, f"R{k}": 5}
    model = episym.Model(equations, values={"b": 0.01, "c": 0.001, "g": 0.5}, initial=initial)
    K = sizes[:, None] * (0.01 * np.eye(n) + 0.001 * rates[:, None] * np.roll(np.eye(n), 1, axis=1)) / 0.5
    assert episym.r0(model).value == pytest.approx(max(abs(np.linalg.eigvals(K))), rel=1e-10)


@pytest.mark.parametrize(
    "name",
    ["seirs", "sir_closed", "sir_information", "tuberculosis_reinfection", "two_city_one_way", "vector_host"]
    + [
        PUBLISHED / f"{name}.toml"
        for name in ("li-2001-vertical-seir", "codeco-2001-cholera", "anderson-1981-fox-rabies")
    ],
)
def test_it_agrees_with_the_formula(name):
    model = episym.load(name).plain
    model = model.with_values({p: 0.1 + k / 37 for k, p in enumerate(model.parameters) if p not in model.values})
    assert number(model).value == pytest.approx(episym.r0(model).value, rel=1e-9)


@pytest.mark.parametrize(
    ("infected", "hosts", "why"),
    [
        ("b*S*I - I + 3*I*S/(1 + S) - 9*J", "1 - S", "negative"),
        ("b*S*I - I*S + J + 1", "1 - S", "arises"),
        ("b*S*I", "1 - S", "do not empty"),
        ("b*S*sqrt(I) - I", "1 - S", "not differentiable"),
        ("b*S*I - max(I, J)", "1 - S", "not differentiable"),
        ("b*S*I - I", "-S", "living"),
        ("b*S*I - I", "-1 - S", "living"),
        ("b*S*I - I", "-(S - 1)*(S - 100)*(S - 1000)", "[disease_free]"),
    ],
)
def test_no_number_where_a_hypothesis_fails(infected, hosts, why):
    found = number(episym.Model({"S": hosts, "I": infected, "J": "I - J"}, infected=["I", "J"], values={"b": 2}))
    assert (found.verdict, found.value) == ("undecided", None)
    assert why in found.message


def test_a_predator_is_not_taken_for_an_infection():
    equations = {"S": "1 - S - 2*S*I - a*S*P", "I": "2*S*I - I - a*I*P", "P": "e*a*(S + I)*P - P"}
    model = episym.Model(equations, values={"a": 0.5, "e": 0.5})
    found, infected = without_formula(model, BudgetError("size", "too large"))
    assert (found.value, infected) == (pytest.approx(2), (model.read("I"),))


def test_a_small_model_that_runs_out_of_time_keeps_its_number():
    model = episym.Model({"S": "m - b*S*I/exp(I) - m*S", "I": "b*S*I/exp(I) - 3*I"}, values={"b": "pi", "m": 0.3})
    found = episym.r0(model, budget=1e-9)
    assert (found.verdict, found.reason) == ("numerical", "time")
    assert found.value == pytest.approx(math.pi / 3)


@pytest.mark.parametrize("values", [{}, {"b": 0.01, "g": 40, "mu": 0.1}])
def test_analyze_leaves_the_theorems_of_a_large_model_undecided(values):
    payload = json_of(episym.analyze(chain(150, values=values)))
    assert payload["r0"]["verdict"] == ("numerical" if values else "undecided")
    assert len(payload["infected"]) == (150 if values else 0)
    assert {(v["verdict"], v["reason"]) for v in payload["theorems"]} == {("undecided", "size")}


def test_analyze_survives_equations_that_cannot_be_expanded():
    model = episym.Model({"S": "1 - S - S*I", "I": "S*I - 2*I", "X": "(S + I + a)^9999 - X"})
    assert {v.verdict for v in episym.analyze(model).theorems} == {"undecided"}


def test_the_checks_are_made_when_read_and_can_be_pickled():
    checks = episym.r0(episym.load("sir_vital")).next_generation.checks
    assert pickle.loads(pickle.dumps(checks)) == checks == {f"A{k}": "proved" for k in range(1, 6)}
