"""A claim that is not proved, set up for explaining: its goals, sample points, and variants to decide."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property, reduce
from typing import Any

import numpy as np
import sympy as sp

from episym.algebra import budget
from episym.algebra.fraction import Frac
from episym.claims.decide import settle
from episym.errors import EpisymError
from episym.kernel.signs import NONZERO
from episym.prover import sampling
from episym.prover.decision import Ruling
from episym.prover.sampling import Array, Cloud
from episym.prover.verdict import Verdict
from episym.prover.witnesses.parametrise import Chart
from episym.prover.witnesses.search import PointSearch
from episym.structure.context import Context

R0 = sp.Symbol("R0")

_OPERATIONS: dict[type, Callable[..., Array]] = {
    sp.Add: lambda *terms: reduce(np.add, terms),
    sp.Mul: lambda *factors: reduce(np.multiply, factors),
    sp.Pow: np.power,
    sp.exp: np.exp,
    sp.log: np.log,
}


@contextmanager
def optional(share: float = 1.0) -> Iterator[None]:
    """Run a block on a share of the remaining budget, and ignore its failure."""
    failures = (EpisymError, ArithmeticError, RecursionError, np.linalg.LinAlgError)
    with suppress(*failures), budget.limit(share * budget.remaining()), np.errstate(all="ignore"):
        yield


def is_operation(expr: sp.Basic) -> bool:
    return expr.func in _OPERATIONS


class FailedClaim:
    def __init__(self, context: Context, verdict: Verdict, outcome: Ruling) -> None:
        self.context, self.claim, self.witness, self.outcome = context, verdict.statement, verdict.witness, outcome
        self.system, self.ring = context.system, context.ring
        self.problem, self.meaning = context.workshop.pose(self.claim)
        self.region = self.problem.region()

    def decide(self, **changes: Any) -> Ruling:
        budget.check()
        return settle(self.context, {**self.claim, **changes}).ruling

    def proves(self, **changes: Any) -> bool:
        return self.decide(**changes).verdict == "proved"

    @property
    def has_r0(self) -> bool:
        """Whether the claim has called for R0, and may write it by that name."""
        return self.problem.derived is not None and "R0" not in self.problem.names

    def read(self, expr: sp.Expr) -> Frac:
        known = {}
        if R0 in expr.free_symbols and "R0" not in self.problem.names:
            known["R0"] = self.problem.apart(self.problem.threshold.r0)
        return self.system.convert(expr, known, fold=True)

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        """Every name that the claim may use."""
        return [*map(sp.Symbol, self.problem.names), *([R0] if self.has_r0 else [])]

    def chart(self) -> Chart | None:
        """A chart of the hypotheses that has no equation left, with its bounds solved if possible."""
        slots = {self.ring.slot(name) for name in self.problem.names if name not in self.system.definitions}
        slots |= self.ring.symbols(*(f for f, _ in self.problem.hypotheses))
        slots |= {self.ring.slot("t")} if "t" in self.ring else set()
        charts = PointSearch(self.region, sorted(slots - self.problem.fixed.keys())).charts(2)
        return next((chart for chart in reversed([*charts]) if not chart.equations), None)

    @cached_property
    def generic(self) -> "Sample":
        """A few points with no special features that meet the equations among the hypotheses, or else the witness."""
        chart, rng = None, np.random.default_rng(0)
        with optional(0.3):
            chart = self.chart()
        if chart is None:
            return self.at(self.witness or {})
        x = draw(chart, 64, lambda mask: sampling.signed(rng, mask & NONZERO or mask, rng.uniform(0.3, 3, 64)))
        return Sample(self, chart.cloud(x[np.argsort(chart.margin(None, x), kind="stable")[:4]]))

    def at(self, witness: Mapping[sp.Symbol, sp.Expr]) -> "Sample":
        values = {self.ring.slot(name.name): np.array([complex(value).real]) for name, value in witness.items()}
        return Sample(self, Cloud(self.ring, 1, values))


def draw(chart: Chart, size: int, numbers: Callable[[int], Array]) -> Array:
    """Values of a chart's free variables, from a source of numbers with given signs."""
    return np.array([numbers(chart.region.variable_sign(slot)) for slot in chart.free]).reshape(-1, size).T


class Sample:
    """Floating-point values of expressions at some points. They screen candidates and never decide."""

    def __init__(self, failed: FailedClaim, cloud: Cloud) -> None:
        self.failed, self.cloud = failed, cloud
        self._leaves: dict[sp.Basic, Array] = {}

    def __call__(self, expr: sp.Expr, known: Mapping[sp.Expr, Array] | None = None) -> Array:
        if known and expr in known:
            return known[expr]
        if is_operation(expr):
            budget.spend(2 + len(expr.args) * (1.5 + self.cloud.size / 500))
            return _OPERATIONS[expr.func](*(self(arg, known) for arg in expr.args))
        if expr not in self._leaves:
            self._leaves[expr] = self._leaf(expr)
        return self._leaves[expr]

    def _leaf(self, expr: sp.Expr) -> Array:
        if expr.is_Number:
            return np.full(self.cloud.size, float(expr))
        if expr.is_Symbol and expr.name in self.failed.system.definitions:
            return self(self.failed.system.definitions[expr.name])
        return self.cloud.value(self.failed.read(expr))


def agree(values: Array, target: Array) -> Any:
    """Whether values match along the last axis, at every point where the target is finite."""
    known = np.isfinite(target)
    return (np.isclose(values, target, rtol=1e-7, atol=1e-11) | ~known).all(axis=-1) & known.any()
