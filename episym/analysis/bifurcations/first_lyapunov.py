"""The first Lyapunov coefficient, in ball arithmetic (Kuznetsov, Elements of Applied Bifurcation Theory, 5.4)."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from flint import acb, acb_mat

from episym.algebra import balls, matrices
from episym.algebra.fraction import Frac
from episym.algebra.ring import Ring
from episym.analysis.bifurcations.multilinear import Derivatives, level_basis


def _null_vector(matrix: Any) -> Any:
    """For a simple zero eigenvalue, which leaves some principal minor of the next order nonzero."""
    size = matrix.nrows()
    for pivot in range(size):
        rest = [k for k in range(size) if k != pivot]
        with suppress(ZeroDivisionError):
            minor = acb_mat([[matrix[i, j] for j in rest] for i in rest])
            found = minor.solve(acb_mat([[-matrix[i, pivot]] for i in rest])).entries()
            return acb_mat([[x] for x in (*found[:pivot], 1, *found[pivot:])])
    raise ZeroDivisionError("the eigenvalue is not certainly simple")


def first_lyapunov(
    ring: Ring, field: Sequence[Frac], laws: matrices.Matrix, box: Mapping[int, balls.Ball], omega: balls.Ball
) -> balls.Ball:
    """At the equilibrium in `box`, with simple eigenvalues +-i omega. It is negative if a stable cycle is born.

    l1 = Re <p, C(q, q, q*) - 2 B(q, A^-1 B(q, q*)) + B(q*, (2 i omega - A)^-1 B(q, q))> / (2 omega), where
    A q = i omega q and <q, q> = <p, q> = 1, in the states that the conservation laws leave free.
    """
    free, basis = level_basis(laws, len(field))
    lift = acb_mat([[balls.enclose(ring, x) for x in row] for row in basis]).transpose()
    derivative = Derivatives(ring, [field[i] for i in free], lambda f: balls.enclose(ring, f, box))

    def form(*vectors: Any) -> Any:
        return acb_mat([[x] for x in derivative(*(dict(enumerate((lift * v).entries())) for v in vectors))])

    units = [[int(i == j) for j in free] for i in free]
    linear = acb_mat([form(acb_mat([[x] for x in unit])).entries() for unit in units]).transpose()
    turn = acb_mat(units) * acb(0, omega)
    q, left = _null_vector(linear - turn), _null_vector((linear - turn).transpose()).transpose()
    q = q * (1 / (q.conjugate().transpose() * q)[0, 0].real.sqrt())
    bar = q.conjugate()
    mean, second = linear.solve(form(q, bar)), (turn * 2 - linear).solve(form(q, q))
    cubic = form(q, q, bar) - form(q, mean) * 2 + form(bar, second)
    return ((left * cubic)[0, 0] / (left * q)[0, 0]).real / (2 * omega)
