"""Names and numbers for languages that cannot spell all of a model's."""

import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal, localcontext
from itertools import chain, count

import sympy as sp


def ascii_name(name: str) -> str:
    """Letters, digits and underscores that recall `name`: beta1 for β₁, and ano for año."""
    parts = []
    for character in unicodedata.normalize("NFKD", name):
        words = unicodedata.name(character, "").lower().replace("lamda", "lambda").split()
        if character.isascii():
            parts.append(character if character.isalnum() else "_")
        elif words[:1] == ["greek"]:
            parts.append(words[-1].capitalize() if "capital" in words else words[-1])
        elif not unicodedata.combining(character):
            parts.append(f"u{ord(character):04x}")
    return "".join(parts)


def unused(stem: str, is_free: Callable[[str], bool]) -> str:
    return next(filter(is_free, chain([stem, f"{stem}_"], (f"{stem}_{k}" for k in count(2)))))


def identifiers(names: Iterable[str], is_allowed: Callable[[str], bool]) -> dict[str, str]:
    """A distinct identifier for each name: itself if it is allowed, and else one that recalls it."""
    names = list(names)
    chosen = {name: name for name in names if is_allowed(name)}
    for name in (name for name in names if name not in chosen):
        stem = ascii_name(name).lstrip("_")
        stem = stem if stem[:1].isalpha() else f"x{stem}"
        chosen[name] = unused(stem, lambda word: is_allowed(word) and word not in chosen.values())
    return chosen


def short_decimal(number: sp.Expr, digits: int = 15) -> Decimal | None:
    """`number` as a decimal of at most `digits` digits, or None. With 15, it survives a passage through a double."""
    if not number.is_Rational:
        return None
    with localcontext(prec=digits):
        decimal = (Decimal(number.p) / Decimal(number.q)).normalize()
    return decimal if decimal.as_integer_ratio() == (number.p, number.q) and abs(decimal.adjusted()) < 300 else None
