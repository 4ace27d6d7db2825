"""The section on identifiability."""

from typing import Any

from episym.analysis.identifiability import Identifiability
from episym.report.document import Items
from episym.report.language import Phrases
from episym.report.prose import reason, sentences
from episym.report.views import View


class IdentifiabilityView(View[Identifiability]):
    def article(self, say: Phrases) -> list[Any]:
        result = self.result
        if result.rank is None:
            return [say("identifiable.undecided", reason=reason(result.reason, result.message, say))]
        starts = [x for x in result.free if x in result.states]
        note = say("identifiable.starts", states=starts) if starts else None
        about = {"outputs": result.outputs, "rank": result.rank, "size": len(result.free), "names": result.free}
        if not result.groups:
            return [sentences(say("identifiable.all", **about), note)]
        items = [
            sentences(
                say("identifiable.group", names=names, count=len(names)),
                say("identifiable.combinations", combinations=found) if found else None,
            )
            for names, found in result.groups
        ]
        rest = say("identifiable.rest", names=result.identifiable) if result.identifiable else None
        return [
            say(f"identifiable.{'short' if result.verdict == 'refuted' else 'likely'}", **about),
            Items(items),
            sentences(rest, note),
        ]
