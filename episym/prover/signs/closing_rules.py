"""The rules that end a proof, for each kind of goal. They are tried when no change of variables settles it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Protocol

import numpy as np
from flint import fmpq

from episym.algebra import matrices
from episym.algebra.fraction import Frac, total
from episym.algebra.matrices import Matrix
from episym.algebra.ring import Ring
from episym.errors import CertificateError
from episym.kernel import signs
from episym.kernel.codec import Codec
from episym.kernel.proofs import ProofStep, Rewriting, read_proof
from episym.kernel.region import Region
from episym.kernel.rounded import Spectrum, ZeroInBox, independent
from episym.kernel.signs import ANY, NEGATIVE, NONNEGATIVE, NONZERO, OPERATORS, POSITIVE, ZERO
from episym.kernel.spectra import Stable, Unstable, blocks_of, conditions, in_basis, off_diagonal
from episym.kernel.steps import Goal, Sign, Step, advance, holds_on_cells
from episym.numerics.newton import Array, newton
from episym.prover.sampling import Cloud
from episym.prover.signs import amgm, substitutions, tangents
from episym.prover.signs.block_bases import Basis, splitting_basis
from episym.prover.signs.substitutions import Substitution

Done = frozenset[object]
Found = list[Step] | None


class Searcher(Protocol):
    """What these rules need of the search, which they call again on what is left to prove."""

    codec: Codec

    def search(self, region: Region, goal: Goal, effort: int, done: Done) -> Found: ...

    def follow(self, region: Region, goal: Goal, move: Substitution, effort: int, done: Done) -> Found: ...

    def conditions(self, region: Region, goals: Iterator[Sign], effort: int, done: Done) -> list[Found] | None: ...

    def once(self, key: tuple[object, ...], compute: Callable[[], object]) -> object: ...

    def ratios(self, region: Region) -> frozenset[int]: ...


def fractions(goal: Goal) -> list[Frac]:
    """What a goal depends on."""
    if isinstance(goal, Sign):
        return [goal.f]
    if isinstance(goal, ZeroInBox):
        return list(goal.equations)
    return [*goal.reals, *(goal.exact if isinstance(goal, Spectrum) else ())]


def close(prover: Searcher, region: Region, goal: Goal, effort: int, done: Done) -> Found:
    if isinstance(goal, Sign):
        return next((p for p in _sign(prover, region, goal, effort, done) if p is not None), None)
    if isinstance(goal, Stable | Unstable):
        split = prover.once(("blocks", region, id(goal)), lambda: (goal, _blocks(region, goal.matrix)))
        assert isinstance(split, tuple)
        basis, blocks = split[1]
        step = (_stable if isinstance(goal, Stable) else _unstable)(prover, region, blocks, effort, done)
        return None if step is None else [{**step, "basis": basis} if basis else step]
    for step in _enclosures(prover, region, goal) if isinstance(goal, ZeroInBox) else [None]:
        try:
            goal.close(region, None if step is None else ProofStep.read(step), prover.codec)
        except CertificateError:
            continue
        return [step] if step else []
    return None


def _blocks(region: Region, matrix: Matrix) -> tuple[Basis | None, list[Matrix]]:
    matrix = matrices.apply(region.pull, matrix)
    basis = splitting_basis(matrix) if any(entry.slots for entry in matrices.entries(matrix)) else None
    return basis, [block for _, block in blocks_of(in_basis(matrix, basis))]


def _conditions(prover: Searcher, region: Region, block: Matrix, test: str) -> Iterator[Sign]:
    """Each condition is expanded once, and only if the earlier ones have proofs."""
    known = prover.once(("conditions", region, tuple(matrices.entries(block)), test), list)
    assert isinstance(known, list)
    yield from known
    for condition in islice(conditions(region, block, test), len(known), None):
        known.append(condition)
        yield condition


def _stable(prover: Searcher, region: Region, blocks: list[Matrix], effort: int, done: Done) -> Step | None:
    parts = []
    for block in blocks:
        metzler = all(region.shows(entry, NONNEGATIVE) for entry in off_diagonal(block))
        test = "metzler" if metzler else "lienard"
        proofs = prover.conditions(region, _conditions(prover, region, block, test), effort, done)
        if proofs is None:
            return None
        parts.append({"test": test, "proofs": proofs})
    return {"rule": "stable", "blocks": parts}


def _unstable(prover: Searcher, region: Region, blocks: list[Matrix], effort: int, done: Done) -> Step | None:
    for index, block in sorted(enumerate(blocks), key=lambda pair: len(pair[1])):
        for condition in conditions(region, block, "routh"):
            if proofs := prover.conditions(region, iter([Sign(condition.f, NEGATIVE)]), effort, done):
                return {"rule": "unstable", "block": index, "condition": list(condition.label), "proof": proofs[0]}
    return None


def _enclosures(prover: Searcher, region: Region, goal: ZeroInBox) -> Iterator[Step]:
    """The printed figures themselves, and then a zero that Newton's method finds from them."""
    ring, encode = region.ring, prover.codec.encode
    figures = {slot: centre for slot, (centre, _) in goal.box.items()}
    yield {"rule": "enclose", "centre": [*map(encode, figures.values())], "radius": "0", "moving": []}
    equations = independent([region.pull(f) for f in goal.equations])
    digit = min(float(digit) for _, digit in goal.box.values())
    for zeros in dict.fromkeys([tuple(slot for slot, x in figures.items() if not x), ()]):
        left = independent([ring.substitute(f, dict.fromkeys(zeros, Frac.of(0))) for f in equations])
        moving = [slot for slot in figures if slot not in zeros][: len(left)]
        centre = figures | (_nearby_zero(ring, left, figures, moving, digit) if moving else {})
        for radius in (1e-8, 1e-5, 1e-2):
            yield {
                "rule": "enclose",
                "centre": [*map(encode, centre.values())],
                "radius": str(Fraction(radius * digit).limit_denominator(10**30)),
                "moving": [k for k, slot in enumerate(figures) if slot in moving],
            }


def _nearby_zero(
    ring: Ring, equations: list[Frac], point: dict[int, Frac], moving: list[int], least: float
) -> dict[int, Frac]:
    """Approximate values of the coordinates `moving` at a zero near `point`; empty if none is found.

    Coordinates smaller than `least` are found to an absolute accuracy.
    """
    start = {slot: np.array([float(x.value)]) for slot, x in point.items()}
    rows = [[f, *(ring.diff(f, slot) for slot in moving)] for f in equations]

    def linearised(x: Array) -> tuple[Array, Array]:
        cloud = Cloud(ring, 1, start | dict(zip(moving, x[:, None], strict=True)))
        table = np.array([[cloud.value(f)[0] for f in row] for row in rows])
        return table[:, 0], table[:, 1:]

    found = newton(linearised, np.concatenate([start[slot] for slot in moving]), lambda x: np.abs(x) + least, steps=30)
    if found is None:
        return {}
    return {slot: Frac.of(fmpq(*x.as_integer_ratio())) for slot, x in zip(moving, found.tolist(), strict=True)}


def _sign(prover: Searcher, region: Region, goal: Sign, effort: int, done: Done) -> Iterator[Found]:
    """Proof attempts, cheapest first."""
    core, mask, codec = region.core(goal.f), goal.mask, prover.codec
    if len(core.slots) <= 1 and core.size <= 200 and holds_on_cells(region, core, mask):
        yield [{"rule": "cells"}]
    evident = region.sign(goal.f)
    if goal.f and signs.within(evident, mask | ZERO):
        yield from _boundaries(prover, region, goal, core, effort, done)
    if effort == 0:
        return
    if not core.slots:
        yield from _contradictions(prover, region)
        return
    if len(factors := _open_factors(region, core)) > 1 and factors[0].size <= 2_000:
        yield prover.follow(region, goal, substitutions.split(factors[0], by_sign=True), effort, done)
    if mask & NONZERO != POSITIVE:
        return
    strict = not mask & ZERO
    core = region.core(goal.f, strict=strict)
    head = {"rule": "sum", "sign": OPERATORS[mask]}
    if (ratios := prover.ratios(region) & core.slots) and (
        by_ratios := amgm.in_ratios(region, core, strict, codec, ratios)
    ):
        yield [{**head, **by_ratios}]
    if core.size <= 400:
        yield from _squares(prover, region, core, head, 0, done)
    decompose = partial(amgm.decompose, region, core, strict, codec, large=effort > 2)
    if parts := prover.once(("sum", region, core, strict, effort > 2), decompose):
        assert isinstance(parts, dict)
        yield [head | parts]
    if core.size > 400:
        return
    excess = tangents.rounded_down(region.ring, core)
    if excess and all(region.shows(term, NONNEGATIVE) for term in excess):
        rest = prover.search(region, Sign(core - total(excess), mask), effort, done)
        yield None if rest is None else [{**head, "terms": [*map(codec.encode, excess)], "rest": rest}]
    yield from _squares(prover, region, core, head, 1, done)
    if all(not region.variable_sign(slot) & NEGATIVE for slot in core.slots):
        yield from _polya(prover, region, core, head)
    if effort > 1 and core.size <= 60 and "orders" not in done:
        yield _by_orders(prover, region, goal, _gaps(region, core), done | {"orders"})
    yield from _splits(prover, region, goal, core, effort, done)


def _boundaries(prover: Searcher, region: Region, goal: Sign, core: Frac, effort: int, done: Done) -> Iterator[Found]:
    """The weak inequality is evident. For the strict one, split on whether a variable is zero."""
    weak = [slot for slot in sorted(core.slots) if region.variable_sign(slot) == NONNEGATIVE]
    if weak:
        yield prover.follow(region, goal, substitutions.split(Frac.variable(weak[0]), by_sign=False), effort, done)


def _contradictions(prover: Searcher, region: Region) -> Iterator[Found]:
    """Show that the region is empty, by proving the opposite of one of its facts."""
    for poly, mask in region.facts.items():
        for side in (POSITIVE, NEGATIVE):
            if not mask & side and poly.size <= 400:
                target, strict = poly if side == POSITIVE else -poly, bool(mask & ZERO)
                core = region.core(target, strict=strict)
                if parts := core == target and amgm.decompose(region, core, strict, prover.codec):
                    sign = ">" if strict else ">="
                    proof = [{"rule": "sum", "sign": sign, **parts}]
                    yield [{"rule": "have", "that": prover.codec.encode(target), "sign": sign, "proof": proof}]


def by_tangents(prover: Searcher, region: Region, goal: Sign, done: Done) -> Found:
    """Replace each exponential and logarithm by a variable that lies on the same side of its tangent."""
    if "tangents" in done or region.changes:
        return None
    done = done.union(["tangents"], (("axiom", s) for s in region.ring.atoms if region.ring.kind(s) in ("exp", "log")))
    for steps in tangents.tangents(region, goal, prover.codec):
        with suppress(CertificateError):
            bounded = region.with_reals(goal.reals)
            for step in read_proof(steps):
                assert isinstance(step, Rewriting)
                bounded = advance(bounded, step, prover.codec)
            if (rest := prover.search(bounded, goal, 1, done)) is not None:
                return [*steps, *rest]
    return None


def by_contradiction(prover: Searcher, region: Region, goal: Goal, f: Frac, effort: int, done: Done) -> Found:
    """If the goal is one factor of a product with a known sign, its wrong sign gives the other factors theirs.

    Likewise if it divides all but one term of an equation, as 1 - x does in (a y + b z) (1 - x) = g x.
    """
    products = (poly.factors()[1] for poly, mask in region.facts.items() if mask & NONZERO in (POSITIVE, NEGATIVE))
    if not 1 < f.size <= 60 or not f.den.is_one() or region.sign(f) & NONZERO != NONZERO:
        return None
    divides = any(len(factors) > 1 and any(p / p.value == f / f.value for p, _ in factors) for factors in products)
    if not divides and f.size == 2 and len(f.slots) == 1 and f.degree(slot := min(f.slots)) == 1:
        b, a = f.coefficients(slot)
        rests = (poly.substitute({slot: -b / a}) for poly, mask in region.facts.items() if mask == ZERO)
        divides = any(rest.size == 1 for rest in rests)
    if not divides:
        return None
    return prover.follow(region, goal, substitutions.split(f, by_sign=True), effort, done)


def _open_factors(region: Region, core: Frac) -> list[Frac]:
    factors = [poly for poly, _ in core.factors()[1] if region.sign(poly) in (ANY, NONZERO)] if core else []
    return sorted(factors, key=lambda poly: poly.size)


def by_factors(prover: Searcher, region: Region, goal: Sign, effort: int, done: Done) -> Found:
    """Prove the sign of the smallest undecided factor as a lemma, so that the others keep their variables."""
    factors = _open_factors(region, goal.f) if goal.f.size <= 20_000 and goal.mask != ZERO else []
    if not factors or (len(factors) == 1 and goal.mask != NONZERO) or ("factor", poly := factors[0]) in done:
        return None
    done |= {("factor", poly)}
    for mask in (POSITIVE, NEGATIVE, NONNEGATIVE, signs.NONPOSITIVE):
        if (proof := prover.search(region, Sign(poly, mask), effort, done)) is not None:
            rest = prover.search(region.assume(poly, mask), goal, effort, done)
            have = {"rule": "have", "that": prover.codec.encode(poly), "sign": OPERATORS[mask], "proof": proof}
            return None if rest is None else [have, *rest]
    return None


def _squares(prover: Searcher, region: Region, core: Frac, head: Step, effort: int, done: Done) -> Iterator[Found]:
    """Complete the square in a variable: 4 A (A y^2 + B y + C) = (2 A y + B)^2 + 4 A C - B^2."""
    tried = 0
    for slot in sorted(core.slots, key=lambda s: (not region.variable_sign(s) & NEGATIVE, core.degree(s))):
        coefficients = core.coefficients(slot)
        half, odd = divmod(len(coefficients) - 1, 2)
        if odd or not region.shows(coefficients[-1], POSITIVE) or (tried := tried + 1) > 3:
            continue
        x, lead = Frac.variable(slot), coefficients[-1]
        root = x**half
        for k in range(half - 1, -1, -1):
            gap = core / lead - root * root
            if gap.degree(slot) == half + k:
                root += gap.coefficients(slot)[-1] / (gap.bottom * 2) * x**k
        square = lead * root * root
        if root.size > 1 and (rest := core - square).degree(slot) < 2 * half:
            mask = signs.MASKS[head["sign"]]
            if (proof := prover.search(region, Sign(rest, mask), effort, done)) is not None:
                yield [{**head, "terms": [prover.codec.encode(square)], "rest": proof}]


def _polya(prover: Searcher, region: Region, core: Frac, head: Step) -> Iterator[Found]:
    """Multiply by powers of the sum of the variables (Pólya 1928), and try AM-GM again on the first."""
    mask, plain = signs.MASKS[head["sign"]], total(map(Frac.variable, core.slots))
    base = plain if _is_homogeneous(core) and region.shows(plain, POSITIVE) else plain + 1
    multiplier = base
    for power in range(1, 25):
        if multiplier.size * core.size > 40_000:
            return
        step = {**head, "multiplier": prover.codec.encode(multiplier)} if power == 1 else None
        if min((whole := core * multiplier).num.coeffs()) > 0 and region.shows(whole, mask):
            yield [{**head, "multiplier": prover.codec.encode(multiplier), "rest": []}]
        if step and core.size <= 60 and (parts := amgm.decompose(region, core * base, not mask & ZERO, prover.codec)):
            yield [{**step, **parts}]
        multiplier *= base


def _splits(prover: Searcher, region: Region, goal: Sign, core: Frac, effort: int, done: Done) -> Iterator[Found]:
    """Separate the signs of a variable, or its zero from the rest."""
    slots = [slot for slot in sorted(core.slots) if not region.ring.is_number(Frac.variable(slot))]
    for slot in slots:
        x, mask = Frac.variable(slot), region.variable_sign(slot)
        if mask & NEGATIVE:
            move = substitutions.split(x, by_sign=True) if mask & POSITIVE else Substitution((0,), slot, -x)
            yield prover.follow(region, goal, move, effort, done)
            return
    if weak := [slot for slot in slots if region.variable_sign(slot) == NONNEGATIVE]:
        yield prover.follow(region, goal, substitutions.split(Frac.variable(weak[0]), by_sign=False), effort, done)


def _gaps(region: Region, core: Frac) -> list[Frac]:
    """The differences between a few variables and, unless the polynomial is homogeneous, the number one."""
    points = [Frac.variable(slot) for slot in sorted(core.slots) if slot not in region.ring.atoms]
    points += [] if _is_homogeneous(core) else [Frac.of(1)]
    return [a - b for k, a in enumerate(points) for b in points[:k]] if len(points) <= 4 else []


def _by_orders(prover: Searcher, region: Region, goal: Sign, gaps: list[Frac], done: Done) -> Found:
    """Split into every order of the variables; in each, their differences become the new variables."""
    if not gaps:
        return None
    move, proofs = substitutions.split(gaps[0], by_sign=True), {}
    for operator, case in move.cases(region).items():
        deeper = gaps[1:] and not case.empty
        proof = _by_orders(prover, case, goal, gaps[1:], done) if deeper else prover.search(case, goal, 1, done)
        if proof is None:
            return None
        proofs[operator] = proof
    return move.steps(region, prover.codec, proofs)


def _is_homogeneous(poly: Frac) -> bool:
    return len({sum(e for _, e in monomial) for monomial, _ in poly.terms()}) == 1
