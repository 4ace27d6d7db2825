"""Newton's method, against zeros known in closed form."""

import numpy as np
import pytest

from episym.numerics.newton import newton, own_sizes


@pytest.mark.parametrize("units", [(1, 1), (1e9, 1e4), (1e-30, 1e-33)])
@pytest.mark.parametrize("weights", [(1, 1), (1e-20, 1e20)])
def test_the_accuracy_does_not_depend_on_units(units, weights):
    units, weights = np.array(units), np.array(weights)

    def circle_and_hyperbola(point):
        x, y = point / units
        return weights * [x * x + y * y - 4, x * y - 1], weights[:, None] * [[2 * x, 2 * y], [y, x]] / units

    found = newton(circle_and_hyperbola, units * [3.0, 1.0], own_sizes, steps=20)
    assert found / units == pytest.approx(np.sqrt([2 + 3**0.5, 2 - 3**0.5]), rel=1e-14)


@pytest.mark.parametrize(("second", "expected"), [(8, [2]), (9, None)])
def test_more_equations_than_unknowns_must_be_consistent(second, expected):
    def powers(x):
        return np.r_[x**2 - 4, x**3 - second], np.array([2 * x, 3 * x**2])

    assert newton(powers, np.array([3.0]), own_sizes, steps=50) == (expected and pytest.approx(expected))


@pytest.mark.parametrize(
    "linearised",
    [
        lambda x: (x**2 + 1, np.diag(2 * x)),
        lambda x: (np.ones(len(x)), np.zeros((len(x),) * 2)),
        lambda x: (x * np.nan, np.eye(len(x))),
        lambda x: None,
    ],
)
@pytest.mark.parametrize("size", [1, 50])
def test_no_zero_is_invented(linearised, size):
    assert newton(linearised, np.full(size, 0.7), own_sizes, steps=50) is None


def test_a_large_system():
    squares = np.arange(1.0, 101)
    found = newton(lambda x: (x**2 - squares, np.diag(2 * x)), np.ones(100), own_sizes, steps=20)
    assert found == pytest.approx(np.sqrt(squares), rel=1e-14)


def test_a_distant_zero_is_refused_when_a_near_one_is_wanted():
    def line(x):
        return x - 1e4, np.eye(1)

    assert newton(line, np.ones(1), own_sizes, steps=9) == pytest.approx([1e4])
    assert newton(line, np.ones(1), own_sizes, steps=9, near=True) is None
