"""R0 for every run of a sweep: derived once, and evaluated on arrays."""

import numpy as np

from episym.analysis.r0.evaluation import r0_function
from episym.numerics.batches.ensemble import Ensemble
from episym.numerics.codegen import Array

_AT_ONCE = 2**16


def r0_of_runs(ensemble: Ensemble) -> Array | None:
    """NaN for a run at whose values the disease-free state does not exist, or the derivation does not hold."""
    experiment = ensemble.experiment
    first = dict(zip(experiment.inputs, (float(x.flat[0]) for x in ensemble.numbers), strict=True))
    tabled = {name for _, name, _, _ in experiment.schedule.knots}
    function = r0_function(experiment.model_at(first).plain, experiment.inputs, changing=tabled)
    if function is None:
        return None
    result = np.empty(ensemble.runs)
    for run in range(0, ensemble.runs, _AT_ONCE):
        result[run : run + _AT_ONCE] = function(ensemble.part(slice(run, run + _AT_ONCE)).numbers)
    result.flags.writeable = False
    return None if np.isnan(result).all() else result
