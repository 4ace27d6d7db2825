"""`episym bifurcate`."""

from pathlib import Path
from typing import Annotated

import typer

from episym.cli.common import load_model, model_at_time, print_message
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
from episym.cli.outputs import check_outputs, print_result, save_plot_and_csv
from episym.errors import InputError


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

    loaded = model_at_time(load_model(model, settings), at_time)
    names = [item.name for item in loaded.plain.states]
    if show is not None and show not in names:
        raise InputError(f"--show: the model has no state {show}. {suggestion(show, names, kind='states')}")
    result: diagram.BifurcationDiagram | regimes.RegimeMap
    if second:
        result = regimes.regimes(loaded, {parameter: ends, second[0]: second[1:]}, budget=budget)
    else:
        result = diagram.bifurcate(loaded, parameter, ends, budget=budget)
    save_plot_and_csv(result, plot, out, show, lang=lang, **({} if second else {"against": against}))
    print_result(result, lang, as_json)
    if as_json and result.gaps:
        from episym.report.language import Phrases

        print_message(" ".join(Phrases(lang).word(f"branches.gap.{gap}") for gap in result.gaps))
