"""TeX's tokens, with comments removed and simple macros expanded. Nothing else of TeX is run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from episym.errors import InputError

_TOKEN = re.compile(r"%[^\n]*|\\(?:begin|end)\s*\{[^{}]*\}|\\[A-Za-z]+|\\.|\$\$|\s+|.", re.DOTALL)
_DEFINING = (r"\newcommand", r"\renewcommand", r"\providecommand", r"\def", r"\DeclareMathOperator")
_MOST_TOKENS = 2_000_000
_MOST_ADDED = 500_000  # tokens that expanding macros may add
_PASTED = {"−": "-", "–": "-", "×": r"\times", "·": r"\cdot", "⋅": r"\cdot", "′": "'", "≤": r"\le", "≥": r"\ge"}


@dataclass(frozen=True)
class Token:
    text: str
    line: int


class LatexError(InputError):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(line, message)
        self.line, self.message = line, message

    def __str__(self) -> str:
        return f"line {self.line}: {self.message}"


def spelled(tokens: Sequence[Token]) -> str:
    return "".join(token.text for token in tokens)


def argument(tokens: Sequence[Token], start: int, brackets: str = "{}") -> tuple[list[Token], int]:
    """The group or single token at `start`, without its braces, and the position after it."""
    if start >= len(tokens):
        raise LatexError(tokens[-1].line, f"{tokens[-1].text} lacks its argument. Add one in braces.")
    if tokens[start].text != brackets[0]:
        return [tokens[start]], start + 1
    depth = 0
    for end in range(start, len(tokens)):
        depth += (tokens[end].text == brackets[0]) - (tokens[end].text == brackets[1])
        if depth == 0:
            return list(tokens[start + 1 : end]), end + 1
    raise LatexError(tokens[start].line, f"a {brackets[0]} is never closed. Add the missing {brackets[1]}.")


def tokenize(text: str) -> list[Token]:
    tokens, line = list[Token](), 1
    for found in _TOKEN.findall(text):
        if not found.startswith("%") and not found.isspace():
            tight = re.sub(r"(?<=\w)\s+(?=\{)", "", found) if found.endswith("}") else found
            tokens.append(Token(_PASTED.get(found, tight), line))
        if len(tokens) > _MOST_TOKENS:
            raise LatexError(line, f"the text has over {_MOST_TOKENS:,} signs. Put the system in a file of its own.")
        line += found.count("\n")
    return _expanded(tokens)


def _definition(tokens: Sequence[Token], start: int) -> tuple[str, int, list[Token], int]:
    """A macro's name, its number of arguments, its body, and the position after it."""
    command = tokens[start].text
    name, position = argument(tokens, start + 1 + (spelled(tokens[start + 1 : start + 2]) == "*"))
    count = 0
    while command == r"\def" and spelled(tokens[position : position + 1]) == "#":
        count, position = count + 1, position + 2
    options = []
    while spelled(tokens[position : position + 1]) == "[":
        option, position = argument(tokens, position, "[]")
        options.append(spelled(option))
    body, position = argument(tokens, position)
    if command == r"\DeclareMathOperator":
        body = [Token(text, tokens[start].line) for text in (r"\mathrm", "{", *(t.text for t in body), "}")]
    count = int(options[0]) if options and options[0] in tuple("123456789") else count
    return spelled(name) if len(options) < 2 else "", count, body, position


def _expanded(tokens: list[Token]) -> list[Token]:
    macros: dict[str, tuple[int, list[Token]]] = {}
    rest, position = [], 0
    while position < len(tokens):
        if tokens[position].text in _DEFINING:
            name, count, body, position = _definition(tokens, position)
            macros[name] = count, body
        else:
            rest.append(tokens[position])
            position += 1
    most = len(rest) + _MOST_ADDED
    for _ in range(12):
        if not any(token.text in macros for token in rest):
            return rest
        rest = _expand_once(rest, macros, most)
    stuck = next(token for token in rest if token.text in macros)
    raise LatexError(stuck.line, f"the macro {stuck.text} is defined in terms of itself. Write it out.")


def _expand_once(tokens: list[Token], macros: dict[str, tuple[int, list[Token]]], most: int) -> list[Token]:
    result, position = list[Token](), 0
    while position < len(tokens):
        token, position = tokens[position], position + 1
        if token.text not in macros:
            result.append(token)
            continue
        count, body = macros[token.text]
        arguments = {}
        for number in range(1, count + 1):
            arguments[str(number)], position = argument(tokens, position)
        parts = iter(body)
        for part in parts:
            slot = next(parts, part).text if part.text == "#" else ""
            result += arguments.get(slot) or ([] if slot else [Token(part.text, token.line)])
            if len(result) > most:
                raise LatexError(token.line, "the macros expand to too much text. Write the system without them.")
    return result
