"""The flow of a model: its state space, the invariance of that space, and the existence of a global attractor.

Trusted: Nagumo's theorem for a locally Lipschitz field; Gronwall's inequality; and that a flow whose solutions
all enter one compact set has a compact global attractor (Hale 1988).
"""

from collections.abc import Iterable, Sequence

from episym.algebra import matrices
from episym.algebra.fraction import Frac, total
from episym.errors import UndecidedError
from episym.kernel.axioms import realness
from episym.kernel.region import Fact, Region
from episym.kernel.seasons import require_steady
from episym.kernel.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE, ZERO
from episym.kernel.statement import Problem
from episym.kernel.steps import EMPTY, Oracle, Sign, Step, insist
from episym.kernel.system import System
from episym.status import Reason

_SHORT = 12  # terms of a hypothesis that is carried through every obligation


def moving(system: System) -> list[int]:
    """The states and the time."""
    return [*system.slots, *([system.ring.slot("t")] if "t" in system.ring else [])]


def require_constants(problem: Problem) -> None:
    """The parameters and R0 must stay constant along solutions, since derivatives take them to."""
    system, derived = problem.system, problem.derived
    if problem.ring.within(*problem.values.values()).intersection(moving(system)):
        raise UndecidedError(Reason.ILL_POSED, "a value depends on a state or on the time. Write it in the equations")
    used = [f for f, _ in derived.facts if f not in system.x] if derived else []
    if "at" not in problem.claim and any(map(system.varies, used)):
        raise UndecidedError(Reason.ILL_POSED, "R0 depends on which disease-free state is meant. Set [disease_free]")


def is_affine(system: System, f: Frac) -> bool:
    return is_smooth(system, f) and not any(map(system.varies, system.gradient(f)))


def is_smooth(system: System, f: Frac) -> bool:
    """Whether `f` is free of the time, and a rational function of the states."""
    ring = system.ring
    timed = "t" in ring and ring.slot("t") in ring.within(f)
    return not timed and not any(slot in ring.atoms and system.varies(Frac.variable(slot)) for slot in f.slots)


def regularity(system: System, fractions: Iterable[Frac]) -> tuple[list[Fact], list[Fact]]:
    """Where the fractions are defined, and what else makes them locally Lipschitz in the states."""
    fractions = list(fractions)
    atoms = [system.ring.atoms[slot] for slot in system.ring.ordered(*fractions) if slot in system.ring.atoms]
    varying = [atom for atom in atoms if any(map(system.varies, atom.args))]
    if any(atom.kind in ("step", "floor", "root") for atom in varying):
        raise UndecidedError(Reason.DISCONTINUOUS, "the equations jump at some states, so solutions need not be unique")
    bottoms = dict.fromkeys(f.bottom for f in (*fractions, *(arg for atom in atoms for arg in atom.args)))
    roots = [(atom.args[0], POSITIVE) for atom in varying if atom.kind in ("radical", "log")]
    return [(bottom, NONZERO) for bottom in bottoms if bottom.slots], roots


def as_walls(facts: Iterable[Fact]) -> list[Fact]:
    """Relations in the form g >= 0 or g > 0."""
    walls = []
    for g, mask in facts:
        insist(mask != NONZERO, "a region cannot be given by !=")
        walls += [(g * side, mask & ZERO | POSITIVE) for side, bit in ((1, NEGATIVE), (-1, POSITIVE)) if not mask & bit]
    return list(dict.fromkeys(walls))


def keeps(system: System, region: Region, walls: Sequence[Fact], oracle: Oracle) -> None:
    """Solutions that start within the walls stay there, for as long as they exist.

    The field may be tangent to a flat wall. It must cross a curved one strictly, unless that is the only one and
    its function does not fall anywhere beyond it. A wall along which its own rate is undefined shows nothing.
    """
    defined, roots = regularity(system, system.field)
    flat = [(g, mask) for g, mask in walls if is_affine(system, g)]
    curved = [wall for wall in walls if wall not in flat]
    closed = region.given((g, NONNEGATIVE) for g, _ in flat)
    polyhedron = closed.given(defined)
    inside = polyhedron.given((g, NONNEGATIVE) for g, _ in curved)
    for g, _ in curved:
        roots += [*regularity(system, [g])[0], *system.kinks(g, slots=moving(system)), *realness(system.ring, g)]
    for g, _ in walls:
        poles = [poly for poly, _ in system.along(g).bottom.factors()[1] if system.varies(poly)]
        if any(closed.given([(g, ZERO), (poly, NONZERO)]).empty for poly in poles):
            oracle.require(closed.given([(g, ZERO)]), EMPTY)
    for f, mask in roots:
        oracle.require(polyhedron, Sign(f, mask, ("lipschitz",)))
    whole = any(not mask & ZERO for _, mask in flat)
    for g, mask in curved:
        beyond = Sign(system.along(g), NONNEGATIVE, ("beyond", g))
        if len(curved) == 1 and mask & ZERO and oracle.attempt(polyhedron.given([(g, NONPOSITIVE)]), beyond):
            whole = True
        else:
            oracle.require(inside.given([(g, ZERO)]), Sign(system.along(g), POSITIVE, ("face", g)))
    for g, _ in flat:
        face = (polyhedron if whole else inside).given([(g, ZERO)])
        oracle.require(face, Sign(system.along(g), NONNEGATIVE, ("face", g)))


class Dynamics:
    """The statement's point becomes the constants `star`, which leaves the states free to move.

    The state space is the orthant, within the affine `walls` and the level set of the conservation laws.
    """

    def __init__(self, problem: Problem) -> None:
        system, ring = problem.system, problem.ring
        if not system.autonomous:  # the time is then one more coordinate, on a circle
            require_steady(system)
            jumps = system.kinks(*system.field, slots=moving(system), kinds=("step", "floor"))
            if jumps or problem.claim.get("at", "disease-free") != "disease-free":
                system.require_autonomous()
        require_constants(problem)
        self.problem, self.system, self.ring = problem, system, ring
        problem.use_field()
        self.defined = regularity(system, system.field)[0]
        stated = [r for text in problem.claim.get("region", ()) for r in system.relations(text)]
        facts = [problem.fact(relation, read=False) for relation in (*system.assumptions, *stated)]
        self.restrictions = [(f, mask) for f, mask in facts if system.varies(f)]
        insist(all(is_affine(system, f) and system.varies(f) for f, _ in facts[len(system.assumptions) :]), _CURVED)
        known = {ring.slot(name) for name in (*problem.names, "t") if name in ring}
        used = ring.symbols(*system.field, *(f for f, _ in self.restrictions))
        insist(used <= known, "the equations and the region may name only states and parameters")
        flat = [(f, mask) for f, mask in self.restrictions if is_affine(system, f) and mask != NONZERO]
        self.walls = list(dict.fromkeys([*system.x, *(g for g, _ in as_walls(flat))]))
        problem.hypotheses += self.defined
        fresh = dict(enumerate(self.copy("star")))
        self.star = [ring.substitute(problem.fixed.get(i, x), fresh) for i, x in enumerate(system.x)]
        offset = [x - star for x, star in zip(system.x, self.star, strict=True)]
        self.level = [(matrices.dot(law, offset), ZERO) for law in problem.laws]

    def copy(self, suffix: str) -> list[Frac]:
        """New variables, one for each state."""
        while any(f"{state}_{suffix}" in (*self.problem.names, *self.system.names) for state in self.system.states):
            suffix += "_"
        fresh = [self.ring[f"{state}_{suffix}"] for state in self.system.states]
        stated = self.ring.within(*self.problem.fixed.values(), *(f for f, _ in self.problem.hypotheses))
        insist(stated.isdisjoint(self.ring.within(*fresh)), "a name is reserved")
        return fresh

    def starred(self, f: Frac) -> Frac:
        return self.ring.substitute(f, dict(enumerate(self.star)))

    def constant(self, f: Frac) -> Frac:
        """A quantity at the disease-free state, whose free coordinates must not move with the states."""
        return self.starred(self.problem.apart(f))

    def hypotheses(self, *, short: bool) -> Region:
        """What is known of the parameters and of `star`. `short` leaves out equations, long facts and those on R0."""
        problem = self.problem
        facts = [(f, mask) for f, mask in (*problem.hypotheses, *problem.provisos)]
        if short:
            dropped = [*self.system.field, *(f for f, _ in problem.restrictions if not self.system.varies(f))]
            if derived := problem.derived:
                dropped += [f for f, _ in derived.facts[len(derived.conditions) :] if f not in dict(derived.lemmas)]
            facts = [(f, mask) for f, mask in facts if f.size <= _SHORT and f not in dropped]
        return Region(self.ring, problem.values).given((self.starred(f), mask) for f, mask in facts)

    def rate(self, g: Frac, centre: Frac | None = None) -> Frac:
        """The derivative of `g` along solutions. With `centre`, that multiple of its value at `star` is taken off,
        which is allowed if `star` is an equilibrium."""
        rate = self.system.along(g)
        return rate if centre is None else rate - centre * self.starred(rate)

    def read(self, region: Region, text: str, oracle: Oracle, *, constant: bool = False) -> Frac:
        """A function of the states that is smooth on `region`."""
        f = oracle.codec.decode(text)
        insist(is_smooth(self.system, f) and not (constant and self.system.varies(f)), "a function has a wrong form")
        insist(all(self.ring.kind(slot) != "root" for slot in self.ring.within(f)), "a function has a wrong form")
        for g, mask in (*regularity(self.system, [f])[0], *realness(self.ring, f)):
            if not region.shows(region.pull(g), mask):
                oracle.require(region, Sign(g, mask, ("defined",)))
        return f

    def positive(self, region: Region, text: str, oracle: Oracle) -> Frac:
        f = self.read(region, text, oracle, constant=True)
        oracle.require(region, Sign(f, POSITIVE, ("weight",)))
        return f


_CURVED = "a region must be given by linear relations among the states"


class Confinement:
    """The proof that every solution enters one compact set on which the field is locally Lipschitz."""

    def __init__(self, flow: Dynamics, oracle: Oracle) -> None:
        self.flow, self.oracle = flow, oracle
        self.parameters = flow.hypotheses(short=True)
        keeps(flow.system, self.parameters, [(g, NONNEGATIVE) for g in flow.walls], oracle)
        self.closed = self.parameters.given([*((g, NONNEGATIVE) for g in flow.walls), *flow.level])
        self.space = self.closed.given(flow.defined)
        self.bounded: set[int] = set()
        self.floors: list[Fact] = []

    def take(self, step: Step) -> None:
        flow, oracle, states = self.flow, self.oracle, self.flow.system.states
        members = [states.index(name) for name in step["weights"]]
        x = [flow.system.x[i] for i in members]
        weights = [flow.positive(self.parameters, text, oracle) for text in step["weights"].values()]
        whole = matrices.dot(weights, x)
        if step["rule"] == "floor":  # whole' >= inflow - rate * whole
            inflow, rate = flow.positive(self.parameters, step["inflow"], oracle), self._polynomial(step["rate"])
            oracle.require(self.space, Sign(flow.rate(whole) + rate * whole - inflow, NONNEGATIVE, ("floor", whole)))
            self.floors.append((whole, POSITIVE))
            return
        insist(step["rule"] == "ceiling", "unknown rule")
        gap = self._polynomial(step["inflow"])
        insist(flow.ring.within(gap).intersection(flow.system.slots) <= self.bounded, "an inflow may be unbounded")
        if "rates" in step:  # whole' <= inflow - rates . x
            rates = [flow.positive(self.parameters, text, oracle) for text in step["rates"]]
            gap -= flow.rate(whole) + total(rate * state for rate, state in zip(rates, x, strict=True))
        else:
            gap -= whole
        region = self.space
        if "above" in step:  # it is enough that the total falls while it is large
            region = region.given([(whole - flow.positive(self.parameters, step["above"], oracle), NONNEGATIVE)])
        oracle.require(region, Sign(gap, NONNEGATIVE, ("ceiling", whole)))
        self.bounded.update(members)

    def _polynomial(self, text: str) -> Frac:
        f = self.flow.read(self.parameters, text, self.oracle)
        insist(not self.flow.system.varies(f.bottom), "a bound must be a polynomial in the states")
        return f

    def finish(self) -> Region:
        """Where solutions are at every positive time."""
        insist(len(self.bounded) == len(self.flow.system.states), "a state may be unbounded")
        region = self.closed.given(self.floors)
        for f, _ in self.flow.defined:
            for poly, _ in f.factors()[1]:
                if self.flow.ring.within(poly).intersection(moving(self.flow.system)):
                    self.oracle.require(region, Sign(poly, NONZERO, ("regular",)))
        return region.given(self.flow.defined)


def confine(flow: Dynamics, oracle: Oracle) -> Region:
    confinement = Confinement(flow, oracle)
    while (step := oracle.choice())["rule"] != "end":
        confinement.take(step)
    return confinement.finish()
