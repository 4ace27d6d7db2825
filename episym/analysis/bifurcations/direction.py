"""The direction of the bifurcation at R0 = 1, from the coefficients of Castillo-Chavez and Song (2004)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from episym.algebra import balls, budget, matrices
from episym.algebra.fraction import Frac, product
from episym.analysis.bifurcations.example_search import Examples
from episym.analysis.bifurcations.fold import find_fold, regions
from episym.analysis.bifurcations.multilinear import parameter_slot
from episym.analysis.bifurcations.results import Bifurcation
from episym.analysis.bifurcations.solve_r0 import gap, simplest_parameter, solved
from episym.analysis.equilibria.endemic import find_endemic
from episym.analysis.equilibria.notation import Abbreviations
from episym.analysis.equilibria.results import EndemicEquilibria
from episym.claims.decide import decide
from episym.errors import UndecidedError
from episym.kernel.kinds.bifurcation import NullVectors, second_derivative
from episym.kernel.region import Region
from episym.kernel.signs import NEGATIVE, POSITIVE
from episym.model.arguments import DEFAULT_BUDGET, public
from episym.model.model import Model
from episym.model.relation import Relation
from episym.model.text import to_text
from episym.prover.verdict import Verdict
from episym.status import Reason, Status
from episym.structure.reductions import accumulators, with_needed_signs, without
from episym.structure.study import Study, study

_SHORT_TERMS = 30  # of a formula that needs no names
_SOLVED_TERMS = 150
_TRIED_PARAMETERS = 3
_FOLD_SHARE = 0.15  # of the budget


class _Direction:
    def __init__(self, current: Study, slot: int) -> None:
        self.study, self.ring, self.slot = current, current.ring, slot
        self.crossing = crossing = NullVectors(current.threshold, current.laws, slot)
        self.notation, equation = Abbreviations(current), gap(current, crossing.radius)
        self.critical = solved(current, equation, slot)
        # R0 = 1 is imposed through the parameter itself or, if it is not linear in that, through another.
        self.pinned = slot if self.critical else simplest_parameter(current, crossing.radius)
        self.value = self.critical or solved(current, equation, self.pinned)
        self.given = [f"{to_text(current.expr(radius))} < 1" for radius in crossing.others]

    def _at_threshold(self, f: Frac) -> Frac:
        """`f` with R0 = 1 imposed, unless that makes it long."""
        if self.value is None or f.size > _SOLVED_TERMS:
            return f
        g = self.ring.substitute(f, {self.pinned: self.value})
        g = min(g, self.ring.fold(self.ring.unfold(g)), key=lambda h: h.size) if g.size <= _SHORT_TERMS else g
        return g if g.size <= max(f.size, _SHORT_TERMS) else f

    def formulas(self) -> Bifurcation:
        current, crossing, notation, threshold = self.study, self.crossing, self.notation, self.study.threshold
        states, vectors, exact, symbolic = current.model.states, [], [], []
        for letter, vector in (("v", crossing.v), ("w", crossing.w)):
            exact.append([self._at_threshold(f / vector[crossing.entry]) for f in vector])
            vectors.append(dict(zip(states, map(notation.expr, exact[-1]), strict=True)))
            symbolic.append([self._named(f"{letter}_{x}", f) for x, f in zip(states, exact[-1], strict=True)])
        block = matrices.subtract(threshold.F, threshold.V)
        slopes = matrices.apply(lambda f: self.ring.diff(f, self.slot), block)

        def b(v: Sequence[Frac], w: Sequence[Frac]) -> Frac:
            right, left = ([vector[i] for i in threshold.infected] for vector in (v, w))
            return matrices.dot(left, [matrices.dot(row, right) for row in slopes])

        a = self._at_threshold(crossing.a / crossing.v[crossing.entry] ** 2 / crossing.w[crossing.entry])
        parts = [a]
        if a.size > _SHORT_TERMS:
            rows = matrices.identity(len(states))
            bends = (second_derivative(current.system, rows[i], symbolic[0], threshold.at) for i in threshold.infected)
            parts = [symbolic[1][i] * bend for i, bend in zip(threshold.infected, bends, strict=True)]
        slope = self._at_threshold(b(*exact))
        shown = sp.Add(*map(notation.expr, parts)), notation.expr(slope if slope.size <= _SHORT_TERMS else b(*symbolic))
        critical = None if self.critical is None else notation.expr(self.critical)
        parameter = sp.Symbol(str(self.ring.meanings[self.slot]))
        return Bifurcation(parameter, critical, self._number(), vectors[0], vectors[1], *shown, {}, "undecided", ())

    def _named(self, label: str, f: Frac) -> Frac:
        if not f.slots:
            return f
        symbol = self.notation.symbol(label)
        self.notation.names[symbol] = self.notation.expr(f)
        return Frac.variable(self.notation.variable(label, symbol))

    def _number(self) -> float | None:
        values = {self.ring.slot(p.name): self.study.frac(x) for p, x in self.study.model.values.items()}
        with suppress(ZeroDivisionError):
            if self.critical and self.ring.is_number(value := self.ring.substitute(self.critical, values)):
                region, point = self.study.region, Region(self.ring, values | {self.slot: value})
                radius = balls.approximate(self.ring, point.pull(self.crossing.radius))
                facts = [(Frac.variable(self.slot), region.variable_sign(self.slot)), *region.facts.items()]
                if abs(radius - 1) < 1e-12 and not point.given(facts).empty:
                    return balls.approximate(self.ring, value).real
        return None

    def claim(
        self, side: str, share: float, *, given: Sequence[Any] = (), refute: bool = False, **rest: Any
    ) -> Verdict:
        claim = {"id": side, "kind": "bifurcation", "parameter": str(self.ring.meanings[self.slot]), "value": side}
        hypotheses = {"given": [*self.given, *map(str, given)], **rest}
        with budget.limit(share * budget.remaining()):
            return decide(self.study, {**claim, **hypotheses}, refute=refute)

    def _evident(self, poly: Frac) -> int:
        if poly.size <= _SOLVED_TERMS:
            return self.notation.signs.evident(poly)
        return {POSITIVE: 1, NEGATIVE: -1}.get(self.study.region.by_terms(poly), 0)

    def _essential(self, f: Frac) -> Frac:
        """A polynomial with the sign of `f`, without the factors whose coefficients show theirs."""
        constant, factors = f.factors()
        odd = [(poly, self._evident(poly)) for poly, power in factors if power % 2]
        return product(Frac.of(side) if side else poly for poly, side in odd) * (1 if constant > 0 else -1)

    def _separations(self, core: Frac) -> Iterator[Relation]:
        """Where `core` is positive, solved for each parameter that allows it. Those outside R0 come first."""
        if self.value is None or core.size > _SOLVED_TERMS:
            return
        ring, signs = self.ring, self.notation.signs
        core = self._essential(ring.unfold(ring.substitute(core, {self.pinned: self.value})))
        in_r0, bounded = ring.within(self.crossing.radius), ring.symbols(*self.study.region.facts)
        linear = [s for s in core.slots if core.size <= _SOLVED_TERMS and s not in ring.atoms and core.degree(s) == 1]
        for slot in sorted(linear, key=lambda s: (s in in_r0, s in bounded, core.coefficients(s)[1].size, s)):
            rest, lead = core.coefficients(slot)
            if side := signs.of(lead, ()):
                yield Relation(
                    self.study.expr(Frac.variable(slot)), ">" if side > 0 else "<", self.study.expr(-rest / lead)
                )
        if core.slots and core.size <= _SOLVED_TERMS:
            yield Relation(self.study.expr(core), ">", sp.S.Zero)

    def _at(self, side: str, point: Mapping[str, sp.Expr], share: float) -> Verdict:
        states, parameters = self.study.system.states, self.study.system.parameters
        values = {name: to_text(value) for name, value in point.items() if name in parameters}
        levels = [f"{states[i]} == {to_text(point[states[i]])}" for i in self.study.threshold.free]
        return replace(self.claim(side, share, given=levels, values=values), id=f"{side}-example")

    def decided(self, found: Bifurcation) -> Bifurcation:
        if not self.crossing.a:
            raise UndecidedError(Reason.DEGENERATE, "the coefficient a vanishes, so higher terms decide the direction")
        core, points = self._essential(self.crossing.a), {}
        if self.value is not None:
            facts = [*self.study.threshold.conditions, *((1 - radius, POSITIVE) for radius in self.crossing.others)]
            facts += [(minor, POSITIVE) for minor in self.crossing.minors]
            search = Examples(self.study, self.pinned, self.value, facts)
            for side, f in (("forward", -core), ("backward", core)):
                with suppress(UndecidedError, ZeroDivisionError), budget.limit(budget.remaining() / 4):
                    if core.slots and (point := search.positive(f)):
                        points[side] = {str(self.ring.meanings[s]): self.study.expr(x) for s, x in point.items()}
        for side, other in (("forward", "backward"), ("backward", "forward")):
            if other not in points:
                verdict = self.claim(side, 0.7, refute=True)
                if verdict.verdict != "refuted":
                    return replace(
                        found, direction=side if verdict.verdict == "proved" else "undecided", proofs=(verdict,)
                    )
                points[other] = {str(name): value for name, value in (verdict.witness or {}).items()}
        return self._depends(found, core, points)

    def _depends(self, found: Bifurcation, core: Frac, points: Mapping[str, Mapping[str, sp.Expr]]) -> Bifurcation:
        example, sides = self._at("backward", points["backward"], 0.6), []
        if example.verdict == "proved":
            numbers = points["backward"]
            names = [*self.study.system.parameters, *(self.study.system.states[i] for i in self.study.threshold.free)]
            found = replace(found, example={sp.Symbol(name): numbers[name] for name in names if name in numbers})
        with suppress(UndecidedError), budget.limit(0.7 * budget.remaining()):
            for _, relation in zip(range(_TRIED_PARAMETERS), self._separations(core), strict=False):
                reverse = Relation(relation.lhs, "<" if relation.op == ">" else ">", relation.rhs)
                pair = [self.claim("backward", 0.4, given=[relation]), self.claim("forward", 0.6, given=[reverse])]
                if all(verdict.verdict == "proved" for verdict in pair):
                    found, sides = replace(found, condition=relation), pair
                    break
        verdicts = (*sides, example) if sides else (example, self._at("forward", points["forward"], 1))
        both = all(verdict.verdict == "proved" for verdict in verdicts[:2])
        return replace(found, direction="depends" if both else "undecided", proofs=verdicts)


def _with_fold(found: Bifurcation, work: _Direction, endemic: EndemicEquilibria | None) -> Bifurcation:
    infected = len(work.study.infected)
    whole = [f for f in endemic.families if len(f.present) == infected] if endemic and endemic.complete else []
    family = whole[0] if len(whole) == 1 and len(whole[0].coefficients) > 2 and not whole[0].symmetric else None
    names = endemic.names if endemic and family else {}
    found = replace(found, fold=find_fold(work.notation, family, names, work.slot))
    if family is None or any(work.notation.names.get(name, value) != value for name, value in names.items()):
        return found
    work.notation.names |= names
    polynomial = sp.Add(*(c * sp.Pow(family.unknown, k) for k, c in enumerate(reversed(family.coefficients))))
    discriminant, counts = regions(work.notation, family, names)
    return replace(
        found, counts=counts, endemic_polynomial=polynomial, unknown=family.unknown, discriminant=discriminant
    )


def _left_open(proofs: Sequence[Verdict]) -> tuple[Verdict, ...]:
    """First a verdict that names no direction, since the one that was tried was only a guess. Then those proved."""
    doubt = next(verdict for verdict in proofs if verdict.verdict != Status.PROVED)
    claim = {key: doubt.statement[key] for key in ("id", "kind", "parameter")} | {"value": "undecided"}
    reason, message = doubt.reason or Reason.UNPROVED, doubt.message or "an example of one direction was not confirmed"
    verdict = Verdict(doubt.id, doubt.kind, Status.UNDECIDED, claim, reason=reason, message=message)
    return verdict, *(verdict for verdict in proofs if verdict.verdict == Status.PROVED)


def find_bifurcation(
    current: Study,
    slot: int | None,
    assumed: Sequence[Relation],
    endemic: Callable[[], EndemicEquilibria | None],
) -> Bifurcation:
    """`assumed` are the hypotheses that `current` adds to the model. `endemic` is called only if needed."""
    work = _Direction(current, simplest_parameter(current, current.threshold.branches[0]) if slot is None else slot)
    found = work.decided(work.formulas())
    if found.direction in ("backward", "depends"):
        families = None
        with suppress(UndecidedError), budget.limit(0.6 * budget.remaining()):
            families = endemic()
        with suppress(UndecidedError), budget.limit(budget.share(_FOLD_SHARE)):
            found = _with_fold(found, work, families)
    proofs = _left_open(found.proofs) if found.direction == "undecided" else found.proofs
    verdicts = [replace(verdict, given=(*assumed, *verdict.given)) for verdict in proofs]
    parts = [found.critical, *found.v.values(), *found.w.values(), found.a, found.b, found.endemic_polynomial]
    parts += [*(r for relations, _ in found.counts for r in relations)]
    parts += [*found.fold.coefficients, *found.fold.roots, found.fold.variable] if found.fold else []
    names = work.notation.used(part for part in parts if part is not None)
    return replace(found, names=names, proofs=(replace(verdicts[0], id="bifurcation"), *verdicts[1:]))


@public
def bifurcation(model: Model, parameter: Any = None, *, budget: float = DEFAULT_BUDGET) -> Bifurcation:
    """Decide whether the bifurcation of `model` at R0 = 1 is forward or backward.

    With several strains, it is about the one on which the parameter acts, while the others are below their thresholds.

    Args:
        parameter: The one that varies. By default, the one in which R0 is simplest, such as the transmission rate.
        budget: Seconds of work.
    Returns:
        The coefficients `a` and `b`, the `direction` and, where that depends, the `condition` for it to be backward.
    Raises:
        UndecidedError: If there is no R0, zero is a multiple eigenvalue, or `a` vanishes identically.
    Example:
        >>> episym.bifurcation(episym.load("sis")).direction
        'forward'
    """
    current, assumed = with_needed_signs(without(model, accumulators(study(model))))
    slot = None if parameter is None else parameter_slot(current, parameter)
    return find_bifurcation(current, slot, assumed, lambda: find_endemic(current))
