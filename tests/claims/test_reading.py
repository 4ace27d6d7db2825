import random

import pytest

import episym
from episym.claims.reading import read_claims
from episym.kernel.kinds.table import KINDS

MODEL = episym.Model({"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - k*I"}, define={"k": "gamma + mu"})
R0 = {"kind": "r0", "value": "beta/k"}


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({"value": "1"}, "no kind"),
        ({"kind": "stabel", "at": "endemic"}, "Did you mean stable"),
        ({"kind": "r0"}, "needs value"),
        ({**R0, "givn": []}, "Did you mean given"),
        ({**R0, "at": "endemic"}, "has no key"),
        ({**R0, "value": "beta/gama"}, "Did you mean gamma"),
        ({**R0, "value": "beta k"}, "no operator"),
        ({**R0, "value": ["beta"]}, "value"),
        ({**R0, "value": "diff(beta, k)"}, "not a state or a parameter"),
        ({**R0, "given": ["beta"]}, "given"),
        ({**R0, "values": {"S": 1}}, "parameters"),
        ({**R0, "values": {"beta": "S"}}, "depends on S"),
        ({**R0, "values": {"beta": "mu", "mu": "2*beta"}}, "circle"),
        ({**R0, "variables": ["beta"]}, "taken"),
        ({"kind": "holds", "value": "beta"}, "value"),
        ({"kind": "stable", "at": "origin"}, "not a place"),
        ({"kind": "stable", "at": {"S": 1}}, "no value for I"),
        ({"kind": "stable", "at": {"S": 1, "I": 0, "R": 0}}, "states"),
        ({"kind": "jacobian", "value": [["1", "2"], ["3"]]}, "row 2"),
        ({"kind": "eigenvalues", "at": "endemic", "value": ["1"]}, "takes 2"),
        ({"kind": "bifurcation", "parameter": "beta", "value": "up"}, "direction"),
    ],
)
def test_a_malformed_claim_is_named(claim, words):
    with pytest.raises(episym.InputError, match=f'claim "Lemma 7".*{words}'):
        episym.verify(MODEL, [R0, {"id": "Lemma 7", **claim}])


def test_ids_are_distinct_labels():
    with pytest.raises(episym.InputError, match='claim "a".*same id'):
        episym.verify(MODEL, [{"id": "a", **R0}] * 2)
    with pytest.raises(episym.InputError, match='claim "2".*not a label'):
        episym.verify(MODEL, [R0, {"id": " ", **R0}])


def test_a_value_of_any_type_is_read_or_refused():
    rng = random.Random(0)
    junk = [None, True, [], {}, "", 1.5, float("nan"), [[]], [None, 1], {"S": None}, {1: 2}, "1/0", "a < b", 3, ["t"]]
    kinds = ["r0", "holds", "jacobian", "stable", "derivative", "invariant", "bifurcation", "sotomayor"]
    whole = {"value": "1", "at": "endemic", "of": "S", "parameter": "beta", "v": [1, 1], "w": [1, 1]}
    for _ in range(400):
        kind = rng.choice(kinds)
        needed, allowed = KINDS[kind].needs, KINDS[kind].keys
        claim = {"kind": kind, **{key: whole[key] for key in needed}, rng.choice(allowed): rng.choice(junk), "id": "x"}
        try:
            read_claims(MODEL, [(claim, "")])
        except episym.InputError as error:
            assert 'claim "x"' in str(error)
