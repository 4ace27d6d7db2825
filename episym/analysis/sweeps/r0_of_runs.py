"""R0 for every run of a sweep: derived once, and evaluated on arrays."""

from typing import Any

import numpy as np
import sympy as sp

from episym.analysis.r0.next_generation import r0
from episym.analysis.r0.results import ReproductionNumber
from episym.errors import InputError
from episym.model.model import Model
from episym.numerics.batches.ensemble import Ensemble
from episym.numerics.integrators.backends import Array
from episym.numerics.lambdify import lambdify

_AT_ONCE = 2**16
_COMPARE: dict[str, Any] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def r0_of_runs(ensemble: Ensemble) -> Array | None:
    """NaN for a run at whose values the disease-free state does not exist, or the derivation does not hold."""
    experiment = ensemble.experiment
    first = dict(zip(experiment.inputs, (float(x.flat[0]) for x in ensemble.numbers), strict=True))
    model, starts = experiment.model_at(first).plain, []
    found = r0(model)
    if found.next_generation is not None and found.next_generation.disease_free.origin == "initial":
        # The initial state picks the disease-free one from a continuum, so it must enter the formula as symbols.
        stem = "start" + "_" * max(len(str(name)) for name in (*model.states, *model.parameters, *model.definitions))
        starts = [f"{stem}{index}" for index in range(len(model.states))]
        model = model.replace(initial=dict(zip(experiment.states, starts, strict=True)))
        found = r0(model)
    result = np.empty(ensemble.runs)
    for run in range(0, ensemble.runs, _AT_ONCE):
        part = ensemble.part(slice(run, run + _AT_ONCE))
        values = part.parameters() | dict(zip(starts, experiment.start(part.numbers, part.runs)[0], strict=False))
        result[run : run + _AT_ONCE] = _evaluate(model, found, part, values)
    result.flags.writeable = False
    return None if np.isnan(result).all() else result


def _evaluate(model: Model, found: ReproductionNumber, ensemble: Ensemble, values: dict[str, Array]) -> Array | float:
    """With seasons, the spectral radius of K is not R0, so only a closed form will do."""
    split = found.next_generation
    if split is None or found.verdict != "proved" or found.expr is None and not model.autonomous:
        return np.nan
    values = {name: values[name] for name in map(str, model.parameters) if name in values}
    tabled = {sp.Symbol(knot[1]) for knot in ensemble.experiment.schedule.knots}

    def at_runs(expr: Any) -> Array:
        while expr.free_symbols & split.names.keys():
            expr = expr.xreplace(dict(split.names))
        if not model.expand(expr).free_symbols <= {*map(sp.Symbol, values)} - tabled:
            return np.full((*getattr(expr, "shape", ()), ensemble.runs), np.nan)
        return lambdify(model).function(expr)(np.zeros(ensemble.runs), p=values)

    try:
        with np.errstate(all="ignore"):
            result = _radius(at_runs(split.K)) if found.expr is None else at_runs(found.expr)
            holds = np.isfinite(result)
            for coordinate in (split.disease_free.chosen or {}).values():
                holds &= ~(at_runs(coordinate) < 0)
            for relation in (*split.assumed, *split.disease_free.conditions):
                holds &= _COMPARE[relation.op](at_runs(relation.lhs), at_runs(relation.rhs))
    except InputError:
        return np.nan
    return np.where(holds, result, np.nan)


def _radius(matrices: Array) -> Array:
    """The spectral radius of each `matrices[:, :, run]`."""
    finite = np.isfinite(matrices).all(axis=(0, 1))
    radius = abs(np.linalg.eigvals(np.moveaxis(np.where(finite, matrices, 0), -1, 0))).max(axis=1)
    return np.where(finite, radius, np.nan)
