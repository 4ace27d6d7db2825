"""The derived R0 as a number: at the model's values, or as a compiled function of some of them.

`r0`, fits, sweeps and bifurcation diagrams all take their numbers from here, so they agree on where there is none:
where the disease-free state is negative, empty or singular, or where the values break a hypothesis of the derivation.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from episym.algebra import balls, budget, matrices
from episym.algebra.fraction import ONE, Frac
from episym.errors import InputError, UndecidedError
from episym.kernel.region import Fact
from episym.kernel.signs import MASKS, NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE, ZERO
from episym.model.model import Internals, Model
from episym.model.period import symbolic_period
from episym.numerics.codegen import Array, VectorField, magnitude, operations, positional
from episym.structure import disease_free
from episym.structure.reductions import with_needed_signs
from episym.structure.study import Study, require_reach, study

_ROUNDING = 1e-12


def spectral_radius(matrix: Array) -> Array:
    """The Perron root of each nonnegative `matrix[:, :, ...]`; NaN where an entry is not finite."""
    finite = np.isfinite(matrix).all(axis=(0, 1))
    matrix = np.where(finite, matrix, 0.0)
    if len(matrix) <= 1:
        radius = np.abs(matrix).sum(axis=(0, 1))
    elif len(matrix) == 2:
        (a, b), (c, d) = np.abs(matrix)
        radius = (a + d) / 2 + np.hypot((a - d) / 2, np.sqrt(b) * np.sqrt(c))
    else:
        budget.spend(20 + matrix.size / 4 + matrix.size * len(matrix) / 1000)
        radius = np.abs(np.linalg.eigvals(np.moveaxis(matrix, (0, 1), (-2, -1)))).max(axis=-1)
    return np.where(finite, radius, np.nan)


def _conditions(current: Study) -> list[Fact]:
    """The signs, besides the hypotheses, under which the disease-free state exists and the equations are smooth there.

    The derivation takes a coordinate such as 1 - p to be positive. It may also be zero, unless that makes a pole.
    """
    threshold, system = current.threshold, current.system
    facts = [(f, mask) for f, mask in threshold.conditions if not (mask == POSITIVE and f in threshold.point)]
    if len(facts) < len(threshold.conditions):
        smooth = [*system.kinks(*system.field), *((f.bottom, NONZERO) for f in system.field)]
        facts += [(threshold.at(f), mask) for f, mask in dict.fromkeys(smooth)]
    return [(f, mask) for f, mask in facts if not system.varies(f)]


def _checked_radius(table: Array, size: int, masks: NDArray[np.int64]) -> Array:
    """R0 for each column of a table, or NaN where a condition fails.

    The rows are the entries of K, one quantity for each of the allowed signs in `masks`, and the coordinates of the
    disease-free state that are not identically zero.
    """
    entries = size * size
    matrix, facts, point = table[:entries], table[entries : entries + len(masks)], table[entries + len(masks) :]
    signs = POSITIVE * (facts > 0) + NEGATIVE * (facts < 0) + ZERO * (facts == 0)
    valid = (signs & masks[:, None]).all(axis=0)
    if len(point):
        largest = point.max(axis=0)
        valid &= (point.min(axis=0) >= 0) & (largest > 0) & (largest < np.inf)
    return np.where(valid, spectral_radius(matrix.reshape(size, size, table.shape[1])), np.nan)


def r0_value(current: Study) -> float | None:
    """R0 at the model's values, substituted exactly. None if one is missing, or if R0 does not exist there."""
    ring, threshold = current.ring, current.threshold
    values = {ring.slot(name.name): current.frac(value) for name, value in current.model.values.items()}

    def is_known(f: Frac) -> bool:
        return ring.symbols(f) <= values.keys()

    def number(f: Frac) -> float:
        value = balls.approximate(ring, ring.substitute(f, values))
        return math.nan if value.imag else value.real

    facts = [(f, mask) for f, mask in _conditions(current) if is_known(f)]
    point = [x if is_known(x) else ONE for x in threshold.point if x]
    try:
        table = np.array([*map(number, (*matrices.entries(threshold.K), *(f for f, _ in facts), *point))])
        masks = np.array([mask for _, mask in facts], dtype=np.int64)
        if math.isnan(radius := _checked_radius(table[:, None], len(threshold.K), masks)[0]):
            return None
        closed = number(threshold.r0)
    except ZeroDivisionError:
        return None
    return closed if math.isfinite(closed) else float(radius)


def _with_symbolic_start(model: Model) -> tuple[Model, dict[sp.Symbol, sp.Expr]]:
    """If the initial state picks the disease-free one from a continuum, the model with a parameter for each of its
    coordinates, and the state that each stands for. R0 then follows the initial state as that varies."""
    current = study(model)
    if not current.infected or disease_free.choose(current, current.region).origin != "initial":
        return model, {}
    stem = "start" + "_" * max(len(str(name)) for name in (*model.states, *model.parameters, *model.definitions))
    starts = {sp.Symbol(f"{stem}{k}"): state for k, state in enumerate(model.states)}
    return model.replace(initial={state: start for start, state in starts.items()}), starts


def _closed_hypotheses(model: Model) -> list[sp.Expr]:
    """Quantities that are not negative where the hypotheses hold, or on the edge of that set, up to rounding."""
    margins = []
    for relation in model.hypotheses:
        gap = relation.lhs - relation.rhs
        slack = 0 if relation.op in ("<", ">") else _ROUNDING * magnitude(gap)
        margins += [slack + side * gap for side in {"<": [-1], ">": [1], "=": [-1, 1], "!": []}[relation.op[0]]]
    return margins


def r0_function(
    model: Model, inputs: Sequence[str], *, changing: Collection[str] = (), seconds: float = budget.DEFAULT
) -> Callable[[Sequence[Any] | Array], Array] | None:
    """R0 of a plain model as a function of the parameters and initial states `inputs`; the rest keep their values.

    The function takes a NumPy number or a vector for each input, and gives a vector with NaN where R0 does
    not exist. None if R0 is not derived in `seconds`, or if it needs a value that is missing or is `changing`.
    """
    try:
        with budget.apart(seconds), budget.whole(seconds):
            require_reach(model)
            if not model.autonomous:
                symbolic_period(model)
            symbolic, starts = _with_symbolic_start(model)
            current, assumed = with_needed_signs(symbolic)
            threshold = current.threshold
            threshold.r0  # noqa: B018 - it raises where the means of a periodic F and V do not give R0
            matrix = [*current.matrix(threshold.K)]
            facts = [(current.expr(f), mask) for f, mask in _conditions(current)]
            point = [current.expr(x) for x in threshold.point if x]
    except (InputError, UndecidedError):
        return None
    facts += [(relation.lhs - relation.rhs, MASKS[relation.op]) for relation in assumed]

    arguments = dict(zip(map(sp.Symbol, inputs), positional("p", len(inputs)), strict=True))
    formulas = {key: value.xreplace(arguments) for key, value in Internals(model).formulas(list(arguments)).items()}
    known = {p: formulas[p] for p in model.parameters if p in formulas and p.name not in changing}
    known |= {start: formulas[state] for start, state in starts.items() if state in formulas}

    def in_inputs(expr: sp.Expr) -> sp.Expr | None:
        expr = model.expand(expr)
        return expr.xreplace(known) if expr.free_symbols <= known.keys() else None

    margins = [m for m in map(in_inputs, _closed_hypotheses(model)) if m is not None and m.free_symbols]
    entries = [*map(in_inputs, (*matrix, *(f for f, _ in facts))), *margins]
    entries += [sp.S.One if x is None else x for x in map(in_inputs, point)]
    if None in entries or sp.Tuple(*entries).has(sp.zoo, sp.nan, sp.I):
        return None
    masks = np.array([*(mask for _, mask in facts), *[NONNEGATIVE] * len(margins)], dtype=np.int64)
    compiled, size = VectorField((), (), tuple(arguments.values())).compile(entries), len(threshold.K)
    price = 40 + len(entries) / 2 + operations(entries) / 10

    def function(numbers: Sequence[Any] | Array) -> Array:
        budget.spend(price)
        table = np.empty((len(entries), max((x.size for x in numbers), default=1)))
        with np.errstate(all="ignore"):
            for k, row in enumerate(compiled(0.0, (), numbers)):
                table[k] = row
            return _checked_radius(table, size, masks)

    return function
