import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from episym import InputError, Model, lambdify

S, I, beta, gamma, t = sp.symbols("S I beta gamma t")


@pytest.fixture
def sir():
    model = Model({S: -beta * S * I, I: beta * S * I - gamma * I})
    return lambdify(model.with_values(values={"beta": 2, "gamma": 0.5}, initial={"S": 0.9, "I": 0.1}))


@pytest.mark.parametrize("p", [None, [2, 0.5], np.array([2, 0.5]), {"beta": 2}, {gamma: 0.5}])
def test_every_way_to_give_parameters(sir, p):
    assert sir.rhs(0, [3, 4], p).tolist() == [-24, 22]
    assert sir.jacobian(0, [3, 4], p).tolist() == [[-8, -6], [8, 5.5]]


def test_solve_ivp_keeps_the_first_integral(sir):
    run = solve_ivp(sir.rhs, (0, 9), sir.y0, "Radau", jac=sir.jacobian, args=(sir.p(),), vectorized=True, rtol=1e-9)
    assert np.ptp(sir.function("S + I - gamma/beta*log(S)")(run.t, run.y)) < 1e-5


def test_constant_entries_broadcast():
    kernels = lambdify(Model({S: sp.Integer(1), I: gamma * S}))
    y, p = np.ones((2, 5)), {"gamma": np.arange(3)[:, None]}
    assert kernels.rhs(0, y, p).shape == (2, 3, 5)
    assert kernels.jacobian(0, y, p)[:, :, 2, 4].tolist() == [[0, 0], [2, 0]]


def test_derived_expressions_need_only_their_own_arguments(sir):
    assert sir.function(beta / gamma)(p={"beta": [1, 2]}).tolist() == [2, 4]
    assert sir.function(sp.Matrix([[S, 1], [beta, t]]))(7, [3, 4]).tolist() == [[3, 1], [2, 7]]
    assert lambdify(Model({S: beta - gamma * S})).function("2*beta")(p={"beta": 4}) == 8


@pytest.mark.parametrize(
    "rate",
    [
        sp.exp(-S) * sp.log(S) + sp.sqrt(S * I),
        sp.sin(sp.pi * S) * sp.cos(t) + sp.tanh(I),
        sp.Min(S, I, 1) + sp.Max(S * I, beta),
        sp.Abs(sp.log(S)) + sp.Mod(3 * S, I),
        sp.Piecewise((S**beta, (S > 1) & (t < 2)), (I / S, (I > 1) | (t > 5)), (0, True)),
        sp.log(10**30 + S) + S ** sp.Rational(3, 2) / 3,
    ],
    ids=str,
)
def test_each_function_matches_sympy_and_finite_differences(rate):
    kernels = lambdify(Model({S: rate, I: beta * I}))
    y = np.random.default_rng(0).uniform(0.2, 2, (2, 8))
    expected = [float(rate.subs({S: s, I: i, beta: 0.7, t: 1})) for s, i in y.T]
    np.testing.assert_allclose(kernels.rhs(1, y, [0.7])[0], expected, rtol=1e-12)
    for column, step in enumerate(1e-6 * np.eye(2)[:, :, None]):
        slope = (kernels.rhs(1, y + step, [0.7]) - kernels.rhs(1, y - step, [0.7])) / 2e-6
        np.testing.assert_allclose(kernels.jacobian(1, y, [0.7])[:, column], slope, atol=1e-6)


def test_a_power_has_a_slope_at_zero():
    assert lambdify(Model({I: -(I**beta)})).jacobian(0, [0], [2]) == 0


def test_names_cannot_collide_with_generated_code():
    x, a, b, c, d = sp.symbols("p0 exp lambda numpy β")
    kernels = lambdify(Model({x: a * sp.exp(x) + b * c - d}))
    assert kernels.rhs(0, [0], {"exp": 2, "lambda": 3, "numpy": 5, "β": 7}) == 10


def test_models_with_one_field_share_their_code_and_pickle(sir):
    assert lambdify(sir.model.with_values(values={"beta": 3}))._system is sir._system
    assert pickle.loads(pickle.dumps(sir)).rhs(0, [3, 4]).tolist() == [-24, 22]


@pytest.mark.parametrize(
    ("y", "p", "message"),
    [
        ([1, 2, 3], None, "in the order S, I"),
        ([1, 2], [1], "in the order beta, gamma"),
        ([1, 2], {"betta": 1}, "Did you mean beta"),
        ([1, 2], {"beta": "high"}, "real number"),
        (np.ones((2, 3)), {"beta": [1, 2]}, "broadcast"),
    ],
)
def test_bad_arguments(sir, y, p, message):
    with pytest.raises(InputError, match=message):
        sir.rhs(0, y, p)
