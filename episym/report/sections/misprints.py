"""Likely misprints: a section of a report, and single lines for a terminal or for JSON."""

from collections.abc import Sequence
from typing import Any

from episym.analysis.misprints.findings import Misprint
from episym.model.model import Model
from episym.report.document import Document, Items, Paragraph
from episym.report.language import Phrases
from episym.report.render.text import render_text
from episym.report.views import View


def _sentence(found: Misprint, say: Phrases) -> Paragraph:
    terms, places = found.terms, found.places
    if found.kind == "flux":
        return say("misprint.flux", source=places[0], loss=-terms[0], target=places[1], gain=terms[1])
    if found.kind == "outflow":
        return say("misprint.outflow", state=places[0], loss=-terms[0])
    if found.kind in ("derivative", "product", "total"):
        return say(f"misprint.{found.kind}", state=places[0], term=terms[0])
    placed = [say("misprint.term", term=term, place=place) for term, place in zip(terms, places, strict=True)]
    return say(f"misprint.{found.kind}", terms=placed)


def misprint_blocks(findings: Sequence[Misprint], say: Phrases) -> list[Any]:
    return [say("misprint.intro"), Items([_sentence(found, say) for found in findings])] if findings else []


def misprint_line(found: Misprint, model: Model) -> str:
    """The English sentence, on one line."""
    document = Document(None, [_sentence(found, Phrases())], "en", None, [*model.states])
    return " ".join(render_text(document, width=10_000).split())


class MisprintView(View[Misprint]):
    def article(self, say: Phrases) -> list[Any]:
        return [_sentence(self.result, say)]
