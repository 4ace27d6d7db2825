"""The docstrings of the public functions, and the reference that is built from them."""

import doctest
import inspect
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest

import episym

reference = SimpleNamespace(**runpy.run_path(str(Path(__file__).resolve().parents[1] / "docs" / "build_reference.py")))
PUBLIC = {name: getattr(episym, name) for name in episym.__all__}
NAMES = [name for name, item in PUBLIC.items() if not (inspect.isclass(item) and issubclass(item, Exception))]


@pytest.mark.parametrize("name", NAMES)
def test_a_docstring_has_a_summary_every_argument_the_result_and_an_example(name):
    text, parts = reference.sections(PUBLIC[name])
    summary, signature = text.split("\n\n")[0], inspect.signature(PUBLIC[name])
    assert "\n" not in summary and summary.endswith(".")
    listed = {argument for names, _ in reference.items(parts.get("Args", "")) for argument in names}
    assert listed <= signature.parameters.keys() <= {*listed, *re.findall(r"`(\w+)`", summary)}
    assert ("Returns" in parts) == (signature.return_annotation not in (None, "None"))
    assert f"episym.{name}(" in parts["Example"]


@pytest.mark.parametrize("name", NAMES)
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"episym": episym}, name, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test)
    plt.close("all")
    assert attempted and not failed


def test_the_reference_has_every_function_once():
    assert sorted(" ".join(reference.TOPICS.values()).split()) == NAMES, "Edit TOPICS in docs/build_reference.py."


def test_the_reference_is_current():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "Run python docs/build_reference.py."
