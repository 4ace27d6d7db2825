import warnings

import pytest
import sympy as sp

import episym
from episym import Model
from episym.errors import ReadingWarning


@pytest.mark.parametrize(
    "make",
    [
        lambda: Model({"S": "pi - S"}),
        lambda: Model({"S": "A*cos(2*pi*t) - S"}, define={"A": "2*pi"}),
        lambda: Model({"S": "A - S"}, values={"A": "pi"}),
        lambda: Model.from_flows(["-> S: pi", "S -> : S"]),
        lambda: Model({"S": "1 - S"}).replace(equations={"S": "pi - S"}),
    ],
)
def test_pi_as_a_rate(make):
    with pytest.warns(ReadingWarning, match="equation of S. If it is meant as a parameter, rename it") as caught:
        make()
    assert [warning.filename for warning in caught] == [__file__]


def test_a_file_warns_once(tmp_path):
    (path := tmp_path / "pi.toml").write_text('[equations]\nS = "pi - b*S*I - S"\nI = "b*S*I - I"\n')
    with pytest.warns(ReadingWarning) as caught:
        episym.analyze(episym.load(path), budget=1)
    assert len(caught) == 1


def test_angles_and_periods_are_quiet():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Model({"S": "cos(2*pi*t/T) + mod(t, 2*pi) - S"})
        Model({"S": "cos(w*t) - S"}, define={"w": "2*pi/365"})
        Model({"S": "sin(w*t + f) - S"}, values={"w": "2*pi/365", "f": "pi/3"})
        Model({"S": "cos(t) + pi_ - S"}, period="2*pi")
        Model({"S": sp.pi - sp.Symbol("S")})
    assert not caught
