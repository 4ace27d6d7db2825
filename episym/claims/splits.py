"""A claim that gives R0 a value, under the other splits into new infections and transitions.

Authors count vertical transmission and shedding on either side. Such a claim is proved if it fits one of those splits,
and refuted only once it is shown to fit none.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import Any

import sympy as sp

from episym.algebra import budget, matrices
from episym.algebra.fraction import Frac, total
from episym.claims.decide import settle
from episym.claims.inquiry import Inquiry
from episym.claims.verdicts import undecided
from episym.errors import BudgetError, CertificateError, UndecidedError
from episym.kernel import seasons
from episym.kernel.figures import last_digit
from episym.kernel.problem import Problem
from episym.kernel.signs import NONZERO
from episym.kernel.steps import holds_at
from episym.model.text import to_text
from episym.prover.verdict import Verdict
from episym.status import Reason, Status
from episym.structure.infection import Infection, Option
from episym.structure.study import Study

_OTHER_SPLIT = "under another split, in which the new infections are "  # how the message of such a verdict begins

_MOST_APART = 8  # with more options than this, those of one kind move together
_R0 = sp.Symbol("R0")


def under_other_splits(default: Inquiry) -> Verdict | None:
    """The verdict on a claim that the default split does not prove, or None if the other splits do not change it."""
    study, claim = default.context, default.claim
    if not isinstance(study, Study) or default.status == Status.PROVED or not (sides := _sides(study, claim)):
        return None
    refuted, problem = default.status == Status.REFUTED, default.ruling.problem
    unsettled: Verdict | None = None
    try:
        region = problem.parameters if problem else study.region
        structure = study.structure.under(region)
        structure = structure if structure.infected else study.structure
        for options in _choices(structure.options):
            budget.check()
            if refuted and _is_excluded(default, sides, options):
                continue
            other = study.with_structure(study.structure.switching(options))
            with budget.limit(budget.remaining() / 2):
                found = settle(other, claim)
            if found.status == Status.PROVED:
                return _with_split(found, structure)
            if found.status == Status.UNDECIDED and refuted:
                unsettled = _unsettled(found.verdict) if unsettled is None else unsettled
    except BudgetError as error:
        return undecided(claim, error) if refuted else None
    except (UndecidedError, CertificateError):  # there is no split at all, and so no refutation
        return None
    return unsettled


def _sides(study: Study, claim: Mapping[str, Any]) -> tuple[str, str] | None:
    """The two sides of a claim that is an equation in R0."""
    system = study.system
    if claim["kind"] == "r0":
        return "", claim["value"]
    if claim["kind"] != "holds" or "R0" in (*system.states, *system.parameters, *map(str, study.model.definitions)):
        return None
    left, *right = claim["value"].split("==")
    relations = system.relations(claim["value"])
    return (left, right[0]) if len(relations) == len(right) == 1 and _R0 in relations[0].free_symbols else None


def _choices(options: Sequence[Option]) -> Iterator[frozenset[Option]]:
    """The sets of options to switch: whole kinds first, and then every other set."""
    kinds = [
        frozenset(o for o in options if (o.kind, o.new) == key) for key in sorted({(o.kind, o.new) for o in options})
    ]
    seen = set()
    for parts in (kinds, [frozenset({o}) for o in options] if len(options) <= _MOST_APART else []):
        for size in range(1, len(parts) + 1):
            for chosen in (frozenset().union(*some) for some in combinations(parts, size)):
                if chosen not in seen:
                    seen.add(chosen)
                    yield chosen


def characteristic(problem: Problem, moved: Sequence[tuple[int, Frac]], z: Frac) -> matrices.Matrix:
    """F - z V when these terms of the infected states are added to the new infections. It is singular if z is R0."""
    threshold, ring = problem.threshold, problem.ring

    def entry(row: int, column: int) -> Frac:
        i, j = threshold.infected[row], threshold.infected[column]
        slope = total(threshold.at(ring.diff(term, j)) for state, term in moved if state == i)
        slope = seasons.mean(ring, slope) if threshold.seasonal else slope
        F, V = (ring.unfold(problem.apart(m[row][column] + slope)) for m in (threshold.F, threshold.V))
        return F - z * V

    places = range(len(threshold.infected))
    return [[entry(row, column) for column in places] for row in places]


def _is_excluded(default: Inquiry, sides: tuple[str, str], options: frozenset[Option]) -> bool:
    """Whether, at the witness, no eigenvalue of the other split's next-generation matrix satisfies the claim."""
    problem, point = default.ruling.problem, default.ruling.point
    if problem is None or point is None or any(map(last_digit, sides)):
        return False
    system, ring = problem.system, problem.ring
    z = ring["split#"]
    with suppress(UndecidedError, CertificateError, ZeroDivisionError):
        left, right = (system.convert(system.parse(side), {"R0": z}) if side else z for side in sides)
        gap = point.pull(ring.unfold(left - right))
        if "diff" in "".join(sides) or any(z.slots <= ring.within(Frac.variable(s)) for s in gap.slots - z.slots):
            return False
        moved = [(o.state, -o.value if o.new else o.value) for o in options]
        poly = matrices.determinant(matrices.apply(point.pull, characteristic(problem, moved, z)))
        if z.slots <= gap.top.slots and poly:
            return holds_at(point, gap.resultant(poly, min(z.slots)), NONZERO)
    return False


def _unsettled(verdict: Verdict) -> Verdict:
    if verdict.reason in (Reason.TIME, Reason.CLOCK, Reason.SIZE):
        return verdict
    doubt = "it fails under the default split, and another split that may fit it is not shown to be valid"
    return replace(
        verdict, reason=Reason.AMBIGUOUS, message=f"{doubt}. Add its signs to `given`, or set [new_infections]"
    )


def _with_split(found: Inquiry, structure: Infection) -> Verdict:
    assert found.ruling.problem is not None
    threshold, states = found.ruling.problem.threshold, structure.system.states
    terms = zip(threshold.infected, threshold.new, strict=True)
    listed = "; ".join(f"{states[i]}: {to_text(structure.written(i, term))}" for i, term in terms if term)
    return replace(found.verdict, message=_OTHER_SPLIT + listed)


def stated_split(verdict: Verdict) -> dict[str, str]:
    """The new infections of each state, if the verdict was proved under another split than the default."""
    listed = verdict.message.removeprefix(_OTHER_SPLIT).split("; ") if verdict.message.startswith(_OTHER_SPLIT) else []
    return {state: terms for state, _, terms in (entry.partition(": ") for entry in listed) if terms}
