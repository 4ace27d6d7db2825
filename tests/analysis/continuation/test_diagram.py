import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

import episym
from episym import InputError, Model, bifurcate, load, regimes
from episym.numerics.continuation import arclength


def found(diagram):
    return [(point.type, point.parameter) for point in diagram.points]


def near(*points, rel=1e-9):
    return [(kind, pytest.approx(value, rel=rel)) for kind, value in points]


def test_backward_bifurcation_of_tuberculosis():
    model = load("tuberculosis_reinfection")
    diagram = bifurcate(model, "beta", (0, 20))
    assert found(diagram) == near(("fold", 7.858445), ("branch", 8.8872), rel=1e-7)
    assert diagram.points[1].r0 == pytest.approx(1, rel=1e-10)
    assert [branch.kind for branch in diagram.branches] == ["disease-free", "endemic"]
    assert not diagram.gaps
    for branch in diagram.branches:
        rates = episym.lambdify(model).rhs(0, list(branch.states.values()), {"beta": branch.parameter})
        assert np.abs(rates).max() < 1e-8 * 417  # the rate of recruitment
    fold = diagram.points[0].parameter
    counts = [len(episym.equilibria(model, values={"beta": fold * (1 + e)}).points) for e in (-1e-10, 1e-10)]
    assert counts == [1, 3]


@pytest.mark.parametrize("limits", [(0.001, 1), (0.0001, 10), (0, 1000)])
def test_hopf_points(limits):
    diagram = bifurcate(load("sir_information"), "a", limits)
    assert found(diagram) == near(("hopf", 0.00247363), ("hopf", 0.12268988), rel=5e-7)
    branch, (first, last) = diagram.branches[1], (point.parameter for point in diagram.points)
    assert (branch.stable == ((branch.parameter < first) | (branch.parameter > last))).all()


@pytest.mark.parametrize("limits", [(0, 5), (1, 3), (2, 4), (1, 2), (1e-6, 1e6)])
def test_forward_bifurcation(limits):
    assert found(bifurcate(load("sis_one_city"), "beta", limits)) == near(("branch", 2))


def test_symmetry_breaking():
    model = load("two_city_all_travel")
    diagram = bifurcate(model, "beta", (5, 20))
    (point,) = diagram.points
    assert point.type == "branch"
    for error, stable in ((-1e-9, [False, True]), (1e-9, [False, False, True, True])):
        points = episym.equilibria(model, values={"beta": point.parameter * (1 + error)}).points
        assert sorted(p.stable for p in points) == stable
    assert len(diagram.branches) == 3


def test_a_double_zero_eigenvalue_has_three_branches():
    diagram = bifurcate(load("two_city_susceptibles_travel"), "beta", (1, 6))
    assert found(diagram) == near(("branch", 3))
    assert sorted(b.kind for b in diagram.branches) == ["boundary", "boundary", "disease-free", "endemic"]


def test_an_isola():
    diagram = bifurcate(Model({"x": "1 - (x - 2)^2 - (p - 3)^2"}), "p", (0, 6))
    assert found(diagram) == near(("fold", 2), ("fold", 4))
    assert [branch.ends for branch in diagram.branches] == [("closed", "closed")]


def test_switching_finds_a_loop_that_no_seed_meets():
    diagram = bifurcate(Model({"x": "(x - 1)*(1/10000 - (p - 3)^2 - (x - 1)^2)"}), "p", (1, 10))
    assert found(diagram) == near(("branch", 2.99), ("branch", 3.01))
    assert len(diagram.branches) == 2


def test_close_points_are_not_stepped_over():
    cusp = Model({"x": "p - 3 - (x - 2)^3 + 3*(x - 2)/10000"})
    assert found(bifurcate(cusp, "p", (1, 10))) == near(("fold", 3 - 2e-6), ("fold", 3 + 2e-6))
    focus = Model({"x": "g*(x - 1) - (y - 1)", "y": "x - 1 + g*(y - 1)"}, define={"g": "1/10^8 - (p - 3)^2"})
    assert found(bifurcate(focus, "p", (1, 10))) == near(("hopf", 2.9999), ("hopf", 3.0001))


def test_a_model_without_new_infections_has_no_r0():
    diagram = bifurcate(Model({"S": "A - S - k*S*I^2", "I": "k*S*I^2 - I"}, values={"A": 1}), "k", (1, 6))
    assert ("fold", pytest.approx(4)) in found(diagram)
    assert all(point.r0 is None for point in diagram.points)


def test_a_neutral_saddle_is_no_hopf_point():
    assert not bifurcate(Model({"x": "p*(x - 1)", "y": "2*(1 - y)"}), "p", (1, 3)).points


def test_a_closed_population_with_a_counter():
    flows = ["S -> I: beta*S*I", "I -> R: gamma*I", "R -> S: w*R", "-> C: rho*beta*S*I"]
    values = {"beta": 1e-9, "gamma": 0.5, "w": 0.01, "rho": 0.1}
    model = Model.from_flows(flows, values=values, initial={"S": 1e9 - 1, "I": 1, "R": 0, "C": 0})
    diagram = bifurcate(model, "beta", (0, 1e-8))
    assert found(diagram) == near(("branch", 5e-10))
    assert diagram.points[0].r0 == pytest.approx(1)
    assert all(np.allclose(sum(branch.states.values()), 1e9) for branch in diagram.branches)
    assert diagram.branches[1].stable.sum() == len(diagram.branches[1].stable) - 1


def test_totals_and_values_follow_the_parameter():
    flows = ["S -> I: beta*S*I", "I -> S: gamma*I + I/N"]
    model = Model.from_flows(flows, values={"beta": 1, "gamma": "N/2"}, initial={"S": "N", "I": 0})
    assert found(bifurcate(model, "N", (1, 3))) == near(("branch", 2**0.5))


def test_a_corner_is_turned():
    model = Model({"S": "1 - beta*S*I - S", "I": "beta*S*I - I - min(4*I, 1/5)"})
    diagram = bifurcate(model, "beta", (1, 8))
    assert not diagram.gaps
    assert found(diagram) == near(("fold", 1 / (1 - 0.2**0.5) ** 2), ("branch", 5), ("fold", 20 / 3))


def test_a_branch_stops_where_a_state_turns_negative():
    diagram = bifurcate(Model({"x": "2 - p - x"}), "p", (1, 3))
    assert not diagram.points
    assert diagram.branches[0].parameter.max() == pytest.approx(2)


def test_what_is_missing_is_reported(monkeypatch):
    assert "continuum" in str(bifurcate(load("sir_closed"), "beta", (0, 1)))
    assert bifurcate(load("sis_one_city"), "beta", (1, 3), budget=1e-9).gaps
    monkeypatch.setattr(arclength, "MAX_STEPS", 3)
    assert "cut short" in str(bifurcate(load("sis_one_city"), "beta", (1, 3)))


def test_certified_directions_agree_with_the_branches():
    model, rng, seen = load("tuberculosis_reinfection"), np.random.default_rng(1), set()
    for _ in range(6):
        values = {name: f"{rng.integers(1, 100)}/100" for name in ("mu", "d", "k", "r", "sigma")}
        values |= {"Lambda": 100, "c": 1, "p": int(10 ** rng.uniform(0, 2))}
        claims = [
            {"kind": "bifurcation", "parameter": "beta", "values": values, "value": v} for v in ("forward", "backward")
        ]
        verdicts = [verdict.verdict for verdict in episym.verify(model, claims)]
        branch = bifurcate(model, "beta", (0.01, 1000), values=values).branches[1]
        forward = branch.r0[1 if branch.ends[0] == "boundary" else -2] > 1
        assert verdicts == (["proved", "refuted"] if forward else ["refuted", "proved"])
        seen.add(forward)
    assert len(seen) == 2


def test_regimes_agree_with_exact_equilibria():
    model = load("tuberculosis_reinfection")
    result = regimes(model, {"beta": (4, 12), "p": (0, 1)}, rows=5)
    assert [regime.bistable for regime in result.regimes] == [False, False, True]
    for i, j in [(0, 8), (2, 2), (2, 9), (4, 5), (4, 15)]:
        free, *endemic = episym.equilibria(model, values={"beta": result.x[j], "p": result.y[i]}).points
        regime = result.regimes[result.index[i, j]]
        assert (regime.endemic, regime.stable_disease_free) == (len(endemic), free.stable)
        assert regime.stable_endemic == sum(point.stable for point in endemic)
    assert "bistability" in str(result)
    assert episym.plot(result, ax=Figure().add_subplot()).get_ylabel() == "$p$"


def test_the_callers_symbols_and_the_figure():
    S, I, beta = sp.symbols("S I beta", positive=True)
    diagram = bifurcate(Model({S: 1 - beta * S * I - S, I: beta * S * I - 2 * I}), beta, (0, 5))
    assert diagram.points[0].state == {S: 1, I: 0}
    ax = episym.plot(diagram, I, against="r0", ax=Figure().add_subplot())
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--", "-", "None"]
    assert "libre de enfermedad & 0 a 5 & 0 a 2" in episym.to_latex(diagram, lang="es")


@pytest.mark.parametrize(
    ("name", "parameter", "limits", "message"),
    [
        ("sis_one_city", "betta", (1, 2), "beta"),
        ("sis_one_city", "beta", (2, 2), "empty"),
        ("sis_one_city", "beta", (0, np.inf), "finite"),
        ("sis_one_city", "beta", 3, "two numbers"),
        ("sis_one_city", "beta", (-1, 2), "positive"),
        ("sis_one_city", "b", (0, 2), "c > b"),
        ("siqrs_seasonal", "d", (1, 2), "depends on time"),
    ],
)
def test_bad_input(name, parameter, limits, message):
    with pytest.raises(InputError, match=message):
        bifurcate(load(name), parameter, limits)
