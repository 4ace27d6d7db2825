"""The search for exact points: one that meets the hypotheses, or one that also breaks a goal.

The free variables of a chart are drawn from small numbers, then over
many orders of magnitude with a descent in floating point, and then rounded. Only exact arithmetic accepts one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice

import numpy as np
from flint import fmpq

from episym.algebra import balls, budget
from episym.algebra.fraction import Frac
from episym.errors import BudgetError
from episym.kernel.region import Region
from episym.kernel.signs import POSITIVE, ZERO
from episym.kernel.steps import Goal, Sign
from episym.prover import sampling
from episym.prover.sampling import NOISE, Array
from episym.prover.witnesses.parametrise import Chart, Values, find_charts

Accept = Callable[[Values], bool]

_SMALL = np.array([1, 1, 1, 1, 2, 2, 1 / 2, 1 / 2, 3, 1 / 3, 4, 1 / 4, 3 / 4, 3 / 2, 5, 10, 1 / 10])
_TOLERANCES = (0.35, 0.1, 0.02, 3e-3, 1e-4, 1e-6, 1e-9, 1e-13)


def _height(values: Mapping[int, Frac]) -> float:
    parts = [c for v in values.values() for c in (*v.num.coeffs(), *v.den.coeffs())]
    return float(sum(np.log2(float(min(abs(c.p) * c.q, 10**300))) for c in parts) + 8 * len(parts))


def _near(x: float, tolerance: float) -> Frac:
    if x == 0 or not np.isfinite(x):
        return Frac.of(0)
    ends = sorted(fmpq(*Fraction(x * (1 + side * tolerance)).as_integer_ratio()) for side in (-1, 1))
    return Frac.of(balls.simplest(*ends))


def tidied(values: Values, accept: Accept) -> Values:
    """Put 1, or another small number, for each value where the point then still serves."""
    with suppress(BudgetError), budget.limit(budget.share(0.025)):
        for number in map(Frac.of, (1, 2, fmpq(1, 2))):
            for slot in values:
                budget.check()
                if _height({slot: values[slot]}) > _height({slot: number}) or (number == 1 and not values[slot]):
                    values = trial if accept(trial := values | {slot: number}) else values
    return values


class PointSearch:
    """`accept` decides exactly whether values of the `unknowns` are what is sought."""

    def __init__(self, region: Region, unknowns: Sequence[int]) -> None:
        self.region, self.unknowns = region, unknowns
        self._charts: list[Chart] = []
        self._exhausted = False

    def charts(self, most: int) -> Iterator[Chart]:
        """Up to `most` charts without equations, and those with equations that come before them."""
        fresh = islice(find_charts(self.region, self.unknowns), len(self._charts), None)
        for k in range(4 * most):
            if k == len(self._charts):
                if self._exhausted or (chart := next(fresh, None)) is None:
                    self._exhausted = True
                    return
                self._charts.append(chart)
            yield self._charts[k]
            if sum(not chart.equations for chart in self._charts[: k + 1]) == most:
                return

    def quick(self, goal: Goal | None, accept: Accept) -> Values | None:
        """Try small numbers, and return the smallest point among the first that work."""
        rng = np.random.default_rng(1)
        for chart in self.charts(2):
            x = self._draw(chart, 400, lambda mask: sampling.signed(rng, mask, rng.choice(_SMALL, 400)))
            plain = [
                1.0 if chart.region.variable_sign(slot) & POSITIVE else x[0, k] for k, slot in enumerate(chart.free)
            ]
            x = np.unique(np.vstack([plain, x]), axis=0) if chart.free else x[:1]
            margin = chart.margin(goal, x)
            size = np.abs(np.log(np.where(x == 0, 3, np.abs(x)))).sum(axis=1) + 20 * (margin > -NOISE)
            rows = [k for k in np.argsort(size) if margin[k] < NOISE]
            rows = rows[:6] + [k for k in rng.permutation(rows[6:]) if goal is None or not isinstance(goal, Sign)][:6]
            rows += list(rng.permutation(np.flatnonzero(np.abs(margin) < NOISE))[: 30 if chart.equations else 2])
            found = (v for k in dict.fromkeys(rows) for v in chart.exact([_near(t, 1e-9) for t in x[k]]) if accept(v))
            if points := list(islice(found, 3 if goal else 1)):
                return min(points, key=_height)
        return None

    def seems_broken(self, goal: Goal) -> bool:
        """Whether the goal fails by a clear margin at some random point. This is in floating point, so only a guide."""
        rng = np.random.default_rng(0)
        for chart in (chart for chart in self.charts(1) if not chart.equations):
            x = self._draw(chart, 300, lambda mask: sampling.signed(rng, mask, np.exp(1.5 * rng.normal(size=300))))
            if (chart.margin(goal, x) < -1e-3).any():
                return True
        return False

    def _draw(self, chart: Chart, size: int, draw: Callable[[int], Array]) -> Array:
        columns = [draw(chart.region.variable_sign(slot)) for slot in chart.free]
        return np.array(columns).reshape(len(chart.free), size).T

    def thorough(self, goal: Goal | None, accept: Accept, seeds: range) -> Values | None:
        """Descend from scattered points, round the best, and probe exactly around it."""
        for seed in seeds:
            for chart in (c for c in reversed([*self.charts(2 + 2 * seed)]) if c.free and not c.equations):
                best, margin = self._descend(chart, goal, np.random.default_rng(seed))
                if margin < 1e-3 and (values := self._round(chart, goal, best, accept)) is not None:
                    return values
                if margin < 2 and isinstance(goal, Sign) and (values := self._lines(chart, goal, best, accept)):
                    return values
        return self._zeros(goal, accept) if isinstance(goal, Sign) and not goal.mask & ZERO else None

    def _descend(self, chart: Chart, goal: Goal | None, rng: np.random.Generator) -> tuple[Array, float]:
        x = self._draw(chart, 1500, lambda mask: sampling.scatter(rng, mask, 1500))
        for spread in np.geomspace(2, 1e-3, 24):
            margin = chart.margin(goal, x)
            with np.errstate(divide="ignore"):
                reach = np.abs(np.log(np.where(x == 0, 1, np.abs(x)))).mean(axis=1)
            broken = margin < -1e-7
            order = np.argsort(np.where(broken, reach - 1e3, margin + 1e-4 * spread * reach))
            best, elite = (x[order[0]], float(margin[order[0]])), x[order[:12]]
            if goal is None and best[1] <= 0:
                break
            jumps = rng.normal(size=(240, x.shape[1])) * spread * (rng.random((240, x.shape[1])) < 0.6)
            logs = np.log(np.abs(np.where(elite == 0, 1, elite)))
            # Steps along the differences between good points follow narrow valleys.
            along = logs[rng.integers(len(logs), size=120)] - logs[rng.integers(len(logs), size=120)]
            jumps[::2] = np.clip(along * rng.normal(size=(120, 1)) * 2, -20, 20)
            x = np.clip(np.vstack([elite, np.repeat(elite, 20, axis=0) * np.exp(jumps)]), -1e12, 1e12)
        return best

    def _round(self, chart: Chart, goal: Goal | None, x: Array, accept: Accept) -> Values | None:
        """Round each coordinate as far as the failure survives, and failing that all of them alike."""
        numbers = [_near(t, 1e-13) for t in x]
        if chart.margin(goal, x[None])[0] < (-NOISE if goal else NOISE):
            x = x.copy()
            for k in range(len(x)):
                options = [Frac.of(int(np.sign(x[k]))), *(_near(x[k], t) for t in (0.7, *_TOLERANCES))]
                trials = np.repeat(x[None], len(options), axis=0)
                trials[:, k] = [float(option.value) for option in options]
                works = chart.margin(goal, trials) < (-NOISE if goal else NOISE)
                choice = int(np.argmax(works)) if works.any() else -1
                x[k], numbers[k] = trials[choice, k], options[choice]
        candidates = [numbers, *([_near(t, tolerance) for t in x] for tolerance in _TOLERANCES)]
        angles = chart.ring.within(
            *(Frac.variable(s) for s in chart.ring.atoms if chart.ring.kind(s) in ("sin", "cos"))
        )
        if angles.intersection(chart.free):
            turns = [Frac.of(fmpq(round(2 * t / np.pi), 2)) * chart.ring.apply("pi") for t in x]
            candidates.append([a if s in angles else b for s, a, b in zip(chart.free, turns, numbers, strict=True)])
        return next((values for c in candidates for values in chart.exact(c) if accept(values)), None)

    def _lines(self, chart: Chart, goal: Sign, x: Array, accept: Accept) -> Values | None:
        """Along each axis through the point, test every root of the goal and every gap between roots."""
        if goal.f.size > 500 or len(chart.free) > 12:
            return None
        f = chart.ring.unfold(goal.f)
        f = chart.region.pull(f)
        farther = np.sign(x) * np.clip(np.abs(x) ** 4, 1e-30, 1e30)
        for base, tolerance in ((x, 0.1), (x, 1e-3), (farther, 0.1)):
            numbers = dict(zip(chart.free, (_near(t, tolerance) for t in base), strict=True))
            for slot in sorted(f.slots & numbers.keys()):
                others = {s: v for s, v in numbers.items() if s != slot}
                try:
                    line = [p.top.substitute(others) for p in (f, f.bottom, *(poly for poly, _ in chart.facts))]
                    samples = balls.cell_samples(chart.ring, [p for p in line if p.slots == {slot}], slot)
                except ZeroDivisionError:
                    continue
                for sample in samples:
                    if Sign(line[0] * line[1], goal.mask).fails(Region(chart.ring, {slot: sample})):
                        for values in chart.exact([*(numbers | {slot: sample}).values()]):
                            if accept(values):
                                return values
        return None

    def _zeros(self, goal: Sign, accept: Accept) -> Values | None:
        """A strict goal also fails where one of its factors vanishes."""
        f = self.region.pull(goal.f)
        for poly, power in f.factors()[1] if 0 < f.size <= 500 else ():
            vanishes = power > 0 and self.region.sign(poly) & ZERO
            if vanishes and (values := PointSearch(self.region.assume(poly, ZERO), self.unknowns).quick(None, accept)):
                return values
        return None
