import numpy as np
import pytest
from matplotlib.figure import Figure

from episym import InputError, Model, grid, latin_hypercube, plot, save_figure, sweep

TIMES = np.linspace(0, 1, 11)
DECAY = Model({"x": "-k*x"}, initial={"x": 1})
BLOW_UP = Model({"x": "k*x^2"}, initial={"x": 1})


def draw(runs, *series, **options):
    return plot(runs, *series, ax=Figure().add_subplot(), **options)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_bands_are_the_quantiles_of_the_runs_that_were_solved():
    ax = draw(sweep(BLOW_UP, TIMES, values={"k": [*np.linspace(0.1, 0.7, 21), 3]}), bands=[0.5], lang="es")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 1 / (1 - 0.4 * TIMES), rtol=1e-6)
    outline = ax.collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(np.unique(outline[outline[:, 0] == 1, 1]), [1 / 0.75, 1 / 0.45], rtol=1e-6)
    assert legend(ax) == ["$x$", "mediana (n = 21)", "50 % central", "simulaciones sin resultado: 1 de 22"]


def test_a_map_puts_each_run_in_its_cell_and_marks_failures(tmp_path):
    runs = sweep(BLOW_UP, TIMES, values=grid({"k": [0.3, 0.1, 0.2], "x": [0.04, 0.4, 4]}), summaries=True)
    ax = draw(runs, summary="final")
    k, x = np.meshgrid([0.1, 0.2, 0.3], [0.04, 0.4, 4])
    cells = ax.collections[-1].get_array().filled(np.nan)
    np.testing.assert_allclose(cells, np.where(k * x < 1, x / (1 - k * x), np.nan), rtol=1e-6)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale(), ax.get_yscale()) == ("$k$", "$x$(0)", "linear", "log")
    assert legend(ax) == ["failed runs: 1"] and ax.patches[0].get_hatch()
    save_figure(ax, tmp_path / "map.pdf")


def test_prcc_is_ranked_by_size():
    model = Model({"x": "(a - 4*b + c/100)*x"}, initial={"x": 1})
    runs = sweep(model, TIMES, values=latin_hypercube(dict.fromkeys("cab", (1, 2)), 200), summaries=True)
    ax = draw(runs, summary="final")
    assert [text.get_text() for text in ax.get_yticklabels()] == ["$b$", "$a$", "$c$"]
    b, a, c = (bar.get_width() for bar in ax.patches)
    assert b < -0.95 and a > 0.8 and abs(c) < 0.3


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ((), {"kind": "pie"}, "Choose from bands"),
        ((), {"kind": "map"}, "two names"),
        ((), {"summary": "mean"}, "Choose from peak"),
        ((), {"kind": "bands", "summary": "peak"}, "does not apply"),
        ((), {"bands": [50]}, "shares"),
        ((), {"bands": 0.5}, "shares"),
        ((), {"kind": "prcc"}, "No input has a PRCC"),
        (("x", "2*x"), {"kind": "prcc"}, "one series"),
        (("-x",), {"log": True}, "positive value"),
    ],
)
def test_bad_options(series, options, message):
    with pytest.raises(InputError, match=message):
        draw(sweep(DECAY, TIMES, values={"k": [1, 2, 3, 4]}), *series, **options)


def test_nothing_is_drawn_if_every_run_failed():
    with pytest.raises(InputError, match="Every run failed"):
        draw(sweep(BLOW_UP, TIMES, values={"k": [2, 3]}))
