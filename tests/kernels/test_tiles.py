"""Cubes that span several tiles, with ragged edges, against plain NumPy."""

import numpy as np
import pytest
import xarray as xr

from tests import reference
from tests.labels.methods import BY_NAME, assert_same, fields_of, quietly, told
from varaccessor import DiffvarWarning


def cube(dtype, order, cells=1003, steps=301):
    values = np.random.default_rng(0).integers(0, 250, (steps, cells))
    return xr.DataArray(np.array(values, dtype, order=order), dims=("time", "cell"))


def rice(values):
    return np.mean(np.diff(values.astype(float), axis=0) ** 2, axis=0) / 2


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["float32", "float64", "int16", "uint8"])
def test_every_cell_is_read_from_its_own_place(dtype, order):
    data = cube(dtype, order)
    np.testing.assert_allclose(data.diffvar.rice(), rice(data.to_numpy()), rtol=1e-12)


@pytest.mark.parametrize("order", ["C", "F"])
def test_gaps_and_infinities_are_found_wherever_they_lie(order):
    data = cube("float32", order)
    values, cells = data.to_numpy(), np.arange(1003)
    values[cells[::3] % 301, cells[::3]] = np.nan
    values[[8, 300, 0], [10, 13, 1001]] = np.inf
    with pytest.warns(DiffvarWarning, match="NaN for 3 of"):
        result = data.diffvar.rice()
    expected = [np.nan if np.isinf(y).any() else rice(y[~np.isnan(y)]) for y in values.T]
    np.testing.assert_allclose(result, expected, rtol=1e-12)


@pytest.mark.parametrize("bandwidth", [2, 7, 40, 290])
@pytest.mark.parametrize("steps", [[1.0], [0.3, 1, 1.9], [0, 0.01, 0.02, 9]], ids=str)
def test_the_loops_across_cells_match_the_formulas_under_a_steep_trend(steps, bandwidth):
    rng = np.random.default_rng(1)
    x = np.cumsum(rng.choice(steps, 400))
    y = 1e6 + 3 * x[:, None] + rng.standard_normal((400, 37))
    data = xr.DataArray(y, {"time": x}, ("time", "cell")).diffvar
    results = (
        data.tong_wang(bandwidth=bandwidth, clip=False),
        data.covariate_matched(bandwidth=bandwidth),
    )
    for result, formula in zip(
        results, (reference.pairwise, reference.covariate_matched), strict=True
    ):
        expected = [formula(x, y[:, cell], bandwidth) for cell in (0, 36)]
        # The intercept is what little remains of squares this large.
        squares = (3 * bandwidth * reference.mean_step(x)) ** 2
        np.testing.assert_allclose(result[[0, 36]], expected, rtol=1e-9, atol=2e-12 * squares)


def test_an_estimate_of_many_cells_on_uneven_x_is_that_of_the_method():
    data = cube("float32", "C", steps=40).assign_coords(time=np.arange(40) ** 1.2).diffvar
    record = told(lambda: data.estimate(method="tong_wang"))[0]
    np.testing.assert_allclose(record["variance"], data.tong_wang(), rtol=1e-9)


@pytest.mark.parametrize("order", range(1, 11))
def test_every_order_of_hkt_is_the_same_across_cells_as_alone(order):
    data = cube("float64", "C", cells=9)
    alone = [data[:, cell].diffvar.hkt(order=order) for cell in range(9)]
    np.testing.assert_allclose(data.diffvar.hkt(order=order), alone, rtol=1e-12)


@pytest.mark.parametrize("steps", [3, 9, 14, 301])
@pytest.mark.parametrize("members", [1, 3])
@pytest.mark.parametrize("name", ["estimate", "robust", "sequencing"])
def test_a_cell_among_many_gets_what_it_gets_alone(name, members, steps):
    rng, time = np.random.default_rng(2), np.arange(steps + 2 * (name == "robust"))
    y = 1e6 + 0.1 * time[:, None] + rng.standard_t(3, (members, time.size, 141))
    y += 40.0 * np.arange(members)[:, None, None] * (name == "estimate")
    data = xr.DataArray(y, dims=("member", "time", "cell"))
    method = BY_NAME[name]
    whole = quietly(method, data, "time", group="member")
    for cell in (0, 55, 56, 96, 140):
        alone = quietly(method, data[..., cell], "time", group="member")
        assert_same(fields_of(whole.isel(cell=cell), method), fields_of(alone, method), 1e-8)
