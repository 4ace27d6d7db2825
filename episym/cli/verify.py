"""`episym verify`."""

import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from episym.cli.common import REFUTED, UNDECIDED, note_misprints, print_json
from episym.cli.options import CertificatesOption, JsonOption, LangOption, ModelArgument, ReportOption, budget_option
from episym.cli.outputs import check_options, print_result, save
from episym.errors import InputError


def verify(
    model: ModelArgument,
    report: ReportOption = None,
    certificates: CertificatesOption = None,
    lang: LangOption = "en",
    budget: Annotated[float, budget_option("A claim that takes longer than this is left undecided.")] = 30.0,
    only: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Verify only this claim. May be repeated.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Prove or refute each [[claim]] of a model file.

    The exit status is 0 if all are proved, 1 if one is refuted, 3 if none is but one is undecided, and 2 for bad input.
    """
    check_options(model, report, certificates)

    from episym.claims.reading import read_claims
    from episym.model.names import quote, suggestion
    from episym.report.views import json_of
    from episym.theorems.verify import gather, verify_claims

    loaded, listed = gather(model)
    note_misprints(loaded)
    ids = [claim["id"] for claim in read_claims(loaded, listed)]
    for id in only or ():
        if id not in ids:
            raise InputError(f"--only: {model} has no claim {quote(id)}. {suggestion(id, ids, kind='claims')}")
    # A claim without an id is known by its position in the whole file.
    chosen = {id: ({**table, "id": id}, place) for id, (table, place) in zip(ids, listed, strict=True)}
    chosen = {id: claim for id, claim in chosen.items() if not only or id in only}
    with _progress([quote(id) for id in chosen]) as advance:
        result = verify_claims(loaded, [*chosen.values()], budget, advance)
    saved = save(result, report, certificates, lang)
    if as_json:
        data = json_of(result)
        for entry in data["claims"]:
            entry["certificate"] = saved.certificates.get(entry["id"])
        print_json(data | {"report": saved.report})
    else:
        print_result(result, lang, as_json)
    saved.announce()
    verdicts = {claim.verdict for claim in result}
    raise typer.Exit(REFUTED if "refuted" in verdicts else UNDECIDED if "undecided" in verdicts else 0)


@contextmanager
def _progress(labels: Sequence[str]) -> Iterator[Callable[[Any], None]]:
    """Show which claim is being decided on one line of standard error, if that is a terminal."""
    lines = (f"Claim {k} of {len(labels)}: {label}" for k, label in enumerate(labels, 1))
    room = shutil.get_terminal_size().columns - 1

    def write(line: str) -> None:
        if sys.stderr.isatty():
            print(f"\r{line[:room]:{room}}\r", end="", file=sys.stderr, flush=True)

    write(next(lines, ""))
    try:
        yield lambda _: write(next(lines, ""))
    finally:
        write("")
