"""Results as LaTeX, as files, and on a screen."""

import os
import shutil
import warnings
from pathlib import Path
from typing import Any

import sympy as sp

from episym.model.relation import Relation
from episym.report.document import Document, Equations
from episym.report.formulas.latex import latex
from episym.report.language import Phrases
from episym.report.render.files import Written, check_report_path, write_document
from episym.report.render.latex import render_latex
from episym.report.render.markdown import render_markdown
from episym.report.render.text import render_text
from episym.report.views import document_of, view_of


def _is_formula(item: Any) -> bool:
    if isinstance(item, tuple):
        return all(map(_is_formula, item))
    return isinstance(item, sp.Expr | sp.MatrixBase | sp.Rel | sp.Tuple | Relation | int | float)


def _document(item: Any, lang: str) -> Document:
    return (
        Document(None, [Equations([sp.Tuple(*item) if isinstance(item, tuple) else item])], lang)
        if _is_formula(item)
        else document_of(item, lang)
    )


def to_latex(item: Any, /, *, lang: str = "en", standalone: bool | None = None) -> str:
    r"""Typeset an `item` in LaTeX: a result, a model or a formula.

    Args:
        lang: "en" or "es".
        standalone: Whether to write a whole article. That is the default for the results of `analyze` and `verify`.
    Returns:
        The article, or a fragment to \input whose first line names the packages that it needs, or a bare formula.
    Example:
        >>> print(episym.to_latex(episym.r0(episym.load("sis")).expr))
        \frac{\beta}{\gamma + \mu}
    """
    document = _document(item, Phrases(lang).lang)
    if standalone is None:
        standalone = view_of(item).standalone
    return latex(item) if _is_formula(item) and not standalone else render_latex(document, fragment=not standalone)


def _plot(result: Any, lang: str) -> str:
    """The figure of a result that has one, as SVG."""
    if (figure := view_of(result).figure) is None:
        return ""
    # Matplotlib is slow to import, and most reports do without it.
    from episym.report.render.html_plots import result_svg

    return result_svg(result, lang=lang, **figure.in_report)


def write_result(result: Any, path: str | os.PathLike[str], lang: str) -> Written:
    target = check_report_path(path)
    document = _document(result, lang)
    return write_document(document, target, plot=_plot(result, lang) if target.suffix.lower() == ".html" else "")


def write_report(result: Any, path: str | os.PathLike[str], /, *, lang: str = "en") -> Path:
    """Write the report of a `result`, or of a model, to a file.

    Args:
        path: Its extension gives the format: .html, .tex, .pdf or .md.
        lang: "en" or "es".
    Returns:
        The path of the file. Without pdflatex, a .tex is written for a .pdf, and a warning says what to install.
    Example:
        >>> episym.write_report(episym.r0(episym.load("sis")), "r0.html").name
        'r0.html'
    """
    written = write_result(result, path, lang)
    if written.problem:
        warnings.warn(written.problem, stacklevel=2)
    return written.path


def show(result: Any, medium: str, lang: str = "en") -> str:
    """A result in brief, as "text" for a terminal or as "markdown" for a notebook."""
    document = document_of(result, lang, brief=True)
    if medium == "markdown":
        return render_markdown(document)
    return render_text(document, width=max(60, min(shutil.get_terminal_size((120, 24)).columns, 120))).rstrip("\n")
