"""Compartmental epidemic models: derive, prove, verify and simulate.

The public names are listed in __init__.pyi. Each loads on first use, so `import episym` does not import SymPy.
"""

import ast as _ast
from importlib import import_module
from pkgutil import get_data as _get_data
from typing import Any

from episym import moved as _moved

__version__ = "0.1.0"

_STUB = _ast.parse(_get_data(__name__, "__init__.pyi") or b"")
_PUBLIC = {
    name.name: str(line.module) for line in _STUB.body if isinstance(line, _ast.ImportFrom) for name in line.names
}

_moved.install()

__all__ = sorted(_PUBLIC)  # noqa: PLE0605


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'episym' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_PUBLIC[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
