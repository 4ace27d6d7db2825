"""The results on how parameters move R0. A formula may use the abbreviations in its result's `names`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from episym.errors import InputError
from episym.model.names import suggestion
from episym.model.relation import Relation
from episym.model.result import Result
from episym.prover.verdict import Verdict
from episym.status import Reason

Names = Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True, repr=False)
class Elasticity(Result):
    """(p/R0) dR0/dp."""

    parameter: sp.Symbol
    expr: sp.Expr | None
    """In the model's parameters alone; piecewise if R0 is a maximum. None if R0 has no closed form."""
    cases: tuple[tuple[sp.Expr, sp.Expr], ...]
    """Each formula that R0 is the maximum of (mostly just one), with its elasticity, in terms of `names`."""
    names: Names
    value: float | None
    """None if a value is missing, or where R0 is zero or has no derivative."""
    sign: str
    """That of dR0/dp for all parameter values: positive, negative, nonnegative, nonpositive, zero, depends or
    undecided."""
    proofs: tuple[Verdict, ...]
    """What `sign` rests on. If it depends: two refutations, whose witnesses have a positive and a negative sign."""
    obstacle: Reason = Reason.NONE
    """Why there is no `value` although every parameter has one: kink, jump, singular-r0, zero-r0 or no-r0."""
    jumps: bool = False
    """Whether the parameter chooses between cases of R0. The formula and the sign say nothing of a jump there."""


@dataclass(frozen=True, repr=False)
class Elasticities(Result):
    """The elasticities, from the largest in size to the smallest. Index them by parameter."""

    items: tuple[Elasticity, ...]
    absent: tuple[sp.Symbol, ...]
    """The parameters that R0 does not involve. They are in no item."""
    assumed: tuple[Relation, ...] = ()
    """Hypotheses that the model lacks, without which R0 has no meaning."""

    def __iter__(self) -> Iterator[Elasticity]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, parameter: str | sp.Symbol) -> Elasticity:
        name, by_name = str(parameter), {str(item.parameter): item for item in self.items}
        if name in map(str, self.absent):
            raise InputError(f"R0 does not involve {name}, so its elasticity is zero and it is listed in `absent`.")
        if name not in by_name:
            raise InputError(f"There is no elasticity for {name}. {suggestion(name, by_name, kind='parameters')}")
        return by_name[name]


@dataclass(frozen=True)
class Crossing:
    """A solution at the model's values, in floating point."""

    value: float
    side: str
    """Where the quantity is negative nearby: below, above, both or neither."""
    allowed: bool | None
    """Whether it meets the hypotheses. None if they involve a parameter that has no value."""
    jump: bool = False
    """Whether the quantity jumps across zero there, and so is no solution in the strict sense."""


@dataclass(frozen=True, repr=False)
class CriticalValue(Result):
    """Where a quantity changes sign as `parameter` varies: R0 - 1, or the derivative of R0 in `intervention`."""

    parameter: sp.Symbol
    intervention: sp.Symbol | None
    expr: sp.Expr | None
    """In the model's parameters alone, if one formula gives it."""
    compact: sp.Expr | None
    """`expr` in terms of `names`."""
    roots: tuple[sp.Expr, ...]
    """The roots of `polynomial` of degree one or two, less those proved to lie outside the allowed range."""
    polynomial: sp.Expr | None
    """Every solution is one of its roots. None if the parameter is inside a function such as exp."""
    names: Names
    given: tuple[Relation, ...]
    """Conditions on the other parameters without which R0 stays at or above 1. `side` assumes them."""
    side: str
    """Where the quantity is negative, for all parameter values; it is positive on the other side. below, above,
    depends (below if `condition` holds, above if its reverse does) or undecided."""
    condition: Relation | None
    bounds: tuple[Relation, ...]
    """The hypotheses that involve the parameter: its allowed range."""
    in_range: str
    """Whether `expr` meets them: always, never, depends or undecided."""
    proofs: tuple[Verdict, ...]
    """What `side` and `in_range` rest on."""
    crossings: tuple[Crossing, ...] | None
    """The solutions at the model's values; None if one is missing, if they are not isolated, or if R0 has no derivative
    in `intervention` there. Without `polynomial`, a scan may miss some."""
    assumed: tuple[Relation, ...] = ()

    @property
    def value(self) -> float | None:
        """The only solution in the allowed range at the model's values; None if there is none, or several."""
        found = [crossing.value for crossing in self.crossings or () if crossing.allowed is not False]
        return found[0] if len(found) == 1 else None


@dataclass(frozen=True, repr=False)
class Impact(Result):
    """1 - R0/`baseline`, where `baseline` is R0 with the settings in `without`."""

    without: Mapping[sp.Symbol, sp.Expr]
    expr: sp.Expr | None
    """In the model's parameters alone, as is `baseline`. None if R0 has no closed form."""
    baseline: sp.Expr | None
    compact: sp.Expr | None
    names: Names
    value: float | None
    sign: str
    """With the words of `Elasticity.sign`. Positive means that the measure lowers R0."""
    condition: Relation | None
    """If the sign depends or is undecided: it is positive exactly where this holds."""
    proofs: tuple[Verdict, ...]
    assumed: tuple[Relation, ...] = ()


@dataclass(frozen=True, repr=False)
class Control(Result):
    """The elasticities, and the critical values that have a short formula."""

    elasticities: Elasticities
    critical_values: tuple[CriticalValue, ...]
