import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import episym
from episym import InputError, Model, UndecidedError

STAGES = {"S": "-b*S*J", "E": "b*S*J - k*E", "I": "k*E - g*I", "J": "g*I - h*J"}
TWO = {"S": "-b*S*I", "E": "b*S*I - k*E", "I": "k*E - g*I"}


def test_the_siqr_rate_is_the_published_one():
    result = episym.growth_rate(episym.load("siqr_covid"))
    beta, alpha, eta = sp.symbols("beta alpha eta")
    assert result.expr == beta - alpha - eta
    assert result.doubling_value == pytest.approx(np.log(2) / 0.072)


@pytest.mark.parametrize(("equations", "extra"), [(TWO, {}), (STAGES, {"h": 0.4})])
def test_the_rate_is_the_slope_of_a_small_outbreak(equations, extra):
    start = dict.fromkeys(equations, 1e-20) | {"S": 1}
    model = Model(equations, disease_free={"S": 1}, values={"b": 1, "k": 0.5, "g": 0.25, **extra}, initial=start)
    result, run = episym.growth_rate(model), episym.simulate(model, [0, 60, 61], rtol=1e-10)
    assert result.value == pytest.approx(np.log(run["I"][2] / run["I"][1]), rel=1e-6)
    assert abs(result.polynomial.subs(model.values).subs(result.variable, result.value)) < 1e-12
    assert (result.expr is None) == bool(extra)
    assert "doubles" in str(result)


@pytest.mark.parametrize("rate", ["r*x*log(K/x)", "r*sqrt(x)", "r - K*x", "r*x*(1 + sin(t))"])
def test_no_rate_is_given_where_there_is_none(rate):
    with pytest.raises(UndecidedError):
        episym.growth_rate(Model({"x": rate}, infected=[]))


def test_the_logistic_peak_of_mexico():
    model = episym.load("logistic")
    r, K, N0 = sp.symbols("r K N0")
    peak = episym.logistic_peak(model)
    assert (peak.time, peak.height, peak.level) == (sp.log(K / N0 - 1) / r, r * K / 4, K / 2)
    assert round(peak.values["time"]) == 111
    assert episym.growth_rate(model).expr == r
    assert "frac" in episym.to_latex(peak, lang="es")


@pytest.mark.parametrize("rate", ["r*x - r*x^2/K", "r*x*(1 - (x/K)^a)", "r*x*log(K/x)", "(a/100 + r*x/K)*(K - x)"])
def test_the_peak_is_that_of_the_solution(rate):
    values = {name: x for name, x in {"r": 0.3, "K": 500, "a": 0.7}.items() if name in rate}
    model = Model({"x": rate}, values=values, initial={"x": 3})
    f = sp.lambdify(model.states, model.field[0].subs(model.values))
    t = np.linspace(0, 40, 40001)
    x = solve_ivp(lambda _, y: f(y), (0, 40), [3.0], t_eval=t, rtol=1e-10).y[0]
    top = np.argmax(f(x))
    expected = {"time": t[top], "height": f(x[top]), "level": x[top]}
    assert episym.logistic_peak(model).values == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("rate", ["r*x", "r*x*(1 + x/K)", "r*x*(1 - x/K)*(x - a)", "r*x*(1 - x/K) + min(x, a)"])
def test_no_peak_is_given_for_other_equations(rate):
    with pytest.raises(UndecidedError):
        episym.logistic_peak(Model({"x": rate}, initial={"x": 1}))


def test_the_peak_needs_one_equation():
    with pytest.raises(InputError, match="one equation"):
        episym.logistic_peak(Model(TWO))


def test_no_doubling_time_at_the_threshold():
    stages = {"E": "S*J*0.7 - 0.3*E", "I": "0.3*E - 0.11*I", "J": "0.11*I - 0.7*J"}
    found = episym.growth_rate(Model({"S": "1 - S*J*0.7 - S", **stages}))
    assert (found.value, found.doubling_value) == (0, None)
