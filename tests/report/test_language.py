import ast
from pathlib import Path

import pytest
import sympy as sp

import episym
from episym.errors import InputError
from episym.report.bibliography import WORKS
from episym.report.document import Cite, Document, Table, walk
from episym.report.formulas.names import escape
from episym.report.language import LANGUAGES, Phrases, placeholders, table
from episym.report.render.files import compile_latex
from episym.report.render.latex import render_latex
from episym.report.render.text import render_text


def every_sentence(language):
    say = Phrases(language)
    return [say(key, **dict.fromkeys(placeholders(text), sp.Symbol("x"))) for key, text in table(language).items()]


def test_the_tables_have_the_same_keys_placeholders_and_citations():
    english, spanish = ({key: placeholders(text) for key, text in table(name).items()} for name in LANGUAGES)
    assert english == spanish
    cited = [{node.key for node in walk(every_sentence(name)) if isinstance(node, Cite)} for name in LANGUAGES]
    assert cited[0] == cited[1] <= set(WORKS)


def test_every_sentence_and_work_compiles(pdflatex):
    blocks = [*map(every_sentence, LANGUAGES), *map(Cite, WORKS)]
    assert "Overfull" not in compile_latex(render_latex(Document("All", blocks, "es")))[1]


def test_lists_plurals_and_values_that_look_like_markup():
    say = Phrases("es")
    blocks = [say("model.infected", states=sp.symbols("E Q I"), count=3), say("model.source", source="{x} $y$ *z*")]
    assert render_text(Document(None, blocks, "es")).split("\n\n") == [
        "Los compartimentos infectados son E, Q e I.",
        "Fuente: {x} $y$ *z*.\n",
    ]


def test_an_unknown_language_names_the_known_ones():
    with pytest.raises(InputError, match="en or es"):
        Phrases("fr")


def reason_keys(tree):
    """The literal keys that a module gives as reasons why something is undecided."""
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        name, named = getattr(call.func, "id", ""), {keyword.arg: keyword.value for keyword in call.keywords}
        given = {"UndecidedError": call.args[:1], "BudgetError": call.args[:1], "Gap": call.args[1:2]}.get(name, [])
        if "reason" in named and "message" in named:
            given = [named["reason"]]
        for value in given:
            options = [value.body, value.orelse] if isinstance(value, ast.IfExp) else getattr(value, "values", [value])
            yield from (option.value for option in options if isinstance(option, ast.Constant))


@pytest.mark.parametrize("lang", LANGUAGES)
def test_every_reason_has_a_phrase(lang):
    sources = Path(episym.__file__).parent.rglob("*.py")
    keys = {key for path in sources for key in reason_keys(ast.parse(path.read_text(encoding="utf-8")))}
    assert {"time", "events", "unsolved"} <= keys
    assert {key for key in keys if f"because.{key}" not in table(lang)} == set()


def test_an_ordinary_word_in_a_narrow_column_stays_whole():
    rows = [["ramificación", "x" * 40, "many words " * 30]]
    source = render_latex(Document("T", [Table(["a", "b", "c"], rows)], "es"))
    assert escape("ramificación") in source and r"x\allowbreak{}x" in source
