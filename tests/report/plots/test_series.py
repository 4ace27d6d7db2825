import numpy as np
import pytest
import sympy as sp
from matplotlib import pyplot
from matplotlib.figure import Figure

import episym
from episym import InputError, Model, load, simulate
from episym.report.plots.saving import save_figure
from episym.report.plots.series import plot


@pytest.fixture(scope="module")
def run():
    return simulate(load("sir_closed"), np.linspace(0, 100, 51))


def test_every_state_is_drawn_on_a_new_figure(run):
    pyplot.switch_backend("agg")
    ax = plot(run)
    pyplot.close(ax.figure)
    assert [line.get_label() for line in ax.lines] == ["$S$", "$I$", "$R$"]
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], run.y)


def test_expressions_on_given_axes(run):
    ax = plot(run, "beta*S*I/N", ax=Figure().add_subplot(), log=True)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 0.26 * run["S"] * run["I"] / 300)
    assert r"\beta" in ax.lines[0].get_label()
    assert ax.get_yscale() == "log"


def test_many_lines_differ_and_odd_names_render(tmp_path):
    states = [*sp.symbols("x0:9"), *map(sp.Symbol, ["β_h", "_a", "a_b_c", "año", "$x{"])]
    model = Model({state: -state for state in states}, name=r"Costs $\nonsense$")
    ax = plot(simulate(model, [0, 1], initial=dict.fromkeys(states, 1)), ax=Figure().add_subplot())
    save_figure(ax, tmp_path / "odd.png")
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines}) == len(states)
    assert len(ax.get_legend().texts) == len(states)


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_the_extension_picks_the_format(run, tmp_path, name, magic):
    save_figure(plot(run, ax=Figure().add_subplot()), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.pdf or \.svg"):
        save_figure(Figure(), tmp_path / "a.doc")


def test_plot_takes_any_known_language_and_names_its_options():
    run = episym.simulate(episym.Model({"x": "-x"}, initial={"x": 1}), [0, 1])
    assert episym.plot(run, ax=Figure().add_subplot(), lang="es").lines
    for options, message in (({"lang": "fr"}, "en or es"), ({"language": "es"}, "no option language")):
        with pytest.raises(episym.InputError, match=message):
            episym.plot(run, **options)
