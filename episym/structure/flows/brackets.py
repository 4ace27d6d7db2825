"""Two brackets that expansion scatters, found again from the coefficients: the crowding c N I, and the N - I of a
compartment that is not a state. A row maps each shape to its terms.
"""

from collections import defaultdict
from collections.abc import Iterator

from flint import fmpq

from episym.algebra import budget
from episym.algebra.fraction import Monomial
from episym.structure.flows.monomials import Sum, add, divides, joined, multiplied, roots, times
from episym.structure.flows.signs import Directions

Row = dict[Monomial, Sum]


def crowding(i: int, row: Row, size: int) -> Row:
    """The terms in state i times another state that have the coefficient of its square, and that square."""
    square, found = ((i, 2),), Row()
    if own := row.get(square):
        for shape, terms in row.items():
            if len(shape) == 2 and (i, 1) in shape and all(k < size and power == 1 for k, power in shape):
                same = add({}, own, 1, times(shape, square, -1))
                if all(terms.get(monomial) == number for monomial, number in same.items()):
                    found[shape] = same
    return found and {**found, square: dict(row[square])}


def implied_contacts(i: int, row: Row, signs: Directions) -> list[Sum]:
    """Takes each b (N - x - z) y out of the row of x. If that leaves contacts behind, one bracket may explain all."""
    expansion, own = signs.expansion, ((i, 1),)
    before = {shape: dict(terms) for shape, terms in row.items() if terms}
    rates = [*_force_by_force(i, row, signs)]
    left = any(terms and shape and expansion.linear_in(shape) is None for shape, terms in row.items())
    if not rates or not (left or (len(rates) > 1 and any(own in rate for rate in rates))):
        return rates
    readings: list[tuple[list[Sum], Sum]] = []
    for members in {frozenset({i}), *(_members(rate, signs) | {i} for rate in rates)}:
        readings += _divided(i, before, members, signs)
    if len(readings) != 1:
        return rates
    rates, rest = readings[0]
    row.update({shape: {} for shape in row} | expansion.by_shape(rest))
    return rates


def _members(rate: Sum, signs: Directions) -> frozenset[int]:
    """The states that a contact's bracket subtracts."""
    shapes = {*map(signs.expansion.shape, rate)}
    ratios = (times(a, b, -1) for a in shapes for b in map(signs.expansion.shape, signs.leading(rate)))
    return frozenset(k for ratio in ratios for k, power in ratio if power > 0 and k < signs.expansion.size)


def _divided(i: int, row: Row, members: frozenset[int], signs: Directions) -> Iterator[tuple[list[Sum], Sum]]:
    """Each way to write the row as (N - members) times a force, and a rest with no new nonlinear term."""
    expansion, own = signs.expansion, ((i, 1),)
    rest, force = joined(row.values()), Sum()
    taken: Sum = {((k, 1),): fmpq(-1) for k in members}
    for power in range(max(dict(shape).get(i, 0) for shape in row), 0, -1):
        top = {times(m, own, -1): -c for m, c in rest.items() if (i, power) in m}
        top = {m: c for m, c in top.items() if expansion.carriers([m])}
        add(force, top)
        add(rest, multiplied(top, taken), -1)
    forces = expansion.by_shape(force)
    others = [shape for shape in forces if i not in expansion.carriers([shape])]
    if not others or any(signs.of(terms) <= 0 for terms in forces.values()):
        return
    first = next(iter(forces[others[0]]))
    merged = row.get(own, {}).keys() <= {own} and row.get(own, {}).get(own, 0) >= 0  # numbers that show no recovery
    for monomial, number in rest.items():
        budget.check(10 + len(force))
        size, weight = times(monomial, first, -1), number / force[first]
        shape = expansion.shape(size)
        if weight <= 0 or (shape and expansion.linear_in(shape) in (None, *members)):
            continue
        gains = add({}, force, weight, size)
        if all(rest.get(m) == c or (merged and m == own and rest.get(m, 0) < c) for m, c in gains.items()):
            after = add(dict(rest), gains, -1)
            changed = (s for s, terms in expansion.by_shape(after).items() if terms != row.get(s))
            if all(expansion.linear_in(s) is not None for s in changed):
                yield [multiplied(terms, {size: weight, **taken}) for terms in forces.values()], after


def _force_by_force(i: int, row: Row, signs: Directions) -> Iterator[Sum]:
    """Each contact shows as a gain b N y that comes with a loss b x y."""
    expansion, own = signs.expansion, ((i, 1),)
    rooms = {shape for shape, terms in row.items() if terms and shape != own and dict(shape).get(i, 0) > 0}
    if not rooms:
        return
    totals = {((k, 1),) for shape in rooms for k, power in shape if power < 0 and k < expansion.size}
    multiples: dict[Monomial, list[Monomial]] = defaultdict(list)  # the shapes that are a state times each shape
    for shape in row:
        for k, power in shape:
            multiples[times(shape, ((k, 1),), -1)] += [shape] if k < expansion.size and power > 0 else []
    crowded, before, taken = crowding(i, row, expansion.size), {s: dict(terms) for s, terms in row.items()}, []
    for shape, terms in before.items():
        budget.check()
        sizes = {(), *totals, *(((k, 1),) for k, power in shape if power > 0 and k < expansion.size and k != i)}
        for room in (times(times(shape, own), size, -1) for size in sizes) if shape and terms else ():
            if room in rooms and room != shape:
                numbers = shape == own or room not in crowded  # whether a bare number may be the coefficient
                for gain, loss in _brackets(terms, before[room], signs, numbers=numbers):
                    taken.append((shape, room, gain, loss))
    rates: Row = defaultdict(dict)
    for shape, room, gain, loss in sorted(taken, key=lambda found: expansion.shape(found[1]) != times(found[0], own)):
        force, rate = times(room, own, -1), rates[shape]
        coefficients = [times(monomial, room, -1) for monomial in loss]
        wanted = {shape: list(gain)}
        for other in (other for other in multiples[force] if other != shape):
            rests = {m: times(m, other, -1) for m in row[other]}
            wanted[other] = [
                m for m, rest in rests.items() if any(divides(c, rest) if c else not rest for c in coefficients)
            ]
        for other, monomials in wanted.items():
            add(rate, {m: row[other].pop(m) for m in monomials if m in row[other]})
    yield from filter(None, rates.values())


def _brackets(terms: Sum, room: Sum, signs: Directions, *, numbers: bool) -> Iterator[tuple[Sum, Sum]]:
    """The multiples of the loss `room`, or else of each share of it, that are among `terms` as gains."""
    whole = _multiple(terms, room, signs, numbers=numbers)
    if whole:
        yield whole, room
    for part, side in () if whole else signs.parts(room):
        if side < 0 and (gain := _multiple(terms, part, signs, numbers=numbers)):
            yield gain, part


def _multiple(terms: Sum, loss: Sum, signs: Directions, *, numbers: bool) -> Sum:
    shape, found = signs.expansion.shape(next(iter(loss))), Sum()
    for root in roots(signs.having(loss, -1)):
        rates = {k for k, power in times(root, shape, -1) if power > 0}
        if not rates and not numbers:
            continue
        near = {m: c for m, c in terms.items() if not rates or any(power > 0 and k in rates for k, power in m)}
        gains, accepted = signs.having(near, 1), list[Monomial]()
        for monomial in sorted(near, key=lambda m: m not in gains):
            budget.check(10 + len(gains))
            if monomial in gains or (rates and any(divides(gain, monomial) for gain in accepted)):
                multiple = add({}, loss, near[monomial] / loss[root], times(monomial, root, -1))
                if all(terms.get(m) == c for m, c in multiple.items()):
                    found |= multiple
                    accepted.append(monomial)
    return found
