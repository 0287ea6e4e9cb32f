"""A warning's code and suggestion."""

import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import varaccessor
from varaccessor import DiffvarWarning

NOISE = np.random.default_rng(0).normal(size=1500)
DAYS = pd.date_range("2000", periods=NOISE.size)
CORRELATED = pd.Series(lfilter([0.8], [1, -0.6], NOISE), DAYS)


def warning_of(call, **keywords):
    with pytest.warns(DiffvarWarning) as caught:
        call(**keywords)
    assert len(caught) == 1
    return caught[0].message


def test_the_suggestion_cures_all_that_a_warning_lists():
    y = CORRELATED + 3 * (DAYS.day_of_week > 4)
    y.iloc[700] += 60
    warning = warning_of(y.diffvar.estimate)
    assert warning.code == "outliers"
    assert warning.suggestion == {"noise": "correlated", "period": "7D", "outliers": "drop"}
    assert y.diffvar.estimate(**warning.suggestion)["variance"] == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("given", ["1Y", pd.DateOffset(years=1), 365.25])
def test_a_suggested_list_keeps_the_users_own_period(given):
    y = pd.Series(NOISE + 3 * (DAYS.day_of_week > 4), DAYS)
    warning = warning_of(y.diffvar.estimate, period=given)
    assert (warning.code, warning.suggestion) == ("cycle", {"period": [given, "7D"]})


def test_none_leaves_a_keyword_out():
    warning = warning_of(CORRELATED.diffvar.gsj, group=np.full(NOISE.size, np.nan))
    assert (warning.code, warning.suggestion) == ("no_labels", {"group": None})


def test_a_missing_result_is_the_first_cause():
    frame = pd.DataFrame({"a": CORRELATED, "b": np.inf})
    warning = warning_of(frame.diffvar.estimate)
    assert (warning.code, warning.suggestion) == ("infinite", {"noise": "correlated"})


@pytest.mark.parametrize(
    "call",
    [
        CORRELATED.diffvar.estimate,
        lambda: xr.DataArray(CORRELATED).chunk().diffvar.estimate().compute(scheduler="threads"),
        lambda: CORRELATED.diffvar.plot.band(ax=blank_axes()),
    ],
    ids=["memory", "dask", "plot"],
)
def test_they_survive_pickling(call):
    warning = pickle.loads(pickle.dumps(warning_of(call)))
    assert (warning.code, warning.suggestion) == ("autocorrelation", {"noise": "correlated"})


def blank_axes():
    from matplotlib.figure import Figure

    return Figure().subplots()


def test_a_warning_can_be_made_from_text():
    with pytest.warns(DiffvarWarning, match="^text$") as caught:
        warnings.warn("text", DiffvarWarning, stacklevel=1)
    assert (caught[0].message.code, caught[0].message.suggestion) == ("", {})


def test_the_manual_lists_every_code():
    package = Path(varaccessor.__file__).parent
    source = "".join(path.read_text("utf-8") for path in package.rglob("*.py"))
    codes = set(re.findall(r'(?:Finding\(\s*|\bcode=)"(\w+)"', source))
    page = (Path(__file__).parents[2] / "docs/methods/warnings.md").read_text("utf-8")
    assert len(codes) > 30
    assert codes <= set(re.findall(r"`(\w+)`", page))
