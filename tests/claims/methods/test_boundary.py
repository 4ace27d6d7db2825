"""Global stability of points at which some states vanish, judged by SymPy's derivative and SciPy's trajectories."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import episym

STRAINS = "S = A - b*S*I - c*S*J - d*S; I = b*S*I - g*I; J = c*S*J - h*J"
LATENT = "S = A - b*S*I - c*S*J - d*S; I = b*S*I - g*I; F = c*S*J - (k + d)*F; J = k*F - h*J"
IMMUNITY = "x = l - d*x - b*x*v; y = b*x*v - a*y - p*y*z; v = k*y - u*v; z = c*y*z - h*z"
ABSORPTION = "T = s - d*T - k*T*V; I = k*T*V - e*I; V = n*e*I - c*V - k*T*V"
RESIDENT, INFECTED = {"S": "g/b", "I": "A/g - d/b", "J": "0"}, "(l/a - d*u/(b*k))"
# The equations, the point, the hypotheses, and the same with the last one too weak.
CASES = {
    "exclusion": (STRAINS, RESIDENT, ["b*A > d*g", "c*g < b*h"], "c*g < 2*b*h"),
    "latent rival": (LATENT, RESIDENT | {"F": "0"}, ["b*A > d*g", "c*g*k < b*h*(k + d)"], "c*g*k < b*h*(k + 2*d)"),
    "no immune response": (
        IMMUNITY,
        {"x": "a*u/(b*k)", "y": INFECTED, "v": f"k*{INFECTED}/u", "z": "0"},
        [f"{INFECTED} > 0", f"c*{INFECTED} <= h"],
        f"c*{INFECTED} <= 2*h",
    ),
    "absorption": (ABSORPTION, {"T": "s/d", "I": "0", "V": "0"}, ["(n - 1)*k*s <= c*d"], "(n - 2)*k*s <= c*d"),
}


def decide(text, at, given):
    model = episym.Model(dict(map(str.strip, line.split("=")) for line in text.split(";")))
    return model, episym.verify(model, {"kind": "globally_stable", "at": at, "given": given}, budget=120)[0]


@pytest.mark.parametrize("name", CASES)
def test_the_function_falls_and_solutions_reach_the_point(name):
    text, at, given, _ = CASES[name]
    model, verdict = decide(text, at, given)
    assert verdict.verdict == "proved" and episym.check(verdict)
    function, rng = verdict.lyapunov_function, np.random.default_rng(0)
    rate = sum(function.diff(x) * f for x, f in zip(model.states, model.field, strict=True))
    evaluate = sp.lambdify([model.parameters, model.states], [function, rate])
    margins = sp.lambdify([model.parameters], [(r.rhs - r.lhs) * (1 if "<" in r.op else -1) for r in verdict.given])
    draws = [p for p in np.exp(rng.uniform(-1, 1, (400, len(model.parameters)))) if min(margins(p)) > 0.1]
    assert len(draws) > 20
    for p in draws:
        height, slope = evaluate(p, np.exp(rng.uniform(-3, 3, len(model.states))))
        assert height > 0 > slope
    field = sp.lambdify([model.parameters, model.states], list(model.field))
    point = sp.lambdify([model.parameters], [model.read(at[x.name]) for x in model.states])
    run = solve_ivp(lambda _, y: field(draws[0], y), (0, 3000), [5.0] * len(at), "LSODA", rtol=1e-9, atol=1e-12)
    assert run.y[:, -1] == pytest.approx(point(draws[0]), abs=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_an_invader_that_can_grow_refutes(name):
    text, at, given, weak = CASES[name]
    assert decide(text, at, [*given[:-1], weak])[1].verdict == "refuted"


def test_a_tie_between_strains_refutes():
    assert decide(STRAINS, RESIDENT, ["b*A > d*g", "c*g <= b*h"])[1].verdict == "refuted"
