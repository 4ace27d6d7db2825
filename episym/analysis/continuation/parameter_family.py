"""A model as a family in one or two parameters: checked ranges, compiled equations, seeds and R0."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from episym.algebra import budget
from episym.analysis.equilibria.at_values import find_equilibria
from episym.analysis.r0.evaluation import r0_function
from episym.errors import InputError, UndecidedError
from episym.kernel.levels import linear_relations
from episym.model.model import Internals, Model
from episym.model.names import suggestion
from episym.model.resolution import resolve
from episym.numerics.codegen import Array, VectorField, positional
from episym.numerics.continuation.curve import EquilibriumCurves, linearise
from episym.numerics.continuation.network import Network, explore
from episym.numerics.lambdify import lambdify
from episym.structure.reductions import unread_states, without
from episym.structure.study import study

_MARGIN = 1e-12
_NEAR_EDGE = 1e-6


@dataclass(frozen=True)
class Span:
    """A parameter and its range."""

    symbol: sp.Symbol
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        return self.low > 0 and self.high >= 100 * self.low

    def at(self, fractions: Any) -> Array:
        """Values spread over the range, evenly or evenly in the logarithm."""
        u = np.asarray(fractions, dtype=float)
        return self.low * (self.high / self.low) ** u if self.logarithmic else self.low + (self.high - self.low) * u

    def samples(self, count: int) -> list[float]:
        """Values near both ends and between them. They are irregular, so as to miss the special points."""
        values = self.at([1.37e-5, *((np.arange(count - 2) + 0.883) / (count - 1)), 1 - 1.37e-5])
        small = [0.00713 * self.high] if self.low == 0 else []
        digits = 8 + max(0, round(math.log10(max(abs(self.low), abs(self.high)) / (self.high - self.low))))
        return [float(f"{value:.{digits}g}") for value in (*values[1:-1], values[-1], values[0], *small)]

    def is_near_edge(self, value: float) -> bool:
        """Whether a value is so near an end that the model may degenerate there, as when a rate tends to zero."""
        size = _NEAR_EDGE * (self.high - self.low)
        return (
            value < size if self.low == 0 else min(value - self.low, self.high - value) < min(size, 1e-6 * abs(value))
        )


def read_span(model: Model, parameter: Any, limits: Any) -> Span:
    names = [symbol.name for symbol in model.plain.parameters]
    name = str(model.to_plain(parameter))
    if name not in names:
        raise InputError(f"The model has no parameter {name}. {suggestion(name, names, kind='parameters')}")
    try:
        low, high = map(float, () if isinstance(limits, str) else limits)
    except (TypeError, ValueError):
        raise InputError(f"The range of {name} is {limits!r}. Give two numbers, such as (0, 5).") from None
    if not math.isfinite(high - low):
        raise InputError(f"The range of {name} is {low:g} to {high:g}. Give two finite numbers.")
    if high <= low:
        raise InputError(f"The range of {name}, {low:g} to {high:g}, is empty. Give the lower end, then a higher one.")
    if high - low < 1e-7 * abs(high):
        raise InputError(f"The range of {name}, {low!r} to {high!r}, is too narrow for floating point. Widen it.")
    return Span(model.plain.parameters[names.index(name)], low, high)


class ParameterFamily:
    """The equilibrium equations of a plain model, in which only the parameters of `spans` vary."""

    def __init__(self, model: Model, spans: Sequence[Span]) -> None:
        if not model.autonomous:
            raise InputError(
                "The model depends on time, so it has no equilibria to follow. Use `orbit` for its periodic solution, "
                "or write it without t."
            )
        lambdify(model)
        self.spans, self.symbols = spans, [span.symbol for span in spans]
        self._check_ranges(model)
        self._limits = [(self._widened(model, s, s.low, -1), self._widened(model, s, s.high, 1)) for s in spans]
        idle = unread_states(dict(zip(model.states, model.field, strict=True)))
        if len(idle) == len(model.states):
            raise InputError("No rate depends on a state, so the model has no equilibria to follow.")
        self.model = model = without(model, idle)
        self.gaps: set[str] = set()
        written = {
            p: model.expand(e) for p, e in Internals(model).numbers.written_values.items() if p not in self.symbols
        }
        self._numbers = resolve(written, "values")
        used = sp.Tuple(*model.field, *model.initial.values(), *(model.disease_free or {}).values())
        if idle and (unused := [s for s in self.symbols if not used.xreplace(self._numbers).has(s)]):
            raise InputError(f"{unused[0]} only affects states that accumulate, not the equilibria. Choose another.")
        self._at([span.samples(3)[0] for span in spans]).require_values()
        y, p = positional("y", len(model.states)), positional("p", len(spans))
        self._renaming = dict(zip((*model.states, *self.symbols), (*y, *p), strict=True))
        field = [rate.xreplace(self._numbers) for rate in model.field]
        if sp.Tuple(*field).has(sp.zoo, sp.nan):
            raise InputError("A denominator of the equations is zero at these values. Change the values.")
        current = study(model)
        laws = [[*map(current.expr, law)] for law in linear_relations([current.frac(rate) for rate in field])]
        levels = [self._level(law).xreplace(self._renaming) for law in laws]
        self._system = VectorField(tuple(rate.xreplace(self._renaming) for rate in field), y, p)
        self._space = np.linalg.svd(np.array(laws, dtype=float))[2][len(laws) :].T if laws else np.eye(len(y))
        self._linearised = cache(lambda axis: linearise(self._system, levels, axis))

    def _check_ranges(self, model: Model) -> None:
        """Check the hypotheses just inside each corner, since a range may end on a strict bound."""
        for corner in np.ndindex(*(2,) * len(self.spans)):
            values = {}
            for span, side in zip(self.spans, corner, strict=True):
                low, high = sp.Rational(repr(span.low)), sp.Rational(repr(span.high))
                values[span.symbol] = (high if side else low) + (-1) ** side * (high - low) / 10**15
            try:
                model.with_values(values)
            except InputError as error:
                ranges = " and ".join(f"{s.symbol} from {s.low:g} to {s.high:g}" for s in self.spans)
                raise InputError(f"The range {ranges} leaves what the model allows: {error}") from error

    def _widened(self, model: Model, span: Span, end: float, side: int) -> float:
        """An end of a range, moved out a little if the model allows, so that a point exactly on it is found."""
        inside = {other.symbol: other.samples(3)[0] for other in self.spans}
        with suppress(InputError):
            model.with_values(inside | {span.symbol: (moved := end + side * 1e-10 * abs(end))})
            return moved
        return end

    def _at(self, values: Sequence[float]) -> Model:
        return self.model.with_values(
            {s: sp.Rational(repr(float(v))) for s, v in zip(self.symbols, values, strict=True)}
        )

    def _level(self, law: Sequence[sp.Expr]) -> sp.Expr:
        """A conserved total less its value, which is that of the initial state or else of the disease-free one."""
        total = sp.Add(*(c * state for c, state in zip(law, self.model.states, strict=True)))
        for table in (self.model.initial, self.model.disease_free or {}):
            level = self.model.expand(total.xreplace(dict(table))).xreplace(self._numbers)
            if level.free_symbols <= set(self.symbols):
                return total - level
        raise InputError(
            f"The total {total} is conserved, and the equilibria depend on it. Give each state an initial value."
        )

    def seeds(self, axis: int, fixed: Array, count: int) -> list[Array]:
        """All isolated equilibria at `count` or so values of one parameter; the others have their values in `fixed`."""
        found = []
        for value in self.spans[axis].samples(count):
            values = [value if k == axis else other for k, other in enumerate(fixed)]
            try:
                with budget.limit(budget.remaining() / (count + 2)):
                    budget.check()
                    census = find_equilibria(study(self._at(values)))
            except UndecidedError:
                self.gaps.add("seeds")
                continue
            self.gaps |= set() if census.complete else {"seeds"}
            self.gaps |= {"continuum" for point in census.points if not point.isolated}
            found += [np.array([*point.state.values(), value]) for point in census.points if point.isolated]
        return found

    def network(self, axis: int, fixed: Array, seeds: Sequence[Array]) -> Network:
        """The branches along one parameter. Seeds need only be near equilibria."""
        span, linearised, p = self.spans[axis], self._linearised(axis), np.array(fixed, dtype=float)

        def table(z: Array) -> Array:
            p[axis] = z[-1]
            return linearised(z[:-1], p)

        sizes = np.array([z[:-1] for z in seeds]).reshape(-1, len(self.model.states))
        least = np.where(sizes > 0, sizes, np.inf).min(axis=0, initial=np.inf)
        least[np.isinf(least)] = 1e-3 * min(least.min(), sizes.max(initial=0) or 1.0)
        width = span.high - span.low
        # Many models degenerate where a rate is zero, so a range that starts there is followed from just above.
        low, high = self._limits[axis][0] or _MARGIN * width, self._limits[axis][1]
        floor = np.append(1e-2 * least, low if low > 0 else 1e-3 * width)
        curves = EquilibriumCurves(table, self._space, low, high, floor)
        with np.errstate(all="ignore"):
            polished = [curves.at_parameter(z, np.append(z[:-1] != 0, True)) for z in seeds]
        self.gaps |= {"seeds" for z in polished if z is None}
        network = explore(curves, [z for z in polished if z is not None and (z[:-1] >= 0).all()])
        for z in (*(track.z for track in network.tracks), *(special.z for special in network.specials)):
            z[..., -1] = np.clip(z[..., -1], span.low, span.high)
        self.gaps |= set() if network.exhausted else {"branches"}
        self.gaps |= {"stability" for value in network.untold if not span.is_near_edge(value)}
        return network

    def ends(self, axis: int, z: Array, ends: Sequence[str]) -> tuple[str, ...]:
        """Why a branch ends on each side. A reason that means it is incomplete is also added to `gaps`."""
        edges = [self.spans[axis].is_near_edge(value) for value in z[[0, -1], -1]]
        ends = ["range" if edge and end in ("stalled", "steps") else end for end, edge in zip(ends, edges, strict=True)]
        self.gaps |= {"stalled", "steps", "time"}.intersection(ends)
        return tuple(ends)

    def infected(self) -> list[int]:
        with suppress(UndecidedError):
            return study(self.model).infected
        return []

    def r0(self, values: Array) -> Array | None:
        """R0 for values of the only parameter: NaN where it does not exist; None if not derived, or always 0."""
        function = r0_function(self.model, [self.symbols[0].name], seconds=3.0)
        found = None if function is None else np.broadcast_to(function([values]), values.shape).copy()
        return found if found is not None and found.any() else None
