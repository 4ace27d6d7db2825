"""Shapes of models that each need one general mechanism, with a false statement beside each true one."""

import pytest
import sympy as sp

import episym
from episym import Model

WANING = {"S": "a - b*S*I - (m + p)*S + q*V", "V": "p*S - (m + q)*V", "I": "b*S*I - (m + g)*I"}
SATURATED = {"S": "a - b*S*I/(1 + k*S) - m*S", "I": "b*S*I/(1 + k*S) - (g + m)*I"}
SUPERINFECTION = {"S": "a - S*(b*I + c*J) - m*S", "I": "I*(b*S - g - m - s*c*J)", "J": "J*(c*S - h - m + s*c*I)"}
GROWING = {"T": "s + r*T*(1 - T/K) - d*T - k*T*V", "Y": "k*T*V - e*Y", "V": "p*Y - c*V"}


@pytest.mark.parametrize("equations", [WANING, SATURATED, SUPERINFECTION, GROWING])
def test_the_disease_dies_out_below_the_threshold_only(equations):
    model = Model(equations)
    assert episym.global_stability(model, budget=60).verdict == "proved"
    assert episym.global_stability(model, given=["R0 < 2"]).verdict == "refuted"


@pytest.mark.parametrize(
    ("equations", "infected"),
    [
        (SUPERINFECTION, "I J"),
        ({"S": "-(b + q)*S*I + r*Q", "Q": "q*S*I - r*Q", "I": "b*S*I - g*I"}, "I"),
        ({"S": "a - S*(b*I + c*J) - S", "I": "b*S*I - g*I", "J": "exp(-d)*c*S*J - h*J"}, "I J"),
        ({"S": "a - b*S*I^p - S", "I": "b*S*I^p - g*I"}, "I"),
    ],
)
def test_infected_states(equations, infected):
    assert episym.infected_states(Model(equations)) == tuple(map(sp.Symbol, infected.split()))


def verdicts(model, *claims):
    return [claim.verdict for claim in episym.verify(model, claims, budget=60)]


def test_numbers_under_a_root_and_a_maximum():
    hosts = {"S": "1 - 2*b*S*W - c*S*J - S", "I": "2*b*S*W - g*I", "J": "c*S*J - h*J"}
    model = Model(hosts | {"U": "1 - 4*e*U*I - U", "W": "4*e*U*I - W"})
    values = ("max(c/h, 2*sqrt(2*b*e/g))", "max(c/h, 2*sqrt(3*b*e/g))")
    assert verdicts(model, *({"kind": "r0", "value": value} for value in values)) == ["proved", "refuted"]


def test_a_volterra_function_at_a_closed_form_equilibrium():
    model = Model({"T": "s - d*T - k*T*V", "Y": "k*T*V - e*Y", "V": "p*Y - c*V"})
    point = {"T": "(c*e/(k*p))", "Y": "(c*d*(R0 - 1)/(k*p))", "V": "(d*(R0 - 1)/k)"}
    T, Y, V = (f"({x} - {star}*log({x}))" for x, star in point.items())
    claims = [{"kind": "lyapunov", "value": f"{T} + {Y} + {w}/p*{V}", "given": ["R0 > 1"]} for w in ("e", "c")]
    assert verdicts(model, *claims) == ["proved", "refuted"]


def test_a_proof_states_the_tangent_that_it_uses():
    text = episym.to_latex(episym.prove("exp(a) > b", ["a > log(b)"]))
    assert r"\log" in text.partition("elementary properties")[2].partition(".")[0]


def test_an_endemic_point_with_no_closed_form():
    model = Model({"S": "1 - b*exp(-I)*S*I - S", "I": "b*exp(-I)*S*I - 2*I"})
    exists, absent = (episym.verify(model, {"kind": "stable", "at": "endemic", "values": {"b": b}})[0] for b in (5, 1))
    assert (exists.verdict, absent.verdict) == ("proved", "undecided")
    assert episym.check(exists.certificate).valid and "stable" in episym.to_latex(exists)


def test_a_volterra_function_with_its_point_given_by_equations():
    model = Model({"S": "a - b*S*I - m*S", "E": "b*S*I - k*E", "I": "s*E - g*I"})
    function = "S - u*log(S/u) + E - v*log(E/v) + k/s*(I - w*log(I/w))"
    given = ["a == b*u*w + m*u", "b*u*w == k*v", "s*v == g*w"]
    claim = {"kind": "lyapunov", "value": function, "variables": ["u", "v", "w"]}
    assert verdicts(model, claim | {"given": [*given, "u > 0", "v > 0", "w > 0"]}) == ["proved"]
    assert episym.verify(model, claim | {"given": given}, budget=1)[0].verdict == "undecided"


def test_exponentials_undo_logarithms():
    relation = "exp(-a*log(x)/(a + b))*exp(-b*log(x)/(a + b))*x == {}"
    assert [episym.prove(relation.format(side)).verdict for side in ("1", "x")] == ["proved", "refuted"]


def test_a_net_loss_is_no_new_infection():
    model = Model({"S": "1 - S*B - S", "I": "S*B - r*I", "B": "B*(n - m) + e*I"}, assume=["m > n"])
    assert verdicts(model, {"kind": "r0", "value": "e/(r*(m - n))"}) == ["proved"]


def test_hosts_with_a_root_are_named_in_r0():
    found = episym.r0(Model(GROWING))
    assert str(found.compact) == "T_0*k*p/(c*e)"
    hosts = found.names[sp.Symbol("T_0")]
    assert sp.simplify(Model(GROWING).field[0].subs({"T": hosts, "V": 0})) == 0


def test_saturating_births_are_bounded_and_linear_ones_are_not_proved_so():
    def bounded(births):
        model = Model({"S": f"{births} - b*S*I - m*S", "I": "b*S*I - g*I"})
        return episym.well_posedness(model, budget=30)[-1].verdict

    assert (bounded("a*(S + I)/(1 + S + I)"), bounded("a*(S + I)")) == ("proved", "undecided")


def test_the_direction_with_two_groups():
    rates = {"I": "(a*I + b*J)*(1 - I) - I", "J": "(c*I + d*J)*(1 - J) - J"}
    assert episym.bifurcation(Model(rates, assume=["I <= 1", "J <= 1"]), budget=60).direction == "forward"


@pytest.mark.parametrize("seconds", [1e-4, 3e-3, 2e-2])
@pytest.mark.parametrize("name", ["r0", "local_stability", "global_stability", "persistence"])
def test_a_short_budget_ends_in_a_verdict(name, seconds):
    found = getattr(episym, name)(Model(WANING, name=f"{name} {seconds}"), budget=seconds)
    assert found.verdict == "proved" or found.reason == "time"


def test_long_hurwitz_minors_match_determinants_and_short_ones_are_canonical():
    jacobian = sp.Matrix(4, 4, lambda i, j: sp.Symbol(f"a{i}{j}") ** (1 + (i + j) % 2) - 3 * (i == j))
    found, point = episym.hurwitz(jacobian), {s: k - 7 for k, s in enumerate(sp.ordered(jacobian.free_symbols))}
    matrix = found.matrix.xreplace(point)
    assert [minor.xreplace(point) for minor in found.minors] == [matrix[:k, :k].det() for k in range(1, 5)]
    assert episym.hurwitz(jacobian[:2, :2]).coefficients[0] == sp.expand(-jacobian[:2, :2].trace())
    a, b, z = sp.symbols("a b z")
    assert episym.hurwitz(z + 2 * a * b**2 - a**3 * b + 5, z).minors == (2 * a * b**2 - a**3 * b + 5,)
