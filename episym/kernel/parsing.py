"""Reading a certificate's JSON data into frozen dataclasses, whose annotations say what is well formed."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, fields
from functools import cache
from types import MappingProxyType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from episym.errors import CertificateError
from episym.kernel.steps import insist

T = TypeVar("T")
Texts = tuple[str, ...]


@cache
def _keys(record: type) -> tuple[dict[str, Any], set[str]]:
    """The type of each field, and the fields that have no default."""
    hints = get_type_hints(record)
    needed = {field.name for field in fields(record) if field.default is field.default_factory is MISSING}
    return {field.name: hints[field.name] for field in fields(record)}, needed


def parsed(record: type[T], data: Any, what: str) -> T:
    """`data` as an instance of the dataclass `record`. A missing, unknown or mistyped key raises CertificateError."""
    insist(isinstance(data, Mapping), f"{what} is malformed")
    types, needed = _keys(record)  # type: ignore[arg-type]
    insist(needed <= data.keys() <= types.keys(), f"{what} does not have the right keys")
    return record(**{key: _value(types[key], value, f"the key {key} of {what}") for key, value in data.items()})


def _value(form: Any, data: Any, what: str) -> Any:
    origin, parts = get_origin(form), get_args(form)
    if origin in (Union, UnionType):  # None stands for a key that is left out, and is never written
        for part in parts:
            with suppress(CertificateError):
                return _value(part, data, what)
    elif origin is tuple and isinstance(data, list | tuple):
        parts = parts[:1] * len(data) if parts[-1] is ... else parts
        if len(parts) == len(data):
            return tuple(_value(part, item, what) for part, item in zip(parts, data, strict=True))
    elif origin is Mapping and isinstance(data, Mapping):
        return MappingProxyType({_value(str, key, what): _value(parts[1], item, what) for key, item in data.items()})
    elif (origin is Literal and data in parts) or (form in (str, int, bool) and type(data) is form):
        return data
    elif hasattr(form, "__dataclass_fields__"):
        return parsed(form, data, what)
    raise CertificateError(f"{what} is malformed")
