"""Writes a document to a file, in the format of its extension: `write_document(document, "report.pdf")`.

Call `check_report_path` before a long analysis, so that a misspelt extension fails at once.
"""

import os
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from episym.errors import EpisymError, InputError
from episym.files import write_atomic
from episym.report.document import Document
from episym.report.render.html import render_html
from episym.report.render.latex import render_latex
from episym.report.render.markdown import render_markdown

_INSTALL = (
    "Install TeX Live (on Debian or Ubuntu: apt install texlive-latex-recommended texlive-pictures lmodern), "
    "MacTeX or MiKTeX, or upload the .tex file to Overleaf."
)


class TypesettingError(EpisymError):
    """pdflatex is missing, failed or ran out of time."""


@dataclass(frozen=True)
class Written:
    """The file that was written. If it is the .tex in place of a PDF, `problem` tells the user why and what to do."""

    path: Path
    problem: str | None = None


def check_report_path(path: str | os.PathLike[str]) -> Path:
    """`path`, if its extension is one that a report can have."""
    if Path(path).suffix.lower() not in (".html", ".tex", ".pdf", ".md"):
        raise InputError(
            f"Cannot tell the format of the report {os.fspath(path)}. End its name in .html, .tex, .pdf or .md."
        )
    return Path(path)


def compile_latex(source: str, *, seconds: float = 120) -> tuple[bytes, str]:
    """The PDF and the log of a LaTeX article, compiled in a temporary folder without shell escape."""
    program = shutil.which("pdflatex")
    if program is None:
        raise TypesettingError(f"pdflatex is not installed. {_INSTALL}")
    command = [program, "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
    deadline = time.monotonic() + seconds
    with tempfile.TemporaryDirectory(prefix="episym-") as name:
        folder = Path(name)
        (folder / "report.tex").write_text(source, encoding="utf-8")
        for _ in range(3):
            left = deadline - time.monotonic()
            try:
                run = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=left)
            except subprocess.TimeoutExpired:
                raise TypesettingError(f"pdflatex did not finish in {seconds:g} s. Run it on the .tex file.") from None
            except OSError as error:
                raise TypesettingError(f"pdflatex could not be started: {error.strerror}. {_INSTALL}") from error
            log = run.stdout.decode("utf-8", errors="replace")
            if run.returncode or not (folder / "report.pdf").exists():
                reason = next((line[1:].strip() for line in log.splitlines() if line.startswith("!")), "no output.")
                cure = _INSTALL if "not found" in reason else "Run it on the .tex file to see its whole log."
                raise TypesettingError(f"pdflatex failed: {reason} {cure}")
            if "Rerun" not in log:
                break
        return (folder / "report.pdf").read_bytes(), log


def write_document(document: Document, path: str | os.PathLike[str], *, plot: str = "") -> Written:
    """Write HTML, LaTeX, PDF or Markdown. If a PDF cannot be made, the LaTeX is written beside where it would be.

    `plot` is an SVG picture, which only HTML shows.
    """
    target = check_report_path(path)
    extension = target.suffix.lower()
    if extension == ".html":
        source = render_html(document, plot=plot)
    else:
        source = render_markdown(document) if extension == ".md" else render_latex(document)
    if extension != ".pdf":
        write_atomic(target, source)
        return Written(target)
    try:
        pdf, _ = compile_latex(source)
    except TypesettingError as error:
        kept = _spare_path(target, source)
        write_atomic(kept, source)
        return Written(kept, f"Wrote {kept} instead of {target.name}: {error}")
    write_atomic(target, pdf)
    return Written(target)


def _spare_path(target: Path, source: str) -> Path:
    """A .tex path beside `target`. The user did not ask for this file, so it replaces no other."""
    path, index = target.with_suffix(".tex"), 1
    while os.path.lexists(path) and not _holds(path, source):
        index += 1
        path = target.with_name(f"{target.stem}-{index}.tex")
    return path


def _holds(path: Path, source: str) -> bool:
    return path.is_file() and os.access(path, os.R_OK) and path.read_bytes() == source.encode("utf-8")
