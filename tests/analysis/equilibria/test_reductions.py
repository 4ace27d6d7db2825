"""Leaving out states that only accumulate, and solving face by face. Answers are those of the model without them."""

import pytest
import sympy as sp

import episym
from episym import InputError, Model, UndecidedError
from episym.algebra import budget
from episym.status import Reason
from episym.structure.solving.faces import solve_on_faces

SIR = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}
VALUES = {"mu": 1, "beta": 4, "gamma": 1}
COUNTED = {
    "a chain of counters": Model(SIR | {"C": "gamma*I", "D": "c*C"}, values=VALUES | {"c": 2}, infected=["I"]),
    "an event on a counter": Model(
        SIR | {"C": "c*I"}, values=VALUES | {"c": 2}, events={5: {"C": 0, "c": 1}, 9: {"beta": 1}}, infected=["I"]
    ),
    "a counter that cancels": Model(
        {"S": "mu - beta*S*I - mu*(N - I - C)", "I": SIR["I"], "C": "gamma*I"},
        define={"N": "S + I + C"},
        values=VALUES,
        infected=["I"],
    ),
    "a counter in the initial state": Model(
        SIR | {"C": "gamma*I"}, values=VALUES, initial={"S": "1 - I - C", "I": 0.1, "C": 0.2}, infected=["I"]
    ),
}


@pytest.mark.parametrize("name", COUNTED)
def test_counters_change_no_equilibrium(name):
    model, plain = COUNTED[name], Model(SIR, values=VALUES)
    found, expected = (episym.endemic_equilibria(each).families for each in (model, plain))
    assert [family.point for family in found] == [family.point for family in expected] != []
    assert episym.bifurcation(model).direction == "forward"
    diagram = episym.bifurcate(model, "beta", (1, 5))
    assert diagram.states == sp.symbols("S I")
    assert [(point.parameter, point.r0) for point in diagram.points] == [pytest.approx((2, 1))]


def test_a_name_among_the_values_can_vary_in_a_model_with_a_counter():
    model = Model(SIR | {"C": "c*I"}, values={"mu": 1, "gamma": 1, "c": 1, "R": 2, "beta": "R*(gamma + mu)"})
    assert [point.parameter for point in episym.bifurcate(model, "R", (0.5, 3)).points] == [pytest.approx(1)]
    with pytest.raises(InputError, match="only affects states that accumulate"):
        episym.bifurcate(model, "c", (1, 2))


def test_a_face_that_uses_up_its_share_loses_no_other():
    def solve(zero):
        yield zero
        while zero == [1]:
            budget.check(1000)

    with budget.whole(1):
        found, obstacle = solve_on_faces([[0], [1], [2]], solve)
    assert found == [[0], [1], [2]]
    assert isinstance(obstacle, UndecidedError) and obstacle.reason == Reason.TIME
