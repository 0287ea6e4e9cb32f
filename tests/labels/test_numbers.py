"""The dtypes, magnitudes and memory layouts that numbers come in."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

from tests.labels.methods import (
    BY_NAME,
    CONTAINERS,
    EVERY,
    Method,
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
    spread,
)


def objects(*kinds):
    return lambda v: np.array([kinds[i % len(kinds)](int(n)) for i, n in enumerate(v)], object)


NUMPY_DTYPES = ["uint8", "int16", "uint64", "float16", "float32", "longdouble", ">f4", ">i2"]
PANDAS_DTYPES = ["UInt8", "Float32", "int16[pyarrow]", "double[pyarrow]"]
DTYPES = {
    **{name: lambda v, name=name: v.astype(name) for name in NUMPY_DTYPES},
    **{name: lambda v, name=name: pd.array(v.astype(int), name) for name in PANDAS_DTYPES},
    "objects": objects(int, float),
    "exact objects": objects(Decimal, Fraction, int),
    "decimal[pyarrow]": lambda v: pd.array(objects(Decimal)(v), pd.ArrowDtype(pa.decimal128(9, 2))),
}


@spread(DTYPES)
def test_any_real_dtype_of_y(method, container, case):
    rows = clean(method)
    assert_as_clean(method, container, rows.with_y(DTYPES[case](rows.y)))


@spread(
    DTYPES, [BY_NAME[name] for name in ("sequencing", "variogram", "variance_band")], ["DataFrame"]
)
def test_any_real_dtype_of_x_and_of_labels(method, container, case):
    rows = clean(method)
    member = None if rows.member is None else DTYPES[case](rows.member)
    assert_as_clean(method, container, replace(rows, x=DTYPES[case](rows.x), member=member))


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("y", [np.uint8([1, 0]), np.int16([32767, -32768]), np.float16([6e4, 0])])
def test_differences_do_not_wrap_or_overflow(container, y):
    rows = Rows(np.arange(2), y, None, np.arange(2))
    difference = float(y[0]) - float(y[1])
    assert answer(BY_NAME["rice"], container, rows)["y"] == pytest.approx(difference**2 / 2)


POWERS = {"sd": 1, "residuals": 1, "detrend": 1, "snr": 0, "standardize": 0} | dict.fromkeys(
    ("variance", "stderr", "lower", "upper", "semivariance", "long_run_variance", "y"), 2
)
UNITS_OF_Y = {"offset": (1e6, 0.003 / 12), "tiny": (0, 1e-30), "huge": (0, 1e30)}


@spread(UNITS_OF_Y, EVERY)
def test_results_ignore_the_offset_of_y_and_scale_with_it(method, container, case):
    (offset, scale), rows = UNITS_OF_Y[case], clean(method)
    fields = answer(method, container, rows.with_y(offset + scale * rows.y))
    for name, values in fields.items():
        if method.name == "trend_band":
            fields[name] = (values - offset) / scale
        elif power := POWERS.get(method.name, POWERS.get(name)):
            fields[name] = values / scale**power
    if method.name == "snr":
        fields["y"] = fields["y"] * rows.y.mean() / (rows.y.mean() + offset / scale)
    assert_same(fields, expected(method), rtol=1e-4)


GRIDS = {
    "epoch seconds": (1.7e9 + np.arange(N), 1.0),
    "epoch nanoseconds": (1_700_000_000 * 10**9 + np.arange(N), 1.0),
    "tiny and negative": ((np.arange(N) - 50) * 1e-30, 1e-30),
    "huge": (np.arange(N) * 1e30, 1e30),
    "all of int64": ((np.arange(N) - N // 2) * (2**64 // (N + 1)), 2**64 // (N + 1)),
}
ROUNDED_GRIDS = {
    "float32 years": ((2000 + np.arange(N) / 12).astype(np.float32), 1 / 12),
    "epoch milliseconds": (1.7e9 + 1e-3 * np.arange(N), 1e-3),
    "summed steps": (np.cumsum(np.full(N, 0.1)), 0.1),
}


@spread(GRIDS, for_every_method=["epoch seconds", "tiny and negative", "huge"])
def test_results_ignore_the_offset_and_the_scale_of_x(method, container, case):
    labels, step = GRIDS[case]
    assert_as_clean(method, container, clean(method).with_x(labels), x_unit=step)


@spread(ROUNDED_GRIDS, for_every_method=["summed steps"])
def test_steps_that_are_equal_up_to_rounding_are_equal(method, container, case):
    labels, step = ROUNDED_GRIDS[case]
    fields = answer(method, container, clean(method).with_x(labels))
    assert_same(fields, expected(method), ignoring=["distance"])
    assert "distance" not in fields or fields["distance"][0] == pytest.approx(step, rel=1e-4)


def test_labels_that_differ_only_by_rounding_are_replicates():
    method = BY_NAME["sample_variance"]
    rows = clean(method)
    x = np.where(rows.member == 0, rows.x * 0.1, rows.x / 10)
    assert len(set(x)) > N
    assert_as_clean(method, "DataFrame", replace(rows, x=x))


def test_steps_that_differ_by_more_than_rounding_stay_unequal():
    y, x = noisy(N), np.arange(N, dtype=np.float32)
    x[5] += 1e-3
    assert pd.Series(y, x).diffvar.gsj() == pd.Series(y, x.astype(float)).diffvar.gsj()
    assert pd.Series(y, x).diffvar.gsj() != pd.Series(y).diffvar.gsj()


@each(
    [
        Method("local_variogram", "curve", options={"bandwidth": 20}),
        Method("variance_function", "curve", options={"method": "kernel", "bandwidth": 20}),
    ]
)
@pytest.mark.parametrize("container", CONTAINERS)
def test_a_spike_spoils_a_kernel_curve_only_inside_its_window(method, container):
    y = noisy(400)
    spiked = np.where(np.arange(400) == 150, 1e12, y)
    curves = []
    for values in (y, spiked):
        obj, arguments = Rows(np.arange(400), values, None, None).put_in(container)
        curves.append(fields_of(quietly(method, obj, **arguments), method)["y"])
    far = np.abs(np.arange(400) - 150) > 25
    np.testing.assert_allclose(curves[1][far], curves[0][far], rtol=1e-3)
    assert curves[1][150] > 1e9


LAYOUTS = {
    "read-only": lambda v: v.copy(),
    "strided": lambda v: np.repeat(v, 3, axis=-1)[..., ::3],
    "reversed": lambda v: np.flip(np.flip(v).copy()),
    "fortran": np.asfortranarray,
    "transposed": lambda v: np.moveaxis(np.moveaxis(v, -1, 0).copy(), 0, -1),
    "broadcast": lambda v: np.broadcast_to(v[0], v.shape),
    "record field": lambda v: np.rec.fromarrays([v > 0, v])["f1"],
}


@spread(LAYOUTS)
def test_any_layout_in_memory_and_none_is_written_to(method, container, case):
    rows = clean(method)
    values = LAYOUTS[case](np.stack([rows.y, rows.y]))
    values.flags.writeable = False
    obj, arguments = rows.with_y(values[1]).put_in(container)
    if container == "DataFrame":
        obj = pd.DataFrame(values.T, obj.set_index([*arguments.values()]).index, copy=False)
    elif container != "Series":
        cube = xr.DataArray(values, obj.coords, ("cell", *obj["t"].dims), name="y")
        obj = cube if container == "DataArray" else cube.to_dataset()
    result = quietly(method, obj, **arguments)
    if container == "DataFrame":
        by_row = method.kind in ("record", "table", "band")
        result = result.loc[[1]] if by_row else result[1]
    elif container != "Series":
        result = result.isel(cell=1)
    assert_same(fields_of(result, method), expected(method))
    np.testing.assert_array_equal(values, [rows.y, rows.y])
