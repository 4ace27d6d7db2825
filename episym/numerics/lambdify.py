"""A model as plain NumPy functions of (t, y, p).

States run along the first axis of `y`, and parameters along the first axis of `p`. The time, each state and each
parameter may be an array; they broadcast together, and their common shape comes last in every result.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray
from sympy.core.function import AppliedUndef

from episym.errors import InputError
from episym.model.model import Model
from episym.model.names import suggestion
from episym.numerics.codegen import TIME, Array, VectorField, positional, shared_system

Parameters = Mapping[Any, ArrayLike] | Sequence[ArrayLike] | NDArray[Any] | None
Kernel = Callable[..., NDArray[Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Kernels:
    """The NumPy functions of one model.

    Their argument `p` is a sequence in the order of `parameters`, or a mapping from names or symbols that
    overrides the model's values, or is left out.
    """

    model: Model
    _system: VectorField

    @property
    def states(self) -> tuple[sp.Expr, ...]:
        return self.model.states

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return self.model.parameters

    @property
    def y0(self) -> Array:
        """The model's initial state."""
        return np.array([_number(state, value) for state, value in self.model.plain.require_initial().items()])

    def p(self, values: Mapping[Any, ArrayLike] | None = None) -> Array:
        """The parameter vector: the model's values, overridden by `values`.

        A parameter that the field does not use may lack a value, and is then NaN.
        """
        used = sp.Tuple(*self._system.field).free_symbols
        rows = self._parameters(values, [index for index, symbol in enumerate(self._system.p) if symbol in used])
        shape = _common_shape(rows)
        return np.array([np.broadcast_to(row, shape) for row in rows], dtype=float)

    def rhs(self, t: ArrayLike, y: ArrayLike, p: Parameters = None) -> Array:
        """The vector field, with the shape (n, ...)."""
        return self._rhs(t, y, p)

    def jacobian(self, t: ArrayLike, y: ArrayLike, p: Parameters = None) -> Array:
        """The derivative of rate i by state j at [i, j], with the shape (n, n, ...)."""
        return self._jacobian(t, y, p)

    def function(self, expr: str | sp.Expr | sp.MatrixBase | Sequence[Any]) -> Kernel:
        """A function of (t, y, p) for an expression, a matrix or a list, as text or in SymPy.

        Arguments and parameters that the expression does not use may be left out.
        """
        table = np.array(expr.tolist() if isinstance(expr, sp.MatrixBase) else expr, dtype=object)
        entries = [self.model.plain.expand(self.model.read(entry)) for entry in table.flat]
        return self._kernel(by_position(self.model, entries), table.shape)

    def __repr__(self) -> str:
        return f"<Kernels: y = ({', '.join(map(str, self.states))}), p = ({', '.join(map(str, self.parameters))})>"

    def __reduce__(self) -> tuple[Any, ...]:
        return lambdify, (self.model,)

    @cached_property
    def _rhs(self) -> Kernel:
        return self._kernel(self._system.field, (len(self.states),))

    @cached_property
    def _jacobian(self) -> Kernel:
        return self._kernel(self._system.jacobian, (len(self.states),) * 2)

    @cached_property
    def _defaults(self) -> list[np.float64 | None]:
        plain = self.model.plain
        return [_number(name, plain.values[name]) if name in plain.values else None for name in plain.parameters]

    def _kernel(self, entries: Sequence[sp.Expr], shape: tuple[int, ...]) -> Kernel:
        generated = self._system.compile(entries)
        used = sp.Tuple(*entries).free_symbols
        needed = [index for index, symbol in enumerate(self._system.p) if symbol in used]
        dtype = complex if sp.Tuple(*entries).has(sp.I) else float
        needs_time, needs_states = TIME in used, not used.isdisjoint(self._system.y)

        def kernel(t: ArrayLike | None = None, y: Any = None, p: Parameters = None) -> NDArray[Any]:
            if t is None and needs_time or y is None and needs_states:
                raise InputError("The expression depends on the time or the states. Call it with t and y.")
            time = _array("t", 0 if t is None else t)
            states = _rows("y", [0] * len(self.states) if y is None else y, self.states)
            parameters = self._parameters(p, needed)
            common = _common_shape([time, *states, *parameters])
            result = np.empty((len(entries), *common), dtype)
            for index, value in enumerate(generated(time, states, parameters)):
                result[index] = value
            return result.reshape(shape + common)[()]

        return kernel

    def _parameters(self, p: Parameters, needed: Iterable[int]) -> list[Any]:
        if p is not None and not isinstance(p, Mapping):
            return _rows("p", p, self.parameters)
        values: list[Any] = list(self._defaults)
        if p:
            names = [symbol.name for symbol in self.parameters]
            for key, value in p.items():
                values[_position(str(key), names)] = _array(str(key), value)
        missing = [self.parameters[index].name for index in needed if values[index] is None]
        if missing:
            if not p:
                self.model.require_values()
            raise InputError(f"There is no value for {', '.join(missing)}. Give one in p, or in the model's values.")
        return [np.float64("nan") if value is None else value for value in values]


def lambdify(model: Model) -> Kernels:
    """Turn `model` into NumPy functions of `(t, y, p)`, for SciPy or your own code.

    Returns:
        An object with `rhs`, `jacobian` and `function(expr)`, the initial state `y0` and the parameters `p(values)`.
    Example:
        >>> episym.lambdify(episym.Model({"x": "-k*x"})).rhs(0, [2.0], {"k": 3})
        array([-6.])
    """
    if not isinstance(model, Model):
        raise InputError(f"Expected a Model, not a {type(model).__name__}. Make one with episym.load or episym.Model.")
    plain = model.plain
    return Kernels(model, shared_system(by_position(model, plain.field), len(plain.parameters)))


def by_position(model: Model, entries: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
    plain = model.plain
    renaming = {
        plain.time: TIME,
        **dict(zip(plain.states, positional("y", len(plain.states)), strict=True)),
        **dict(zip(plain.parameters, positional("p", len(plain.parameters)), strict=True)),
    }
    together = sp.Tuple(*entries)
    if functions := sorted({call.name for call in together.atoms(AppliedUndef)}):
        raise InputError(
            f"The function {', '.join(functions)} is unspecified, so it has no numerical values. "
            "Write a formula in its place."
        )
    if unknown := sorted(map(str, together.free_symbols - renaming.keys())):
        raise InputError(f"The model has no {', '.join(unknown)}. Use its states, parameters and definitions.")
    if together.has(sp.zoo, sp.nan):
        raise InputError("The expression divides by zero. Check its denominators.")
    return tuple(entry.xreplace(renaming) for entry in entries)


def _number(symbol: sp.Symbol, value: sp.Expr) -> np.float64:
    number = np.float64(float(value))
    if not np.isfinite(number) or (number == 0 and value.is_zero is False):
        raise InputError(f"{symbol} = {value.evalf(3)} is outside the range of floating point. Rescale the model.")
    return number


def _position(name: str, names: list[str]) -> int:
    if name in names:
        return names.index(name)
    raise InputError(f"The model has no parameter {name}. {suggestion(name, names, kind='parameters')}")


def _array(name: str, value: Any) -> Any:
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, dtype=float)[()]
    except (TypeError, ValueError):
        raise InputError(f"{name} holds {value!r}. Give a real number or an array of them.") from None


def _rows(name: str, rows: Any, symbols: Sequence[sp.Expr]) -> list[Any]:
    count = len(rows) if isinstance(rows, Sequence) or np.ndim(rows) else None
    if count != len(symbols):
        raise InputError(
            f"{name} has {'no' if count is None else count} entries along its first axis. "
            f"Give {len(symbols)}, in the order {', '.join(map(str, symbols))}."
        )
    if isinstance(rows, np.ndarray) and rows.dtype == float:
        return list(rows)
    return [_array(name, row) for row in rows]


def _common_shape(arrays: list[Any]) -> tuple[int, ...]:
    shapes = {array.shape for array in arrays}
    try:
        return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    except ValueError:
        listed = ", ".join(map(str, sorted(shapes - {()})))
        raise InputError(f"t, y and p hold arrays of the shapes {listed}. Give shapes that broadcast.") from None


def system_of(model: Model) -> VectorField:
    """The model's field in positional symbols, from which all its code is generated."""
    return lambdify(model)._system
