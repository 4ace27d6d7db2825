"""Jacobians, their factored characteristic polynomials, and Hurwitz matrices."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from episym.algebra import budget as limits
from episym.algebra import matrices
from episym.algebra.convert import Printer, to_frac
from episym.algebra.fraction import ONE, Frac, total
from episym.algebra.ring import Ring
from episym.analysis.equilibria.results import Hurwitz, Linearisation
from episym.errors import BudgetError, InputError
from episym.kernel.spectra import blocks_of, in_basis
from episym.model.arguments import DEFAULT_BUDGET, checked_budget, public
from episym.model.grammar import parse, unspecified
from episym.model.model import Model
from episym.model.names import suggestion
from episym.structure.reductions import with_needed_signs
from episym.structure.study import Study, study

_SHOWN_TERMS = 2_000
_UNFOLDED_ROWS = 4  # up to this size, named rates are opened in search of factors


def _jacobian_at(current: Study, point: Sequence[Frac]) -> list[list[Frac]]:
    moved = {i: value for i, value in enumerate(point) if value != current.system.x[i]}
    try:
        return matrices.apply(lambda f: current.ring.substitute(f, moved), current.system.jacobian)
    except ZeroDivisionError:
        raise InputError("at: the equations are not differentiable at this point. Give another one.") from None


def _is_on_switch(current: Study, point: Sequence[Frac]) -> bool:
    """Whether the point is on a kink or a jump of the field, outside the cases that it does not take."""
    ring, system = current.ring, current.system

    def at(f: Frac) -> Frac:
        return ring.substitute(f, dict(enumerate(point)))

    taken = {}
    for slot in (slot for slot in ring.within(*system.field) if ring.kind(slot) == "step"):
        with suppress(ZeroDivisionError):
            if at(ring.atoms[slot].args[0]) and not (value := at(Frac.variable(slot))).slots:
                taken[slot] = value
    with suppress(ZeroDivisionError):  # the Jacobian is then undefined too, and says so
        field = [ring.substitute(f, taken) for f in system.field]
        return any(ring.is_zero(at(gap)) for gap, _ in system.kinks(*field, kinds=("max", "step", "floor")))
    return False


def _blocks(current: Study, matrix: matrices.Matrix) -> list[matrices.Matrix]:
    """The diagonal blocks, after passing to sums and differences where two patches are equal."""
    swap, size = current.swap, len(matrix)
    if swap and matrices.submatrix(matrix, swap) == [list(row) for row in matrix]:
        basis = [[1 if k == i else (1 if i < j else -1) * (k == j) for k in range(size)] for i, j in enumerate(swap)]
        matrix = in_basis(matrix, basis)
    return [block for _, block in blocks_of(matrix)]


def _factors(ring: Ring, block: matrices.Matrix) -> Iterator[tuple[tuple[Frac, ...], int]]:
    """The monic factors of a block's characteristic polynomial, as coefficients from the constant term upwards."""
    z = ring.slot("#eigenvalue")

    def split(matrix: matrices.Matrix) -> list[tuple[Frac, int]]:
        coefficients = reversed([ONE, *matrices.charpoly(matrix)])
        whole = ring.reduce(total(c * Frac.variable(z) ** k for k, c in enumerate(coefficients))).top
        limits.afford(whole.size * (limits.MAX_TERMS // _SHOWN_TERMS))
        return [(poly, power) for poly, power in whole.factors()[1] if poly.degree(z)]

    found = split(matrices.apply(ring.fold, block))
    if 1 < len(block) <= _UNFOLDED_ROWS:
        with suppress(BudgetError):
            found = max(found, split(block), key=lambda parts: sum(power for _, power in parts))
    for poly, power in found:
        *lower, lead = poly.coefficients(z)
        yield (*(ring.fold(c / lead) for c in lower), ONE), power


def linearise(current: Study, point: Sequence[Frac]) -> Linearisation:
    ring, system = current.ring, current.system
    matrix = _jacobian_at(current, point)
    shown = current.matrix(matrices.apply(ring.fold, matrix), names=True)
    taken = {*system.states, *system.parameters, *system.definitions, *system.names}
    options = ("lambda", "z", "xi", *(f"z{k}" for k in range(len(taken))))
    variable = sp.Symbol(next(name for name in options if name not in taken))
    factors: list[tuple[sp.Expr, int]] = []
    with suppress(BudgetError):
        powers: dict[tuple[Frac, ...], int] = {}
        for block in _blocks(current, matrix):
            for factor, power in _factors(ring, block):
                powers[factor] = powers.get(factor, 0) + power
        factors = [
            (sp.Add(*(current.expr(c, names=True) * variable**k for k, c in enumerate(factor))), powers[factor])
            for factor in sorted(powers, key=len)
        ]
    used = shown.free_symbols.union(*(factor.free_symbols for factor, _ in factors))
    names = {name: value for name, value in current.names.items() if name in used}
    where = dict(zip(current.model.states, map(current.expr, point), strict=True))
    return Linearisation(where, shown, variable, tuple(factors), names)


def _located(model: Model, at: Any) -> tuple[Study, Sequence[Frac]]:
    if isinstance(at, str) and at == "disease-free":
        current, _ = with_needed_signs(model)
        return current, current.threshold.point
    if at is not None and not isinstance(at, Mapping):
        raise InputError(f'at is {at!r}. Give "disease-free", a mapping from states to their values, or None.')
    current = study(model)
    states, point = current.system.states, list(current.system.x)
    for key, value in (at or {}).items():
        if str(key) not in states:
            raise InputError(f"at: the model has no state {key}. {suggestion(str(key), states, kind='states')}")
        try:
            point[states.index(str(key))] = current.frac(model.read(value, where=f"at, {key}"))
        except ZeroDivisionError:
            raise InputError(f"at, {key}: a denominator is zero. Correct the value.") from None
    if _is_on_switch(current, point):
        raise InputError("at: this point is on a switch, where the equations have no one Jacobian. Give another one.")
    return current, point


@public
def jacobian(model: Model, at: Any = None, *, budget: float = DEFAULT_BUDGET) -> sp.ImmutableMatrix:
    """Derive the Jacobian matrix of `model`.

    Args:
        at: None for a general point, "disease-free", or a mapping. States that the mapping leaves out stay symbols.
        budget: Seconds of work.
    Returns:
        A SymPy matrix, in the order of the states.
    Example:
        >>> episym.jacobian(episym.Model({"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - k*I"}), "disease-free")
        Matrix([
        [-mu,    -beta],
        [  0, beta - k]])
    """
    current, point = _located(model, at)
    return current.matrix(_jacobian_at(current, point))


@public
def characteristic_polynomial(
    model: Model, at: Any = "disease-free", *, budget: float = DEFAULT_BUDGET
) -> Linearisation:
    """Factor the characteristic polynomial of the Jacobian of `model`.

    Args:
        at: The point, as for `jacobian`.
        budget: Seconds of work.
    Returns:
        The `jacobian`, and the `factors` in `variable` with their multiplicities. `names` has their abbreviations.
    Example:
        >>> episym.characteristic_polynomial(episym.Model({"S": "mu - b*S*I - mu*S", "I": "b*S*I - k*I"})).factors
        ((lambda + mu, 1), (-b + k + lambda, 1))
    """
    return linearise(*_located(model, at))


_EXPANDED_TERMS = 40  # of all the coefficients of a polynomial whose minors are multiplied out


def _entry(value: Any) -> sp.Expr:
    if isinstance(value, str):
        return parse(value, where="hurwitz")
    if isinstance(value, sp.Poly):
        value = value.as_expr()
    if isinstance(value, sp.Expr) and not value.is_Matrix and not value.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
        if value.has(sp.I):
            raise InputError(f"hurwitz: {value} is not real. The Hurwitz criterion is for real coefficients.")
        return value.xreplace({x: sp.Rational(str(x)) for x in value.atoms(sp.Float)})
    if hasattr(value, "__float__") and not isinstance(value, bool):
        with suppress(TypeError, ValueError):
            return sp.Rational(str(value))
    raise InputError(f"hurwitz: {value!r} is not a finite number or an expression. Give one of those, or text.")


class _Alphabet:
    """A ring for expressions that belong to no model, which remembers the caller's symbols."""

    def __init__(self) -> None:
        self.ring = Ring()
        self._plain: dict[sp.Expr, sp.Symbol] = {}

    def read(self, value: Any) -> Frac:
        expr = _entry(value)
        for atom in sorted(expr.atoms(sp.Symbol, AppliedUndef, sp.Derivative, sp.Indexed), key=sp.default_sort_key):
            self._plain.setdefault(atom, sp.Symbol(f"x{len(self._plain)}"))
        return to_frac(self.ring, expr.xreplace(self._plain))

    def show(self, f: Frac) -> sp.Expr:
        own = {self.ring.slot(plain.name): own for own, plain in self._plain.items()}
        return Printer(self.ring, unspecified, known=own)(f)

    def abbreviated(self, f: Frac, shown: sp.Expr) -> Frac:
        """A variable that stands for `f`, and is shown as `shown`."""
        return self.ring[self._plain.setdefault(shown, sp.Symbol(f"x{len(self._plain)}")).name] if f.slots else f

    def coefficients(self, polynomial: Any, variable: Any) -> list[Frac]:
        if variable is None and isinstance(polynomial, sp.Poly) and polynomial.is_univariate:
            variable = polynomial.gen
        expr = _entry(polynomial)
        options = [s for s in expr.free_symbols if variable is None or str(s) == str(variable)]
        if len(options) != 1:
            names = ", ".join(sorted(map(str, expr.free_symbols))) or "it has none"
            raise InputError(f"hurwitz: give the polynomial's variable, which is one of its symbols ({names}).")
        f, slot = self.read(expr), min(self.read(options[0]).slots)
        if slot in self.ring.within(f.bottom, *f.coefficients(slot)):
            raise InputError(f"hurwitz: {expr} is not a polynomial in {options[0]}. Give a polynomial.")
        return f.coefficients(slot)[::-1]


def _coefficients(alphabet: _Alphabet, subject: Any, variable: Any) -> list[Frac]:
    if isinstance(subject, Linearisation):
        subject = subject.jacobian.xreplace(dict(subject.names))
    if hasattr(subject, "tolist"):
        subject = subject.tolist()
    if not isinstance(subject, list | tuple):
        return alphabet.coefficients(subject, variable)
    if not any(isinstance(row, list | tuple) for row in subject):
        return [alphabet.read(c) for c in subject]
    if not all(isinstance(row, list | tuple) and len(row) == len(subject) for row in subject):
        raise InputError("hurwitz: the matrix is not square. Give as many entries in each row as there are rows.")
    return [ONE, *matrices.charpoly([[alphabet.read(entry) for entry in row] for row in subject])]


def hurwitz(subject: Any, variable: Any = None, *, budget: float = DEFAULT_BUDGET) -> Hurwitz:
    """Derive the Hurwitz matrix and minors of a real polynomial, made monic.

    Args:
        subject: A polynomial; all its coefficients, leading one first; or a square matrix, which stands for its
            characteristic polynomial.
        variable: The variable, if `subject` is a polynomial.
        budget: Seconds of work.
    Returns:
        The `coefficients`, `matrix` and `minors`. Where the coefficients are long, the minors are not multiplied out.
    Example:
        >>> episym.hurwitz("z^3 + a*z^2 + b*z + c", "z").minors
        (a, a*b - c, c*(a*b - c))
    """
    alphabet = _Alphabet()
    with limits.whole(checked_budget(budget)):
        try:
            given = _coefficients(alphabet, subject, variable)
        except ZeroDivisionError:
            raise InputError("hurwitz: a denominator is zero. Correct the expression.") from None
        if len(given) < 2 or not given[0]:
            raise InputError("hurwitz needs a degree of one or more. Give a nonzero leading coefficient, and the rest.")
        monic = [c / given[0] for c in given]
        matrix = matrices.hurwitz_matrix(monic)
        shown = {c: alphabet.show(c) for c in {*monic, *matrices.entries(matrix)}}
        long = sum(c.size for c in monic) > _EXPANDED_TERMS
        entries = matrices.hurwitz_matrix([alphabet.abbreviated(c, shown[c]) for c in monic]) if long else matrix
        lower = [ONE, *matrices.leading_minors(matrices.submatrix(entries, range(len(matrix) - 1)))]
        minors = [alphabet.show(minor) for minor in lower]
        return Hurwitz(
            tuple(shown[c] for c in monic[1:]),
            sp.ImmutableMatrix([[shown[c] for c in row] for row in matrix]),
            (*minors[1:], minors[-1] * shown[monic[-1]]),
        )
