"""The proofs for periodic models: R0 by averaging, and stability by Floquet theory."""

from typing import Any

from episym.kernel.signs import NEGATIVE, POSITIVE
from episym.prover.verdict import Verdict
from episym.report.document import Notation, Paragraph, chain
from episym.report.language import Phrases
from episym.report.proofs import local, longrun
from episym.report.proofs.signs import Teller, led, prose
from episym.report.prose import packed


def r0(verdict: Verdict, teller: Teller) -> list[Any]:
    say, found = teller.say, teller.story.derivation
    assert found is not None
    blocks: list[Any] = [say("proof.r0.infected", states=found.infected, count=len(found.infected))]
    if found.F is not None and found.V is not None:
        F, V = (m[0] if m.rows == 1 else m for m in (found.F, found.V))
        pair = [chain(Notation(rf"\bar{{\mathbf{{{x}}}}}", text=f"mean {x}"), "=", m) for x, m in (("F", F), ("V", V))]
        blocks = [prose(blocks, say("seasons.means")), packed(pair)]
    blocks.append(prose(averaging(len(found.infected), say), say("proof.r0.hence")))
    return [*blocks, *local.comparisons(teller, lambda _: teller.r0)]


def averaging(size: int, say: Phrases) -> list[Paragraph]:
    """Why the means give R0."""
    return [say("seasons.definition"), say("seasons.exact", count=size), say("seasons.checked")]


def stability(verdict: Verdict, teller: Teller) -> list[Any]:
    say, found = teller.say, teller.story.derivation
    assert found is not None
    stated = local.assumed_side(verdict, teller) in (NEGATIVE, POSITIVE)
    blocks: list[Any] = [prose(say("seasons.triangular", states=found.infected), say("seasons.floquet", r=teller.r0))]
    for o in () if stated else local.labelled(teller, "threshold"):
        blocks += teller.sign(o, Notation("#1 - 1" if verdict.kind == "unstable" else "1 - #1", [teller.r0]))
    side = say(f"seasons.side.{verdict.kind}", r=teller.r0)
    rest = [local.eigenvalue_signs(teller, o, "proof.linear.uninfected") for o in local.labelled(teller, "uninfected")]
    end = say(f"seasons.so.{verdict.kind}")
    level = say("proof.linear.within") if teller.story.laws and verdict.kind == "stable" else None
    return [*blocks, *led(side, rest), prose(end, level)] if rest else [*blocks, prose(side, end, level)]


def periodic_solution(verdict: Verdict, teller: Teller) -> list[Any]:
    return [*longrun.persistent(verdict, teller), teller.say("seasons.fixed_point")]
