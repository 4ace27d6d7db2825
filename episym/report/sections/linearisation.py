"""Jacobians, characteristic polynomials and Hurwitz matrices."""

from typing import Any

import sympy as sp

from episym.analysis.equilibria.results import Hurwitz, Linearisation
from episym.report.document import Equations, Notation, Section, chain, display
from episym.report.language import Phrases
from episym.report.prose import Glossary, packed

J = Notation(r"\mathbf{J}")


def linearisation_blocks(result: Linearisation, say: Phrases, glossary: Glossary) -> list[Any]:
    names = glossary.rows(result.names, result.jacobian, result.factors)
    order = sp.Tuple(*result.point)
    blocks = [
        [say("split.names"), packed(names)] if names else None,
        say("linear.jacobian", order=order) if len(order) > 1 else say("linear.derivative"),
        display(J, "=", result.jacobian, end="."),
    ]
    if not result.factors:
        return [blocks, say("linear.too_large")]
    product = sp.Mul(*(factor**power for factor, power in result.factors))
    determinant = Notation(r"\det(#1\,\mathbf{I} - \mathbf{J})", [result.variable], "det(#1 - J)")
    return [blocks, say("linear.polynomial"), display(determinant, "=", product, end=".")]


def linearisation_section(result: Linearisation | None, say: Phrases, glossary: Glossary) -> Section | None:
    return Section(say("linear.title"), linearisation_blocks(result, say, glossary)) if result else None


def hurwitz_blocks(result: Hurwitz, say: Phrases) -> list[Any]:
    minors = [chain(Notation(rf"\Delta_{{{k}}}"), "=", minor) for k, minor in enumerate(result.minors, 1)]
    return [
        say("hurwitz.matrix"),
        display(Notation(r"\mathbf{H}"), "=", result.matrix, end="."),
        say("hurwitz.minors"),
        Equations(minors, end="."),
    ]
