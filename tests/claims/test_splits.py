"""A claimed R0 under the other splits, and under the claim's own values."""

import pytest

import episym
from episym.algebra import budget
from episym.claims.decide import settle
from episym.claims.splits import under_other_splits
from episym.report.views import json_of
from episym.structure.study import study


def model(equations, **options):
    return episym.Model(dict(part.split(" = ") for part in equations.split("; ")), **options)


def verdict(declared, value, kind="r0", **keys):
    return episym.verify(declared, {"kind": kind, "value": value, **keys})[0]


VERTICAL = "S = m - b*S*I - m*S - p*m*I; I = b*S*I + p*m*I - (g + m)*I"
LATENT = "S = m - b*S*I - m*S - p*m*E - q*m*I; E = b*S*I + p*m*E + q*m*I - (k + m)*E; I = k*E - (g + m)*I"
WATER = "S = m - S*(b*I + c*W) - m*S; I = S*(b*I + c*W) - g*I; W = x*I - d*W"
VECTOR = "S = m - b*S*W - m*S; I = b*S*W - g*I; U = n - c*U*I - n*U; W = c*U*I - n*W"
SEIR = "S = m - b*S*I - m*S; E = b*S*I - (k + m)*E; I = k*E - g*I"
TREATED = "S = m - b*S*I - m*S; E = b*S*I - (k + m)*E + p*r*I; I = k*E - (r + m)*I; T = (1 - p)*r*I - m*T"
EGGS = "x = a*z*(1 - x) - g*x; y = c*x*(1 - y - z) - (k + m)*y; z = k*y - (1 - p)*m*z"
SHED = "(b/g + sqrt(b^2/g^2 + 4*c*x/(d*g)))/2"


@pytest.mark.parametrize(
    ("equations", "assume", "value", "split"),
    [
        (VERTICAL, ["p < 1"], "(b + p*m)/(g + m)", None),
        (VERTICAL, ["p < 1"], "b/(g + m - p*m)", {"I": "b*S*I"}),
        (LATENT, ["p < 1", "q < 1"], "b*k/((k + m - p*m)*(g + m) - q*m*k)", {"E": "b*S*I"}),
        (LATENT, ["p < 1"], "b*k/((k + m - p*m)*(g + m) - q*m*k)", "open"),
        (LATENT, ["p < 1"], "(b + q*m)*k/((k + m - p*m)*(g + m))", {"E": "b*S*I + q*m*I"}),
        (
            EGGS,
            ["p < 1"],
            "p/2 + sqrt(p^2/4 + a*c*k/(g*m*(k + m)))",
            {"x": "a*z*(1 - x)", "y": "c*x*(1 - y - z)", "z": "p*m*z"},
        ),
        (WATER, [], "b/g + c*x/(d*g)", None),
        (WATER, [], SHED, {"I": "S*(b*I + c*W)", "W": "x*I"}),
    ],
)
def test_a_formula_is_proved_with_the_split_that_it_fits(equations, assume, value, split):
    declared = model(equations, assume=assume)
    found = verdict(declared, value)
    if split == "open":  # V is no M-matrix where (k + m - p m)(g + m) < q m k, which these hypotheses allow
        assert (found.verdict, found.reason) == ("undecided", "ambiguous")
        return
    assert found.verdict == "proved"
    stated = json_of(found).get("new_infections")
    assert (stated is None, bool(found.message)) == (split is None, split is not None)
    assert {x: declared.read(f).expand() for x, f in (stated or {}).items()} == {
        x: declared.read(f).expand() for x, f in (split or {}).items()
    }
    assert episym.check(found.certificate).valid


def test_an_equation_in_r0_may_use_another_split():
    declared = model(VERTICAL, assume=["p < 1"], values={"b": 3, "p": 0.5, "m": 1, "g": 1})
    assert verdict(declared, "R0*(g + m - p*m) == b", "holds").verdict == "proved"
    assert verdict(declared, "R0 == b/(g + m)", "holds").verdict == "refuted"
    values = {"b": 4, "p": "1/2", "m": 1, "g": 1}
    assert [verdict(declared, figure, values=values).verdict for figure in ("2.25", "2.67", "2.50")] == [
        "proved",
        "proved",
        "refuted",
    ]


@pytest.mark.parametrize(
    ("equations", "value", "cause"),
    [
        (VECTOR, "b*c/(g*n)", "r0-square"),
        (SEIR, "sqrt(b*k/(g*(k + m)))", "r0-root"),
        (WATER, "sqrt(b/g + c*x/(d*g))", "r0-root"),
        (TREATED, "(b + p*r)*k/((k + m)*(r + m))", "r0-transfer"),
    ],
)
def test_a_power_or_a_transfer_is_refuted_with_its_cause(equations, value, cause):
    found = verdict(model(equations, assume=["p < 1"] * ("p*" in equations)), value)
    assert (found.verdict, found.discrepancy.cause) == ("refuted", cause)
    assert {"r0-square": "square of", "r0-root": "square root", "r0-transfer": "transfer"}[cause] in repr(found)


def test_a_declared_split_allows_no_other():
    assert verdict(model(WATER, new_infections={"I": "S*(b*I + c*W)"}), SHED).verdict == "refuted"


def test_a_spent_budget_refutes_no_formula_of_another_split():
    with budget.whole(10):
        default = settle(study(model(WATER)), {"id": "c", "kind": "r0", "value": SHED})
        assert default.status == "refuted"
        with budget.limit(1e-4):
            found = under_other_splits(default)
    assert (found.verdict, found.reason) == ("undecided", "time")


@pytest.mark.parametrize("keys", [{"values": {"c": 0}}, {"given": ["c == 0"]}])
def test_a_strain_that_the_hypotheses_remove_is_not_infected(keys):
    strains = model("S = m - S*(b*I + c*J + m); I = b*S*I - g*I; J = c*S*J - h*J", assume=["c >= 0"])
    found = verdict(strains, "b/g", **keys)
    assert (found.verdict, found.certificate["threshold"]["infected"]) == ("proved", ["I"])
    assert verdict(strains, "S == g/b", "holds", at="endemic", **keys).verdict == "proved"


def test_values_that_make_a_gain_a_transfer_leave_no_other_split():
    declared, root = model("S = m - b*S*I - m*S; E = b*S*I - k*E; I = s*E - g*I"), "sqrt(b*s/(g*k))"
    assert verdict(declared, root).verdict == "proved"
    assert verdict(declared, root, values={"s": "k"}).verdict == "refuted"
