"""The flow diagram, from the layout that reports use."""

import textwrap
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from episym.analysis.structure import infected_states
from episym.errors import EpisymError, InputError
from episym.model.flow_inference import flows_of
from episym.model.model import Model
from episym.report.document import Diagram, Notation, Point
from episym.report.flow_diagram.layout import MOST_STATES, MOST_TRANSFERS, label_size, lay_out, trace
from episym.report.formulas.latex import latex
from episym.report.language import Phrases
from episym.report.plots.style import COLOURS, literal, mathtext, titled_axes

_POINTS_PER_CM = 72 / 2.54
_ENLARGED = 1.3
_LINE = 0.45  # centimetres to a line under the diagram


def plot_flows(model: Model, *, ax: Axes | None = None, lang: str = "en") -> Axes:
    """Draw the compartments of `model` and the flows between them, with the infected ones shaded.

    An arrow that leaves a compartment shows the rate per individual, or in square brackets the whole flow.

    Args:
        ax: The axes to draw on. By default, those of a new pyplot figure.
        lang: "en" or "es".
    Returns:
        The Matplotlib axes.
    Raises:
        InputError: If the model is too large for a readable diagram.
    Example:
        >>> episym.save_figure(episym.plot_flows(episym.load("sis")), "flows.svg")
    """
    if not isinstance(model, Model):
        raise InputError(f"plot_flows needs a Model, not a {type(model).__name__}. Use episym.load or episym.Model.")
    model, say = model.plain, Phrases(lang)
    infected: tuple[sp.Expr, ...] = ()
    with suppress(EpisymError):
        infected = infected_states(model)
    reserved = map(str, [*model.parameters, *model.definitions])
    diagram = lay_out(model.states, flows_of(model), say, infected=infected, reserved=reserved)
    if diagram is None:
        raise InputError(
            f"The model is too large for a readable flow diagram, which holds {MOST_STATES} states and "
            f"{MOST_TRANSFERS} flows between them. Draw a model of one patch or group."
        )
    (left, bottom), (right, top) = _extent(diagram)
    right = max(right, left + 9, *(left + label_size(entry)[0] for entry in diagram.legend))
    notes = [_text(entry) for entry in diagram.legend]
    caption = " ".join(say.word(f"diagram.{key}") for key in _notes(diagram))
    notes += textwrap.wrap(caption, int(7.5 * (right - left)))
    floor = bottom - _LINE * (len(notes) + 0.5)

    own, ax = ax is None, titled_axes(ax, model)
    figure: Any = ax.figure
    if own:
        width, height = (_ENLARGED * length / 2.54 for length in (right - left, top - floor))
        figure.set_layout_engine("none")
        figure.set_size_inches(width + 0.4, height + 0.7)
        ax.set_position((0.2 / (width + 0.4), 0.1 / (height + 0.7), width / (width + 0.4), height / (height + 0.7)))
    shift = (right - _extent(diagram)[1][0]) / 2
    ax.set(xlim=(left - shift, right - shift), ylim=(floor, top), aspect="equal")
    ax.set_axis_off()
    ax.apply_aspect()
    scale = ax.bbox.width * 72 / figure.dpi / (right - left) / _POINTS_PER_CM

    def write(place: Point, text: str, size: float, align: str = "center") -> None:
        ax.text(*place, text, fontsize=size * scale, ha=align, va="center", math_fontfamily="cm")

    for box in diagram.boxes:
        corner = box.centre[0] - box.size[0] / 2, box.centre[1] - box.size[1] / 2
        fill = (COLOURS[4], 0.35) if box.shaded else "white"
        ax.add_patch(FancyBboxPatch(corner, *box.size, boxstyle="round,pad=0,rounding_size=0.08", fc=fill, lw=scale))
        write(box.centre, _text(box.state), 11)
    for arrow in diagram.arrows:
        path = Path(arrow.path, [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        ax.add_patch(FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=9 * scale, lw=0.7 * scale, color="k"))
        write(arrow.rate_at, _text(arrow.rate), 9)
    for row, note in enumerate(notes):
        write((left - shift, bottom - _LINE * (row + 0.7)), note, 9 if row < len(diagram.legend) else 6.5, "left")
    return ax


def _text(formula: Any) -> str:
    if typeset := mathtext(latex(formula, inline=True)):
        return typeset
    steps = getattr(formula, "steps", None)
    return literal(f"{formula.first} = {steps[0][1]}" if steps else str(getattr(formula, "arguments", formula)))


def _extent(diagram: Diagram) -> Any:
    """The lower left and upper right corners of everything drawn, with a margin."""
    areas = [(box.centre, box.size) for box in diagram.boxes]
    areas += [(arrow.rate_at, label_size(arrow.rate)) for arrow in diagram.arrows]
    points = [np.add(centre, np.multiply(size, side)) for centre, size in areas for side in (-0.5, 0.5)]
    points += [np.array(point) for arrow in diagram.arrows for point in trace(arrow.path)]
    return np.min(points, axis=0) - 0.15, np.max(points, axis=0) + 0.15


def _notes(diagram: Diagram) -> list[str]:
    whole = [isinstance(arrow.rate, Notation) for arrow in diagram.arrows if arrow.source is not None]
    needed = {"per_capita": not all(whole), "whole": any(whole), "shaded": any(box.shaded for box in diagram.boxes)}
    return [key for key, is_needed in needed.items() if is_needed]
