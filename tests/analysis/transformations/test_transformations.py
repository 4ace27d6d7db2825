import re
from pathlib import Path

import pytest
import sympy as sp

import episym
from episym import (
    InputError,
    Model,
    UndecidedError,
    averaged,
    load,
    submodel,
    substitute,
    with_delay,
    with_patches,
    with_stages,
)

SEIR = Model(
    {"S": "mu - force*S - mu*S", "E": "force*S - (sigma + mu)*E", "I": "sigma*E - k*I"},
    define={"force": "beta*I", "k": "gamma + mu"},
    infected=["E", "I"],
    new_infections={"E": "force*S"},
    values={"beta": "R*gamma", "R": 2, "gamma": 1, "mu": "1/10", "sigma": 3},
    initial={"S": "1 - I", "E": 0, "I": "1/100"},
)


def same(model, other):
    other = Model(other) if isinstance(other, dict) else other
    assert model.states == other.states
    assert [sp.cancel(a - b) for a, b in zip(model.field, other.field, strict=True)] == [0] * len(model.states)


def has_r0(model, text):
    assert sp.cancel(episym.r0(model).expr - model.read(text)) == 0


def test_erlang_seir_has_the_known_r0():
    model = with_stages(with_stages(SEIR, "E", 2), "I", 3, progression="gamma")
    has_r0(model, "beta*(2*sigma/(2*sigma + mu))^2*(1 - (3*gamma/(3*gamma + mu))^3)/mu")
    assert [*map(str, model.infected)] == ["E1", "E2", "I1", "I2", "I3"]
    assert sum(model.require_initial().values()) == 1
    assert model.with_values({"R": 5}).values[sp.Symbol("beta")] == 5


def test_stages_of_flows_branch_at_the_end():
    model = Model.from_flows(["S -> I: b*S*I", "I -> R: p*g*I", "I -> D: (1 - p)*g*I", "I ->: m*I"])
    infection = "b*S*(I1 + I2)"
    chain = {"I1": f"{infection} - (2*g + m)*I1", "I2": "2*g*I1 - (2*g + m)*I2"}
    same(with_stages(model, "I", 2), {"S": f"-{infection}", **chain, "R": "2*p*g*I2", "D": "2*(1 - p)*g*I2"})
    assert with_stages(model, "I", 2).flows


def test_deaths_that_return_as_births_are_not_taken_for_progression():
    model = Model({"S": "mu*N - b*S*I - mu*S", "I": "b*S*I - (g + mu)*I", "R": "g*I - mu*R"}, define={"N": "S + I + R"})
    with pytest.raises(InputError, match="progression"):
        with_stages(model, "I", 2)
    staged = with_stages(model, "I", 2, progression="g")
    assert sp.expand(staged.field[2] - staged.read("2*g*I1 - (2*g + mu)*I2")) == 0


def test_a_delayed_force_keeps_r0():
    model = with_delay(SEIR, "force", "tau", 2)
    rest = {"I": "sigma*E - (gamma + mu)*I", "force1": "2*(beta*I - force1)/tau", "force2": "2*(force1 - force2)/tau"}
    same(model, {"S": "mu - force2*S - mu*S", "E": "force2*S - (sigma + mu)*E", **rest})
    has_r0(model, "beta*sigma/((sigma + mu)*(gamma + mu))")
    assert model.require_initial()[sp.Symbol("force2")] == sp.Rational(1, 50)


def test_information_is_not_infected():
    model = with_delay(SEIR.replace(define={"force": "beta*I/(1 + M)", "k": "gamma"}), "I", 3, name="M")
    assert model.infected == SEIR.infected


def test_two_cities_are_the_case_files():
    city = load("sis_one_city")
    same(with_patches(city, 2, travel={"S": "alpha"}), load("two_city_susceptibles_travel"))
    same(with_patches(city, 2, travel="alpha", in_transit="S -> I: gamma*S*I/(S + I)"), load("two_city_all_travel"))


def test_matrices_are_read_by_rows():
    model = Model({"S": "-b*S*I", "I": "b*S*I - g*I"}, values={"g": 2})
    found = with_patches(model, ["a", "z"], contact=[[1, "c"], [0, 1]], travel={"I": [[0, "m"], [0, 0]]}, distinct="g")
    first, second = "b*S_a*(I_a + c*I_z)", "b*S_z*I_z"
    one = {"S_a": f"-{first}", "I_a": f"{first} - (g_a + m)*I_a"}
    same(found, {**one, "S_z": f"-{second}", "I_z": f"{second} - g_z*I_z + m*I_a"})
    assert found.values[sp.Symbol("g_z")] == 2
    has_r0(with_patches(SEIR, 2, contact="c"), "2*c*beta*sigma/((sigma + mu)*(gamma + mu))")


def test_a_submodel_keeps_the_ranges():
    model = Model({"X": "a - (b + c + p)*X"}, assume=["c >= b", "0 < p < 1"], values={"a": 1, "b": 1, "c": 1})
    assert {*map(str, submodel(model, {"b": 0, "p": 1}).hypotheses)} == {"c >= 0", "c > 0", "a > 0"}
    assert "1 - u > 0" in map(str, submodel(model, {"a": "1 - u"}).hypotheses)
    assert [*map(str, submodel(model, {"b": 2}).values)] == ["a"]


def test_the_mean_of_a_product_is_not_the_product_of_means():
    model = Model({"X": "b*b - c*X"}, define={"b": "1 + a*cos(t)", "c": "piecewise(p if mod(t, 2*pi) < pi/2, q)"})
    same(averaged(model), {"X": "1 + a^2/2 - (p + 3*q)/4*X"})
    assert "b1" not in map(str, averaged(load("siqrs_seasonal")).parameters)
    for rate in ("exp(cos(t))", "t", "1/(2 + sin(t))"):
        with pytest.raises(UndecidedError):
            averaged(Model({"X": f"-X*{rate}"}))


@pytest.mark.parametrize(("formula", "slope"), [("I/(1 + k*I)", "1"), ("log(1 + k*x)", "k")])
def test_concave_formulas_pass(formula, slope):
    has_r0(substitute(load("siqrs_general_incidence"), {"f": formula}), f"{slope}*beta*Lambda/d/(gamma+delta+d+alpha1)")


@pytest.mark.parametrize("formula", ["x^2", "1 + x", "x/(1 + x^2)", "x/(1 - x)", "sqrt(x)", "min(x, 1)", "S*I", "k"])
def test_other_formulas_fail(formula):
    with pytest.raises(InputError, match=r"is false|smooth|argument"):
        substitute(load("siqrs_general_incidence"), {"f": formula})


def test_the_callers_symbols_are_kept():
    t, z = sp.symbols("t z")
    S, I, f = sp.Function("S")(t), sp.Function("I")(t), sp.Function("f")
    b, g, k = sp.symbols(r"\beta g k", positive=True)
    model = Model({S: -b * S * f(I), I: b * S * f(I) - g * I}, functions={f: ["f(0) == 0", "f'(x) > 0"]})
    assert substitute(model, {f: sp.Lambda(z, k * z)}).field[0] == -b * k * S * I
    assert submodel(model, {b: k * g}).field[0] == -k * g * S * f(I)
    assert with_stages(model, I, 2, progression=g).states == (S, sp.Function("I1")(t), sp.Function("I2")(t))
    assert b in with_patches(model, 2, travel=k).parameters


@pytest.mark.parametrize(
    "call",
    [
        lambda: with_stages(SEIR, "E", 0),
        lambda: with_stages(SEIR, "Z", 2),
        lambda: with_stages(SEIR, "I", 2),
        lambda: with_stages(SEIR, "I", 2, progression="beta"),
        lambda: with_delay(SEIR, "I", 1),
        lambda: with_delay(SEIR, "force", 0),
        lambda: with_patches(SEIR, 2, travel=[[1]]),
        lambda: with_patches(SEIR, ["a", "a"]),
        lambda: with_patches(SEIR, 2, in_transit="S -> E: S*I"),
        lambda: submodel(SEIR, {"mu": -1}),
        lambda: submodel(SEIR, {"mu": "I"}),
        lambda: submodel(Model({"X": "-X/a"}), {"a": 0}),
        lambda: substitute(SEIR, {"f": "x"}),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(InputError):
        call()


def test_the_manual_runs():
    page = (Path(__file__).parents[3] / "docs" / "transformations.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
