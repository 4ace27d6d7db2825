import random
from itertools import pairwise

import pytest
from flint import fmpq, fmpq_poly

from episym.algebra import balls, budget
from episym.algebra.real_roots import isolate
from episym.errors import BudgetError

X = fmpq_poly([0, 1])


@pytest.mark.parametrize("seed", range(40))
def test_the_roots_are_those_that_flint_finds(seed):
    rng = random.Random(seed)
    poly = fmpq_poly([rng.randint(-9, 9) * 10 ** rng.randint(0, 6) for _ in range(rng.randint(1, 9))] + [1])
    for _ in range(rng.randint(0, 4)):
        poly *= (X - fmpq(rng.randint(-8, 8), rng.randint(1, 4))) ** rng.randint(1, 2)
    with balls.precision(rng.choice([53, 128, 512])):
        theirs = sorted((z.real for z, _ in poly.complex_roots() if z.imag.is_zero()), key=balls.midpoint)
        ours = balls.real_roots(poly)
    assert all(a.overlaps(b) and a.rel_accuracy_bits() >= 52 for a, b in zip(ours, theirs, strict=True))
    assert not any(a.overlaps(b) for a, b in pairwise(ours))


@pytest.mark.parametrize("scale", [fmpq(1, 10**200), fmpq(1), fmpq(10**200)])
def test_a_tight_cluster_is_told_apart(scale):
    roots, poly = [scale * (fmpq(1, 3) + fmpq(k, 10**60)) for k in range(12)], X * X + 1
    for root in roots:
        poly *= X - root
    found = isolate(poly, 53)
    assert all(low <= root <= high for root, (low, high) in zip(roots, found, strict=True))
    assert all(a[1] < b[0] for a, b in pairwise(found))


def test_the_search_reads_the_clock():
    with budget.limit(-1), pytest.raises(BudgetError):
        isolate(X**3 - 2, 53)


def test_complex_roots_that_are_too_close_are_refused():
    assert len(balls.complex_roots((3 * X - 1) ** 4 + fmpq(2, 10**20))) == 4
    with pytest.raises(BudgetError, match="too close"):
        balls.complex_roots((3 * X - 1) ** 8 + fmpq(2, 10**3000))
