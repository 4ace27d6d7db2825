"""What the shape of the equations says: conserved totals, infected states and disease-free equilibria."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from episym.algebra import matrices
from episym.errors import UndecidedError
from episym.model.arguments import DEFAULT_BUDGET, public
from episym.model.model import Model
from episym.model.relation import Relation
from episym.model.result import Result
from episym.status import Reason
from episym.structure import disease_free
from episym.structure.context import relation
from episym.structure.study import Study, study

Point = Mapping[sp.Expr, sp.Expr]


@dataclass(frozen=True, repr=False)
class DiseaseFree(Result):
    """The nonnegative equilibria without infection. A state that equals itself is free along a continuum."""

    points: tuple[Point, ...]
    complete: bool
    """Whether elimination showed that there are no others, for generic parameters."""
    chosen: Point | None
    """The one at which R0 is computed; None if none has a living population."""
    origin: str
    """Why it was chosen: unique, declared, initial (from the initial state, with the infected returned to the
    susceptibles where a total is conserved), symbolic (free states stay symbols), populated (it has the most
    nonzero states), stable (of those, the one that is stable without disease), or none."""
    conditions: tuple[Relation, ...] = ()
    """What the parameters must satisfy for it to exist."""


def require_explicit_and_autonomous(current: Study) -> None:
    if current.model.functions:
        raise UndecidedError(Reason.FUNCTIONS, "this needs a formula for each unspecified function")
    current.system.require_autonomous()


def laws_of(current: Study) -> tuple[sp.Expr, ...]:
    whole = ([c * matrices.common_denominator(law) for c in law] for law in current.laws)
    return tuple(sp.expand(current.expr(matrices.dot(law, current.system.x))) for law in whole)


def infected_of(current: Study) -> tuple[sp.Expr, ...]:
    return tuple(current.model.states[i] for i in current.infected)


def find_disease_free(current: Study) -> DiseaseFree:
    choice = disease_free.choose(current, current.region)

    def shown(point: disease_free.Point) -> dict[sp.Expr, sp.Expr]:
        return dict(zip(current.model.states, map(current.expr, point), strict=True))

    chosen = None if choice.chosen is None else shown(choice.chosen)
    return DiseaseFree(tuple(map(shown, choice.points)), choice.complete, chosen, choice.origin, _conditions(current))


def _conditions(current: Study) -> tuple[Relation, ...]:
    try:
        facts = current.threshold.conditions
    except UndecidedError:
        return ()
    return tuple(dict.fromkeys(relation(current, (current.region.core(f), mask)) for f, mask in facts))


@public
def conservation_laws(model: Model, *, budget: float = DEFAULT_BUDGET) -> tuple[sp.Expr, ...]:
    """Find the sums of states, with constant weights, that every solution of `model` keeps constant.

    Args:
        budget: Seconds of work.
    Returns:
        A basis of these sums.
    Example:
        >>> episym.conservation_laws(episym.load("sir_closed"))
        (I + R + S,)
    """
    return laws_of(study(model))


@public
def infected_states(model: Model, *, budget: float = DEFAULT_BUDGET) -> tuple[sp.Expr, ...]:
    """Find the infected states of `model`.

    Args:
        budget: Seconds of work.
    Returns:
        The declared ones or, failing those, the ones that the structure of the equations shows.
    Example:
        >>> episym.infected_states(episym.load("seir"))
        (E, I)
    """
    return infected_of(study(model))


@public
def disease_free_equilibria(model: Model, *, budget: float = DEFAULT_BUDGET) -> DiseaseFree:
    """Find the nonnegative equilibria of `model` that have no infection.

    Args:
        budget: Seconds of work.
    Returns:
        The `points`, whether the list is `complete`, and the one `chosen` for R0.
    Example:
        >>> episym.disease_free_equilibria(episym.load("sis")).chosen
        {S: N, I: 0}
    """
    return find_disease_free(study(model))
