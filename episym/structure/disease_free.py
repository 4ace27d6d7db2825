"""The equilibria without infection, and the choice of the one at which R0 is computed.

The choice rests on proved signs alone. If they leave it open, the error lists the cases.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from episym.algebra import budget
from episym.algebra.fraction import ZERO, Frac
from episym.errors import InputError, UndecidedError
from episym.kernel import levels, signs
from episym.kernel.domains import realness
from episym.kernel.region import Fact, Region
from episym.kernel.seasons import require_periodic, timed
from episym.kernel.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE
from episym.status import Reason
from episym.structure.context import relation
from episym.structure.continuum import Member
from episym.structure.exact_model import ExactModel
from episym.structure.hosts import Hosts
from episym.structure.solving.by_radicals import branches
from episym.structure.stable_state import Candidate, contenders, needed, proves

Point = list[Frac]


@dataclass(frozen=True)
class Choice:
    points: list[Point]
    complete: bool
    chosen: Point | None
    origin: str
    rivals: Sequence[Candidate] = ()  # the states with hosts that may be stable somewhere on the region


def choose(study: ExactModel, region: Region) -> Choice:
    choice = survey(study, region)
    if choice.origin == "several":
        cases = "; ".join(_case(study, rival) for rival in choice.rivals)
        message = f"there are several disease-free states: {cases}. Decide with `assume`, or pick one in [disease_free]"
        raise UndecidedError(Reason.SEVERAL, message)
    if choice.origin == "hostless":
        present = {i for point in choice.points for i, value in enumerate(point) if value}
        absent = [study.system.states[i] for i in Hosts(study, region).susceptible if i not in present]
        lacking = f"{' = '.join(absent)} = 0 at each" if absent else "each lacks some of them"
        message = f"no disease-free equilibrium has the hosts that transmission needs ({lacking}), so there is no R0"
        raise UndecidedError(Reason.NO_DISEASE_FREE, message)
    return choice


def _case(study: ExactModel, rival: Candidate) -> str:
    where = ", ".join(
        f"{state} = {study.expr(x)}" for state, x in zip(study.model.states, rival.point, strict=True) if x
    )
    conditions = " and ".join(str(relation(study, fact)) for fact in rival.conditions)
    return f"{where or 'the origin'} is stable" + (f" if {conditions}" if conditions else "")


@budget.remembered(32)
def survey(study: ExactModel, region: Region) -> Choice:
    """As `choose`, but where no state can be chosen, `origin` says why."""
    face, hosts = _face(study, region), Hosts(study, region)
    points, complete = _solve(study, region, hosts, face)
    if (special := [_under_equalities(region, f) for f in face]) != face:
        found, whole = _solve(study, region, hosts, special)
        if not any(map(any, points)) or _freedom(study, found) > _freedom(study, points):
            points, complete, face = found, whole, special
    if any(timed(study.ring, *point) for point in points):
        raise UndecidedError(Reason.PERIODIC, "the disease-free state changes with time, so it has no closed form")
    declared = study.model.disease_free
    if declared is not None:
        point = [study.frac(declared[state]) for state in study.model.states]
        _check_declared(study, region, point)
        return Choice(points, complete, point, "declared")
    chosen, origin, rivals = _select(hosts, [Candidate(study, region, point) for point in points], complete=complete)
    if chosen is None:
        return Choice(points, complete, None, origin, rivals)
    if any(map(study.system.varies, chosen.point)):
        member = Member(study, hosts, face, chosen.point)
        return Choice(points, complete, member.point, member.origin, rivals)
    return Choice(points, complete, chosen.point, origin if len(points) > 1 else "unique", rivals)


def _freedom(study: ExactModel, points: Sequence[Point]) -> int:
    """The largest number of free coordinates in a point."""
    return max((len(study.ring.within(*point).intersection(study.system.slots)) for point in points), default=0)


def _select(
    hosts: Hosts, candidates: list[Candidate], *, complete: bool
) -> tuple[Candidate | None, str, list[Candidate]]:
    """The one state with hosts that can be stable or, of several, the one that leaves no other stable if it exists."""
    living = [each for each in candidates if hosts.can_transmit(each.point)]
    if complete and len(candidates) == len(living) == 1:
        return living[0], "unique", living
    occupied = [each for each in candidates if any(each.point) and each not in living]
    if complete and occupied and all(each.obstacle(each.region, balanced=False) for each in living):
        stable = [each for each in occupied if not each.conditions]
        if len(stable) == 1:  # as where the vectors die out: R0 is that of the state which remains
            return stable[0], "stable", []
    if not living:
        return None, "hostless" if occupied and complete else "none", []
    if complete and len(living) == 1:
        return living[0], "populated", living
    rivals = contenders(living, living[0].region)
    if not complete and (len(rivals) != 1 or not rivals[0].is_stable):
        return None, "several" if rivals else "none", rivals
    if len(rivals) == 1:
        return rivals[0], "stable", rivals
    sole = [each for each in rivals if each.is_sole(rivals)]
    return (sole[0], "populated", rivals) if len(sole) == 1 else (None, "several", rivals or living)


def settled_by_values(study: ExactModel) -> list[Fact]:
    """Conditions that the model's values meet, under which the state that is stable at those values is chosen.

    There are none if the choice is that state already, or if the values do not single one out.
    """
    region, ring = study.region, study.ring
    choice = survey(study, region)
    if not study.model.values or (len(choice.rivals) < 2 and choice.origin != "several"):
        return []
    values = {ring.slot(name.name): study.frac(value) for name, value in study.model.values.items()}
    known = [*((Frac.variable(slot), mask) for slot, mask in region.signs.items()), *region.facts.items()]
    there = Region(ring, values).given(known)
    stable = [] if there.empty else contenders(choice.rivals, there)
    if len(stable) != 1 or (stable[0].is_sole(choice.rivals) and choice.chosen is not None):
        return []
    own = [*stable[0].existence, *stable[0].resistance, *stable[0].balance]
    facts = [fact for fact in own if _is_on_parameters(study, fact) and proves(study, there, *fact)]
    for rival in choice.rivals:
        if rival is not stable[0] and not rival.obstacle(region.given(facts)):
            facts += rival.obstacle(there)
    facts = [part for fact in facts for part in _by_factors(there, fact)]
    return needed(study, region, facts) if all(_is_on_parameters(study, fact) for fact in facts) else []


def _by_factors(there: Region, fact: Fact) -> list[Fact]:
    """The sign of a product as the signs of its factors, if `there` shows that none is zero."""
    found = [(poly, there.sign(there.pull(poly))) for poly, _ in fact[0].factors()[1]]
    if any(mask not in (POSITIVE, NEGATIVE) for _, mask in found):
        return [fact]
    return [(poly if mask == POSITIVE else -poly, POSITIVE) for poly, mask in found]


def _is_on_parameters(study: ExactModel, fact: Fact) -> bool:
    return not study.system.varies(fact[0]) and not timed(study.ring, fact[0])


def _face(study: ExactModel, region: Region) -> list[Frac]:
    """The rates where the infected states are zero."""
    system, ring = study.system, study.ring
    if not system.autonomous:
        require_periodic(ring, *system.field)
    try:
        face = [ring.substitute(f, dict.fromkeys(study.infected, ZERO)) for f in system.field]
    except ZeroDivisionError:
        if any(ring.kind(slot) == "log" for slot in ring.within(*system.field)):
            raise UndecidedError(Reason.POWER, "a logarithm cannot be taken where the infection is zero") from None
        raise UndecidedError(
            Reason.SINGULAR, "the equations are not defined where the infected states are zero"
        ) from None
    for i in study.infected:
        if not (ring.is_zero(face[i]) or ring.is_zero(_under_equalities(region, face[i]))):
            message = f"{system.states[i]} grows even when no one is infected, so there is no disease-free state"
            raise UndecidedError(Reason.IMPORTED, message)
        face[i] = ZERO
    return face


def _under_equalities(region: Region, f: Frac) -> Frac:
    """`f` with the region's values, and with its linear equalities solved, such as births that equal deaths."""
    equations = levels.equalities(region)
    try:
        return region.ring.substitute(region.pull(f), levels.solved(region, equations, region.ring.symbols(*equations)))
    except ZeroDivisionError:
        return f


def _solve(study: ExactModel, region: Region, hosts: Hosts, face: list[Frac]) -> tuple[list[Point], bool]:
    """Solve for generic parameters, and keep the points that may exist on the region."""
    ring, system = study.ring, study.system
    met = ring.within(*(system.field[i].top for i in study.infected))
    solutions = list(branches(ring, face, sorted(hosts.uninfected, key=met.__contains__)))
    if any(not each.unsolved and len(each.values) < len(hosts.uninfected) for each in solutions):
        solutions = list(branches(ring, face, sorted(hosts.uninfected, key=hosts.rank)))  # susceptibles stay free
    found: dict[tuple[Frac, ...], Point] = {}
    for solution in (each for each in solutions if not each.unsolved):
        point = [ZERO if i in study.infected else solution.values.get(i, x) for i, x in enumerate(system.x)]
        if _is_feasible(study, region, point):
            same = tuple(_under_equalities(region, value) for value in point)  # the hypotheses may merge two
            found[same] = min(found.get(same, point), point, key=lambda p: sum(map(bool, p)))

    def covers(family: Point, point: Point) -> bool:
        try:
            return family != point and [ring.substitute(f, dict(enumerate(point))) for f in family] == point
        except ZeroDivisionError:
            return False

    points = [point for point in found.values() if not any(covers(other, point) for other in found.values())]
    return points, not any(each.unsolved for each in solutions)


def _is_feasible(study: ExactModel, region: Region, point: Point) -> bool:
    ring = study.ring
    try:
        for f in study.system.field:
            region.pull(ring.substitute(f, dict(enumerate(point))))
        values = [*map(region.pull, point)]
    except ZeroDivisionError:
        return False
    real = region.given([*realness(ring, *point), *((x, NONNEGATIVE) for x in study.system.x if x in point)])
    if real.empty or any(value and real.shows(value, NEGATIVE) for value in values):
        return False
    roots = (x for x, value in zip(point, values, strict=True) if value and realness(ring, x))
    return not any(proves(study, real, root, NONPOSITIVE) for root in roots)


def _check_declared(study: ExactModel, region: Region, point: Point) -> None:
    for state, f, value, i in zip(study.model.states, study.system.field, point, study.system.slots, strict=True):
        try:
            rate = region.pull(study.ring.substitute(f, dict(enumerate(point))))
        except ZeroDivisionError:
            raise InputError(
                f"[disease_free]: the equation for {state} is not defined there. Give a living population."
            ) from None
        if (value and i in study.infected) or (
            not study.ring.is_zero(rate) and signs.ZERO not in region.facts.values()
        ):
            problem = (
                f"{state} is infected, so it must be 0"
                if value and i in study.infected
                else f"{state}' = {study.expr(rate)} there, not 0"
            )
            raise InputError(
                f"[disease_free] is not a disease-free equilibrium: {problem}. Correct it, or leave it out."
            )
