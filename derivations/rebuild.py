"""Verify the claims of each thesis, write their reports and certificates, and refresh its table of verdicts."""

import argparse
import re
import sys
from pathlib import Path

import episym
from episym.errors import InputError
from episym.files import write_atomic
from episym.theorems.certificates.files import save_certificates
from episym.theorems.verify import Verification

HERE = Path(__file__).resolve().parent
MARK = "<!-- rebuild.py writes everything below this line -->\n"


def theses() -> list[Path]:
    return sorted(page.parent for page in HERE.glob("*/README.md"))


def claim_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.toml"))


def verify(path: Path) -> Verification:
    return episym.verify(path)


def _row(*cells: str) -> str:
    """An asterisk is escaped, except within `code`."""
    texts = (re.sub(r"(`[^`]*`)|\*", lambda found: found[1] or r"\*", cell) for cell in cells)
    return "| " + " | ".join(text.replace("|", r"\|") for text in texts) + " |\n"


def section(path: Path, verification: Verification) -> str:
    """The part of a README that one claim file accounts for. Each id reads "place: claim"."""
    text = f"\n## [{path.name}]({path.name})\n\n{verification.model.name}.\n\n"
    text += _row("Claim", "Where", "Verdict", "Note") + "|---|---|---|---|\n"
    for claim in verification:
        place, _, what = claim.id.partition(": ")
        if not what:
            raise InputError(f'{path}: the id "{claim.id}" has no place. Write "Lemma 2: ..." or "added: ...".')
        verdict = claim.verdict if claim.verdict == "proved" else f"__{claim.verdict}__"
        text += _row(what, place, verdict, claim.statement.get("note", ""))
    return text


def rebuild(folder: Path, build: Path, suffix: str = "tex") -> None:
    """Write the reports and certificates of a folder's claims under `build`, and its table into its README."""
    page = folder / "README.md"
    text = page.read_text(encoding="utf-8").partition(MARK)[0] + MARK
    build.mkdir(parents=True, exist_ok=True)
    for path in claim_files(folder):
        verification = verify(path)
        text += section(path, verification)
        save_certificates(verification, build / path.stem)
        episym.write_report(verification, build / f"{path.stem}.{suffix}")
        verdicts = [claim.verdict for claim in verification]
        counts = ", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in sorted(set(verdicts)))
        print(f"{folder.name}/{path.name}: {counts}", flush=True)
    write_atomic(page, text)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER", help="a thesis's folder; all by default")
    parser.add_argument("--format", choices=("tex", "pdf", "md"), default="tex", help="of the reports; tex by default")
    options = parser.parse_args(arguments)
    folders = [given if given.is_dir() else HERE / given for given in options.folders] or theses()
    for folder in folders:
        if not (folder / "README.md").is_file() or not claim_files(folder):
            known = ", ".join(thesis.name for thesis in theses())
            parser.error(f"{folder} is not a folder with a README.md and claim files. Choose among {known}.")
    try:
        for folder in folders:
            rebuild(folder, folder / "build", options.format)
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
