"""`episym analyze`."""

from typing import Annotated

from episym.cli.common import model_at_time, note_misprints, read_model, with_settings
from episym.cli.options import (
    AtTimeOption,
    CertificatesOption,
    JsonOption,
    LangOption,
    ModelArgument,
    ReportOption,
    SetOption,
    budget_option,
)
from episym.cli.outputs import check_options, print_result, save
from episym.errors import InputError


def analyze(
    model: ModelArgument,
    report: ReportOption = None,
    certificates: CertificatesOption = None,
    lang: LangOption = "en",
    budget: Annotated[float, budget_option("What is not decided in this time is left undecided.")] = 10.0,
    settings: SetOption = None,
    at_time: AtTimeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Derive R0 and the equilibria of a model, and prove its stability theorems."""
    check_options(model, report, certificates)
    loaded = model_at_time(with_settings(read_model(model), settings), at_time)

    from episym.theorems import analyze as overview

    try:
        analysis = overview.analyze(loaded, budget=budget)
    except InputError as error:
        note_misprints(loaded)
        raise InputError(f"{model}: {error}") from error
    note_misprints(loaded, analysis.misprints)
    saved = save(analysis, report, certificates, lang)
    print_result(analysis, lang, as_json, report=saved.report, certificates=[*saved.certificates.values()])
    saved.announce()
