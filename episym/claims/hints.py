"""Points that guide the decision of a claim. No proof rests on them."""

from episym.algebra import balls
from episym.algebra.fraction import Frac
from episym.kernel.problem import Problem
from episym.kernel.region import Region
from episym.structure.solving.by_radicals import branches
from episym.structure.solving.enclosures import BITS
from episym.structure.solving.newton import search


def centre_of(problem: Problem) -> dict[int, Frac]:
    """The nonzero coordinates at which the function of a `lyapunov` claim is stationary.

    In the ratios to these, the derivative of a Volterra function is a sum of gaps in AM-GM.
    """
    system, ring = problem.system, problem.ring
    if problem.claim["kind"] != "lyapunov":
        return {}
    known = {"R0": problem.apart(problem.derived.r0)} if problem.derived and "R0" not in problem.names else {}
    function = system.convert(system.parse(problem.stated.value), known, fold=True)
    slopes = [f.top for f in system.gradient(Region(ring, problem.fixed).pull(function)) if system.varies(f.top)]
    if not slopes or any(s in ring.atoms and system.varies(Frac.variable(s)) for f in slopes for s in f.slots):
        return {}
    points = [
        {slot: value for slot, value in branch.values.items() if value and not system.varies(value)}
        for branch in branches(ring, slopes, system.slots)
    ]
    return max(points, key=len, default={})


def has_endemic_point(problem: Problem) -> bool:
    """Whether a claim that fixes every parameter is about something: a positive equilibrium has an enclosure."""
    system, ring = problem.system, problem.ring
    field = [Region(ring, problem.fixed).pull(f) for f in system.field]
    if problem.laws or any(system.varies(f) for f, _ in problem.restrictions) or ring.symbols(*field) - {*system.slots}:
        return False
    with balls.precision(BITS):
        return any(next(search(ring, field, system.slots, scale), None) for scale in (1.0, 1e3, 1e6))
