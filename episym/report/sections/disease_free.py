"""The disease-free equilibria."""

from typing import Any

import sympy as sp

from episym.analysis.structure import DiseaseFree, DiseaseFreeCase
from episym.report.document import Items, chain
from episym.report.language import Phrases
from episym.report.prose import R0, coordinates, joined, packed, sentences
from episym.report.views import View


def _case(case: DiseaseFreeCase, say: Phrases) -> list[Any]:
    lead = say("free.case", conditions=joined(case.conditions)) if case.conditions else say("free.case_always")
    if case.r0 is None:
        return [lead, coordinates(case.point, say, mark="0")]
    r0 = packed([chain(R0, "=", case.r0)])
    return [lead, coordinates(case.point, say, mark="0"), say("free.case_r0"), r0]


class DiseaseFreeView(View[DiseaseFree]):
    def article(self, say: Phrases) -> list[Any]:
        free = self.result
        points = [coordinates(point, say, mark="0") for point in free.points]
        if not points:
            found: list[Any] = [say("free.none" if free.complete else "free.unsolved")]
        else:
            continuum = len(points) == 1 and any(state == value for state, value in free.points[0].items())
            key = "some" if not free.complete else "continuum" if continuum else "all"
            lead = say(f"free.{key}", count=len(points))
            listed = Items([[say("free.item"), point] for point in points], numbered=True)
            found = [lead, points[0] if len(points) == 1 else listed]
        if free.origin == "several":
            return [found, say("free.several"), Items([_case(case, say) for case in free.cases]), say("free.settle")]
        if free.chosen is None:
            lacking = "free.hostless" if free.origin == "hostless" else "free.extinct"
            return [found, say(lacking) if points and free.complete else None]
        conditions = say("free.conditions", conditions=joined(free.conditions)) if free.conditions else None
        why = say(f"free.origin.{free.origin}") if f"free.origin.{free.origin}" in say else None
        if [free.chosen] == list(free.points):
            return [found, sentences(why if free.origin == "symbolic" else None, conditions)]
        return [found, sentences(why, say("free.chosen")), coordinates(free.chosen, say, mark="0"), conditions]

    def states(self) -> list[sp.Expr]:
        return [*(self.result.chosen or ())]
