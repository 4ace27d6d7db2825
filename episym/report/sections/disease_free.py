"""The disease-free equilibria."""

from typing import Any

import sympy as sp

from episym.analysis.structure import DiseaseFree
from episym.report.document import Items
from episym.report.language import Phrases
from episym.report.prose import coordinates, joined, sentences
from episym.report.views import View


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
        if free.chosen is None:
            return [found, say("free.extinct") if points and free.complete else None]
        conditions = say("free.conditions", conditions=joined(free.conditions)) if free.conditions else None
        why = say(f"free.origin.{free.origin}") if f"free.origin.{free.origin}" in say else None
        if [free.chosen] == list(free.points):
            return [found, sentences(why if free.origin == "symbolic" else None, conditions)]
        return [found, sentences(why, say("free.chosen")), coordinates(free.chosen, say, mark="0"), conditions]

    def states(self) -> list[sp.Expr]:
        return [*(self.result.chosen or ())]
