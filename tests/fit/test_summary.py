"""A fit's summary says why each value was left out, and where each step lies."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")

LINE = {"noise": "independent", "trend": "linear"}
MONTHS = pd.date_range("2000", periods=60, freq="MS", name="time")
NOISE = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 5)), MONTHS, list("abcde"))
CONTAINERS = {
    "frame": lambda frame: frame,
    "dataset": xr.Dataset,
    "cube": lambda frame: xr.DataArray(frame.rename_axis(columns="cell")),
    "lazy": lambda frame: xr.DataArray(frame.rename_axis(columns="cell")).chunk(cell=1),
    "tree": lambda frame: xr.DataTree.from_dict({n: xr.Dataset(frame[[n]]) for n in frame}),
}


def dropped(fit):
    return repr(fit.compute()).partition("Dropped: ")[2].splitlines()[0]


def steps(fit):
    return [line.split("  ")[1] for line in repr(fit.compute()).splitlines() if "step" in line]


def stepping(*rows):
    return NOISE.iloc[:, : len(rows)] + 20 * (np.arange(60)[:, None] >= rows)


@pytest.mark.parametrize("container", CONTAINERS)
def test_each_cause_is_counted_apart(container):
    frame = NOISE[["a", "b", "c"]].copy()
    frame.iloc[:3, 0], frame.iloc[5:, 1], frame.iloc[10, 2] = np.nan, np.nan, np.inf
    frame = pd.concat([frame, frame.iloc[40:].assign(c=np.nan)])
    assert dropped(CONTAINERS[container](frame).diffvar.fit("time", **LINE)) == (
        "98 missing, 20 repeated, 65 in 2 series without a fit; 57 values were used"
    )


def test_an_empty_series_has_only_missing_values():
    fit = NOISE[["a"]].assign(b=np.nan).diffvar.fit(**LINE)
    assert dropped(fit) == "60 missing, 1 series without a fit; 60 values were used"


@pytest.mark.parametrize(
    ("trend", "cause"), [("linear", "2 in short members"), ("shared", "2 alone at their x")]
)
def test_rows_that_can_leave_no_residual(trend, cause):
    frame = NOISE[["a", "b", "c"]].copy()
    frame.iloc[:2, :2], frame.iloc[2:, 2] = np.nan, np.nan
    fit = frame.diffvar.fit(group="columns", noise="independent", trend=trend)
    assert dropped(fit) == f"62 missing, {cause}; 116 values were used"


@pytest.mark.parametrize(
    "x",
    [
        MONTHS,
        MONTHS.tz_localize("Asia/Tokyo"),
        MONTHS.to_period(),
        pd.RangeIndex(1870, 1930),
        pd.Index(np.arange(60) / 4),
    ],
    ids=lambda x: str(x.dtype),
)
def test_a_found_step_is_named_as_a_given_one(x):
    y = (stepping(20)["a"] - 30 * (np.arange(60) >= 45)).set_axis(x).iloc[::-1]
    found, given = (y.diffvar.fit(breaks=breaks, **LINE) for breaks in ("auto", x[[20, 45]]))
    assert steps(found) == steps(given) == given.coefficients().index.tolist()
    assert found.coefficients().index.tolist() == ["step 1", "step 2"]


@pytest.mark.parametrize("container", CONTAINERS)
def test_the_steps_of_several_series(container):
    def named(*rows):
        data = CONTAINERS[container](stepping(*rows))
        return steps(data.diffvar.fit("time", breaks="auto", **LINE))

    assert named(30, 30, 60) == ["step at 2002-07-01"]
    assert named(24, 30, 30) == ["step at 2002-07-01, 2002-01-01"]
    assert named(60, 60) == []
    assert named(12, 24, 36, 48)[0].endswith(", …")


def test_a_step_in_another_calendar():
    time = xr.date_range("2000", periods=60, freq="MS", calendar="360_day", use_cftime=True)
    y = xr.DataArray(stepping(30)["a"].to_numpy(), {"time": time})
    assert steps(y.diffvar.fit(breaks="auto", **LINE)) == ["step at 2002-07-01"]
