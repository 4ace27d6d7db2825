import numpy as np
import pytest
import sympy as sp

import episym
from episym import Model

SIR = {"S": "1 - beta*S*I - S", "I": "beta*S*I - 2*I"}


def found(model, **values):
    """The equilibria, after checking each against the compiled field and its Jacobian."""
    model = (episym.load(model) if isinstance(model, str) else model).with_values(values)
    result, kernels = episym.equilibria(model, budget=60), episym.lambdify(model)
    for point in result.points:
        if point.type != "non-smooth":
            x = np.array(list(point.state.values()))
            slopes = kernels.jacobian(0, x)
            assert x.min() >= 0
            assert np.abs(kernels.rhs(0, x)).max() <= 1e-10 * (1 + (np.abs(slopes) @ x).max())
            spectrum = np.linalg.eigvals(slopes)
            assert all(np.abs(spectrum - z).min() < 1e-5 * (1 + np.abs(slopes).max()) for z in point.eigenvalues)
    return result


def states(result):
    return [tuple(point.state.values()) for point in result.points]


def test_four_equilibria_of_two_cities():
    result, r = found("two_city_susceptibles_travel"), sp.Rational
    assert result.complete
    assert {tuple(p.exact.values()): (p.kind, p.stable) for p in result.points} == {
        (1, 0, 1, 0): ("disease-free", False),
        (r(3, 5), r(1, 5), r(3, 5), r(1, 5)): ("endemic", True),
        (r(9, 13), r(3, 13), r(11, 13), 0): ("boundary", False),
        (r(11, 13), 0, r(9, 13), r(3, 13)): ("boundary", False),
    }


def test_asymmetric_pair():
    result = found("two_city_all_travel")
    assert result.complete
    assert np.allclose(states(result)[1:], [(4, 1, 11.28, 0.94), (5.94, 0.97) * 2, (11.28, 0.94, 4, 1)], atol=0.01)
    assert [p.stable for p in result.points] == [False, True, False, True]


@pytest.mark.parametrize(
    ("beta", "stable"), [(7.85844, []), (7.85845, [True, False]), (8.8, [True, False]), (9, [True])]
)
def test_backward_bifurcation(beta, stable):
    result = found("tuberculosis_reinfection", beta=beta)
    assert result.complete
    assert [p.stable for p in result.points if p.kind == "endemic"] == stable


@pytest.mark.parametrize("name", ["imperfect_vaccine", "vector_host", "sirs_births_mass_action"])
def test_one_stable_endemic_point(name):
    result = found(name)
    assert result.complete
    assert [p.stable for p in result.points if p.kind == "endemic"] == [True]


@pytest.mark.parametrize(
    ("beta", "types"),
    [("2 - 10^-40", ["stable-node"]), ("2", ["non-hyperbolic"]), ("2 + 10^-40", ["saddle", "stable-node"])],
)
def test_tiny_eigenvalues_have_their_signs(beta, types):
    result = found(Model(SIR), beta=beta)
    assert [p.type for p in result.points] == types
    assert all(p.certified for p in result.points)


def test_centre_at_an_irrational_point_is_not_stable():
    centre = found(Model({"x": "x*(2 - y^2)", "y": "y*(x^2 - 3)"})).points[-1]
    assert (centre.type, centre.stable, centre.certified) == ("non-hyperbolic", False, True)


def test_uncoupled_quadratics():
    result = found(Model({"x": "x^2 - 4*x + 2", "y": "y^2 - 4*y + 2"}))
    assert result.complete
    assert sorted(p.type for p in result.points) == ["saddle", "saddle", "stable-node", "unstable-node"]


def test_solutions_where_a_pivot_vanishes_are_kept():
    result = found(Model({"x": "(x - 1)*y + x^2 - 1 + (y - 2)*(y - 3)", "y": "(x - 1)*y^2 + (y - 2)*(y - 3)"}))
    assert {(1, 2), (1, 3)} <= set(states(result))


def test_conserved_total_comes_from_the_initial_state():
    model = Model({"S": "-S*I + I", "I": "S*I - I"}, initial={"S": 4, "I": 1})
    assert [(p.eigenvalues, p.isolated) for p in found(model).points] == [((4,), True), ((-4,), True)]
    assert states(found(model)) == [(5, 0), (1, 4)]


def test_a_continuum_has_one_representative():
    assert [(p.state[sp.Symbol("S")], p.isolated, p.stable) for p in found("sir_closed").points] == [
        (300, False, False)
    ]
    twins = Model({"S": "1 - 3*S*I - 3*S*J - S", "I": "3*S*I - 2*I", "J": "3*S*J - 2*J"})
    assert [p.isolated for p in found(twins).points] == [True, False]


@pytest.mark.parametrize(
    ("incidence", "loss", "count", "complete"),
    [
        ("sqrt(20)*S*I/(1 + pi*I)", "2*I", 2, True),
        ("2*S*sqrt(I)", "2*I", 2, True),
        ("5*S*I", "I + 20*min(I, 1/100)", 3, True),
        ("5*exp(-I)*S*I", "2*I", 2, False),
    ],
)
def test_rates_that_are_not_rational(incidence, loss, count, complete):
    result = found(Model({"S": f"1 - {incidence} - S", "I": f"{incidence} - ({loss})"}, infected=["I"]))
    assert (len(result.points), result.complete) == (count, complete)


def test_a_failed_elimination_does_not_claim_completeness(monkeypatch):
    def refuse(*_, **__):
        raise episym.UndecidedError("size", "too large")

    monkeypatch.setattr("episym.structure.solving.triangular.Solver.solve", refuse)
    result = found("tuberculosis_reinfection")
    assert not result.complete
    assert [p.stable for p in result.points] == [True, True, False]


def test_refusals():
    with pytest.raises(episym.InputError, match="no value for beta"):
        episym.equilibria(Model(SIR))
    with pytest.raises(episym.UndecidedError, match="time"):
        episym.equilibria(episym.load("siqrs_seasonal"))
