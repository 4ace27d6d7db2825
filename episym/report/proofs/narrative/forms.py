"""Fractions as a proof shows them: factored, with fresh names for new variables and for long polynomials."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from itertools import count
from typing import Any

import sympy as sp

from episym.algebra import matrices
from episym.algebra.convert import Printer
from episym.algebra.fraction import Frac
from episym.algebra.ring import Ring
from episym.kernel.region import Fact, Region
from episym.kernel.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, NONZERO, OPERATORS, POSITIVE, ZERO, flip
from episym.model.grammar import unspecified
from episym.model.relation import Relation
from episym.report.proofs.narrative.nodes import Evident, Large

PRINTED_TERMS = 30
FACTORED_TERMS = 600
MATRIX_TERMS = 150


def free_stem(taken: Collection[str], *choices: str, bare: bool = False) -> str:
    """The first choice that no name uses with a numeric index, nor by itself if `bare`."""
    stems = (choice * n for n in count(1) for choice in choices)
    index = r"(_?[0-9]+)?" if bare else r"_?[0-9]+"
    return next(stem for stem in stems if not any(re.fullmatch(stem + index, name) for name in taken))


def _one_sign(poly: Frac) -> bool:
    coefficients = poly.num.coeffs()
    return not coefficients or not min(coefficients) < 0 < max(coefficients)


def _without_minus(form: sp.Expr) -> sp.Expr:
    """Write -x/(a - b) as x/(b - a)."""
    if form.is_Mul and form.as_coeff_Mul()[0].is_negative:
        for factor in form.args:
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_odd and any(term.as_coeff_Mul()[0].is_negative for term in base.args):
                return sp.Mul(-1, *(other for other in form.args if other is not factor), (-base) ** power)
    return form


def times(factor: sp.Expr, group: sp.Expr) -> sp.Expr:
    """A product in which a number is not multiplied into a sum."""
    return sp.Mul(factor, group, evaluate=factor == 1 or not (factor.is_Number and group.is_Add))


class Forms(Printer):
    def __init__(self, ring: Ring, taken: Collection[str]) -> None:
        super().__init__(ring, unspecified)
        self.large: dict[sp.Symbol, Large] = {}
        self._long: dict[object, sp.Symbol] = {}
        self._new: dict[int, sp.Symbol] = {}
        self._count = count(1)
        self._stems = free_stem(taken, *"uvwyz", bare=True), free_stem(taken, *"PQGHW", bare=True)

    def introduce(self, variable: Frac) -> sp.Symbol:
        """Name a new variable. The checker reuses its slots from case to case, but no name is used twice."""
        name = self._new[min(variable.slots)] = sp.Symbol(f"{self._stems[0]}_{next(self._count)}")
        return name

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Forget on leaving the names that were introduced inside."""
        outer = dict(self._new)
        try:
            yield
        finally:
            self._new = outer

    def mentioned(self, item: Any) -> set[sp.Symbol]:
        """The symbols in any part of a narrative, with those of the long polynomials that it names."""
        if isinstance(item, sp.Basic):
            symbols = item.atoms(sp.Symbol)
            return set(symbols).union(*(self.large[s].variables for s in symbols if s in self.large))
        parts = vars(item).values() if is_dataclass(item) else item if isinstance(item, list | tuple) else ()
        return set().union(*map(self.mentioned, parts))

    def variable(self, slot: int) -> sp.Expr:
        return self._new[slot] if slot in self._new else super().variable(slot)

    def __call__(self, f: Frac) -> sp.Expr:
        if f.size <= FACTORED_TERMS:
            return _without_minus(super().__call__(f))
        top, bottom = (self(p) if p.size <= FACTORED_TERMS else self.expanded(p) for p in (f.top, f.bottom))
        return top / bottom

    def expanded(self, poly: Frac) -> sp.Expr:
        if poly.size <= PRINTED_TERMS:
            return super().expanded(poly)
        if poly.value < 0:
            return -self.expanded(-poly)
        key = poly, frozenset(self._new.get(slot) for slot in poly.slots)
        if key not in self._long:
            name = self._long[key] = sp.Symbol(f"{self._stems[1]}_{len(self._long) + 1}")
            variables = frozenset().union(*(self.variable(slot).free_symbols for slot in poly.slots))
            self.large[name] = Large(name, poly.size, _one_sign(poly), variables)
        return self._long[key]

    def matrix(self, rows: matrices.Matrix) -> sp.ImmutableMatrix | None:
        """None if it is too long to be of use to a reader."""
        entries = [f for f in matrices.entries(rows) if f]
        parts = [p for f in entries if f.size <= FACTORED_TERMS for p, _ in f.factors()[1] if p.size > 1]
        if any(f.size > FACTORED_TERMS for f in entries) or any(p.size > PRINTED_TERMS for p in parts):
            return None
        if sum(p.size for p in parts) > MATRIX_TERMS + 4 * len(entries):
            return None
        return sp.ImmutableMatrix([[self(f) for f in row] for row in rows])

    def relation(self, fact: Fact) -> Relation:
        f, mask = fact
        shown = self(f)
        if shown.could_extract_minus_sign() if _one_sign(f.top) else mask in (NEGATIVE, NONPOSITIVE):
            shown, mask = self(-f), flip(mask)
        return Relation(shown, OPERATORS[mask], sp.S.Zero)

    def evident(self, region: Region, f: Frac, mask: int) -> Evident:
        """Why `f` has the sign that `region.shows` finds."""

        def plain(poly: Frac) -> bool:
            masks = {slot: region.variable_sign(slot) for slot in poly.slots}
            if not (_one_sign(poly) and all(m in (POSITIVE, NONNEGATIVE) for m in masks.values())):
                return False
            weak = {slot: 0 for slot, m in masks.items() if m & ZERO}
            return bool(mask & ZERO) or not weak or not poly.num.subs(weak).is_zero()

        if not f or (mask != ZERO and plain(f.top) and plain(f.bottom)):
            return Evident(self(f))
        if region.sign(f) == ZERO:
            zeros = [poly for poly, power in f.factors()[1] if power > 0 and region.sign(poly) == ZERO]
            return Evident(self(f), (self.relation(((zeros or [region.core(f)])[0], ZERO)),))
        known, squares = [], False
        for poly, power in f.factors()[1]:
            if plain(poly):
                continue
            sign = region.sign(poly)
            even = power % 2 == 0
            if even and (power < 0 or mask & ZERO):
                squares = True
            elif sign in OPERATORS and (even or mask == NONZERO or sign != NONZERO):
                known.append((poly, sign))
            else:
                core = region.core(f)
                return Evident(self(f), (self.relation((core, mask)),))
        return Evident(self(f), tuple(map(self.relation, known)), squares)
