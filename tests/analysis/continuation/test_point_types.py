"""Degenerate special points, mostly in normal forms that have theirs at p = 3."""

import pytest

import episym
from episym import Model

TAKENS = Model({"I": "I^2*(A - I - R)/(1 + I^2/5) - 3*I", "R": "q*I - R"}, values={"q": 1.1})


def focus(rate, turn="1", u="u", v="v"):
    return {u: f"({rate})*({u} - 1) - {turn}*({v} - 1)", v: f"{turn}*({u} - 1) + ({rate})*({v} - 1)"}


@pytest.mark.parametrize("limits", [(4, 8), (1, 100), (5.69, 5.7)])
def test_a_bogdanov_takens_point(limits):
    """Here the discriminant A^2 - 12 (1 + q + 3/5) vanishes, and so does the trace."""
    diagram = episym.bifurcate(TAKENS, "A", limits)
    (point,) = diagram.points
    assert (point.type, point.parameter, point.frequency) == ("bogdanov-takens", pytest.approx(32.4**0.5), None)
    assert "Bogdanov" in repr(diagram)


@pytest.mark.parametrize(
    ("q", "types"), [(1.101, ["fold", "hopf"]), (1.1000001, ["fold", "hopf"]), (1.09999, ["fold"])]
)
def test_near_a_bogdanov_takens_point(q, types):
    assert sorted(point.type for point in episym.bifurcate(TAKENS, "A", (4, 8), values={"q": q}).points) == types


@pytest.mark.parametrize(
    ("equations", "kind"),
    [
        ({"x": "p - 3 - (x - 2)^3"}, "cusp"),
        ({"x": "(p - 3)*(x - 2) - (x - 2)^3"}, "branch"),
        ({"x": "p - 3 - (x - 2)^2", "y": "p - 3 - (y - 2)^2"}, "branch"),
        ({"x": "p - 3 - (x - 2)^2", **focus("x - 2")}, "zero-hopf"),
        ({"x": "x*(p - 3 - x)", **focus("p - 3")}, "zero-hopf"),
        ({**focus("p - 3"), **focus("p - 3", "2", "a", "b")}, "double-hopf"),
        ({**focus("(p - 3)/10^4", "1/10^4"), "z": "10^5*(1 - z)"}, "hopf"),
        ({"x": "y - 1", "y": "z - 1", "z": "p - 3 + (x - 2)*(x + y + z - 4)"}, "unknown"),
        (focus("piecewise(1 if p < 3, -1)"), "non-smooth"),
        ({"x": "p - x - max(0, x - 3)", "y": "(1 - y)*piecewise(1 if x < 3, -1)"}, "non-smooth"),
    ],
)
def test_types(equations, kind):
    points = episym.bifurcate(Model(equations), "p", (1, 5)).points
    assert [(point.type, point.parameter) for point in points] == [(kind, pytest.approx(3))]


def test_a_branch_of_centres_is_not_called_stable():
    diagram = episym.bifurcate(Model({"x": "x*(p - y)", "y": "y*(x - 1)"}), "p", (1, 5))
    assert diagram.gaps == ("stability",)
    assert not any(branch.stable.any() for branch in diagram.branches)
