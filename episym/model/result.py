"""The base of every result."""

from importlib import import_module


def display(item: object, medium: str) -> str:
    """A result or a model as "text" or "markdown". `report` is a higher layer, so it loads only when one is shown."""
    return str(import_module("episym.report.publish").show(item, medium))


class Result:
    """Base of every result. It prints as text, and renders as mathematics in Jupyter."""

    def __repr__(self) -> str:
        return display(self, "text")

    def _repr_markdown_(self) -> str:
        return display(self, "markdown")
