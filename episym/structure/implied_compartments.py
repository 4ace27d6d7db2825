"""Regions that the equations suggest: a bracket such as N - S - I stands for a compartment that is not a state."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from episym.algebra.fraction import ZERO, Frac, total
from episym.kernel.dynamics import is_affine
from episym.structure.study import Study


def implied_compartments(study: Study) -> list[Frac]:
    """Linear functions of the states that are a positive amount less some states."""
    system, model = study.system, study.model
    brackets = [
        study.frac(factor)
        for expr in (*model.equations.values(), *model.definitions.values())
        for product in sp.ordered(model.expand(expr).atoms(sp.Mul))
        for factor in product.args
        if factor.is_Add
    ]
    for i, row in enumerate(study.structure.pieces):  # the same, written out
        part = total(piece.value for piece in row if is_affine(system, piece.value))
        brackets += (
            [part] if any(j != i and study.gauge(slope) < 0 for j, slope in enumerate(system.gradient(part))) else []
        )
    found: dict[Frac, None] = {}
    for g in brackets:
        if system.varies(g) and is_affine(system, g):
            slopes = [slope for slope in system.gradient(g) if slope]
            g /= -slopes[0]
            amount = study.ring.substitute(g, dict.fromkeys(system.slots, ZERO))
            if study.gauge(amount) > 0 and all(study.gauge(slope / slopes[0]) > 0 for slope in slopes):
                found[g] = None
    return list(found)


def regions(study: Study) -> Iterator[list[Frac]]:
    """The walls of candidates for an invariant region: those compartments, and then the room left by the whole
    population below its size without disease."""
    if walls := implied_compartments(study):
        yield walls
    room = total(study.threshold.point) - total(study.system.x)
    if any(study.threshold.point) and not study.threshold.free and [room] != walls:
        yield [room]
