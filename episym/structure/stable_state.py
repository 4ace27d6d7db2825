"""Which of several disease-free states can be stable without disease. Each sign that decides is proved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain

from episym.algebra import budget, matrices
from episym.algebra.fraction import Frac
from episym.algebra.matrices import Matrix
from episym.kernel.codec import Codec
from episym.kernel.domains import realness
from episym.kernel.region import Fact, Region
from episym.kernel.seasons import timed
from episym.kernel.signs import ANY, NONNEGATIVE, NONPOSITIVE, POSITIVE
from episym.kernel.spectra import blocks_of, off_diagonal
from episym.kernel.steps import Sign
from episym.prover.signs.search import Prover
from episym.structure.exact_model import ExactModel

Point = list[Frac]

_EFFORTS = range(2)  # a fixed depth, so that the budget cannot change which signs are found
_MOST_HURWITZ = 4  # states in a block; past that, only the signs of the coefficients are used


def proves(study: ExactModel, region: Region, f: Frac, mask: int) -> bool:
    """Whether `f` is shown to have one of these signs on the whole region."""
    try:
        pulled = region.pull(f)
    except ZeroDivisionError:
        return False
    if region.shows(pulled, mask):
        return True
    is_open = region.sign(pulled) & mask and not study.ring.is_number(pulled)
    return bool(is_open) and _prover(study).prove(region, Sign(f, mask), _EFFORTS) is not None


@budget.remembered(16)
def _prover(study: ExactModel) -> Prover:
    return Prover(Codec(study.ring))


class Candidate:
    """An equilibrium without infection, on a region of parameters."""

    def __init__(self, study: ExactModel, region: Region, point: Point) -> None:
        self.study, self.region, self.point = study, region, point

    @cached_property
    def existence(self) -> list[Fact]:
        """It is real, and its coordinates are positive. One that is zero makes it another of the equilibria."""
        region, own = self.region, [(x, POSITIVE) for x in self.point if x]
        own = [
            (x, mask) for x, mask in own if x in self.study.system.x or not region.shows(region.pull(x), NONNEGATIVE)
        ]
        return list(dict.fromkeys([*realness(self.study.ring, *self.point), *own]))

    @cached_property
    def _blocks(self) -> list[tuple[list[int], Matrix]]:
        ring, system, at = self.study.ring, self.study.system, dict(enumerate(self.point))
        rest = [i for i in system.slots if i not in self.study.infected]
        with suppress(ZeroDivisionError):
            block = matrices.submatrix(system.jacobian, rest)
            blocks = blocks_of(matrices.apply(lambda f: ring.reduce(ring.substitute(f, at)), block))
            steady = (pair for pair in blocks if len(pair[0]) == 1 or not timed(ring, *matrices.entries(pair[1])))
            return [([rest[k] for k in rows], part) for rows, part in steady]
        return []

    def _hurwitz(self, block: Matrix) -> Iterator[Fact]:
        """The Routh-Hurwitz conditions, without the zero eigenvalues that a continuum has."""
        ring, monic = self.study.ring, [Frac.of(1), *matrices.charpoly(block)]
        while ring.is_zero(monic[-1]):
            monic.pop()
        yield from ((ring.reduce(a), POSITIVE) for a in monic[1:] if a)
        is_metzler = all(self.region.shows(self.region.pull(f), NONNEGATIVE) for f in off_diagonal(block))
        if len(block) <= _MOST_HURWITZ and not is_metzler:
            minors = (matrices.hurwitz_minor(monic, k) for k in range(2, len(monic) - 1))
            yield from ((ring.reduce(minor), POSITIVE) for minor in minors if minor)

    @cached_property
    def resistance(self) -> list[Fact]:
        """No state that it lacks can invade it."""
        return [fact for rows, block in self._blocks if not self._has(rows) for fact in self._hurwitz(block)]

    @cached_property
    def balance(self) -> list[Fact]:
        """It is stable among the states that it has."""
        return [fact for rows, block in self._blocks if self._has(rows) for fact in self._hurwitz(block)]

    def _has(self, states: Sequence[int]) -> bool:
        return any(self.point[i] for i in states)

    def obstacle(self, region: Region, *, balanced: bool = True) -> list[Fact]:
        """Signs on `region` by which it does not exist or is not linearly stable, if there are any.

        The last one says so, and those before it make its roots real.
        """
        facts = chain(self.existence, self.resistance, self.balance if balanced else ())
        for position, (f, mask) in enumerate(facts):
            budget.check()
            fails = proves(self.study, region, f, ANY & ~mask)
            if fails or (position < len(self.existence) and (region := region.given([(f, mask)])).empty):
                return [*realness(self.study.ring, f), (f, ANY & ~mask)]
        return []

    @property
    def is_stable(self) -> bool:
        """Whether it is shown to meet the conditions of stability wherever it exists."""
        return not needed(self.study, self.region.given(self.existence), [*self.resistance, *self.balance])

    @property
    def conditions(self) -> list[Fact]:
        """The signs by which it exists and is linearly stable, without those that follow from the others."""
        return needed(self.study, self.region, [*self.existence, *self.resistance, *self.balance])

    def is_sole(self, rivals: Sequence[Candidate]) -> bool:
        """Whether, wherever it exists, no rival is stable."""
        region = self.region.given(self.existence)
        return all(rival is self or rival.obstacle(region) for rival in rivals)


def needed(study: ExactModel, region: Region, facts: Sequence[Fact]) -> list[Fact]:
    """The same conditions on the parameters, without evident factors, and without those that the others imply."""
    kept: list[Fact] = []
    for f, mask in facts:
        known = region.given(kept)
        if f not in study.system.x and not proves(study, known, f, mask):
            core = known.core(known.pull(f))
            kept.append((-core, NONNEGATIVE) if mask == NONPOSITIVE else (core, mask))
    for fact in [*kept]:
        others = [other for other in kept if other is not fact]
        if not realness(study.ring, *(f for f, _ in others)) and proves(study, region.given(others), *fact):
            kept = others
    return kept


def contenders(candidates: Sequence[Candidate], region: Region) -> list[Candidate]:
    """Those that may be stable on `region`. If none is, as inside a limit cycle, those that nothing can invade."""
    stable = [each for each in candidates if not each.obstacle(region)]
    return stable or [each for each in candidates if not each.obstacle(region, balanced=False)]
