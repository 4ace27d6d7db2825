"""Global theorems, judged by SymPy and by SciPy's trajectories."""

import os
import random
from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import episym

BUDGET = 120
EQUATIONS = {
    "seir": "S = L - b*S*I - m*S; E = b*S*I - (k + m)*E; I = k*E - (g + m + a)*I; R = g*I - m*R",
    "relapse": "S = L - b*S*I - m*S; E = b*S*I - (k + m)*E; I = k*E + r*R - (g + m + a)*I; R = g*I - (m + r)*R",
    "staged": "S = L - S*(b1*I1 + b2*I2 + b3*I3) - m*S; I1 = S*(b1*I1 + b2*I2 + b3*I3) - (g1 + m)*I1;"
    "I2 = g1*I1 - (g2 + m)*I2; I3 = g2*I2 - (g3 + m)*I3",
    "reservoir": "S = L - b*S*I - c*S*W - m*S; I = b*S*I + c*S*W - (g + m)*I; W = x*I - d*W; R = g*I - m*R",
    "two groups": "S1 = L1 - S1*(b11*I1 + b12*I2) - m1*S1; I1 = S1*(b11*I1 + b12*I2) - (m1 + g1)*I1;"
    "R1 = g1*I1 - m1*R1; S2 = L2 - S2*(b21*I1 + b22*I2) - m2*S2; I2 = S2*(b21*I1 + b22*I2) - (m2 + g2)*I2;"
    "R2 = g2*I2 - m2*R2",
    "triangle": "S = -b*S*I + g*(N - S - I); I = b*S*I - n*I",
    "waning": "S = L - b*S*I - m*S + w*R; I = b*S*I - (g + m + a)*I; R = g*I - (m + w)*R",
    "quarantine": "S = L - b*S*I - m*S + g*I + e*Q; I = b*S*I - (g + q + m + a)*I; Q = q*I - (e + m + a)*Q",
    "leaky vaccine": "S = L - b*S*I - (m + v)*S + w*V; V = v*S - c*V*I - (m + w)*V; I = b*S*I + c*V*I - (g + m)*I",
    "vector": "S = m*(1 - S) - b*S*W; I = b*S*W - (g + m)*I; W = c*(1 - W)*I - n*W",
    "crowded hosts": "S = L - b*S*I/(1 + a*S) - m*S; E = b*S*I/(1 + a*S) - (k + m)*E; I = k*E - (g + m)*I",
    "saturated": "S = L - b*S*I/(1 + k*I) - m*S; I = b*S*I/(1 + k*I) - (g + m)*I",
}


def build(text, **options):
    return episym.Model(dict(map(str.strip, line.split("=")) for line in text.split(";")), **options)


@cache
def analysis(name):
    return episym.analyze(build(EQUATIONS[name]), budget=BUDGET / 4)


def final_state(model, values, start):
    """Integrates the logarithms, so that a deep trough does not round a state to zero."""
    pairs = zip(model.states, model.field, strict=True)
    rates = sp.lambdify([model.states], [(f / x).xreplace(values) for x, f in pairs])
    run = solve_ivp(
        lambda _, y: rates(np.exp(np.clip(y, -200, 200))), (0, 2000), np.log(start), "LSODA", rtol=1e-8, atol=1e-8
    )
    assert run.success
    return np.exp(run.y[:, -1])


def draw(model, r0, above, rng):
    """Parameters on one side of the threshold, and far enough from it for solutions to settle."""
    for _ in range(2000):
        values = {p: float(np.exp(rng.uniform(-1.5, 1.5))) for p in model.parameters}
        if (float(r0.xreplace(values)) > 1.2) if above else (float(r0.xreplace(values)) < 0.8):
            return values
    return None


def assert_one_limit(model, values, above, infected, rng, room=1e3):
    starts = np.exp(rng.uniform(-8, 0, (3, len(model.states)))) * room
    limits = np.array([final_state(model, values, start) for start in [*starts, np.full(len(model.states), room)]])
    assert np.allclose(limits, limits[0], rtol=1e-3, atol=1e-6), (model.field, values)
    sick = limits[0][[model.states.index(x) for x in infected]]
    assert all(sick > 1e-9) if above else all(sick < 1e-6), (model.field, values)


@pytest.mark.parametrize("name", EQUATIONS)
def test_analyze_proves_the_global_theorems_unaided(name):
    for id in ("bounded", "dfe-global", "persistence", "endemic-global"):
        verdict = analysis(name).theorem(id)
        assert verdict.verdict == "proved", (id, verdict.message)
        assert episym.check(verdict)


@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize("name", EQUATIONS)
def test_distant_solutions_reach_one_point(name, above):
    result, rng = analysis(name), np.random.default_rng(0)
    model = result.model
    values = draw(model, result.r0.expr, above, rng)
    room = values[sp.Symbol("N")] / 2 if name == "triangle" else 1e3
    assert_one_limit(model, values, above, episym.infected_states(model), rng, room)


def test_the_triangle_is_found_where_the_orthant_is_not_invariant():
    verdicts = episym.well_posedness(build(EQUATIONS["triangle"]), budget=BUDGET)
    assert [(v.id, v.verdict) for v in verdicts] == [
        ("positivity", "refuted"),
        ("region", "proved"),
        ("bounded", "proved"),
    ]
    assert analysis("triangle").theorem("attractor").verdict == "proved"


@pytest.mark.parametrize(("name", "at"), [("tuberculosis_reinfection", "disease-free"), ("sir_information", "endemic")])
def test_a_backward_or_a_hopf_bifurcation_refutes_global_stability(name, at):
    assert episym.global_stability(episym.load(name), at).verdict == "refuted"


def test_three_groups_in_proportions():
    equations = {"x": "(b*y + c*z)*(1 - x) - g*x", "y": "e*x*(1 - y) - h*y", "z": "f*x*(1 - z) - k*z"}
    assert (
        episym.global_stability(episym.Model(equations, infected=[*"xyz"]), "endemic", budget=BUDGET).verdict
        == "proved"
    )


def test_a_reservoir_drives_its_hosts():
    model = build("S = L - b*S*I - c*S*W - m*S; I = b*S*I + c*S*W - g*I; U = B - e*U*W - n*U; W = e*U*W - h*W")
    assert episym.global_stability(model, "endemic", given=["e*B > n*h"], budget=BUDGET).verdict == "proved"
    assert_one_limit(
        model, dict.fromkeys(model.parameters, 1) | {sp.Symbol("B"): 3}, True, [], np.random.default_rng(0)
    )


def test_shares_may_reach_their_bounds():
    hosts = "S = (1 - p)*L - b*S*I - (m + v)*S + w*V; V = p*L + v*S - s*b*V*I - (m + w)*V; I = b*(S + s*V)*I - g*I"
    routes = "S = L - b*S*(I + e*X) - m*S; E = b*S*(I + e*X) - k*E; X = (1 - p)*k*E - h*X; I = p*k*E - g*I"
    for model in (build(hosts, assume=["0 <= p <= 1", "0 <= s <= 1"]), build(routes, assume=["0 <= p <= 1"])):
        for at in ("disease-free", "endemic"):
            assert episym.global_stability(model, at, budget=BUDGET).verdict == "proved"


def test_a_claim_of_local_stability_may_follow_from_a_lyapunov_function():
    model = build(
        "S = L - b*S*W - s*S*I - m*S; E = b*S*W + s*S*I - (k + m)*E; I = k*E - (g + m)*I;"
        "U = B - c*U*I - n*U; X = c*U*I - (l + n)*X; W = l*X - n*W"
    )
    (verdict,) = episym.verify(model, {"kind": "stable", "at": "endemic", "given": ["R0 > 1"]}, budget=BUDGET)
    assert verdict.verdict == "proved" and episym.check(verdict)


def test_the_whole_population_bounds_a_model_with_infected_births():
    model = build("S = m - b*S*I - p*m*I - m*S; E = b*S*I + p*m*I - (k + m)*E; I = k*E - (g + m)*I", assume=["p < 1"])
    assert [v.verdict for v in episym.well_posedness(model, budget=BUDGET)] == ["refuted", "proved", "proved"]


def test_a_second_equilibrium_refutes():
    model = build("S = 1 - S - b*S*I^2; I = b*S*I^2 - I")
    verdict = episym.global_stability(model, {"S": 1, "I": 0}, budget=BUDGET)
    assert verdict.verdict == "refuted"
    point = {**verdict.witness, **{x: verdict.witness[sp.Symbol(f"{x}_other")] for x in model.states}}
    assert [sp.expand(f.xreplace(point)) for f in model.field] == [0, 0]
    assert point[sp.Symbol("I")] > 0


def test_a_search_without_time_ends_undecided():
    verdict = episym.analyze(build(EQUATIONS["two groups"] + " + c*I1*R1"), budget=0.01).theorem("endemic-global")
    assert verdict.verdict == "undecided"
    assert verdict.reason


@pytest.mark.parametrize("text", ["S + E + I + R", "S - L/m*log(S) + E + (k + m)/k*I", "(S - 1)^2/2 + sqrt(I)*exp(-E)"])
def test_lyapunov_derivative_agrees_with_sympy(text):
    model = build(EQUATIONS["seir"])
    symbols = (*model.states, *model.parameters)
    function = sp.sympify(text, locals={str(x): x for x in symbols})
    truth = sum(function.diff(x) * f for x, f in zip(model.states, model.field, strict=True))
    point = {x: sp.Rational(k + 2, 7) for k, x in enumerate(symbols)}
    for written in (text, function):
        assert abs((episym.lyapunov_derivative(model, written) - truth).xreplace(point).evalf(30)) < 1e-20


def random_model(rng):
    """Flows among three or four states. Some have backward bifurcations, or cycles."""
    first = rng.choice("EI")
    force = rng.choice(["I", "I", "I/(1 + h*I)", "I*(1 + h*I)", "I/(S + I + R)"])
    flows = ["-> S: L", "S ->: m*S", "I ->: (m + a)*I", "R ->: m*R", "I -> R: g*I", f"S -> {first}: b*S*{force}"]
    flows += ["E -> I: k*E", "E ->: m*E"] * (first == "E")
    extras = ["R -> S: w*R", "R -> I: r*R", "I -> S: u*I", "S -> R: v*S", "I -> R: q*I/(1 + z*I)"]
    return episym.Model.from_flows(flows + rng.sample([*extras, f"R -> {first}: c*R*{force}"], rng.randrange(3)))


@pytest.mark.parametrize("seed", range(int(os.environ.get("EPISYM_RANDOM_MODELS", 5))))
def test_no_proof_about_a_random_model_is_contradicted(seed):
    model, rng = random_model(random.Random(seed)), np.random.default_rng(seed)
    r0 = episym.r0(model, budget=BUDGET).expr
    for at, given, above in (("disease-free", "R0 < 1", False), ("endemic", "R0 > 1", True)):
        if r0 is not None and episym.global_stability(model, at, given=[given], budget=1).verdict == "proved":
            print("proved", at)
            for values in filter(None, (draw(model, r0, above, rng) for _ in range(3))):
                assert_one_limit(model, values, above, episym.infected_states(model), rng)


RELAPSING = "S = L - b*S*U/N - m*S; U = b*S*U/N + c*U*V/N - (p + m)*U; V = p*U - c*U*V/N - m*V"


def test_the_larger_of_two_rates_bounds_the_infection():
    model = build(RELAPSING, define={"N": "S + U + V"})
    assert episym.global_stability(model, given=["b < p + m", "c < p + m"], budget=BUDGET).verdict == "proved"
    assert episym.global_stability(model, given=["b < p + m"]).verdict == "refuted"  # backward, for a large c


def test_a_reservoir_does_not_settle_hosts_that_can_oscillate():
    model = build("S = L - b*S*I^2 - c*S*W - m*S; I = b*S*I^2 + c*S*W - g*I; U = B - e*U*W - n*U; W = e*U*W - h*W")
    assert episym.global_stability(model, "endemic", given=["e*B > n*h"]).verdict == "refuted"


def test_a_large_model_with_a_saddle_is_not_locally_stable():
    model = build(
        "S = L - b*S*K^2 - m*S; E = b*S*K^2 - k*E; I = k*E - g*I; J = g*I - h*J; K = h*J - q*K", infected=[*"EIJK"]
    )
    assert episym.verify(model, {"kind": "stable", "at": "endemic"})[0].verdict == "refuted"


def test_an_equation_bounds_a_share_only_from_the_side_that_it_does():
    given = ["(b*y + c*z)*(1 - x) == g*x"]
    assert [episym.prove(text, given).verdict for text in ("x < 1", "x > 1", "2*x < 1")] == [
        "proved",
        "refuted",
        "refuted",
    ]
