import numpy as np
import pytest
import sympy as sp

import episym

S, I, beta, mu, a, b, c, z = sp.symbols("S I beta mu a b c z", positive=True)
SIR = episym.Model({S: mu - beta * S * I - mu * S, I: beta * S * I - (a + mu) * I})


def test_jacobian_is_in_the_callers_symbols():
    truth = sp.Matrix(SIR.field).jacobian([S, I])
    for at, point in [(None, {}), ("disease-free", {S: 1, I: 0}), ({S: a, "I": "1/2"}, {S: a, I: sp.S.Half})]:
        assert (episym.jacobian(SIR, at) - truth.subs(point)).expand().is_zero_matrix


@pytest.mark.parametrize(("name", "degree"), [("seirs", 2), ("vector_host", 2), ("two_city_entry_exit_screening", 1)])
def test_factors_multiply_to_the_characteristic_polynomial(name, degree):
    model = episym.load(name)
    result = episym.characteristic_polynomial(model)
    whole = sp.Mul(*(factor**power for factor, power in result.factors)).subs(result.names).subs(model.values)
    matrix = sp.Matrix(model.field).jacobian(model.states).subs(result.point).subs(model.values)
    assert sp.Poly(whole, result.variable).all_coeffs() == matrix.charpoly().all_coeffs()
    assert max(sp.degree(factor, result.variable) for factor, _ in result.factors) == degree


@pytest.mark.parametrize(
    "arguments",
    [
        (2 * (z**3 + a * z**2 + b * z + c), z),
        (sp.Poly([1, a, b, c], z),),
        ([1, a, b, c],),
        (sp.Matrix([[0, 1, 0], [0, 0, 1], [-c, -b, -a]]),),
    ],
)
def test_hurwitz_of_a_cubic(arguments):
    result = episym.hurwitz(*arguments)
    assert result.coefficients == (a, b, c)
    assert result.minors == (a, a * b - c, c * (a * b - c))
    assert result.matrix.det().expand() == result.minors[-1].expand()


def test_minors_tell_stability():
    rng = np.random.default_rng(0)
    for matrix in np.round(rng.normal(size=(20, 4, 4)) - 1.3 * np.eye(4), 2):
        assert all(m > 0 for m in episym.hurwitz(matrix).minors) == (np.linalg.eigvals(matrix).real.max() < 0)


@pytest.mark.parametrize(
    "arguments",
    [
        (a * z + 1,),
        (z + sp.exp(z), z),
        (1 / z + 1, z),
        ([0, 1],),
        ([],),
        ([[1, 2]],),
        (None,),
        ([1, np.nan],),
        ("z + 2j",),
    ],
)
def test_hurwitz_refuses(arguments):
    with pytest.raises(episym.InputError):
        episym.hurwitz(*arguments)


@pytest.mark.parametrize("at", ["endemic", {"X": 1}, {"S": 0, "I": 0}])
def test_bad_points_are_refused(at):
    with pytest.raises(episym.InputError, match="at"):
        episym.jacobian(episym.load("sis_one_city"), at)
