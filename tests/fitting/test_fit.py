import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import episym
from episym import InputError, Model

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
SIR = Model.from_flows(
    ["S -> I: beta*S*I/N", "I -> R: gamma*I"], values={"N": 763}, initial={"S": "N - I", "I": 3, "R": 0}
)
DAYS = np.arange(25.0)


def table(**series):
    return {"day": np.arange(len(next(iter(series.values())))), **series}


def solved(beta, gamma, times=DAYS, first=3, n=763):
    def rates(t, y):
        return -beta * y[0] * y[1] / n, beta * y[0] * y[1] / n - gamma * y[1], gamma * y[1]

    return solve_ivp(rates, times[[0, -1]], [n - first, first, 0], t_eval=times, rtol=1e-11, atol=1e-11).y


def keys(fit):
    return {finding.key: finding for finding in fit.findings if not finding.note}


@pytest.fixture(scope="module")
def school():
    return episym.fit(SIR, table(in_bed=IN_BED), {"in_bed": "I"}, ["beta", "gamma"])


def test_boarding_school_without_starting_values(school):
    assert school.estimates == pytest.approx({"beta": 1.69980, "gamma": 0.446866}, rel=1e-5)
    assert school.rss == pytest.approx(3874.36, abs=0.01)
    assert school.r0 == pytest.approx(1.69980 / 0.446866, rel=1e-5)
    assert school.warnings == ()
    likelihood = stats.norm.logpdf(school.residuals["in_bed"], scale=np.sqrt(school.rss / 14)).sum()
    assert school.aic == pytest.approx(6 - 2 * likelihood)
    assert episym.simulate(school.model, school.t)["I"] == pytest.approx(school.fitted["in_bed"], rel=1e-6)
    assert pickle.loads(pickle.dumps(school)).intervals == school.intervals


def test_ends_of_intervals_meet_the_f_test(school):
    def best(rates):
        def rss(gamma):
            return np.sum((solved(*rates(gamma), DAYS[:14])[1] - IN_BED) ** 2)

        return minimize_scalar(rss, bounds=(0.3, 0.6), options={"xatol": 1e-5}).fun

    threshold = school.rss * (1 + stats.f.ppf(0.95, 1, 12) / 12)
    assert best(lambda g: (school.intervals["beta"][0], g)) == pytest.approx(threshold, rel=1e-3)
    assert best(lambda g: (school.r0_interval[1] * g, g)) == pytest.approx(threshold, rel=1e-3)
    assert school.interval("1/gamma") == pytest.approx([1 / x for x in school.intervals["gamma"][::-1]], rel=1e-3)


def test_bands(school):
    curve, noisy = (school.predict(DAYS, noise=noise) for noise in (False, True))
    assert curve.mean["in_bed"] == pytest.approx(solved(*school.estimates.values())[1], rel=1e-6)
    edges = [band["in_bed"] for band in (noisy.lower, curve.lower, curve.mean, curve.upper, noisy.upper)]
    assert (np.diff(edges, axis=0)[:, 1:] > 0).all()


def test_mexican_logistic(shared):
    data, rough = shared / "data/covid_mexico.csv", {"r": 0.5, "N0": 1, "K": 1000}
    fit = episym.fit("logistic", data, {"Confirmed": "N"}, rough, values=rough, start="2020-02-28", end="2020-06-30")
    assert fit.estimates == pytest.approx({"r": 0.056699, "N0": 624.70, "K": 334408}, rel=2e-5)
    assert (fit.warnings, fit.r0) == ((), None)


@pytest.mark.parametrize(("inflow", "name"), [("A", "A"), ("78313*b", "b")])
def test_huajuapan(shared, inflow, name):
    flows = [f"-> S: {inflow}", "S -> I: lambda*S*I/78313", "I -> R: 0.4*I", "R -> S: R/34"]
    flows += ["S ->: d*S", "I ->: (d + 0.00166)*I", "R ->: d*R"]
    model = Model.from_flows(flows, initial={"S": 78312, "I": 1, "R": 0})
    fit = episym.fit(model, shared / "data/huajuapan_weekly.csv", {"confirmed": "I"}, ["lambda", "d", name], starts=16)
    assert fit.rss < 21507.25
    assert name in keys(fit)["practical"].names


def test_early_growth_determines_only_the_growth_rate():
    data = table(cases=[45, 62, 121, 198, 291, 440, 571, 830, 1287, 1975, 2744, 4515])
    fit = episym.fit(SIR, data, {"cases": "I"}, "beta,gamma", values={"N": 1.4e9}, initial={"I": 45})
    assert keys(fit)["practical"].combinations == ("beta - gamma",)
    assert "0.4173" in keys(fit)["practical"].message
    assert "cumulative" in keys(fit)
    assert fit.r0_interval[0] < 1.2
    assert fit.r0_interval[1] is None


def test_incidence_with_a_reporting_rate_a_free_state_and_missing_points():
    S, _, R = solved(0.9, 0.3, first=5)
    new = np.r_[np.nan, -0.4 * np.diff(S)]
    new[7] = R[11] = np.nan
    observe = {"new": "rho*incidence(S -> I)", "out": "R"}
    fit = episym.fit(SIR, table(new=new, out=R), observe, "beta,gamma,rho,I", starts=8)
    assert fit.estimates == pytest.approx({"beta": 0.9, "gamma": 0.3, "rho": 0.4, "I": 5}, rel=1e-6)
    assert (fit.points, fit.warnings) == (47, ())
    assert fit.r0 == pytest.approx(3, rel=1e-6)
    assert fit.predict([8, 9]).mean["new"] == pytest.approx(new[8:10], rel=1e-6)


def test_r0_follows_a_free_initial_state():
    model = Model({"S": "-b*S*I", "I": "b*S*I - g*I"}, values={"b": 0.001}, initial={"I": 3})
    fit = episym.fit(model, table(y=solved(0.763, 0.3)[1]), {"y": "I"}, "g,S")
    assert fit.estimates["S"] == pytest.approx(760)
    assert fit.r0 == pytest.approx(episym.r0(fit.model).value)


def test_moving_jump_and_signed_parameter():
    model = Model({"x": "piecewise(a if t < T, b)*x"}, assume=["b > -9"], values={"T": 6}, initial={"x": 1})
    exact = np.exp(0.3 * np.minimum(DAYS, 9.5) - 0.2 * np.maximum(DAYS - 9.5, 0))
    fit = episym.fit(model, table(x=exact), {"x": "x"}, "a,b,T", starts=8)
    assert fit.estimates == pytest.approx({"a": 0.3, "b": -0.2, "T": 9.5}, rel=1e-5)


def test_a_start_that_blows_up_and_the_callers_symbols():
    x, a = sp.symbols("x a", positive=True)
    model = Model({x: a * x**2}, values={a: 1}, initial={x: 1})
    fit = episym.fit(model, table(y=1 / (1 - DAYS / 30)), {"y": x}, [a])
    assert float(fit.model.values[a]) == pytest.approx(1 / 30)


@pytest.mark.parametrize("assumption", ["gamma <= 0.3", "4.5*gamma < beta"])
def test_bound(assumption):
    fit = episym.fit(SIR.replace(assume=[assumption]), table(y=IN_BED), {"y": "I"}, "beta,gamma", starts=4)
    assert "gamma" in keys(fit)["bound"].names


def test_structural_warning():
    model = Model({"x": "-a*b*x"}, initial={"x": 100})
    fit = episym.fit(model, table(y=100 * np.exp(-DAYS / 5) + np.cos(3 * DAYS)), {"y": "x"}, "a,b", starts=2)
    assert keys(fit)["structural"].combinations == ("a*b",)
    assert fit.intervals == {"a": (None, None), "b": (None, None)}


def test_count_likelihoods_are_those_of_scipy():
    poisson, wider = (
        episym.fit(SIR, table(y=IN_BED), {"y": "I"}, "beta,gamma", loss=loss, starts=4)
        for loss in ("poisson", "negative-binomial")
    )
    size, mean = wider.sizes["y"], wider.fitted["y"]
    assert poisson.log_likelihood == pytest.approx(stats.poisson.logpmf(IN_BED, poisson.fitted["y"]).sum())
    assert wider.log_likelihood == pytest.approx(stats.nbinom.logpmf(IN_BED, size, size / (size + mean)).sum())
    assert (set(keys(poisson)), wider.warnings) == ({"overdispersion"}, ())


@pytest.mark.parametrize("loss", ["squares", "poisson", "negative-binomial"])
def test_intervals_cover_the_truth_at_the_stated_rate(loss):
    truth, rng, mean = {"beta": 0.9, "gamma": 0.3}, np.random.default_rng(1), solved(0.9, 0.3)[1]
    model, covered = SIR.with_values(truth), []
    for _ in range(100):
        y = {
            "squares": rng.normal(mean, 10),
            "poisson": rng.poisson(mean),
            "negative-binomial": rng.negative_binomial(10, 10 / (10 + mean)),
        }[loss]
        fit = episym.fit(model, table(y=y), {"y": "I"}, truth, loss=loss, starts=1, level=0.8)
        covered += [low < truth[name] < high for name, (low, high) in fit.intervals.items()]
    assert 0.72 < np.mean(covered) < 0.88


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"free": ["betta"]}, "beta"),
        ({"free": []}, "names nothing"),
        ({"free": ["beta"]}, "no value for gamma"),
        ({"observe": {"y": "J"}}, "does not depend on any state"),
        ({"observe": {"y": "rho*I"}}, "no value for rho"),
        ({"observe": {"y": "incidence(S -> R)"}}, "no flow"),
        ({"loss": "normal"}, "Choose from"),
        ({"level": 95}, "between 0 and 1"),
        ({"data": table(y=[0, 0, 0, 0])}, "nothing to fit"),
        ({"end": 1}, "2 data points"),
        ({"data": table(y=[1, 5, -2, 4]), "loss": "poisson"}, "is -2 at 2"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        episym.fit(SIR, **{"data": table(y=IN_BED), "observe": {"y": "I"}, "free": "beta,gamma"} | changes)


@pytest.mark.parametrize("option", ["starts", "seed"])
def test_a_truth_value_is_no_count(option):
    with pytest.raises(InputError, match=f"{option} is True"):
        episym.fit(SIR, table(y=IN_BED), {"y": "I"}, "beta,gamma", **{option: True})
