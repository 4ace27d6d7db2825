"""Where R0 has no derivative."""

import pytest

import episym
from episym import Model


def with_r0(formula, /, **values):
    equations = {"S": f"1 - ({formula})*S*I - S", "I": f"({formula})*S*I - I"}
    return Model(equations, values=values, assume=[f"{name} >= 0" for name, x in values.items() if x == 0])


def found(model):
    return {str(item.parameter): item.obstacle or item.value for item in episym.elasticities(model, budget=1)}


def test_a_tie_in_the_removal_rate():
    equations = {"S": "A - beta*S*I - mu*S", "I": "beta*S*I - (mu + min(g, c))*I"}
    result = episym.elasticities(Model(equations, values=dict.fromkeys(("A", "beta", "mu", "g", "c"), 1)))
    values = {str(item.parameter): item.value for item in result}
    assert values == {"mu": -1.5, "A": 1, "beta": 1, "g": None, "c": None}
    assert "no elasticity is given for c and g: R0 has a kink" in " ".join(repr(result).split())
    assert [text.get_text() for text in episym.plot(result).texts].count("none") == 2


@pytest.mark.parametrize(
    ("formula", "values", "expected"),
    [
        ("max(a, b)", {"a": 2, "b": 2}, {"a": "kink", "b": "kink"}),
        ("max(a, b)", {"a": 2, "b": 3}, {"a": 0, "b": 1}),
        ("1 + abs(a - 2)", {"a": 2}, {"a": "kink"}),
        ("a*piecewise(1 if b < 2, 2)", {"a": 2, "b": 2}, {"a": 1, "b": "jump"}),
        ("piecewise(b if b < 2, 2*b - 2)", {"b": 2}, {"b": "kink"}),
        ("piecewise(b^2 if b < 2, 4*b - 4)", {"b": 2}, {"b": 2}),
        ("1 + c*min(a, b)", {"a": 2, "b": 2, "c": 0}, {"a": 0, "b": 0, "c": 0}),
        ("1 + mod(a, 2)", {"a": 2}, {"a": "jump"}),
        ("a + sqrt(b)", {"a": 2, "b": 0}, {"a": 1, "b": "singular-r0"}),
        ("a*b", {"a": 2, "b": 0}, {"a": "zero-r0", "b": "zero-r0"}),
    ],
)
def test_values_and_obstacles(formula, values, expected):
    assert found(with_r0(formula, **values)) == expected


def test_two_strains_at_a_tie():
    equations = {"S": "1 - a*S*I - b*S*J - S", "I": "a*S*I - g*I", "J": "b*S*J - g*J"}
    assert found(Model(equations, values={"a": 2, "b": 2, "g": 1})) == {"g": -1, "a": "kink", "b": "kink"}
    assert episym.elasticities(Model(equations))["g"].sign == "negative"


def test_critical_values_at_switches():
    (jump,) = episym.critical_value(with_r0("piecewise(1/2 if b < 2, 2)", b=1), "b").crossings
    assert (jump.value, jump.side, jump.jump) == (pytest.approx(2), "below", True)
    (edge,) = episym.critical_value(with_r0("min(a, b)", a=1, b=3), "b").crossings
    assert (edge.value, edge.side, edge.jump) == (pytest.approx(1), "below", False)
    assert episym.turning_point(with_r0("min(a, b)*c + 1/a", a=1, b=1, c=2), "a", "c", budget=1).crossings is None
