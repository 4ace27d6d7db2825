import numpy as np
import pytest
import sympy as sp

import episym


def model(equations, **options):
    return episym.Model(dict(part.split(" = ") for part in equations.split("; ")), **options)


def same(left, right):
    symbols = sorted(left.free_symbols | right.free_symbols, key=str)
    points = np.random.default_rng(0).uniform(0.1, 0.9, (5, len(symbols)))
    return all(abs((left - right).subs(zip(symbols, row, strict=True))) < 1e-12 for row in points)


PUBLISHED = {
    "sir": ("S = L - b*S*I - m*S; I = b*S*I - (g + m)*I; R = g*I - m*R", "I", "b*L/(m*(g + m))"),
    "relapse": (
        "S = L - b*S*I - m*S; E = b*S*I - (s + m)*E; I = s*E + r*R - (g + m)*I; R = g*I - (m + r)*R",
        "E I R",
        "b*L*s*(m + r)/(m^2*(s + m)*(m + g + r))",
    ),
    "reservoir": ("S = L - S*(b*I + w*W) - m*S; I = S*(b*I + w*W) - g*I; W = x*I - d*W", "I W", "L*(b + w*x/d)/(m*g)"),
    "within-host": ("T = s - d*T - k*T*V; Y = k*T*V - a*Y; V = p*Y - c*V", "Y V", "k*p*s/(c*d*a)"),
    "ross": ("x = a*y*(1 - x) - r*x; y = c*x*(1 - y) - m*y", "x y", "sqrt(a*c/(m*r))"),
    "two strains": ("S = m - S*(a*I + b*J + m); I = a*S*I - g*I; J = b*S*J - h*J", "I J", "max(a/g, b/h)"),
    "survival": ("S = L - b*S*I - m*S; I = b*exp(-m*u)*S*I - g*I", "I", "b*L*exp(-m*u)/(m*g)"),
    "logistic": ("S = r*S*(1 - S/K) - b*S*I; I = b*S*I - g*I", "I", "b*K/g"),
    "capacity": ("S = L - b*S*I - m*S; I = b*S*I - g*I - r*min(I, K)", "I", "b*L/(m*(g + r))"),
    "harvest": ("S = a - c - b*S*I - m*S; I = b*S*I - g*I", "I", "b*(a - c)/(m*g)"),
    "deaths": ("S = r*S*(1 - S/K) - m*S - b*S*I; I = b*S*I - g*I", "I", "b*K*(r - m)/(r*g)"),
    "misleading names": ("I = L - b*I*S - m*I; S = b*I*S - g*S", "S", "b*L/(m*g)"),
    "no linear incidence": ("S = L - b*S*I^2 - m*S; I = b*S*I^2 - g*I", "I", "0"),
}


@pytest.mark.parametrize(("equations", "infected", "formula"), PUBLISHED.values(), ids=PUBLISHED)
def test_r0_is_the_textbook_one(equations, infected, formula):
    declared = model(equations)
    assert " ".join(map(str, episym.infected_states(declared))) == infected
    result = episym.r0(declared)
    assert result.verdict == "proved"
    assert same(result.expr, declared.read(formula))
    assert episym.verify(declared, {"kind": "r0", "value": formula})[0].verdict == "proved"


@pytest.mark.parametrize("name", ["imperfect_vaccine", "two_city_entry_exit_screening", "vector_host", "seirs"])
def test_r0_is_the_spectral_radius_of_a_split_of_the_numerical_jacobian(name):
    declared = episym.load(name)
    result, numbers = episym.r0(declared, budget=60), dict(declared.values)
    split = result.next_generation
    F, V = (np.array(m.xreplace(dict(split.names)).subs(numbers), dtype=float) for m in (split.F, split.V))
    at = {state: value.subs(numbers) for state, value in split.disease_free.chosen.items()}
    rates = sp.Matrix([declared.field[declared.states.index(state)] for state in split.infected]).subs(numbers)
    assert pytest.approx(np.array(rates.jacobian(split.infected).subs(at), dtype=float)) == F - V
    assert result.value == pytest.approx(max(abs(np.linalg.eigvals(F @ np.linalg.inv(V)))))
    assert float(result.expr.subs(numbers)) == pytest.approx(result.value)
    assert sp.count_ops(result.compact) + sum(map(sp.count_ops, result.names.values())) < 120


def test_the_answer_is_in_the_callers_symbols():
    t = sp.Symbol("t")
    S, I = sp.Function("S")(t), sp.Function("I")(t)
    beta, gamma, mu = sp.symbols("beta gamma mu", positive=True)
    equations = [sp.Eq(S.diff(t), mu - beta * S * I - mu * S), sp.Eq(I.diff(t), beta * S * I - (gamma + mu) * I)]
    assert episym.r0(episym.Model(equations)).expr == beta / (gamma + mu)
    assert episym.disease_free_equilibria(episym.Model(equations)).chosen == {S: 1, I: 0}


@pytest.mark.parametrize(
    ("options", "origin", "formula"),
    [
        ({}, "susceptible", "b*S/g"),
        ({"initial": {"S": 99, "I": 1, "R": 0}}, "initial", "100*b/g"),
        ({"disease_free": {"S": 7}, "initial": {"S": 99, "I": 1, "R": 0}}, "declared", "7*b/g"),
    ],
)
def test_a_continuum_of_disease_free_states_is_never_resolved_to_zero(options, origin, formula):
    closed = model("S = -b*S*I; I = b*S*I - g*I; R = g*I", **options)
    assert episym.conservation_laws(closed) == (closed.read("S + I + R"),)
    assert episym.disease_free_equilibria(closed).origin == origin
    assert same(episym.r0(closed).expr, closed.read(formula))


@pytest.mark.parametrize(
    ("name", "reason"),
    [("logistic", "no-infected"), ("sirs_births_standard", "no-disease-free")],
)
def test_a_model_without_r0_says_why(name, reason):
    result = episym.r0(episym.load(name))
    assert (result.expr, result.verdict, result.reason) == (None, "undecided", reason)


def test_a_share_that_must_be_below_one_is_assumed_openly():
    split = episym.next_generation(model("S = L - b*S*I - m*S; E = (1 - p)*b*S*I - k*E; I = p*b*S*I + k*E - g*I"))
    assert [str(relation) for relation in split.assumed] == ["p < 1"]
