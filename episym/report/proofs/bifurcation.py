"""The proofs of the claims about a zero eigenvalue."""

from typing import Any

import sympy as sp

from episym.prover.verdict import Verdict
from episym.report.document import Equations, Notation, chain
from episym.report.proofs import local
from episym.report.proofs.local import as_point, labelled
from episym.report.proofs.signs import Teller, led

RIGHT, LEFT = Notation(r"\mathbf{v}", text="v"), Notation(r"\mathbf{w}", text="w")
CURVATURE = Notation(r"\mathbf{a}", text="a")


def products(parameter: sp.Symbol) -> list[Notation]:
    """Sotomayor's three quantities."""
    return [
        Notation(r"w \cdot f_{#1}", [parameter], "w.f_#1"),
        Notation(r"w \cdot Df_{#1}\,v", [parameter], "w.Df_#1 v"),
        Notation(r"w \cdot D^2 f(v, v)", text="w.D2f(v, v)"),
    ]


def bifurcation(verdict: Verdict, teller: Teller) -> list[Any]:
    say, parameter = teller.say, sp.Symbol(verdict.statement["parameter"])
    blocks: list[Any] = [say("bifurcation.proof.simple", r=teller.r0)]
    if others := labelled(teller, "subcritical"):
        blocks += led(say("bifurcation.proof.others"), teller.signs([(None, o) for o in others]))
    for o in labelled(teller, "uninfected"):
        blocks += local.eigenvalue_signs(teller, o, "proof.linear.uninfected")
    for o in labelled(teller, "crossing"):
        rate = Notation(r"\partial #1 / \partial #2", [teller.r0, parameter], "d#1/d#2")
        blocks += led(say("bifurcation.proof.crossing"), teller.sign(o, rate))
    if side := teller.routine(labelled(teller, "defined", "persists")):
        blocks += led(say("bifurcation.proof.defined"), side)
    for o in labelled(teller, "direction"):
        size = len(teller.story.states)
        if len(o.sides) == 2 * size:
            rows = [chain(RIGHT, "=", as_point(o.sides[:size])), chain(LEFT, "=", as_point(o.sides[size:]))]
            blocks += [say("bifurcation.proof.vectors"), Equations(rows, end="."), *teller.described(rows)]
        blocks += led(say("bifurcation.proof.coefficient"), teller.sign(o, CURVATURE))
    direction = say(f"statement.direction.{verdict.statement['value']}")
    return [*blocks, say("bifurcation.proof.hence", direction=direction)]


def sotomayor(verdict: Verdict, teller: Teller) -> list[Any]:
    say, names = teller.say, products(sp.Symbol(verdict.statement["parameter"]))
    blocks = [] if isinstance(verdict.statement["at"], str) else local.stationary(teller)
    hard = [o for o in labelled(teller, "zero-vector", "right-null", "left-null") if not o.immediate]
    blocks += led(say("sotomayor.proof.null"), teller.signs([(None, o) for o in hard]) if hard else [])
    return [*blocks, say("sotomayor.proof.values"), *local.comparisons(teller, lambda where: names[where[1] - 1])]
