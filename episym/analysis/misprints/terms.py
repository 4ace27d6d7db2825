"""A model's equations as signed products of a coefficient and a carrier, the part that depends on the states.

This is the reading of `model.flow_inference`, on numbered factors: it runs whenever a command loads a model, and
building SymPy products would take seconds for hundreds of states.
"""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from episym.algebra import budget
from episym.errors import BudgetError
from episym.model.model import Model
from episym.status import Reason

Number = int | Fraction
Monomial = frozenset[tuple[int, Number]]  # the number of each factor, and its power
Sum = dict[Monomial, Number]

ONE: Monomial = frozenset()
_LONGEST_SUM = 64
_MOST_STEPS = 200_000


class WrittenTerm(NamedTuple):
    """A term of the equation of `state`, with the multiples of it that follow, as in k*E - p*k*E."""

    state: int
    number: Number
    coefficient: Monomial
    carrier: Monomial
    multiples: tuple[tuple[Monomial, Number], ...] = ()


def times(first: Monomial, second: Monomial, sign: int = 1) -> Monomial:
    """The product, or with `sign=-1` the quotient."""
    powers = dict(first)
    for factor, power in second:
        powers[factor] = powers.get(factor, 0) + sign * power
    return frozenset(item for item in powers.items() if item[1])


def divides(divisor: Monomial, monomial: Monomial) -> bool:
    if divisor <= monomial:
        return True
    powers = dict(monomial)
    return all(powers.get(factor, 0) * power >= power * power for factor, power in divisor)


def above(monomial: Monomial) -> set[int]:
    """The factors of the numerator."""
    return {factor for factor, power in monomial if power > 0}


def alone(factor: int) -> Monomial:
    return frozenset({(factor, 1)})


def _degree(monomial: Monomial) -> float:
    return sum(abs(float(power)) for _, power in monomial)


def _number(value: sp.Rational) -> Number:
    return int(value.p) if value.q == 1 else Fraction(value.p, value.q)


class Ledger:
    """The terms of a plain model. The states are the factors 0, 1, 2 and so on."""

    def __init__(self, model: Model) -> None:
        self.model, self.size = model, len(model.states)
        self.factors: list[sp.Expr] = list(model.states)
        self._numbers = {state: index for index, state in enumerate(model.states)}
        self._varying = set(range(self.size))
        self._definitions = dict(model.definitions)
        self._sums: dict[sp.Expr, Sum] = {}
        self._symbols: dict[sp.Basic, frozenset[sp.Basic]] = {}
        self._states, self._steps = frozenset(model.states), 0
        for name in self._definitions:
            self.symbols(name)
            self.expand(name)
        self.rows = [self._row(index, model.equations[state]) for index, state in enumerate(model.states)]

    def _spend(self, steps: int) -> None:
        budget.spend(2 + 3 * steps)
        self._steps += steps
        if self._steps > _MOST_STEPS:
            raise BudgetError(Reason.SIZE, "the equations have too many terms")

    def symbols(self, expr: sp.Basic) -> frozenset[sp.Basic]:
        """The symbols of `expr`, through its definitions."""
        if (found := self._symbols.get(expr)) is None:
            parts = (self._definitions[expr],) if expr in self._definitions else expr.args
            found = frozenset({expr}) if expr.is_Symbol and not parts else frozenset().union(*map(self.symbols, parts))
            self._spend(len(parts) + len(found) // 64)
            self._symbols[expr] = found
        return found

    def _factor(self, expr: sp.Expr, power: Number = 1) -> Sum:
        if (index := self._numbers.get(expr)) is None:
            index = self._numbers[expr] = len(self.factors)
            self.factors.append(expr)
            if not self._states.isdisjoint(self.symbols(expr)):
                self._varying.add(index)
        return {frozenset({(index, power)}): 1}

    def expand(self, expr: sp.Expr) -> Sum:
        """`expr` multiplied out. Denominators, functions and long sums stay whole, as factors."""
        if (found := self._sums.get(expr)) is None:
            found = self._expand(expr)
            found = self._sums[expr] = found if len(found) <= _LONGEST_SUM else self._factor(expr)
        return found

    def inside(self, factor: int) -> Sum | None:
        """The terms of a factor that is a sum or a definition."""
        expr = self.factors[factor]
        return self._added(self._definitions.get(expr, expr)) if expr.is_Add or expr in self._definitions else None

    def _added(self, expr: sp.Expr) -> Sum:
        total: Sum = {}
        for part in sp.Add.make_args(expr):
            terms = self.expand(part)
            self._spend(len(terms))
            for monomial, number in terms.items():
                total[monomial] = total.get(monomial, 0) + number
        return {monomial: number for monomial, number in total.items() if number}

    def _expand(self, expr: sp.Expr) -> Sum:
        if expr.is_Rational:
            return {ONE: _number(expr)} if expr.p else {}
        if expr.is_Add:
            return self._added(expr) if len(expr.args) <= _LONGEST_SUM else self._factor(expr)
        if expr.is_Mul:
            total: Sum = {ONE: 1}
            for part in map(self.expand, expr.args):
                if len(total) * len(part) > _LONGEST_SUM:
                    return self._factor(expr)
                self._spend(len(total) * len(part))
                previous, total = total, {}
                for first, a in previous.items():
                    for second, b in part.items():
                        product = times(first, second) if first and second else first or second
                        total[product] = total.get(product, 0) + a * b
            return total
        if expr.is_Pow and expr.exp.is_Rational:
            power, base = _number(expr.exp), self.expand(expr.base)
            if list(base.values()) == [1]:
                return {frozenset((factor, own * power) for factor, own in next(iter(base))): 1}
            return self._factor(expr.base, power)
        return self.expand(self._definitions[expr]) if expr in self._definitions else self._factor(expr)

    def _row(self, state: int, expr: sp.Expr) -> list[WrittenTerm]:
        budget.check()
        carriers: dict[Monomial, Sum] = defaultdict(dict)
        for monomial, number in self._added(expr).items():
            carrier = frozenset(item for item in monomial if item[0] in self._varying)
            carriers[carrier][monomial - carrier] = number
        row = []
        for carrier, numbers in carriers.items():
            self._spend(len(numbers) ** 2 // 8)
            shares: dict[Monomial, list[tuple[Monomial, Number]]] = {}
            for monomial in sorted(numbers, key=_degree):
                root = next((root for root in shares if divides(root, monomial)), monomial)
                shares.setdefault(root, []).append((monomial, numbers[monomial]))
            row += [
                WrittenTerm(state, numbers[root], root, carrier, tuple(share[1:])) for root, share in shares.items()
            ]
        return row

    def is_symbolic(self, monomial: Iterable[tuple[int, Number]]) -> bool:
        """Whether it has only states and parameters, and no function or sum."""
        return all(self.factors[f].is_Symbol and self.factors[f] not in self._definitions for f, _ in monomial)

    def product(self, monomial: Monomial, number: Number = 1) -> sp.Expr:
        return sp.Mul(sp.Rational(number), *(self.factors[factor] ** sp.Rational(power) for factor, power in monomial))

    def written(self, term: WrittenTerm) -> tuple[sp.Expr, sp.Expr]:
        """The state and the term, for a reader."""
        rest = (self.product(times(m, term.coefficient, -1), Fraction(n) / term.number) for m, n in term.multiples)
        first = self.product(term.coefficient | term.carrier, term.number)
        return self.factors[term.state], sp.Mul(first, sp.Add(1, *rest))
