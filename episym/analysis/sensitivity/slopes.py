"""The derivative of R0 in one parameter at the model's values. Where a switch is at its edge, each side is taken."""

import math
from collections.abc import Sequence

from episym.algebra import budget
from episym.algebra.fraction import ONE, ZERO, Frac
from episym.analysis.sensitivity.r0_function import R0Function
from episym.errors import UndecidedError
from episym.status import Reason
from episym.structure.solving.cases import next_switch

_SWITCHES = ("step", "floor", "max")
_TIE = 1e-13
_ORDERS = 6


def slope_at_values(response: R0Function, slot: int, slopes: Sequence[Frac]) -> float:
    """`slopes` are the derivatives of the branches of R0 away from their switches.

    Raises UndecidedError where there is no derivative, or none was shown to exist.
    """
    branches = response.threshold.branches
    levels = [_number(response, branch) for branch in branches]
    rates = []
    for branch, slope, level in zip(branches, slopes, levels, strict=True):
        is_largest = max(levels) - level <= _TIE * max(levels)
        if all(response.number(gap) for gap, _ in response.study.system.kinks(branch, slots=[slot])):
            rates += [_number(response, slope)] if is_largest else []
            continue
        for side in (-1, 1):
            near = _beside(response, branch, slot, side)
            limit = _number(response, near)
            if not math.isclose(limit, level, rel_tol=_TIE) and (is_largest or limit >= max(levels)):
                raise UndecidedError(Reason.JUMP, "R0 jumps")
            if is_largest:
                if not all(response.number(gap) for gap, _ in response.study.system.kinks(near, slots=[slot])):
                    raise _singular()
                rates.append(_number(response, response.ring.diff(near, slot)))
    if not all(math.isclose(rate, rates[0], rel_tol=_TIE) for rate in rates):
        raise UndecidedError(Reason.KINK, "R0 has a kink, with another slope on each side")
    return rates[0]


def _singular() -> UndecidedError:
    return UndecidedError(Reason.SINGULAR_R0, "the formula of R0 is singular, as a root is at zero")


def _number(response: R0Function, f: Frac) -> float:
    if (value := response.number(f)) is None:
        raise _singular()
    return value


def _beside(response: R0Function, f: Frac, slot: int, side: int) -> Frac:
    """`f` without switches, as a function of one parameter just below or just above its value."""
    ring = response.ring

    def sign(g: Frac) -> int:
        """That of the first term of its Taylor series."""
        for order in range(_ORDERS):
            if value := _number(response, g):
                return int(math.copysign(1, value)) * int(side**order)
            if ring.is_zero(g := ring.diff(g, slot)):
                return 0
        raise _singular()

    def chosen(switch: int) -> Frac:
        kind, (best, *others) = ring.kind(switch), ring.atoms[switch].args
        if kind == "step":
            return ONE if sign(best) > 0 else ZERO
        if kind == "floor":
            whole = round(_number(response, best))
            return Frac.of(whole - (sign(best - whole) < 0))
        for other in others:
            best = other if sign(other - best) > 0 else best
        return best

    try:
        f = ring.substitute(f, {s: value for s, value in response.values.items() if s != slot})
        while (switch := next_switch(ring, [f], _SWITCHES)) is not None:
            budget.check()
            f = ring.substitute(f, {switch: chosen(switch)})
    except ZeroDivisionError:
        raise _singular() from None
    return f
