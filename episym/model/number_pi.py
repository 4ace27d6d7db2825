"""The warning that `pi`, which many papers use for a recruitment or a share, was read as the number."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import sympy as sp

from episym.errors import ReadingWarning
from episym.model.contents import Numbers, Structure

_WRITTEN = ("equations", "flows", "define", "values")


def warn_of_pi(arguments: Mapping[str, Any], structure: Structure, numbers: Numbers) -> None:
    """Warn if the text of a declaration has `pi`, and it reaches a rate other than as an angle or a period.

    SymPy's own `pi` is never meant as a name.
    """
    if not any(_has_word(arguments.get(key)) for key in _WRITTEN):
        return
    for state, rate in zip(structure.states, structure.field, strict=True):
        if _is_bare(rate, numbers.values):
            message = (
                f"pi is the number 3.14159..., and it stands outside a sine or cosine in the equation of {state}. "
                "If it is meant as a parameter, rename it, as in pi_ or Pi. If it is the number, nothing is wrong."
            )
            warnings.warn(message, ReadingWarning, stacklevel=3)
            return


def _has_word(written: Any) -> bool:
    if isinstance(written, Mapping):
        written = [*written.values()]
    if isinstance(written, list | tuple):
        return any(map(_has_word, written))
    return isinstance(written, str) and re.search(r"\bpi\b", written) is not None


def _is_bare(rate: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
    pending, seen = [rate], set()
    while pending:
        if (node := pending.pop()) is sp.pi:
            return True
        if node not in seen and not isinstance(node, sp.sin | sp.cos | sp.Mod):
            seen.add(node)
            pending += [values[node]] if node in values else node.args
    return False
