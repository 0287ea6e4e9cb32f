from itertools import combinations

import dask.array
import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from ipywidgets import IntSlider
from matplotlib.figure import Figure

from tests.widgets.driver import (
    assert_call_gives_result,
    choose,
    find,
    options,
    pick_covariates,
    picture,
    point,
    slide,
    words,
)
from varaccessor import datasets

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")


@pytest.fixture
def scan():
    values = 100 + np.random.default_rng(0).standard_normal((4, 5, 3, 40))
    coords = {"x": 2.0 * np.arange(4), "y": 10 + np.arange(5)}
    return xr.DataArray(values, coords, ("x", "y", "z", "time"), "signal")


@pytest.fixture
def maps(monkeypatch):
    """The Axes of each map that is saved."""
    saved = []

    def note(figure, *args, **kwargs):
        saved.extend(ax for ax in figure.axes if any(a.get_gid() == "cell" for a in ax.lines))

    monkeypatch.setattr(Figure, "savefig", note)
    return saved


@pytest.mark.parametrize("statistic", ["noise (sd)", "noise variance", "SNR"])
@pytest.mark.parametrize("method", ["auto", "tong_wang"])
def test_the_map_shows_the_result_of_its_call(scan, maps, statistic, method):
    data = scan.to_dataset()
    panel = data.diffvar.explore()
    choose(panel, statistic=statistic, map_method=method)
    assert_call_gives_result(panel, data)
    shown = maps[-1].collections[0].get_array()
    np.testing.assert_allclose(shown, panel.result.transpose("y", "x"))


def test_slices_and_axes_of_the_map_can_be_chosen(scan, maps):
    panel = scan.diffvar.explore()
    slide(panel, "slices", 2)
    xr.testing.assert_allclose(panel.result, np.sqrt(scan.isel(z=2).diffvar.gsj()))
    choose(panel, up="z")
    assert (maps[-1].get_xlabel(), maps[-1].get_ylabel()) == ("x", "z")
    assert ".isel(y=2)" in words(panel, "call")


def test_the_mark_the_number_and_the_band_are_of_one_cell(scan, maps):
    panel = scan.diffvar.explore()
    slide(panel, "cell", 3)
    slide(panel, "cell", 0, which=1)
    cell = scan.isel(x=3, y=0, z=1)
    (mark,) = maps[-1].lines
    assert mark.get_xydata().tolist() == [[6, 10]]
    assert f"marked cell{np.sqrt(cell.diffvar.gsj()).item():.4g}" in words(panel, "map-numbers")
    band = eval(words(panel, "other-calls"), {"data": scan})
    xr.testing.assert_allclose(band, cell.diffvar.variance_band())


def test_the_cells_plot_names_its_cell(scan, figures):
    slide(scan.diffvar.explore(), "cell", 3)
    assert figures[-1].get_suptitle() == "x = 6, y = 12, z = 1"


def test_a_zoom_outlives_a_new_slice_and_a_new_model_but_not_new_axes(scan, maps):
    panel = scan.diffvar.explore()
    whole = maps[-1].get_xlim()
    point(panel, "map", "drag", [0.3, 0.3], [0.6, 0.6])
    view = maps[-1].get_xlim(), maps[-1].get_ylim()
    assert np.ptp(view[0]) < 0.6 * np.ptp(whole)
    slide(panel, "slices", 0)
    choose(panel, outliers="drop")
    assert (maps[-1].get_xlim(), maps[-1].get_ylim()) == view
    choose(panel, up="z")
    assert maps[-1].get_xlim() == whole


def test_the_maps_of_labels_are_legible_and_in_the_order_of_the_year(maps):
    panel = datasets.synthetic_cube().diffvar.explore(by="time.season")
    assert [ax.get_title()[-3:] for ax in maps] == ["DJF", "MAM", "JJA", "SON"]
    choose(panel, by="time.month")
    figure = maps[-1].figure
    figure.draw_without_rendering()
    boxes = [ax.get_tightbbox() for ax in maps[-12:]]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize("theme", ["white", "#111111"])
def test_no_p_value_has_the_colour_of_land(scan, maps, theme):
    with matplotlib.rc_context({"axes.facecolor": theme}):
        choose(scan.diffvar.explore(), statistic="p-value of constant variance")
    mesh = maps[-1].collections[0]
    colors = mesh.to_rgba(np.array([0, 0.005, 0.03, 0.1, 1]))[:, :3]
    assert len(np.unique(colors, axis=0)) == 5
    assert np.ptp(colors, axis=1).min() > 0.25 > np.ptp(mesh.cmap.get_bad()[:3])


@pytest.fixture
def warming():
    """Only the first row of cells warms and follows the index. The last cell steps in 2005."""
    rng = np.random.default_rng(0)
    time = pd.date_range("2000", periods=120, freq="MS")
    values, index = rng.normal(size=(120, 2, 3)), rng.normal(size=120)
    values[:, 0] += (np.arange(120) / 12 + 2 * index)[:, None]
    values[60:, 1, 2] += 8
    cube = xr.DataArray(values, {"time": time}, ("time", "y", "x"), attrs={"units": "K"})
    return xr.Dataset({"t": cube, "enso": ("time", index)})


def stippled(ax):
    lines = [line for line in ax.lines if line.get_gid() == "stipple"]
    return {tuple(place) for line in lines for place in line.get_xydata().tolist()}


def test_the_map_of_the_slope_is_that_of_least_squares_with_its_unit(warming, maps):
    panel = warming.diffvar.explore()
    choose(panel, statistic="slope")
    assert_call_gives_result(panel, warming)
    slopes = np.polyfit(np.arange(120) / 12, warming["t"].to_numpy().reshape(120, -1), 1)[0]
    np.testing.assert_allclose(maps[-1].collections[0].get_array().ravel(), slopes)
    assert stippled(maps[-1]) == {(0, 0), (1, 0), (2, 0), (2, 1)}
    assert words(panel, "map-numbers").count("K per 1Y") == 3
    assert maps[-1].format_coord(0, 0).endswith("K per 1Y")


def test_the_maps_of_a_coefficient_and_of_a_step(warming, maps):
    panel = warming.diffvar.explore()
    assert "coefficient" not in options(panel, "statistic")
    pick_covariates(panel, "enso")
    choose(panel, statistic="coefficient")
    assert_call_gives_result(panel, warming)
    np.testing.assert_allclose(maps[-1].collections[0].get_array(), [[2] * 3, [0] * 3], atol=0.4)
    assert stippled(maps[-1]) == {(0, 0), (1, 0), (2, 0)}
    choose(panel, statistic="date of a step")
    assert_call_gives_result(panel, warming)
    years = maps[-1].collections[0].get_array()
    assert years.count() == 1 and years[1, 2] == 2005
    assert "2005-01-01" in words(panel, "map-numbers")


def test_moving_the_cell_changes_both_pictures_but_not_the_result(scan):
    panel = scan.diffvar.explore()
    result, pictures = panel.result, [picture(panel, tag) for tag in ("map", "cell-band")]
    slide(panel, "cell", 3)
    assert panel.result is result
    assert not {picture(panel, tag) for tag in ("map", "cell-band")} & set(pictures)


def test_of_a_dask_cube_only_the_slice_is_read_and_only_once(scan, no_pixels):
    read = []

    def spy(block, block_id=None):
        read.append(block_id[:3])
        return block

    chunks = dask.array.from_array(scan.to_numpy(), (1, 1, 1, -1))
    panel = scan.copy(data=chunks.map_blocks(spy, meta=np.empty((0,) * 4))).diffvar.explore()
    assert {z for *_, z in read} == {1}
    assert len(read) == 4 * 5
    read.clear()
    slide(panel, "cell", 3)
    choose(panel, noise="correlated")
    assert read == []


def test_it_opens_on_a_cell_with_data_and_says_when_one_has_none(no_pixels):
    cube = datasets.synthetic_cube().isel(lat=slice(6, 11), lon=slice(2, 8))
    panel = cube.diffvar.explore(group="time.month")
    assert find(panel, "cell-band")
    for which in range(2):
        slide(panel, "cell", 2, which=which)
    assert "There are no data in lat = " in words(panel, "cell-band-picture")
    assert "Error" not in words(panel, "messages")
    slide(panel, "cell", 0)
    assert words(panel, "cell-band-picture") == ""
    assert_call_gives_result(panel, cube)


def test_an_invalid_method_is_told_and_the_map_comes_back(scan, no_pixels):
    panel = scan.diffvar.explore()
    choose(panel, map_method="sample_variance")
    assert "replicate" in words(panel, "messages")
    assert panel.result is None and not find(panel, "map")
    choose(panel, group="z")
    assert_call_gives_result(panel, scan)
    assert find(panel, "map") and not find(panel, "slices", IntSlider)


def test_pooling_the_last_dimension_turns_the_profile_into_tabs(scan, no_pixels):
    data = scan.isel(y=0, z=0)
    panel = data.diffvar.explore()
    assert panel.result.dims == ("x",)
    choose(panel, group="x")
    assert find(panel, "estimate") and not find(panel, "map")
    assert_call_gives_result(panel, data)


def test_a_dataset_offers_its_measurements(scan, no_pixels):
    data = scan.to_dataset().assign(
        mean=scan.mean(["x", "y", "z"]), crs=0, note=("time", ["text"] * 40)
    )
    panel = data.diffvar.explore("time")
    assert options(panel, "value") == ["signal", "mean"]
    choose(panel, value="mean")
    assert_call_gives_result(panel, data)


def test_awkward_dimensions_stay_text(scan):
    data = scan.rename(x="$a^$", y="<b>y</b>", z="drop").assign_coords(drop=["<i>", "$b^$", "_"])
    panel = data.diffvar.explore()
    assert_call_gives_result(panel, data)
    assert words(panel, "messages") == ""
    assert all(name in words(panel, "position") for name in ("$a^$", "<b>y</b>", "$b^$"))


def test_arguments_that_do_not_fit_are_refused(scan):
    with pytest.raises(ValueError, match="Unknown by='w'"):
        scan.diffvar.explore(by="w")
    with pytest.raises(ValueError, match=r"Unknown dim='t'.*'time'"):
        scan.diffvar.explore("t")
    with pytest.raises(ValueError, match="no dimension"):
        scan[0, 0, 0, 0].diffvar.explore()
