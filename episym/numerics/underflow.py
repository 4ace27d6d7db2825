"""Noticing an epidemic that dies only because floating point ends.

States that small obey the linearised equations, so the growth rate of their block of the Jacobian tells how far
they really fall, and when they would be back.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

# Smaller states are reported as 0.
TINY = 1e-270
# A state that has sunk further is carried at this size, from which any return is seen.
FLOOR = 1e-285
# How many e-foldings below TINY a state keeps its digits.
_MARGIN = 20


class UnderflowWatch:
    """Estimates log(x / TINY) for each state x that has fallen below TINY."""

    def __init__(self, t: float, y: NDArray[np.float64]) -> None:
        self.t = t
        self.was_present = y != 0
        self.level, self.lowest, self.growth = np.zeros((3, len(y)))
        # A state that arrives this small was lost before a scheduled change, at an unknown depth.
        self.inherited = self.was_present & (np.abs(y) < TINY)

    def carried(self, y: NDArray[np.float64]) -> NDArray[np.float64]:
        """The state to go on from. Lost states are overstated, so that their return is still seen."""
        regrown = FLOOR * np.exp(np.minimum(self.level - self.lowest, np.log(TINY / FLOOR) - 1))
        return np.where(self.was_present & (np.abs(y) < regrown), regrown, y)

    def review(self, t: float, y: NDArray[np.float64], jacobian: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Advance to `t`, and mark the states that are growing back from a value that was lost."""
        small = np.abs(y) < TINY
        self.was_present |= ~small
        lost = small & self.was_present
        growth = _growth_rates(jacobian, lost)
        level = self.level + (growth + self.growth) / 2 * (t - self.t)
        grew_from_noise = ~lost & (self.growth > 0) & ((self.lowest < -_MARGIN) | self.inherited)
        self.inherited &= lost
        self.t, self.growth = t, growth
        self.level = np.where(lost, level, 0)
        self.lowest = np.where(lost, np.minimum(self.lowest, level), 0)
        return grew_from_noise | (self.level > _MARGIN)


def _growth_rates(jacobian: NDArray[np.float64], lost: NDArray[np.bool_]) -> NDArray[np.float64]:
    """For each lost state, the spectral abscissa of its strongly connected block among the lost states."""
    rates = np.zeros(len(lost))
    if lost.any():
        (indices,) = np.nonzero(lost)
        count, labels = connected_components(jacobian[np.ix_(lost, lost)] != 0, connection="strong")
        for label in range(count):
            block = indices[labels == label]
            rates[block] = np.linalg.eigvals(jacobian[np.ix_(block, block)]).real.max()
    return rates
