"""The cost of a fit as a function of its coordinates, and the seeded search for its minimum."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from episym.algebra import budget
from episym.errors import InputError
from episym.fitting.clock import late
from episym.fitting.coordinates import space_of
from episym.fitting.curves import Curves, Grid
from episym.fitting.levenberg_marquardt import Objective, Point, descend
from episym.fitting.losses import LOSSES, Logarithms, Loss, NegativeBinomial
from episym.numerics.codegen import Array

_SIZES = (math.log(1e-3), math.log(1e8))  # of the negative binomial
_STARTS, _SLOW_STARTS = 12, 2  # by default: for each free name, and in all where the slow solver is needed
_SLOW_STEPS = 150
_SCREENED = 6  # random points tried for each start


class Likelihood:
    """The coordinates are those of `space`, then for the negative binomial the logarithm of each series' size.

    `data[series, time]` is NaN where a point is missing; `used` marks those that enter the loss.
    """

    def __init__(self, curves: Curves, times: Array, data: Array, loss: str) -> None:
        self.curves, self.space, self.data = curves, space_of(curves.model, curves.free), data
        self.grid = Grid(times, np.concatenate([[np.nan], times[:-1]]))
        self.used = ~np.isnan(data)
        self.used[[bool(each.counts) for each in curves.observed], 0] = False
        self.series = np.nonzero(self.used)[0]
        self.loss = LOSSES[loss](data[self.used])
        self.count = len(curves.free)
        self.sizes = len(data) * isinstance(self.loss, NegativeBinomial)
        self.floor = np.concatenate([self.space.floor, [_SIZES[0]] * self.sizes])
        self.ceiling = np.concatenate([self.space.ceiling, [_SIZES[1]] * self.sizes])
        self.patient = False
        self.cut_short = False
        """Whether the time budget ended the search."""

    def x(self, z: Array) -> Array:
        return self.space.x(z[: self.count])

    def at(self, z: Array, loss: Loss | None = None) -> Point | None:
        """Call it with NumPy's floating-point warnings off."""
        loss, x = loss or self.loss, self.x(z)
        table = self.curves.table(x, self.grid, self.space.slopes(x), patient=self.patient)
        if table is None:
            return None
        budget.spend(
            60 + 130 * bool(self.sizes) + len(self.series) * (0.03 + 0.2 * bool(self.sizes) + self.count / 100)
        )
        rows = table.transpose(0, 2, 1)[self.used]
        mean, jacobian = rows[:, 0], rows[:, 1:]
        size = np.exp(z[self.count :])[self.series] if self.sizes else mean
        cost, slope, weight = loss.terms(mean, size)
        gradient, hessian = slope @ jacobian, (jacobian.T * weight) @ jacobian
        if self.sizes:
            terms = loss.size_terms(mean, size) if isinstance(loss, NegativeBinomial) else (0 * mean, 0 * mean)
            slopes, curvatures = (np.bincount(self.series, term, self.sizes) for term in terms)
            gradient, whole = np.concatenate([gradient, slopes], dtype=float), np.diag(np.r_[0 * x, curvatures])
            whole[: self.count, : self.count] = hessian
            hessian = whole
        return Point(z, cost, gradient, hessian) if abs(cost) + hessian.trace() < 1e250 else None

    def minimum(
        self,
        z: Array,
        *,
        objective: Objective | None = None,
        box: tuple[Array, Array] | None = None,
        tolerance: float = 1e-11,
        steps: int = 1000,
    ) -> Point | None:
        floor, ceiling = box or (self.floor, self.ceiling)
        resolution = self.loss.resolution
        with np.errstate(all="ignore"):
            return descend(
                objective or self.at, z, floor, ceiling, tolerance=tolerance, resolution=resolution, steps=steps
            )

    def search(self, starts: int | None, seed: int) -> list[Point]:
        """The local minima from the model's own values and from random points, the best first.

        Stiff runs count as failed, unless the model is stiff at its own values or no start can be solved otherwise.
        """
        own = np.concatenate([self.space.z(self.space.guess), [1.0] * self.sizes])
        found: list[Point] = []
        if np.isfinite(own).all():
            for patient in (False, True):
                self.patient = patient
                if first := self.minimum(own, steps=60 if patient else 200):
                    found.append(first)
                    break
        self.patient = self.patient and bool(found)
        if starts is None:
            starts = _SLOW_STARTS if self.patient or not self.curves.is_compiled else _STARTS * self.count
        if starts > len(found):
            with budget.limit(0.7 * budget.remaining()):
                found += self._from_random(own, starts - len(found), seed, needed=not found)
        if not found:
            self.patient = True
            found += self._from_random(own, min(starts, _SLOW_STARTS), seed, needed=True)
        if not found:
            raise InputError(
                "The model could not be solved, or gave no finite values, at any starting point. Give values for "
                f"{', '.join(self.curves.free)} at which it can be simulated."
            )
        found.sort(key=lambda point: point.cost)
        if starts > 1 or not found[0].converged:
            found[0] = self.polish(found[0])
        return found

    def polish(self, point: Point) -> Point:
        """The minimum near a point, to full accuracy."""
        refused = self.curves.refused
        point = self.minimum(point.z, steps=_SLOW_STEPS if self.patient else 1000) or point
        if not self.patient and (not point.converged or self.curves.refused > refused):
            point = self._beyond_stiffness(point)
        self.cut_short |= late() and not point.converged
        return point

    @contextmanager
    def patiently(self) -> Iterator[None]:
        before, self.patient = self.patient, True
        try:
            yield
        finally:
            self.patient = before

    def _beyond_stiffness(self, halted: Point) -> Point:
        """Go on with the solver for stiff equations, and keep using it if the log-likelihood gains more than 1."""
        with self.patiently():
            further = self.minimum(halted.z, steps=20) or halted
        gain = self.loss.log_likelihood(further.cost) - self.loss.log_likelihood(halted.cost)
        self.patient = gain > 1
        if self.patient:
            return self.minimum(further.z, steps=_SLOW_STEPS) or further
        return halted._replace(converged=further.converged and gain < 1e-3)

    def _from_random(self, own: Array, starts: int, seed: int, *, needed: bool) -> Iterator[Point]:
        """Half the starts are the best of a screening and half are not, as screening favours flat curves.

        If one is `needed`, a few are tried even after the time is up.
        """
        rng, guide = np.random.default_rng(seed), Logarithms(self.loss.y)
        drawn: list[Point] = []
        with np.errstate(all="ignore"), budget.limit(budget.remaining() / 2):
            for turn in range(_SCREENED * max(starts, 2)):
                if late() and (drawn or not needed or turn >= 2 * _SCREENED):
                    self.cut_short = True
                    break
                if point := self.at(self._draw(own, rng), guide):
                    drawn.append(point)
        order = sorted(range(len(drawn)), key=lambda index: drawn[index].cost)
        best = order[: (starts + 1) // 2]
        for turn, index in enumerate([*best, *sorted(order[len(best) :])][:starts]):
            z = drawn[index].z
            if turn % 3 != 2:
                led = self.minimum(z, objective=lambda z: self.at(z, guide), tolerance=1e-3, steps=25)
                z = z if led is None else led.z
            if point := self.minimum(z, tolerance=1e-7, steps=80):
                yield point
            if late():
                self.cut_short = True
                return

    def _draw(self, own: Array, rng: np.random.Generator) -> Array:
        """Around the model's value, or without one around a size that a rate, a share or a population may have."""
        space, count = self.space, self.count
        rate, people = 10 / max(self.grid.times[-1], 1e-300), float(np.abs(self.loss.y).max()) or 1.0
        typical = np.log([rate, rate, rate, 1.0, people, 30 * people, rate / people, rate / people / 300])
        centre = np.where(space.logged, rng.choice(typical, count), 0.0)
        known = np.isfinite(own[:count]) & (rng.random(count) < 0.85)
        z = np.where(known, own[:count], centre) + rng.choice([0.7, 1.5, 3.0]) * rng.standard_normal(count)
        inward = rng.random(count) * np.minimum(space.ceiling - space.floor, 4.0)
        z = np.where(z > space.ceiling, space.ceiling - inward, np.where(z < space.floor, space.floor + inward, z))
        return np.concatenate([z, own[count:]])
