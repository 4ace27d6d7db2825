"""The terms of the equations as their author grouped them.

They are the steps by which solvers and searches proceed, and the forms that a report prints. The infected states and
the new infections come from the canonical flows instead.
"""

import sympy as sp

from episym.model.model import Model


class Terms:
    """Splits an expression into terms, with brackets opened only where that leaves a product of states whole."""

    def __init__(self, model: Model) -> None:
        self.model, self._states = model, set(model.states)

    def _varies(self, expr: sp.Expr) -> bool:
        return bool(self.model.expand(expr).free_symbols & self._states)

    def __call__(self, expr: sp.Expr) -> list[sp.Expr]:
        if expr.is_Add:
            return [term for part in expr.args for term in self(part)]
        factors = sp.Mul.make_args(expr)
        varying = [factor for factor in factors if self._varies(factor)]
        if len(varying) == 1:
            inner = self.model.definitions.get(varying[0], varying[0])
            rest = sp.Mul(*(factor for factor in factors if factor is not varying[0]))
            if inner.is_Add or (inner is not varying[0] and len(self(inner)) > 1):
                return [term for part in self(inner) for term in self(rest * part)]
            mixed = [factor for factor in factors if factor is not varying[0] and factor.is_Add]
            if inner in self._states and len(mixed) == 1 and self._has_gain_and_loss(mixed[0]):
                return [expr / mixed[0] * part for part in mixed[0].args]
        for factor in varying if len(varying) > 1 else ():
            loose = [part for part in factor.args if not self._varies(part)] if factor.is_Add else []
            if loose and all(part.could_extract_minus_sign() for part in loose) and len(varying) == 2:
                rest = sp.Mul(*(other for other in factors if other is not factor))
                if any(not part.could_extract_minus_sign() for part in factor.args):
                    return [term for part in factor.args for term in self(rest * part)]
        return [expr]

    def _has_gain_and_loss(self, coefficient: sp.Expr) -> bool:
        """A net rate such as beta - gamma, but not a share such as 1 - p, nor a rate whose sign is assumed."""
        signs = {part.could_extract_minus_sign() for part in coefficient.args}
        assumed = any(r.lhs - r.rhs in (coefficient, -coefficient) for r in self.model.assumptions)
        return len(signs) == 2 and not assumed and not any(part.is_number for part in coefficient.args)
