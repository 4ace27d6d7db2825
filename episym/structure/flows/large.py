"""The expansion of a model that is too large for one ring, where each term would cost as much as the model is wide.

Products and sums are multiplied out sparsely. Whatever else is small is read exactly, in a ring of its own.
"""

from collections import defaultdict
from functools import reduce

import sympy as sp
from flint import fmpq

from episym.algebra import budget
from episym.algebra.convert import Printer, rational, to_frac
from episym.algebra.fraction import ZERO, Frac, Monomial
from episym.algebra.ring import Ring
from episym.model.grammar import unspecified
from episym.model.model import Model
from episym.structure.flows.expansion import Expansion, Factor
from episym.structure.flows.monomials import Sum, add, degree, joined, multiplied, times
from episym.structure.flows.partial_fractions import apart

_SMALL = 40  # symbols


def _exact(expr: sp.Expr) -> tuple[Ring, Frac]:
    ring = Ring(sorted(symbol.name for symbol in expr.free_symbols))
    return ring, to_frac(ring, expr)


class LargeExpansion(Expansion):
    def __init__(self, model: Model) -> None:
        self._sums: dict[sp.Expr, Sum] = {}
        self._exprs: dict[int, sp.Expr] = {}
        self._kinds: dict[sp.Basic, tuple[bool, frozenset[sp.Basic] | None]] = {}
        small = [self._is_small_quotient(rate) for rate in model.field]
        equations = (_exact(f) if fits else (Ring(), ZERO) for f, fits in zip(model.field, small, strict=True))
        super().__init__([*map(str, model.states)], equations)
        rows = zip(self.rows, model.field, small, strict=True)
        self.rows = [row if fits else self._separated(self.read(rate)) for row, rate, fits in rows]

    def _kind(self, expr: sp.Basic) -> tuple[bool, frozenset[sp.Basic] | None]:
        """Whether `expr` is a polynomial, and its symbols unless there are many."""
        if expr not in self._kinds:
            parts = [*map(self._kind, expr.args)]
            plain = expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0)
            symbols = frozenset({expr} if expr.is_Symbol else ()).union(*(names or () for _, names in parts))
            few = len(symbols) <= _SMALL and all(names is not None for _, names in parts)
            polynomial = expr.is_Symbol or expr.is_Rational or (plain and all(part for part, _ in parts))
            self._kinds[expr] = bool(polynomial), symbols if few else None
        return self._kinds[expr]

    def _is_small_quotient(self, expr: sp.Expr) -> bool:
        polynomial, symbols = self._kind(expr)
        return symbols is not None and not polynomial

    def read(self, expr: sp.Expr) -> Sum:
        if expr not in self._sums:
            budget.check()
            self._sums[expr] = self._read(expr)
        return self._sums[expr]

    def _read(self, expr: sp.Expr) -> Sum:
        if expr.is_Rational:
            return {(): fmpq(expr.p, expr.q)} if expr else {}
        if expr.is_Symbol:
            self._exprs[k := self._intern(Ring([expr.name]), Frac.variable(0))] = expr
            return {((k, 1),): fmpq(1)}
        if not self._is_small_quotient(expr):
            if expr.is_Add:
                return joined(map(self.read, expr.args))
            if expr.is_Mul:
                return reduce(multiplied, sorted(map(self.read, expr.args), key=len))
            if expr.is_Pow and expr.exp.is_Integer and (base := self._base(expr)) is not None:
                return reduce(multiplied, (base for _ in range(abs(int(expr.exp)))))
        ring, f = _exact(expr)
        return self._bracketed(ring, self._row(ring, f, ())[0])

    def _base(self, power: sp.Expr) -> Sum | None:
        """The base of a positive power, or the inverse of a long total of states, which has no factors."""
        terms = self.read(power.base)
        if power.exp > 0:
            return terms
        shapes = [*map(self.shape, terms)]
        if len(terms) < 2 or any(degree(shape) > 1 for shape in shapes) or min(terms.values()) < 0:
            return None
        if not any(self.linear_in(monomial) is not None for monomial in terms):
            return None
        scale = min(terms.values())
        poly = {monomial: number / scale for monomial, number in terms.items()}
        k = self._numbers.setdefault(str(sorted(poly.items())), len(self._numbers))
        states = frozenset().union(*(self.factors[j].states for shape in shapes for j, _ in shape))
        self.factors[k], self.denominators[k] = Factor(Ring(["total"]), Frac.variable(0), states, frozenset(), 1), poly
        self._exprs[k] = power.base / rational(scale)
        self.moving.add(k)
        return {((k, -1),): 1 / scale}

    def _separated(self, row: Sum) -> Sum:
        """With the common denominators undone."""
        groups: dict[Monomial, Sum] = defaultdict(dict)
        for monomial, number in row.items():
            bottom = tuple((k, -e) for k, e in self.shape(monomial) if e < 0 and k in self.denominators)
            groups[bottom][times(monomial, bottom) if bottom else monomial] = number
        whole: Sum = {}
        for bottom, top in groups.items():
            if bottom and len(top) > max(len(self.denominators[k]) for k, _ in bottom):
                add(whole, apart(top, bottom, self.denominators, self.moving)[0])
            else:
                add(whole, top, 1, times((), bottom, -1))
        return whole

    def factor_expr(self, k: int) -> sp.Expr:
        if k not in self._exprs:
            value, printer = self.factors[k].value, Printer(self.factors[k].ring, unspecified)
            self._exprs[k] = printer.variable(min(value.slots)) if value.size == 1 else printer(value)
        return self._exprs[k]
