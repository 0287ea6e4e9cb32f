import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from varaccessor.engine.spelling import spell
from varaccessor.labels.axis import Axis
from varaccessor.labels.duration import read_duration
from varaccessor.labels.layout import Layout


def design_of(labels):
    return Layout.arrange(Axis.read(labels, "t")).design


DAYS = design_of(pd.date_range("2000", periods=5))
MONTHS = design_of(pd.date_range("2000", periods=5, freq="MS"))


@pytest.mark.parametrize(
    ("freq", "steps", "durations"),
    [
        ("MS", 6, ["6MS", "6ME", "6M", "2QS-JAN", "0.5Y", "6 months", "P6M", "182D"]),
        ("MS", 6, [pd.offsets.MonthEnd(6), pd.DateOffset(months=6), np.timedelta64(6, "M")]),
        ("ME", 24, ["2Y", "2YS", "1Y12M", pd.offsets.YearBegin(2), 2 * pd.DateOffset(years=1)]),
        ("W", 8, [pd.offsets.Week(8), "8W", "8W-SUN", "P8W", datetime.timedelta(weeks=8)]),
        ("ms", 6, ["6ms", pd.offsets.Milli(6), pd.Timedelta("6ms")]),
        ("min", 6, ["6m", "6min", "PT6M", "0 days 00:06:00", np.timedelta64(360, "s")]),
    ],
)
def test_a_bandwidth_in_calendar_units(freq, steps, durations):
    series = pd.Series(np.random.default_rng(0).normal(size=90))
    timed = series.set_axis(pd.date_range("2000", periods=90, freq=freq))
    for duration in durations:
        expected = pytest.approx(series.diffvar.tong_wang(bandwidth=steps))
        assert timed.diffvar.tong_wang(bandwidth=duration) == expected, duration


@pytest.mark.parametrize(
    ("calendar", "days"), [("360_day", 360), ("noleap", 365), ("standard", 365.2425)]
)
def test_a_year_follows_the_calendar(calendar, days):
    for freq, length in (("D", days), ("MS", 12)):
        times = xr.date_range("2000", periods=5, freq=freq, calendar=calendar, use_cftime=True)
        assert design_of(times).length(read_duration("1Y", "period")) == pytest.approx(length)


def test_only_a_bandwidth_is_rounded_to_months():
    assert MONTHS.length(read_duration("90D"), rounded=True) == 3
    assert MONTHS.length(read_duration("90D")) == pytest.approx(90 * 12 / 365.2425)


@pytest.mark.parametrize(
    "bad", ["0Y", "-1Y", "5X", "3 moons", pd.DateOffset(month=6), np.timedelta64("NaT", "s")]
)
def test_an_error_names_its_argument(bad):
    with pytest.raises(ValueError, match=r"^period=.*'1Y'"):
        read_duration(bad, "period")
    with pytest.raises(ValueError, match=r"^rate='1Y' is a duration, but x does not hold times"):
        design_of(pd.RangeIndex(5)).length(read_duration("1Y", "rate"))


def test_round_lengths_are_spelled_as_people_write_them():
    lengths = [365.2425, 7, 1, 0.5, 30, 27.32]
    assert [spell(DAYS, n) for n in lengths] == ["1Y", "7D", "1D", "12h", "30D", "27.32D"]
    assert [spell(MONTHS, 12), spell(MONTHS, 6), spell(DAYS, 364, 0.01)] == ["1Y", "6MS", "1Y"]
    assert spell(design_of(pd.RangeIndex(5)), 12.003, 0.01) == 12


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(1e-8, 1e6))
def test_a_spelled_length_reads_back(length):
    for design in (DAYS, MONTHS, design_of(pd.RangeIndex(5))):
        read = design.length(read_duration(spell(design, length)))
        assert read == pytest.approx(length, rel=1.01e-4)


@pytest.mark.parametrize(
    ("offset", "text"),
    [
        (pd.offsets.SemiMonthEnd(), "SME"),
        (pd.offsets.SemiMonthBegin(2, day_of_month=10), "1MS"),
        (pd.offsets.CustomBusinessMonthEnd(), "1MS"),
    ],
    ids=str,
)
def test_an_anchored_offset_is_as_long_as_its_plain_form(offset, text):
    y = pd.Series(np.random.default_rng(0).normal(size=400), pd.date_range("2020", periods=400))
    assert y.diffvar.estimate(period=offset).equals(y.diffvar.estimate(period=text))
