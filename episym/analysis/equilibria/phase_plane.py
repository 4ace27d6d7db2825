"""Whether two states have a phase plane of their own, and its field and nullclines."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from episym.analysis.structure import conservation_laws
from episym.model.model import Model
from episym.numerics.lambdify import lambdify


@dataclass(frozen=True)
class Plane:
    """Two states whose rates depend on nothing else, once conservation laws have `eliminated` other states."""

    model: Model
    """The two equations, with numbers for the parameters."""
    eliminated: Mapping[sp.Expr, sp.Expr]
    bounds: tuple[sp.Expr, ...]
    """Expressions in the two states that are nonnegative wherever the eliminated states are."""

    def field(self, points: Any) -> NDArray[np.float64]:
        """The two rates at `points`, of the shape (2, ...). NaN where they are undefined."""
        with np.errstate(all="ignore"):
            rates = lambdify(self.model).rhs(0.0, np.asarray(points, dtype=float))
        return np.where(np.isfinite(rates), rates, np.nan)

    def feasible(self, points: Any) -> NDArray[np.bool_]:
        """Whether no eliminated state has to be negative at `points`."""
        points = np.asarray(points, dtype=float)
        room = lambdify(self.model).function([1, *self.bounds])(0.0, points)
        return np.asarray((room >= -1e-9 * np.abs(points).sum(axis=0)).all(axis=0))

    def zero_between(self, index: int, a: Any, b: Any) -> NDArray[np.float64]:
        """Bisect segments over which rate `index` changes sign. NaN where it does so by a jump or a pole."""
        first, last = self.field(a)[index], self.field(b)[index]
        for _ in range(40):
            middle = (a + b) / 2
            same = np.sign(self.field(middle)[index]) == np.sign(first)
            a, b = np.where(same, middle, a), np.where(same, b, middle)
        vanishes = np.abs(self.field(b)[index]) <= 1e-4 * np.maximum(np.abs(first), np.abs(last))
        return np.where(vanishes & self.feasible(b), b, np.nan)


def plane_of(model: Model, x: sp.Expr, y: sp.Expr) -> Plane | None:
    """The plane of two states of a plain model at its values, or None if their rates depend on more.

    Conserved totals are those of the initial state.
    """
    values, shown = model.require_values(), {x, y}
    field = dict(zip(model.states, model.field, strict=True))
    rates = [field[state].xreplace(values) for state in (x, y)]
    eliminated: dict[sp.Expr, sp.Expr] = {}
    bounds = []
    if not sp.Tuple(*rates).free_symbols <= shown and all(state in model.initial for state in model.states):
        order = [*(state for state in model.states if state not in shown), x, y]
        laws = [law.xreplace(values) for law in conservation_laws(model)]
        rows, pivots = sp.Matrix(len(laws), len(order), [law.diff(state) for law in laws for state in order]).rref()
        for row, pivot in enumerate(pivots):
            if order[pivot] not in shown:
                terms = [(weight, state) for weight, state in zip(rows.row(row), order, strict=True) if weight != 0]
                total = sum(weight * model.initial[state] for weight, state in terms)
                eliminated[order[pivot]] = total - sum(weight * state for weight, state in terms[1:])
                if all(weight.is_positive for weight, state in terms if state not in shown):
                    bounds.append(total - sum(weight * state for weight, state in terms if state in shown))
        rates = [rate.xreplace(eliminated) for rate in rates]
    if not sp.Tuple(*rates).free_symbols <= shown:
        return None
    start = {state: model.initial[state] for state in (x, y) if state in model.initial}
    return Plane(Model(dict(zip((x, y), rates, strict=True)), initial=start), eliminated, tuple(bounds))
