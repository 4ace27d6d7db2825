"""Flow diagrams as TikZ pictures, which need no TikZ library."""

import math
from collections.abc import Callable

from episym.report.document import Diagram, Inline, Point


def _at(point: Point) -> str:
    return f"({point[0]:.2f},{point[1]:.2f})"


def diagram_picture(diagram: Diagram, text: Callable[[Inline], str]) -> str:
    """`text` renders a label."""
    lines = []
    for box in diagram.boxes:
        style = f"compartment, minimum width={box.size[0]:.2f}cm, minimum height={box.size[1]:.2f}cm"
        lines.append(rf"\node[{style}{', fill=red!14' * box.shaded}] at {_at(box.centre)} {{{text(box.state)}}};")
    for arrow in diagram.arrows:
        start, control, end = arrow.path
        first, second = (((p[0] + 2 * control[0]) / 3, (p[1] + 2 * control[1]) / 3) for p in (start, end))
        straight = math.dist(control, ((start[0] + end[0]) / 2, (start[1] + end[1]) / 2)) < 0.01
        link = "--" if straight else f".. controls {_at(first)} and {_at(second)} .."
        lines.append(rf"\draw[flow] {_at(start)} {link} {_at(end)};")
    lines += [rf"\node[rate] at {_at(arrow.rate_at)} {{{text(arrow.rate)}}};" for arrow in diagram.arrows]
    styles = (
        r"compartment/.style={draw, semithick, rounded corners=2pt, inner sep=1pt}, flow/.style={-latex, semithick}, "
        r"rate/.style={font=\footnotesize, inner sep=0pt}"
    )
    return "\n  ".join([rf"\begin{{tikzpicture}}[{styles}]", *lines]) + "\n\\end{tikzpicture}"
