"""Lists of equilibria for fields with switches, roots and poles."""

import random

import numpy as np
import pytest
from scipy.optimize import brentq

import episym
from episym import Model


def sir(incidence, loss="I"):
    return Model({"S": f"1 - ({incidence}) - S", "I": f"({incidence}) - ({loss})"})


def listed(result):
    return [(*(round(x, 4) for x in point.state.values()), point.type) for point in result.points]


@pytest.mark.parametrize(
    ("model", "points"),
    [
        (sir("2*S*I*piecewise(1 if I < 1/4, 1/(4*I)^2)"), [(1, 0, "saddle"), (0.7035, 0.2965, "stable-node")]),
        (sir("2*S*I*min(1, 1/(4*I))"), [(1, 0, "saddle"), (0.6667, 0.3333, "stable-node")]),
        (sir("2*S*I*piecewise(1 if I < 1/4, sqrt(I - 1/4))"), [(1, 0, "saddle")]),
        (sir("3*S*I*piecewise(1 if I < 1/4, abs(I)/(2*I))"), [(1, 0, "saddle"), (0.6667, 0.3333, "stable-node")]),
        (sir("2*S*I", "I + max(0, I - 1/2)"), [(1, 0, "saddle"), (0.5, 0.5, "non-smooth")]),
        (sir("4*I*sqrt(1/2 - S)"), [(0.4375, 0.5625, "saddle")]),  # the root is not real at S = 1
        (sir("3*S*I/(S - 1)"), []),  # nor is there a limit at S = 1, I = 0
        (Model({"X": "sqrt(1 - X)"}), [(1, "non-smooth")]),
        (Model({"X": "piecewise(0 if X <= 1, 3 - X)"}), [(0.5, "non-hyperbolic"), (3, "stable-node")]),
    ],
)
def test_complete_lists(model, points):
    result = episym.equilibria(model)
    assert result.complete
    assert listed(result) == points


@pytest.mark.parametrize(
    "equations",
    [
        {"X": "max(0, (X - 1)*(2 - X))"},  # two continua
        {"X": "X*log(X)*max(0, X - 1) - X"},  # its limit at zero is not found
        {"X": "(X - 1)^2 + (Y - 1)^2", "Y": "X*((X - 1)^2 + (Y - 1)^2)"},  # one point, which looks like a curve
    ],
)
def test_what_is_not_settled_is_not_complete(equations):
    result = episym.equilibria(Model(equations))
    assert not result.complete
    assert len(equations) == 1 or all(point.isolated for point in result.points)


@pytest.mark.parametrize("seed", range(40))
def test_against_a_scan(seed):
    """S = 1 - loss at an equilibrium, which leaves one equation in I."""
    rng = random.Random(seed)
    a, b, c = (rng.randrange(1, 9) / 11 for _ in range(3))
    factor = rng.choice([f"min(1, {a}/I)", f"piecewise(1 if I < {a}, ({b}/I)^2)", f"abs(I - {a})", f"sqrt(2 - I/{a})"])
    extra = rng.choice([f"min(3*I, {c}/4)", f"I*max(0, I - {c})", f"piecewise(0 if I < {c}, I/2)", "0"])
    model = sir(f"{rng.randrange(2, 30)}*S*I*{factor}", f"I + {extra}")
    rhs = episym.lambdify(model).rhs

    def rate(i):
        with np.errstate(all="ignore"):
            return rhs(0, np.array([1 + rhs(0, np.array([0 * i, i]))[1], i]))[1]

    grid = np.linspace(1e-7, 1, 4001)
    steps = [grid[k : k + 2] for k in np.flatnonzero(abs(np.diff(np.sign(rate(grid)))) == 2)]
    roots = [i for i in (brentq(rate, *pair, xtol=1e-14) for pair in steps) if abs(rate(i)) < 1e-8]
    result = episym.equilibria(model)
    assert result.complete
    assert sorted(point.state[model.states[1]] for point in result.points) == pytest.approx([0, *roots])


def test_no_jacobian_on_a_switch():
    model = Model({"X": "piecewise(-X if X < 1, abs(X) - 2*min(X, 3))"})
    assert [episym.jacobian(model, {"X": x})[0] for x in (0, 2, 4)] == [-1, -1, 1]
    for x in (1, 3):
        with pytest.raises(episym.InputError, match="on a switch"):
            episym.jacobian(model, {"X": x})


def test_an_assumed_total_picks_the_level_set():
    model = Model({"S": "I - 2*S*I", "I": "2*S*I - I"}, assume=["S + I == 1"])
    assert listed(episym.equilibria(model)) == [(1, 0, "unstable-node"), (0.5, 0.5, "stable-node")]


def test_a_coefficient_that_the_hypotheses_make_zero_is_not_generic():
    equations = {"S": "1 - b*S*(I + J) - S", "I": "b*S*I - g*I", "J": "b*S*J - h*J"}
    assert episym.endemic_equilibria(Model(equations)).complete
    assert not episym.endemic_equilibria(Model(equations, assume=["g == h"])).complete  # the strains then coexist
    assert not episym.endemic_equilibria(Model(equations, define={"h": "max(g, k)"})).complete


def test_added_hypotheses_are_stated():
    model = Model({"S": "1 - b*(1 - p)*S*I - S", "I": "b*(1 - p)*S*I - I"})
    for result in (episym.endemic_equilibria(model), episym.hopf(model, "b")):
        assert result.assumed == episym.r0(model).next_generation.assumed != ()
        assert "assume also" in " ".join(repr(result).split())


def test_a_hopf_point_at_a_negative_value():
    """The Brusselator, whose Hopf point is at b = 2."""
    equations = {"X": "1 - (b + 1)*X + X^2*Y", "Y": "b*X - X^2*Y"}
    for shift in (2, 3):
        model = Model(equations, define={"b": f"p + {shift}"}, assume=["p > -2"], infected=["Y"])
        assert [point.value for point in episym.hopf(model, "p").points] == [2 - shift]
