"""The steps that rewrite or divide a region, and the replay of a proof.

A proof is a list of steps. It ends with a case split, with a rule of its goal, or with nothing if the goal
has become evident.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from episym.algebra import balls, budget
from episym.algebra.fraction import ZERO as NOUGHT
from episym.algebra.fraction import Frac
from episym.errors import CertificateError, UndecidedError
from episym.kernel import signs
from episym.kernel.axioms import axioms, tangent_at, tangent_line
from episym.kernel.codec import Codec, new_variable
from episym.kernel.region import Fact, Region
from episym.kernel.signs import MASKS, NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE, ZERO
from episym.status import Reason

Step = Mapping[str, Any]
Proof = Sequence[Step]


class Goal(Protocol):
    def close(self, region: Region, step: Step | None, codec: Codec) -> None:
        """Check the last step of a proof, or with None that the goal is evident."""

    def fails(self, point: Region) -> bool:
        """Whether the goal is certainly false at a point where every variable is fixed."""


def insist(condition: object, message: str) -> None:
    if not condition:
        raise CertificateError(message)


def replay(region: Region, goal: Goal, proof: Proof, codec: Codec) -> None:
    """Raise CertificateError unless `proof` shows that `goal` holds on all of `region`."""
    for position, step in enumerate(proof):
        budget.check()
        if region.empty:
            return
        if step["rule"] in ("solve", "unfold", "axiom", "have"):
            region = advance(region, step, codec)
            continue
        insist(position == len(proof) - 1, "steps follow the end of a proof")
        if step["rule"] != "split":
            goal.close(region, step, codec)
            return
        divider = codec.decode(step["on"], len(region.changes))
        insist(region.defines(divider), "a split divides by something that may vanish")
        missed = region.sign(divider)
        for operator, case in step["cases"].items():
            replay(region.assume(divider, MASKS[operator]), goal, case, codec)
            missed &= ~MASKS[operator]
        insist(not missed, "the cases of a split miss part of the region")
        return
    if not region.empty:
        goal.close(region, None, codec)


def advance(region: Region, step: Step, codec: Codec) -> Region:
    depth = len(region.changes)
    if step["rule"] == "have":
        lemma, mask = codec.decode(step["that"], depth), MASKS[step["sign"]]
        insist(region.defines(lemma), "a lemma divides by something that may vanish")
        insist(mask != ZERO or _is_real(region, lemma), "an equation is stated on a root that may not be real")
        replay(region, Sign(lemma, mask), step["proof"], codec)
        return region.assume(lemma, mask)
    variable = codec.decode(step["for"], depth)
    insist(len(variable.slots) == 1 and variable == Frac.variable(min(variable.slots)), "a step needs a variable")
    slot = min(variable.slots)
    if step["rule"] == "axiom":
        return region.given(stated(region, slot, step, codec))
    insist(region.pull(variable) == variable, "a variable is replaced twice")
    if step["rule"] == "solve":
        return solve(region, slot, codec.decode(step["from"], depth))
    insist(region.ring.kind(slot) == "name", "only a name can be unfolded")
    return unfold(region, slot)


def stated(region: Region, slot: int, step: Step, codec: Codec) -> list[Fact]:
    """The facts that an axiom step adds on the atom in `slot`."""
    if "tangent" not in step and "at" not in step:
        return axioms(region, slot)
    insist(axioms(region, slot), "a function may be undefined")
    if "at" in step:
        return tangent_at(region, slot, min(codec.decode(step["at"]).slots))
    numbers = [*map(codec.decode, step["tangent"])]
    insist(balls.has_real_parts(region.ring, *numbers), "a tangent is not taken at a real number")
    return tangent_line(region.ring, slot, *numbers)


def _is_real(region: Region, f: Frac) -> bool:
    """Whether all roots and logarithms in `f` are evidently real. Only then may f = 0 be assumed of real variables."""
    ring = region.ring
    roots = [ring.atoms[slot] for slot in ring.within(f) if ring.kind(slot) in ("radical", "root", "log")]
    return all(atom.kind != "root" and region.shows(region.pull(atom.args[0]), POSITIVE) for atom in roots)


def unfold(region: Region, slot: int) -> Region:
    value = region.pull(region.ring.atoms[slot].args[0])
    if slot in value.slots:
        return region.assume(value - Frac.variable(slot), ZERO)
    return region.replace(slot, value)


def solve(region: Region, slot: int, h: Frac) -> Region:
    """Make h = (a x + b)/(c x + d) a variable in place of x, or eliminate x if h = 0.

    The new variable takes whatever sign is evident for h, and x = (b - d u)/(c u - a) wherever
    a d - b c is not zero. So the new region covers the old one by construction.
    """
    insist(max(h.degree(slot), h.bottom.degree(slot)) == 1, "a change of variables is not linear-fractional")
    insist(region.defines(h), "a change of variables divides by something that may vanish")
    (b, a), (d, c) = ([*part.coefficients(slot), NOUGHT][:2] for part in (h.top, h.bottom))
    mask = region.sign(h)
    if mask == ZERO:
        insist(region.shows(a, NONZERO) or region.shows(b, NONZERO), "an equation may not determine its variable")
        return region.assume(a, NONZERO).replace(slot, -b / a)
    insist(region.shows(a * d - b * c, NONZERO), "a change of variables misses part of the region")
    u = new_variable(region.ring, len(region.changes))
    return region.replace(slot, (b - d * u) / (c * u - a), (u, mask))


@dataclass(frozen=True)
class Sign:
    """The goal that `f` has one of the signs in `mask` wherever it is defined."""

    f: Frac
    mask: int
    label: tuple[Any, ...] = field(default=(), compare=False)

    def current(self, region: Region) -> Frac:
        f = region.pull(self.f)
        if self.mask == ZERO and f:
            f = region.pull(region.ring.reduce(region.ring.substitute(self.f, region.fixed)))
            return NOUGHT if region.ring.is_zero(f) else f
        return f

    def fails(self, point: Region) -> bool:
        try:
            value = point.pull(self.f)
        except ZeroDivisionError:
            return False
        if self.mask == ZERO:
            return balls.is_nonzero(point.ring, value)
        sign = balls.number_sign(point.ring, value)
        return sign is not None and not signs.of(sign) & self.mask

    def close(self, region: Region, step: Step | None, codec: Codec) -> None:
        f = self.current(region)
        if step is None:
            insist(region.shows(f, self.mask), "a sign is not evident")
        elif step["rule"] == "cells":
            insist(holds_on_cells(region, region.core(f), self.mask), "a sign fails between or at real roots")
        else:
            mask = MASKS[step["sign"]]
            insist(step["rule"] == "sum" and mask & NONZERO in (POSITIVE, NEGATIVE), "unknown rule")
            insist(signs.within(mask, self.mask), "a step proves another sign")
            strict = not mask & ZERO
            _check_sum(region, region.core(f if mask & POSITIVE else -f, strict=strict), strict, step, codec)


EMPTY = Sign(NOUGHT, POSITIVE)  # holds only where there is no point


def _check_sum(region: Region, core: Frac, strict: bool, step: Step, codec: Codec) -> None:
    """multiplier * core = evidently nonnegative terms + gaps in AM-GM + a rest that has its own proof."""

    def read(text: str, mask: int) -> Frac:
        f = codec.decode(text, len(region.changes))
        insist(region.defines(f) and region.shows(f, mask), "a part of a sum lacks its sign")
        return f

    rest = core * read(step.get("multiplier", "1"), POSITIVE)
    for text in step.get("terms", ()):
        term = read(text, NONNEGATIVE)
        rest, strict = rest - term, strict and not region.shows(term, POSITIVE)
    for mean in step.get("means", ()):
        bases = [read(text, POSITIVE) for text in mean["bases"]]
        rest -= mean_gap(bases, [(read(weight, NONNEGATIVE), powers) for weight, powers in mean["terms"]])
    replay(region, Sign(rest, POSITIVE if strict else NONNEGATIVE), step["rest"], codec)


def mean_gap(bases: Sequence[Frac], terms: Sequence[tuple[Frac, Sequence[int]]]) -> Frac:
    """The sum of c (m - 1) over weights c >= 0 and monomials m in positive bases.

    It is at least the sum of c log m, which is checked to be zero.
    """
    gap, balance = NOUGHT, [NOUGHT] * len(bases)
    for weight, powers in terms:
        monomial = Frac.of(1)
        for k, (base, power) in enumerate(zip(bases, powers, strict=True)):
            insist(type(power) is int and abs(power) <= 1000, "an exponent is not a small integer")
            monomial, balance[k] = monomial * base**power, balance[k] + weight * power
        gap += weight * (monomial - 1)
    insist(not any(balance), "the weights of a mean do not balance")
    return gap


def holds_on_cells(region: Region, f: Frac, mask: int) -> bool:
    """Decide a sign in one variable, with the facts on that variable alone, by isolating real roots."""
    ring = region.ring
    slots = f.slots or next((p.slots for p in region.facts if len(p.slots) == 1 and _excludes(region, p)), f.slots)
    if len(slots) != 1:
        return False
    (slot,) = slots
    facts = [
        (Frac.variable(slot), region.variable_sign(slot)),
        *(x for x in region.facts.items() if x[0].slots == slots),
    ]
    for sample in balls.cell_samples(ring, [f, *(poly for poly, _ in facts)], slot):
        point = Region(ring, {slot: sample})
        if not any(Sign(*fact).fails(point) for fact in facts) and not holds_at(point, f, mask):
            return False
    return True


def _excludes(region: Region, poly: Frac) -> bool:
    """Whether the facts on the variable of `poly` cannot all hold."""
    return holds_on_cells(region, -(poly * poly), POSITIVE)


def holds_at(point: Region, f: Frac, mask: int) -> bool:
    """Whether a fact is certainly defined and true at a point where every variable is fixed."""
    try:
        sign = balls.number_sign(point.ring, point.pull(f))
    except ZeroDivisionError:
        return False
    return sign is not None and bool(signs.of(sign) & mask)


class UnprovedError(UndecidedError):
    """An obligation of a theorem has no proof."""

    def __init__(self, region: Region, goal: Goal, reason: Reason = Reason.UNPROVED) -> None:
        ending = "" if reason == Reason.UNPROVED else " within the budget"
        super().__init__(reason, f"a condition of the theorem was not proved{ending}")
        self.region, self.goal = region, goal


class Oracle:
    """Answers the obligations that a theorem raises, in order, from the proofs in a certificate.

    The search subclasses it to find the proofs, so each theorem is written once.
    """

    def __init__(self, codec: Codec, proofs: Sequence[Proof | None] = ()) -> None:
        self.codec = codec
        self._proofs: Iterator[Proof | None] = iter(proofs)

    def attempt(self, region: Region, goal: Goal) -> bool:
        """An optional obligation: whether it is proved."""
        proof = next(self._proofs, ...)
        if proof is ...:
            raise CertificateError("a proof is missing")
        if proof is not None:
            replay(region, goal, proof, self.codec)
        return proof is not None

    def choice(self) -> Step:
        """The next step of an argument that has several ways to go on."""
        step: Any = next(self._proofs, None)
        insist(isinstance(step, Mapping), "a step is missing")
        return step

    def require(self, region: Region, goal: Goal) -> None:
        if not self.attempt(region, goal):
            raise UnprovedError(region, goal)

    def finish(self) -> None:
        insist(next(self._proofs, ...) is ..., "there are more proofs than obligations")
