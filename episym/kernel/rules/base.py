"""Rules that derive facts about a compact invariant set, until it is seen to be one point or empty.

An attractor that is a single point is globally asymptotically stable, so no separate proof of stability is needed.

Trusted:
- A smooth function has derivative zero along the flow where it is largest on a compact invariant set.
- LaSalle: if V' <= 0 on such a set, V is constant on a compact invariant subset where it is largest.
- Perron-Frobenius for Metzler matrices, and the comparison principle.
- Uniform persistence when the attractor of an invariant face is one repelling point, and the interior attractor
  that comes with it (Smith and Thieme 2011; Zhao 2017).
- The theorems of Bendixson-Dulac and Poincaré-Bendixson.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from episym.algebra import matrices
from episym.algebra.fraction import ONE, Frac
from episym.algebra.matrices import Matrix
from episym.kernel.flow import Dynamics, is_affine
from episym.kernel.region import Fact, Region
from episym.kernel.signs import MASKS, NEGATIVE, NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE, ZERO, flip
from episym.kernel.spectra import Stable, off_diagonal
from episym.kernel.statement import presumes
from episym.kernel.steps import EMPTY, Oracle, Sign, Step, insist


@dataclass(frozen=True)
class Limit:
    """What is known on a compact invariant set.

    `attracts` is "all" for the global attractor, "positive" or "persistent" for that of the positive solutions, and
    empty for any other set. `facts` are those that need not hold along solutions off the set.
    """

    flow: Dynamics
    constants: Region  # the parameters and the point, without the states
    full: Region  # the same, with every hypothesis
    region: Region
    attracts: str = "all"
    facts: tuple[Fact, ...] = ()
    face: Sequence[int] = ()  # the states whose sum persists

    def knowing(self, facts: Iterable[Fact]) -> Limit:
        facts = tuple(facts)
        return replace(self, region=self.region.given(facts), facts=(*self.facts, *facts))

    def subset(self, facts: Iterable[Fact]) -> Limit:
        return replace(self.knowing(facts), attracts="")

    def indices(self, names: Sequence[str]) -> list[int]:
        insist(names and len(set(names)) == len(names), "a step needs distinct states")
        return [self.flow.system.states.index(name) for name in names]


@dataclass(frozen=True)
class Deduction:
    """`after` holds once the `goals` are shown on `subset`."""

    after: Limit
    subset: Limit | None = None
    goals: Sequence[Sign] = ()


def equals(values: Iterable[Frac], targets: Iterable[Frac]) -> list[Sign]:
    return [Sign(a - b, ZERO, ("reaches", a, b)) for a, b in zip(values, targets, strict=True)]


def check_lemma(limit: Limit, step: Step, oracle: Oracle) -> Deduction:
    """A fact on the parameters and the point, from all the hypotheses."""
    fact = limit.flow.read(limit.full, step["that"], oracle, constant=True), MASKS[step["sign"]]
    oracle.require(limit.full, Sign(*fact, ("lemma",)))
    return Deduction(replace(limit, constants=limit.constants.given([fact]), region=limit.region.given([fact])))


def check_bound(limit: Limit, step: Step, oracle: Oracle) -> Deduction:
    """If each function falls where it is positive and the largest, none is positive."""
    functions = [limit.flow.read(limit.region, text, oracle) for text in step["functions"]]
    for g in functions:
        top = limit.region.given([(g, POSITIVE), *((g - other, NONNEGATIVE) for other in functions)])
        oracle.require(top, Sign(limit.flow.rate(g), NEGATIVE, ("falls", g)))
    return Deduction(limit.knowing((g, NONPOSITIVE) for g in functions))


def centred_rate(limit: Limit, g: Frac, step: Step) -> Frac:
    """The derivative of an affine function, less a multiple of its value at the equilibrium, which is zero."""
    flow = limit.flow
    insist(is_affine(flow.system, g), "a function must be linear in the states")
    if not step.get("scaled"):
        return flow.rate(g, ONE)
    insist(limit.constants.shows(limit.constants.pull(flow.starred(g)), NONZERO), "a scale may vanish")
    return flow.rate(g, g / flow.starred(g))


def check_constant(limit: Limit, step: Step, oracle: Oracle) -> Deduction:
    """A function that is constant on an invariant set has derivative zero there."""
    g, value = (limit.flow.read(limit.region, step[key], oracle, constant=key == "value") for key in ("of", "value"))
    oracle.require(limit.region, Sign(g - value, ZERO, ("constant", g, value)))
    rate = centred_rate(limit, g, step) if step.get("centred") else limit.flow.rate(g)
    return Deduction(limit.knowing([(g - value, ZERO), (rate, ZERO)]))


def read_matrix(limit: Limit, rows: Sequence[Sequence[str]], size: int, oracle: Oracle) -> Matrix:
    insist(len(rows) == size and all(len(row) == size for row in rows), "a matrix has the wrong shape")
    return [[limit.flow.read(limit.constants, text, oracle, constant=True) for text in row] for row in rows]


def check_linear(limit: Limit, step: Step, oracle: Oracle) -> Deduction:
    """The only bounded complete solution of y' = M y, for a stable M, is zero."""
    y = [limit.flow.read(limit.region, text, oracle) for text in step["functions"]]
    matrix = read_matrix(limit, step["matrix"], len(y), oracle)
    for g, row in zip(y, matrix, strict=True):
        rate = centred_rate(limit, g, {}) if step.get("centred") else limit.flow.rate(g)
        oracle.require(limit.region, Sign(rate - matrices.dot(row, y), ZERO, ("linear", g)))
    oracle.require(limit.constants, Stable(matrix, ("linear",)))
    return Deduction(limit.knowing((g, ZERO) for g in y))


def require_side(limit: Limit, mask: int, oracle: Oracle) -> None:
    """R0 - 1 has one of these signs."""
    if not presumes(limit.flow.problem, mask):
        gap = limit.flow.constant(limit.flow.problem.threshold.r0) - 1
        goal = Sign(gap, mask, ("threshold",)) if mask == POSITIVE else Sign(-gap, flip(mask), ("threshold",))
        oracle.require(limit.full, goal)


def require_irreducible(limit: Limit, matrix: Matrix, oracle: Oracle) -> None:
    """The matrix is Metzler, and its positive entries link all its rows."""
    links = {}
    for entry in off_diagonal(matrix):
        links[entry] = oracle.attempt(limit.constants, Sign(entry, POSITIVE, ("link",)))
        if not links[entry]:
            oracle.require(limit.constants, Sign(entry, NONNEGATIVE, ("off-diagonal",)))
    pattern = [[links.get(entry, False) for entry in row] for row in matrix]
    if len(matrices.components(pattern)) > 1:
        oracle.require(limit.constants, EMPTY)
