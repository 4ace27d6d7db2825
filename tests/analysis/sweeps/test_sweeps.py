import _thread
import csv
import io
import multiprocessing
import signal
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from scipy.stats import rankdata

import episym
from episym import InputError, Model, grid, latin_hypercube, sweep
from episym.numerics.batches.ensemble import Ensemble

TIMES = np.linspace(0, 200, 101)
SIR = Model(
    {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"},
    values={"beta": 0.3, "gamma": 0.1},
    initial={"S": "1 - I", "I": 0.01, "R": 0},
)
EXPLOSIVE = Model({"x": "k*x^2"}, values={"k": 1}, initial={"x": 1})
DESIGN = latin_hypercube({"beta": (0.2, 0.6), "gamma": (0.05, 0.15), "I": (1e-4, 1e-2)}, 203, log=["I"])


def test_every_run_obeys_the_final_size_relation():
    runs = sweep(SIR, TIMES, values=DESIGN)
    assert runs["I"].shape == (203, 101)
    ratio = (DESIGN["beta"] / DESIGN["gamma"])[:, None]
    np.testing.assert_allclose(runs["S"], (1 - DESIGN["I"][:, None]) * np.exp(-ratio * runs["R"]), rtol=1e-6)
    np.testing.assert_allclose(runs["beta*S/gamma"], ratio * runs["S"])


@pytest.mark.parametrize(
    "options",
    [
        {"method": "lsoda"},
        {"method": "rk4", "step": 0.5},
        {"changes": {30: {"beta": "beta/2"}}},
        {"tables": {"gamma": ([0, 50], [0.1, 0.3])}, "interpolation": "linear"},
    ],
)
def test_options_mean_what_they_do_in_simulate(options):
    betas = np.linspace(0.2, 0.5, 19)
    runs = sweep(SIR, TIMES, values={"beta": betas}, initial={"I": 0.02}, **options)
    run = episym.simulate(SIR, TIMES, values={"beta": betas[11]}, initial={"I": 0.02}, **options)
    np.testing.assert_allclose(runs["beta*S*I/gamma"][11], run["beta*S*I/gamma"], rtol=1e-6)


def test_keys_may_be_symbols_and_formulas_follow_the_arrays():
    x, k, c = sp.symbols("x k c", positive=True)
    runs = sweep(Model({x: -k * c * x}), [0, 1], values={k: [1, 2], c: "k/2"}, initial={x: 3})
    np.testing.assert_allclose(runs.final(x), 3 * np.exp([-0.5, -2]), rtol=1e-7)


def test_a_grid_keeps_its_shape():
    runs = sweep(SIR, TIMES, values=grid({"beta": [0.2, 0.4, 0.6], "I": [0.01, 0.1]}) | {"gamma": 0.2})
    assert (runs.shape, runs.varied, list(runs.axes)) == ((3, 2), ("beta", "I"), ["beta", "I"])
    np.testing.assert_allclose(runs.r0.reshape(runs.shape), [[1, 1], [2, 2], [3, 3]])


def test_a_latin_hypercube_has_one_run_in_each_stratum():
    assert sorted(((DESIGN["beta"] - 0.2) / 0.4 * 203).astype(int)) == [*range(203)]
    assert sorted(((np.log10(DESIGN["I"]) + 4) / 2 * 203).astype(int)) == [*range(203)]


def test_summaries_are_those_of_the_trajectories():
    whole, brief = (sweep(SIR, TIMES, values=DESIGN, summaries=kept) for kept in (False, ["beta*S*I"]))
    for key in ("I", "I*S*beta"):
        np.testing.assert_allclose(brief.peak(key), whole[key].max(axis=1), rtol=1e-14)
        np.testing.assert_array_equal(brief.peak_time(key), TIMES[whole[key].argmax(axis=1)])
        np.testing.assert_allclose(brief.final(key), whole[key][:, -1], rtol=1e-14)
    for wrong in (lambda: brief["I"], lambda: brief.peak("S + I")):
        with pytest.raises(InputError, match="summar"):
            wrong()


def test_summaries_do_not_hold_the_trajectories():
    tracemalloc.start()
    sweep(SIR, np.linspace(0, 9, 2000), values={"beta": np.linspace(0.2, 0.3, 4000)}, summaries=True, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 2000 * 3 * 8 / 4


@pytest.mark.parametrize("summaries", [False, True])
def test_a_failed_run_spares_the_rest(summaries):
    k = np.where(np.arange(20) == 13, 2, np.linspace(0.1, 0.5, 20))
    runs = sweep(EXPLOSIVE, [0, 0.25, 1], values={"k": k}, summaries=summaries)
    assert np.flatnonzero(runs.failed).tolist() == [13] and "t = 0.5" in str(runs.errors[13])
    np.testing.assert_allclose(runs.final("x"), np.where(k < 1, 1 / (1 - k), np.nan), rtol=1e-6)
    assert np.isnan(runs.peak_time("x")[13]) and runs.r0 is None
    rows = [*csv.DictReader(io.StringIO(runs.to_csv()))]
    assert [row["run"] for row in rows if row["error"]] == ["13"]


def test_r0_follows_the_total_and_not_a_parameter_that_equals_it_once():
    equations = {"S": "-b*S*I/N", "I": "b*S*I/N - g*I", "R": "g*I"}
    model = Model(equations, values={"b": 3, "g": 1, "N": 100}, initial={"S": 99, "I": 1, "R": 0})
    np.testing.assert_allclose(sweep(model, [0, 1], values={"N": [100, 200]}).r0, [3, 1.5])
    np.testing.assert_allclose(sweep(model, [0, 1], initial={"S": [99, 49]}).r0, [3, 1.5])


@pytest.mark.parametrize("name", ["sis_one_city", "sir_closed", "siqr_covid"])
def test_r0_is_that_of_each_run(name):
    model = episym.load(name)
    key = min(episym.r0(model).expr.free_symbols & model.values.keys(), key=str)
    values = float(model.values[key]) * np.array([1, 0.9, 0.8])
    expected = [episym.r0(model.with_values({key: value})).value for value in values]
    np.testing.assert_allclose(sweep(model, [0, 0.01], values={key: values}).r0, expected)


def test_r0_without_a_closed_form_is_a_spectral_radius():
    contacts = np.array([[1, 2, 1], [3, 1, 1], [1, 5, 2]])
    force = [" + ".join(f"{'k' if i == j == 0 else contacts[i, j]}*I{j}" for j in range(3)) for i in range(3)]
    model = Model({f"I{i}": f"(1 - I{i})*({force[i]}) - I{i}" for i in range(3)}, initial={"I0": 0.1, "I1": 0, "I2": 0})
    expected = [max(abs(np.linalg.eigvals(contacts + np.diag([k - 1, 0, 0])))) for k in (1, 7)]
    np.testing.assert_allclose(sweep(model, [0, 1], values={"k": [1, 7]}).r0, expected)


def test_prcc_is_the_correlation_of_rank_residuals():
    runs = sweep(SIR, TIMES, values=DESIGN, summaries=True)
    ranks, found = {name: rankdata(values) for name, values in DESIGN.items()}, runs.prcc(runs.peak("I"))
    for name in DESIGN:
        others = np.column_stack([np.ones(203), *(rank for key, rank in ranks.items() if key != name)])
        pair = np.column_stack([ranks[name], rankdata(runs.peak("I"))])
        residuals = pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]
        assert found[name] == pytest.approx(np.corrcoef(residuals.T)[0, 1])
    assert found["beta"] > 0.9 and found["gamma"] < -0.9
    with pytest.raises(InputError, match="in step"):
        sweep(SIR, TIMES, values={"beta": DESIGN["beta"], "gamma": DESIGN["beta"] / 2}).prcc(DESIGN["I"])


def assert_same_results(**options):
    np.testing.assert_array_equal(*(sweep(SIR, TIMES, values=DESIGN, **o)["I"] for o in (options, {"workers": 1})))
    k = np.r_[np.linspace(0.1, 0.5, 20), 2]
    assert list(sweep(EXPLOSIVE, [0, 1], values={"k": k}, summaries=["2*x"], **options).errors) == [20]


def test_threads_and_processes_give_the_same_results():
    assert_same_results(workers=5)
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))):
        with pool:
            assert_same_results(executor=pool)


def test_a_dask_cluster_gives_the_same_results():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_same_results(executor=client)


def test_an_interrupt_does_not_wait_for_the_runs(monkeypatch, request):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores interrupts
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    release, finished = threading.Event(), []

    def stuck(self, out=None):
        _thread.interrupt_main()
        finished.append(release.wait(20))

    monkeypatch.setattr(Ensemble, "solve", stuck)
    with pytest.raises(KeyboardInterrupt):
        sweep(SIR, TIMES, values=DESIGN)
    assert not finished
    release.set()


def test_progress_goes_to_standard_error_and_only_when_wanted(capsys):
    sweep(SIR, TIMES, values=DESIGN)
    assert capsys.readouterr() == ("", "")
    sweep(SIR, TIMES, values=DESIGN, progress=True)
    assert "203/203" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": {"beta": [1, 2], "gamma": [1]}}, "beta has 2, gamma has 1"),
        ({"values": {"betta": [1]}}, "no betta.*beta"),
        ({"values": {"I": [1]}}, "under initial"),
        ({"values": {"beta": [1, 1, -1, 1]}}, "run 2: .*beta"),
        ({"values": {"beta": [1, np.nan]}}, r"beta\[1\] is nan"),
        ({"values": {"beta": [[1, 2]]}}, "shape"),
        ({"values": {"beta": []}}, "shape"),
        ({"values": DESIGN, "initial": {"I": 0.1}}, "twice"),
        ({"summaries": ["J"]}, "J"),
        ({"summaries": 3}, "summaries is 3"),
        ({"executor": "dask"}, "executor"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        sweep(SIR, TIMES, **options)
