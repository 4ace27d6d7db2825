"""Derivatives of rates that switch, against finite differences."""

import numpy as np
import pytest
import sympy as sp

from episym import Model, simulate
from episym.numerics.codegen import TIME, derivative
from episym.numerics.lambdify import system_of

FORCINGS = [
    "piecewise(4 if mod(t, 1) < 0.3 or 0.45 <= mod(t, 1) < 0.8, 1)",
    "piecewise(4 if abs(mod(t, 1) - 0.5) < 0.01, 1)",
    "piecewise(4 if mod(mod(t, 1), 0.3) < 0.1 and abs(t - 1) > 0.2, 1)",
    "piecewise(4 if max(mod(t, 1), mod(t, 0.7)) < 0.3, 1)",
    "piecewise(4 if sin(7*mod(t, 1)) > 0.9, 1)",
    "1 + mod(t, 0.7)^2",
    "1 + abs(mod(t, 1) - 0.5)",
    "1 + max(mod(t, 1), 0.4, I)",
    "1 + min(mod(t, 1), abs(I - 0.15))",
    "1 + 9*exp(-400*(mod(t, 1) - 0.5)^2)",
]


@pytest.mark.parametrize("method", ["auto", "lsoda"])
@pytest.mark.parametrize("forcing", FORCINGS)
def test_sensitivities_under_term_time_forcing(forcing, method):
    model, times = Model({"I": f"b*({forcing})*(1 - I)*I - I"}, values={"b": 1}, initial={"I": 0.1}), [0, 1, 2]
    run = simulate(model, times, sensitivities=["I", "b"], method=method)
    for name, place, value in (("I", "initial", 0.1), ("b", "values", 1)):
        above, below = (simulate(model, times, rtol=1e-10, **{place: {name: value + h}})["I"] for h in (1e-4, -1e-4))
        np.testing.assert_allclose(run.sensitivity("I", name), (above - below) / 2e-4, rtol=1e-4)


@pytest.mark.parametrize("rate", ["x*mod(3*t, x)", "mod(x^2, t)*abs(log(x) - t)", "max(x, mod(t*x, 1))^3"])
def test_a_derivative_can_be_differentiated_again(rate):
    system = system_of(Model({"x": rate}))
    first = derivative(system.field[0], system.y[0])
    f = system.compile([system.field[0], first, derivative(first, TIME)])
    t, x, h = 1.3, 0.7, 1e-6
    assert f(t, [x], [])[1] == pytest.approx((f(t, [x + h], [])[0] - f(t, [x - h], [])[0]) / (2 * h))
    assert f(t, [x], [])[2] == pytest.approx((f(t + h, [x], [])[1] - f(t - h, [x], [])[1]) / (2 * h))
    assert not first.has(sp.floor)
