import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.plotting.reading import render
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
