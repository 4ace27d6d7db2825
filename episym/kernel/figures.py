"""Rounded figures: plain decimals, which match within one unit of their last digit. Brackets do not matter."""

import re
from decimal import Decimal

from flint import fmpq

from episym.algebra.fraction import ZERO as NOUGHT
from episym.algebra.terms import Expression
from episym.kernel.system import System
from episym.model.syntax import normalise

_DECIMAL = re.compile(r"[+\-−]?\s*((\d+\.\d*|\.\d+)([eE][+-]?\d+)?|\d+[eE]-\d+)")


def last_digit(text: str) -> fmpq | None:
    """One unit of the last digit of a plain decimal, which is a rounded figure; None for any other text."""
    match = _DECIMAL.fullmatch(re.sub(r"[()]", "", normalise(text)).strip())
    return fmpq(10) ** int(Decimal(match[1]).as_tuple().exponent) if match else None


def side_figure(side: Expression) -> str | None:
    """The digits, without their sign, of a side that is a plain decimal."""
    numerals = _numerals(side) or []
    return numerals[0][1] if len(numerals) == 1 and not numerals[0][0] and last_digit(numerals[0][1]) else None


def complex_figure(system: System, text: str) -> tuple[fmpq, fmpq, fmpq, fmpq] | None:
    """Read a rounded x, yj or x + yj. A part without decimals takes the other part's tolerance."""
    numerals = _numerals(system.term(text)) or []
    parts = {imaginary: last_digit(numeral) for imaginary, numeral in numerals}
    digits, known = [parts.get(False), parts.get(True)], [digit for digit in parts.values() if digit is not None]
    if not known or len(parts) < len(numerals):
        return None
    value = system.read(text)
    x, y = [*value.coefficients(min(value.slots)), NOUGHT][:2] if value.slots else (value, NOUGHT)
    return x.value, digits[0] or known[0], y.value, digits[1] or known[0]


def _numerals(term: Expression) -> list[tuple[bool, str]] | None:
    """If a term is a sum of numerals with signs: whether each is imaginary, and its text."""
    if term.op == "rewritten":
        return _numerals(term.args[1])
    if term.op == "product" and len(term.args) == 2 and term.args[1].op == "number" and not term.args[1].text:
        return _numerals(term.args[0])  # a sign
    if term.op == "sum":
        parts = [*map(_numerals, term.args)]
        return None if None in parts else [numeral for part in parts for numeral in part or ()]
    leaves = [part for part in term.walk() if part.op != "product"]
    imaginary, texts = sum(leaf.op == "imaginary" for leaf in leaves), [leaf.text for leaf in leaves if leaf.text]
    if imaginary and texts[1:] and "1" in texts:  # as in 0.5*1j
        texts.remove("1")
    plain = all(leaf.op in ("number", "imaginary") for leaf in leaves) and len(texts) == 1 and imaginary <= 1
    return [(bool(imaginary), texts[0])] if plain else None
