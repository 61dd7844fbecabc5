import numpy as np
import pandas as pd
import pytest

from maps.errors import InputError
from maps.io.times import read_dates, read_times


def settled(dates, weekdays=None):
    days = read_dates(pd.Series(dates)).resolve("file.csv", weekdays and np.array(weekdays))
    return days.astype("M8[D]").astype(str).tolist()


def test_spellings_of_one_date():
    spellings = ["4/1/2005", "04-01-05", "2005-01-04", "2005/1/4", "20050104", "04012005", "38356"]
    spellings += ["4th January 2005", "Tue, Jan 4, 2005", "04JAN2005", "4.1.2005 5:42 PM"]
    assert set(settled(spellings)) == {"2005-01-04"}


def test_what_is_no_date_stays_missing():
    assert set(settled(["31/02/2005", "soon", "-1", "2005", "1/2", None, "9" * 40])) == {"NaT"}


def test_dates_are_day_first_unless_others_show_otherwise():
    assert settled(["4/1/79", "5/1/79"])[0] == "1979-01-04"
    assert settled(["4/1/2005", "1/13/2005"])[0] == "2005-04-01"


def test_weekdays_settle_doubts_also_for_rows_that_lack_one():
    friday = 4
    assert settled(["4/1/2005", "5/1/2005"], [friday, -1]) == ["2005-04-01", "2005-05-01"]


def test_mixed_orders_need_weekdays():
    dates = ["13/1/2005", "1/14/2005", "4/1/2005", "1/5/2005"]
    assert settled(dates, [3, 4, 1, 2])[2:] == ["2005-01-04", "2005-01-05"]
    with pytest.raises(InputError, match=r"file\.csv.*could be either"):
        settled(dates)


def test_a_date_may_hold_a_time_and_an_offset():
    dates = read_dates(pd.Series(["2019-10-01T08:59:38.5+01:00", "1/10/2019 12:30 am", "43739.25"]))
    np.testing.assert_array_equal(dates.second, [32_378.5, 1800, 21_600])
    np.testing.assert_array_equal(dates.offset, [3600, np.nan, np.nan])


@pytest.mark.parametrize(
    ("times", "minutes"),
    [
        (["17:42", "5:42 p.m.", "17h42", "12:05 AM", "12 pm"], [1062, 1062, 1062, 5, 720]),
        (["1742", "55", "830.0"], [1062, 55, 510]),
        (["1.742", "55", "830"], [1062, 55, 510]),
        (["0015", "0005"], [15, 5]),
        (["174200", "83000"], [1062, 510]),
        (["17", "0", "5"], [1020, 0, 300]),
        (["17.4", "0.15", "9"], [1060, 15, 540]),
        (["17.75", "0.5"], [1065, 30]),
        (["0.7375", "0.15"], [1062, 216]),
        (["24:00"], [1440 - 1 / 60]),
        (["25:00", "9:61", "-1", "NULL", "noon?", "1299"], [np.nan] * 6),
    ],
)
def test_the_column_shows_what_its_times_mean(times, minutes):
    np.testing.assert_allclose(read_times(pd.Series(times)) / 60, minutes)


MINUTES = np.arange(7, 1440, 13)


@pytest.mark.parametrize(
    ("written", "odd", "unit"),
    [
        (MINUTES // 60, "99", 60),
        (MINUTES / 1440, "1742", 1),
        (MINUTES // 60 * 100 + MINUTES % 60, "17.42", 1),
        ([f"{m // 60}.{m % 60:02}" for m in MINUTES], "99.99", 1),
        (MINUTES, "9999", 1),
        (MINUTES * 60, "999999", 1),
    ],
)
def test_one_odd_time_is_missing_and_changes_no_other(written, odd, unit):
    found = read_times(pd.Series([*map(str, written), odd])) / 60
    np.testing.assert_array_equal(found, [*(MINUTES // unit * unit), np.nan])


@pytest.mark.parametrize("form", ["%y-%m-%d", "%d/%m/%y", "%d%m%Y"])
def test_a_year_of_terse_dates_is_read(form):
    days = pd.date_range("2015-01-01", "2015-12-31")
    written = [day.removeprefix("0") if day.isdigit() else day for day in days.strftime(form)]
    assert settled(written) == days.strftime("%Y-%m-%d").tolist()
