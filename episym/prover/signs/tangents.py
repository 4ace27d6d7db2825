"""Rational estimates that stand in for exponentials, logarithms and irrational numbers in a proof."""

import math
from collections.abc import Iterator
from itertools import islice, permutations

import numpy as np
from flint import fmpq

from episym.algebra import balls
from episym.algebra.fraction import Frac
from episym.algebra.ring import Ring
from episym.kernel.codec import Codec
from episym.kernel.region import Region
from episym.kernel.steps import Sign, Step
from episym.prover.sampling import Cloud, scatter


def rounded_down(ring: Ring, poly: Frac) -> list[Frac]:
    """What is taken off each term of a polynomial to make its irrational coefficient a slightly smaller fraction."""
    variables, excess = [slot for slot in poly.slots if not ring.is_number(Frac.variable(slot))], []
    for monomial, coefficient in poly.collect(variables).items():
        value = balls.approximate(ring, coefficient).real if coefficient.slots else 0.0
        if value and math.isfinite(value):
            lower = _between(value - 1e-6 * abs(value), value - 1e-9 * abs(value))
            excess.append((coefficient - lower) * Frac.monomial(monomial))
    return excess


def tangents(region: Region, goal: Sign, codec: Codec) -> Iterator[list[Step]]:
    """Ways to bound the goal's exponentials and logarithms: at each other's arguments, and where it is tightest."""
    ring = region.ring
    slots = [slot for slot in sorted(goal.f.slots) if ring.kind(slot) in ("exp", "log")]
    assumed = [s for s in sorted({s for poly in region.facts for s in poly.slots}) if ring.kind(s) in ("exp", "log")]
    for a, b in islice(permutations(dict.fromkeys([*slots, *assumed]), 2), 6):
        yield [{"rule": "axiom", "for": codec.label(a), "at": codec.label(b)}]
    steps: list[Step] = []
    for slot in slots:
        if (value := _tightest(region, goal, slot)) is not None:
            c, r = (math.log(value), value) if ring.kind(slot) == "exp" else (value, math.exp(value))
            line = [_between(c + 1e-4, c + 1e-3), _between(r * (1 - 1e-3), r)]
            steps.append({"rule": "axiom", "for": codec.label(slot), "tangent": [*map(codec.encode, line)]})
    if steps:
        yield steps


def _between(a: float, b: float) -> Frac:
    return Frac.of(balls.simplest(*(fmpq(*x.as_integer_ratio()) for x in sorted((a, b)))))


def _tightest(region: Region, goal: Sign, slot: int) -> float | None:
    """An atom's value where the goal comes nearest to failing."""
    ring, rng, size = region.ring, np.random.default_rng(0), 3000
    if ring.is_number(Frac.variable(slot)):
        return None
    symbols = sorted(ring.symbols(goal.f, *region.facts))
    cloud = Cloud(ring, size, {s: scatter(rng, region.variable_sign(s), size) for s in symbols}, region.fixed.get)
    values = cloud.variable(slot)
    usable = cloud.meets(region.facts.items()) & (np.abs(values) < 300) & (np.abs(values) > 1e-100)
    margin = np.where(usable, np.nan_to_num(cloud.margin(goal.f, goal.mask), nan=2), 2)
    return float(values[np.argmin(margin)]) if margin.min() < 2 else None
