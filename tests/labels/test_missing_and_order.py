"""Missing values, the order of rows, and ties."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.labels.methods import (
    EVERY,
    METHODS,
    REPRESENTATIVE,
    N,
    Rows,
    answer,
    assert_as_clean,
    assert_same,
    clean,
    each,
    expected,
    fields_of,
    noisy,
    quietly,
    somewhere,
    spread,
)
from varaccessor.labels.axis import Axis
from varaccessor.labels.keys import Key
from varaccessor.labels.layout import Layout

SLOTS = [0, 7, 7, N]


def padded(rows, *, x=(-3, 6.5, 7, 99), y=np.nan, member=0):
    """The rows with four others among them: outside x's range, off its grid, and on it."""
    return Rows(
        np.insert(rows.x.astype(float), SLOTS, x),
        np.insert(rows.y, SLOTS, y),
        None if rows.member is None else np.insert(rows.member.astype(float), SLOTS, member),
        np.insert(rows.origin, SLOTS, -1),
    )


def hidden(rows):
    rows = padded(rows, y=1e9)
    return rows.with_y(np.ma.array(rows.y, mask=rows.origin < 0))


def retyped(dtype):
    return lambda rows: padded(rows).with_y(pd.array(padded(rows).y, dtype))


def as_objects(missing):
    return lambda rows: padded(rows).with_y(
        np.array([missing if np.isnan(y) else y for y in padded(rows).y], object)
    )


def no_time(rows):
    rows = padded(rows, x=np.nan, y=1e9)
    return replace(rows, x=pd.Timestamp("2001-03-05") + pd.to_timedelta(rows.x, "D"))


MISSING = {
    "nan": padded,
    "masked": hidden,
    "nullable": retyped("Int64"),
    "pyarrow": retyped("float64[pyarrow]"),
    "None": as_objects(None),
    "NA": as_objects(pd.NA),
    "no x": lambda rows: padded(rows, x=np.nan, y=1e9),
    "NaT": no_time,
}


@spread(MISSING, for_every_method=["nan"])
def test_a_missing_value_is_an_absent_row(method, container, case):
    assert_as_clean(method, container, MISSING[case](clean(method)))


@somewhere()
def test_a_row_without_a_group_label_is_absent(method, container):
    method = replace(method, grouped=True)
    assert_as_clean(method, container, padded(clean(method), y=1e9, member=np.nan))


@each(METHODS)
def test_a_row_without_a_by_label_is_absent(method):
    rows = padded(clean(method), y=1e9)
    frame, arguments = rows.put_in("DataFrame")
    frame["arm"] = np.where(rows.origin < 0, None, "a")
    fields = fields_of(quietly(method, frame, by="arm", **arguments), method)
    if method.kind == "rows":
        assert np.isnan(fields["y"][rows.origin < 0]).all()
        fields["y"] = fields["y"][rows.origin >= 0]
    assert_same(fields, expected(method))


@each([method for method in EVERY if method.name != "averaging"])
def test_each_cell_of_a_cube_misses_its_own_rows(method):
    values = noisy(4, 2, N)
    values[1, :, [0, 1, 17]] = values[2, 0, -1] = values[3, :, 20:22] = np.nan
    cube = xr.DataArray(values, {"t": np.arange(N)}, ("cell", "member", "t"), name="y")
    cube, group = (cube, "member") if method.grouped else (cube.isel(member=0), None)
    whole = quietly(method, cube, "t", group=group)
    for cell in range(4):
        series = cube[cell].to_series()
        alone = fields_of(quietly(method, series.dropna(), "t", group=group), method)
        fields = fields_of(whole.isel(cell=cell), method)
        if method.kind == "rows" or method.along_x:
            fields = {name: values[series.notna()] for name, values in fields.items()}
        assert_same(fields, alone)


ORDERS = {
    "descending": lambda size: np.arange(size)[::-1],
    "shuffled": lambda size: np.random.default_rng(1).permutation(size),
}


@spread(ORDERS, for_every_method=["shuffled"])
def test_rows_may_come_in_any_order(method, container, case):
    rows = clean(method)
    assert_as_clean(method, container, rows.take(ORDERS[case](len(rows.y))))


TIED = np.sort(np.r_[:N, 5, 20, 31])


@somewhere()
def test_ties_are_accepted_and_keep_their_order(method, container):
    rows = Rows(TIED, noisy(TIED.size), None, np.arange(TIED.size))
    if method.name == "averaging":
        rows = Rows(np.arange(2 * N) // 2, noisy(2 * N), None, np.arange(2 * N))
    moved = rows.take(np.argsort(-rows.x, kind="stable"))
    results = []
    for one in (rows, moved):
        obj, arguments = one.put_in(container)
        fields = fields_of(quietly(method, obj, **arguments), method)
        if method.kind == "rows" or (method.along_x and container in ("DataArray", "Dataset")):
            fields = {name: values[np.argsort(one.origin)] for name, values in fields.items()}
        results.append(fields)
    assert np.isfinite(next(iter(results[0].values()))).any()
    assert_same(*results)


@each(METHODS)
def test_a_method_that_depends_on_the_order_within_a_tie_says_so(method):
    x = np.arange(2 * N) // 2 if method.name == "averaging" else TIED
    frame = pd.DataFrame({"t": x, "y": noisy(x.size)})
    swapped = frame[::-1]
    first, second = (quietly(method, one, "t") for one in (frame, swapped))
    second = second.sort_index() if method.kind == "rows" else second
    try:
        assert_same(fields_of(first, method), fields_of(second, method))
    except AssertionError:
        assert "rows that share an x" in " ".join(
            getattr(frame.diffvar, method.name).__doc__.split()
        )


@each(REPRESENTATIVE)
def test_duplicate_index_labels_do_not_matter(method):
    frame, arguments = clean(method).put_in("DataFrame")
    frame.index = ["same"] * len(frame)
    result = quietly(method, frame, **arguments)
    assert_same(fields_of(result, method), answer(method, "DataFrame", clean(method)))


keys = st.one_of(
    st.lists(st.integers(-(2**63), 2**63 - 1), max_size=200).map(lambda v: np.array(v, np.int64)),
    st.lists(st.floats(allow_nan=False), max_size=200).map(np.array),
    st.lists(st.integers(-40, 40), min_size=60, max_size=300).map(lambda v: 3.0 ** np.array(v)),
    st.lists(st.sampled_from([-1.0, -0.0, 0.0, 2.0]), min_size=60, max_size=200).map(np.array),
)


@given(keys, st.integers(1, 4), st.integers(0, 99))
def test_the_sort_is_numpys_stable_one(x, count, seed):
    series = np.random.default_rng(seed).integers(0, count, x.size)
    layout = Layout.arrange(Axis.read(x, None), by=Key.of(series, None))
    np.testing.assert_array_equal(layout.order, np.lexsort((x, series)))


@pytest.mark.parametrize("draw", ["normal", "standard_cauchy", "geometric"])
def test_long_clustered_series_are_sorted(draw):
    rng = np.random.default_rng(0)
    x = rng.geometric(1e-3, 50_000) ** 3 if draw == "geometric" else getattr(rng, draw)(size=50_000)
    order = Layout.arrange(Axis.read(x, None)).order
    np.testing.assert_array_equal(order, np.argsort(x, kind="stable"))
