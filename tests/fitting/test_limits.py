"""Fits that meet events, the clock of the model, the solver's limits or the time budget."""

import pickle

import numpy as np
import pytest

import episym
from episym import InputError, Model
from episym.fitting import curves
from episym.fitting.levenberg_marquardt import Point, descend
from episym.fitting.objective import Likelihood

T = np.arange(21.0)
NOISE = np.cos(2.4 * T)
GROWTH = Model({"x": "a*x"}, values={"a": 0.1}, initial={"x": 10})


def keys(fit):
    return {finding.key: finding for finding in fit.findings}


def fitted(model, y, free, observe="x", **options):
    return episym.fit(model, {"t": T, "y": y}, {"y": observe}, free, **{"starts": 2} | options)


def test_events_are_applied_and_identifiability_is_not_claimed():
    model = GROWTH.replace(events={8.5: {"a": "b"}, 15: {"x": "x/2"}}, values={"a": 0.1, "b": 0.1})
    exact = 10 * np.exp(0.3 * np.minimum(T, 8.5) + 0.05 * np.maximum(T - 8.5, 0)) / np.where(T >= 15, 2, 1)
    fit = fitted(model, exact, "a,b")
    assert fit.estimates == pytest.approx({"a": 0.3, "b": 0.05}, rel=1e-6)
    assert {"events", "untested"} <= keys(fit).keys()
    assert "structural" not in keys(fit)
    assert episym.identifiability(model, "x", ["a", "b"]).verdict == "undecided"


def test_an_event_that_changes_the_reporting_rate():
    model = GROWTH.replace(define={"seen": "rho*x"}, events={10.5: {"rho": "2*rho"}}, values={"a": 0.1, "rho": 1})
    exact = np.where(T > 10.5, 0.6, 0.3) * 10 * np.exp(0.2 * T) * (1 - np.exp(-0.2))
    fit = fitted(model, exact, "a,rho", "rho*incidence(a*x)")
    assert fit.estimates == pytest.approx({"a": 0.2, "rho": 0.3}, rel=1e-5)


def test_the_time_of_an_event_cannot_be_free():
    with pytest.raises(InputError, match="time of an event"):
        fitted(GROWTH.replace(events={"T": {"a": 0.2}}, values={"a": 0.1, "T": 5}), 10 + T, "T")


@pytest.mark.parametrize("rate", ["piecewise(a if t < 9, b)", "a + b*max(t - 9, 0)", "a + b*max(x - 20, 0)/x"])
def test_a_rate_that_acts_only_later_is_not_called_unidentifiable(rate):
    model = Model({"x": f"({rate})*x"}, values={"a": 0.1, "b": 0.01}, initial={"x": 10})
    fit = fitted(model, episym.simulate(model, T)["x"], "a,b")
    assert fit.estimates == pytest.approx({"a": 0.1, "b": 0.01}, rel=1e-4)
    assert "structural" not in keys(fit)


def test_periods_keep_the_clock_and_the_events():
    events = {4: {"c": "3*c"}, 10: {"x": "x/2"}, 15: {"x": "x + 0*t", "c": "t/1000"}}
    model = Model({"x": "(a*(1 + cos(t)) - c)*x"}, values={"a": 0.1, "c": 0.01}, initial={"x": 10}, events=events)
    early, late = np.minimum(T, 10), np.maximum(T, 10)
    growth = 0.3 * (early + np.sin(early)) + 0.1 * (late + np.sin(late) - 10 - np.sin(10))
    loss = 0.01 * np.minimum(T, 4) + 0.03 * (T.clip(4, 15) - 4) + 0.015 * np.maximum(T - 15, 0)
    data = {"t": T, "y": 10 * np.exp(growth - loss) / np.where(T >= 10, 2, 1) + T, "unused": ["?!"] * 20 + [1]}
    result = episym.fit_periods(model, data, {"y": "x + t"}, "a", breaks=[10, 17], starts=2)
    assert [fit.estimates["a"] for fit in result.fits] == pytest.approx([0.3, 0.1, 0.1], rel=1e-6)


def test_periods_of_one_row_of_a_wide_table(tmp_path):
    rows = [["place", *(f"2020-03-{day + 1:02.0f}" for day in T)], ["North", *10 * np.exp(T / 5)], ["South", *T]]
    (tmp_path / "wide.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    result = episym.fit_periods(GROWTH, tmp_path / "wide.csv", {"North": "x"}, "a", breaks="2020-03-09", starts=1)
    assert [fit.estimates["a"] for fit in result.fits] == pytest.approx([0.2, 0.2])


@pytest.mark.parametrize("seconds", [1e-9, 1e-3])
def test_the_budget_ends_the_fit_with_a_warning(seconds):
    fit = fitted(GROWTH, 10 * np.exp(T / 5) + NOISE, "a,x", starts=100_000, budget=seconds)
    assert "best so far" in keys(fit)["budget"].message
    assert fit.intervals == {"a": (None, None), "x": (None, None)}
    assert "practical" not in keys(fit)
    assert "time budget" in keys(fit)["untested"].message
    assert pickle.loads(pickle.dumps(fit)).warnings == fit.warnings
    assert "Se agotó el tiempo" in episym.to_latex(fit, lang="es").replace(r"\'o", "ó")


@pytest.mark.parametrize("seconds", [0, -1, "9", float("nan")])
def test_bad_budget(seconds):
    with pytest.raises(InputError, match="budget"):
        fitted(GROWTH, 10 + T, "a", budget=seconds)


def test_the_search_starts_again_from_a_better_point_of_a_profile(monkeypatch):
    y = 10 * np.exp(T / 5) + NOISE
    best = fitted(GROWTH, y, "a,x")
    monkeypatch.setattr(Likelihood, "search", lambda self, *_: [self.at(best._minima[0].z + 1e-3)])
    again = fitted(GROWTH, y, "a,x")
    assert again.estimates == pytest.approx(best.estimates, rel=1e-6)
    assert "convergence" not in keys(again)


def test_a_limit_of_the_quick_solver_is_no_end_of_an_interval(monkeypatch):
    """Only a/k is determined, so the true upper ends are open."""
    monkeypatch.setattr(curves, "_QUICK_STEPS", 60)
    model = Model({"x": "a - k*x"}, values={"a": 30, "k": 3}, initial={"x": 0})
    fit = fitted(model, np.r_[0, 10 + NOISE[1:] * (T[1:] > 3)], "a,k")
    assert [high for _, high in fit.intervals.values()] == [None, None]
    assert keys(fit).keys() & {"practical", "unreached"}


def test_a_narrow_ridge_is_followed_to_its_minimum():
    weights = np.array([1e14, 1.0])

    def objective(z):
        return Point(z, round(1 + weights @ z**2, 6), weights * z, np.diag(weights))

    edge = np.full(2, 9.0)
    found = descend(objective, np.array([0.0, 1.0]), -edge, edge, tolerance=1e-8, resolution=0, steps=99)
    assert found.z == pytest.approx([0, 0], abs=1e-2)
