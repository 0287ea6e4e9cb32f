import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

from tests.plotting.reading import drawn, render
from varaccessor import datasets


@pytest.fixture
def cube():
    return datasets.synthetic_cube()


def gsj(values):
    return (np.diff(values, 2, axis=0) ** 2).mean(axis=0) / 6


def image(ax):
    return np.ma.filled(ax.collections[0].get_array(), np.nan)


@pytest.mark.parametrize(
    ("statistic", "formula", "label"),
    [
        ("sd", lambda y: np.sqrt(gsj(y)), "noise standard deviation [K]"),
        ("variance", gsj, "noise variance [K²]"),
        ("snr", lambda y: y.mean(axis=0) / np.sqrt(gsj(y)), "SNR"),
    ],
)
@pytest.mark.filterwarnings("ignore:The series has a cycle")  # snr checks its model
def test_the_image_and_its_colour_bar(cube, ax, statistic, formula, label):
    assert cube.diffvar.plot.map(statistic=statistic, ax=ax) is ax
    assert_allclose(image(ax), formula(cube.to_numpy()))
    assert ax.collections[0].colorbar.ax.get_ylabel() == label
    assert ax.get_title("left") == "synthetic temperature"


def test_cells_are_centred_on_their_coordinates_even_if_these_descend(cube, ax):
    cube = cube.isel(lat=slice(None, None, -1))
    cube.to_dataset().chunk(lat=4).diffvar.plot.map(statistic="variance", ax=ax)
    corners = ax.collections[0].get_coordinates()
    centres = (corners[:-1, :-1] + corners[1:, 1:]) / 2
    assert_allclose(centres, np.stack(np.meshgrid(cube["lon"], cube["lat"]), -1), atol=1e-9)
    assert_allclose(image(ax), gsj(cube.to_numpy()))


@pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")
@pytest.mark.parametrize("options", [{"method": "auto"}, {"method": "hkt", "order": 3}], ids=str)
def test_any_estimator_makes_the_map(cube, ax, options):
    cube.to_dataset().diffvar.plot.map(group="time.month", ax=ax, **options)
    assert_allclose(image(ax), cube.diffvar.estimate(group="time.month", **options)["sd"])


def test_one_wild_cell_does_not_wash_out_the_colours(cube, ax):
    cube = cube.fillna(cube.isel(lat=0, drop=True))
    cube[:, 0, 0] *= 1000
    cube.diffvar.plot.map(ax=ax)
    assert ax.collections[0].get_clim()[1] < 2


def test_one_dimension_gives_a_profile(cube, ax):
    cube.isel(lon=0).diffvar.plot.map(statistic="variance", ax=ax)
    assert_allclose(ax.lines[0].get_data(), [cube["lat"], gsj(cube[..., 0].to_numpy())])


@pytest.mark.parametrize("method", ["gsj", "auto"])
def test_in_pandas_the_by_labels_and_the_columns_are_the_dimensions(ax, method):
    trials = datasets.synthetic_trials().assign(double=lambda d: 2 * d["response"])
    trials.diffvar.plot.map("day", group="subject", by="arm", method=method, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["control", "treated"]
    assert {"response", "double"} <= set(render(ax))
    assert_allclose(image(ax), [[1, 2], [2, 4]], rtol=0.15)


def test_what_cannot_be_mapped_is_refused_with_the_fix(cube):
    with pytest.raises(ValueError, match=r"3 remain.*\.isel\(lon=0\)"):
        cube.expand_dims(level=2).diffvar.plot.map()
    with pytest.raises(ValueError, match=r"nothing to map.*plot\.band"):
        datasets.nile().diffvar.plot.map()
    with pytest.raises(ValueError, match=r"one variable.*value="):
        cube.to_dataset().assign(other=cube).diffvar.plot.map()
    with pytest.raises(ValueError, match=r"statistic.*'snr'"):
        cube.diffvar.plot.map(statistic="mean")
    with pytest.raises(ValueError, match=r"method.*'gsj'"):
        cube.diffvar.plot.map(method="explore")


@pytest.fixture
def warming():
    values = np.random.default_rng(0).normal(size=(60, 5, 6))
    values += np.arange(60)[:, None, None] * np.linspace(0, 0.04, 30).reshape(5, 6)
    values[:, 0, 0] = np.nan
    time = xr.date_range("1960", periods=60, freq="YS")
    return xr.DataArray(values, {"time": time}, ("time", "y", "x"), "t", {"units": "K"})


@pytest.mark.parametrize("model", [{}, {"noise": "independent"}], ids=str)
def test_the_slope_is_stippled_where_benjamini_and_hochberg_find_it(warming, ax, model):
    warming.diffvar.plot.map(statistic="slope", per="10Y", fdr=0.05, ax=ax, **model)
    record = warming.diffvar.slope(per="10Y", **model)
    assert_allclose(image(ax), record["slope"])
    pvalues = record["pvalue"].to_series().dropna()
    found = pvalues.index[false_discovery_control(pvalues) <= 0.05]
    dots = {(y, x) for line in drawn(ax, "stipple") for x, y in line.get_xydata()}
    assert dots == set(found) and 0 < len(found) < (pvalues < 0.1).sum()
    low, high = ax.collections[0].get_clim()
    assert low == -high
    assert ax.collections[0].colorbar.ax.get_ylabel() == "slope [K per 10Y]"


def test_a_profile_of_slopes_in_pandas(warming, ax):
    frame = warming.isel(x=5).to_pandas()
    frame.diffvar.plot.map(statistic="slope", per="1Y", noise="independent", fdr=0.01, ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), np.polyfit(np.arange(60), frame, 1)[0])
    assert 4 in drawn(ax, "stipple")[0].get_xdata()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fdr": 0.05}, "are for slopes"),
        ({"per": "1Y"}, "are for slopes"),
        ({"statistic": "slope", "fdr": 5}, "fdr=5 is out of range"),
        ({"statistic": "slope", "method": "rice"}, "Leave it out"),
    ],
)
def test_no_argument_of_a_map_is_ignored(warming, options, words):
    with pytest.raises(ValueError, match=words):
        warming.diffvar.plot.map(**options)
