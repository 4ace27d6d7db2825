"""The values of one parameter at which a quantity vanishes, with the others at the model's values."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from flint import fmpq

from episym.algebra import balls
from episym.algebra.fraction import Frac
from episym.analysis.sensitivity.r0_function import R0Function
from episym.analysis.sensitivity.results import Crossing
from episym.kernel.region import Region
from episym.kernel.steps import holds_at

_STEP = 1e-7
_SIDES = {(True, False): "below", (False, True): "above", (True, True): "both", (False, False): "neither"}


def _exact(x: float) -> Frac:
    return Frac.of(fmpq(*float(x).as_integer_ratio()))


def _real_roots(response: R0Function, poly: Frac, slot: int) -> list[Frac]:
    """Exact if they are rational, so that one on the edge of the allowed range is judged rightly."""
    ring = response.ring
    if not poly.degree(slot):
        return []
    if poly.slots == {slot}:
        roots = balls.exact_roots(ring, balls.univariate(poly, slot))
        return [_exact(balls.approximate(ring, root).real) if root.slots else root for root in roots]
    found = np.roots([balls.approximate(ring, c).real for c in reversed(poly.coefficients(slot))])
    return [_exact(z.real) for z in found if abs(z.imag) <= _STEP * abs(z)]


def _scan(value: Callable[[float], float | None], centre: float) -> Iterator[Frac]:
    """Sign changes over sixteen orders of magnitude on each side of zero, by bisection."""
    sizes = centre * np.logspace(-8, 8, 129)
    samples = [(x, y) for x in (*-sizes[::-1], *sizes) if (y := value(x)) is not None]
    for (low, left), (high, right) in pairwise(samples):
        if np.sign(left) != np.sign(right):
            for _ in range(60):
                middle = (low + high) / 2
                low, high = (middle, high) if np.sign(value(middle) or 0.0) == np.sign(left) else (low, middle)
            yield _exact(high)


def _allowed(response: R0Function, slot: int, x: Frac) -> bool | None:
    ring, point = response.ring, {**response.values, slot: x}
    facts = [fact for _, fact in response.hypotheses if slot in ring.symbols(fact[0])]
    known = [fact for fact in facts if ring.symbols(fact[0]) <= point.keys()]
    if not all(holds_at(Region(ring, point), f, mask) for f, mask in known):
        return False
    return True if len(known) == len(facts) else None


def find_crossings(response: R0Function, f: Frac, slot: int, polys: list[Frac] | None) -> tuple[Crossing, ...] | None:
    """The roots of `polys` at which `f` does vanish, or jumps across zero. Others are poles, or belong to another
    eigenvalue than R0. Without `polys`, the range is scanned."""
    if response.ring.symbols(f, *polys or ()) - {slot, *response.values}:
        return None

    def value(x: float) -> float | None:
        return response.number(f, {slot: _exact(x)})

    others = {s: x for s, x in response.values.items() if s != slot}
    try:
        if any(response.ring.is_zero(response.ring.substitute(g, others)) for g in (f.top, *(polys or ()))):
            return None
    except ZeroDivisionError:
        return None
    if polys is None:
        candidates = list(_scan(value, abs(response.number(Frac.variable(slot)) or 1.0)))
    else:
        polys = [response.ring.substitute(poly, others) for poly in polys]
        candidates = [root for poly in polys for root in _real_roots(response, poly, slot)]
    found: list[Crossing] = []
    for root in sorted(candidates, key=lambda root: root.value):
        x = float(root.value)
        step = _STEP * (abs(x) or _STEP)
        here, left, right = response.number(f, {slot: root}), value(x - step), value(x + step)
        if here is None or (found and math.isclose(found[-1].value, x)):
            continue
        left, right = left or 0.0, right or 0.0  # on the edge of its domain, a solution has only one side
        size = max(abs(left), abs(right))
        vanishes = abs(here) <= 1e-3 * size
        if vanishes or (min(left, right) < 0 < max(left, right) and abs(here) < 2 * size):
            found.append(Crossing(x, _SIDES[left < 0, right < 0], _allowed(response, slot, root), not vanishes))
    return tuple(found)
