"""Scheduled changes, tables and sensitivities, and what a run can do afterwards."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from episym import InputError, Model, SimulationError, simulate
from episym.numerics.lambdify import system_of

T = np.linspace(0, 40, 21)
DECAY = Model({"x": "-k*x"}, values={"k": 0.1}, initial={"x": 1})
SIR = Model(
    {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I - min(I, c)/50"},
    values={"beta": "r/4", "r": 2, "gamma": 0.2, "N": 100, "c": 5},
    initial={"S": "N - I", "I": 2},
)
methods = pytest.mark.parametrize("method", ["auto", "lsoda"])


@methods
def test_changes_match_the_closed_form(method):
    run = simulate(DECAY, T, changes={10: {"k": "2*k", "x": "x + k"}, 40: {"x": 7}}, method=method)

    def exact(t):
        return np.where(t < 10, np.exp(-t / 10), np.where(t < 40, (np.exp(-1) + 0.1) * np.exp(2 - t / 5), 7))

    np.testing.assert_allclose(run["k*x"], exact(T) * np.where(T < 10, 0.1, 0.2), rtol=1e-6)
    between = np.array([[33.3, 10], [9.99, 0.5]])
    np.testing.assert_allclose(run.at(between)[0], exact(between), rtol=1e-6)
    assert run.at(3.3) == pytest.approx([np.exp(-0.33)])


@methods
@pytest.mark.parametrize(("interpolation", "area", "rate"), [("step", 7, 0.1), ("linear", 10, 0.2)])
def test_tables_match_the_closed_form(method, interpolation, area, rate):
    run = simulate(
        DECAY, [0, 15, 40], tables={"k": ([-5, 0, 30], [9, 0.1, 0.3])}, interpolation=interpolation, method=method
    )
    assert run["x"][-1] == pytest.approx(np.exp(1 - area), rel=1e-6)
    assert run["k"] == pytest.approx([0.1, rate, 0.3])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "lsoda"},
        {"changes": {9: {"beta": "beta*S/N", "I": "I + gamma*S/10"}, 21: {"gamma": 0.3}}},
        {"tables": {"gamma": ([5, 15, 30], [0.1, 0.3, 0.2])}, "interpolation": "linear"},
    ],
    ids=str,
)
def test_sensitivities_match_finite_differences(options):
    numbers = {"r": 2.0, "beta": 0.5, "gamma": 0.2, "N": 100.0, "c": 5.0, "I": 2.0, "S": 98.0}
    run = simulate(SIR, T, sensitivities=numbers, rtol=1e-10, **options)
    for name, value in numbers.items():
        section = "initial" if name in run.states else "values"
        up, down = (
            simulate(SIR, T, rtol=1e-12, **{section: {name: value * factor}}, **options).y
            for factor in (1.0001, 0.9999)
        )
        found = [run.sensitivity(state, name) * value for state in run.states]
        np.testing.assert_allclose(found, (up - down) / 2e-4, rtol=1e-4, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("options", [{"changes": {5: {"r": 1}}}, {"tables": {"r": ([0, 5], [2, 1])}}])
def test_a_change_that_a_dependent_value_would_ignore_is_refused(options):
    with pytest.raises(InputError, match="value of beta is computed from it only once"):
        simulate(SIR, T, **options)
    simulate(SIR, T, values={"beta": 0.5}, **options)


@methods
@pytest.mark.parametrize("spacing", [3, 25, 900])
def test_a_return_from_underflow_is_seen_across_changes(method, spacing):
    model = Model({"x": "(a - 1)*x"}, values={"a": 0.001}, initial={"x": 1e-250})
    changes = {200 + k: {"a": 2} for k in range(0, 200, spacing)}
    with pytest.raises(SimulationError, match="x fell below"):
        simulate(model, [0, 500], changes=changes, method=method)


@methods
def test_an_underflowed_state_reads_zero_and_may_be_seeded(method):
    run = simulate(DECAY, [0, 8000, 9000, 9010], changes={8000: {"k": 0.2}, 9000: {"x": "x + 1"}}, method=method)
    assert run["x"].tolist() == [1, 0, 1, pytest.approx(np.exp(-2))]


@pytest.mark.parametrize("time", [10, 40])
def test_a_change_to_no_number_is_an_error(time):
    with pytest.raises(SimulationError, match=f"t = {time},"):
        simulate(DECAY, T, changes={time: {"x": "log(x - 5)"}})


@pytest.mark.parametrize("changes", [5, "k=1", {"a": {"k": 1}}, {1: 2}, {1: {"q": 1}}, {1: {"k": "q"}}, {-1: {"x": 1}}])
def test_bad_changes(changes):
    with pytest.raises(InputError):
        simulate(DECAY, T, changes=changes)


def test_fixed_steps_have_no_values_between_their_times():
    run = simulate(DECAY, T, method="euler")
    assert run.at([4, 2])[0] == pytest.approx([0.64, 0.8])
    with pytest.raises(InputError, match="fixed steps"):
        run.at(1)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_runs_and_systems_can_be_copied(clone):
    run = simulate(DECAY, T, values={"k": 0.3}, changes={5: {"k": "k/2"}}, sensitivities=["k"])
    other = clone(run)
    assert (other["k*x"] == run["k*x"]).all() and other.at(7) == run.at(7) and not other.y.flags.writeable
    system = system_of(DECAY)
    hash(system)
    assert "_hash" not in vars(clone(system))


def test_threads_do_not_disturb_each_other():
    model = Model({"x": "-k*x^3"}, initial={"x": 1})

    def final(k):
        return simulate(model, T, values={"k": k}, method=("auto", "lsoda")[k % 2], rtol=1e-11)["x"][-1]

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(final, range(1, 13))) == pytest.approx((1 + 80 * np.arange(1, 13)) ** -0.5)
