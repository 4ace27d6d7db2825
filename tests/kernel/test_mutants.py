"""Mutants of true claims and of their certificates. Truth is judged apart from episym, by SymPy at sample points."""

import copy
import random
import re
from functools import cache

import numpy as np
import pytest
import sympy as sp

import episym
from episym.kernel.checker import digest

NAMES = {name: sp.Symbol(name) for name in ("S", "I", "b", "g", "m", "R0")}
S, I, b, g, m, R0 = NAMES.values()
EQUATIONS = {"S": "m - b*S*I - m*S", "I": "b*S*I - (g + m)*I"}
CLAIMS = [
    {"kind": "r0", "value": "b/(g + m)"},
    {"kind": "equilibrium", "at": {"S": "(g + m)/b", "I": "m/(g + m) - m/b"}},
    {"kind": "jacobian", "value": [["-b*I - m", "-b*S"], ["b*I", "b*S - g - m"]]},
    {"kind": "eigenvalues", "at": {"S": "1", "I": "0"}, "value": ["-m", "b - g - m"]},
    {"kind": "charpoly", "at": {"S": "1", "I": "0"}, "value": ["g + 2*m - b", "m*(g + m - b)"]},
    {"kind": "stable", "at": {"S": "(g + m)/b", "I": "m/(g + m) - m/b"}, "given": ["b > g + m"]},
    {"kind": "unstable", "at": {"S": "1", "I": "0"}, "given": ["b > g + m"]},
    {"kind": "derivative", "of": "S + I", "value": "m - m*(S + I) - g*I"},
    {"kind": "holds", "value": "b^2 + g^2 + m^2 >= b*g + g*m + m*b"},
    {"kind": "holds", "value": "b/g + g/m + m/b >= 3"},
    {"kind": "holds", "value": "b*(1 - m) < g", "given": ["b < g", "m < 1"]},
    {"kind": "holds", "value": "b^4 - 3*b + 3 > 0"},
]
GRID = [sp.Rational(x) for x in ("1/50", "1/3", "9/10", "1", "1", "11/10", "2", "7", "60")]


@cache
def read(text):
    return sp.sympify(text, locals=NAMES)


def is_false(equations, claim):
    """Whether the claim fails at one of some points that meet its hypotheses."""
    rng, field = random.Random(0), sp.Matrix([read(equations[x]) for x in "SI"])
    jacobian, kind, value = field.jacobian([S, I]), claim["kind"], claim.get("value")
    for _ in range(40):
        point = {x: rng.choice(GRID) for x in (S, I, b, g, m)}
        point |= {NAMES[x]: read(text).xreplace(point) for x, text in claim.get("at", {}).items()}

        def at(text, point=point):
            return read(text).xreplace(point)

        J, f = jacobian.xreplace(point), field.xreplace(point)
        if not all(x.is_finite for x in (*J, *f)) or not all(map(at, claim.get("given", ()))):
            continue
        growth = max(np.linalg.eigvals(np.array(J, dtype=float)).real)
        match kind:
            case "r0":
                # The threshold: whatever the split, R0 - 1 has the sign of the growth rate of I.
                rate = jacobian[1, 1].xreplace({**point, S: 1, I: 0})
                true = (
                    at(value) == at("b/(g + m)") if equations == EQUATIONS else sp.sign(at(value) - 1) == sp.sign(rate)
                )
            case "equilibrium":
                true = not any(f)
            case "jacobian":
                true = [[*map(at, row)] for row in value] == J.tolist()
            case "eigenvalues":
                true = (sum(map(at, value)), sp.prod(map(at, value))) == (J.trace(), J.det())
            case "charpoly":
                true = [*map(at, value)] == [-J.trace(), J.det()]
            case "stable" | "unstable":
                true = not any(f) and (growth if kind == "stable" else -growth) < 1e-9
            case "derivative":
                true = at(value) == (sp.Matrix([read(claim["of"])]).jacobian([S, I]) * field)[0].xreplace(point)
            case _:
                true = at(value)
        if not true:
            return True
    return False


def mutate(node, rng):
    """A copy with one token of one text changed: a name, a number, a sign or a comparison."""
    swaps = {"+": ["-"], "-": ["+"], "<": [">", "<="], ">": ["<", ">="], ">=": [">", "<="], "<=": ["<"]}
    swaps |= {x: [*"bgm".replace(x, ""), f"2*{x}"] for x in "bgmSI"} | {x: [str(int(x) + 1)] for x in "0123"}

    def spots(parent):
        for key, child in parent.items() if isinstance(parent, dict) else enumerate(parent):
            if isinstance(child, dict | list):
                yield from spots(child)
            elif isinstance(child, str) and key not in ("id", "kind", "rule", "test"):
                yield from ((parent, key, t) for t in re.finditer(r"[\w#]+|[<>]=?|[-+]", child) if t[0] in swaps)

    node = copy.deepcopy(node)
    if found := list(spots(node)):
        parent, key, token = rng.choice(found)
        parent[key] = parent[key][: token.start()] + rng.choice(swaps[token[0]]) + parent[key][token.end() :]
    return node


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim["kind"])
def test_every_false_claim_is_refuted(claim):
    rng, model = random.Random(1), episym.Model(EQUATIONS)
    assert not is_false(EQUATIONS, claim)
    assert episym.verify(model, claim)[0].verdict == "proved"
    false = [mutant for mutant in (mutate(claim, rng) for _ in range(5)) if is_false(EQUATIONS, mutant)]
    assert false
    assert [mutant for mutant in false if episym.verify(model, mutant, budget=60)[0].verdict != "refuted"] == []


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim["kind"])
def test_no_certificate_of_a_false_statement_is_valid(claim):
    rng, original = random.Random(2), episym.verify(episym.Model(EQUATIONS), claim)[0].certificate
    rejected = 0
    for turn in range(30):
        mutant = copy.deepcopy(dict(original))
        if turn % 3:
            mutant["statement"] = mutate(mutant["statement"], rng)
        else:
            mutant["model"]["equations"] = mutate(mutant["model"]["equations"], rng)
        if turn % 5 == 0:
            mutant["statement"].pop("given", None)
        if turn % 2:
            mutant["proofs"] = mutate(mutant["proofs"], rng)
        if episym.check({**mutant, "sha256": digest(mutant)}):
            same = mutant["model"] == original["model"]
            assert not is_false(EQUATIONS if same else mutant["model"]["equations"], mutant["statement"]), mutant
        else:
            rejected += 1
    assert rejected
