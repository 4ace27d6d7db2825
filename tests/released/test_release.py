"""Programs and files of the first release keep working. The fixtures beside this file are never rebuilt."""

import inspect
import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
import typer.main

import episym
from episym.cli.app import app
from episym.cli.main import main

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text(encoding="utf-8"))


def unpickled(name):
    return pickle.loads((HERE / "pickles" / f"{name}.pickle").read_bytes())


def parameters(function):
    """Each argument's name, how it may be passed, and its default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def flags(command):
    found = typer.main.get_command(app).commands[command].params
    return {flag: repr(option.default) for option in found for flag in option.opts if flag.startswith("-")}


def keys(data, path=""):
    """The path of every key in a JSON value."""
    if isinstance(data, dict):
        return {found for key, value in data.items() for found in (f"{path}/{key}", *keys(value, f"{path}/{key}"))}
    return {found for item in data for found in keys(item, path)} if isinstance(data, list) else set()


def test_the_program_runs_and_its_results_keep_their_members(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(HERE / "program.py"))["found"]
    assert {name: sorted({*members} - {*dir(found[name])}) for name, members in SURFACE["members"].items()} == {
        name: [] for name in SURFACE["members"]
    }


@pytest.mark.parametrize("name", SURFACE["functions"])
def test_a_function_keeps_its_arguments(name):
    before, now = SURFACE["functions"][name], parameters(getattr(episym, name))
    by_position = [p for p in before if "POSITIONAL" in p[1]]
    assert now[: len(by_position)] == by_position
    assert [p for p in before if p not in now] == []
    assert [p for p in now if p not in before and p[2] is None] == []


@pytest.mark.parametrize("command", SURFACE["flags"])
def test_a_command_keeps_its_flags(command):
    assert SURFACE["flags"][command].items() <= flags(command).items()


@pytest.mark.parametrize("line", SURFACE["json"])
def test_a_command_keeps_its_json_keys(line, capsys, monkeypatch):
    monkeypatch.chdir(HERE)
    with pytest.raises(SystemExit):
        main([*line.split(), "--json"])
    assert sorted({*SURFACE["json"][line]} - keys(json.loads(capsys.readouterr().out))) == []


@pytest.mark.parametrize("name", ["relapse.toml", "flows.toml", "extended.toml", "relapse.tex", "relapse.xml"])
def test_a_model_file_opens_whole(name):
    if name.endswith(".xml"):
        pytest.importorskip("libsbml")
    assert episym.load(HERE / "models" / name) == unpickled("files")[name]


def test_a_pickled_model_is_whole():
    plain, general, own_symbols = unpickled("models")
    assert plain == episym.load(HERE / "models" / "relapse.toml")
    assert general == episym.load("siqrs_general_incidence")
    beta, gamma = sp.symbols("beta gamma", positive=True)
    assert episym.r0(own_symbols).expr == beta / gamma


def test_a_pickled_run_has_its_numbers_and_can_be_solved_again():
    run, numbers = unpickled("run")
    assert np.array_equal(run.y, numbers["y"])
    assert np.array_equal(run.sensitivity("I", "gamma"), numbers["sensitivity"])
    assert np.allclose(run.at([2.5, 27.5]), numbers["between"], rtol=1e-7)


@pytest.mark.parametrize("name", SURFACE["pickled"])
def test_a_pickled_result_has_its_members_and_prints(name):
    result = unpickled("results")[name]
    for member in SURFACE["members"][name]:
        getattr(result, member)
    assert type(result).__name__ == SURFACE["pickled"][name] and repr(result)
