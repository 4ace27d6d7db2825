"""A flow diagram as inline SVG, whose labels are the page's own mathematics."""

import math
from collections.abc import Callable

from episym.report.document import Arrow, Diagram, Inline, Point
from episym.report.flow_diagram.layout import label_size, trace

_SCALE = 48  # pixels to a centimetre
_MARGIN = 0.25
_HEAD = 0.2


def _at(point: Point) -> str:
    return f"{_SCALE * point[0]:.1f},{-_SCALE * point[1]:.1f}"


def _frame(centre: Point, size: Point) -> str:
    x, y, w, h = (_SCALE * length for length in (centre[0] - size[0] / 2, -centre[1] - size[1] / 2, *size))
    return f'x="{x:.1f}" y="{y:.1f}" width="{w:.1f}" height="{h:.1f}"'


def _label(html: str, centre: Point, size: Point, pixels: int) -> str:
    body = f'<div class="label" style="font-size: {pixels}px">{html}</div>'
    return f"<foreignObject {_frame(centre, (size[0] + 1, size[1] + 0.5))}>{body}</foreignObject>"


def _arrow(arrow: Arrow) -> str:
    start, control, (x, y) = arrow.path
    length = math.dist(control, (x, y)) or 1.0
    dx, dy = _HEAD * (x - control[0]) / length, _HEAD * (y - control[1]) / length
    head = [(x, y), (x - dx - dy / 3, y - dy + dx / 3), (x - dx + dy / 3, y - dy - dx / 3)]
    shaft = f"M{_at(start)} Q{_at(control)} {_at((x - dx / 2, y - dy / 2))}"
    return f'<path d="{shaft}" fill="none"/><polygon points="{" ".join(map(_at, head))}" fill="#111" stroke="none"/>'


def diagram_svg(diagram: Diagram, text: Callable[[Inline], str]) -> str:
    """`text` renders a label. On a narrow screen the picture shrinks by a third at most."""
    parts = [
        f'<rect {_frame(box.centre, box.size)} rx="4" fill="{"#ffdbdb" if box.shaded else "#fff"}"/>'
        for box in diagram.boxes
    ]
    parts += map(_arrow, diagram.arrows)
    labels = [(box.state, box.centre, box.size, 18) for box in diagram.boxes]
    labels += [(arrow.rate, arrow.rate_at, label_size(arrow.rate), 15) for arrow in diagram.arrows]
    parts += [_label(text(formula), centre, size, pixels) for formula, centre, size, pixels in labels]
    points = [point for arrow in diagram.arrows for point in trace(arrow.path)]
    points += [(x + side * w, y + side * h) for _, (x, y), (w, h), _ in labels for side in (-0.5, 0.5)]
    xs, ys = zip(*points or [(0.0, 0.0)], strict=True)
    width, height = (_SCALE * (max(each) - min(each) + 2 * _MARGIN) for each in (xs, ys))
    view = f"{_at((min(xs) - _MARGIN, max(ys) + _MARGIN))},{width:.1f},{height:.1f}"
    size = f'width="{width:.0f}" height="{height:.0f}" style="min-width: {width * 2 / 3:.0f}px"'
    return "\n".join([f'<svg viewBox="{view}" {size} stroke="#111" stroke-width="1.1">', *parts, "</svg>"])
