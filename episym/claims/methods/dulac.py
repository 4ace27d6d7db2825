"""Dulac's criterion, for a model that reduces to a plane."""

from collections.abc import Iterator, Sequence

from episym.algebra.fraction import Frac
from episym.claims.methods.planner import Planner
from episym.claims.methods.totals import Totals
from episym.kernel.steps import Sign, Step, UnprovedError

_DULAC = ((0, -1), (-1, -1), (0, 0), (-1, 0), (1, -1), (-2, -1), (0, -2), (-1, -2))


def planes(planner: Planner, totals: Totals, infected: Sequence[int]) -> Iterator[tuple[list[int], dict[int, Frac]]]:
    """Pairs of states that form a system of their own, with the states that the totals replace."""
    hosts = [i for i in reversed(planner.system.slots) if i not in infected]
    orders = [[*hosts, *reversed(infected)], [*reversed(hosts), *reversed(infected)]]
    for others in ({}, *(totals.solved(order) for order in orders if totals.gaps)):
        field = [planner.ring.substitute(f, others) for f in planner.field]
        pair = planner.core([i for i in infected if i not in others], field)
        if len(pair) == 2:
            yield sorted(pair, key=lambda i: i in infected), others


def dulac(planner: Planner, pair: Sequence[int], others: dict[int, Frac]) -> Iterator[Step]:
    table = dict(zip(planner.names(others), planner.texts(others.values()), strict=True))
    for a, b in _DULAC:
        goal = planner.obstacle.goal if isinstance(planner.obstacle, UnprovedError) else None
        if isinstance(goal, Sign) and goal.label == ("sink",):
            return  # no multiplier changes that
        multiplier = planner.codec.encode(planner.x[pair[0]] ** a * planner.x[pair[1]] ** b)
        yield {"rule": "plane", "states": planner.names(pair), "others": table, "multiplier": multiplier}
