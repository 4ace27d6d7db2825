"""Numerical bifurcation diagrams and maps of regimes, as tables."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from episym.analysis.continuation.diagram import BifurcationDiagram, Branch
from episym.analysis.continuation.regimes import RegimeMap
from episym.report.document import Table
from episym.report.json_data import as_number
from episym.report.language import Phrases
from episym.report.prose import R0, regime_words, sentences
from episym.report.views import Plot, View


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


class BifurcationDiagramView(View[BifurcationDiagram]):
    figure = Plot("bifurcation", made_by="bifurcate")

    def article(self, say: Phrases) -> list[Any]:
        diagram = self.result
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

    def json(self) -> dict[str, Any]:
        result = self.result
        points = [vars(point) | {"state": {str(k): v for k, v in point.state.items()}} for point in result.points]
        branches = [
            {
                "kind": branch.kind,
                "parameter": branch.parameter.tolist(),
                "states": {str(state): values.tolist() for state, values in branch.states.items()},
                "stable": branch.stable.tolist(),
                "r0": None if branch.r0 is None else [*map(as_number, branch.r0.tolist())],
                "ends": branch.ends,
            }
            for branch in result.branches
        ]
        return {
            "parameter": str(result.parameter),
            "range": result.range,
            "points": points,
            "branches": branches,
            "gaps": result.gaps,
        }


class RegimeMapView(View[RegimeMap]):
    figure = Plot("regimes", made_by="regimes")

    def article(self, say: Phrases) -> list[Any]:
        result = self.result
        names = {k: "; ".join(regime_words(regime, say)) for k, regime in enumerate(result.regimes)}
        shares = [(name, (result.index == k).mean()) for k, name in (names | {-1: say.word("regimes.unknown")}).items()]
        return [
            say(
                "regimes.intro", parameters=list(result.parameters), columns=str(len(result.x)), rows=str(len(result.y))
            ),
            Table([say("regimes.regime"), say("regimes.share")], [[name, f"{s:.1%}"] for name, s in shares if s]),
            _gaps(result.gaps, say),
        ]

    def json(self) -> dict[str, Any]:
        result = self.result
        return {
            "parameters": [*map(str, result.parameters)],
            "points": [{"type": kind, "parameter": x, "second": y} for kind, x, y in result.points],
            "regimes": [asdict(regime) | {"bistable": regime.bistable} for regime in result.regimes],
            **{name: getattr(result, name).tolist() for name in ("x", "y", "index")},
            "gaps": result.gaps,
        }
