"""`episym bifurcate`."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from episym.cli.common import (
    load_model,
    print_json,
    print_message,
    print_text,
    standing,
)
from episym.cli.options import (
    AtTimeOption,
    JsonOption,
    LangOption,
    ModelArgument,
    ParameterOption,
    PlotOption,
    RangeOption,
    SetOption,
    ShowOption,
    budget_option,
    out_option,
)
from episym.cli.outputs import check_outputs, draw
from episym.errors import InputError

if TYPE_CHECKING:
    from episym.analysis.continuation.diagram import BifurcationDiagram
    from episym.analysis.continuation.regimes import RegimeMap


def bifurcate(
    model: ModelArgument,
    parameter: ParameterOption,
    ends: RangeOption,
    show: ShowOption = None,
    against: Annotated[
        str, typer.Option(metavar="parameter|r0", help="The horizontal axis of the plot.")
    ] = "parameter",
    second: Annotated[
        tuple[str, float, float] | None,
        typer.Option(metavar="Q LO HI", help="Vary Q too, and map the regimes."),
    ] = None,
    settings: SetOption = None,
    at_time: AtTimeOption = None,
    out: Annotated[Path | None, out_option("the branches or the map")] = None,
    plot: PlotOption = None,
    lang: LangOption = "en",
    budget: Annotated[float, budget_option("Stop after this time, with what has been found.")] = 60.0,
    as_json: JsonOption = False,
) -> None:
    """Follow the equilibria over a range of a parameter, and locate folds, branch points and Hopf points."""
    against = against.lower()
    if against not in ("parameter", "r0"):
        raise InputError(f'--against is "{against}". Choose parameter or r0.')
    if second and (show or against == "r0"):
        raise InputError("--show and --against do not apply to a map of regimes. Leave them out, or drop --second.")
    check_outputs(model, {"--out": out, "--plot": plot})

    from episym.analysis.continuation import diagram, regimes
    from episym.model.names import suggestion
    from episym.report import publish

    loaded = standing(load_model(model, settings), at_time)
    names = [item.name for item in loaded.plain.states]
    if show is not None and show not in names:
        raise InputError(f"--show: the model has no state {show}. {suggestion(show, names, kind='states')}")
    result: BifurcationDiagram | RegimeMap
    if second:
        result = regimes.regimes(loaded, {parameter: ends, second[0]: second[1:]}, budget=budget)
        payload = _map_payload(result)
    else:
        result = diagram.bifurcate(loaded, parameter, ends, budget=budget)
        payload = _diagram_payload(result)
    if plot is not None:
        draw(result, plot, [show], lang=lang, **({} if second else {"against": against}))
    if out is not None:
        result.to_csv(out)
    if not as_json:
        print_text(publish.show(result, "text", lang) + "\n")
        return
    print_json({**payload, "gaps": result.gaps})
    if result.gaps:
        from episym.report.language import Phrases

        print_message(" ".join(Phrases(lang).word(f"branches.gap.{gap}") for gap in result.gaps))


def _diagram_payload(result: "BifurcationDiagram") -> dict[str, Any]:
    points = [vars(point) | {"state": {str(k): v for k, v in point.state.items()}} for point in result.points]
    branches = [
        {
            "kind": branch.kind,
            "parameter": branch.parameter.tolist(),
            "states": {str(state): values.tolist() for state, values in branch.states.items()},
            "stable": branch.stable.tolist(),
            "r0": None if branch.r0 is None else [x if math.isfinite(x) else None for x in branch.r0.tolist()],
            "ends": branch.ends,
        }
        for branch in result.branches
    ]
    return {"parameter": str(result.parameter), "range": result.range, "points": points, "branches": branches}


def _map_payload(result: "RegimeMap") -> dict[str, Any]:
    return {
        "parameters": [*map(str, result.parameters)],
        "points": [{"type": kind, "parameter": x, "second": y} for kind, x, y in result.points],
        "regimes": [asdict(regime) | {"bistable": regime.bistable} for regime in result.regimes],
        **{name: getattr(result, name).tolist() for name in ("x", "y", "index")},
    }
