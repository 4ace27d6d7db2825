"""Weighted totals that bound the states from above, and the denominators from below."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations

from episym.algebra import matrices
from episym.algebra.fraction import ONE, ZERO, Frac, total
from episym.claims.methods.planner import Planner, Terms, add, scaled
from episym.errors import UndecidedError
from episym.kernel.flow import Confinement
from episym.kernel.region import Region
from episym.kernel.seasons import timed
from episym.kernel.signs import NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE
from episym.kernel.steps import Step
from episym.status import Reason

Weights = dict[int, Frac]

_LARGEST_TRIMMED = 8


def transfers(planner: Planner) -> Iterator[tuple[int, int, Frac]]:
    """The source, the target and the term of each flow of individuals. Shedding costs its source nothing."""
    for target, row in enumerate(planner.terms):
        for shape, gain in row.items():
            for source in sorted(planner.states_in(shape.top) - {target}) if planner.gauge(gain) > 0 else ():
                loss = planner.terms[source].get(shape, ZERO)
                shared = shape != planner.x[source] or gain.slots & loss.slots or not (gain.slots and loss.slots)
                if loss and shared and (planner.gauge(loss) < 0 or shape == planner.x[source]):
                    yield source, target, shape


def populations(planner: Planner) -> list[list[int]]:
    """The groups of states among which individuals move."""
    size = len(planner.x)
    pairs = {pair for source, target, _ in transfers(planner) for pair in ((source, target), (target, source))}
    return matrices.components([[(i, j) in pairs for j in range(size)] for i in range(size)])


def _weights(planner: Planner, region: Region, members: Sequence[int], decay: Frac) -> Weights:
    """Ones, but for a target that gains more than its source loses. `decay` multiplies along linear flows."""
    edges = [edge for edge in transfers(planner) if edge[0] in members and edge[1] in members]
    fed = [i for i in members if ONE in planner.terms[i] or all(target != i for _, target, _ in edges)]
    weights = {(fed or members)[0]: ONE}
    for _ in members:
        for source, target, shape in edges:
            ratio = decay
            if shape != planner.x[source]:
                loss = -planner.terms[source][shape]
                gain = total(planner.terms[i].get(shape, ZERO) for i in members) + loss
                ratio = ONE if not gain or planner.shows(region, loss - gain, NONNEGATIVE) else loss / gain
            if source in weights:
                weights.setdefault(target, weights[source] * ratio)
            elif target in weights:
                weights[source] = weights[target] / ratio
    return {i: weights.get(i, ONE) for i in members}


def _step(planner: Planner, rule: str, weights: Weights, inflow: Frac) -> dict[str, object]:
    table = dict(zip(planner.names(weights), planner.texts(weights.values()), strict=True))
    return {"rule": rule, "weights": table, "inflow": planner.codec.encode(inflow)}


def _rate(planner: Planner, weights: Weights) -> Terms:
    """The terms of the total's derivative, each seasonal coefficient at its largest."""
    terms = add(scaled(planner.terms[i], weight) for i, weight in weights.items())
    for shape, c in terms.items():
        for slot in (slot for slot in c.slots if timed(planner.ring, Frac.variable(slot))):
            terms[shape] = max((terms[shape].substitute({slot: end}) for end in (ONE, -ONE)), key=planner.gauge)
    return terms


def _ceiling(planner: Planner, confinement: Confinement, weights: Weights) -> Step:
    """W' <= inflow - rates . x, where crowding, -q x^2, stands in for a missing death rate."""
    terms, rates, region, bounded = _rate(planner, weights), [], confinement.parameters, confinement.bounded
    outside = {s: c for s, c in terms.items() if s.den.is_one() and planner.states_in(s) <= bounded.difference(weights)}
    inflow = total(s * c for s, c in outside.items() if not region.shows(c, NONPOSITIVE))
    saturating = (  # births such as b x/(1 + k x), which stay below b/k
        c / slope
        for s, c in terms.items()
        if s.top in planner.x and planner.gauge(c) > 0 and planner.system.is_affine(s.bottom)
        if (slope := s.bottom.partial(min(s.top.slots)))
    )
    inflow += total(dict.fromkeys(saturating))
    for x in (planner.x[i] for i in weights):
        growth, crowding = terms.get(x, ZERO), -terms.get(x * x, ZERO)
        if crowding and not region.shows(-growth, POSITIVE):
            rate = total(Frac.monomial(m) * c for m, c in growth.terms() if c > 0) / growth.bottom or crowding
            inflow += rate * rate / crowding
            growth = growth - rate * 2 if rate != crowding else -rate  # which leaves a square
        rates.append(-growth)
    return _step(planner, "ceiling", weights, inflow) | {"rates": planner.texts(rates)}


def _ceilings(planner: Planner, confinement: Confinement) -> Iterator[Step]:
    """Candidates: the walls and conservation laws themselves, then the total of each population."""
    flow, region = planner.flow, confinement.parameters
    for g in (*flow.walls, *(-f for f, _ in flow.level)):
        slopes = {i: -slope for i, slope in enumerate(planner.system.gradient(g)) if slope}
        if not slopes.keys() <= confinement.bounded and all(region.shows(w, POSITIVE) for w in slopes.values()):
            yield _step(
                planner, "ceiling", slopes, g + matrices.dot([*slopes.values()], [planner.x[i] for i in slopes])
            )
    groups, fed = populations(planner), {(target, shape) for _, target, shape in transfers(planner)}
    shed = {
        i
        for i, row in enumerate(planner.terms)
        for x in planner.x
        if x != planner.x[i] and x in row and (i, x) not in fed
    }
    groups += [hosts for group in groups if (hosts := [i for i in group if i not in shed]) not in ([], group)]
    for decay in (ONE, ONE / 2):
        for members in (*groups, planner.system.slots, *([i] for i in planner.system.slots)):
            if not set(members) <= confinement.bounded:
                yield _ceiling(planner, confinement, _weights(planner, region, members, decay))
    for group in (group for group in groups if 2 < len(group) <= _LARGEST_TRIMMED):
        for cells in combinations(group, len(group) - 1):  # a virus that infection uses up is not one of them
            if not set(cells) <= confinement.bounded:
                yield _ceiling(planner, confinement, _weights(planner, region, cells, ONE))
    for g in map(planner.pull, planner.implied):
        weights = {i: -slope for i, slope in enumerate(planner.system.gradient(g)) if slope}
        if not weights.keys() <= confinement.bounded:
            amount = planner.ring.substitute(g, dict.fromkeys(weights, ZERO))
            yield {**_ceiling(planner, confinement, weights), "above": planner.codec.encode(amount)}


def _floors(planner: Planner, confinement: Confinement) -> Iterator[Step]:
    """For each denominator that may vanish, a total with a steady inflow."""
    polys = {p: None for f, _ in planner.flow.defined for p, _ in f.factors()[1] if planner.system.varies(p)}
    for poly in polys:
        members = planner.states_in(poly)
        floored = any(planner.states_in(whole) <= members for whole, _ in confinement.floors)
        if not (floored or confinement.closed.shows(poly, NONZERO)) and any(ONE in planner.terms[i] for i in members):
            weights = dict.fromkeys(sorted(members), ONE)
            terms = _rate(planner, weights)
            losses = [-terms[x] for x in (planner.x[i] for i in weights) if planner.gauge(terms.get(x, ZERO)) < 0]
            yield _step(planner, "floor", weights, terms.get(ONE, ZERO)) | {"rate": _largest(planner, losses)}


def _largest(planner: Planner, rates: Sequence[Frac]) -> str:
    """A bound for all the rates: the sum of the distinct positive terms of each."""
    parts: dict[Frac, Frac] = {}
    for rate in rates:
        for monomial, c in rate.terms():
            unit = Frac.monomial(monomial) / rate.bottom
            parts[unit] = Frac.of(max(c, parts.get(unit, ZERO).value))
    return planner.codec.encode(total(unit * c for unit, c in parts.items()))


def confine(planner: Planner) -> Region:
    """Show that there is a global attractor, and return where solutions are at positive times."""
    confinement = Confinement(planner.flow, planner)

    def take(step: Step) -> bool:
        planner.proofs.append(step)
        confinement.take(step)
        return True

    def any_of(steps: Iterable[Step]) -> bool:
        return any(planner.trying(partial(take, step)) for step in steps)

    while len(confinement.bounded) < len(planner.x):
        ceilings = {str(step): step for step in _ceilings(planner, confinement)}.values()
        with planner.hurried():
            found = any_of(ceilings)
        if not (found or any_of(ceilings)):
            names = ", ".join(planner.names(i for i in planner.system.slots if i not in confinement.bounded))
            raise UndecidedError(Reason.UNBOUNDED, f"no weighted total was found that bounds {names}")
    for step in _floors(planner, confinement):
        planner.trying(partial(take, step))
    planner.proofs.append({"rule": "end"})
    if (region := planner.trying(confinement.finish)) is None:
        raise UndecidedError(Reason.SINGULAR_LIMIT, "a denominator of the equations may tend to zero")
    return region
