"""Lyapunov functions, by LaSalle's invariance principle."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from episym.algebra.fraction import ONE, Frac, product
from episym.algebra.fraction import ZERO as NOUGHT
from episym.kernel.region import Fact
from episym.kernel.rules.base import Deduction, Limit, centred_rate, equals
from episym.kernel.signs import NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO
from episym.kernel.steps import Oracle, Sign, Step, insist, mean_gap


def check_lyapunov(limit: Limit, step: Step, oracle: Oracle) -> Deduction:
    """V is a positive sum of terms g - g* - g* log(g/g*), or just g where g* = 0, and (g - g*)^2/2. And -V' is at least
    a sum of squares, gaps in AM-GM and nonnegative multiples of states.

    With `traps`, that holds off the attractor too, so V keeps positive solutions away from g = 0 in its logarithms.
    """
    flow, forms, rate = limit.flow, [], NOUGHT
    for term in step["terms"]:
        g, weight = (
            flow.read(limit.constants, term["of"], oracle),
            flow.positive(limit.constants, term["weight"], oracle),
        )
        forms.append(g)
        if term.get("linear"):
            insist(g in flow.system.x and not term["volterra"], "a linear term must be a state")
            oracle.require(limit.constants, Sign(flow.starred(g), ZERO, ("absent",)))
            rate += weight * flow.rate(g)
            continue
        if term["volterra"]:
            oracle.require(limit.constants, Sign(flow.starred(g), POSITIVE, ("weight",)))
            inside = [(x, POSITIVE) for x in flow.system.x] if step.get("traps") else []
            oracle.require(limit.region.given(inside), Sign(g, POSITIVE, ("volterra",)))
            limit = replace(limit, region=limit.region.given([(g, POSITIVE)]))
        rate += weight * (g - flow.starred(g)) / (g if term["volterra"] else ONE) * centred_rate(limit, g, term)
    if step.get("traps"):
        insist(limit.attracts == "all" and not limit.facts, "only a first step can trap solutions")
        limit = replace(limit, attracts="positive")
    region = limit.region
    tight: list[Fact] = []

    def coefficient(text: str, vanishing: Iterable[Frac]) -> Frac:
        f = flow.read(region, text, oracle)
        if oracle.attempt(region, Sign(f, POSITIVE, ("coefficient",))):
            tight.extend((g, ZERO) for g in vanishing)
        else:
            oracle.require(region, Sign(f, NONNEGATIVE, ("coefficient",)))
        return f

    for text, base_text in step["squares"]:
        base = flow.read(region, base_text, oracle)
        rate += coefficient(text, [base]) * base**2
    for text, name in step.get("multiples", ()):
        x = flow.system.x[limit.indices([name])[0]]
        rate += coefficient(text, [x]) * x
    bases = [flow.read(region, text, oracle) for text in step["bases"]]
    for base in bases:
        oracle.require(region, Sign(base, POSITIVE, ("volterra",)))
    for mean in step["means"]:
        ratios = [product(base**power for base, power in zip(bases, powers, strict=True)) for _, powers in mean]
        weights = [coefficient(text, [ratio - 1]) for (text, _), ratio in zip(mean, ratios, strict=True)]
        rate += mean_gap(bases, [(weight, powers) for weight, (_, powers) in zip(weights, mean, strict=True)])
    oracle.require(region, Sign(rate, NONPOSITIVE, ("decreases",)))
    goals = equals(forms, map(flow.starred, forms))
    return Deduction(limit.knowing((goal.f, ZERO) for goal in goals), limit.subset(tight), goals)
