"""Conservation laws, infected states and disease-free equilibria."""

from typing import Any

from episym.analysis.structure import DiseaseFree
from episym.report.document import Equations, Items, Section, Theorem
from episym.report.language import Phrases
from episym.report.prose import coordinates, sentences
from episym.report.relations import joined
from episym.theorems.results import Analysis


def _laws(analysis: Analysis, say: Phrases) -> list[Any]:
    laws = analysis.conservation_laws
    if not laws:
        return []
    statement = [say("laws.statement", count=len(laws)), Equations(laws, end=".")]
    return [Theorem("proposition", statement, [say("laws.proof")]), say("laws.stability")]


def _infected(analysis: Analysis, say: Phrases) -> Any:
    states = analysis.infected
    if not states:
        return say("infected.none")
    key = "infected.declared" if analysis.model.infected else "infected.inferred"
    return say(key, states=states, count=len(states))


def _left_out(analysis: Analysis, say: Phrases) -> Any:
    chosen = analysis.disease_free.chosen if analysis.disease_free else None
    idle = [state for state in analysis.model.states if chosen and state not in chosen]
    return say("structure.left_out", states=idle, count=len(idle)) if idle else None


def disease_free_blocks(free: DiseaseFree, say: Phrases) -> list[Any]:
    points = [coordinates(point, say, mark="0") for point in free.points]
    if not points:
        found: list[Any] = [say("free.none" if free.complete else "free.unsolved")]
    else:
        continuum = len(points) == 1 and any(state == value for state, value in free.points[0].items())
        key = "some" if not free.complete else "continuum" if continuum else "all"
        lead = say(f"free.{key}", count=len(points))
        listed = Items([[say("free.item"), point] for point in points], numbered=True)
        found = [lead, points[0] if len(points) == 1 else listed]
    if free.chosen is None:
        return [found, say("free.extinct") if points and free.complete else None]
    conditions = say("free.conditions", conditions=joined(free.conditions)) if free.conditions else None
    why = say(f"free.origin.{free.origin}") if f"free.origin.{free.origin}" in say else None
    if [free.chosen] == list(free.points):
        return [found, sentences(why if free.origin == "symbolic" else None, conditions)]
    return [found, sentences(why, say("free.chosen")), coordinates(free.chosen, say, mark="0"), conditions]


def structure_section(analysis: Analysis, say: Phrases) -> Section | None:
    if any(gap.part == "structure" for gap in analysis.gaps):
        return None
    free, laws = analysis.disease_free, _laws(analysis, say)
    lead, *rest = disease_free_blocks(free, say) if free and analysis.infected else [[None]]
    none = None if laws else say("laws.none")
    blocks = [laws, sentences(none, _left_out(analysis, say), _infected(analysis, say), lead[0]), lead[1:], rest]
    return Section(say("structure.title_free" if rest else "structure.title"), blocks)
