"""States that are the total of others, as N is when a paper prints N' beside S', I' and R'."""

from __future__ import annotations

from episym.algebra import budget
from episym.algebra.fraction import ONE, ZERO, Frac, total
from episym.kernel.levels import linear_relations
from episym.kernel.signs import POSITIVE
from episym.structure.exact_model import ExactModel
from episym.structure.hosts import Hosts


@budget.remembered(16)
def total_states(study: ExactModel) -> dict[int, list[int]]:
    """Each such state with its parts. Where it equals their sum, so do the rates, so solutions keep the equality."""
    hosts, found = Hosts(study, study.region), {}
    for k in hosts.uninfected:
        if _may_be_total(hosts, k):
            sums = {parts for j in study.infected if (parts := _parts(hosts, k, j))}
            if len(sums) == 1 and _is_used_as_total(hosts, k, states := sorted(sums.pop())):
                found[k] = states
    return {k: parts for k, parts in found.items() if found.keys().isdisjoint(parts)}


def _may_be_total(hosts: Hosts, k: int) -> bool:
    """Another equation reads it, infection does not remove its members, and recovery does not add to it."""
    rows = hosts.system.jacobian
    if not any(row[k] for i, row in enumerate(rows) if i != k) or k in hosts.susceptible:
        return False
    births = [rows[k][i] for i in hosts.uninfected if i != k]
    return not any(hosts.shows(rows[k][j], POSITIVE) and rows[k][j] not in births for j in hosts.infected)


def _parts(hosts: Hosts, k: int, first: int) -> frozenset[int] | None:
    """Starting from one infected state, add those that account for the difference between the rates."""
    system, ring, parts = hosts.system, hosts.ring, {first}
    while True:
        budget.check()
        others = [i for i in system.slots if i != k and i not in parts]
        amount = {k: total(system.x[i] for i in parts)}
        gap = system.field[k] - total(system.field[i] for i in parts)
        try:
            there = {**dict.fromkeys(others, ZERO), **amount}
            if left := ring.substitute(gap, there):
                more = _accounting_for(left, {i: ring.substitute(system.field[i], there) for i in others})
            else:  # nothing leaves the parts, so what remains enters them from states that are still missing
                sources = ring.within(ring.substitute(gap, amount).top).intersection(others)
                more = sources.intersection(hosts.susceptible) or sources.intersection(hosts.infected) or sources
        except ZeroDivisionError:
            return None
        if not more:
            whole = ring.is_zero(ring.substitute(gap, amount)) and not left
            return frozenset(parts) if whole and not parts.isdisjoint(hosts.uninfected) else None
        parts |= more


def _accounting_for(gap: Frac, rates: dict[int, Frac]) -> set[int]:
    """The states whose rates add up to `gap`, if there is one such set."""
    moving = [i for i, rate in rates.items() if rate]
    relations = linear_relations([-gap, *(rates[i] for i in moving)])
    if not relations or not relations[0][0] or any(c and c != ONE for c in relations[0]):
        return set()
    chosen = {n for n, c in enumerate(relations[0]) if c and n}
    return set() if any(other[n] for other in relations[1:] for n in chosen) else {moving[n - 1] for n in chosen}


def _is_used_as_total(hosts: Hosts, k: int, parts: list[int]) -> bool:
    """Any constant has the rate of a closed population. It is that population only if it divides the incidence."""
    system = hosts.system
    if system.field[k] - total(system.field[i] for i in parts):
        return True
    return any(
        poly == system.x[k] and power < 0 for j in hosts.infected for poly, power in system.field[j].factors()[1]
    )
