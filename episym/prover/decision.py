"""Decide one statement: look for a witness, look for a proof, and let the checker confirm either."""

from __future__ import annotations

import json
import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, Protocol, TypeVar

from episym.algebra import budget
from episym.errors import BudgetError, CertificateError, UndecidedError
from episym.kernel import checker
from episym.kernel.codec import Codec
from episym.kernel.dynamics import Dynamics
from episym.kernel.kinds.local import Meaning
from episym.kernel.kinds.table import KINDS, pose
from episym.kernel.region import Fact, Region
from episym.kernel.statement import Problem
from episym.kernel.steps import EMPTY, Goal, Oracle, Proof, UnprovedError
from episym.kernel.system import System
from episym.kernel.threshold import Threshold
from episym.prover.signs import closing_rules
from episym.prover.signs.search import EFFORTS, Prover
from episym.prover.witnesses.parametrise import Values
from episym.prover.witnesses.sample_functions import exemplars
from episym.prover.witnesses.search import PointSearch, tidied
from episym.status import Reason, Status

T = TypeVar("T")
Plan = Callable[[Dynamics], list[Any]]

CHECK_SECONDS = 60.0
_OPTIONAL_SECONDS = 2.0
_FIRST_SECONDS = 3.0  # for the first attempt at a proof, after which a witness is the better bet
# What to look for, how hard, and with which share of the time that is left.
_STAGES = (("witness", 0, 0.25), ("proof", 1, 0.6), ("witness", 1, 0.35), ("proof", EFFORTS, 0.85), ("witness", 2, 1))
_PLANNED = (("proof", EFFORTS, 0.7), ("witness", 0, 0.5), ("witness", 1, 1))


class Seeker(Oracle):
    """An oracle that searches for each proof and records it."""

    def __init__(self, prover: Prover, efforts: int = EFFORTS) -> None:
        super().__init__(prover.codec)
        self.prover, self.efforts = prover, efforts
        self.proofs: list[Any] = []

    def attempt(self, region: Region, goal: Goal) -> bool:
        proof = None
        with suppress(BudgetError), budget.limit(_OPTIONAL_SECONDS):
            proof = self.prover.prove(region, goal, range(min(self.efforts, 3)))
        budget.check()
        self.proofs.append(proof)
        return proof is not None

    def require(self, region: Region, goal: Goal) -> None:
        try:
            proof = self.prover.prove(region, goal, range(self.efforts))
        except BudgetError as error:
            raise UnprovedError(region, goal, error.reason) from None
        if proof is None:
            raise UnprovedError(region, goal)
        self.proofs.append(proof)


class Hints(Protocol):
    def centre_of(self, problem: Problem) -> Values:
        """A point at which the claim's inequality is likely to be tight."""

    def has_endemic_point(self, problem: Problem) -> bool:
        """Whether the claim is about something, although no exact point shows it."""


@dataclass
class Ruling:
    """A decision in the checker's terms."""

    verdict: Status
    problem: Problem | None = None
    point: Region | None = None
    goal: Goal | None = None  # the one that a witness breaks
    certificate: Mapping[str, Any] | None = None
    obstacle: UndecidedError | None = None
    searched: bool = False  # whether a thorough search for a witness came up empty


class Workshop:
    """The checker's view of one model, with the searches that serve it.

    `derive` gives R0 on a region of parameters, with the proofs of its obligations. `plan` finds the steps of an
    argument about whole solutions, with the proofs of theirs.
    """

    def __init__(
        self,
        system: System,
        derive: Callable[[Region], tuple[Threshold, list[Proof | None]]],
    ) -> None:
        self.system, self.ring, self._derive = system, system.ring, derive
        self.codec = Codec(self.ring)
        self.witnesses: deque[Values] = deque(maxlen=4)  # one that broke a statement often breaks the next
        self._thresholds: dict[object, tuple[Threshold, list[Proof | None]] | UndecidedError] = {}

    def derivation(self, region: Region) -> tuple[Threshold, list[Proof | None]]:
        key = (*(frozenset(part.items()) for part in (region.fixed, region.signs, region.facts)), region.empty)
        if key not in self._thresholds:
            try:
                self._thresholds[key] = self._derive(region)
            except UndecidedError as error:
                if error.reason == Reason.TIME:
                    raise
                self._thresholds[key] = error
        if isinstance(found := self._thresholds[key], UndecidedError):
            raise found
        return found

    @cached_property
    def exemplars(self) -> list[dict[str, Any]]:
        """Formulas that may stand for the unspecified functions. A model without any has one empty choice."""
        if not self.system.model.get("functions"):
            return [{}]
        with budget.apart(10):
            return list(islice(exemplars(Prover(self.codec), self.system), 3))

    def pose(self, claim: Mapping[str, Any]) -> tuple[Problem, Meaning]:
        if claim["kind"] not in KINDS:
            raise UndecidedError(Reason.UNSUPPORTED, f"claims of kind {claim['kind']} are not decided")
        return pose(self.system, claim, lambda region: self.derivation(region)[0])

    def decide(
        self, claim: Mapping[str, Any], plan: Plan | None, *, refute: bool = True, hints: Hints | None = None
    ) -> Ruling:
        try:
            return Decision(self, *self.pose(claim), plan, hints).run(refute=refute)
        except UndecidedError as error:
            return Ruling(Status.UNDECIDED, obstacle=error)
        except CertificateError as error:
            return Ruling(
                Status.UNDECIDED, obstacle=UndecidedError(Reason.ILL_POSED, f"the checker cannot state it: {error}")
            )
        except ZeroDivisionError:
            return Ruling(
                Status.UNDECIDED, obstacle=UndecidedError(Reason.UNDEFINED, "a denominator vanishes at the point")
            )


class Decision:
    def __init__(
        self, workshop: Workshop, problem: Problem, meaning: Meaning, plan: Plan | None, hints: Hints | None
    ) -> None:
        self.plan = plan
        self.workshop, self.problem, self.meaning, self.hints = workshop, problem, meaning, hints
        self.prover = Prover(workshop.codec)
        with suppress(UndecidedError, ZeroDivisionError), budget.limit(_OPTIONAL_SECONDS):
            self.prover.centre = hints.centre_of(problem) if hints else {}
        self.region = problem.region()
        self._searches: dict[tuple[object, ...], PointSearch] = {}
        self._exemplar: Mapping[str, Any] = {}
        involved = [f for f, _ in (*problem.hypotheses, *problem.provisos)] + list(problem.fixed.values())
        involved += [
            f for goal, facts in meaning.goals for f in (*closing_rules.fractions(goal), *(g for g, _ in facts))
        ]
        rounded = problem.box.keys() if problem.claim["kind"] == "equilibrium" else set()
        others = problem.ring.symbols(*meaning.flow.copy("other")) if meaning.flow else set()
        involved += problem.system.field if meaning.flow else ()
        self.unknowns = problem.ring.symbols(*involved) - problem.fixed.keys() - rounded - others

    def run(self, *, refute: bool) -> Ruling:
        """Cheap attempts of both sorts come before dear ones."""
        if self.region.empty:
            return self._undecided(_CONTRADICTION)
        obstacle: UndecidedError | None = None
        outcome: Ruling | None
        searched = False
        likely = [("proof", 1, 0.2)] if self.problem.claim.get("at") == "disease-free" and self.meaning.argument else []
        for sort, effort, share in _PLANNED if self.meaning.flow else (*likely, *_STAGES):
            if sort == "witness" and not (refute and self.problem.is_testable):
                continue
            try:
                seconds = share * min(budget.remaining(), 3600) / (1 if refute else 0.7)
                with budget.limit(min(seconds, _FIRST_SECONDS) if (sort, effort) == ("proof", 1) else seconds):
                    if sort == "proof":
                        outcome = self._prove(effort)
                    else:
                        outcome = self._with_each_exemplar(partial(self._refute, effort))
                        searched = searched or (effort > 0 and bool(self.meaning.goals))
                if outcome is not None:
                    return self._confirm(outcome)
            except UndecidedError as error:
                obstacle = error if sort == "proof" else obstacle
                if error.reason in (Reason.CONTRADICTION, Reason.VACUOUS, Reason.REJECTED):
                    return self._undecided(error)
        return self._undecided(obstacle or UndecidedError(Reason.UNPROVED, "no proof was found"), searched)

    def _undecided(self, obstacle: UndecidedError, searched: bool = False) -> Ruling:
        return Ruling(Status.UNDECIDED, self.problem, obstacle=obstacle, searched=searched)

    def _search(self, facts: Sequence[Fact]) -> PointSearch:
        if (key := (*facts, *self.problem.formulas.values())) not in self._searches:
            own = self.problem.ring.symbols(*(f for f, _ in facts)) - self.problem.fixed.keys()
            region = self.region
            if self.problem.formulas:
                region = Region(region.ring, self.problem.settled).given(self.problem.hypotheses)
            region = region.given([*self.problem.provisos, *facts])
            self._searches[key] = PointSearch(region, sorted(self.unknowns | own))
        return self._searches[key]

    def _accepts(self, goal: Goal | None, facts: Sequence[Fact]) -> Callable[[Values], bool]:
        def accept(values: Values) -> bool:
            try:
                point = self.problem.point(values)
                return (goal is None or goal.fails(point)) and self.problem.admits(point, facts)
            except (CertificateError, ZeroDivisionError):
                return False

        return accept

    def _with_each_exemplar(self, search: Callable[[], T | None]) -> T | None:
        for exemplar in self.workshop.exemplars:
            self._exemplar = exemplar
            self.problem.formulas = self.problem.system.formulas(self._exemplar["formulas"]) if self._exemplar else {}
            if (found := search()) is not None:
                return found
        return None

    def _example(self) -> Values | None:
        search, accept = self._search(()), self._accepts(None, ())
        values = search.quick(None, accept)
        return search.thorough(None, accept, range(2)) if values is None else values

    def _refute(self, effort: int) -> Ruling | None:
        for index, (goal, facts) in enumerate(self.meaning.goals):
            search, accept = self._search(facts), self._accepts(goal, facts)
            if self._is_evident(search.region, goal):
                continue
            known = (
                {slot: w[slot] for slot in search.unknowns}
                for w in self.workshop.witnesses
                if w.keys() >= {*search.unknowns}
            )
            values = next(filter(accept, known), None) or (
                search.thorough(goal, accept, range(2 * effort - 2, 3 * effort - 1))
                if effort
                else search.quick(goal, accept)
            )
            if values is not None:
                self.workshop.witnesses.appendleft(values)
                return self._outcome(Status.REFUTED, tidied(values, accept), {"broken": index}, goal)
        return None

    def _is_evident(self, region: Region, goal: Goal) -> bool:
        with suppress(CertificateError, ZeroDivisionError, BudgetError):
            goal.close(region, None, self.workshop.codec)
            return True
        return region.empty

    def _prove(self, efforts: int) -> Ruling:
        seeker = Seeker(self.prover, efforts)
        meaning, flow, plan = self.meaning, self.meaning.flow, self.plan
        if flow is not None and plan is not None:
            meaning = replace(meaning, argument=lambda *_: seeker.proofs.extend(plan(flow)))
        checker.establish(self.problem, meaning, seeker)
        values = self._with_each_exemplar(self._example)
        if values is None and self.problem.is_transcendental and self.hints:
            values = {} if self.hints.has_endemic_point(self.problem) else None
        if values is None:
            empty = self.prover.prove(self.region, EMPTY, range(2)) is not None
            raise (
                _CONTRADICTION
                if empty
                else UndecidedError(Reason.VACUOUS, "no point that meets the hypotheses was found")
            )
        return self._outcome(Status.PROVED, values, {"proofs": seeker.proofs})

    def _outcome(self, verdict: Status, values: Values, body: Mapping[str, Any], goal: Goal | None = None) -> Ruling:
        problem, codec, system = self.problem, self.workshop.codec, self.workshop.system
        content = {"point": {codec.label(slot): codec.encode(value) for slot, value in values.items()}, **body}
        content |= {"functions": self._exemplar} if self._exemplar else {}
        if problem.derived is not None:
            content["threshold"] = {
                **problem.derived.choices,
                "proofs": self.workshop.derivation(problem.parameters)[1],
            }
        certificate = {
            "format": checker.FORMAT,
            "version": checker.VERSION,
            "model": system.model,
            "statement": problem.claim,
            "verdict": verdict,
            "names": dict(system.names),
            **content,
            **glossary(codec, content, {*system.states, *system.parameters, *system.names}),
        }
        return Ruling(
            verdict, problem, problem.point(values), goal, {**certificate, "sha256": checker.digest(certificate)}
        )

    def _confirm(self, outcome: Ruling) -> Ruling:
        """No verdict leaves without passing the checker, from the certificate alone."""
        try:
            with budget.apart(CHECK_SECONDS):
                checker.validate(outcome.certificate)
        except CertificateError as error:
            raise UndecidedError(Reason.REJECTED, f"the checker rejected the proof that was found: {error}") from None
        return outcome


def glossary(codec: Codec, content: Mapping[str, Any], declared: set[str]) -> dict[str, Any]:
    """The atoms that the steps mention, and the variables that are not the model's."""

    def words(value: Any) -> set[str]:
        return set(re.findall(r"\w+(?:#\d+)?", json.dumps(value, ensure_ascii=False)))

    used = words(content)
    for label in reversed(codec.table):
        used |= words(codec.table[label]["args"]) if label in used else set()
    others = [
        name for name in codec.ring.meanings if isinstance(name, str) and "#" not in name and name not in declared
    ]
    return {
        "symbols": sorted(used.intersection(others)),
        "atoms": [{"name": label, **entry} for label, entry in codec.table.items() if label in used],
    }


_CONTRADICTION = UndecidedError(Reason.CONTRADICTION, "the hypotheses contradict each other, so they prove nothing")
