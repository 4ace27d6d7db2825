"""Many runs of one experiment, kept whole or reduced chunk by chunk to peaks and final values."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from episym.errors import InputError
from episym.model.model import Internals
from episym.numerics.batches.dispatch import run_in_chunks
from episym.numerics.batches.experiment import Experiment
from episym.numerics.codegen import Array
from episym.numerics.integrators.backends import Failures, Options
from episym.numerics.lambdify import Kernel, lambdify

Quantity: TypeAlias = str | sp.Expr

_CHUNK_BYTES = 8 * 2**20
_CHECKED_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Outcome:
    """Either `y[state, run, time]` with the parameters that the schedule changes, or `summaries[quantity, :, run]`,
    which holds the peak, its time and the final value."""

    y: Array | None = None
    varying: dict[int, Array] = field(default_factory=dict)
    summaries: Array | None = None
    failures: Failures = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`numbers` has a number or an array of `runs` for each input. With `quantities`, only their summaries are kept."""

    experiment: Experiment
    times: Array
    numbers: tuple[Any, ...]
    runs: int
    options: Options
    quantities: tuple[Quantity, ...] = ()

    def part(self, runs: slice | NDArray[np.intp]) -> "Ensemble":
        count = len(range(self.runs)[runs] if isinstance(runs, slice) else runs)
        return replace(self, numbers=tuple(x[runs] if x.ndim else x for x in self.numbers), runs=count)

    def check(self, first: int = 0) -> None:
        """Raise the model's error for the first run whose numbers it does not allow, before any is integrated."""
        if self.runs <= _CHECKED_AT_ONCE:
            try:
                self.experiment.start(self.numbers, self.runs)
                return
            except InputError as error:
                if self.runs == 1:
                    raise InputError(f"run {first}: {error}") from None
        half = self.runs // 2
        self.part(slice(half)).check(first)
        self.part(slice(half, None)).check(first + half)

    def parameters(self) -> dict[str, Array]:
        """Each run's value of each parameter that has one, before any scheduled change."""
        known = _determined(self.experiment)
        rows = self.experiment.start(self.numbers, self.runs)[1]
        return {name: row for name, row in zip(self.experiment.parameters, rows, strict=False) if name in known}

    def along(self, quantity: Quantity, y: Array, varying: Mapping[int, Array]) -> Array:
        """A state or an expression at [run, time]."""
        experiment = self.experiment
        if isinstance(quantity, str) and quantity in experiment.states:
            return y[experiment.states.index(quantity)]
        values = {name: row[:, None] for name, row in self.parameters().items()}
        values |= {experiment.parameters[j]: rows for j, rows in varying.items()}
        result = _function(experiment, quantity)(self.times, y, values)
        return np.where(np.isnan(y[0]), np.nan, result)

    def solve(self, out: Array | None = None) -> Outcome:
        """All the runs, in this thread."""
        batch = self.experiment.solve(self.times, self.numbers, self.runs, self.options, out)
        failures = {run: error.with_traceback(None) for run, error in batch.failures.items()}
        if not self.quantities:
            return Outcome(batch.y, dict(batch.varying), failures=failures)
        rows = [summarise(self.times, self.along(quantity, batch.y, batch.varying)) for quantity in self.quantities]
        return Outcome(summaries=np.array(rows), failures=failures)

    def solve_in_parallel(self, executor: Executor | None, workers: int, progress: bool | None) -> Outcome:
        states, count = len(self.experiment.states), len(self.times)
        if self.quantities:
            whole = Outcome(summaries=_allocate(len(self.quantities), 3, self.runs))
        else:
            whole = Outcome(y=_allocate(states, self.runs, count))
        shared = whole.y if executor is None else None

        def keep(runs: slice, outcome: Outcome) -> None:
            if whole.summaries is not None:
                whole.summaries[:, :, runs] = outcome.summaries
            elif whole.y is not None and shared is None:
                whole.y[:, runs] = outcome.y
            for j, rows in outcome.varying.items():
                if j not in whole.varying:
                    whole.varying[j] = _allocate(self.runs, count)
                whole.varying[j][runs] = rows
            whole.failures.update({runs.start + run: error for run, error in outcome.failures.items()})

        run_in_chunks(
            lambda runs: partial(self.part(runs).solve, None if shared is None else shared[:, runs]),
            keep,
            self.runs,
            largest=_CHUNK_BYTES // (8 * states * count) * (1 if executor is None or not self.quantities else 4),
            executor=executor,
            workers=workers,
            progress=progress,
        )
        for array in (whole.y, whole.summaries):
            if array is not None:
                array.flags.writeable = False
        return replace(whole, failures=dict(sorted(whole.failures.items())))


def summarise(times: Array, rows: Array) -> tuple[Array, Array, Array]:
    """Each row's largest value, the first of the times at which it has it, and its last value."""
    index = rows.argmax(axis=1)
    peak = rows[np.arange(len(rows)), index]
    return peak, np.where(np.isnan(peak), np.nan, times[index]), rows[:, -1]


@lru_cache(maxsize=128)
def _determined(experiment: Experiment) -> frozenset[str]:
    return frozenset(map(str, Internals(experiment.model.plain).formulas([*map(sp.Symbol, experiment.inputs)])))


@lru_cache(maxsize=128)
def _function(experiment: Experiment, quantity: Quantity) -> Kernel:
    return lambdify(experiment.model).function(quantity)


def _allocate(*shape: int) -> Array:
    try:
        return np.empty(shape)
    except MemoryError:
        raise InputError(
            f"The results need {8e-9 * np.prod(shape, dtype=float):,.1f} GB, which is more memory than there is. "
            "Keep only summaries (summaries=True), or ask for fewer runs or times."
        ) from None
