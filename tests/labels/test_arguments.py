"""How dim, group, by, value and at are resolved."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.labels.methods import (
    BY_NAME,
    CONTAINERS,
    METHODS,
    REPRESENTATIVE,
    N,
    assert_same,
    clean,
    each,
    everywhere,
    expected,
    fields_of,
    noisy,
    quietly,
    spread,
)

DAYS = pd.date_range("2020-03-01", periods=N)
CURVES = [method for method in METHODS if method.along_x]


def test_the_table_holds_every_method_and_only_dim_is_positional():
    for obj in (pd.Series(), pd.DataFrame(), xr.DataArray(), xr.Dataset()):
        public = {name for name in dir(obj.diffvar) if not name.startswith("_")}
        tested_apart = {"plot", "explore", "cov", "corr", "fit", "slope", "change_points"}
        tested_apart |= {"variance_components", "variance_ratio"}
        assert public - tested_apart == set(BY_NAME)
        for name in public - {"plot"}:
            dim, *others = inspect.signature(getattr(obj.diffvar, name)).parameters.values()
            assert (dim.name, [p.name for p in others[:3]]) == ("dim", ["group", "by", "value"])
            assert all(p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) for p in others)


@pytest.mark.parametrize(
    ("coords", "group", "dim"),
    [
        ({"depth": range(N)}, None, "depth"),
        ({"run": range(3), "depth": range(N)}, "run", "depth"),
        ({"lat": range(3), "time": range(N)}, None, "time"),
        ({"lat": range(3), "when": DAYS}, None, "when"),
        ({"lat": range(3), "when": DAYS.to_period("D")}, None, "when"),
        (
            {"lat": range(3), "when": xr.date_range("2000", periods=N, calendar="noleap")},
            None,
            "when",
        ),
        ({"lat": range(3), "when": DAYS}, "when.month", "when"),
    ],
)
def test_the_default_dimension(coords, group, dim):
    array = xr.DataArray(noisy(*map(len, coords.values())), coords, name="y")
    for obj in (array, array.to_dataset()):
        xr.testing.assert_identical(obj.diffvar.gsj(group=group), obj.diffvar.gsj(dim, group=group))


def test_the_dimension_of_cell_bounds_is_no_candidate():
    depth = xr.Variable("depth", np.arange(N), {"bounds": "edges"})
    variables = {"y": ("depth", noisy(N)), "edges": (("depth", "side"), noisy(N, 2))}
    assert list(xr.Dataset(variables, {"depth": depth}).diffvar.gsj()) == ["y"]


def test_a_virtual_coordinate_is_a_group():
    months = pd.date_range("2000-01-01", periods=120, freq="MS")
    array = xr.DataArray(noisy(120), {"time": months})
    frame = pd.DataFrame({"y": noisy(120), "month": months.month}, months)
    assert array.diffvar.gsj(group="time.month") == frame.diffvar.gsj(group="month", value="y")


def test_a_coordinate_along_another_dimension_is_a_group():
    cube = xr.DataArray(noisy(4, N), {"site": ("station", list("abab"))}, ("station", "t"))
    long = cube.to_dataframe("y")
    assert cube.diffvar.gsj(group="site") == long.diffvar.gsj("t", group="site", value="y")


def test_data_variables_serve_as_dim_and_group():
    method = BY_NAME["sequencing"]
    frame, arguments = clean(method).put_in("DataFrame")
    assert_same(fields_of(method(frame.to_xarray(), **arguments), method), expected(method))


NAMES = [(0, 1, 2), (1, 0, "y"), (("t", 1), 2.5, ("y",)), ("variable", "lag", "variance")]


@spread(NAMES)
def test_names_need_not_be_strings(method, container, case):
    obj, arguments = clean(method).put_in(container)
    renamed = dict(zip(("t", "member", "y"), case, strict=True))
    if container == "Series":
        obj.index = obj.index.set_names([renamed[name] for name in obj.index.names])
        obj.name = renamed["y"]
    elif container == "DataFrame":
        obj.columns = pd.Index([renamed[name] for name in obj], tupleize_cols=False)
    else:
        # xarray can index a dimension only by a name that is a string.
        obj = obj if method.grouped else obj.drop_indexes("t").swap_dims(t="row")
        present = obj.variables if container == "Dataset" else obj.coords
        obj = obj.rename({name: renamed[name] for name in present})
    arguments = {argument: renamed[name] for argument, name in arguments.items()}
    value = {"value": renamed["y"]} if container in ("DataFrame", "Dataset") else {}
    result = quietly(method, obj, **arguments, **value)
    assert_same(fields_of(result, method), expected(method))


@each(CURVES)
def test_at_on_a_dimension_whose_name_is_no_string(method):
    curves = quietly(method, xr.DataArray(noisy(1, N), dims=(0, 1), name="y"), 1, at=[30, 2])
    assert curves.coords[1].to_numpy().tolist() == [30, 2]
    assert_same(fields_of(curves, method), {k: v[[30, 2]] for k, v in expected(method).items()})


@each(REPRESENTATIVE)
def test_levels_are_found_by_name_and_only_observed_labels_appear(method):
    frame, arguments = clean(method).put_in("DataFrame")
    frame["arm"] = pd.Categorical(["b"] * len(frame), ["unused", "b"])
    frame["site"] = 7
    series = frame.set_index([name for name in frame if name != "y"][::-1])["y"]
    result = quietly(method, series, group=arguments.get("group"), by=["arm", "site"])
    assert_same(fields_of(result, method), expected(method))
    if method.kind != "rows":
        assert list(result.index.levels[0].categories) == ["b"]


LABELS = {
    "integers": [30, -4, 5],
    "far integers": [2**62, -(2**62), 0],
    "floats": [2.5, -1.0, 0.5],
    "strings": ["c", "a", "b"],
    "booleans": [True, False, False],
    "mixed": ["b", 1, 2.5],
    "tuples": [(2, "a"), (1, "a"), (1, "b")],
    "dates": DAYS[[2, 0, 1]].tz_localize("Asia/Tokyo"),
    "periods": DAYS[[2, 0, 1]].to_period("D"),
    "intervals": pd.cut([3, 1, 2], 3),
    "ordered": pd.Categorical(["lo", "hi", "mid"], ["lo", "mid", "hi"]),
    "nullable": pd.array([2, None, 1], "Int8"),
    "pyarrow": pd.array(["b", None, "a"], "string[pyarrow]"),
}


@pytest.mark.parametrize("case", LABELS)
@pytest.mark.parametrize("by", ["k", ["k"], ["half", "k"]], ids=str)
def test_by_agrees_with_groupby(case, by):
    labels = pd.Series(LABELS[case]).take(np.arange(90) % 3).reset_index(drop=True)
    frame = pd.DataFrame({"y": noisy(90), "k": labels, "half": np.arange(90) // 45})
    wanted = frame.groupby(by, observed=True)["y"].agg(lambda part: part.diffvar.gsj())
    pd.testing.assert_series_equal(frame.diffvar.gsj(by=by, value="y"), wanted)


@pytest.mark.parametrize(
    "kind", [list, np.array, pd.Index, lambda names: dict.fromkeys(names).keys()]
)
def test_value_and_by_take_any_list_of_names(kind):
    frame = pd.DataFrame(noisy(3, N).T, columns=list("abc")).assign(k=1)
    result = frame.diffvar.gsj(by=kind(["k"]), value=kind(["c", "a", "c"]))
    pd.testing.assert_frame_equal(result, frame.diffvar.gsj(by="k")[["c", "a"]])
    assert list(frame.to_xarray().diffvar.gsj(value=kind(["c", "a", "c"]))) == ["c", "a"]


@each(REPRESENTATIVE)
def test_one_value_behaves_as_that_series_or_array(method):
    frame, arguments = clean(method).put_in("DataFrame")
    picked = quietly(method, frame.assign(z=1.0), value="y", **arguments)
    alone = quietly(method, clean(method).put_in("Series")[0], **arguments)
    assert type(picked) is type(alone)
    assert_same(fields_of(picked, method), fields_of(alone, method))
    array = clean(method).put_in("DataArray")[0]
    picked = quietly(method, xr.Dataset({"y": array, "z": array}), value="y", **arguments)
    xr.testing.assert_identical(picked, quietly(method, array, **arguments))


@each(REPRESENTATIVE)
def test_what_is_not_numeric_or_lacks_the_axis_is_left_out(method):
    dataset, arguments = clean(method).put_in("Dataset")
    y, (dim,) = dataset["y"], dataset.dims
    dataset["t"].attrs["bounds"] = "t_bnds"
    others = {"t_bnds": ((dim, "side"), np.ones((y.size, 2))), "crs": 0, "area": ("cell", [1.0])}
    text = {"flag": y > 0, "note": (dim, ["ok"] * y.size), "seen": y.astype("m8[ns]")}
    result = quietly(method, dataset.assign(others | text), **arguments)
    xr.testing.assert_identical(result, quietly(method, dataset, **arguments))
    frame, _ = clean(method).put_in("DataFrame")
    result = quietly(method, frame.assign(flag=True, note="ok", seen=DAYS[0]), **arguments)
    assert result.equals(quietly(method, frame, **arguments))


@pytest.mark.parametrize("swapped", [False, True])
def test_wide_frames_with_levels_of_columns(swapped):
    columns = pd.MultiIndex.from_product([["u", "v"], [3, 1, 2]], names=["measure", "run"])
    nested = pd.DataFrame(noisy(6, N).T, columns=columns).rename_axis("t").drop(columns=[("v", 2)])
    wanted = {name: nested[name].diffvar.gsj(group="run") for name in "uv"}
    wide = nested.swaplevel(axis=1) if swapped else nested
    assert wide.diffvar.gsj(group="run").to_dict() == pytest.approx(wanted)
    assert wide.reset_index().diffvar.gsj("t", group="run").to_dict() == pytest.approx(wanted)
    assert wide.diffvar.gsj(group="run", value="v") == pytest.approx(wanted["v"])
    assert wide.diffvar.gsj().index.equals(wide.columns)
    pd.testing.assert_frame_equal(wide.diffvar.residuals(group="run"), wide.diffvar.residuals())
    pooled = wide.diffvar.gsj(group="columns")
    assert pooled == pytest.approx(wide.diffvar.gsj().mean())


def at_points(method, container, labels, at):
    obj, arguments = clean(method).with_x(labels).put_in(container)
    result = quietly(method, obj, at=at, **arguments)
    index = (
        result.indexes["t"]
        if container in ("DataArray", "Dataset")
        else result.index.get_level_values("t")
    )
    return index, fields_of(result, method)


FORMS = [list, tuple, np.array, pd.Index, pd.Series, iter, xr.DataArray, np.uint8, np.float32]


@everywhere(CURVES)
def test_at_takes_any_form_in_any_order_and_is_nan_outside(method, container):
    wanted = {k: np.r_[v[[30, 0, 30]], np.nan] for k, v in expected(method).items()}
    for form in FORMS:
        index, fields = at_points(method, container, np.arange(N), form([30, 0, 30, 99]))
        assert list(index) == [30, 0, 30, 99]
        assert_same(fields, wanted)
    for scalar in (30, 30.0, np.int8(30), np.array(30), xr.DataArray(30), range(30, 31)):
        assert_same(
            at_points(method, container, np.arange(N), scalar)[1],
            {k: v[:1] for k, v in wanted.items()},
        )
    for nowhere in ([], [np.nan], [None], [-np.inf, np.inf]):
        index, fields = at_points(method, container, np.arange(N), nowhere)
        assert len(index) == len(nowhere)
        assert np.isnan(list(fields.values())).all()


CFTIME = xr.date_range("2020-02-20", periods=N, calendar="360_day")
ZONED = pd.date_range("2020-03-28", periods=N, freq="h", tz="Europe/Paris")
TENTH_POINT = {
    "text": (DAYS, "2020-03-11"),
    "date": (DAYS, DAYS[10].date()),
    "another resolution": (DAYS.as_unit("ns"), np.array(["2020-03-11"], "M8[D]")),
    "period": (DAYS.to_period("D"), pd.Period("2020-03-11")),
    "text for periods": (DAYS.to_period("D"), ["2020-03-11"]),
    "local time": (ZONED, ["2020-03-28 10:00"]),
    "another zone": (ZONED, ZONED[[10]].tz_convert("UTC")),
    "month": (pd.date_range("2000-01-01", periods=N, freq="MS"), "2000-11"),
    "cftime": (CFTIME, CFTIME[10]),
    "text for cftime": (CFTIME, "2020-02-30"),
    "duration": (DAYS - DAYS[0], "10D"),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("case", TENTH_POINT)
def test_at_on_a_time_axis(container, case):
    method = BY_NAME["variance_function"]
    _, fields = at_points(method, container, *TENTH_POINT[case])
    assert_same(fields, {"y": expected(method)["y"][[10]]})


def test_at_reaches_the_ends_of_a_float32_axis():
    x = (0.1 + np.arange(N) / 10).astype(np.float32)
    assert pd.Series(noisy(N), x).diffvar.variance_function(at=[0.1, 4.0]).notna().all()


def test_at_with_by_gives_every_label_every_point():
    frame = pd.DataFrame({"t": np.r_[:N, 20 : N + 20, :N], "k": np.repeat(list("abc"), N)})
    frame["y"] = np.r_[noisy(2, N).ravel(), np.full(N, np.nan)]
    curves = frame.diffvar.variance_function("t", by="k", value="y", at=[5, 50]).unstack()
    assert curves.notna().to_numpy().tolist() == [[True, False], [False, True], [False, False]]


@everywhere()
def test_an_object_changed_in_place_gives_the_new_answer(method, container):
    rows = clean(method)
    obj, arguments = rows.with_y(rows.y[::-1] / 7).put_in(container)
    quietly(method, obj, **arguments)
    if container == "Series":
        obj.iloc[:] = rows.y
    elif container == "DataFrame":
        obj["y"] = rows.y
    else:
        (obj if container == "DataArray" else obj["y"])[:] = rows.y
    assert_same(fields_of(quietly(method, obj, **arguments), method), expected(method))
