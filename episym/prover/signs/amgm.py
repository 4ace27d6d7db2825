"""Write a polynomial as multiples of the hypotheses, gaps in AM-GM, and a rest with nonnegative coefficients.

A linear program finds the weights in floating point; they are then made rational and checked exactly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice
from operator import add, sub
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from episym.algebra import budget
from episym.algebra.fraction import Frac, total
from episym.kernel.codec import Codec
from episym.kernel.region import Region
from episym.kernel.signs import NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE, ZERO
from episym.kernel.steps import Step, mean_gap
from episym.prover.sampling import Cloud

Exponent = tuple[int, ...]
Row = tuple[Any, ...]

_TERMS, _COLUMNS, _FEW_COLUMNS, _NEIGHBOURS = 2_500, 30_000, 2_000, 60


@dataclass
class _Column:
    """One candidate: its entries in the program's rows, and either a term or a part of a mean."""

    entries: dict[Row, fmpq]
    term: tuple[Frac, Exponent] | None = None
    mean: tuple[Exponent, tuple[fmpq, ...], Exponent] | None = None  # inner exponent, tight point, outer exponent


def decompose(region: Region, poly: Frac, strict: bool, codec: Codec, *, large: bool = False) -> Step | None:
    """The parts of a "sum" step for `poly`, whose variables must all be nonnegative.

    A `large` program takes seconds, and is seldom needed.
    """
    facts = [(p * side, m == ZERO) for p, m in region.facts.items() for side in _sides(m) if p.size <= 200]
    facts = [(p, exact) for p, exact in facts if all(not region.variable_sign(s) & NEGATIVE for s in p.slots)]
    slots = sorted(poly.slots.union(*(p.slots for p, _ in facts if p.slots & poly.slots)))
    if not slots or poly.size > _TERMS or any(region.variable_sign(slot) & NEGATIVE for slot in slots):
        return None
    positive = np.array([region.variable_sign(slot) == POSITIVE for slot in slots], dtype=bool)
    target = _dense(poly, slots)
    columns = list(_multiples(target, [p for p, _ in facts if p.slots <= set(slots)], slots, positive))
    most = _COLUMNS if large else _FEW_COLUMNS
    for point in chain([None] if columns else [], _tight_points(region, poly, slots)):
        columns += islice(_means(target, point, positive), most) if point else ()
        if len(columns) > (most if point else _COLUMNS):
            return None
        if not columns:
            continue
        for weights in _solutions(target, columns, strict):
            used = [(column, weight) for column, weight in zip(columns, weights, strict=True) if weight]
            if step := _assemble(region, poly, strict, used, slots, codec):
                return step
    return None


def in_ratios(region: Region, poly: Frac, strict: bool, codec: Codec, ratios: frozenset[int]) -> Step | None:
    """As `decompose`, with means in the `ratios` alone, tight where those are one. Each product of the other
    variables then has a small program of its own."""
    slots = sorted(poly.slots)
    if poly.size > _TERMS or any(region.variable_sign(slot) & NEGATIVE for slot in slots):
        return None
    moving = np.array([slot in ratios and region.variable_sign(slot) == POSITIVE for slot in slots], dtype=bool)
    classes: dict[Exponent, dict[Exponent, fmpq]] = {}
    for exponent, c in (target := _dense(poly, slots)).items():
        classes.setdefault(tuple(np.where(moving, 0, exponent)), {})[exponent] = c
    if any(sum(part.values()) < 0 for part in classes.values()):
        return None
    columns = [column for part in classes.values() for column in _means(part, (fmpq(1),) * len(slots), moving)]
    for weights in _solutions(target, columns, strict) if 0 < len(columns) <= _COLUMNS else ():
        used = [(column, weight) for column, weight in zip(columns, weights, strict=True) if weight]
        if step := _assemble(region, poly, strict, used, slots, codec):
            return step
    return None


def _sides(mask: int) -> list[int]:
    return {POSITIVE: [1], NEGATIVE: [-1], 0: [1, -1], NONZERO: []}[mask & NONZERO]


def _dense(poly: Frac, slots: Sequence[int]) -> dict[Exponent, fmpq]:
    return {tuple(dict(monomial).get(slot, 0) for slot in slots): c for monomial, c in poly.terms()}


def _multiples(
    target: dict[Exponent, fmpq], facts: Sequence[Frac], slots: Sequence[int], positive: Any
) -> Iterator[_Column]:
    """Monomial multiples of facts that cancel a negative term, or one that an earlier multiple brings in."""
    wanted = {e for e, c in target.items() if c < 0}
    seen: set[tuple[int, Exponent]] = set()
    dense = [_dense(fact, slots) for fact in facts]
    for _ in range(3):
        brought = set()
        for k, terms in enumerate(dense):
            budget.check(10 + min(len(wanted), 300) * len(terms))
            for shift in {tuple(map(sub, t, e)) for t in islice(wanted, 300) for e, c in terms.items() if c < 0}:
                if (
                    (k, shift) not in seen
                    and len(seen) * len(terms) < _COLUMNS
                    and (positive | (np.array(shift) >= 0)).all()
                ):
                    seen.add((k, shift))
                    budget.spend(2 * len(terms))
                    entries = {tuple(map(add, e, shift)): c for e, c in terms.items()}
                    brought |= {e for e, c in entries.items() if c > 0 and target.get(e, 0) <= 0}
                    yield _Column(entries, term=(facts[k], shift))
        wanted = brought


def _tight_points(region: Region, poly: Frac, slots: Sequence[int]) -> Iterator[tuple[fmpq, ...]]:
    """Where AM-GM should hold with equality: at all ones, and where the polynomial is relatively least."""
    yield (fmpq(1),) * len(slots)
    rng, best = np.random.default_rng(0), np.zeros(len(slots))
    for spread in np.geomspace(1.5, 1e-4, 40):
        trials = np.clip(np.vstack([best, best + spread * rng.normal(size=(80, len(slots)))]), -7, 7)
        cloud = Cloud(region.ring, len(trials), dict(zip(slots, np.exp(trials.T), strict=True)))
        best = trials[np.argmin(cloud.relative(poly) + 1e-9 * (trials**2).sum(axis=1))]
    for logs in (best - best[:1], best):
        yield tuple(_rational(max(x, 1 / 12), 12) if x > 0.05 else 1 / _rational(1 / x, 1) for x in np.exp(logs))


def _rational(x: float, largest: int) -> fmpq:
    value = Fraction(float(x)).limit_denominator(largest)
    return fmpq(value.numerator, value.denominator)


def _means(target: dict[Exponent, fmpq], point: tuple[fmpq, ...], positive: Any) -> Iterator[_Column]:
    """For each negative term, the nearby positive ones. Extra rows make their exponents average to its own."""
    outer = np.array([e for e, c in target.items() if c > 0], dtype=int).reshape(-1, len(point))
    for inner in (e for e, c in target.items() if c < 0):
        budget.check(10 * (len(outer) + min(len(outer), _NEIGHBOURS) * len(point)))
        steps = outer - np.array(inner)
        for step in sorted(steps.tolist(), key=lambda row: sum(map(abs, row)))[:_NEIGHBOURS]:
            if (positive | (np.array(step) == 0)).all():
                scale = fmpq(1)
                for z, power in zip(point, step, strict=True):
                    scale /= z**power
                exponent = tuple(np.add(inner, step).tolist())
                entries: dict[Row, fmpq] = {exponent: scale, inner: fmpq(-1)}
                entries |= {("balance", inner, point, k): fmpq(power) for k, power in enumerate(step) if power}
                yield _Column(entries, mean=(inner, point, exponent))


def _solutions(target: dict[Exponent, fmpq], columns: Sequence[_Column], strict: bool) -> Iterator[list[fmpq]]:
    """Rational weights near a vertex of the program, which maximises a share of the positive terms left over."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_matrix

    rows = {row: k for k, row in enumerate(dict.fromkeys([*target, *(r for c in columns for r in c.entries)]))}
    scale = np.array([abs(float(target.get(row, 0))) or 1.0 for row in rows])
    cells = [(rows[row], j, float(x)) for j, column in enumerate(columns) for row, x in column.entries.items()]
    spare = [k for row, k in rows.items() if target.get(row, 0) > 0] if strict else []
    cells += [(k, len(columns) + j, scale[k]) for j, k in enumerate(spare)]
    i, j, x = (np.array(part) for part in zip(*cells, strict=True))
    matrix = coo_matrix((x / scale[i], (i, j)), shape=(len(rows), len(columns) + len(spare))).tocsr()
    right = np.array([float(target.get(row, 0)) for row in rows]) / scale
    balance = np.array([row[:1] == ("balance",) for row in rows])
    per_pivot = 30 + len(cells) / 200
    budget.check(3500 + 5 * len(cells))
    result = linprog(
        np.r_[np.full(len(columns), 1e-7), -np.ones(len(spare))],
        A_ub=matrix[~balance],
        b_ub=right[~balance],
        A_eq=matrix[balance],
        b_eq=right[balance],
        bounds=[(0, None)] * len(columns) + [(0, 1 / 64)] * len(spare),
        method="highs-ds",
        options={"maxiter": budget.affordable(per_pivot) + 1},
    )
    budget.check(result.nit * per_pivot)
    if result.status != 0:
        return
    weights = result.x[: len(columns)]
    yield [_rational(w, 10_000) if w > 1e-9 else fmpq(0) for w in weights]
    support = [k for k, w in enumerate(weights) if w > 1e-11]
    slack = np.abs(matrix[:, : len(columns)] @ weights - right)
    tight = [row for row, k in rows.items() if slack[k] < 1e-9 and any(row in columns[s].entries for s in support)]
    if 0 < len(support) <= 300:
        system = [[columns[s].entries.get(row, 0) for s in support] + [target.get(row, 0)] for row in tight]
        exact = {s: _rational(weights[s], 10**9) for s in support}
        for line in fmpq_mat(system).rref()[0].tolist() if system else []:
            if (pivot := next((k for k, value in enumerate(line[:-1]) if value), None)) is not None:
                exact[support[pivot]] = line[-1] - sum(line[k] * exact[s] for k, s in enumerate(support) if k > pivot)
        yield [exact.get(k, fmpq(0)) for k in range(len(columns))]


def _assemble(
    region: Region, poly: Frac, strict: bool, used: Sequence[tuple[_Column, fmpq]], slots: Sequence[int], codec: Codec
) -> Step | None:
    def monomial(exponent: Exponent) -> Frac:
        return Frac.monomial(zip(slots, exponent, strict=True))

    if any(weight < 0 for _, weight in used):
        return None
    terms = [column.term[0] * monomial(column.term[1]) * weight for column, weight in used if column.term]
    groups: dict[tuple[Exponent, tuple[fmpq, ...]], list[tuple[Frac, list[int]]]] = {}
    for column, weight in used:
        if column.mean:
            inner, point, outer = column.mean
            groups.setdefault((inner, point), []).append((monomial(inner) * weight, np.subtract(outer, inner).tolist()))
    rest, means = poly - total(terms), []
    for (_, point), parts in groups.items():
        moving = [k for k in range(len(slots)) if any(powers[k] for _, powers in parts)]
        bases = [Frac.variable(slots[k]) / point[k] for k in moving]
        parts = [(weight, [powers[k] for k in moving]) for weight, powers in parts]
        if any(total(weight * powers[k] for weight, powers in parts) for k in range(len(moving))):
            return None
        rest -= mean_gap(bases, parts)
        means.append({"bases": [*map(codec.encode, bases)], "terms": [[codec.encode(w), p] for w, p in parts]})
    strict = strict and not any(region.shows(term, POSITIVE) for term in terms)
    if not region.shows(rest, POSITIVE if strict else NONNEGATIVE):
        return None
    return {"terms": [*map(codec.encode, terms)], "means": means, "rest": []}
