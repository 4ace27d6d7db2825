"""Uniform persistence: the disease-free state repels, and then one state after another is positive."""

from collections.abc import Sequence

from episym.algebra import matrices
from episym.algebra.fraction import ONE, ZERO, Frac
from episym.algebra.matrices import Matrix
from episym.claims.methods.planner import Planner
from episym.errors import UndecidedError
from episym.kernel.problem import presumes
from episym.kernel.rules.base import Limit
from episym.kernel.signs import POSITIVE
from episym.kernel.spectra import off_diagonal
from episym.kernel.steps import Sign
from episym.status import Reason
from episym.structure.solving.by_radicals import branches


def _on_level(planner: Planner) -> tuple[list[int], list[Frac], Matrix]:
    """The infected states, the disease-free state on the level set of the claim's point, and their block there."""
    ring, infected = planner.ring, planner.study.infected
    face, hosts = dict.fromkeys(infected, ZERO), [i for i in planner.system.slots if i not in infected]
    equations = [ring.substitute(f, face) for f in (*planner.field, *(planner.pull(g) for g, _ in planner.flow.level))]
    found = [b.values for b in branches(ring, equations, hosts) if not b.unsolved and len(b.values) == len(hosts)]
    if len(found) != 1:
        raise UndecidedError(Reason.UNPROVED, "the conserved totals do not fix one disease-free state")
    point = {**face, **found[0]}
    block = matrices.submatrix(planner.system.jacobian, infected)
    return (
        infected,
        [point[i] for i in sorted(point)],
        matrices.apply(lambda f: ring.substitute(planner.pull(f), point), block),
    )


def persist(planner: Planner, limit: Limit, wanted: Sequence[int]) -> Limit:
    """Move to the attractor of the positive solutions, and show there that the `wanted` states are positive."""
    problem = limit.flow.problem
    if problem.derived is None and (problem.laws or planner.study.threshold.free):
        infected, point, block = _on_level(planner)
    else:
        threshold = problem.derived or planner.study.threshold
        infected, block = threshold.infected, threshold.block
        point = [planner.pull(limit.flow.constant(f) if problem.derived else f) for f in threshold.point]
    blocks = matrices.components(block)
    members = [infected[k] for k in blocks[0]]
    by_r0 = (
        presumes(problem, POSITIVE)
        or problem.derived
        and planner.shows(limit.full, limit.flow.constant(problem.derived.r0) - 1, POSITIVE)
    )

    def on_face(face: Limit, goals: Sequence[Sign]) -> None:
        planner.end(planner.remainder(face, point, members, centred=False), goals)

    for link in off_diagonal(matrices.submatrix(block, blocks[0])) if by_r0 and problem.derived else ():
        # With a bound such as eta <= 1, only R0 > 1 says that a link is not zero.
        rate = limit.flow.constant(link)
        if not planner.shows(limit.constants, rate, POSITIVE) and planner.shows(limit.full, rate, POSITIVE):
            limit = planner.offer(limit, planner.lemma(rate)) or limit
    step = {"rule": "persist", "states": planner.names(members), "point": planner.texts(point)}
    limit = planner.take(limit, {**step, "test": "r0" if by_r0 else "determinant"}, on_face)
    needed = planner.core(wanted, planner.field)
    return positives(planner, limit, sorted(needed, key=lambda i: i not in members))


def positives(planner: Planner, limit: Limit, members: Sequence[int]) -> Limit:
    """Show of as many of these states as possible that they are positive, first of those with a steady inflow."""

    def absent(subset: Limit, goals: Sequence[Sign]) -> None:
        planner.settle(subset, goals, (planner.constant(x, ZERO) for x in planner.x))

    order = sorted(members, key=lambda i: ONE not in planner.terms[i])
    for _ in range(2):
        for i in (i for i in order if not limit.region.shows(planner.x[i], POSITIVE)):
            limit = planner.offer(limit, {"rule": "positive", "state": planner.system.states[i]}, absent) or limit
    return limit


def by_repelling_boundary(planner: Planner, limit: Limit) -> Limit:
    return persist(planner, limit, planner.study.infected)
