import random

import numpy as np
import pytest
import sympy as sp

import episym
from episym import Model
from episym.analysis.equilibria.counting import descartes
from episym.kernel.signs import ANY, NEGATIVE, NONNEGATIVE, POSITIVE

R0, N, beta, mu = sp.symbols("R0 N beta mu")
MODELS = {
    "treatment": {"S": "L - b*S*I - mu*S", "I": "b*S*I - (g + mu)*I - r*I/(1 + a*I)"},
    "superinfection": {"S": "mu - b*S*I - c*S*J - mu*S", "I": "b*S*I - g*I - s*I*J", "J": "c*S*J + s*I*J - h*J"},
    "immunity": {"T": "s - d*T - k*T*V", "I": "k*T*V - a*I - q*I*Z", "V": "p*I - c*V", "Z": "h*I*Z - b*Z"},
    "saturated": {"S": "L - b*S*I^2/(1 + a*I^2) - mu*S", "I": "b*S*I^2/(1 + a*I^2) - g*I"},
    "ross": {"x": "a*m*y*(1 - x) - r*x", "y": "a*x*(1 - y) - mu*y"},
}
COUNTS = {"none": {0}, "one": {1}, "two": {2}, "at-most-two": {0, 1, 2}, "at-least-one": {1, 2, 3}}


def points_of(family, numbers):
    """The family's feasible points at these numbers."""
    roots = [{}]
    if family.unknown is not None:
        values = np.roots([float(c.xreplace(numbers)) for c in family.coefficients])
        roots = [{family.unknown: z.real} for z in values if not z.imag and z.real > 0]
    points = [[float(x.xreplace(numbers | root)) for x in family.point.values()] for root in roots]
    support = [k for k, x in enumerate(family.point.values()) if x != 0]
    return [point for point in points if all(point[k] > 0 for k in support)]


def compare(model, result, values):
    """The formulas give the equilibria that are found with numbers, and the counts that apply are right."""
    model = model.with_values(values)
    numbers, points = dict(model.values), []
    if (r0 := episym.r0(model).value) is not None:
        numbers[R0] = sp.Float(r0)
    for name, value in result.names.items():
        numbers[name] = value.xreplace(numbers)
    for family in result.families:
        points += (own := points_of(family, numbers))
        for conditions, count in family.counts:
            if all(sp.Rel(r.lhs.xreplace(numbers), r.rhs.xreplace(numbers), r.op) for r in conditions):
                assert len(own) in COUNTS[count]
    truth = [list(p.state.values()) for p in episym.equilibria(model).points if p.kind in ("endemic", "boundary")]
    assert all(any(np.allclose(point, other) for other in truth) for point in points)
    assert len(points) == len(truth) or not result.complete


def test_closed_form_reads_as_in_papers():
    (family,) = episym.endemic_equilibria(episym.load("sir_vital")).families
    assert list(family.point.values()) == [N / R0, N * mu * (R0 - 1) / beta]
    assert [([*map(str, c)], count) for c, count in family.counts] == [(["R0 > 1"], "one"), (["R0 <= 1"], "none")]


@pytest.mark.parametrize(
    "name",
    ["seirs", "vector_host", "sirs_births_mass_action", "tuberculosis_reinfection", "two_city_susceptibles_travel"]
    + ["imperfect_vaccine_mass_action"],
)
def test_catalog_formulas_agree_with_numbers(name):
    model = episym.load(name)
    result = episym.endemic_equilibria(model, budget=60)
    assert all(family.counts for family in result.families[:1]) and result.families
    compare(model, result, {})


@pytest.mark.parametrize("name", MODELS)
def test_formulas_and_counts_at_random_values(name):
    model, rng = Model(MODELS[name]), random.Random(1)
    result = episym.endemic_equilibria(model, budget=60)
    assert result.complete
    for _ in range(6):
        compare(model, result, {p: sp.Rational(round(10 ** rng.uniform(1, 4)), 307) for p in model.parameters})


def test_backward_bifurcation_is_not_said_to_have_none():
    model = Model(MODELS["treatment"])
    result = episym.endemic_equilibria(model)
    assert "two" in [count for _, count in result.families[0].counts]
    compare(model, result, {"L": 10, "b": 0.05, "a": 2, "mu": 0.1, "g": 0.1, "r": 6})


def test_conserved_total_gets_a_name():
    result = episym.endemic_equilibria(Model({"S": "-beta*S*I + mu*I", "I": "beta*S*I - mu*I"}))
    assert result.names[N] == sum(sp.symbols("S I"))
    assert sp.cancel(sum(result.families[0].point.values()).xreplace({R0: result.names[R0]})) == N


def test_descartes_says_only_what_follows():
    assert descartes([POSITIVE, ANY, NEGATIVE]) == "one"
    assert descartes([POSITIVE, ANY, ANY, NEGATIVE]) == "at-least-one"
    assert descartes([POSITIVE, ANY, NONNEGATIVE]) == "at-most-two"
    assert descartes([ANY, ANY, ANY, NEGATIVE]) is None


def test_what_has_no_formula_is_undecided():
    with pytest.raises(episym.UndecidedError):
        episym.endemic_equilibria(Model({"S": "1 - b*exp(-I)*S*I - S", "I": "b*exp(-I)*S*I - g*I"}))
    with pytest.raises(episym.UndecidedError):
        episym.endemic_equilibria(episym.load("imperfect_vaccine"), budget=1e-9)
