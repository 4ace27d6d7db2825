"""The derivatives of a field as multilinear forms, over exact fractions or over balls."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from episym.algebra import budget, matrices
from episym.algebra.fraction import ONE, ZERO, Frac
from episym.algebra.ring import Ring
from episym.analysis.structure import require_explicit_and_autonomous
from episym.errors import InputError
from episym.model.names import suggestion
from episym.structure.study import Study


class Derivatives:
    """`evaluate` takes a function to its value at the point."""

    def __init__(self, ring: Ring, field: Sequence[Frac], evaluate: Callable[[Frac], Any]) -> None:
        self.ring, self._evaluate, self._zero = ring, evaluate, evaluate(ZERO)
        self._partials: dict[tuple[int, ...], Frac] = {(i,): f for i, f in enumerate(field)}
        self._values: dict[tuple[int, ...], Any] = {}
        self._rows = range(len(field))

    def __call__(self, *directions: Mapping[int, Any]) -> list[Any]:
        """The derivative of the field in these directions, each with its components by slot."""
        return [self._along((i,), directions) for i in self._rows]

    def _along(self, key: tuple[int, ...], directions: Sequence[Mapping[int, Any]]) -> Any:
        if not directions:
            if key not in self._values:
                self._values[key] = self._evaluate(self._partials[key])
            return self._values[key]
        budget.check()
        result = self._zero
        for slot, step in directions[0].items():
            if step == 0:
                continue
            longer = (key[0], *sorted((*key[1:], slot)))
            if longer not in self._partials:
                self._partials[longer] = self.ring.diff(self._partials[key], slot)
            if self._partials[longer]:
                result = result + step * self._along(longer, directions[1:])
        return result


def level_basis(laws: matrices.Matrix, size: int) -> tuple[list[int], list[list[Frac]]]:
    """The states that the conservation laws leave free, and for each the direction in which it alone of them moves."""
    rows, pivots, _ = matrices.echelon(laws)
    free, law = [j for j in range(size) if j not in pivots], dict(zip(pivots, rows, strict=False))
    return free, [[-law[i][j] if i in law else ONE if i == j else ZERO for i in range(size)] for j in free]


def parameter_slot(current: Study, parameter: Any) -> int:
    """The slot of a parameter that the user names, in a model whose equilibria can be analysed."""
    known = current.system.parameters
    if str(parameter) not in known:
        hint = suggestion(str(parameter), known, kind="parameters")
        raise InputError(f"The model has no parameter {parameter}. {hint}")
    require_explicit_and_autonomous(current)
    return current.ring.slot(str(parameter))


def given_point(current: Study, at: Any, choices: str) -> list[Frac]:
    """The point in a mapping from every state to a function of the parameters."""
    states = current.system.states
    if not isinstance(at, Mapping) or {*map(str, at)} != {*states}:
        raise InputError(f"at is {at!r}. Give {choices} or a value for each of {', '.join(states)}.")
    table = {str(state): value for state, value in at.items()}
    point = [given_value(current, table[state], f"at, {state}") for state in states]
    if any(map(current.system.varies, point)):
        raise InputError("at: a coordinate names a state. Write each in the parameters.")
    return point


def given_value(current: Study, value: Any, where: str) -> Frac:
    expr, system = current.model.read(value, where=where), current.system
    known = [*system.parameters, *system.states, *system.definitions]
    for name in sorted({*map(str, expr.free_symbols)}.difference(known)):
        raise InputError(f"{where}: the model has no {name}. {suggestion(name, system.parameters, kind='parameters')}")
    try:
        return current.frac(expr)
    except ZeroDivisionError:
        raise InputError(f"{where}: a denominator is zero. Correct the value.") from None
