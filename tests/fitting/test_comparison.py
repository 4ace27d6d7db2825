import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import episym
from episym import InputError, Model
from episym.cli.main import main

SIR = Model(
    {"S": "-b*S*I/1000", "I": "b*S*I/1000 - g*I", "R": "g*I"},
    values={"b": 0.4, "g": 0.2},
    initial={"S": 990, "I": 10, "R": 0},
)


@pytest.fixture(scope="module")
def data():
    """Transmission falls from 0.6 to 0.15 at the table's time 110."""

    def field(t, y):
        new = (0.6 if t < 10 else 0.15) * y[0] * y[1] / 1000
        return [-new, new - 0.2 * y[1]]

    t = np.arange(31.0)
    infected = solve_ivp(field, (0, 30), [990, 10], t_eval=t, rtol=1e-10, atol=1e-10).y[1]
    return {"t": t + 100, "cases": infected + np.random.default_rng(0).normal(0, 0.1, 31).clip(-0.2, 0.2)}


@pytest.fixture(scope="module")
def fits(data):
    return {free: episym.fit(SIR, data, {"cases": "I"}, free, starts=3) for free in ("b", "b,g")}


def test_each_period_has_its_own_r0_in_the_whole_population(data):
    result = episym.fit_periods(SIR, data, {"cases": "I"}, ["b", "I"], breaks=[110], starts=3)
    assert [fit.r0 for fit in result.fits] == pytest.approx([3, 0.75], rel=0.01)
    assert [fit.free for fit in result.fits] == [("b", "I"), ("b",)]
    assert sum(fit.points for fit in result.fits) == 31
    assert "from 110 to 130" in str(result)
    assert episym.plot(result, ax=Figure().add_subplot(), forecast=5).lines[-2].get_xdata()[-1] == 135


@pytest.mark.parametrize("breaks", [[], [99], [130], [110, 110.5], ["2020-01-01"], [129]])
def test_breaks_that_leave_no_period(data, breaks):
    with pytest.raises(InputError):
        episym.fit_periods(SIR, data, {"cases": "I"}, ["b"], breaks=breaks, starts=1)


def test_the_comparison_ranks_by_the_textbook_aic(fits):
    result = episym.compare(fits)
    assert result.best == "b,g"
    assert result.differences["b"] == pytest.approx(31 * np.log(fits["b"].rss / fits["b,g"].rss) - 2)
    assert "AIC" in episym.to_latex(result, lang="es")


@pytest.mark.parametrize(("change", "message"), [({"end": 125}, "different data"), ({"loss": "poisson"}, "one loss")])
def test_fits_that_cannot_be_compared(data, fits, change, message):
    with pytest.raises(InputError, match=message):
        episym.compare({**fits, "other": episym.fit(SIR, data, {"cases": "I"}, ["b"], starts=1, **change)})


def test_the_report_compiles(fits, pdflatex, tmp_path):
    assert episym.write_report(fits["b,g"], tmp_path / "fit.pdf", lang="es").suffix == ".pdf"


def test_the_command_takes_breaks(shared, capsys):
    request = ["fit", "logistic", str(shared / "data" / "covid_mexico.csv"), "--observe", "Confirmed=N"]
    window = ["--from", "2020-02-28", "--to", "2020-09-01", "--breaks", "2020-06-30"]
    with pytest.raises(SystemExit):
        main([*request, "--free", "r,N0,K", *window, "--starts", "2", "--json"])
    first, second = json.loads(capsys.readouterr().out)["periods"]
    assert first["estimates"] == pytest.approx({"r": 0.056699, "N0": 624.70, "K": 334408}, rel=1e-4)
    assert second["fitted"]["Confirmed"][0] == pytest.approx(first["fitted"]["Confirmed"][-1])
