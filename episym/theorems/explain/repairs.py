"""One further hypothesis under which a refuted or undecided inequality or stability claim is proved.

Candidates come from the model's structure and from the open factors of the goal. One that admits a sampled failure, or
the witness against an earlier candidate, is dropped. The others are decided in turn, whatever the kind of claim.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
import sympy as sp

from episym.algebra import budget, matrices
from episym.algebra.fraction import Frac
from episym.claims.decide import decide, settle
from episym.claims.verdicts import is_private, open_facts
from episym.kernel.region import Fact
from episym.kernel.signs import ANY, NEGATIVE, NONNEGATIVE, NONPOSITIVE, NONZERO, OPERATORS, POSITIVE, ZERO, flip
from episym.kernel.spectra import Stable, Unstable
from episym.kernel.steps import Goal, Sign, UnprovedError, holds_at
from episym.model.relation import Relation
from episym.prover import sampling
from episym.prover.decision import Ruling
from episym.structure.context import Context, relation
from episym.structure.reductions import with_needed_signs
from episym.structure.study import Study
from episym.theorems.explain.corrections import Corrector, size
from episym.theorems.explain.failed_claim import R0, FailedClaim, Sample, draw, optional

_POINTS = 3000
_SHORT_TERMS = 16
_SMALL = 4  # states, past which the Hurwitz conditions at an endemic point are never short
_LONGEST = 30  # names and numbers in a hypothesis that is still simple
_HURRIED = 0.1  # of the budget, under which one candidate may take all that is left
_TRIES = {"refuted": 12, "undecided": 3}
_STRICT = {"<=": "<", ">=": ">"}
_EQUALITIES = ("equal", "equilibrium", "rounded-equilibrium", "rounded-eigenvalues")


def _goal(outcome: Ruling) -> Goal | None:
    return outcome.obstacle.goal if isinstance(outcome.obstacle, UnprovedError) else outcome.goal


def is_repairable(outcome: Ruling) -> bool:
    """Whether what fails, or stays open, is something other than an equality."""
    goal = _goal(outcome)
    if goal is None or (isinstance(goal, Sign) and goal.mask == ZERO):
        return False
    return (getattr(goal, "label", None) or ("",))[0] not in _EQUALITIES


def _length(shown: Relation) -> int:
    return size(shown.lhs) + size(shown.rhs)


def _with(claim: Mapping[str, Any], *hypotheses: Relation) -> list[str]:
    return [*claim.get("given", ()), *map(str, hypotheses)]


def needed_signs(context: Context, claim: Mapping[str, Any], outcome: Ruling) -> tuple[Relation, ...]:
    """The hypotheses, such as p < 1, without which there is no R0, if the claim is proved with them."""
    if not isinstance(context, Study) or not isinstance(outcome.obstacle, UnprovedError):
        return ()
    stated = [r for text in claim.get("given", ()) for r in context.system.relations(text)]
    signs = tuple(sign for sign in with_needed_signs(context.model)[1] if sign not in stated)
    repaired = {**claim, "given": _with(claim, *signs)}
    return signs if signs and decide(context, repaired).verdict == "proved" else ()


class Repairer:
    def __init__(self, failed: FailedClaim) -> None:
        self.failed, self.context, self.ring, self.system = failed, failed.context, failed.ring, failed.system
        self.corrector, self.goal = Corrector(failed), _goal(failed.outcome)

    @cached_property
    def _open(self) -> list[Fact]:
        """The signs that the goal needs and that are not evident. For instability, those that stability needs."""
        goal, place = self.goal, self.corrector.place
        with optional(0.5):
            if isinstance(goal, Stable | Unstable):
                if self.failed.claim.get("at") == "endemic" and len(goal.matrix) > _SMALL:
                    return []
                goal = Stable(matrices.apply(lambda f: self.corrector.plain(place(f)), goal.matrix))
            facts = open_facts(self.failed.region, goal) if goal else []
            return [(f, mask) for f, mask in dict.fromkeys(facts) if f.slots and not is_private(self.context, f)]
        return []

    def condition(self) -> Relation | None:
        """The inequality on which a refuted stability claim turns, if it is short."""
        point, stable = self.failed.outcome.point, isinstance(self.goal, Stable)
        if point is None or not isinstance(self.goal, Stable | Unstable):
            return None
        at, wrong_side = self.failed.claim.get("at"), NONNEGATIVE if stable else NONPOSITIVE
        if at == "disease-free" and self.failed.has_r0 and holds_at(point, self.failed.read(R0 - 1), wrong_side):
            return Relation(R0, "<" if stable else ">", sp.S.One)
        facts = [(f, mask) for f, mask in self._open if holds_at(point, f, ANY & ~mask)]
        if not stable:
            facts = [(-f, mask) for f, mask in self._open if len(self._open) == 1 and at != "endemic"]
        if not facts:
            return None
        f, mask = min(facts, key=lambda fact: fact[0].size)
        shown = relation(self.context, (f, mask)) if f.size <= _SHORT_TERMS else None
        return shown if shown and _length(shown) <= 2 * _LONGEST else None

    def _quantities(self) -> tuple[list[sp.Symbol], list[sp.Symbol]]:
        """The free parameters and variables, and the definitions that depend on nothing else."""
        problem, system = self.failed.problem, self.system
        names = [*system.parameters, *self.failed.claim.get("variables", ())]
        free = [sp.Symbol(name) for name in names if self.ring.slot(name) not in problem.fixed]
        defined = [name for name in map(sp.Symbol, system.definitions) if not system.varies(self.failed.read(name))]
        return free, defined

    def _flow_signs(self) -> Iterator[Relation]:
        """The signs of brackets such as 1 - p in the flows."""
        for piece in (
            (p for row in self.context.structure.pieces for p in row) if isinstance(self.context, Study) else ()
        ):
            for bracket in (part for part in sp.Mul.make_args(piece.expr) if part.is_Add):
                f = self.context.frac(bracket)
                if not self.system.varies(f) and self.failed.region.sign(f) & NONZERO == NONZERO:
                    yield relation(self.context, (f, NONNEGATIVE))

    def _factor_signs(self) -> Iterator[Relation]:
        """Either sign of each short open factor, solved for a parameter where that reads better."""
        region = self.failed.region
        polys = {poly: None for f, _ in self._open for poly, _ in f.factors()[1] if poly.size <= _SHORT_TERMS}
        for poly in sorted((poly for poly in polys if not self.system.varies(poly)), key=lambda poly: poly.size):
            for mask in (POSITIVE, NEGATIVE, NONZERO):
                forms = [relation(self.context, (poly, mask))]
                for slot in sorted(poly.slots - self.ring.atoms.keys()):
                    *rest, slope = poly.coefficients(slot)
                    if len(rest) == 1 and (side := region.sign(slope)) in (POSITIVE, NEGATIVE):
                        op = OPERATORS[mask if side == POSITIVE else flip(mask)]
                        forms.append(
                            Relation(self.context.expr(Frac.variable(slot)), op, self.context.expr(-rest[0] / slope))
                        )
                best = min(forms, key=lambda form: _length(form) - form.lhs.is_Symbol)
                yield from [best] if _length(best) <= _LONGEST else []

    def _candidates(self) -> Iterator[Relation]:
        """The most natural first. Each weak inequality is followed by the strict one."""
        claim, one = self.failed.claim, sp.S.One
        stated = [r for text in claim.get("given", ()) for r in self.system.relations(text)]
        yield from (
            Relation(r.lhs, _STRICT[r.op], r.rhs) for r in (*stated, *self.system.assumptions) if r.op in _STRICT
        )
        free, defined = self._quantities()
        numbers = [R0] if self.failed.has_r0 or R0 in defined else []
        factors = [*self._factor_signs()]
        weak = [
            *(Relation(number, op, one) for number in numbers for op in _STRICT),
            *self._flow_signs(),
            *(Relation(r.lhs, r.op + "=", r.rhs) for r in factors if r.op != "!="),
            *(Relation(p, op, one) for op in _STRICT for p in (*free, *defined)),
            *(Relation(p, "<=", q) for p, q in permutations((*free, *defined), 2)),
        ]
        for candidate in weak:
            yield from (candidate, Relation(candidate.lhs, _STRICT[candidate.op], candidate.rhs))
        yield from (r for r in factors if r.op == "!=")

    def _samples(self) -> tuple[Sample | None, Sample | None]:
        """Points of the region where the claim seems to fail, and points where it seems to hold."""
        with optional(0.3):
            if (chart := self.failed.chart()) is not None:
                rng = np.random.default_rng(0)
                x = draw(chart, _POINTS, lambda mask: sampling.scatter(rng, mask, _POINTS))
                x = x[chart.margin(None, x) < 1]
                cloud, bad = chart.cloud(x), np.zeros(len(x), dtype=bool)
                for goal, facts in self.failed.meaning.goals if len(x) else ():
                    if not (isinstance(goal, Sign) and goal.mask == ZERO):
                        bad |= (chart.margin(goal, x) < -1e-6) & cloud.meets(facts)
                failing, passing = (Sample(self.failed, chart.cloud(x[k])) if k.any() else None for k in (bad, ~bad))
                return failing, passing
        return None, None

    def _restates(self, candidate: Relation) -> bool:
        if not isinstance(self.goal, Sign) or self.goal.label[:1] != ("relation",):
            return False
        sides = self.goal.f, self.failed.read(candidate.lhs - candidate.rhs)
        ours, theirs = (self.corrector.plain(self.failed.region.pull(f)).top for f in sides)
        return not theirs or not (ours / theirs).slots

    def repair(self) -> tuple[Relation, ...]:
        claim, witness, (failing, passing) = self.failed.claim, self.failed.witness, self._samples()
        failures = [*([self.failed.at(witness)] if witness else []), *([failing] if failing else [])]
        kept = {}
        for candidate in dict.fromkeys(self._candidates()):
            budget.check()
            if not any(_share(candidate, points) for points in failures):
                kept[candidate] = _share(candidate, passing, otherwise=0.0 if failing else 0.5)
        # One that keeps every point where the claim holds is as weak as can be. An open claim holds at all of them.
        exact = {candidate for candidate, share in kept.items() if share > 0.995 and failing}
        order = sorted((c for c in kept if kept[c] > 0 and (failures or kept[c] < 1)), key=lambda c: c not in exact)
        strict = isinstance(self.goal, Stable | Unstable) or (isinstance(self.goal, Sign) and not self.goal.mask & ZERO)
        tries = _TRIES[self.failed.outcome.verdict]
        for candidate in order:
            if any(_share(candidate, points) for points in failures) or self._restates(candidate):
                continue
            if strict and candidate.op in _STRICT and candidate in exact:
                continue  # a strict conclusion fails on the border of where it holds
            with optional(0.6 if budget.remaining() > budget.share(_HURRIED) else 1):
                trial = settle(self.context, {**claim, "given": _with(claim, candidate)}, likely=True).verdict
                if trial.verdict == "proved":
                    return (candidate,)
                failures += [self.failed.at(trial.witness)] if trial.witness else []
            if not (tries := tries - 1):
                break
        return ()


def _share(candidate: Relation, points: Sample | None, otherwise: float = 0.0) -> float:
    """The share of the points that meet a relation."""
    if points is None:
        return otherwise
    left, right = points(candidate.lhs), points(candidate.rhs)
    level = np.isclose(left, right, rtol=1e-12, atol=0)
    beyond = {"<": left < right, ">": left > right, "!": np.isfinite(left - right)}[candidate.op[0]]
    return float(np.mean(beyond | level if candidate.op in _STRICT else beyond & ~level))
