"""Durations in business days."""

import numpy as np
import pandas as pd
import pytest

import varaccessor  # noqa: F401

DAYS = pd.bdate_range("2020", periods=400)
PRICES = pd.Series(np.random.default_rng(0).normal(size=400) + 3 * (DAYS.day_of_week == 0), DAYS)


@pytest.mark.parametrize("week", ["5B", pd.offsets.BDay(5)], ids=repr)
def test_five_of_them_are_a_week(week):
    expected = PRICES.diffvar.estimate(period="7D")["variance"]
    assert PRICES.diffvar.estimate(period=week)["variance"] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("length", ["3B", "B", "5C", "8bh", pd.offsets.CDay(5)], ids=repr)
def test_other_counts_are_refused_for_the_true_reason(length):
    with pytest.raises(ValueError, match=r"^window=.*no fixed length.*'5B'"):
        PRICES.diffvar.rolling_variance(window=length)
