"""`episym simulate`."""

import csv
import io
import math
from pathlib import Path
from typing import Annotated

import typer

from episym.cli.common import load_model
from episym.cli.options import (
    JsonOption,
    ModelArgument,
    PlotOption,
    RtolOption,
    SetOption,
    UntilOption,
    even_times,
    out_option,
)
from episym.cli.outputs import check_outputs, print_table, save_plot_and_csv
from episym.errors import InputError

_MAX_POINTS = 10_000_000


def simulate(
    model: ModelArgument,
    until: UntilOption,
    points: Annotated[int, typer.Option(metavar="N", help="How many evenly spaced times to report.")] = 201,
    out: Annotated[Path | None, out_option("the states")] = None,
    plot: PlotOption = None,
    settings: SetOption = None,
    change: Annotated[
        list[str] | None,
        typer.Option(metavar="T:NAME=VALUE", help="Set a parameter or a state at time T. May be repeated."),
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Read parameters over time from a CSV with a header such as t,beta."),
    ] = None,
    interpolation: Annotated[
        str, typer.Option(metavar="step|linear", help="How rates change between the rows of --table.")
    ] = "step",
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The integrator: auto, taylor, lsoda, euler or rk4.")
    ] = "auto",
    step: Annotated[float | None, typer.Option(metavar="H", help="The longest step of euler or rk4.")] = None,
    rtol: RtolOption = 1e-8,
    max_steps: Annotated[int, typer.Option(metavar="N", help="Give up after this many steps.")] = 500_000,
    as_json: JsonOption = False,
) -> None:
    """Solve a model over time, and print its states as CSV."""
    times = even_times(until, points, _MAX_POINTS)
    check_outputs(model, {"--out": out, "--plot": plot})
    if table is None and interpolation != "step":
        raise InputError("--interpolation is for a table. Add --table FILE.csv, or leave it out.")
    for path in (out, plot):
        if table is not None and path is not None and path.resolve() == table.resolve():
            raise InputError(f"{path} would overwrite the table. Choose another name.")
    changes, tables = _changes(change or []), None if table is None else _tables(table)

    from episym.numerics import simulation

    loaded = load_model(model, settings)
    try:
        if tables is None:
            loaded.require_values()
            loaded.require_initial()
    except InputError as error:
        raise InputError(f"{model}: {error}") from error
    run = simulation.simulate(
        loaded,
        times,
        changes=changes,
        tables=tables,
        interpolation=interpolation,
        method=method,
        step=step,
        rtol=rtol,
        max_steps=max_steps,
    )
    save_plot_and_csv(run, plot, out)
    print_table(run, out, as_json)


def _finite(text: str, where: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f'{where}: "{text}" is not a finite number. Write one such as 30 or 0.25.')


def _changes(texts: list[str]) -> dict[float, dict[str, str]]:
    """The --change options by time. Changes at the same time are applied together."""
    changes: dict[float, dict[str, str]] = {}
    for text in texts:
        time, _, setting = text.partition(":")
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise InputError(f'--change "{text}" needs a time, a name and a value. Write it as --change 30:beta=0.1.')
        together = changes.setdefault(_finite(time, f'--change "{text}"'), {})
        if name in together:
            raise InputError(f'--change "{text}": {name} already changes at that time. Keep one of the two.')
        together[name] = value
    return changes


def _tables(path: Path) -> dict[str, tuple[list[float], list[float]]]:
    """An empty cell gives its parameter no entry at that time."""
    from episym.formats.decoding import read_text

    reader = csv.reader(io.StringIO(read_text(path), newline=""))
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Save the table as CSV.") from None
    header = rows[0][1] if rows else []
    if len(header) < 2 or header[0] != "t" or len(set(header) - {""}) < len(header):
        raise InputError(f'{path}: the header must be t and distinct parameters, with commas, as in "t,beta,gamma".')
    tables: dict[str, tuple[list[float], list[float]]] = {name: ([], []) for name in header[1:]}
    for line, row in rows[1:]:
        where = f"{path}, line {line}"
        if len(row) != len(header):
            raise InputError(f"{where} has {len(row)} cells. Give {len(header)}, as in the header.")
        for (times, values), cell in zip(tables.values(), row[1:], strict=True):
            if cell:
                times.append(_finite(row[0], where))
                values.append(_finite(cell, where))
    return tables
