"""variance_ratio, against estimate, the classical tests and simulation."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from benchmarks.comparisons import Pair
from tests.labels.methods import told

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")
FIELDS = ["ratio", "lower", "upper", "pvalue"]
DAYS = pd.date_range("2020-01-01", periods=90, name="time")
LEVELS = {"noise": "independent", "trend": "constant"}


def two(seed=0, size=90, shared=2.0):
    common, *own = np.random.default_rng(seed).normal(size=(3, size))
    index = DAYS if size == len(DAYS) else None
    return [pd.Series(shared * common + one + np.arange(size) / 30, index, name="y") for one in own]


def variance(y, **model):
    return y.diffvar.estimate(**{"noise": "correlated"} | model)["variance"]


def assert_close(actual, wanted):
    np.testing.assert_allclose(np.asarray(actual, float), np.asarray(wanted, float), 1e-5)


def fields(result):
    return [result[name] for name in FIELDS]


@pytest.mark.parametrize("rows", [slice(None), slice(20, 70), slice(None, None, 2)])
def test_each_side_is_estimated_on_all_its_own_rows(rows):
    new, old = two()
    result = new[:60].diffvar.variance_ratio(other=3 * old[rows])
    assert result.index.tolist() == FIELDS
    assert_close(result["ratio"], variance(new[:60]) / variance(old[rows]) / 9)
    assert result["lower"] < result["ratio"] < result["upper"] < 1
    assert result["pvalue"] < 1e-3


def test_swapping_the_two_inverts_the_result():
    new, old = two()
    one, other = (
        new[:70].diffvar.variance_ratio(other=old[10:]),
        old[10:].diffvar.variance_ratio(other=new[:70]),
    )
    assert_close(one, [*1 / other[["ratio", "upper", "lower"]], other["pvalue"]])


def test_the_pvalue_agrees_with_the_interval():
    new, old = two()
    pvalue = new.diffvar.variance_ratio(other=1.1 * old)["pvalue"]
    assert_close(
        new.diffvar.variance_ratio(other=1.1 * old, confidence_level=1 - pvalue)["upper"], 1
    )


def test_on_normal_noise_it_is_near_the_f_test_and_pitmans():
    new, old = (y - np.arange(4000) / 30 for y in two(size=4000))
    f, r2, t = new.var() / old.var(), new.corr(old) ** 2, stats.t.ppf(0.975, 3998)
    apart = new.diffvar.variance_ratio(other=old.set_axis(old.index + 5000), **LEVELS)
    paired = new.diffvar.variance_ratio(other=old, **LEVELS)
    k = 1 + 2 * (1 - r2) * t**2 / 3998
    assert_close([apart["ratio"], paired["ratio"]], [f, f])
    assert np.log(apart["upper"] / f) == pytest.approx(
        np.log(stats.f.ppf(0.975, 3999, 3999)), rel=0.1
    )
    assert np.log(paired["upper"] / f) == pytest.approx(np.arccosh(k), rel=0.1)


def test_size_and_narrowing_under_shared_correlated_noise():
    pair = Pair(100, "0.6", 0.8)
    one, other = pair.draw(np.random.default_rng(7), 600)
    paired = pair.ratio(one, other)
    assert 0.03 <= (paired["pvalue"] < 0.05).mean() <= 0.07
    apart = pair.ratio(one[:, :50], other[:, :50].assign_coords(x=other["x"] + 200))
    widths = [np.log(r["upper"] / r["lower"])[:50].mean() for r in (paired, apart)]
    assert widths[0] < 2 / 3 * widths[1]


def test_a_series_beside_itself_or_a_line():
    new, _ = two()
    assert_close(new.diffvar.variance_ratio(other=new), [1, 1, 1, 1])
    quiet = (0 * new).diffvar.variance_ratio(other=new)
    assert quiet["ratio"] == 0
    assert quiet[1:].isna().all()


def test_every_container_gives_the_same():
    (a, old), (b, _) = two(), two(1)
    frame, old = pd.DataFrame({"a": a, "b": b})[:70], old[15:]
    wanted = np.array([frame[name].diffvar.variance_ratio(other=old) for name in frame])
    assert_close(frame.diffvar.variance_ratio(other=old)[FIELDS], wanted)
    long = frame.melt(var_name="site", value_name="y", ignore_index=False).sample(
        frac=1, random_state=0
    )
    assert_close(long.diffvar.variance_ratio(other=old, by="site", value="y"), wanted)
    olds = pd.concat([old.reset_index().assign(site=site) for site in "bca"], ignore_index=True)
    assert_close(
        long.reset_index().diffvar.variance_ratio("time", other=olds, by="site", value="y"), wanted
    )

    dataset, other = frame.to_xarray(), old.to_xarray()
    cube = dataset.to_dataarray("site")
    lazy = cube.chunk(site=1, time=20).diffvar.variance_ratio("time", other=other.chunk(time=30))
    assert lazy["ratio"].chunks is not None
    rows = [
        one.reset_index().to_xarray().drop_vars("index") for one in (long, olds.set_index("time"))
    ]
    for result in (
        lazy,
        cube.diffvar.variance_ratio("time", other=other),
        cube.diffvar.variance_ratio("time", other=other.expand_dims(site=["c", "b", "a"])),
        rows[0].diffvar.variance_ratio("time", other=rows[1], by="site", value="y"),
    ):
        assert result["site"].to_numpy().tolist() == ["a", "b"]
        assert_close(fields(result), wanted.T)
    tree, others = (xr.DataTree.from_dict({"n": d}) for d in (dataset, dataset * 0 + other))
    result = tree.diffvar.variance_ratio(other=other)["n"]
    assert_close([result["a_upper"], result["b_upper"]], wanted[:, 2])
    result = tree.diffvar.variance_ratio(other=others, value="a")["n"]
    assert_close(result["ratio"], variance(frame["a"]) / variance(old[:55]))
    broadcast = other.diffvar.variance_ratio("time", other=cube)
    assert_close(broadcast["ratio"], 1 / wanted[:, 0])


def test_by_a_part_of_the_dates():
    new, old = two()
    wanted = [
        new[month].diffvar.variance_ratio(other=old[5:][month])
        for month in ("2020-01", "2020-02", "2020-03")
    ]
    assert_close(new[:].diffvar.variance_ratio(other=old[5:], by="time.month"), wanted)
    result = new.to_xarray().diffvar.variance_ratio(other=old[5:].to_xarray(), by="time.month")
    assert_close(fields(result), np.transpose(wanted))


def test_groups_need_not_have_the_same_members():
    rng = np.random.default_rng(0)
    new, old = (pd.DataFrame(rng.normal(size=(30, 3)), columns=list(c)) for c in ("abc", "cde"))
    new, old = (one.rename_axis(index="t", columns="member") for one in (new, old))
    result = new.diffvar.variance_ratio(other=old, group="member")
    assert_close(result["ratio"], variance(new, group="member") / variance(old, group="member"))
    assert_close(new.stack().diffvar.variance_ratio(other=old.stack(), group="member"), result)
    cubes = xr.DataArray(new).diffvar.variance_ratio(other=xr.DataArray(old), group="member")
    assert_close(fields(cubes), result)
    for data, single in ((new, old["c"]), (xr.DataArray(new), old["c"].to_xarray())):
        with pytest.raises(ValueError, match="Give it members too"):
            data.diffvar.variance_ratio(other=single, group="member")


def test_each_side_has_its_own_covariates():
    heat, others = two(5, shared=0)
    new, old = (
        pd.DataFrame({"y": y + 9 * c, "heat": c})
        for y, c in zip(two(), (heat, others), strict=True)
    )
    new, old = new[:70], old[20:]
    wanted = variance(new, covariates="heat", value="y") / variance(
        old, covariates="heat", value="y"
    )
    for a, b in (
        (new, old),
        (new.to_xarray(), old.to_xarray()),
        (new.to_xarray().chunk(), old.to_xarray()),
    ):
        assert_close(
            a.diffvar.variance_ratio(other=b, covariates="heat", value="y")["ratio"], wanted
        )
    wanted = variance(new["y"], covariates=heat) / variance(old["y"], covariates=heat)
    for a, b in ((new["y"], old["y"]), (new["y"].to_xarray(), old["y"].to_xarray())):
        assert_close(a.diffvar.variance_ratio(other=b, covariates=heat)["ratio"], wanted)


def test_outliers_of_both_are_counted():
    new, old = two()
    new.iloc[10], old.iloc[50] = 200, -200
    result = new.diffvar.variance_ratio(other=old, outliers="drop")
    assert result["noutliers"] == 2
    assert result["lower"] < 1 < result["upper"]


@pytest.mark.parametrize("convert", [pd.Series.copy, pd.Series.to_xarray])
def test_empty_data_have_no_ratio(convert):
    new, old = map(convert, two())
    assert np.isnan(new[:0].diffvar.variance_ratio(other=old)["ratio"])


def test_a_series_that_lacks_the_frames_x_is_refused():
    frame = two()[0].reset_index()
    with pytest.raises(ValueError, match="its x is unknown"):
        frame[:45].diffvar.variance_ratio("time", other=frame["y"][45:])


def test_a_short_other_is_nan_and_named():
    new, old = two()
    result, (said,) = told(lambda: new.diffvar.variance_ratio(other=old[:4], trend="linear"))
    assert result.isna().all()
    assert "Too few points" in said
    assert "other" in said


@pytest.mark.parametrize("convert", [pd.Series.copy, pd.Series.to_frame, pd.Series.to_xarray])
def test_other_units_are_refused_with_a_call_that_works(convert):
    new, other = map(convert, two())
    new.attrs["units"], other.attrs["units"] = "m", "cm"
    with pytest.raises(ValueError, match="other= is in 'cm' and the data are in 'm'") as caught:
        new.diffvar.variance_ratio(other=other)
    (call,) = re.findall(r"variance_ratio\(.*\)", str(caught.value))
    result = eval(f"new.diffvar.{call}", {"new": new, "other": other, "pd": pd})
    assert np.isfinite(result["ratio"]).all()
    assert "units" not in result.attrs
    assert other.attrs["units"] == "cm"


@pytest.mark.parametrize(
    ("other", "error", "message"),
    [
        (lambda y: None, ValueError, "needs a second series"),
        (lambda y: y.to_numpy(), TypeError, "other= takes a"),
        (lambda y: y[:0], ValueError, "other= is empty"),
        (
            lambda y: (
                y.assign_coords(time=range(90)) if hasattr(y, "dims") else y.reset_index(drop=True)
            ),
            TypeError,
            "holds numbers",
        ),
    ],
)
@pytest.mark.parametrize("convert", [pd.Series.copy, pd.Series.to_xarray])
def test_bad_input(convert, other, error, message):
    new, old = map(convert, two())
    with pytest.raises(error, match=message):
        new.diffvar.variance_ratio(other=other(old))
