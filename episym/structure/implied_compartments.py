"""Regions that the equations suggest: a bracket such as N - S - I stands for a compartment that is not a state."""

from __future__ import annotations

from collections.abc import Iterator

from episym.algebra.fraction import ZERO, Frac, Monomial, total
from episym.structure.flows.expansion import lean
from episym.structure.flows.monomials import roots, times
from episym.structure.study import Study


def implied_compartments(study: Study) -> list[Frac]:
    """Linear functions of the states that are a positive amount less some states."""
    system, ring, expansion = study.system, study.ring, study.expansion
    brackets = []
    for flow in study.structure.flows:
        if flow.kind == "implied":
            brackets += [poly for poly, power in flow.rate.factors()[1] if power > 0 and poly.size > 1]
    for i, row in enumerate(expansion.rows):  # a return such as w (N - S - I), which takes from S what I has
        linear = {m: c for m, c in row.items() if expansion.linear_in(expansion.shape(m)) is not None}
        rates = {
            times(m, expansion.shape(m), -1) for m, c in linear.items() if c < 0 and expansion.shape(m) != ((i, 1),)
        }
        for rate in roots(rates):
            losses = {m: c for m, c in linear.items() if c < 0 and times(m, expansion.shape(m), -1) == rate}
            amounts = {m: c for m, c in row.items() if not expansion.shape(m) and _shares_a_factor(rate, m)}
            brackets.append(expansion.value(losses | amounts))
    found: dict[Frac, None] = {}
    for g in brackets:
        if system.varies(g) and system.is_affine(g):
            slopes = [slope for slope in system.gradient(g) if slope]
            g /= -slopes[0]
            amount = ring.substitute(g, dict.fromkeys(system.slots, ZERO))
            if lean(ring, amount) > 0 and all(lean(ring, slope / slopes[0]) > 0 for slope in slopes):
                found[g] = None
    return list(found)


def _shares_a_factor(rate: Monomial, term: Monomial) -> bool:
    return any(power > 0 and dict(term).get(k, 0) > 0 for k, power in rate) if rate else not term


def regions(study: Study) -> Iterator[list[Frac]]:
    """The walls of candidates for an invariant region: those compartments, and then the room left by the whole
    population below its size without disease."""
    if walls := implied_compartments(study):
        yield walls
    room = total(study.threshold.point) - total(study.system.x)
    if any(study.threshold.point) and not study.threshold.free and [room] != walls:
        yield [room]
