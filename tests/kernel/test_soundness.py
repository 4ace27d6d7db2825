"""False statements that must not be proved, and true ones that must not be refuted."""

import pytest

import episym
from episym.errors import CertificateError
from episym.kernel import checker

SIS = {"S": "-beta*S*I + gamma*I", "I": "beta*S*I - gamma*I"}
SIR = {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"}
VITAL = {"S": "A - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}
LOGISTIC = {"x": "r*x*(1 - x/K)"}


def decide(equations, kind, *, model=None, **claim):
    return episym.verify(episym.Model(equations, **(model or {})), [{"kind": kind, **claim}], budget=60)[0]


def why_undecided(verdict):
    assert verdict.verdict == "undecided"
    return verdict.reason


def sealed(certificate, **changes):
    content = {**certificate, **changes}
    return {**content, "sha256": checker.digest(content)}


def forged(value, given, point, proof, *, parameters=("x",), atoms=(), **claim):
    """A hand-written proof of a relation."""
    return sealed(
        {
            "format": checker.FORMAT,
            "version": checker.VERSION,
            "model": {"states": [], "parameters": list(parameters), "equations": {}},
            "statement": {"id": "forged", "kind": "holds", "value": value, "given": given, **claim},
            "verdict": "proved",
            "names": {},
            "symbols": [],
            "atoms": list(atoms),
            "point": point,
            "proofs": [proof],
        }
    )


def rejects(certificate):
    with pytest.raises(CertificateError):
        checker.validate(certificate)


@pytest.mark.parametrize(
    ("relation", "given"),
    [
        ("piecewise(1/x if x > 0, -1) > 0", ["x >= 0"]),
        ("x != 1", ["piecewise(1/(x - 1) if x > 2, 1) > 0"]),
        ("x >= 0", ["x > -1", "piecewise(sqrt(x) if x > 0, 0) < 1"]),
        ("x > 0", ["x >= 0", "x^p < 1"]),
        ("x > 0", ["x >= 0", "x^0.37 < 1"]),
    ],
)
def test_a_case_not_taken_or_a_power_does_not_narrow_a_relation(relation, given):
    assert episym.prove(relation, given=given, budget=60).verdict == "refuted"


def test_a_base_is_not_assumed_positive_where_some_exponents_allow_others():
    given = ["x > -5", "p == 2", "x^p > 1"]
    assert why_undecided(episym.prove("x > 0", given=given, budget=60)) == "unproved"


def test_cases_and_powers_that_are_defined_everywhere_still_serve():
    assert episym.prove("piecewise(1/x if x > 1, 1) > 0").verdict == "proved"
    assert episym.prove("y > 0", given=["y > -1", "y > x^p"]).verdict == "proved"


@pytest.mark.parametrize("proofs", [[[]], [[], []]])
def test_a_power_does_not_hide_an_endemic_point(proofs):
    model = {"states": ["S", "I"], "parameters": ["p"], "equations": {"S": "S^p*(1 - S)*I", "I": "I*(1 - I)"}}
    certificate = forged("S > 0", [], {"S": "1", "I": "1", "p": "1"}, [], at="endemic", infected=["I"])
    rejects(sealed(certificate, model=model, proofs=proofs))


def test_a_maximum_is_not_settled_by_a_sign_that_the_claim_lifts():
    given = ["a >= -1", "a != 0", "max(a, 0) + 1 >= 1"]
    assert why_undecided(decide({"x": "-max(a, 0)*x"}, "holds", value="a > 0", given=given)) == "unproved"


def test_values_are_real():
    assert (
        why_undecided(decide(LOGISTIC, "holds", value="z^2 >= 0", variables=["z"], values={"z": "2j"}))
        == "contradiction"
    )


def test_the_field_is_real_at_the_point():
    assert why_undecided(decide({"x": "-(x + 1)*(1 + log(x)^2)"}, "stable", at={"x": "-1"})) == "contradiction"


@pytest.mark.parametrize("kind", ["r0", "holds", "stable", "equilibrium"])
@pytest.mark.parametrize("values", [{"beta": 1, "gamma": 2}, {"beta": "gamma/2"}, {"mu": 0}, {"A": "sqrt(2)"}])
def test_values_that_contradict_the_assumptions(kind, values):
    claim = {"value": "R0 > 1" if kind == "holds" else "1"} if kind in ("r0", "holds") else {"at": "disease-free"}
    model = {"assume": ["beta > gamma", "mu > 0", "A^2 > 3"]}
    assert decide(VITAL, kind, model=model, values=values, **claim).reason == "contradiction"


def test_a_rounded_point_does_not_choose_the_parameters():
    assert why_undecided(decide(LOGISTIC, "stable", at={"x": "100.0"})) == "unproved"
    assert why_undecided(decide({"x": "a - x"}, "holds", at={"x": "1.0"}, value="a < 2")) == "unproved"
    assert decide(LOGISTIC, "stable", at={"x": "33.3"}, values={"r": 1, "K": "100/3"}).verdict == "proved"
    assert decide(LOGISTIC, "unstable", at={"x": "33.3"}, values={"r": 1, "K": "100/3"}).verdict == "refuted"


def test_a_hypothesis_does_not_move_a_rounded_point():
    assert why_undecided(decide({"x": "5 - x"}, "equilibrium", at={"x": "1.0"}, given=["x == 5"])) == "unproved"


def test_a_neighbour_within_the_rounding_does_not_refute():
    assert decide({"x": "x*(1/20 - x)"}, "unstable", at={"x": "0.0"}).verdict == "proved"
    assert why_undecided(decide({"x": "(x - 21/20)*(53/50 - x)"}, "stable", at={"x": "1.1"})) == "rejected"


def test_a_witness_does_not_move_a_rounded_point():
    claim = {"at": {"x": "0.5", "y": "1 - x"}}
    certificate = decide({"x": "1 - 2*x", "y": "1 - 2*y"}, "equilibrium", **claim).certificate
    rejects(sealed(certificate, verdict="refuted", broken=0, point={"x": "7"}))


def test_a_figure_is_rounded_in_a_chain_too():
    assert episym.prove("x == 0.33 and x > 0", given="3*x == 1").verdict == "proved"
    assert episym.prove("0 < x == 0.35", given="3*x == 1").verdict == "refuted"
    assert episym.prove("x == 1.0 and x == 1", given="20*x == 21").verdict == "refuted"


def test_r0_belongs_to_the_population_of_the_point():
    assert decide(SIS, "holds", at="endemic", value="R0 > 1").verdict == "proved"
    claim = {"at": {"S": "n", "I": "0"}, "variables": ["n"], "given": ["n > 0", "R0 < 1"]}
    assert decide(SIS, "stable", **claim).verdict == "proved"


@pytest.mark.parametrize(
    ("equations", "claim"),
    [
        (SIR, {"at": "disease-free", "given": ["R0 < 1"]}),
        (SIR, {"at": {"S": "1", "I": "0", "R": "0"}, "given": ["beta < gamma"]}),
        ({"S": SIR["S"], "I": SIR["I"]}, {"at": "disease-free", "given": ["R0 < 1"]}),
        ({"x": "1 - x*y", "y": "-y*z", "z": "-z"}, {"at": {"x": "1", "y": "1", "z": "0"}}),
    ],
)
def test_a_point_on_a_curve_of_equilibria_is_not_stable(equations, claim):
    assert decide(equations, "stable", **claim).verdict == "refuted"


def test_a_zero_eigenvalue_alone_does_not_refute_stability():
    assert why_undecided(decide({"x": "-x^3"}, "stable", at={"x": "0"})) == "unproved"
    assert why_undecided(decide({"x": "-x^3", "y": "x - y"}, "stable", at={"x": "0", "y": "0"})) == "unproved"
    assert decide(SIS, "stable", at="endemic").verdict == "proved"


def test_a_true_hand_written_proof_is_accepted():
    checker.validate(forged("x + 1 > 0", [], {"x": "1"}, []))


def test_a_radical_of_degree_zero():
    atom = {"name": "radical#1", "kind": "radical", "args": ["x"]}
    rejects(forged("x == 1", [], {"x": "1"}, [{"rule": "axiom", "for": "radical#1"}], atoms=[atom]))


def test_an_undefined_atom_does_not_empty_a_boundary():
    atom = {"name": "tanh#1", "kind": "tanh", "args": ["(1)/(x)"]}
    proof = [{"rule": "split", "on": "x", "cases": {">": [], "==": [{"rule": "split", "on": "tanh#1", "cases": {}}]}}]
    rejects(forged("x > 0", ["x >= 0"], {"x": "1"}, proof, atoms=[atom]))


def test_a_new_variable_is_fresh():
    proof = [{"rule": "solve", "for": "x", "from": "x - 1"}]
    certificate = forged("x > 1", [], {"x": "2", "u#1": "1"}, proof, parameters=["x", "u#1"])
    rejects(certificate)


def test_a_certificate_cannot_drop_a_boundary_from_r0():
    claim = {"value": "R0 > 0", "model": {"assume": ["A >= 0"]}}
    certificate = decide(VITAL, "holds", **claim).certificate
    proofs = certificate["threshold"]["proofs"]
    threshold = {**certificate["threshold"], "proofs": [proofs[0], None, *proofs[2:]]}
    point = dict.fromkeys(certificate["point"], "1")
    rejects(sealed(certificate, verdict="proved", threshold=threshold, point=point, proofs=[[]]))


def test_a_state_left_out_of_the_declared_point_is_zero():
    certificate = decide(VITAL, "r0", value="beta*A/(mu*(gamma + mu))").certificate
    rejects(sealed(certificate, model={**certificate["model"], "disease_free": {"I": "0"}}))


def test_endemic_and_r0_have_the_same_infected_states():
    certificate = decide(VITAL, "holds", at="endemic", value="I >= 0", given=["R0 > 1"]).certificate
    rejects(sealed(certificate, statement={**certificate["statement"], "infected": ["I", "S"]}))


def test_a_tangent_is_taken_at_a_real_number():
    atoms = [
        {"name": "exp#1", "kind": "exp", "args": ["x"]},
        {"name": "radical#2", "kind": "radical", "args": ["-1"], "index": 2},
    ]
    tangent = {"rule": "axiom", "for": "exp#1", "tangent": ["-radical#2^2", "2"]}
    terms = ["exp#1 - 2*x - 2*radical#2^2 - 2", "2*radical#2^2"]
    proof = [tangent, {"rule": "sum", "sign": ">=", "terms": terms, "rest": []}]
    rejects(forged("exp(x) >= 2 + 2*x", [], {"x": "5"}, proof, atoms=atoms))


def test_a_derivative_is_not_read_from_one_case_at_a_joint():
    assert why_undecided(episym.prove("diff(piecewise(0 if x == 0, x), x) == 0", given="x == 0")) == "unproved"
    assert episym.prove("diff(piecewise(x^2 if x > 1, x), x) > 2", given="x > 1").verdict == "proved"


def test_a_point_of_a_field_that_vanishes_everywhere_is_not_stable():
    assert decide({"x": "-a*x"}, "stable", at={"x": 0}, values={"a": 0}).verdict == "refuted"
    assert decide({"x": "-a*x"}, "stable", at={"x": 0}, given=["a >= 0"]).verdict == "refuted"
