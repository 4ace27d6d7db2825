"""`episym check`."""

import os
from typing import Annotated

import typer

from episym.cli.common import BAD_INPUT, REFUTED, print_json, print_message, print_text
from episym.cli.options import JsonOption, budget_option
from episym.errors import InputError


def check(
    certificates: Annotated[
        list[str], typer.Argument(metavar="CERTIFICATE", help="Files, or folders of them.", show_default=False)
    ],
    budget: Annotated[float, budget_option("A certificate that takes longer than this is not accepted.")] = 60.0,
    as_json: JsonOption = False,
) -> None:
    """Replay certificates, and print what each one certifies.

    The exit status is 0 if all are valid, 1 if one is not, and 2 if a file is missing or cannot be read.
    """
    paths = [path for name in certificates for path in (_files_in(name) if os.path.isdir(name) else [name])]

    from episym.report.publish import show
    from episym.report.views import json_of
    from episym.theorems.certificates import files
    from episym.theorems.certificates.check import Check

    status, results = 0, []
    for path in paths:
        try:
            result = files.check(path, budget=budget)
        except InputError as error:
            status, result = BAD_INPUT, Check(False, message=str(error))
            print_message(str(error))
        else:
            status = max(status, 0 if result.valid else REFUTED)
            if not as_json:
                name = path if path.isprintable() else ascii(path)
                print_text(f"{name}\n{'=' * min(len(name), 80)}\n{show(result, 'text')}\n\n")
        results.append((path, result))
    if as_json:
        entries = [{"path": path, **json_of(result)} for path, result in results]
        print_json({"valid": not status, "certificates": entries})
    else:
        print_text(f"Valid: {sum(result.valid for _, result in results)} of {len(results)}.\n")
    raise typer.Exit(status)


def _files_in(folder: str) -> list[str]:
    """The .json files in a folder and below it."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot read it ({error.strerror}). Give a readable folder.")

    listed = (os.path.join(root, name) for root, _, names in os.walk(folder, onerror=refuse) for name in names)
    # Reading a pipe could wait for ever. A broken link stays, to be reported as missing.
    found = [p for p in listed if p.lower().endswith(".json") and (os.path.isfile(p) or not os.path.exists(p))]
    if not found:
        raise InputError(f"{folder} has no .json files. Make them with episym verify MODEL --certificates {folder}.")
    return sorted(found)
