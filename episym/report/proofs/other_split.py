"""The sentence that states the split of a claim about R0, where that is not the default one."""

import sympy as sp

from episym.claims.splits import stated_split
from episym.prover.verdict import Verdict
from episym.report.document import Paragraph
from episym.report.language import Phrases
from episym.report.proofs.claim_parts import formula


def other_split(verdict: Verdict, say: Phrases) -> Paragraph | None:
    entries = [
        say("split.entering", terms=formula(verdict, terms), state=sp.Symbol(state))
        for state, terms in stated_split(verdict).items()
    ]
    return say("split.other", terms=entries) if entries else None
