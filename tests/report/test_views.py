import json
import pickle
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import get_args

import pytest

import episym
from episym.model.result import Result
from episym.report.language import table
from episym.report.views import VIEWS, View, json_of, view_class, view_of

RESULTS = Path(__file__).parents[1] / "released" / "pickles" / "results.pickle"
SIR = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}


def descendants(kind):
    return {found for child in kind.__subclasses__() for found in (child, *descendants(child))}


def modules_after(code):
    script = f"import sys, episym; {code}; print(*sys.modules)"
    return {*subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()}


def test_every_result_class_has_a_view_and_every_view_is_in_the_table():
    for name in episym.__all__:
        getattr(episym, name)
    for module in pkgutil.iter_modules(import_module("episym.report.sections").__path__, "episym.report.sections."):
        import_module(module.name)
    assert {kind.__name__ for kind in descendants(Result)} - {*VIEWS} == set()
    assert descendants(View) == {*map(view_class, VIEWS)}


@pytest.mark.parametrize("name", VIEWS)
def test_a_view_is_of_the_class_it_is_listed_for(name):
    view = view_class(name)
    (shown,) = get_args(view.__orig_bases__[0])
    assert shown.__name__ == name
    assert view.article is not View.article or not issubclass(shown, Result)
    assert {view.heading, view.topic} <= {"", *table("en")}
    if view.figure:
        assert view.figure.made_by in episym.__all__
        assert callable(import_module(f"episym.report.plots.{view.figure.module}").plot)


def test_the_json_of_every_result_is_strict():
    for result in pickle.loads(RESULTS.read_bytes()).values():
        json.dumps(json_of(result), allow_nan=False)


def test_a_subclass_has_the_view_of_its_parent_and_a_namesake_has_none():
    class Mine(episym.Model):
        pass

    class Model:
        pass

    assert type(view_of(Mine(SIR))) is view_class("Model")
    assert type(view_of(Model())) is View


def test_showing_one_result_loads_no_other_analysis_and_no_matplotlib():
    loaded = modules_after(f"repr(episym.r0(episym.Model({SIR})))")
    sections = {name.rpartition(".")[2] for name in loaded if name.startswith("episym.report.sections.")}
    assert sections == {"r0", "disease_free"}
    assert not loaded & {"matplotlib", "episym.fitting", "episym.analysis.continuation", "episym.analysis.sensitivity"}


def test_drawing_a_run_loads_no_analysis():
    run = "episym.simulate(episym.load('sis'), [0, 1], method='lsoda')"
    loaded = modules_after(f"from matplotlib.figure import Figure; episym.plot({run}, ax=Figure().add_subplot())")
    assert not loaded & {"episym.analysis", "episym.fitting", "episym.theorems", "episym.prover"}
