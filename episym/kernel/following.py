"""What `diff` means in a claim: which variables move, and how the claim's point follows a parameter."""

from collections.abc import Mapping, Sequence

from episym.algebra import matrices
from episym.algebra.fraction import ONE, Frac
from episym.kernel.derivatives import Motion, derivative, drift
from episym.kernel.figures import last_digit
from episym.kernel.problem import Problem, ill_posed
from episym.kernel.signs import NONZERO, ZERO
from episym.kernel.statement import Origin


def differentiate(problem: Problem, f: Frac, name: str) -> Frac:
    """By the time, it is along solutions. By a parameter at a point, it follows that point."""
    system, ring = problem.system, problem.ring
    if name not in (*system.states, *system.parameters, *problem.stated.variables, "t"):
        raise ill_posed(f"{name} is not a state, a parameter or the time, so nothing can be differentiated by it")
    slot = ring.slot(name)
    motion = {slot: ONE}
    if name == "t" and system.varies(f):
        problem.use_field()
        motion |= dict(enumerate(system.field))
    elif name != "t" and name not in system.states:
        if slot in ring.within(*problem.values.values()) and not system.is_format1:
            raise ill_posed(f"a value depends on {name}, so it is not clear what diff holds fixed")
        if system.varies(f) and problem.involves_r0:
            _ = problem.threshold  # so that a derivative means the same wherever it stands in the claim
        if problem.derived is not None and problem.stated.at is not None:
            motion |= {
                min(problem.apart(system.x[i]).slots): problem.apart(rate)
                for i, rate in level_motion(problem, slot).items()
            }
        if problem.derived is not None:
            require_formulas_near(problem, slot)
        if problem.stated.at is not None and system.varies(f):
            motion |= _following(problem, slot, motion)
    return _rate(problem, f, motion)


def require_formulas_near(problem: Problem, slot: int) -> None:
    """The disease-free state and the infected face may hold only with the parameter at its value."""
    system, ring, derived = problem.system, problem.ring, problem.threshold
    others = {s: value for s, value in problem.values.items() if s != slot}
    leaks = [derived.on_face(system.field[i]) for i in derived.infected]
    rests = [ring.substitute(rest, others) for rest in (*map(derived.at, system.field), *leaks)]
    if any(slot in ring.within(rest) and not ring.is_zero(rest) for rest in rests):
        raise ill_posed(f"the disease-free state has a formula only at this value of {ring.meanings[slot]}")


def _rate(problem: Problem, f: Frac, motion: Motion) -> Frac:
    found = derivative(problem.region(problem.state_signs), f, motion, off_kinks=problem.system.is_format1)
    for fact in found.premises:
        problem.require_first(*fact, unless_evident=True)
    problem.assume(found.domain, Origin.DOMAIN)
    problem.provide(found.provisos)
    return found.value


def level_motion(problem: Problem, slot: int) -> dict[int, Frac]:
    """How the free coordinates of the disease-free state move with a parameter, so that its totals stay."""
    derived, ring = problem.threshold, problem.ring
    totals = [matrices.dot(law, derived.point) for law in problem.laws if derived.free]
    rows = [[*(ring.diff(x, i) for i in derived.free), -ring.diff(x, slot)] for x in totals]
    if not any(row[-1] for row in rows):
        return {}
    reduced, pivots, scale = matrices.echelon(rows)
    if pivots != [*range(len(derived.free))] or problem.conservation.changes_with(slot):
        raise ill_posed("the conserved totals change with the parameter, so nothing can follow the equilibrium")
    problem.provide([(problem.apart(scale), NONZERO)], minor=True)
    return {i: row[-1] for i, row in zip(derived.free, reduced, strict=False)}


def _following(problem: Problem, slot: int, motion: Motion) -> Motion:
    """How the claim's point moves with a parameter: by its formulas, or else as the equilibrium that it is."""
    system, ring, at = problem.system, problem.ring, problem.stated.at
    if at == "disease-free":
        return {i: _rate(problem, x, motion) for i, x in enumerate(problem.threshold.point)}
    if isinstance(at, Mapping):
        point = problem.resolve(problem.coordinates)
        rests = [ring.substitute(f, point) for f in system.field]
        rounded = any(last_digit(text) is not None for text in at.values())
        if not rounded and (all(map(ring.is_zero, rests)) or not _may_rest(problem, rests)):
            if any(map(system.varies, point.values())) and problem.laws:
                raise ill_posed("the point has a free coordinate, so it is not clear what diff holds fixed")
            return {i: _rate(problem, x, motion) for i, x in point.items()}
        problem.provide([] if rounded else [(f, ZERO) for f in system.field], minor=True)
    system.require_autonomous()
    pinned = problem.involves_r0 and problem.laws and not problem.threshold.free
    totals = [matrices.dot(law, problem.threshold.point) for law in problem.laws if pinned]
    equalities = [c for text in problem.stated.given for c in system.comparisons(text) if c.op == "=="]
    totals += [
        system.read(name) for c in equalities if problem.laws and problem.names_state(c) for name in c.names - {"R0"}
    ]
    if slot in ring.within(*totals) or problem.conservation.changes_with(slot):
        raise ill_posed("the conserved totals change with the parameter, so nothing can follow the equilibrium")
    rates, determinant = drift(system, problem.laws, slot)
    problem.provide(system.kinks(*system.field, slots=[*system.slots, slot]), minor=True)
    problem.assume([(determinant, NONZERO)], Origin.DOMAIN)
    return rates


def _may_rest(problem: Problem, rests: Sequence[Frac]) -> bool:
    """Whether the claim's values or equalities may be what makes its point an equilibrium."""
    if any(c.op == "==" for text in problem.stated.given for c in problem.system.comparisons(text)):
        return not any(problem.parameters.shows(problem.parameters.pull(f), NONZERO) for f in rests)
    return all(problem.ring.is_zero(problem.conservation.settle(f)) for f in rests)
