"""Degenerate and bad input: every warning and error, with its message."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.labels.methods import (
    BY_NAME,
    CONTAINERS,
    EVERY,
    METHODS,
    ONE_OF_EACH_KIND,
    N,
    assert_same,
    clean,
    each,
    everywhere,
    expected,
    fields_of,
    noisy,
    somewhere,
    spread,
    told,
)
from varaccessor import DiffvarWarning

COUNTS = {"method", "nobs", "npairs", "distance", "bandwidth", "dof"}


def raises(kind, *parts):
    """The message holds these parts, in order."""
    return pytest.raises(kind, match=".*".join(map(re.escape, parts)))


def all_nan(fields):
    return all(np.isnan(values).all() for name, values in fields.items() if name not in COUNTS)


def beside_a_clean_series(method, container, y):
    """The fields of a series that lies beside the clean one, and the call's warnings."""
    rows = clean(method)
    obj, arguments = rows.put_in(container)
    if container == "Series":
        obj = pd.concat({"clean": obj, "other": obj * 0 + y}, names=["k"])
        result, said = told(lambda: method(obj, by="k", **arguments))
        parts = [result.loc[[k]] if k in result.index else result[:0] for k in ("clean", "other")]
    elif container == "DataArray":
        obj = xr.concat([obj, obj.copy(data=y)], "k")
        result, said = told(lambda: method(obj, **arguments))
        parts = [result.isel(k=k) for k in (0, 1)]
    elif container == "DataFrame":
        result, said = told(lambda: method(obj.assign(z=y), **arguments))
        long = "variable" in result.index.names
        parts = [result.query(f"variable == '{k}'") if long else result[k] for k in "yz"]
    else:
        result, said = told(lambda: method(obj.assign(z=obj["y"].copy(data=y)), **arguments))
        parts = [result[[name for name in result if name[0] == k]] for k in "yz"]
        parts[1] = parts[1].rename({name: "y" + name[1:] for name in parts[1]})
    assert_same(fields_of(parts[0], method), expected(method))
    return fields_of(parts[1], method), said


@somewhere()
def test_a_series_that_is_all_nan_is_nan_in_silence(method, container):
    fields, said = beside_a_clean_series(method, container, clean(method).y * np.nan)
    assert all_nan(fields)
    assert not said


@spread([0.0, 0.1, 1e6], EVERY)
def test_a_constant_series_has_no_variance_and_no_ratios(method, container, case):
    fields, said = beside_a_clean_series(method, container, np.full(len(clean(method).y), case))
    assert not said
    if method.name in ("snr", "standardize", "homoscedasticity_test"):
        assert all_nan(fields)
    else:
        first = next(iter(fields.values()))
        assert set(first[~np.isnan(first)]) == {case if method.name == "trend_band" else 0}


def spoilt(method, case):
    y = clean(method).y
    if case == "one point":
        return np.where(np.arange(y.size) == 5, y, np.nan)
    return np.where(np.arange(y.size) == 5, float(case), y)


CAUSES = {
    "one point": r"Too few points: .* at least \d+|replicates|repeated",
    "inf": "holds ±inf. Replace such values with NaN",
    "-inf": "holds ±inf. Replace such values with NaN",
}


@spread(CAUSES, for_every_method=["one point"])
def test_a_bad_series_is_nan_with_one_warning(method, container, case):
    fields, (message,) = beside_a_clean_series(method, container, spoilt(method, case))
    assert all_nan(fields)
    assert re.search(CAUSES[case], message)
    assert "The result is NaN for 1 of " in message


@spread(["one point", "inf", "infinite x", "empty"], for_every_method=["one point"])
def test_a_bad_series_alone_warns_but_its_curve_raises(method, container, case):
    rows, cause = clean(method), CAUSES.get(case, "±inf" if case != "empty" else "Too few.*least 2")
    if case == "infinite x":
        rows = replace(rows, x=np.where(rows.x == 3, np.inf, rows.x))
    else:
        rows = rows.take(slice(0)) if case == "empty" else rows.with_y(spoilt(method, case))
    obj, arguments = rows.put_in(container)
    if method.along_x:
        with pytest.raises(ValueError, match=cause):
            method(obj, **arguments)
    else:
        result, (message,) = told(lambda: method(obj, **arguments))
        assert all_nan(fields_of(result, method))
        assert re.search(cause, message)


@each(ONE_OF_EACH_KIND)
def test_nothing_to_analyse_gives_an_empty_or_missing_result(method):
    frame = pd.DataFrame({"t": np.arange(N), "k": "a", "y": noisy(N), "z": np.nan})
    cube = xr.DataArray(noisy(2, 2, N), dims=("cell", "member", "t"))
    for obj, arguments in [
        (frame[:0], {"by": "k"}),
        (frame[:0], {"by": ["k", "z"]}),
        (frame[:0], {"group": "columns"}),
        (frame[:0].astype({"t": "M8[ns]"}), {}),
        (frame.assign(k=None), {"by": "k"}),
        (frame.assign(k=None), {"group": "k"}),
        (frame.assign(t=None), {}),
        (frame.assign(y=np.nan), {"by": "k"}),
        *((cube.isel({dim: slice(0)}), {"group": "member"}) for dim in cube.dims),
        *((cube.isel({dim: slice(0)}).chunk(), {"group": "member"}) for dim in cube.dims),
    ]:
        if method.along_x and arguments.get("group") == "columns":
            continue
        for at in [{}, {"at": []}] if method.along_x else [{}]:
            result, _ = told(lambda: method(obj, "t", **arguments, **at))  # noqa: B023
            assert all_nan(fields_of(result, method))


@everywhere(ONE_OF_EACH_KIND[:3])
def test_the_warning_points_at_the_callers_line(method, container):
    obj, arguments = clean(method).take(slice(1)).put_in(container)
    with pytest.warns(DiffvarWarning) as caught:
        obj.pipe(lambda same: getattr(same.diffvar, method.name)(**arguments))
    assert [warning.filename for warning in caught] == [__file__]


def test_many_problems_make_one_warning():
    frame = pd.DataFrame({"a": [1, np.inf, 3, 4], "b": [1, None, None, None], "c": list("1234")})
    for obj in (frame, frame.to_xarray()):
        _, (message,) = told(obj.diffvar.gsj)
        assert all(part in message for part in ("±inf", "at least 3", "Left out: 'c'"))


@spread(["dim", "group", "by", "value"])
def test_an_unknown_name_lists_the_choices(method, container, case):
    obj, arguments = clean(method).put_in(container)
    parts = (f"Unknown {case}='nope'. Choose from", "'y'" if case == "value" else "'t'")
    if case == "value" and container in ("Series", "DataArray"):
        parts = ("value= picks", f"A {container} has one")
    with raises(ValueError, *parts):
        method(obj, **arguments | {case: "nope"})


@everywhere(
    [
        BY_NAME[name]
        for name in (
            "estimate",
            "snr",
            "variance_band",
            "variance_function",
            "homoscedasticity_test",
        )
    ]
)
def test_an_unknown_method_lists_the_choices(method, container):
    with raises(ValueError, "Unknown method='nope'. Choose from '"):
        method(clean(method).put_in(container)[0], "t", method="nope")


FRAME = pd.DataFrame({"t": np.arange(N), "k": 1, "y": noisy(N)})
CUBE = xr.DataArray(noisy(2, N), {"a": [0, 1], "b": np.arange(N)}, name="y")
TWICE = pd.MultiIndex.from_tuples([("u", 1), ("u", 1)], names=["m", "run"])
UNCLEAR = {
    "two levels": (FRAME.set_index(["t", "k"]), {}, "x axis is ambiguous", "Choose from 't', 'k'"),
    "no level": (FRAME.set_index("k"), {"by": "k"}, "has 0 levels beside", "Choose from 't'"),
    "two dimensions": (CUBE, {}, "x axis is ambiguous", "Choose from 'a', 'b'"),
    "no dimension": (CUBE[0, 0], {}, "no dimension beside group"),
    "stacked": (CUBE.stack(z=["a", "b"]), {}, "'z' is a stacked", "Choose from 'a', 'b'"),
    "column and level": (FRAME.set_index("t", drop=False), {"dim": "t"}, "dim='t' is ambiguous"),
    "two groups": (FRAME[["k", "k", "y"]], {"group": "k"}, "group='k' is ambiguous", "Choose"),
    "two bys": (FRAME[["k", "k", "y"]], {"by": "k"}, "by='k' is ambiguous", "Choose"),
    "two values": (FRAME[["y", "y"]], {"value": "y"}, "value='y' is ambiguous", "Pass a list"),
    "two members": (FRAME[["y", "y"]].set_axis(TWICE, axis=1), {"group": "run"}, "appears twice"),
    "two roles": (FRAME, {"dim": "t", "by": "t"}, "must name different things"),
    "own dimension": (CUBE.assign_coords(c=CUBE.b), {"dim": "c", "group": "b"}, "of x itself"),
    "2-D": (CUBE.assign_coords(c=CUBE), {"dim": "c"}, "has 2 dimensions", "Choose from 'a', 'b'"),
    "no such part": (CUBE, {"group": "b.month"}, "Unknown group='b.month'"),
    "no value": (FRAME, {"value": []}, "selects nothing"),
    "lacks dim": (
        CUBE.to_dataset().assign(z=0),
        {"dim": "b", "value": ["y", "z"]},
        "'z' lacks 'b'",
    ),
    "labels": (FRAME, {"by": np.ones(9)}, "by= holds labels of shape (9,)", "for each row"),
    "list": (CUBE, {"dim": {"a", "b"}}, "dim= takes a name, not a set"),
}


@pytest.mark.parametrize("case", UNCLEAR)
def test_an_unclear_call_says_how_to_make_it_clear(case):
    obj, arguments, *parts = UNCLEAR[case]
    for method in METHODS:
        with raises(ValueError, *parts):
            method(obj, **arguments)


def test_a_name_that_the_result_needs_is_refused():
    with raises(ValueError, "needs the name 'method'", ".rename({'method': ...})"):
        CUBE.rename(a="method").diffvar.estimate("b")
    with raises(ValueError, "needs the name 'lag'"):
        CUBE.rename(a="lag").diffvar.variogram("b")
    with raises(ValueError, "needs the name 'lower'"):
        CUBE.assign_coords(lower=CUBE.b).diffvar.variance_band("lower")
    with raises(ValueError, "would both be named 'y_long_run_variance'", "value="):
        xr.Dataset({"y": CUBE, "y_long_run": CUBE}).diffvar.correlated("b")


NOT_X = {"dates": "01/02/2020", "names": "Ann", "no such day": "2020-02-30", "truth": True}
NOT_Y = {
    "text": ("1,5", "'1,5'", "decimal=','"),
    "complex": (1j, "1j", "real and imaginary"),
    "boolean": (True, "True", ".astype(float)"),
    "datetime": (np.datetime64("2020-01-01", "ns"), "2020-01-01", "pass them as dim="),
    "timedelta": (np.timedelta64(10**9, "ns"), "00:00:01", "Divide by a unit"),
}


@spread(NOT_X, ONE_OF_EACH_KIND[:4])
def test_text_is_no_x(method, container, case):
    obj, arguments = clean(method).with_x(np.full(N, NOT_X[case])).put_in(container)
    with raises(TypeError, "x, 't', holds", repr(NOT_X[case]), "pd.to_datetime", "dim="):
        method(obj, **arguments)


@spread(NOT_Y, ONE_OF_EACH_KIND[:4])
def test_only_real_numbers_are_y(method, container, case):
    (value, *parts), rows = NOT_Y[case], clean(method)
    obj, arguments = rows.with_y(np.full(rows.y.size, value)).put_in(container)
    start = {"DataFrame": "no numeric column", "Dataset": "no numeric variable"}.get(container, "")
    with raises(TypeError, start, "'y' holds", *parts):
        method(obj, **arguments)


def test_the_sample_is_the_value_that_is_no_number():
    with raises(TypeError, "such as 'n/a'"):
        pd.Series([1.5, "2", None, "n/a"]).diffvar.gsj()


def test_a_lazy_array_is_refused_by_its_dtype():
    with raises(TypeError, "'y' holds bool values, not real numbers"):
        (CUBE > 0).chunk().diffvar.gsj("b")


@everywhere([method for method in METHODS if not method.grouped][::4])
def test_skipped_text_that_looks_numeric_gets_a_warning(method, container):
    container = {"Series": "DataFrame", "DataArray": "Dataset"}.get(container, container)
    obj, arguments = clean(method).put_in(container)
    text = np.full(N, "1,5")
    obj["price"] = text if container == "DataFrame" else ("t", text)
    _, (message,) = told(lambda: method(obj, **arguments))
    assert re.match(r"Left out: 'price' holds .* such as '1,5', .* decimal=','", message)


OUT_OF_RANGE = [
    ("tong_wang", {"bandwidth": 1}, "bandwidth=1", "2"),
    ("tong_wang", {"bandwidth": 500}, "bandwidth=500", str(N - 1)),
    ("sequencing", {"bandwidth": 2.5}, "bandwidth=2.5", "integer"),
    ("tong_wang", {"bandwidth": "-3D"}, "bandwidth='-3D'", "positive"),
    ("tong_wang", {"bandwidth": pd.offsets.BusinessDay()}, "BusinessDay", "years, months"),
    ("tong_wang", {"bandwidth": "3D"}, "bandwidth='3D'", "x does not hold times"),
    ("local_variogram", {"bandwidth": -1}, "bandwidth=-1", "positive"),
    ("hkt", {"order": 11}, "order=11", "from 1 to 10"),
    ("correlated", {"order": 0}, "order=0", "from 1 to"),
    ("local_variogram", {"lag": 0}, "lag=0", "from 1 to"),
    ("variogram", {"max_lag": N}, f"max_lag={N}", str(N - 1)),
    ("estimate", {"confidence_level": 95}, "confidence_level=95", "between 0 and 1"),
    ("variance_band", {"confidence_level": 0}, "confidence_level=0", "between 0 and 1"),
    ("partitioning", {"n_resamples": 10**12}, "n_resamples=1000000000000", "from 1 to"),
    ("variance_band", {"method": "bootstrap", "n_resamples": 10**12}, "n_resamples=", " to "),
    ("variance_function", {"method": "spline", "knots": 10**12}, "knots=", " to "),
    ("variance_function", {"at": range(10**12)}, "1,000,000,000,000 points", "at most 10,000,000"),
    ("variance_band", {"at": np.ones((2, 2))}, "at= must be one-dimensional"),
    ("variance_band", {"at": [[1, 2]]}, "at= must be one-dimensional"),
]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("case", OUT_OF_RANGE, ids=lambda case: f"{case[0]}-{case[2]}")
def test_an_option_out_of_range_gives_the_value_and_the_range(container, case):
    name, options, *parts = case
    obj, arguments = clean(BY_NAME[name]).put_in(container)
    with raises(ValueError, *parts):
        BY_NAME[name](obj, **arguments, **options)


@pytest.mark.parametrize("container", CONTAINERS)
def test_sample_variance_needs_replicates(container):
    with raises(ValueError, "sample_variance", "group="):
        clean(BY_NAME["gsj"]).put_in(container)[0].diffvar.sample_variance("t")


def test_too_many_points_for_so_many_series_are_refused():
    cube = xr.DataArray(np.broadcast_to(noisy(N), (3000, N)), dims=("cell", "t"))
    for obj in (cube, cube.T.to_pandas()):
        with raises(ValueError, "100,000 points for each of 3,000 series", "at most 200,000,000"):
            obj.diffvar.variance_band("t", at=np.arange(100_000))


DAYS = pd.date_range("2021-03-01", periods=N)


@pytest.mark.parametrize(
    ("x", "at", "kind", "message"),
    [
        (range(N), ["one"], TypeError, "such as 'one', but x holds numbers. Give at= in the same"),
        (DAYS, [3], TypeError, "holds numbers such as 3, but x holds dates"),
        (DAYS, "next week", TypeError, "such as 'next week', but x holds dates"),
        (DAYS, DAYS.tz_localize("UTC"), TypeError, "holds dates with a time zone such as"),
        (DAYS.tz_localize("CET"), "2021-03-28 02:30", ValueError, "a clock change in CET skips"),
        (
            xr.date_range("2021", periods=N, calendar="noleap"),
            DAYS,
            TypeError,
            "holds noleap dates",
        ),
    ],
)
def test_at_must_be_like_x(x, at, kind, message):
    with raises(kind, message):
        pd.Series(noisy(N), x).diffvar.variance_function(at=at)


@each(EVERY)
def test_no_square_matrix_is_formed(method):
    size, members = 6000, 2 if method.grouped else 1
    array = xr.DataArray(noisy(members, size), dims=("member", "t"))
    expected(method)  # compiled and imported before memory is traced
    tracemalloc.start()
    try:
        told(lambda: method(array, "t", group="member" if method.grouped else None))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * size**2


@pytest.mark.parametrize("low", ["<0.5", "< 0.5", "≤0.5", ">100", "<LOD", "ND"])
@pytest.mark.parametrize("convert", [pd.Series.copy, pd.Series.to_frame, pd.Series.to_xarray])
def test_a_detection_limit_is_named_and_never_dropped(convert, low):
    y = convert(pd.Series(["0.9", "n/a", low, "0.7"], name="lead"))
    with pytest.raises(TypeError, match=r"detection limit.*biases a trend") as caught:
        y.diffvar.estimate()
    assert repr(low) in str(caught.value)
    assert "to_numeric" not in str(caught.value)


def test_a_column_that_is_mostly_censored_is_not_left_out_in_silence():
    frame = pd.DataFrame({"lead": ["<0.5", "<0.5", "0.7"] * 9, "iron": np.arange(27.0) ** 2})
    with pytest.warns(DiffvarWarning, match="Left out: 'lead'.*detection limit"):
        frame.diffvar.gsj()
