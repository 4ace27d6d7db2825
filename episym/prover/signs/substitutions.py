"""Changes of variables that turn hypotheses into the plain positivity of new variables."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from episym.algebra.fraction import ONE, Frac
from episym.kernel import signs
from episym.kernel.codec import Codec
from episym.kernel.region import Region
from episym.kernel.signs import ANY, NEGATIVE, NONZERO, OPERATORS, POSITIVE, ZERO
from episym.kernel.steps import Step, solve

_LARGEST_FACT = 4_000


@dataclass(frozen=True)
class Substitution:
    """Solve for `slot` from `h`; or, without a slot, split on `h`.

    `lemma` is a polynomial that the change needs to be positive, and the terms whose sum shows that it is.
    """

    cost: tuple[float, ...]
    slot: int | None
    h: Frac
    lemma: tuple[Frac, Frac, Frac] | None = None  # polynomial, multiplier, a nonnegative term

    def cases(self, region: Region) -> dict[str, Region]:
        """The regions that the move leads to, by the sign that leads to each."""
        if self.slot is not None:
            known = region if self.lemma is None else region.assume(self.lemma[0], POSITIVE)
            return {"": known if known.empty else solve(known, self.slot, self.h)}
        mask = region.sign(self.h)
        masks = (ZERO, mask & NONZERO) if self.cost[0] < _SIGN_SPLIT else (mask & ~NEGATIVE, NEGATIVE)
        return {OPERATORS[m]: region.assume(self.h, m) for m in masks if m}

    def steps(self, region: Region, codec: Codec, proofs: dict[str, list[Step]]) -> list[Step]:
        if self.slot is None:
            return [{"rule": "split", "on": codec.encode(self.h), "cases": proofs}]
        steps: list[Step] = [{"rule": "solve", "for": codec.label(self.slot), "from": codec.encode(self.h)}]
        if self.lemma is not None:
            poly, multiplier, term = self.lemma
            multiplier = multiplier * poly / region.core(poly)
            parts = {"multiplier": codec.encode(multiplier), "terms": [codec.encode(term)], "rest": []}
            proof = [{"rule": "sum", "sign": ">", **parts}]
            steps.insert(0, {"rule": "have", "that": codec.encode(poly), "sign": ">", "proof": proof})
        return [*steps, *proofs[""]]


_SIGN_SPLIT = 9


def split(h: Frac, *, by_sign: bool) -> Substitution:
    """Separate h >= 0 from h < 0, or else h = 0 from the rest."""
    return Substitution((_SIGN_SPLIT if by_sign else 5,), None, h)


def pinned(region: Region) -> Iterator[Substitution]:
    """Remove variables that are zero."""
    for slot, mask in region.signs.items():
        if mask == ZERO and region.pull(x := Frac.variable(slot)) == x:
            yield Substitution((0,), slot, x)


def moves_for(region: Region, poly: Frac, mask: int, barred: Collection[int] = ()) -> Iterator[Substitution]:
    """Ways to use up one fact. The cheapest leave no new fact behind and disturb few others."""
    if mask == NONZERO or poly.size > _LARGEST_FACT:
        return
    factors = poly.factors()[1]
    if mask == ZERO and len(factors) > 1:
        yield Substitution((0,), None, min((p for p, _ in factors), key=lambda p: p.size))
        return
    poly = -poly if mask & NEGATIVE else poly
    if mask != ZERO and region.by_terms(poly) == signs.NONNEGATIVE:
        return  # it only says that some variables are not all zero, which a split on one of them uses
    for slot in sorted(poly.slots.difference(barred)):
        if poly.degree(slot) != 1 or region.ring.is_number(Frac.variable(slot)):
            continue
        b, a = poly.coefficients(slot)
        if mask == ZERO:
            found = _equation(region, slot, poly, a, b)
        else:
            found = _inequality(region, slot, poly, a, b, not mask & ZERO)
        if found is not None:
            h, leftover, lemma = found
            if leftover == _AS_HARD and mask != ZERO and "#" in str(region.ring.meanings[slot]):
                continue  # it would only undo the change that brought this variable in
            others = [m for p, m in region.facts.items() if slot in p.slots and m != NONZERO]
            disturbed = sum(m != ZERO for m in others) - (mask != ZERO)
            hidden = region.ring.kind(slot) == "name"
            cost = (1 + leftover + 3 * hidden, disturbed, a.size > 1, poly.size + a.size, others.count(ZERO))
            yield Substitution(cost, slot, h, lemma)
    weak = [slot for slot in sorted(poly.slots) if region.variable_sign(slot) == signs.NONNEGATIVE]
    if weak and mask & ZERO:
        yield Substitution((4 if mask == ZERO else 2,), None, Frac.variable(weak[0]))


_NOTHING, _SIMPLER, _AS_HARD = 0, 1, 2  # the fact that a change leaves behind
_Change = tuple[Frac, int, tuple[Frac, Frac, Frac] | None]  # h, what is left, the lemma


def _equation(region: Region, slot: int, poly: Frac, a: Frac, b: Frac) -> _Change | None:
    slope, offset = region.sign(a), region.sign(b)
    if slope & offset & ZERO:
        return None
    value = signs.flip(signs.times(region.by_terms(a) & NONZERO, region.by_terms(b)))
    return poly, _NOTHING if signs.within(value, region.variable_sign(slot)) else _AS_HARD, None


def _inequality(region: Region, slot: int, poly: Frac, a: Frac, b: Frac, strict: bool) -> _Change | None:
    """Use a x + b > 0 as a lower bound, x = (u - b)/a, or as an upper one, x = -b/(a (1 + u))."""
    x, own, slope, offset = Frac.variable(slot), region.variable_sign(slot), region.sign(a), region.sign(b)
    if slope not in (POSITIVE, NEGATIVE):
        forced = own == POSITIVE and (offset == NEGATIVE or strict and not offset & POSITIVE)
        return (poly, _SIMPLER, (a, x, poly)) if forced else None
    if own & NEGATIVE:
        return poly, _NOTHING if own == ANY else _AS_HARD, None
    if slope == POSITIVE:
        return poly, _AS_HARD if region.by_terms(b) & POSITIVE else _NOTHING, None
    if own != POSITIVE and not strict:
        return None
    h = poly / (-a * x) if own == POSITIVE else -a * x / poly
    return (h, _NOTHING, None) if offset == POSITIVE else (h, _SIMPLER, (b, ONE, poly))


def ranked(
    region: Region, wanted: Callable[[Frac, int], bool], barred: Callable[[Frac], Collection[int]]
) -> list[Substitution]:
    """Every move on the wanted facts, cheapest first."""
    facts = [(poly, mask) for poly, mask in region.facts.items() if wanted(poly, mask)]
    return sorted(
        (m for poly, mask in facts for m in moves_for(region, poly, mask, barred(poly))), key=lambda m: m.cost
    )
