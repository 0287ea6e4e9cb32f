"""A period of whole days follows the wall clock, however it is spelt."""

import datetime

import numpy as np
import pandas as pd
import pytest

from varaccessor import DiffvarWarning

TIMES = pd.date_range("2021-02-28", periods=8 * 7 * 24, freq="h", tz="Europe/Paris")
NOISE = np.random.default_rng(0).standard_normal(TIMES.size)
HOURS = TIMES.hour.to_numpy() + 24 * TIMES.day_of_week.to_numpy()

DAYS = ["1D", "P1D", " 1 Day", "1 DAY", "1 days 00:00:00", np.array(["1D"])]
DAYS += [pd.DateOffset(days=1), pd.DateOffset(), pd.offsets.Day()]
WEEKS = ["7D", "1W", "1w", "P1W", "5B", pd.DateOffset(weeks=1), pd.offsets.BusinessDay(5)]
CALENDAR = [("1D", one) for one in DAYS] + [("7D", one) for one in WEEKS]
ELAPSED = ["24h", "PT24H", pd.Timedelta(days=1), datetime.timedelta(days=1)]
ELAPSED += [np.timedelta64(1, "D"), pd.DateOffset(hours=24), pd.offsets.Hour(24)]

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")


def wave(length):
    """It follows the wall clock. A week holds four, so that an hour shows."""
    return np.sin(2 * np.pi * HOURS / {"1D": 24, "7D": 42}[length])


def cycle(length, period):
    y = pd.Series(100 * wave(length) + 0.1 * NOISE, TIMES)
    return y.diffvar.fit(period=period, trend="constant").fitted("cycle").to_numpy()


def variance(length, period):
    y = pd.Series(np.exp(1.5 * wave(length)) * NOISE, TIMES)
    return y.diffvar.variance_function(variance_period=period, trend="constant").to_numpy()


@pytest.mark.parametrize(("length", "period"), CALENDAR, ids=repr)
def test_a_cycle_of_days_follows_the_wall_clock(length, period):
    np.testing.assert_allclose(cycle(length, period), 100 * wave(length), atol=0.2)


@pytest.mark.parametrize(("length", "period"), CALENDAR, ids=repr)
def test_so_does_a_cycle_of_the_variance(length, period):
    found = variance(length, period)
    np.testing.assert_allclose(found, variance(length, length), rtol=1e-9)
    elapsed = variance(length, pd.Timedelta(length))
    error, of_elapsed = np.std(np.log([found, elapsed]) - 3 * wave(length), axis=1)
    assert error < min(0.25, 0.9 * of_elapsed)


@pytest.mark.parametrize("period", ELAPSED, ids=repr)
def test_elapsed_time_ignores_the_clock_change(period):
    found = cycle("1D", period)
    np.testing.assert_allclose(found[24:], found[:-24], atol=1e-6)


def test_advice_shows_numpy_text_as_plain_text():
    y = pd.Series(np.exp(wave("1D")) * NOISE, TIMES)
    with pytest.warns(DiffvarWarning, match=r"\(period='1D', .*variance_period='1D'\)"):
        y.diffvar.variance_function(period=np.array(["1D"]))
