"""One table of problems through every back end, against closed forms or SciPy at tight tolerances."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.stats import poisson

from episym import Model, SimulationError, simulate
from episym.numerics.batches.experiment import prepare
from episym.numerics.compiled import taylor
from episym.numerics.integrators import backends, lsoda
from episym.numerics.integrators.backends import Options
from episym.numerics.interventions import Schedule

T = np.linspace(0, 4, 9)
FAR = [0, 1, 1000]


def reference(rate, start):
    return lambda t: solve_ivp(rate, t[[0, -1]], [start], "DOP853", t, rtol=1e-13, atol=1e-14, max_step=0.01).y[0]


def hill(t):
    return [quad(lambda s: s**60 / (1 + s**60), 0, min(end, 3))[0] + max(end - 3, 0) for end in t]


def case(rates, exact, start=1, times=T, smooth=False, **values):
    """The first state is x; `exact` gives it."""
    rates = {"x": rates} if isinstance(rates, str) else rates
    starts = start if isinstance(start, list) else [start] + [0] * (len(rates) - 1)
    return rates, dict(zip(rates, starts, strict=True)), values, np.array(times, dtype=float), exact, smooth


def clocked(rate, exact, **options):
    return case({"x": rate, "y": "1"}, exact, **options)


CHAIN = {"x": "z19 - x", "z0": "-z0", **{f"z{k}": f"z{k - 1} - z{k}" for k in range(1, 20)}}
CASES = {
    "exp": case("exp(-x)", lambda t: np.log(t + np.e), smooth=True),
    "log": case("-x*log(x)", lambda t: 2 ** np.exp(-t), 2, smooth=True),
    "sqrt": case("sqrt(x)", lambda t: (1 + t / 2) ** 2, smooth=True),
    "sin": case("sin(x)", lambda t: 2 * np.arctan(np.tan(0.5) * np.exp(t)), smooth=True),
    "cos": case("x*cos(t)", lambda t: np.exp(np.sin(t)), smooth=True),
    "tanh": case("-tanh(x)", lambda t: np.arcsinh(np.sinh(1) * np.exp(-t)), smooth=True),
    "quotient": case("1/x^2", lambda t: np.cbrt(1 + 3 * t), smooth=True),
    "abs": case("abs(t - 1)", lambda t: 1.5 + (t - 1) * abs(t - 1) / 2),
    "min": case("min(x, 2, 5 + t)", lambda t: np.where(t < np.log(2), np.exp(t), 2 + 2 * (t - np.log(2)))),
    "max": case("-max(x, 1/2)", reference(lambda t, x: -np.maximum(x, 0.5), 1)),
    "parameter exponent": case("-x^a", lambda t: (1 + 1.5 * t) ** (-2 / 3), smooth=True, a=2.5),
    "moving exponent": case("2^(-t) - x^t", reference(lambda t, x: 2**-t - x**t, 1), smooth=True),
    "root at zero": case("sqrt(t)", lambda t: 1 + t**1.5 / 1.5),
    "power of a zero state": clocked("y^a", lambda t: 1 + t**2.5 / 2.5, a=1.5),
    "power of an absent state": case({"x": "-x - y^a", "y": "-y"}, lambda t: np.exp(-t), a=1.5),
    "root through zero": clocked("sqrt(y^2 - 2*y + 1 + 1e-30)", lambda t: 1.5 + (t - 1) * abs(t - 1) / 2, times=[0, 4]),
    "steep Hill": clocked("y^60/(1 + y^60)", lambda t: 1 + np.array(hill(t))),
    "steep Hill, parameter": clocked(
        "y^a/(1 + y^a)", lambda t: 0.99 + np.array(hill(t + 0.01)) + 0.01, start=[1, 0.01], a=60
    ),
    "flat after a switch": clocked("max(0, y - 2)^12", lambda t: 1 + np.maximum(0, t - 2) ** 13 / 13),
    "and": case("piecewise(1 if t > 1 and x < 2, 0)", lambda t: np.clip(t, 1, 2)),
    "or": case("piecewise(1 if t < 1 or t >= 3, 0)", lambda t: 1 + np.minimum(t, 1) + np.maximum(t - 3, 0)),
    "equal": case("piecewise(-x if a == 2, x)", lambda t: np.exp(-t), smooth=True, a=2),
    "equal for an instant": case("piecewise(5 if t == 1, -x)", lambda t: np.exp(-t)),
    "threshold": case("piecewise(x if x < 2, 1)", lambda t: np.where(t < np.log(2), np.exp(t), 2 + t - np.log(2))),
    "brief window": clocked("piecewise(1 if (y - 2.2)^2 < 1e-4, 0)", lambda t: 1 + 0.02 * (t > 2.2)),
    "brief peak": case(
        {"x": "piecewise(1 if y > 0.9999, 0)", "y": "cos(t)"}, lambda t: 1 + 2 * np.arccos(0.9999) * (t > 1.6)
    ),
    "brief kink": clocked("max(0, 1 - 100*abs(y - 2.2))", lambda t: 1 + 0.01 * (t > 2.2)),
    "sudden speed": case(
        "piecewise(-1e4*x^2 if t > 900, 0)", lambda t: 1 / (1 + 1e4 * np.maximum(t - 900, 0)), times=[0, 900.001, 1000]
    ),
    "kink from zero": clocked("max(0, y - 2.2)", lambda t: np.maximum(0, t - 2.2) ** 2 / 2, start=0),
    "mod": case("mod(t, 1.5)", lambda t: 1 + t // 1.5 * 1.125 + (t % 1.5) ** 2 / 2),
    "mod of a state": clocked("mod(y, 1.5)", lambda t: 1 + t // 1.5 * 1.125 + (t % 1.5) ** 2 / 2),
    "terms": case(
        "x*piecewise(0.01 if mod(t, 7) < 5, -0.02)", lambda t: np.exp(t / 700), times=[-70, 0, 700], start=np.exp(-0.1)
    ),
    "far pulse": case("piecewise(1000 if 900 < t < 900.001, 0)", lambda t: 1 + (t > 900), times=FAR),
    "far Gaussian": case("exp(-100*(t - 617)^2)", lambda t: 1 + (t > 617) * np.sqrt(np.pi) / 10, times=FAR),
    "logistic step": case("1/(1 + exp(-5*(t - 900)))", lambda t: 1 + 100 * (t > 900), times=FAR),
    "chain from zero": case(CHAIN, lambda t: poisson.pmf(20, t), [0, 1] + [0] * 19, [0, 1, 20, 60]),
    "late chain": case({"x": "y - x", "y": "z - y", "z": "-z"}, lambda t: poisson.pmf(2, t - 1e6), [0, 0, 1], T + 1e6),
    "crossing zero": case({"x": "y", "y": "-x"}, np.cos, smooth=True),
    "always zero": case({"x": "x*y", "y": "1 - y"}, np.zeros_like, 0, smooth=True),
    "negative start": case("-t*x", lambda t: np.exp((4 - t**2) / 2), times=T - 2, smooth=True),
    "huge start": case("-x", lambda t: np.exp(1e12 - t), times=T + 1e12, smooth=True),
    "uneven times": case("-x^2", lambda t: 1 / (1 + t), times=[0, 1e-200, 1e-9, 1, 1 + 1e-15, 1e9]),
    "one time": case("-x", np.ones_like, times=[3], smooth=True),
}


@pytest.fixture
def no_llvmlite(monkeypatch):
    monkeypatch.setattr(taylor, "is_available", lambda: False)
    monkeypatch.setattr(backends, "compiled", taylor.compiled.__wrapped__)


@pytest.fixture
def no_lsoda(monkeypatch):
    monkeypatch.setattr(lsoda, "integrate", None)


@pytest.mark.parametrize(
    ("name", "back_end"),
    [
        (name, back_end)
        for name, (*_, smooth) in CASES.items()
        for back_end in ("auto", "lsoda", "lanes", *(("taylor", "rk4", "missing") if smooth else ()))
    ],
)
def test_every_back_end_agrees_with_the_reference(name, back_end, request):
    rates, initial, values, times, exact, _ = CASES[name]
    model = Model(rates, values=values, initial=initial)
    if back_end in ("taylor", "missing"):
        request.getfixturevalue("no_lsoda" if back_end == "taylor" else "no_llvmlite")
    if back_end == "lanes":
        found = prepare(model, (), Schedule()).solve(times, [], 8, Options()).y[0, 5]
    else:
        method = "auto" if back_end == "missing" else back_end
        found = simulate(model, times, method=method, step=1 / 64 if method == "rk4" else None)["x"]
    np.testing.assert_allclose(found, exact(times), rtol=1e-5)


def test_lanes_that_switch_apart_or_fail_match_single_runs():
    model = Model({"x": "piecewise(a*x^2 if x < 2 or a > 5, -y)", "y": "-y*x^(1/2)/9"}, initial={"x": 1, "y": 0})
    rates = np.r_[np.linspace(0.1, 2, 10), 6, np.linspace(0.3, 3, 8)]
    batch = prepare(model, ("a",), Schedule()).solve(T, [rates], len(rates), Options())
    assert list(batch.failures) == [10] and np.isnan(batch.y[:, 10]).all()
    for run in {*range(len(rates))} - {10}:
        np.testing.assert_allclose(batch.y[:, run], simulate(model, T, values={"a": rates[run]}).y, rtol=1e-6)


def test_hundreds_of_states():
    rates = {f"x{k}": f"x{k - 1} - x{k}" if k else "-x0" for k in range(200)}
    run = simulate(Model(rates, initial={name: int(name == "x0") for name in rates}), [0, 50, 150])
    np.testing.assert_allclose(run.y, poisson.pmf(np.arange(200)[:, None], run.t), rtol=1e-5)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4)])
def test_the_order_of_a_fixed_step(method, order):
    model = Model({"x": "x*cos(t)"}, initial={"x": 1})
    coarse, fine = (simulate(model, [0, 2], method=method, step=h)["x"][1] - np.exp(np.sin(2)) for h in (0.02, 0.01))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("order", [4, 7])
def test_the_order_of_the_taylor_method(order):
    system = prepare(Model({"x": "x^2"}, initial={"x": 1}), (), Schedule()).system
    stepper = taylor.Taylor(system, order, 1)

    def error(steps):
        y, edges = np.ones((1, 1)), np.linspace(0, 0.5, steps + 1)
        for k in range(steps):  # an infinite tolerance leaves only the limit on growth to set the steps
            stepper.run(edges[k : k + 2], y, np.empty((0, 1)), np.empty((1, 1, 2)), np.inf, 100)
        return y[0, 0] - 2

    assert np.log2(error(8) / error(16)) == pytest.approx(order, abs=0.4)


@pytest.mark.parametrize("method", ["auto", "lsoda"])
@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("x^2", r"t = 1, where x = .*blows up"),
        ("piecewise(-1 if x > 0, 1)", r"t = 1, where x = .*back and forth"),
        ("-sqrt(x)", r"t = (2|1\.99\d*), where x = "),
    ],
)
def test_what_cannot_be_followed_is_an_error(rate, message, method):
    with pytest.raises(SimulationError, match=message):
        simulate(Model({"x": rate}, initial={"x": 1}), T, method=method)


def test_a_stiff_epidemic_is_handed_over_and_stays_nonnegative():
    rates = {"S": "-S*I/2", "E": "S*I/2 - 1e6*E", "I": "1e6*E - I/5"}
    run = simulate(Model(rates, initial={"S": 0.99, "E": 0, "I": 0.01}), np.linspace(0, 1000, 51))

    def field(_, z):
        return [-z[0] * z[2] / 2, z[0] * z[2] / 2 - 1e6 * z[1], 1e6 * z[1] - z[2] / 5]

    tight = solve_ivp(field, (0, 1000), [0.99, 0, 0.01], "LSODA", run.t, rtol=1e-12, atol=1e-100, first_step=1e-90)
    np.testing.assert_allclose(run.y, tight.y, rtol=1e-4)
    assert (run.y[:, 1:] > 0).all()
