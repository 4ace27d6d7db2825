"""The base of every result."""

from episym import _display


class Result:
    """Base of every result. It prints, and renders in Jupyter, through the hook that `report` fills in."""

    def __repr__(self) -> str:
        return _display(self, "text")

    def _repr_markdown_(self) -> str:
        return _display(self, "markdown")
