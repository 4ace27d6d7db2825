"""`episym orbit` and `episym stroboscopic`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from episym.cli.common import UNDECIDED, load_model, print_json, print_message, print_text, standing
from episym.cli.options import (
    JsonOption,
    LangOption,
    ModelArgument,
    ParameterOption,
    PlotOption,
    RangeOption,
    SetOption,
    ShowOption,
    budget_option,
    check_points,
    out_option,
)
from episym.cli.outputs import check_outputs, draw
from episym.errors import InputError, UndecidedError

if TYPE_CHECKING:
    from episym.analysis.periodic.orbits import Orbit
    from episym.analysis.periodic.stroboscope import Stroboscopic

T = TypeVar("T")

_MAX_POINTS = 100_000


def orbit(
    model: ModelArgument,
    multiple: Annotated[int, typer.Option(metavar="K", help="The least period, in periods of the forcing.")] = 1,
    guess: Annotated[
        list[str] | None, typer.Option(metavar="STATE=VALUE", help="Search from this state at t = 0. May be repeated.")
    ] = None,
    settings: SetOption = None,
    out: Annotated[Path | None, out_option("one period")] = None,
    plot: PlotOption = None,
    lang: LangOption = "en",
    budget: Annotated[float, budget_option("Give up after this time.")] = 30.0,
    as_json: JsonOption = False,
) -> None:
    """Find the endemic periodic solution, or a limit cycle, with its Floquet multipliers.

    The exit status is 3 if none is found.
    """
    check_outputs(model, {"--out": out, "--plot": plot})
    if wrong := [item for item in guess or () if "=" not in item]:
        raise InputError(f'--guess "{wrong[0]}" needs a state and a value. Write it as --guess STATE=0.5.')
    from episym.analysis.periodic import orbits

    start = {name.strip(): value for name, _, value in (item.partition("=") for item in guess or ())} or None
    loaded = standing(load_model(model, settings), None)
    found = _or_exit(lambda: orbits.orbit(loaded, multiple=multiple, guess=start, budget=budget), as_json)
    payload = {key: {str(x): value for x, value in getattr(found, key).items()} for key in ("state", "min", "max")}
    rest = {"multipliers": [[z.real, z.imag] for z in found.multipliers], "stable": found.stable}
    _write(found, out, plot, lang)
    _show(found, lang, {**payload, **rest, "period": found.period, "multiple": multiple} if as_json else None)


def stroboscopic(
    model: ModelArgument,
    parameter: ParameterOption,
    ends: RangeOption,
    points: Annotated[int, typer.Option(metavar="N", help="How many values to try.")] = 151,
    transient: Annotated[int, typer.Option(metavar="N", help="The periods to skip at each value.")] = 400,
    samples: Annotated[int, typer.Option(metavar="N", help="The periods to record at each value.")] = 48,
    follow: Annotated[bool, typer.Option(help="Start each run where the one before ended.")] = True,
    show: ShowOption = None,
    settings: SetOption = None,
    out: Annotated[Path | None, out_option("the samples")] = None,
    plot: PlotOption = None,
    lang: LangOption = "en",
    budget: Annotated[float, budget_option("Give up after this time.")] = 120.0,
    as_json: JsonOption = False,
) -> None:
    """Sample a seasonal model once a period over a range of a parameter, to show period doubling and chaos."""
    check_outputs(model, {"--out": out, "--plot": plot})
    check_points(points, _MAX_POINTS)
    import numpy as np

    from episym.analysis.periodic import orbits, stroboscope

    loaded, grid = standing(load_model(model, settings), None), np.linspace(*ends, points)
    if show is not None:
        orbits.state_index(loaded, loaded.states, show)
    options: dict[str, Any] = {"transient": transient, "samples": samples, "follow": follow, "budget": budget}
    result = _or_exit(lambda: stroboscope.stroboscopic(loaded, parameter, grid, **options), as_json)
    _write(result, out, plot, lang, show)
    tables = {str(x): [row.tolist() if np.isfinite(row).all() else None for row in result[x]] for x in result.states}
    payload = {"parameter": parameter, "points": grid.tolist(), "multiples": result.multiples, "states": tables}
    _show(result, lang, payload if as_json else None)


def _or_exit(compute: Callable[[], T], as_json: bool) -> T:
    try:
        return compute()
    except UndecidedError as error:
        print_message(str(error)[:1].upper() + str(error)[1:])
        if as_json:
            print_json({"reason": error.reason, "message": str(error)})
        raise typer.Exit(UNDECIDED) from None


def _write(
    result: "Orbit | Stroboscopic", out: Path | None, path: Path | None, lang: str, show: str | None = None
) -> None:
    if path is not None:
        draw(result, path, [show], lang=lang)
    if out is not None:
        result.to_csv(out)


def _show(result: "Orbit | Stroboscopic", lang: str, payload: dict[str, Any] | None) -> None:
    if payload is not None:
        print_json(payload)
        return
    from episym.report.publish import show

    print_text(f"{show(result, 'text', lang)}\n")
