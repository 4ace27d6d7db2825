"""What the claims about a zero eigenvalue mean.

Trusted: if zero is a simple eigenvalue at the disease-free state, the others are stable, and R0 crosses one with the
parameter, then the sign of a = w . D2f(v, v), for nonnegative null vectors, gives the direction of the bifurcation
(van den Driessche and Watmough 2002; Castillo-Chavez and Song 2004, Theorem 4.1).
"""

from collections.abc import Callable
from functools import cache

from episym.algebra import matrices
from episym.algebra.fraction import ONE, Frac, total
from episym.algebra.fraction import ZERO as NOUGHT
from episym.algebra.matrices import Matrix, Vector
from episym.errors import UndecidedError
from episym.kernel.following import level_motion, require_formulas_near
from episym.kernel.kinds import local
from episym.kernel.kinds.local import Meaning, plainly
from episym.kernel.problem import Problem
from episym.kernel.radius import largest_root
from episym.kernel.region import Region
from episym.kernel.signs import NEGATIVE, NONZERO, POSITIVE, ZERO
from episym.kernel.spectra import Stable
from episym.kernel.statement import Origin
from episym.kernel.steps import Goal, Oracle, Sign, insist
from episym.kernel.system import System
from episym.kernel.threshold import Threshold
from episym.status import Reason


def second_derivative(system: System, w: Vector, v: Vector, at: Callable[[Frac], Frac]) -> Frac:
    """w . D2f(v, v) at the point to which `at` takes a function of the states."""
    value = cache(at)

    def along(functions: Vector, image: Callable[[Frac], Frac]) -> Frac:
        """The sum of image(f) v, in which equal functions are taken together."""
        steps: dict[Frac, list[Frac]] = {}
        for f, step in zip(functions, v, strict=True):
            if f and step:
                steps.setdefault(f, []).append(step)
        return total(image(f) * total(group) for f, group in steps.items())

    @cache
    def slope(poly: Frac) -> Frac:
        return along(system.gradient(poly), value)

    def bend(entry: Frac) -> Frac:
        """The quotient rule, applied at the point."""
        return (slope(entry.top) - value(entry) * slope(entry.bottom)) / value(entry.bottom)

    return total(weight * along(row, bend) for weight, row in zip(w, system.jacobian, strict=True) if weight)


def sotomayor_values(system: System, slot: int, v: Vector, w: Vector, at: Callable[[Frac], Frac]) -> list[Frac]:
    """w . f_mu, w . Df_mu v and w . D2f(v, v), for the parameter mu in `slot`."""
    rates = [system.ring.diff(f, slot) if weight else NOUGHT for weight, f in zip(w, system.field, strict=True)]
    slopes = [matrices.dot([*map(at, system.gradient(rate))], v) for rate in rates]
    return [matrices.dot(w, [*map(at, rates)]), matrices.dot(w, slopes), second_derivative(system, w, v, at)]


def _parameter(problem: Problem) -> int:
    insist(problem.stated.parameter in problem.system.parameters, "the parameter of a bifurcation is not the model's")
    return problem.ring.slot(problem.stated.parameter)


def sotomayor(problem: Problem) -> Meaning:
    system, claim = problem.system, problem.stated
    system.require_autonomous()
    goals: list[Goal] = local.is_equilibrium(problem)
    at = Region(problem.ring, problem.fixed).pull
    jacobian = matrices.apply(at, local.jacobian_at(problem))
    v, w = ([at(problem.read(text)) for text in texts] for texts in (claim.v, claim.w))
    for key, vector, matrix in (("right", v, jacobian), ("left", w, matrices.transpose(jacobian))):
        goals.append(Sign(matrices.dot(vector, vector), POSITIVE, ("zero-vector",)))
        goals += [Sign(matrices.dot(row, vector), ZERO, (f"{key}-null", i + 1)) for i, row in enumerate(matrix)]
    slot = _parameter(problem)
    problem.provide(system.kinks(*system.field, slots=[slot]))
    problem.provide(
        system.kinks(*system.field, slots=[*system.slots, slot], kinds=["power", "radical"], order=2), minor=True
    )
    pairs = enumerate(zip(claim.entries, sotomayor_values(system, slot, v, w, at), strict=True))
    return plainly(goals + [g for k, (text, f) in pairs for g in local.equal(problem, text, f, "sotomayor", k + 1)])


def _fixed_vector(matrix: Matrix, pivot: int) -> list[Frac]:
    """The vector with 1 at `pivot` that meets every other row of K u = u."""
    rest = [k for k in range(len(matrix)) if k != pivot]
    gap = matrices.subtract(matrices.identity(len(rest)), matrices.submatrix(matrix, rest))
    found = [row[0] for row in matrices.solve(gap, matrices.submatrix(matrix, rest, [pivot]))]
    return [*found[:pivot], ONE, *found[pivot:]]


class NullVectors:
    """Nonnegative null vectors v and w of the Jacobian at the disease-free state, and a = w . D2f(v, v).

    The formulas hold where `radius`, that of the block of F V^-1 on which the parameter acts, is one, and the radii
    `others` of the other blocks are below one.
    """

    def __init__(self, threshold: Threshold, laws: Matrix, slot: int) -> None:
        self.threshold, self.laws = threshold, laws
        system, ring = threshold.system, threshold.system.ring
        radii = [ring.apply("max", largest_root(ring, spectrum)) for *_, spectrum in threshold.parts]
        acted = [k for k, radius in enumerate(radii) if slot in ring.within(radius)]
        acted = [k for k in acted if ring.within(radii[k]) <= ring.within(threshold.r0)] or acted
        if not acted:
            raise UndecidedError(Reason.NO_CROSSING, "R0 does not depend on the parameter")
        leading = next((k for k in acted if radii[k] in threshold.branches), acted[0])
        self.radius, self.others = radii[leading], [r for k, r in enumerate(radii) if k != leading and r]
        if self.radius in self.others:
            raise UndecidedError(Reason.NOT_SIMPLE, "zero is a multiple eigenvalue at R0 = 1")
        rows, self.block, _ = threshold.parts[leading]
        self.whole_block = matrices.submatrix(threshold.K, rows)
        # Where the radius of an irreducible block is one, those of its proper principal blocks are less.
        rest = matrices.submatrix(threshold.K, rows[1:])
        self.minors = list(matrices.leading_minors(matrices.subtract(matrices.identity(len(rest)), rest)))
        self.entry = threshold.infected[threshold.entries[rows[0]]]  # a state at which v and w are positive
        self.v, self.w = self._null_vectors(rows[0])
        self.a = second_derivative(system, self.w, self.v, threshold.at)

    def _null_vectors(self, pivot: int) -> tuple[list[Frac], list[Frac]]:
        threshold, system, K = self.threshold, self.threshold.system, self.threshold.K
        gains = [threshold.F[k] for k in threshold.entries]
        if len(matrices.echelon(gains)[1]) == 1:  # F is a column times a row
            columns = [j for j, rate in enumerate(gains[pivot]) if rate]
            j = max(columns, key=lambda j: threshold.region.shows(gains[pivot][j], POSITIVE))  # one that cannot vanish
            right, gains = [row[j] / gains[pivot][j] for row in gains], [[x / gains[pivot][j] for x in gains[pivot]]]
        else:
            right = _fixed_vector(K, pivot)
            gains = [*matrices.multiply([_fixed_vector(matrices.transpose(K), pivot)], gains)]
        weights = matrices.solve(matrices.transpose(threshold.V), matrices.transpose(gains))
        v, w = [NOUGHT] * len(system.x), [NOUGHT] * len(system.x)
        for k, i in enumerate(threshold.infected):
            v[i], w[i] = matrices.dot(threshold.sojourn[k], right), weights[k][0]
        # The uninfected part solves J v = 0, with the conservation laws in place of the rows that they imply.
        hosts = threshold.uninfected
        implied = matrices.echelon(matrices.submatrix(self.laws, range(len(self.laws)), hosts))[1]
        rows = matrices.apply(threshold.at, [system.jacobian[i] for i in hosts])
        rows = [*(row for k, row in enumerate(rows) if k not in implied), *map(list, self.laws)]
        if len(rows) != len(hosts) or not matrices.determinant(matrices.submatrix(rows, range(len(rows)), hosts)):
            raise UndecidedError(Reason.NOT_SIMPLE, "zero is a multiple eigenvalue at R0 = 1")
        sides = [[-matrices.dot(row, v)] for row in rows]
        for i, (value,) in zip(
            hosts, matrices.solve(matrices.submatrix(rows, range(len(rows)), hosts), sides), strict=True
        ):
            v[i] = value
        return v, w


def _require_freedom(problem: Problem, slot: int) -> None:
    """The hypotheses must concern only parameters, and the conservation laws must hold as the one in `slot` varies."""
    system, ring = problem.system, problem.ring
    named = ring.within(*(f for f, _ in problem.facts(Origin.GIVEN))).intersection(system.slots)
    if not named <= {*problem.threshold.free}:
        raise UndecidedError(
            Reason.ILL_POSED, "a hypothesis names a state, but the direction depends on parameters alone"
        )
    others = {s: value for s, value in problem.values.items() if s != slot}
    if any(ring.substitute(matrices.dot(law, system.field), others) for law in problem.laws):
        raise UndecidedError(Reason.NOT_SIMPLE, "zero is a multiple eigenvalue at R0 = 1")


def _is_simple(block: Matrix, region: Region) -> bool:
    """Whether a positive radius is evidently a simple eigenvalue: the block has rank one, or stays irreducible."""
    links = [[bool(entry) and region.shows(region.pull(entry), POSITIVE) for entry in row] for row in block]
    return len(matrices.components(links)) == 1 or len(matrices.echelon(block)[1]) == 1


def bifurcation(problem: Problem) -> Meaning:
    """The statement is about the parameters at which R0 = 1. Only a coefficient of the opposite sign refutes it."""
    problem.system.require_autonomous()
    claim, threshold = problem.stated, problem.threshold
    insist(claim.value in ("forward", "backward") and claim.at is None, "a direction is malformed")
    slot, side = _parameter(problem), NEGATIVE if claim.value == "forward" else POSITIVE
    _require_freedom(problem, slot)
    require_formulas_near(problem, slot)
    crossing = NullVectors(threshold, problem.laws, slot)
    system, motion = problem.system, {slot: ONE, **({} if problem.system.is_format1 else level_motion(problem, slot))}
    problem.provide((threshold.at(f), mask) for f, mask in system.kinks(*system.field, slots=[slot]))
    twice = system.kinks(*system.field, slots=[*system.slots, slot], kinds=["power", "radical"], order=2)
    problem.provide([(threshold.at(f), mask) for f, mask in twice], minor=True)
    problem.assume([(threshold.r0 - 1, ZERO)], Origin.KIND)
    simple = [Sign(1 - radius, POSITIVE, ("subcritical",)) for radius in crossing.others]
    defined = [(f.bottom, NONZERO) for f in dict.fromkeys((*crossing.v, *crossing.w)) if f.bottom.slots]

    def argument(region: Region, oracle: Oracle) -> None:
        inside = matrices.apply(threshold.at, local.uninfected_block(threshold, problem.laws))
        goals: list[Goal] = [*simple, Stable(inside, ("uninfected",))]
        goals += [Sign(f, mask, ("defined",)) for f, mask in dict.fromkeys(defined)]
        # The formula for the disease-free state may have been found with the parameter fixed.
        drifts = (problem.ring.diff(threshold.at(f), slot) for f in problem.system.field)
        goals += [Sign(drift, ZERO, ("persists",)) for drift in drifts if drift]
        speed = total(problem.ring.diff(crossing.radius, s) * rate for s, rate in motion.items())
        goals.append(Sign(speed, NONZERO, ("crossing",)))
        anywhere = problem.parameters.given(threshold.conditions)
        for goal in (*goals, Sign(crossing.a, side, ("direction", *crossing.v, *crossing.w))):
            if not oracle.attempt(anywhere, goal):  # most hold without R0 = 1, and are much easier without it
                oracle.require(region, goal)
        for minor in () if _is_simple(crossing.whole_block, region) else crossing.minors:
            oracle.unless_evident(region, Sign(minor, POSITIVE, ("subcritical",)))

    facts = [*((goal.f, goal.mask) for goal in simple), *defined]
    return Meaning([(Sign(crossing.a, side | ZERO, ("direction",)), facts)], argument)
