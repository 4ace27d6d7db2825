"""The formulas that stand in for unspecified functions at an example or a witness."""

from collections.abc import Mapping

from episym.model.functions import unspecified
from episym.model.grammar import parse
from episym.model.symbols import ARGUMENT
from episym.report.document import Paragraph, chain
from episym.report.language import Phrases


def chosen_functions(formulas: Mapping[str, str], say: Phrases) -> Paragraph | None:
    rows = [chain(unspecified(name)(ARGUMENT), "=", parse(text)) for name, text in formulas.items()]
    return say("function.chosen", formulas=rows) if rows else None
