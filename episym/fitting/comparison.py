"""Several fits side by side: rival models of the same data, and one model period by period."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from episym.errors import InputError
from episym.fitting.results import Fit
from episym.model.frozen import FrozenMap
from episym.model.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Fits to the same data by their labels, the lowest AIC first."""

    fits: Mapping[str, Fit]

    @property
    def best(self) -> str:
        return next(iter(self.fits))

    @property
    def differences(self) -> Mapping[str, float]:
        """Each AIC less the lowest."""
        return FrozenMap({label: fit.aic - self.fits[self.best].aic for label, fit in self.fits.items()})


@dataclass(frozen=True, eq=False, repr=False)
class PeriodFits(Result):
    """One fit for each period, in order. Each has its own time 0, at its first row."""

    fits: tuple[Fit, ...]

    @property
    def rss(self) -> float:
        return sum(fit.rss for fit in self.fits)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(f"From {fit.data.label(0)}: {text}" for fit in self.fits for text in fit.warnings)


def _points(fit: Fit) -> list[bytes]:
    """The observations that were used, whatever their columns are called."""
    return sorted(np.array([fit.t, y + 0.0])[:, ~np.isnan(y)].tobytes() for y in fit.observed.values())


def compare(fits: Mapping[str, Fit]) -> Comparison:
    """Rank rival fits by AIC.

    Args:
        fits: Results of `fit`, by label.
    Returns:
        A table of the fits, with the label of the `best` and the `differences` in AIC from it.
    Raises:
        InputError: If the fits differ in their observations or their loss, so that their AICs cannot be compared.
    Example:
        >>> data = {"day": [0, 10, 20, 30, 40, 50], "ill": [1, 7, 50, 247, 540, 643]}
        >>> episym.compare({name: episym.fit(name, data, {"ill": "I"}, ["beta"]) for name in ("sis", "seir")}).best
        'sis'
    """
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError('compare needs results of fit with labels, as in compare({"SIR": one, "SEIR": other}).')
    (first, reference), *others = fits.items()
    for label, fit in others:
        if fit.loss != reference.loss:
            raise InputError(f'"{first}" has the loss {reference.loss} and "{label}" has {fit.loss}. Use one loss.')
        if _points(fit) != _points(reference):
            raise InputError(
                f'"{first}" and "{label}" were fitted to different data ({reference.points} and {fit.points} points), '
                "so their AICs cannot be compared. Use the same rows and columns; an incidence skips the first row."
            )
    labelled = {str(label): fit for label, fit in sorted(fits.items(), key=lambda item: item[1].aic)}
    if len(labelled) < len(fits):
        raise InputError("Two labels read the same. Give each fit its own.")
    return Comparison(FrozenMap(labelled))
