"""Logistic growth with immigration puts a root in the disease-free state, which certificates fold into a name."""

import itertools
from functools import cache

import pytest
import sympy as sp

import episym
from episym.algebra.convert import to_frac
from episym.algebra.ring import Ring
from episym.kernel import checker

EQUATIONS = {"S": "A + r*S*(1 - S/K) - mu*S - beta*S*I", "I": "beta*S*I - (gamma + mu)*I"}
ROOT = "sqrt(K^2*(r - mu)^2 + 4*A*K*r)"
FREE = f"(K*(r - mu) + {ROOT})/(2*r)"
R0 = f"beta*{FREE}/(gamma + mu)"


@cache
def model():
    return episym.Model(EQUATIONS)


def sealed(certificate, **changes):
    content = {**certificate, **changes}
    return {**content, "sha256": checker.digest(content)}


def forged(value, given, names):
    """A proof of a relation in x > 0 and a real y."""
    return sealed(
        {
            "format": checker.FORMAT,
            "version": checker.VERSION,
            "model": {"states": [], "parameters": ["x", "y"], "equations": {}},
            "statement": {"id": "forged", "kind": "holds", "value": value, "given": ["y > -1", *given]},
            "verdict": "proved",
            "names": names,
            "symbols": [],
            "atoms": [],
            "point": {"x": "1", "y": "1"},
            "proofs": [[]],
        }
    )


@cache
def honest():
    claims = [{"kind": "r0", "value": R0}, {"kind": "stable", "at": "disease-free", "given": ["R0 < 1"]}]
    return [verdict.certificate for verdict in episym.verify(model(), claims)]


def test_true_statements_are_certified_with_a_named_root():
    for certificate in honest():
        assert episym.check(certificate).verdict == "proved"
        assert any("sqrt" in text for text in certificate["names"].values())


@pytest.mark.parametrize(
    "claim",
    [
        {"kind": "r0", "value": R0.replace("+ sqrt", "- sqrt")},
        {"kind": "r0", "value": R0.replace("4*A", "8*A")},
        {"kind": "r0", "value": R0.replace(ROOT, "sqrt(2*K^2*(r - mu)^2 + 8*A*K*r)/2")},
        {"kind": "stable", "at": {"S": FREE, "I": "0"}},
        {"kind": "stable", "at": {"S": FREE.replace("+ sqrt", "- sqrt"), "I": "0"}, "given": ["R0 < 1"]},
        {"kind": "stable", "at": "disease-free", "given": ["R0 < 1001/1000"]},
        {"kind": "unstable", "at": "disease-free", "given": ["R0 > 999/1000"]},
        {"kind": "holds", "value": "r > mu", "given": ["R0 > 1"]},
        {"kind": "holds", "value": f"{ROOT} > K*(r + mu)", "given": ["R0 > 1"]},
    ],
)
def test_false_statements_are_refuted(claim):
    assert episym.verify(model(), [claim])[0].verdict == "refuted"


def test_a_stable_root_does_not_excuse_an_unstable_state_beside_it():
    unstable = episym.Model({**EQUATIONS, "Z": "(a - mu)*(Z - 1)"}, infected=["I"])
    claim = {"kind": "stable", "at": "disease-free", "given": ["R0 < 1"]}
    assert episym.verify(unstable, [claim])[0].verdict == "refuted"


@pytest.mark.parametrize(
    "change", [("sqrt", "-sqrt"), ("sqrt", "2*sqrt"), ("sqrt(", "sqrt(S + "), ("sqrt(", "sqrt(t + ")]
)
def test_a_name_cannot_be_given_another_meaning(change):
    for certificate in honest():
        names = {label: text.replace(*change) for label, text in certificate["names"].items()}
        assert not episym.check(sealed(certificate, names=names))


def test_a_lemma_needs_its_proof():
    for certificate in honest():
        threshold = certificate["threshold"]
        emptied = {**threshold, "proofs": [proof and [] for proof in threshold["proofs"]]}
        assert not episym.check(sealed(certificate, threshold=emptied))


def test_the_forgeries_are_well_formed():
    assert episym.check(forged("x + y^2 > 0", ["sqrt(x) > 0"], {"k": "sqrt(x) + y"}))


@pytest.mark.parametrize("other", ["sqrt(y)", "log(y)", "exp(sqrt(y))", "y^(1/3)"])
def test_a_name_does_not_bring_its_domain_into_the_hypotheses(other):
    assert not episym.check(forged("y >= 0", ["sqrt(x) > 0"], {"k": f"sqrt(x) + {other}"}))


def test_taking_numbers_out_of_radicals_keeps_their_values():
    x, y = sp.symbols("x y")
    ring, point = Ring("xy"), {x: sp.Rational(3, 7), y: 5}
    for a, b, degree, sign in itertools.product((2, 8, sp.Rational(1, 2), 16), (1, 2, 4), (2, 3), (1, -1)):
        power = sp.Rational(1, degree)
        gap = (a * x - a * y) ** power - b * (sign * (2 * x - 2 * y)) ** power
        assert ring.is_zero(to_frac(ring, gap)) == (abs(gap.subs(point).evalf()) < 1e-12), gap
