"""The whole analysis of a model, within one budget of time."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

from episym.algebra import budget
from episym.analysis.bifurcations.direction import find_bifurcation
from episym.analysis.bifurcations.hopf import likely_hopf
from episym.analysis.equilibria.at_values import find_equilibria
from episym.analysis.equilibria.endemic import find_endemic
from episym.analysis.equilibria.linearisation import linearise
from episym.analysis.misprints.findings import misprints
from episym.analysis.r0.next_generation import find_r0, without_formula
from episym.analysis.r0.numerical import has_values
from episym.analysis.sensitivity.effects import find_control
from episym.analysis.structure import find_disease_free, infected_of, laws_of
from episym.errors import BudgetError
from episym.model.arguments import DEFAULT_BUDGET, public
from episym.model.model import Model
from episym.status import Reason
from episym.structure.reductions import accumulators, proportions, with_needed_signs, without
from episym.structure.study import require_reach, study
from episym.theorems import local as stability
from episym.theorems.longrun import LongRun
from episym.theorems.results import Analysis, Gap
from episym.theorems.schedule import _last_attempts, _Parts, _theorems
from episym.theorems.table import _THEOREMS, _undecided

T = TypeVar("T")

_SETUP_SECONDS = 1.0  # so that a small model shows its structure under any budget


def _out_of_reach(model: Model, error: BudgetError) -> Analysis:
    """The analysis of a model whose exact form could not be set up: at most a number for R0."""
    r0, infected = without_formula(model, error)
    ids = ("positivity", "bounded", "dfe-local", "dfe-unstable", "dfe-global", "endemic-local", "endemic-global")
    gaps = tuple(Gap(part, error.reason, str(error)) for part in ("structure", "disease_free", "endemic"))
    return Analysis(
        model, (), infected, None, r0, None, None, None, tuple(_undecided(id, error) for id in ids), None, gaps
    )


def _analyze(model: Model, *, outermost: bool, reserve: float = 0.0) -> Analysis:
    parts = _Parts()
    try:
        require_reach(model)
        with budget.apart(max(budget.remaining(), _SETUP_SECONDS)):
            whole = study(model)
            laws, infected, idle = laws_of(whole), infected_of(whole), accumulators(whole)
            reduced = study(without(model, idle)).model
    except BudgetError as error:
        return _out_of_reach(model, error)
    if idle:
        message = f"the theorems leave out {', '.join(map(str, idle))}, on which nothing depends"
        parts.gaps.append(Gap("accumulators", Reason.ACCUMULATORS, message))
    with budget.limit(0.7 * budget.remaining()):
        current, assumed = with_needed_signs(reduced)
        r0 = find_r0(current, assumed)
    long_run, linear, shares = LongRun(current), None, None
    if r0.reason == Reason.TIME:  # whatever needs R0 would use up the rest
        parts.decide("positivity", 0.3, long_run.invariance)
        parts.decide("bounded", 0.3, long_run.bounded)
    free = parts.derive("disease_free", 0.3, partial(find_disease_free, current))
    parts.decide("dfe-local", 0.5, partial(stability.disease_free_stable, current))
    parts.decide("dfe-unstable", 0.3, partial(stability.disease_free_unstable, current))
    if r0.next_generation and parts.derive("symmetry", 0.2, lambda: bool(current.swap)):
        # Two equal patches split into small blocks, so this is likely to succeed, but it needs its time in one piece.
        parts.decide("endemic-local", 0.8, partial(stability.endemic_stable, current, symmetric=True))
    equilibria = (
        parts.derive("equilibria", 0.2, partial(find_equilibria, current)) if has_values(current.model) else None
    )
    parts.decide("positivity", 0.3, long_run.invariance)
    if outermost and r0.verdict != "proved":
        scaled = parts.derive("proportions", 0.2, partial(proportions, current))
        shares = parts.derive("proportions", 0.7, partial(_analyze, scaled, outermost=False)) if scaled else None
    _theorems(parts, current, long_run, has_threshold=r0.next_generation is not None)
    concrete = not model.functions  # an unspecified function leaves no formulas for equilibria or bifurcations
    endemic = parts.derive("endemic", 0.5, partial(find_endemic, current)) if concrete else None
    if r0.next_generation is not None and current.system.autonomous:
        linear = parts.derive("linearisation", 0.4, lambda: linearise(current, current.threshold.point))
    proved = {id for id, verdict in parts.verdicts.items() if verdict.verdict == "proved"}
    if endemic is None and proved >= {"persistence", "endemic-local"}:
        parts.decide("endemic-unique", 0.7, long_run.uniqueness)
    branching = oscillation = None
    if concrete and r0.next_generation is not None and current.system.autonomous:
        branching = parts.derive("bifurcation", 0.7, partial(find_bifurcation, current, None, assumed, lambda: endemic))
        if parts.verdicts["endemic-local"].verdict == "refuted":
            oscillation = parts.derive("hopf", 0.3, partial(likely_hopf, current))
    _last_attempts(parts, current, long_run)
    verdicts = {id: replace(verdict, given=(*assumed, *verdict.given)) for id, verdict in parts.verdicts.items()}
    verdicts |= {"bifurcation": branching.proofs[0]} if branching else {}
    theorems = tuple(verdicts[id] for id in _THEOREMS if id in verdicts)
    with budget.apart(max(budget.remaining(), 0) + reserve):
        control = parts.derive("control", 1, partial(find_control, current, assumed)) if r0.next_generation else None
    gaps = tuple(parts.gaps)
    found = Analysis(model, laws, infected, free, r0, endemic, equilibria, linear, theorems, shares, gaps, control)
    return replace(found, bifurcation=branching, hopf=oscillation)


@public
def analyze(model: Model, *, budget: float = DEFAULT_BUDGET) -> Analysis:
    """Derive R0 and the equilibria, and decide the stability theorems for all parameter values.

    What cannot be decided within `budget` seconds is undecided, with the reason, and the rest goes on.
    """
    return _whole(model)


def _whole(model: Model) -> Analysis:
    reserve = 0.08 * budget.remaining()
    with budget.limit(budget.remaining() - reserve):
        return replace(_analyze(model, outermost=True, reserve=reserve), misprints=misprints(model))
