"""The curve F(x, p) = 0 of a family's equilibria: corrections, tangents and spectra, in scaled variables.

A point is z = (x, p). Each coordinate is measured against its own size, so steps are logarithmic wherever that size is
above a floor. States that are zero along a curve stay exactly zero, which makes the branch points on a face of the
orthant regular points of its curve. Conservation laws are further equations, and the systems, which are then
overdetermined but consistent, are solved by least squares.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from episym.algebra import budget
from episym.numerics.codegen import Array, VectorField, derivative, operations
from episym.numerics.newton import newton, scaled

Mask = NDArray[np.bool_]

_NEWTON_STEPS = 12
_NOISE = 1e-12


def linearise(system: VectorField, levels: Sequence[sp.Expr], index: int) -> Callable[[Array, Array], Array]:
    """A function of (x, p) whose rows are the rates and then `levels`, as [gradient in x, in p[index], value]."""
    rows = [*system.field, *levels]
    n, slopes = len(system.y), VectorField(tuple(rows), system.y, system.p).jacobian
    entries = [
        entry
        for k, row in enumerate(rows)
        for entry in (*slopes[k * n : (k + 1) * n], derivative(row, system.p[index]), row)
    ]
    generated, price = system.compile(entries), 5 + operations(entries) / 10 + len(entries) / 25

    def table(x: Array, p: Array) -> Array:
        budget.spend(price)
        return np.array(generated(0.0, x, p), dtype=float).reshape(len(rows), -1)

    return table


def _factorisation(n: int) -> float:
    """The price of the eigenvalues or the singular vectors of an n by n matrix."""
    return 60 + n**2 / 4 + n**3 / 2000


@dataclass(frozen=True)
class EquilibriumCurves:
    """The equilibria of a field for a parameter from `low` to `high`. Use it with NumPy's warnings off."""

    table: Callable[[Array], Array]
    """The result of `linearise` at a point z."""
    tangent_space: Array
    """Orthonormal columns that span the level set of the conservation laws."""
    low: float
    high: float
    floor: Array
    """For each coordinate of z, the size below which steps stop shrinking."""

    def scale(self, z: Array) -> Array:
        scale = 2 * np.maximum(np.abs(z), self.floor)
        scale[-1] = min(2 * scale[-1], (self.high - self.low) / 5)
        return scale

    def correct(self, guess: Array, normal: Array, scale: Array, free: Mask) -> Array | None:
        """The point of the curve in the plane through `guess` that has this scaled normal."""
        z, units = guess.copy(), scale[free]
        plane = np.append(normal / scale, 0)[None]

        def linearised(x: Array) -> tuple[Array, Array]:
            z[free] = x
            table = np.concatenate([self.table(z), plane])
            return table[:, -1], table[:, :-1][:, free]

        if (found := newton(linearised, guess[free], lambda _: units, steps=_NEWTON_STEPS, near=True)) is None:
            return None
        z[free] = found
        return z

    def at_parameter(self, guess: Array, free: Mask) -> Array | None:
        """The point of the curve that has the parameter of `guess`."""
        z = self.correct(guess, np.eye(len(guess))[-1], self.scale(guess), free)
        return None if z is None else np.append(z[:-1], guess[-1])

    def tangent(self, z: Array, scale: Array, free: Mask, along: Array) -> Array | None:
        """The scaled unit tangent, on the side of `along`."""
        table = self.table(z)
        if (system := scaled(table[:, -1], table[:, :-1][:, free], scale[free])) is None:
            return None
        budget.spend(_factorisation(len(z)))
        tangent = np.zeros(len(z))
        tangent[free] = np.linalg.svd(system[1])[2][-1]
        return tangent if tangent @ along >= 0 else -tangent

    def jacobian(self, z: Array) -> Array:
        """Within the level set."""
        n, basis = len(z) - 1, self.tangent_space
        matrix = self.table(z)[:n, :n]
        return matrix if basis.shape[1] == n else basis.T @ matrix @ basis

    def spectrum(self, z: Array) -> NDArray[np.complex128]:
        """The eigenvalues within the level set, by falling real part; NaN where the field has no derivative."""
        matrix = self.jacobian(z)
        if not np.isfinite(matrix.sum()):
            return np.full(len(matrix), np.nan, dtype=complex)
        budget.spend(_factorisation(len(z) - 1))
        return np.sort(np.linalg.eigvals(matrix).astype(complex))[::-1]

    def passes(self, a: Array, b: Array, z: Array, free: Mask) -> bool:
        """Whether the short arc from `a` to `b` contains the equilibrium `z`."""
        scale = self.scale(z)
        chord, offset = (b - a) / scale, (z - a) / scale
        length = float(np.linalg.norm(chord))
        if not length or np.linalg.norm(offset) > 1.1 * length + 1e-7 or offset @ chord < -1e-7 * length:
            return False
        found = self.correct(a + (offset @ chord) / length**2 * (b - a), chord / length, scale, free)
        return found is not None and bool(np.abs((found - z) / scale).max() < 1e-6)


def support(z: Array) -> Mask:
    """The coordinates that move along the curve through `z`: its nonzero states, and the parameter."""
    return np.append(z[:-1] != 0, True)


def growth(values: NDArray[np.complex128]) -> Array:
    """The real parts of a spectrum, with zero for those that rounding cannot tell from it."""
    return np.where(np.abs(values.real) > _NOISE * np.abs(values).max(initial=0), values.real, 0.0)


def rotates(values: NDArray[np.complex128], index: int) -> bool:
    """Whether an eigenvalue is complex. Rounding splits a double real one by the square root of its own size."""
    return bool(abs(values[index].imag) > 1e-7 * np.abs(values).max())
