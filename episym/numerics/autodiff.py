"""Values and sparse gradients of a model's expressions at one point, in a time that grows with their size."""

import math
from collections.abc import Mapping

import sympy as sp

from episym.algebra import budget
from episym.errors import UndecidedError
from episym.status import Reason

Gradient = dict[int, float]  # by the state's position
Jet = tuple[float, Gradient]

_SMOOTH = {
    sp.exp: (math.exp, math.exp),
    sp.log: (math.log, lambda x: 1 / x),
    sp.sin: (math.sin, math.cos),
    sp.cos: (math.cos, lambda x: -math.sin(x)),
    sp.tanh: (math.tanh, lambda x: 1 - math.tanh(x) ** 2),
}


def _combine(*parts: tuple[float, Gradient]) -> Gradient:
    whole: Gradient = {}
    for weight, gradient in parts:
        for i, slope in gradient.items() if weight else ():
            whole[i] = whole.get(i, 0.0) + weight * slope
    return whole


class Slopes:
    """Forward differentiation. It raises `UndecidedError` at a kink, a pole or a jump."""

    def __init__(self, states: Mapping[sp.Expr, float], parameters: Mapping[sp.Symbol, float]) -> None:
        budget.spend(len(states) + len(parameters) / 4)
        self._known: dict[sp.Basic, Jet] = {name: (value, {}) for name, value in parameters.items()}
        self._known |= {state: (float(value), {i: 1.0}) for i, (state, value) in enumerate(states.items())}

    def __call__(self, expr: sp.Expr) -> Jet:
        budget.check()
        try:
            value, gradient = self._jet(expr)
            if math.isfinite(value + sum(gradient.values())):
                return value, gradient
        except (ArithmeticError, ValueError):
            pass
        raise UndecidedError(Reason.SINGULAR, "the equations are not differentiable at the disease-free state")

    def _jet(self, expr: sp.Basic) -> Jet:
        if expr not in self._known:
            self._known[expr] = jet = self._compute(expr)
            budget.spend(3 + 1.5 * len(expr.args) + len(jet[1]) / 5)
        return self._known[expr]

    def _compute(self, expr: sp.Basic) -> Jet:
        if expr.is_Number or expr.is_NumberSymbol:
            return float(expr), {}
        if isinstance(expr, sp.Piecewise):
            return self._jet(next((value for value, case in expr.args if self._holds(case)), sp.nan))
        jets = [self._jet(arg) for arg in expr.args]
        values = [value for value, _ in jets]
        if expr.is_Add:
            return math.fsum(values), _combine(*((1.0, gradient) for _, gradient in jets))
        if expr.is_Mul:
            parts = ((math.prod(values[:k] + values[k + 1 :]), g) for k, (_, g) in enumerate(jets) if g)
            return math.prod(values), _combine(*parts)
        if expr.is_Pow:
            (x, dx), (p, dp) = jets
            value = math.pow(x, p)
            return value, _combine((p * math.pow(x, p - 1) if dx else 0, dx), (value * math.log(x) if dp else 0, dp))
        if expr.func in _SMOOTH:
            function, slope = _SMOOTH[expr.func]
            return function(values[0]), _combine((slope(values[0]), jets[0][1]))
        if isinstance(expr, sp.Abs):
            jets, values = [jets[0], (-values[0], _combine((-1.0, jets[0][1])))], [values[0], -values[0]]
        elif not isinstance(expr, sp.Max | sp.Min):
            raise UndecidedError(Reason.UNSUPPORTED, f"{expr.func.__name__} is not supported in a numerical R0")
        best = min(values) if isinstance(expr, sp.Min) else max(values)
        first, *tied = (jet for jet in jets if jet[0] == best)
        return first if all(jet == first for jet in tied) else (math.nan, {})

    def _holds(self, case: sp.Basic) -> bool:
        if not case.is_Relational:
            return bool(case.func(*map(self._holds, case.args)) if case.args else case)
        (left, dl), (right, dr) = self._jet(case.lhs), self._jet(case.rhs)
        if left == right and (dl or dr):
            raise ValueError("the point is on the edge of a case")
        return bool(case.func(left, right))
