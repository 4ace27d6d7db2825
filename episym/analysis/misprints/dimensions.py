"""Terms whose dimensions cannot agree.

The exponent of time, or of population, in each parameter is an unknown, and each term gives a linear equation
A x = b. There is no solution exactly when some y has y A = 0 and y b != 0. The rows of a fundamental circuit of A
with that property contradict each other, and no fewer of them do.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from flint import fmpq, fmpq_mat

from episym.algebra import budget
from episym.analysis.misprints.terms import ONE, Ledger, Monomial, Number, alone, divides, times

_LARGEST_BLOCK = 150


class _Row(NamedTuple):
    owner: int
    """The state of whose equation this is a term, or the sum."""
    term: Monomial
    number: Number
    unknowns: Monomial
    time: Number
    population: Number


def _rows(ledger: Ledger, counted: set[int]) -> list[_Row]:
    """The states in `counted` are populations. A term with a number other than 1 may hide a unit, and is left out."""
    terms = [
        (term.state, coefficient | term.carrier, number)
        for row in ledger.rows
        for term in row
        for coefficient, number in ((term.coefficient, term.number), *term.multiples)
    ]
    known: dict[int, int] = dict.fromkeys(counted, 1)
    for factor, expr in enumerate(ledger.factors):  # opening a sum may add factors
        if isinstance(expr, sp.exp | sp.sin | sp.cos):
            known[factor] = 0
        elif inside := ledger.inside(factor):
            terms += [(factor, monomial, number) for monomial, number in inside.items()]
    rows = []
    for owner, monomial, number in terms:
        if abs(number) == 1:
            ratio = times(monomial, alone(owner), -1)
            unknowns = frozenset(item for item in ratio if item[0] not in known)
            population = -sum(power * known[factor] for factor, power in ratio - unknowns)
            rows.append(_Row(owner, monomial, number, unknowns, -(owner < ledger.size), population))
    return rows


def _has_scaled_time(ledger: Ledger, rows: list[_Row]) -> bool:
    """Whether some rate is a bare number."""
    return any(not term.coefficient for row in ledger.rows for term in row) or any(
        row.time and not row.unknowns for row in rows
    )


def _has_scaled_states(ledger: Ledger, rows: list[_Row]) -> bool:
    """Whether a state is compared with 1, as in mu*(1 - S) or 1 + I, or every initial value is at most 1."""
    start = list(ledger.model.initial.values())
    if len(start) == ledger.size and all(value.is_Rational and value <= 1 for value in start):
        return True
    if any(not row.unknowns and row.population for row in rows):
        return True
    alike: dict[tuple[int, Monomial], list[Monomial]] = defaultdict(list)
    for row in rows:
        states = frozenset(item for item in row.term if item[0] < ledger.size)
        alike[row.owner, row.term - states].append(states)
    for group in alike.values():
        budget.check()
        if len({sum(power for _, power in states) for states in group}) > 1 and (
            ONE in group or any(one != other and divides(one, other) for one in group for other in group)
        ):
            return True
    return False


def _blocks(rows: list[_Row]) -> Iterator[list[_Row]]:
    """The independent parts of the system, without the rows that an unknown of their own can always satisfy."""
    users: dict[int, set[int]] = defaultdict(set)
    for index, row in enumerate(rows):
        for factor, _ in row.unknowns:
            users[factor].add(index)
    lonely = [factor for factor, indices in users.items() if len(indices) == 1]
    while lonely:
        for index in list(users[lonely.pop()]):
            for factor, _ in rows[index].unknowns:
                users[factor].remove(index)
                lonely += [factor] * (len(users[factor]) == 1)
    while users:
        block, front = set[int](), users.popitem()[1]
        while front:
            block |= front
            front = {other for i in front for factor, _ in rows[i].unknowns for other in users.pop(factor, ())} - block
        if 0 < len(block) <= _LARGEST_BLOCK:
            yield [rows[index] for index in sorted(block)]


def _exact(number: Number) -> fmpq:
    return fmpq(number.numerator, number.denominator)


def _conflicts(rows: list[_Row], unit: str) -> Iterator[list[_Row]]:
    """The fundamental circuits that are contradictions."""
    budget.check(10 + 10 * len(rows))
    places = {factor: place for place, factor in enumerate({factor for row in rows for factor, _ in row.unknowns})}
    matrix = fmpq_mat(len(places), len(rows))
    for column, row in enumerate(rows):
        for factor, power in row.unknowns:
            matrix[places[factor], column] = _exact(power)
    reduced, rank = matrix.rref()
    lines = reduced.tolist()[:rank]
    basis = [rows[next(column for column, entry in enumerate(line) if entry)] for line in lines]
    for column, row in enumerate(rows):
        weights = [(other, line[column]) for other, line in zip(basis, lines, strict=True) if line[column]]
        if sum((weight * _exact(getattr(other, unit)) for other, weight in weights), fmpq()) != _exact(
            getattr(row, unit)
        ):
            yield [*(other for other, _ in weights), row]


def _smallest_conflict(rows: list[_Row], unit: str) -> list[_Row]:
    distinct = list({(row.unknowns, getattr(row, unit)): row for row in reversed(rows) if row.unknowns}.values())
    for unknowns, count in Counter(row.unknowns for row in distinct).items():
        if count > 1:
            return [row for row in distinct if row.unknowns == unknowns][:2]
    for block in _blocks(sorted(distinct, key=lambda row: len(row.unknowns))):
        if first := min(_conflicts(block, unit), key=len, default=None):
            turns = range(1, len(block), 1 + len(block) // 8)  # other bases have other circuits
            return min([first, *(c for turn in turns for c in _conflicts(block[turn:] + block[:turn], unit))], key=len)
    return []


def disagreements(ledger: Ledger, counted: set[int]) -> Iterator[tuple[str, list[tuple[sp.Expr, sp.Expr]]]]:
    """For time and for population: terms that cannot agree, each with the state or the sum that it belongs to."""
    rows = _rows(ledger, counted)
    for unit, is_scaled in (("time", _has_scaled_time), ("population", _has_scaled_states)):
        if not is_scaled(ledger, rows) and (conflict := _smallest_conflict(rows, unit)):
            conflict.sort(key=rows.index)
            yield unit, [(ledger.factors[row.owner], ledger.product(row.term, row.number)) for row in conflict]
