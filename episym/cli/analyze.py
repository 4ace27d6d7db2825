"""`episym analyze`."""

from typing import Annotated

from episym.cli.common import (
    load_model,
    print_json,
    print_text,
    standing,
)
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
from episym.cli.outputs import check_options, save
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
    loaded = standing(load_model(model, settings), at_time)

    from episym.report.json_data import analysis_payload
    from episym.report.publish import show
    from episym.theorems import analyze as overview

    try:
        analysis = overview.analyze(loaded, budget=budget)
    except InputError as error:
        raise InputError(f"{model}: {error}") from error
    saved = save(analysis, report, certificates, lang)
    if as_json:
        print_json(
            {**analysis_payload(analysis), "report": saved.report, "certificates": [*saved.certificates.values()]}
        )
    else:
        print_text(show(analysis, "text", lang) + "\n")
    saved.announce()
