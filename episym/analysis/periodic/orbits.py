"""Periodic solutions and their Floquet multipliers. The results are numerical, not proved."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from episym.algebra import budget as limits
from episym.analysis.periodic.orbit_search import OrbitSearch
from episym.errors import InputError, UndecidedError
from episym.files import write_rows
from episym.model.arguments import checked_count, public
from episym.model.model import Model
from episym.model.result import Result
from episym.numerics.codegen import Array
from episym.numerics.periodic.shooting import Loop
from episym.status import Reason

_LARGEST_MULTIPLE = 32
_MARGIN = 1e-8  # a multiplier this near the unit circle cannot be placed on either side


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(Result):
    """A periodic solution. States that only accumulate are left out."""

    model: Model
    period: float
    multiple: int
    """The period, in periods of the forcing; 1 for an autonomous model."""
    infected: tuple[sp.Expr, ...]
    state: Mapping[sp.Expr, float]
    """At t = 0."""
    min: Mapping[sp.Expr, float]
    max: Mapping[sp.Expr, float]
    multipliers: tuple[complex, ...]
    """By falling modulus. Those of conservation laws are left out; the 1 of an autonomous model is not."""
    radius: float
    """The largest modulus of a multiplier, apart from the 1 of an autonomous model."""
    t: Array
    y: Array
    """One row for each state, and one column for each time in `t`."""

    @property
    def stable(self) -> bool:
        return self.radius < 1 - _MARGIN

    @property
    def stability(self) -> str:
        """stable, unstable, or marginal where the multipliers do not tell."""
        return "stable" if self.stable else "unstable" if self.radius > 1 + _MARGIN else "marginal"

    def __getitem__(self, state: str | sp.Expr) -> Array:
        """A state at the times `t`."""
        return self.y[state_index(self.model, tuple(self.state), state)]

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """One period, with the header `t` and the states, also written to `path` if one is given."""
        header = ["t", *map(str, self.model.to_plain(tuple(self.state)))]
        return write_rows([header, *np.column_stack([self.t, self.y.T]).tolist()], path)


def state_index(model: Model, states: tuple[sp.Expr, ...], key: Any) -> int:
    names, name = [*map(str, model.to_plain(states))], str(model.to_plain(key))
    if name not in names:
        raise InputError(f"The result has no state {name}. Use one of {', '.join(names)}.")
    return names.index(name)


def _guessed(model: Model, search: OrbitSearch, guess: Any) -> Array:
    if not isinstance(guess, Mapping):
        raise InputError(f"guess is a {type(guess).__name__}. Give a mapping from states to their values at t = 0.")
    known = model.with_values(initial=guess)
    x = np.array([float(value) for state, value in known.require_initial().items() if state in search.states])
    if absent := [str(s) for s, bad in zip(search.states, search.shooting.positive & (x <= 0), strict=True) if bad]:
        raise InputError(f"guess: an endemic solution has {', '.join(absent)} above zero. Give a positive value.")
    return x


def _radius(multipliers: list[complex], autonomous: bool) -> float:
    rest = sorted(multipliers, key=lambda z: abs(z - 1))[autonomous:]
    return max(map(abs, rest), default=0.0)


def _not_found(search: OrbitSearch, multiple: int, guessed: bool) -> UndecidedError:
    what = "endemic periodic solution" if search.period and search.infected else "periodic solution"
    if search.period is None:
        what = "limit cycle"
    elif multiple > 1:
        what += f" of least period {multiple * search.period:g}"
    if search.cut_short:
        why = "The time ran out. Raise the budget, or give a guess."
    elif guessed:
        why = "Newton's method did not reach one from the guess."
    elif search.infected and not search.centres:
        owner = "the averaged model" if search.period else "the model"
        why = f"No endemic equilibrium of {owner} was found either, as when R0 < 1 or susceptibles are not renewed."
    else:
        why = "The search is not exhaustive: if you expect one, give a guess."
    return UndecidedError(Reason.NO_ORBIT, f"No {what} was found. {why}")


@public
def orbit(
    model: Model,
    *,
    values: Mapping[Any, Any] | None = None,
    initial: Mapping[Any, Any] | None = None,
    multiple: int = 1,
    guess: Mapping[Any, Any] | None = None,
    budget: float = 30.0,
) -> Orbit:
    """Find an endemic periodic solution of a seasonal `model`, or a limit cycle of an autonomous one, numerically.

    Args:
        values, initial: Override the model's own. Conserved totals are those of the initial state.
        multiple: The least period, in periods of the forcing.
        guess: A state at t = 0 from which Newton's method starts. Without one, a stable solution is preferred.
        budget: Seconds of work.
    Returns:
        The `period`, the Floquet `multipliers`, whether it is `stable`, and samples of one period.
    Raises:
        UndecidedError: If none is found. That does not prove that there is none.
    Example:
        >>> found = episym.orbit(episym.Model({"I": "(3 + cos(t))*(1 - I)*I - I"}))
        >>> round(found.period, 4), found.stable
        (6.2832, True)
    """
    multiple = checked_count("multiple", multiple, 1, _LARGEST_MULTIPLE)
    model = model.with_values(values, initial=initial)
    if model.autonomous and multiple > 1:
        raise InputError("multiple counts periods of the forcing, and this model has none. Leave it out.")
    with np.errstate(all="ignore"):
        search = OrbitSearch(model)
        best: tuple[Loop, list[complex], float] | None = None
        for loop in search.loops(multiple, None if guess is None else _guessed(model, search, guess)):
            with limits.apart(10.0):
                multipliers = search.shooting.multipliers(loop)
            radius = _radius(multipliers, model.autonomous)
            if best is None or radius < 1:
                best = loop, multipliers, radius
            if radius < 1 or guess is not None:
                break
        if best is None:
            raise _not_found(search, multiple, guess is not None)
        loop, multipliers, radius = best
        with limits.apart(30.0):
            t, x = search.shooting.sample(loop)
            low, high = (
                {state: search.shooting.extreme(t, x, k, sign) for k, state in enumerate(search.states)}
                for sign in (-1, 1)
            )
    t.flags.writeable = x.flags.writeable = False
    state = dict(zip(search.states, loop.nodes[0].tolist(), strict=True))
    return Orbit(model, loop.period, multiple, search.infected, state, low, high, tuple(multipliers), radius, t, x.T)
