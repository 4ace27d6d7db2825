"""Sets of possible signs, as bit masks."""

NEGATIVE, ZERO, POSITIVE = 1, 2, 4
NONPOSITIVE, NONZERO, NONNEGATIVE, ANY = 3, 5, 6, 7

MASKS = {"<": NEGATIVE, "==": ZERO, ">": POSITIVE, "<=": NONPOSITIVE, "!=": NONZERO, ">=": NONNEGATIVE}
OPERATORS = {mask: operator for operator, mask in MASKS.items()}


def of(number: object) -> int:
    """The mask of one number."""
    return ZERO if number == 0 else POSITIVE if number > 0 else NEGATIVE  # type: ignore[operator]


def flip(mask: int) -> int:
    return mask & ZERO | (mask & NEGATIVE) << 2 | (mask & POSITIVE) >> 2


def times(a: int, b: int) -> int:
    return (b if a & POSITIVE else 0) | (flip(b) if a & NEGATIVE else 0) | (ZERO if a & ZERO and b else 0)


def power(mask: int, exponent: int) -> int:
    """The signs of a power, wherever it is defined."""
    if exponent < 0:
        mask &= NONZERO
    return mask if exponent % 2 else mask & ZERO | (POSITIVE if mask & NONZERO else 0)


def plus(a: int, b: int) -> int:
    either = (a | b) & NONZERO
    return ANY if either == NONZERO else either | a & b & ZERO


def within(mask: int, allowed: int) -> bool:
    return not mask & ~allowed
