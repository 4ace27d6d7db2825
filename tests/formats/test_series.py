import datetime as dt
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from episym import InputError, read_cases

DAYS = [dt.date(2020, 2, 25) + dt.timedelta(i) for i in range(16)]
NEW = [1, 3, 2, 5, 4, 9, 7, 8, 6, 9, 3, 4, 2, 3, 1, 0]
CASES = read_cases({"date": DAYS, "Nuevos": NEW, "Población": np.cumsum(NEW)})


def test_names():
    assert_array_equal(CASES.column(" POBLACION "), np.cumsum(NEW))
    with pytest.raises(InputError, match='Did you mean "Nuevos"'):
        CASES.column("nuevo")


def test_between_starts_time_again():
    part = pickle.loads(pickle.dumps(CASES.between("2020-02-28", dt.date(2020, 3, 1))))
    assert (part.origin, list(part.t), list(part.column("nuevos"))) == (DAYS[3], [0, 1, 2], [5, 4, 9])
    assert part.time_of("2020-02-27") == -1
    numbered = read_cases({"t": [0.1, 0.2, 0.3, 0.7, 0.9], "y": NEW[:5]}).between(0.2).between("0.3", 0.7)
    assert list(numbered.column("y")) == [2, 5]
    for bad in ["2021-01-01", "01/02/2020", "nan"]:
        with pytest.raises(InputError):
            CASES.between(bad)


def test_cumulative_and_new_counts_are_inverse():
    assert_array_equal(CASES.cumulative("nuevos"), CASES.column("poblacion"))
    assert_array_equal(CASES.new_counts("poblacion"), [np.nan, *NEW[1:]])
    assert CASES.looks_cumulative("poblacion") and not CASES.looks_cumulative("nuevos")


def test_weeks():
    weeks = CASES.weekly(cumulative=["poblacion"])
    assert (weeks.dates, list(weeks.t)) == ((DAYS[6], DAYS[13]), [0, 7])
    assert [list(values) for values in weeks.series.values()] == [[31, 35], [31, 66]]
    assert "2 of 7" in weeks.warnings[-1]
    gap = read_cases({"date": DAYS[:3] + DAYS[4:], "y": NEW[:3] + NEW[4:]})
    assert_array_equal(gap.weekly().column("y"), [np.nan, 35])
    with pytest.raises(InputError, match="daily"):
        weeks.weekly()
