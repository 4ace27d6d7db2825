"""python-libsbml, which is an optional extra, and the document that it reads from a file."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.parsers import expat

from episym.errors import InputError, missing_package
from episym.formats.decoding import read_text

MAX_NESTING = 200  # libsbml reads elements by recursion, and would overflow its stack.
# These packages only draw the model or group its parts.
_DECORATIVE = ("layout", "render", "groups", "l3v2extendedmath")


class SbmlError(InputError):
    """A fault in an element of the file. The reader adds the file's name."""

    def __init__(self, element: Any, message: str) -> None:
        line = element if isinstance(element, int) else element.getLine()
        super().__init__(f"line {line}: {message}")


def libsbml() -> Any:
    try:
        return import_module("libsbml")
    except ImportError:
        raise missing_package("SBML", "python-libsbml") from None


def _check_xml(text: str) -> None:
    """Only well-formed XML with no document type, and so with no entities, reaches libsbml."""
    parser, open_tags = expat.ParserCreate(), list[str]()

    def refuse(message: str) -> None:
        raise SbmlError(parser.CurrentLineNumber, message)

    def start(tag: str, _: Any) -> None:
        if not open_tags and tag.rpartition(":")[2] != "sbml":
            refuse(f"the file starts with <{tag[:40]}>, so it is not SBML. Export the model as SBML, level 2 or 3.")
        open_tags.append(tag)
        if len(open_tags) > MAX_NESTING:
            refuse(f"elements are nested more than {MAX_NESTING} deep. Flatten the formula.")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_tags.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse("a DOCTYPE and its entities are not read. Remove the DOCTYPE.")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        inside = f" inside <{open_tags[-1][:40]}>" if open_tags else ""
        cause = f"the XML is broken{inside} ({expat.ErrorString(error.code)}). Mend it, or download the file again."
        raise SbmlError(error.lineno, cause) from None


def open_document(path: Path) -> Any:
    """The libsbml document, which has a model. Keep it for as long as any of its elements is in use."""
    library = libsbml()
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), read_text(path))
    _check_xml(text := '<?xml version="1.0" encoding="UTF-8"?>' + text)
    document = library.readSBMLFromString(text)
    for plugin in map(document.getPlugin, range(document.getNumPlugins())):
        if plugin.getPackageName() not in _DECORATIVE:
            cure = "Export the model in core SBML, flattened."
            raise SbmlError(document, f"the SBML package {plugin.getPackageName()} is not supported. {cure}")
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= library.LIBSBML_SEV_ERROR and not _harmless(error):
            detail = " ".join(error.getMessage().strip().split("\n")[-1].split())
            detail = "" if detail.startswith("Reference:") else f" {detail}"
            raise SbmlError(error.getLine(), f"it is not valid SBML: {error.getShortMessage()}.{detail}")
    if document.getLevel() < 2:
        raise SbmlError(document, "SBML level 1 is not supported. Convert the file to level 2 or 3.")
    if document.getModel() is None:
        raise SbmlError(document, "the file has no <model>. Export it again.")
    return document


def _harmless(error: Any) -> bool:
    """Errors in notes, annotations and drawings do not affect the equations, and are ignored."""
    number = error.getErrorId()
    return error.getPackage() in _DECORATIVE or 10401 <= number <= 10404 or 10801 <= number <= 10805
