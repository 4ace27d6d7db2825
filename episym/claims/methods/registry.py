"""The order in which the methods are tried on each kind of statement about whole solutions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

from episym.algebra import budget, matrices
from episym.algebra.matrices import Matrix
from episym.claims.methods import quadratic
from episym.claims.methods.boundary import Invaders
from episym.claims.methods.boundedness import confine
from episym.claims.methods.comparison import Extinction
from episym.claims.methods.dulac import dulac, planes
from episym.claims.methods.lemmas import with_lemmas
from episym.claims.methods.persistence import persist, positives
from episym.claims.methods.planner import Planner, Terms, fixing
from episym.claims.methods.totals import Totals
from episym.claims.methods.volterra import volterra_sums
from episym.errors import UndecidedError
from episym.kernel.dynamics import Dynamics
from episym.kernel.kinds import longrun
from episym.kernel.rules.base import Limit
from episym.kernel.steps import Sign, Step
from episym.status import Reason
from episym.structure.study import Study


def plan(study: Study, flow: Dynamics) -> list[Any]:
    """The steps of a proof and the proofs of their obligations, in the order in which the checker asks for them."""
    planner, kind = Planner(study, flow), flow.problem.claim["kind"]
    space = confine(planner)
    if kind == "dissipative":
        return planner.proofs
    limit = longrun.start(flow, planner, space)
    if kind in ("persistent", "periodic_solution", "unique"):
        limit = persist(planner, limit, study.infected)
    elif longrun.is_disease_free(flow.problem):
        limit = _extinction(planner, limit)
    else:
        limit = _Search(planner).run(limit)
    longrun.conclude(planner.end(limit, longrun.conclusions(flow)), planner)
    return planner.proofs


def _extinction(planner: Planner, limit: Limit) -> Limit:
    """By comparison or, where infection uses up its own agent or feeds its hosts, by a Lyapunov function."""
    mark = len(planner.proofs)
    try:
        return Extinction(planner, limit, planner.study.infected).run()
    except UndecidedError:
        budget.check()
        del planner.proofs[mark:]
        if planner.system.autonomous and (after := planner.trying(partial(_Search(planner).without_disease, limit))):
            return after
        raise


def comparison_matrix(study: Study, claim: Mapping[str, Any]) -> Matrix:
    """A linear system that bounds the infected states on the attractor."""
    flow = study.workshop.pose(claim)[1].flow
    assert flow is not None
    planner = Planner(study, flow)
    extinction = Extinction(planner, longrun.start(flow, planner, confine(planner)), study.infected)
    extinction.bounded()
    return extinction.upper_matrix(study.infected)


class _Search:
    """The search for a Lyapunov or Dulac function."""

    def __init__(self, planner: Planner, members: Sequence[int] = ()) -> None:
        self.planner, self.totals = planner, Totals(planner)
        self.infected = planner.study.infected or planner.system.slots
        self.members = list(members) or planner.core(self.infected, planner.field)

    def run(self, limit: Limit) -> Limit:
        planner = self.planner
        methods = [partial(self._in_plane, limit, *plane) for plane in planes(planner, self.totals, self.infected)][:2]
        if limit.flow.problem.claim["kind"] != "connection":
            methods += [partial(self._by_function, limit), partial(self._in_turn, limit)]
            methods += [partial(self._on_totals, limit, terms) for terms in self.totals.rewritings(self.infected)]
        for method in methods:
            if after := planner.trying(method):
                return after
        raise UndecidedError(Reason.NO_FUNCTION, "no Lyapunov or Dulac function of the known families was found")

    def _any(self, limit: Limit, steps: Iterable[Step]) -> Limit:
        for step in steps:
            if after := self.planner.trying(partial(self._take, limit, step)):
                return after
        raise UndecidedError(Reason.NO_FUNCTION, "no candidate serves")

    def _first(self, limit: Limit, steps: Iterable[Step], known: Sequence[int]) -> Limit:
        """The first step that serves, and then the states that are not `known` from it."""
        return self.planner.remainder(self._any(limit, steps), self.planner.star, known, centred=True)

    def _take(self, limit: Limit, step: Step) -> Limit:
        if step["rule"] == "lyapunov":
            limit = with_lemmas(self.planner, limit, step, self.members)
        return self.planner.take(limit, step, self._largest_invariant_set)

    def _largest_invariant_set(self, limit: Limit, goals: Sequence[Sign]) -> None:
        planner = self.planner
        states = [planner.constant(planner.x[i], planner.star[i], centred=True) for i in self.members]
        forms = [planner.constant(*goal.label[1:], centred=True) for goal in goals]
        planner.settle(limit, goals, [*states, *(step for step in forms if step not in states)])

    def _in_plane(self, limit: Limit, pair: list[int], others: dict[int, Any]) -> Limit:
        limit = persist(self.planner, self.totals.establish(limit) if others else limit, pair)
        return self._first(limit, dulac(self.planner, pair, others), pair)

    def _volterra(self, terms: Mapping[int, Terms]) -> Iterator[Step]:
        planner = self.planner
        if all(planner.star[i] for i in self.members):
            return volterra_sums(planner, self.members, terms)
        return Invaders(planner, self.members).steps()

    def _functions(self) -> Iterator[Step]:
        planner = self.planner
        shared = {
            shape.bottom for i in self.members for shape in planner.terms[i] if len(planner.states_in(shape.bottom)) > 1
        }
        if len(shared) > 1 or (shared and len(self.members) > 3):
            raise UndecidedError(Reason.NO_FUNCTION, "neither family fits incidence over several totals")
        return chain(self._volterra(dict(enumerate(planner.terms))), quadratic.candidates(planner, self.members))

    def trapped(self, limit: Limit) -> Limit:
        """The attractor of the positive solutions, on which the members are at the point."""
        return self._any(limit, ({**step, "traps": True} for step in self._functions()))

    def _by_function(self, limit: Limit) -> Limit:
        return self.planner.remainder(self.trapped(limit), self.planner.star, self.members, centred=True)

    def _in_turn(self, limit: Limit) -> Limit:
        """A reservoir that drives the rest and is not driven by it comes to rest first."""
        planner, members = self.planner, self.members
        blocks = matrices.components([[j in planner.states_in(planner.field[i]) for j in members] for i in members])
        first = next((b for b in blocks if any(members[k] in self.infected for k in b)), [])
        source = planner.core((members[k] for k in first), planner.field)
        if source in ([], members):
            raise UndecidedError(Reason.NO_FUNCTION, "no part of the model drives the rest")
        limit = _Search(planner, source).trapped(limit)
        rest, at_rest = [i for i in members if i not in source], {i: planner.star[i] for i in source}
        steps = volterra_sums(planner, rest, {i: fixing(planner, i, at_rest) for i in rest})
        return _Search(planner, rest)._first(positives(planner, limit, rest), steps, members)

    def without_disease(self, limit: Limit) -> Limit:
        """On the global attractor, where the hosts are positive."""
        planner, steps = self.planner, self._functions()
        invaders = Invaders(planner, self.members)
        limit = positives(planner, limit, invaders.present)
        if after := planner.trying(partial(self._first, limit, steps, self.members)):
            return after
        sums = [*invaders.sums()]
        limit = Extinction(planner, limit, self.infected).bounded() if sums else limit
        return self._first(limit, sums, invaders.absent)

    def _on_totals(self, limit: Limit, terms: Mapping[int, Terms]) -> Limit:
        """Volterra terms for the equations as they are on the attractor, where some totals are constant."""
        planner = self.planner
        self.members = planner.core(self.infected, [sum(row, start=planner.x[i]) for i, row in terms.items()])
        limit = self.totals.establish(limit)
        for gap, _ in self.totals.settling:
            limit = planner.take(limit, planner.lemma(limit.flow.starred(gap), "=="))
        return self._first(persist(planner, limit, self.members), self._volterra(terms), self.members)
