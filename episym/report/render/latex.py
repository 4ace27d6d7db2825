r"""A document as LaTeX for pdflatex: `render_latex(document)`, or with `fragment=True` a piece to \input in a thesis.

It needs only texlive-latex-recommended, texlive-pictures and lmodern. Spanish hyphenation is used if installed.
"""

import re
import zlib
from typing import Any

from episym.report import document as tree
from episym.report.bibliography import WORKS
from episym.report.formulas.latex import all_names
from episym.report.formulas.measure import width
from episym.report.formulas.names import escape, symbol_latex, text_width
from episym.report.formulas.page_width import LINE, Lines
from episym.report.render.base import Typesetter, inlines
from episym.report.render.numbering import kind_of
from episym.report.render.tikz import diagram_picture

_PACKAGES = "amsmath,amssymb,amsthm,array,booktabs,float,graphicx,longtable,tikz"
_PREAMBLE = rf"""\documentclass[11pt,a4paper]{{article}}
\usepackage[T1]{{fontenc}}
\usepackage[utf8]{{inputenc}}
\usepackage{{lmodern}}
\usepackage[margin=2.5cm]{{geometry}}
\usepackage{{{_PACKAGES}}}
\usepackage[font=small,labelfont=bf,margin=1em]{{caption}}
\setlength{{\emergencystretch}}{{12em}}
\tolerance=2000"""
_SPANISH = r"""\IfFileExists{spanish.ldf}{\usepackage[spanish,es-noshorthands,es-nodecimaldot,es-tabla]{babel}}{}"""
_FIT = r"""% \fitbox[reserve]{material} shrinks material that is wider than the line less the reserve.
\providecommand{\fitbox}[2][0pt]{{\sbox0{#2}%
  \ifdim\wd0>\dimexpr\linewidth-#1\relax\resizebox{\dimexpr\linewidth-#1\relax}{!}{\usebox0}\else\usebox0\fi}}
\providecommand{\fitmath}[2][1pt]{\fitbox[#1]{$\displaystyle #2$}}"""
_DISPLAY_START, _DISPLAY_END = (r"\[", r"\begin{equation}"), (r"\]", r"\end{equation}")


def _environment(name: str, body: str, options: str = "") -> str:
    if name in (*tree.KINDS, "proof") and body.startswith((r"\begin{itemize}", r"\begin{enumerate}")):
        body = "\\leavevmode\n" + body
    return f"\\begin{{{name}}}{options}\n{body}\n\\end{{{name}}}"


class _Latex(Typesetter):
    depth = 0

    def key(self, label: str) -> str:
        """A label in safe characters, with a checksum if it needed changing."""
        safe = re.sub(r"[^A-Za-z0-9-]", "-", label)[:40]
        return f"episym:{safe}" + ("" if safe == label else f"-{zlib.crc32(ascii(label).encode()):x}")

    def label(self, node: Any) -> str:
        label = node.label
        return rf"\label{{{self.key(label)}}}" if self.numbering.labelled.get(label) is node else ""

    def leaf(self, item: Any, room: float) -> str:
        match item:
            case tree.Emphasis():
                return ("\\textbf{" if item.strong else "\\emph{") + self.inline(item.content, room) + "}"
            case tree.Code():
                return r"\texttt{" + escape(item.text, room=room).replace("--", "-{}-") + "}"
            case tree.Cite():
                return r"\cite" + (f"[{{{escape(item.place)}}}]" if item.place else "") + f"{{{item.key}}}"
            case tree.Ref():
                kind, key = kind_of(self.numbering.labelled[item.label]), self.key(item.label)
                return rf"\eqref{{{key}}}" if kind == "equation" else rf"{self.say.word(f'kind.{kind}')}~\ref{{{key}}}"
        return escape(item, room=room)

    def formula(self, item: tree.Formula, room: float) -> str:
        tex = super().formula(item, room)
        unbreakable = any(width(symbol_latex(name)) > min(room, 16) for name in all_names(item))
        return rf"\protect\fitbox[1em]{{{tex}}}" if unbreakable else tex

    def join(self, parts: list[str]) -> str:
        """A display stays in the paragraph that leads to it, and so does a sentence that runs on after it."""
        text = ""
        for part in filter(None, parts):
            runs_on = part.startswith(_DISPLAY_START) or (text.endswith(_DISPLAY_END) and not part.startswith("\\"))
            text += ("" if not text else "\n" if runs_on else "\n\n") + part
        return text

    def lines(self, node: Lines) -> str:
        if node.label:
            return _environment("equation", rf"\fitmath[3em]{{{node.tex()}}}", rf"\label{{{self.key(node.label)}}}")
        return f"\\[\n\\fitmath{{{node.tex()}}}\n\\]"

    def section(self, node: tree.Section) -> str:
        command = ("section", "subsection", "subsubsection", "paragraph")[min(self.depth, 3)]
        heading = rf"\{command}{{{self.inline(node.title, 14)}}}{self.label(node)}"
        self.depth += 1
        body = self.blocks([self.explanations(), node.blocks])
        self.depth -= 1
        return f"{heading}\n\n{body}"

    def items(self, node: tree.Items) -> str:
        body = "\n".join(rf"\item {self.blocks(item)}" for item in node.items)
        return _environment("enumerate" if node.numbered else "itemize", body) if body else ""

    def theorem(self, node: tree.Theorem) -> str:
        title = self.inline(node.title, 16)
        statement = self.blocks(node.statement)
        if self._natural_width(node.title) > 24:
            # amsthm sets a title in a box that cannot break.
            statement, title = f"\\textup{{({title})}}\n{statement}", ""
        text = _environment(node.kind, statement, (f"[{{{title}}}]" if title else "") + self.label(node))
        if proof := self.blocks(node.proof):
            text += "\n" + _environment("proof", proof, f"[{self.say.word('word.proof')}]")
        return text

    def _natural_width(self, content: tree.Inline) -> float:
        total = 0.0
        for item in inlines(content):
            if isinstance(item, tree.Emphasis):
                total += 1.15 * self._natural_width(item.content)
            elif isinstance(item, str | tree.Code):
                text = item if isinstance(item, str) else item.text
                total += text_width(text)
            else:
                total += 8.5 if isinstance(item, tree.Cite | tree.Ref) else self.fitter.inline_width(item)
        return total

    def _column_widths(self, rows: list[Any], count: int) -> list[float]:
        """Narrow columns get what they need, and the others share the rest by their needs."""
        needs = [0.4 + max(self._natural_width(row[j]) for row in rows if j < len(row)) for j in range(count)]
        left, widths = max(LINE + 2 - 1.1 * count, count / 4), [0.0] * count
        order = sorted(range(count), key=needs.__getitem__)
        for done, column in enumerate(order):
            even, share = left / (count - done), left * needs[column] / sum(needs[j] for j in order[done:])
            widths[column] = min(needs[column], max(share, min(even, 11.0)))
            left -= widths[column]
        return widths

    def table(self, node: tree.Table) -> str:
        rows = [node.header, *node.rows]
        widths = self._column_widths(rows, max(map(len, rows)))
        if not widths:
            return ""
        # Shares of the line, which leave room enough even on the narrower page of a thesis.
        line = max(33.0, sum(widths) + 1.2 * len(widths) + 1.5)
        columns = "".join(
            rf">{{\raggedright\arraybackslash\hspace{{0pt}}}}p{{{w / line:.3f}\linewidth}}" for w in widths
        )
        end = r" \\*" if len(rows) <= 12 and all(self._natural_width(row) < LINE for row in rows) else r" \\"
        header, *body = (
            " & ".join(self.inline(cell, room) for cell, room in zip(row, widths, strict=False)) + end for row in rows
        )
        body[-1:] = [row.removesuffix("*") for row in body[-1:]]
        if any(self._natural_width(cell) > room for row in node.rows for cell, room in zip(row, widths, strict=False)):
            body[:-1] = [row + r" \addlinespace[0.6ex]" for row in body[:-1]]
        head = rf"\toprule {header} \midrule" if node.header else r"\toprule"
        caption = rf"\caption{{{self.inline(node.caption)}}}{self.label(node)} \\" if kind_of(node) else ""
        lines = [caption, head + r" \endfirsthead", head + r" \endhead", r"\bottomrule \endfoot", *body]
        text = _environment("longtable", "\n".join(filter(None, lines)), f"{{{columns}}}")
        return text if caption else text + r"\addtocounter{table}{-1}"

    def diagram(self, node: tree.Diagram) -> str:
        caption = rf"\caption{{{self.inline(node.caption)}}}{self.label(node)}"
        body = f"\\centering\n\\fitbox{{{diagram_picture(node, self.inline)}}}\n{caption}"
        return self.join([_environment("figure", body, "[H]"), self.blocks(self.legend(node))])

    def definitions(self) -> str:
        """The statements' environments, each unless the enclosing document has it already."""
        lines = [r"\makeatletter"]
        for kind in tree.KINDS:
            style = "definition" if kind in ("remark", "counterexample") else "plain"
            counter = "" if kind == "theorem" else "[theorem]"
            new = rf"\theoremstyle{{{style}}}\newtheorem{{{kind}}}{counter}{{{self.say.word(f'kind.{kind}')}}}"
            lines.append(rf"\@ifundefined{{{kind}}}{{{new}}}{{}}")
        return "\n".join([*lines, r"\makeatother", _FIT])

    def body(self) -> str:
        body = self.blocks([self.explanations(), self.document.blocks])
        entries = "\n".join(rf"\bibitem{{{key}}} {self.inline(WORKS[key].entry())}" for key in self.numbering.works)
        return self.join([body, entries and _environment("thebibliography", entries, "{99}")])

    def article(self) -> str:
        names = {"figurename": "kind.figure", "tablename": "kind.table", "refname": "word.references"}
        subtitle = self.inline(self.document.subtitle, 20)
        title = self.inline(self.document.title, 16) + (rf"\\[1ex] \large {subtitle}" if subtitle else "")
        lines = [
            _PREAMBLE,
            _SPANISH if self.document.lang == "es" else "",
            *(rf"\renewcommand{{\{macro}}}{{{self.say.word(key)}}}" for macro, key in names.items()),
            self.definitions(),
            rf"\title{{\leavevmode {title}}}\author{{}}\date{{}}",
            _environment("document", "\\maketitle\n\\vspace{-4em}\n\n" + self.body() + "\n"),
        ]
        return "\n".join(filter(None, lines)) + "\n"


def render_latex(document: tree.Document, *, fragment: bool = False) -> str:
    """A whole article, or a `fragment` with no preamble or title, whose first line names the packages it needs."""
    renderer = _Latex(document)
    if fragment:
        needs = rf"% Needs \usepackage[T1]{{fontenc}} and \usepackage{{{_PACKAGES}}}"
        return f"{needs}\n{renderer.definitions()}\n\n{renderer.body()}\n"
    return renderer.article()
