"""Exact arithmetic with limits.

SymPy evaluates as it builds, so 9^9^9^9 would never return and 1/0 would spread as `zoo`. These constructors refuse
such input first. They raise `Refusal`, to which the caller adds the place.
"""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

import sympy as sp

MAX_DIGITS = 4000  # Python refuses to print integers of more than 4,300 digits.
MAX_BITS = MAX_DIGITS * 10 // 3
MAX_EXPONENT = 10_000
MAX_DEPTH = 80
MAX_REMAINDER_TERMS = 1000
MAX_CASES = 1000
MAX_INNER_EXPONENT = 20


class Refusal(Exception):
    """Why an expression cannot be built, as the rest of a sentence whose subject is that expression."""


_HUGE_NUMBER = f"has a number of more than {MAX_DIGITS} digits. Rescale it."
_HUGE_POWER = f"has an exponent above {MAX_EXPONENT}, or a power of more than {MAX_DIGITS} digits. Rescale it."
_FINE_POWER = "raises a number to a power with too many digits. Round the exponent to 4 places."
_ZERO_DIVISION = "divides by zero. Check its denominators."


def decimal(number: str | Decimal) -> sp.Rational:
    """The exact value of a decimal numeral."""
    try:
        value = Decimal(number)
    except InvalidOperation:
        raise Refusal(_HUGE_NUMBER) from None
    if not value.is_finite():
        raise Refusal("is not finite. Give a finite number.")
    _, digits, exponent = value.as_tuple()
    if len(digits) + abs(int(exponent)) > MAX_DIGITS:
        raise Refusal(_HUGE_NUMBER)
    return sp.Rational(*value.as_integer_ratio())


def _bits(expr: sp.Expr) -> int:
    return int(max(abs(expr.p), expr.q).bit_length()) - 1 if expr.is_Rational else 0


def _magnitude(number: sp.Expr) -> Any:
    size = abs(number) if number.is_Rational else abs(number.evalf(15))
    return size if size.is_Number and size.is_finite else 0


def bounded(expr: sp.Expr) -> sp.Expr:
    """`expr`, unless its own coefficients or exponents have grown too large."""
    for term in sp.Add.make_args(expr):
        for factor in sp.Mul.make_args(term):
            if _bits(factor) > MAX_BITS:
                raise Refusal(_HUGE_NUMBER)
            if factor.is_Pow and factor.exp.is_Rational and abs(factor.exp) > MAX_EXPONENT:
                raise Refusal(_HUGE_POWER)
    return expr


def _check_numeric_total(parts: Sequence[sp.Expr], combine: Any, start: sp.Expr) -> None:
    total = start
    for part in parts:
        if part.is_Rational:
            total = bounded(combine(total, part))


def add(*terms: sp.Expr) -> sp.Expr:
    _check_numeric_total(terms, sp.Add, sp.S.Zero)
    return bounded(sp.Add(*terms))


def multiply(*factors: sp.Expr) -> sp.Expr:
    _check_numeric_total([factor.as_coeff_Mul()[0] for factor in factors], sp.Mul, sp.S.One)
    return bounded(sp.Mul(*factors))


def _check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    for value, _ in base.args if base.is_Piecewise else ():  # SymPy raises each case to the power.
        _check_power(value, exponent)
    constant = exponent if exponent.is_number else exponent.as_coeff_Add()[0]
    size = _magnitude(constant)
    if size > MAX_EXPONENT:
        raise Refusal(_HUGE_POWER)
    for factor in sp.Mul.make_args(base):
        root, inner = factor.as_base_exp() if factor.is_Pow else (factor, sp.S.One)
        if not (root.is_Rational and inner.is_Rational):
            continue
        if _bits(root) * abs(inner) * size > MAX_BITS:
            raise Refusal(_HUGE_POWER)
        if not constant.is_Integer and _bits(root) > MAX_BITS // 4:  # SymPy would test it for primality.
            raise Refusal(f"takes a root of a number of more than {MAX_DIGITS // 4} digits. Rescale it.")
        # To take the q-th root of an integer whose primes have unequal multiplicities, SymPy builds about q bits.
        if constant.is_Rational and (constant * inner).q > MAX_EXPONENT:
            if _bits(root) and (constant * inner).q > 10**24:  # To compare it, SymPy needs its minimal polynomial.
                raise Refusal(_FINE_POWER)
            for integer in (abs(root.p), root.q):
                if len(set(sp.factorint(integer, limit=2**15, use_rho=False, use_pm1=False).values())) > 1:
                    raise Refusal(_FINE_POWER)


def _check_inner_powers(expr: sp.Expr) -> None:
    """To take |exp(x)| or sqrt(tanh(x)^2), SymPy multiplies x out into its real and imaginary parts."""
    calls = expr.atoms(sp.exp, sp.sin, sp.cos, sp.tanh)
    for inside in (*(call.args[0] for call in calls), *(part.exp for part in expr.atoms(sp.Pow))):
        if any(part.exp.is_Integer and abs(part.exp) > MAX_INNER_EXPONENT for part in inside.atoms(sp.Pow)):
            raise Refusal(f"has an exponent above {MAX_INNER_EXPONENT} in a function under abs or a root. Lower it.")


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base == 0 and exponent.could_extract_minus_sign():
        raise Refusal(_ZERO_DIVISION)
    if base.is_Pow and not exponent.is_Integer:
        _check_inner_powers(base)
    if exponent != -1:
        _check_power(base, exponent)
    try:
        return bounded(_finite(sp.Pow(base, exponent)))
    except (OverflowError, ValueError):  # SymPy fails to factor some long integers.
        raise Refusal("takes a root of a number with too many digits. Rescale it.") from None


def _finite(expr: sp.Expr) -> sp.Expr:
    if any(factor in (sp.nan, sp.zoo, sp.oo, -sp.oo) for factor in sp.Mul.make_args(expr)):
        raise Refusal("is infinite or undefined. Check its denominators and logarithms.")
    return expr


def _absolute(argument: sp.Expr) -> sp.Expr:
    """|argument|, without the real and imaginary parts that SymPy brings in for symbols of unknown kind."""
    _check_inner_powers(argument)
    for number in argument.atoms(sp.Rational) if argument.has(sp.I) else ():
        _check_power(number**2, sp.S.Half)
    result = sp.Abs(argument)
    if result.has(sp.re, sp.im, sp.arg):
        symbols = argument.free_symbols
        result = result.xreplace({sp.re(s): s for s in symbols} | {sp.im(s): sp.S.Zero for s in symbols})
    foreign = {type(call) for call in result.atoms(sp.Function)} - {type(call) for call in argument.atoms(sp.Function)}
    return sp.Abs(argument, evaluate=False) if foreign - {sp.Abs} else result


def _dense_terms(expr: sp.Basic) -> int:
    """Roughly the length of `expr` as a dense polynomial, in which x^(p/q) has the degree p."""
    sizes = [*map(_dense_terms, expr.args)]
    if expr.is_Pow or isinstance(expr, sp.exp):
        multiples = [term.as_coeff_Mul(rational=True)[0] for term in sp.Add.make_args(expr.exp)]
        terms, degree = sizes[0], min(int(max(map(abs, multiples))), MAX_REMAINDER_TERMS) if expr.is_Pow else 0
        sizes += [math.comb(terms + degree - 1, degree), *(abs(multiple.p) for multiple in multiples)]
    size = sum(sizes) if expr.is_Add else math.prod(sizes) if expr.is_Mul else max(sizes, default=1)
    return min(size, MAX_REMAINDER_TERMS + 1)


def _check_remainder(dividend: sp.Expr, divisor: sp.Expr) -> None:
    """SymPy looks for a common factor of the two, as dense polynomials."""
    if divisor == 0:
        raise Refusal(_ZERO_DIVISION)
    if dividend.has(sp.I) or divisor.has(sp.I):
        raise Refusal("takes a remainder of numbers that are not real. Use real ones.")
    if max(_dense_terms(dividend), _dense_terms(divisor)) > MAX_REMAINDER_TERMS:
        raise Refusal("has a long product or exponent inside mod. Simplify it, or round the exponent to 2 places.")


def _unfolded(condition: Any) -> Any:
    """`condition` with no piecewise inside it. SymPy would get there by `simplify`, which may never return."""
    switches = [node for node in sp.preorder_traversal(condition) if isinstance(node, sp.Piecewise)]
    if not switches:
        if any(relation.lhs.is_number and relation.rhs.is_number for relation in condition.atoms(sp.Rel)):
            raise Refusal("compares two numbers that cannot be told apart. Write out the case that holds.")
        return condition
    if math.prod(len(switch.args) for switch in set(switches)) > MAX_CASES:
        raise Refusal(f"has a condition with more than {MAX_CASES} cases. Merge some.")
    hole, (*cases, last) = sp.Dummy(), switches[0].args
    frame = condition.xreplace({switches[0]: hole})
    result = _unfolded(substitute(frame, {hole: last.expr}))
    for value, test in reversed(cases):
        result = sp.ITE(test, _unfolded(substitute(frame, {hole: value})), result)
    return result


def apply(head: Any, arguments: Sequence[Any]) -> Any:
    """`head(*arguments)` for any SymPy class, within the limits."""
    if head is sp.Add:
        return add(*arguments)
    if head is sp.Mul:
        return multiply(*arguments)
    if head is sp.Pow:
        return power(*arguments)
    if head is sp.Abs:
        return _absolute(*arguments)
    if head is sp.Derivative and not all(variable.is_Symbol for variable, _ in arguments[1:]):
        raise Refusal("differentiates with respect to a defined name. Use a parameter or a state.")
    if head is sp.Piecewise:
        arguments = [(value, _unfolded(condition)) for value, condition in arguments]
    if head is sp.Mod:
        _check_remainder(*arguments)
        if (ratio := arguments[0] / arguments[1]).is_number:  # SymPy gets its sign wrong for a symbol of unknown sign
            return multiply(arguments[1], ratio - sp.floor(ratio))
    if head in (sp.exp, sp.sin, sp.cos, sp.tanh):
        (argument,) = arguments
        if head is not sp.exp and argument.has(sp.I) and not argument.is_number:
            raise Refusal(f"takes {head.__name__} of an expression that is not real. Use a real one.")
        grows = head is sp.exp or argument.has(sp.I)
        if grows and argument.is_number and _magnitude(argument) > MAX_EXPONENT:
            raise Refusal(_HUGE_POWER)
        for term in sp.Add.make_args(argument) if head is sp.exp else ():
            for logarithm in (factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)):
                _check_power(logarithm.args[0], term / logarithm)
    try:
        result = head(*arguments)
    except (TypeError, ValueError):
        raise Refusal("compares numbers that are not real. Compare real expressions only.") from None
    return _finite(result) if isinstance(result, sp.Expr) else result


def substitute(expr: sp.Expr, mapping: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`expr.xreplace(mapping)` for a mapping of symbols, within the limits."""
    done: dict[sp.Basic, sp.Basic] = {}

    def visit(node: sp.Basic) -> sp.Basic:
        if not node.args:
            return mapping.get(node, node)
        if node not in done:
            done[node] = piecewise(node) if isinstance(node, sp.Piecewise) else rebuild(node)
        return done[node]

    def rebuild(node: sp.Basic) -> sp.Basic:
        arguments = [visit(argument) for argument in node.args]
        unchanged = all(new is old for new, old in zip(arguments, node.args, strict=True))
        return node if unchanged else apply(node.func, arguments)

    def piecewise(node: sp.Piecewise) -> sp.Basic:
        # A case that is not taken may well divide by zero.
        cases = []
        for value, condition in node.args:
            if (condition := visit(condition)) is not sp.false:
                cases.append((visit(value), condition))
            if condition is sp.true:
                break
        return apply(sp.Piecewise, cases)

    return visit(expr) if mapping else expr


def extent(expr: sp.Basic, known: dict[sp.Basic, tuple[int, int]]) -> tuple[int, int]:
    """The number of nodes and the depth of `expr` as a tree. `known` gives those of symbols that stand for more."""
    if expr not in known:
        below = [extent(argument, known) for argument in expr.args]
        known[expr] = (1 + sum(size for size, _ in below), 1 + max((depth for _, depth in below), default=0))
    return known[expr]
