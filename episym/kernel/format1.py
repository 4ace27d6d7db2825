"""Reading certificates of format 1.

Their steps refer to formulas as SymPy rewrites them, with no guards in the cases of piecewise, and with each symbolic
power as exp(p log x). SymPy is not trusted for that. Its form is used only where it is seen to have the same value, the
written form still sets the domain, and the checker asks for every sign that the lack of guards needs.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from episym.algebra.convert import to_term
from episym.algebra.ring import MAX_RADICAL, Ring
from episym.algebra.terms import Evaluator, Expression
from episym.kernel.signs import ANY, NONNEGATIVE, NONZERO, POSITIVE
from episym.kernel.text import WrittenRelation
from episym.model.relation import Relation


def rewritten(written: Expression, form: sp.Expr) -> Expression:
    ring, term = Ring(), to_term(form)
    evaluate = Evaluator(ring, derive=lambda f, name: ring.apply("function", [f], 0, f"diff {name}"))
    return Expression("rewritten", (term, written)) if ring.is_zero(evaluate(term) - evaluate(written)) else written


def rewritten_sides(written: WrittenRelation, form: Relation) -> WrittenRelation:
    return replace(written, left=rewritten(written.left, form.lhs), right=rewritten(written.right, form.rhs))


def premises(expr: sp.Expr, definitions: Mapping[str, sp.Expr], *, case: bool = False) -> list[tuple[Expression, int]]:
    """The signs that format 1 proves for the powers and the cases in `expr`, in the order of their proofs."""
    return [(to_term(part), mask) for part, mask in _signs(expr, definitions, case)]


def _signs(expr: sp.Expr, definitions: Mapping[str, sp.Expr], case: bool) -> list[tuple[sp.Expr, int]]:
    cases = [expr] if case else expr.atoms(sp.Piecewise)
    in_cases = {part for whole in cases for part in whole.atoms(sp.Pow, sp.log, sp.Symbol)}
    found = []
    for part in sp.ordered(expr.atoms(sp.Pow, sp.log, sp.Symbol)):
        if part.is_Symbol and part.name in definitions:
            found += _signs(definitions[part.name], definitions, part in in_cases)
        elif part.is_Pow and not (part.exp.is_Rational and part.exp.q <= MAX_RADICAL):
            found.append((part.base, POSITIVE))
        elif part in in_cases and not part.is_Symbol:
            divides = part.is_Pow and part.exp.is_negative
            mask = POSITIVE if not part.is_Pow else ANY if part.exp.is_Integer else NONNEGATIVE
            found.append((part.args[0], mask & NONZERO if divides else mask))
    return [fact for fact in dict.fromkeys(found) if fact[1] != ANY]
