"""Numerical bifurcation diagrams and maps of regimes, as tables."""

from collections.abc import Sequence
from typing import Any

from episym.analysis.continuation.diagram import BifurcationDiagram, Branch
from episym.analysis.continuation.regimes import Regime, RegimeMap
from episym.report.document import Table
from episym.report.language import Phrases
from episym.report.prose import R0, sentences


def _stable_ranges(branch: Branch) -> list[tuple[float, float]]:
    """The values of the parameter at which some point of the branch is stable."""
    x, merged = branch.parameter.tolist(), list[tuple[float, float]]()
    pairs = zip(x, x[1:], branch.stable[1:] | branch.stable[:-1], strict=False)
    for low, high in sorted((min(a, b), max(a, b)) for a, b, stable in pairs if stable):
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged


def _gaps(gaps: Sequence[str], say: Phrases) -> Any:
    return sentences(*(say(f"branches.gap.{gap}") for gap in gaps))


def diagram_blocks(diagram: BifurcationDiagram, say: Phrases) -> list[Any]:
    low, high = diagram.range

    def interval(a: float, b: float) -> Any:
        return say("branches.interval", low=f"{low if not low and a < 2e-12 * high else a:.6g}", high=f"{b:.6g}")

    shown = (diagram.infected or diagram.states)[0]
    points = [
        [
            say(f"branches.type.{p.type}"),
            f"{p.parameter:.9g}",
            "" if p.r0 is None else f"{p.r0:.6g}",
            f"{p.state[shown]:.6g}",
        ]
        for p in diagram.points
    ]
    branches = [
        [
            say(f"points.kind.{branch.kind}"),
            interval(branch.parameter.min(), branch.parameter.max()),
            say.series(interval(*pair) for pair in _stable_ranges(branch)) or say("branches.nowhere"),
        ]
        for branch in diagram.branches
    ]
    header = [say("branches.branch"), diagram.parameter, say("branches.stable_for")]
    return [
        sentences(
            say("branches.intro", parameter=diagram.parameter, low=f"{low:g}", high=f"{high:g}"),
            None if points else say("branches.no_points" if branches else "branches.none"),
        ),
        Table([say("branches.point"), diagram.parameter, R0, shown], points) if points else None,
        Table(header, branches) if branches else None,
        _gaps(diagram.gaps, say),
    ]


def regime_words(regime: Regime, say: Phrases) -> list[str]:
    """A regime in a few short phrases."""
    words = [say.word("regimes.free_stable" if regime.stable_disease_free else "regimes.free_unstable")]
    counts = say.word("regimes.counts").format(endemic=regime.endemic, stable=regime.stable_endemic)
    words.append(counts if regime.endemic else say.word("regimes.no_endemic"))
    return words + [say.word(f"regimes.{key}") for key in ("bistable", "oscillatory") if getattr(regime, key)]


def regime_blocks(result: RegimeMap, say: Phrases) -> list[Any]:
    names = {k: "; ".join(regime_words(regime, say)) for k, regime in enumerate(result.regimes)}
    shares = [(name, (result.index == k).mean()) for k, name in (names | {-1: say.word("regimes.unknown")}).items()]
    return [
        say("regimes.intro", parameters=list(result.parameters), columns=str(len(result.x)), rows=str(len(result.y))),
        Table([say("regimes.regime"), say("regimes.share")], [[name, f"{s:.1%}"] for name, s in shares if s]),
        _gaps(result.gaps, say),
    ]
