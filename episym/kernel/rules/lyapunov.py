"""Lyapunov functions.

V is a sum of `terms`, each of which is least at the statement's point. The step shows that -V' is at least a sum of
squares, of nonnegative multiples of states, and of gaps in the inequality of the arithmetic and geometric means.
V then takes its maximum on an invariant subset on which each of these with a positive coefficient vanishes. The steps
that follow show that V = 0 on that subset, and so on the whole set.

With `traps`, V' <= 0 holds along every positive solution, and not only on the attractor. As V is infinite where the
argument of one of its logarithms is zero, the positive solutions then have a compact attractor on which V is finite.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from episym.algebra.fraction import ONE, Frac, product
from episym.algebra.fraction import ZERO as NOUGHT
from episym.kernel.parsing import Texts
from episym.kernel.region import Fact
from episym.kernel.rules.base import AttractorStep, Deduction, Limit, centred_rate, equals
from episym.kernel.signs import NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO
from episym.kernel.steps import Oracle, Sign, insist, mean_gap


@dataclass(frozen=True)
class LyapunovTerm:
    """`weight` times (g - g*)^2/2, for the affine function g in `of`, whose value at the point is g*."""

    of: str
    weight: str
    volterra: bool  # g - g* - g* log(g/g*) in place of the square
    linear: bool = False  # g in place of the square, for a state with g* = 0
    scaled: bool = False  # as in `centred_rate`


@dataclass(frozen=True)
class LyapunovStep(AttractorStep):
    rule = "lyapunov"
    source = "LaSalle's invariance principle (LaSalle 1976)"

    terms: tuple[LyapunovTerm, ...]
    squares: tuple[tuple[str, str], ...]  # each a coefficient and the function that is squared
    bases: Texts  # the positive functions of which the ratios in the means are products
    means: tuple[tuple[tuple[str, tuple[int, ...]], ...], ...]  # for each ratio, its weight and its exponents
    multiples: tuple[tuple[str, str], ...] = ()  # each a coefficient and a state
    traps: bool = False

    def check(self, limit: Limit, oracle: Oracle) -> Deduction:
        flow, forms, rate = limit.flow, [], NOUGHT
        for term in self.terms:
            g = flow.read(limit.constants, term.of, oracle)
            weight = flow.positive(limit.constants, term.weight, oracle)
            forms.append(g)
            if term.linear:
                insist(g in flow.system.x and not term.volterra, "a linear term must be a state")
                oracle.require(limit.constants, Sign(flow.starred(g), ZERO, ("absent",)))
                rate += weight * flow.rate(g)
                continue
            if term.volterra:
                oracle.require(limit.constants, Sign(flow.starred(g), POSITIVE, ("weight",)))
                inside = [(x, POSITIVE) for x in flow.system.x] if self.traps else []
                oracle.require(limit.region.given(inside), Sign(g, POSITIVE, ("volterra",)))
                limit = replace(limit, region=limit.region.given([(g, POSITIVE)]))
            slope = (g - flow.starred(g)) / (g if term.volterra else ONE)
            rate += weight * slope * centred_rate(limit, g, scaled=term.scaled)
        if self.traps:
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

        for text, base_text in self.squares:
            base = flow.read(region, base_text, oracle)
            rate += coefficient(text, [base]) * base**2
        for text, name in self.multiples:
            x = flow.system.x[flow.indices([name])[0]]
            rate += coefficient(text, [x]) * x
        bases = [flow.read(region, text, oracle) for text in self.bases]
        for base in bases:
            oracle.require(region, Sign(base, POSITIVE, ("volterra",)))
        for mean in self.means:
            ratios = [product(base**power for base, power in zip(bases, powers, strict=True)) for _, powers in mean]
            weights = [coefficient(text, [ratio - 1]) for (text, _), ratio in zip(mean, ratios, strict=True)]
            rate += mean_gap(bases, [(weight, powers) for weight, (_, powers) in zip(weights, mean, strict=True)])
        oracle.require(region, Sign(rate, NONPOSITIVE, ("decreases",)))
        goals = equals(forms, map(flow.starred, forms))
        return Deduction(limit.knowing((goal.f, ZERO) for goal in goals), limit.subset(tight), goals)
