"""Check that reports compile cleanly in every language: python benchmarks/reports.py [--keep FOLDER] [NAME...]

Without names, it checks every bundled model. The exit status is 1 if a report fails to compile, or has an overfull
line or an undefined reference. Needs pdflatex.
"""

import argparse
import re
import sys
from pathlib import Path

import episym
from episym.files import write_atomic
from episym.report.language import LANGUAGES
from episym.report.render.files import TypesettingError, compile_latex

FAULT = re.compile(r"^Overfull.*|^Missing character.*|^.*(?:undefined references|multiply.defined).*", re.MULTILINE)


def check(analysis: object, language: str, keep: Path | None) -> tuple[str, list[str]]:
    """The number of pages of a report, and its faults."""
    try:
        pdf, log = compile_latex(episym.to_latex(analysis, lang=language))
    except TypesettingError as error:
        return "no", [str(error)]
    if keep is not None:
        write_atomic(keep, pdf)
    return re.findall(r"\((\d+) pages?", log)[-1], FAULT.findall(log)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the PDFs in this folder")
    options = parser.parse_args()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    clean = []
    for name in options.names or episym.examples():
        analysis = episym.analyze(episym.load(name))
        for language in LANGUAGES:
            pages, faults = check(
                analysis, language, options.keep and options.keep / f"{Path(name).stem}-{language}.pdf"
            )
            print(f"{name:34}{language} {pages:>3} pages  {'; '.join(faults) or 'clean'}", flush=True)
            clean.append(not faults)
    print(f"{sum(clean)} of {len(clean)} reports are clean")
    return 0 if all(clean) else 1


if __name__ == "__main__":
    sys.exit(main())
