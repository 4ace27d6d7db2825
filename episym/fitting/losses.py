"""The losses. Each gives its cost, and per point the half-gradient and the expected half-curvature by the mean."""

import math

import numpy as np
from scipy import special

from episym.numerics.codegen import Array

_TINY = 1e-9  # the least mean of a count
Terms = tuple[float, Array, Array]


class Squares:
    """Normal errors of one unknown variance. The cost is the residual sum of squares."""

    name, nuisances = "squares", 1

    def __init__(self, y: Array) -> None:
        self.y, self._ones = y, np.ones(len(y))
        self.resolution = max(1e-16 * float(y @ y), 1e-300)  # a cost below this is the integrator's error

    def terms(self, mean: Array, size: Array) -> Terms:
        error = mean - self.y
        return float(error @ error), error, self._ones

    def log_likelihood(self, cost: float) -> float:
        return -len(self.y) / 2 * (math.log(2 * math.pi * max(cost, self.resolution) / len(self.y)) + 1)

    def allowance(self, cost: float, spare: int, level: float) -> float:
        """How far the cost rises at the ends of an interval, with `spare` more points than free names: the F test."""
        return max(cost, self.resolution) * float(special.stdtrit(spare, (1 + level) / 2)) ** 2 / spare


class Logarithms(Squares):
    """Squares on a scale that is logarithmic for large values. It leads a search in from far away, where an outbreak
    of the wrong speed has no overlap with the data."""

    def __init__(self, y: Array) -> None:
        self._knee = 1e-3 * float(np.abs(y).max()) or 1.0
        super().__init__(np.arcsinh(y / self._knee))

    def terms(self, mean: Array, size: Array) -> Terms:
        error, slope = np.arcsinh(mean / self._knee) - self.y, 1 / np.hypot(mean, self._knee)
        return float(error @ error), error * slope, slope * slope


class Poisson:
    """The cost is the deviance."""

    name, nuisances, resolution = "poisson", 0, 1e-4

    def __init__(self, y: Array) -> None:
        self.y = y
        self._saturated = float(np.sum(special.xlogy(y, y) - y - special.gammaln(y + 1)))

    def terms(self, mean: Array, size: Array) -> Terms:
        y, floored = self.y, np.maximum(mean, _TINY)
        weight = (mean > _TINY) / floored
        return 2 * float(np.sum(special.xlogy(y, y / floored) - y + floored)), (floored - y) * weight, weight

    def log_likelihood(self, cost: float) -> float:
        return self._saturated - cost / 2

    def allowance(self, cost: float, spare: int, level: float) -> float:
        return float(special.ndtri((1 + level) / 2)) ** 2


class NegativeBinomial(Poisson):
    """Counts with the variance mean + mean^2/size. The cost is minus twice the log-likelihood."""

    name = "negative-binomial"

    def terms(self, mean: Array, size: Array) -> Terms:
        y, m = self.y, np.maximum(mean, _TINY)
        logs = -special.betaln(size, y + 1) - np.log(size + y) - size * np.log1p(m / size) - y * np.log1p(size / m)
        weight = (mean > _TINY) / (m + m * m / size)
        return -2 * float(logs.sum()), (m - y) * weight, weight

    def size_terms(self, mean: Array, size: Array) -> tuple[Array, Array]:
        """The half-gradient by log(size), and the half-curvature that normal errors would give."""
        y, m = self.y, np.maximum(mean, _TINY)
        score = special.digamma(y + size) - special.digamma(size) - np.log1p(m / size) + (m - y) / (m + size)
        return -size * score, (m / (m + size)) ** 2 / 2

    def log_likelihood(self, cost: float) -> float:
        return -cost / 2

    def allowance(self, cost: float, spare: int, level: float) -> float:
        """As for squares, since the variance is estimated here too."""
        return len(self.y) * math.log1p(float(special.stdtrit(spare, (1 + level) / 2)) ** 2 / spare)


Loss = Squares | Poisson
LOSSES: dict[str, type[Loss]] = {loss.name: loss for loss in (Squares, Poisson, NegativeBinomial)}
