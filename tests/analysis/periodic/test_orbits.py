import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy.integrate import quad, solve_ivp

import episym
from episym import InputError, Model, UndecidedError, orbit, stroboscopic
from episym.report.publish import show

MEASLES = episym.load("seir_measles")


def numbers(table):
    return list(table.values())


def test_the_reference_orbit():
    found = orbit(episym.load("siqrs_seasonal"))
    assert numbers(found.state) == pytest.approx([2562.7277, 3.2583728, 0.33590822, 37.678043], rel=1e-7)
    assert (numbers(found.min)[1], numbers(found.max)[1]) == pytest.approx((0.0609751, 9.595514), rel=1e-6)
    assert found.multipliers == pytest.approx([0.998701, 0.204827 + 0.340791j, 0.204827 - 0.340791j, 0], abs=1e-6)
    assert found.stable


def test_seasonal_sis_with_a_conserved_total_and_a_counter_has_its_closed_form():
    rate = "(3 + 2*cos(t))*S*I"
    model = Model({"S": f"I - {rate}", "I": f"{rate} - I", "C": rate}, initial={"S": 0.9, "I": 0.1})
    found = orbit(model)
    # 1/I obeys a linear equation.
    inverse = quad(lambda s: (3 + 2 * np.cos(s)) * np.exp(2 * s + 2 * np.sin(s)), -30, 0, limit=200)[0]
    assert numbers(found.state) == pytest.approx([1 - 1 / inverse, 1 / inverse], rel=1e-8)
    assert found.multipliers == pytest.approx([np.exp(-4 * np.pi)], rel=1e-6)
    assert "depends on them: C" in " ".join(str(found).split())


def test_extremes_are_not_grid_values():
    x, t = sp.Symbol("x", real=True), sp.Symbol("t")
    found = orbit(Model({x: 2 + sp.cos(t + sp.Rational(3, 10)) - x}, initial={x: 1}))
    assert (found.min[x], found.max[x]) == pytest.approx((2 - 0.5**0.5, 2 + 0.5**0.5), rel=1e-11)


def test_term_time_has_its_extremes_at_the_switches():
    found = orbit(Model({"I": "piecewise(4 if mod(t, 1) < 0.37, 1)*(1 - I)*I - I"}, initial={"I": 0.1}))
    decay = np.exp(-3 * 0.37)
    trough = 1 / ((4 / 3 * (1 - decay) + 0.63) / (1 - decay))
    assert numbers(found.min) == pytest.approx([trough], rel=1e-8)
    assert numbers(found.max) == pytest.approx([1 / (1 / trough - 0.63)], rel=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_limit_cycles_of_the_hopf_normal_form(sign):
    growth = "s*(1 - (x - 3)^2 - (y - 3)^2)/10"
    equations = {"x": f"{growth}*(x - 3) - 2*(y - 3)", "y": f"{growth}*(y - 3) + 2*(x - 3)"}
    found = orbit(Model(equations, assume=["s > -2"], values={"s": sign}, initial={"x": 3.1, "y": 3}))
    assert found.period == pytest.approx(np.pi, rel=1e-9)
    assert numbers(found.max) == pytest.approx([4, 4], rel=1e-9)
    assert found.radius == pytest.approx(np.exp(-sign * np.pi / 5), rel=1e-7)
    assert found.stable == (sign == 1)


@pytest.mark.parametrize(
    ("name", "multiple", "stable"),
    [("seir_measles", 1, False), ("seir_measles", 2, True), ("sir_information", 1, True)],
)
def test_orbits_close_under_another_integrator_and_no_sooner(name, multiple, stable):
    found, f = orbit(episym.load(name), multiple=multiple), episym.lambdify(episym.load(name))
    start, times = numbers(found.state), [found.period / 2, found.period]
    run = solve_ivp(f.rhs, (0, found.period), start, "DOP853", times, rtol=1e-10, atol=1e-30)
    assert run.y[:, 1] == pytest.approx(start, rel=1e-6)
    assert run.y[:, 0] != pytest.approx(start, rel=1e-2)
    assert found.stable == stable


def test_a_guess_picks_the_phase_of_a_subharmonic():
    first = orbit(MEASLES, multiple=2)
    later = dict(zip(first.state, first.y[:, len(first.t) // 2], strict=True))
    assert numbers(orbit(MEASLES, multiple=2, guess=later).state) == pytest.approx(numbers(later), rel=1e-7)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (MEASLES, {"values": {"b0": 90}}),
        (MEASLES, {"values": {"b1": 0.01}, "multiple": 2}),
        (Model({"I": "(1 + cos(t)/2)*(1 - I)*I - I"}, initial={"I": 0.1}), {}),
        (Model({"S": "-(2 + cos(t))*S*I", "I": "(2 + cos(t))*S*I - I"}, initial={"S": 0.5, "I": 1e-9}), {}),
        (episym.load("seir"), {}),
    ],
)
def test_equilibria_slow_decay_and_shorter_periods_are_not_orbits(model, options):
    with pytest.raises(UndecidedError, match="was found"):
        orbit(model, **options)


@pytest.mark.parametrize("options", [{"multiple": 0}, {"multiple": 1.5}, {"guess": [1]}, {"guess": {"I": 0}}])
def test_bad_options(options):
    with pytest.raises(InputError):
        orbit(MEASLES, **options)


def test_period_doubling_agrees_with_the_multipliers():
    result = stroboscopic(MEASLES, "b1", [0.05, 0.2])
    assert result.multiples == (1, 2)
    biennial = orbit(MEASLES, multiple=2)
    assert sorted(result["I"][1, :2]) == pytest.approx(sorted(biennial["I"][[0, len(biennial.t) // 2]]), rel=1e-4)
    for shown in (result, biennial):
        assert "evidencia" in show(shown, "text", "es") and episym.to_latex(shown)
        assert episym.plot(shown, ax=Figure().add_subplot()).lines
