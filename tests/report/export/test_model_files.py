"""Files that `save_model` writes, against the model that they came from."""

import random
import runpy
import subprocess
import sys
import warnings

import numpy as np
import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

import episym
from episym import InputError, Model

TITLE = 'A """title""" \\ with\n\\end{document} <b> & 100% \'\'\' ^^M é'
NAMES = """Susceptible_Human S_h1 Lambda_1 β beta dS d e S1 S_1 S_2 SI lambda np state values ln sen π pi_ año 感染
_x a__b a_b_c a_bc R0 R_0 varphi phi h S_h N I_star x₁ __debug__ time model population None rates missing float e_ dt"""
MODELS = {
    "names": Model(
        {
            "S": "-d*S - S*I*S^2 + e^(d*t)*exp(-t) - S_2*S",
            "I": "d*S - N*I_star^2*I - e*I*(1 + cos(pi*t)/2)",
            **{name: f"S*I - h*{name}" for name in ("SI", "dS", "S_2", "S_h", "lambda", "β", "Susceptible_Human")},
            "still": "0",
            "all": " + ".join(f"{k + 1}*{name}" for k, name in enumerate(NAMES.split())),
        },
        name=TITLE,
        source=TITLE,
    ),
    "switches": Model(
        {"S": "-b*S*I + k*I*abs(sin(t))", "I": "b*S*I - min(g, 2*I, 1)*I - sqrt(I + 1)*I/exp(1)/9 + pulse"},
        define={
            "k": "1/50",
            "b": "c*piecewise(1 if t < 3 or (t > 9 and t != 11), piecewise(2 if I >= 1/5, 3) if t <= 5, 1/2)",
            "pulse": "piecewise(5 if mod(t, 7) < 0.01 and (t < 10 or t > 20), 0) + z*log(1 + I)",
        },
        assume=["z >= 0", "g < 1"],
        values={"c": "R*g", "R": "123456789012345678901/98765432109876543210", "g": "1/3", "z": 0},
        initial={"S": "1 - I", "I": "1e-7"},
    ),
    "events": Model.from_flows(
        ["S -> I: beta*S*I/N", "I -> R: I/7", "S -> R: v*S"],
        define={"N": "S + I + R"},
        values={"beta": 0.4, "v": 0.001, "T": 12.25},
        initial={"S": 990, "I": 10, "R": 0},
        events=[
            ("T", {"beta": "beta/2", "v": "beta/100"}),
            (5, {"S": "S/2", "R": "R + S/2"}),
            (5, {"I": "I + S/N"}),
            (0, {"I": 20}),
        ],
    ),
}
MODELS["names"] = MODELS["names"].with_values(
    {p: sp.Rational(1, k + 3) for k, p in enumerate(MODELS["names"].parameters)},
    initial=dict.fromkeys(MODELS["names"].states, 1),
)
MODELS["bundled"] = episym.load("sis_one_city")
OPEN = Model({"S": "a - S*f(I) - np(t)", "I": "S*f(I + S)^2 - f'(I)"}, functions={"f": ["f(0) == 0"], "np": []})
TIMES = np.linspace(0, 30, 13)


def reread(model, path):
    episym.save_model(model, path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return episym.load(path)


def assert_same_field(model, other, names=None):
    """Equal at random rational points, to 40 digits."""
    rename = {sp.Symbol(old): sp.Symbol(new) for old, new in (names or {}).items()}
    assert [state.xreplace(rename) for state in model.states] == list(other.states)
    numbers = {name: value for name, value in other.values.items() if name in model.definitions}
    rng = random.Random(1)
    for first, second in zip(model.field, other.field, strict=True):
        gap = first.xreplace(rename) - second.xreplace(numbers)
        gap = gap.replace(lambda e: isinstance(e, AppliedUndef), lambda e: sp.sin(len(e.name) + e.args[0]))
        for _ in range(8 * (gap != 0)):
            point = {s: sp.Rational(rng.randint(1, 999), 997) for s in sorted(gap.free_symbols, key=str)}
            point[model.time] = sp.Rational(rng.randint(1, 3000), 101)
            assert abs(gap.xreplace(point).evalf(60)) < 1e-40


def solution(model):
    run = episym.simulate(model, TIMES, rtol=1e-10)
    return np.column_stack([run[state] for state in model.states])


@pytest.mark.parametrize("suffix", [".toml", ".tex"])
@pytest.mark.parametrize("model", [*MODELS.values(), OPEN], ids=[*MODELS, "open"])
def test_toml_and_latex_keep_everything(model, suffix, tmp_path):
    other = reread(model, tmp_path / f"m{suffix}")
    assert_same_field(model, other)
    for part in ("parameters", "values", "initial", "assumptions", "functions", "events", "infected", "name", "source"):
        assert getattr(other, part) == getattr(model, part)
    assert other.definitions.keys() == model.definitions.keys()


@pytest.mark.parametrize("name", ["names", "switches"])
def test_latex_compiles(name, tmp_path, pdflatex):
    episym.save_model(MODELS[name], tmp_path / "m.tex")
    run = subprocess.run([pdflatex, "-halt-on-error", "m.tex"], cwd=tmp_path, capture_output=True, check=False)
    assert run.returncode == 0, run.stdout[-800:]


def test_a_header_belongs_to_the_system_below_it_and_its_faults_get_a_line(tmp_path):
    path = tmp_path / "m.tex"
    path.write_text('%episym names = { k = "rate" }\n$$\\dot x = -k x \\tag{a}$$\nOr else:\n$$\\dot x = k \\tag{b}$$')
    assert [str(episym.load(f"{path}#{tag}").parameters[0]) for tag in "ab"] == ["rate", "k"]
    for line in ("names = 3", 'names = { k = "a + b" }', "asume = []", "assume = [", 'assume = ["k"]'):
        path.write_text(f"\n%episym {line}\n$$\\dot x = -k x$$")
        with pytest.raises(InputError, match="line 2"):
            episym.load(path)


def test_cases_as_authors_write_them(tmp_path):
    path = tmp_path / "m.tex"
    path.write_text(
        r"\begin{align} \dot S &= -b S (1 + a \cos(t)) \\ b &= \begin{cases} c, & \text{if } 0 \le t < T, \\"
        r"c/2, & t \geq T. \end{cases} \end{align}"
    )
    with pytest.warns(episym.ReadingWarning, match="last case"):
        model = episym.load(path)
    assert_same_field(model, Model({"S": "-piecewise(c if 0 <= t < T, c/2)*S*(1 + a*cos(t))"}))


@pytest.mark.parametrize("name", MODELS)
def test_sbml_is_valid_and_reads_back(name, tmp_path):
    libsbml, model = pytest.importorskip("libsbml"), MODELS[name]
    other = reread(model, tmp_path / "m.xml")
    document = libsbml.readSBMLFromFile(str(tmp_path / "m.xml"))
    document.checkConsistency()
    assert [document.getError(k).getMessage() for k in range(document.getNumErrors())] == []
    root = document.getModel()
    ids = {item.getName(): item.getId() for item in (*root.getListOfSpecies(), *root.getListOfParameters())}
    assert root.getNumReactions() > 0
    assert {sp.Symbol(ids[p.name]): value for p, value in model.values.items()}.items() <= other.values.items()
    assert_same_field(model, other, ids)
    assert solution(other) == pytest.approx(solution(model), rel=1e-7)


def test_sbml_names_what_it_cannot_hold(tmp_path, monkeypatch):
    pytest.importorskip("libsbml")
    with pytest.raises(InputError, match="unspecified function"):
        episym.save_model(OPEN, tmp_path / "m.xml")
    assert not list(tmp_path.iterdir())
    notes = " ".join(episym.save_model(Model({"β": "-k*β"}, assume=["k < 1"]), tmp_path / "m.sbml"))
    assert all(part in notes for part in ("β is beta", "a value for k", "assume"))
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(InputError, match="pip install"):
        episym.save_model(MODELS["events"], tmp_path / "m.xml")


@pytest.mark.parametrize("name", MODELS)
def test_the_script_agrees_with_simulate(name, tmp_path):
    model = MODELS[name]
    episym.save_model(model, tmp_path / "m.py")
    script = runpy.run_path(str(tmp_path / "m.py"))
    assert script["simulate"](TIMES) == pytest.approx(solution(model), rel=1e-6)
    assert script.get("TITLE", "") == model.name
    assert "episym" not in (tmp_path / "m.py").read_text(encoding="utf-8")


def test_the_script_says_what_it_lacks(tmp_path):
    assert "a formula for f" in episym.save_model(OPEN, tmp_path / "m.py")[0]
    with pytest.raises(SystemExit, match="a value for a"):
        runpy.run_path(str(tmp_path / "m.py"))["simulate"](TIMES)
