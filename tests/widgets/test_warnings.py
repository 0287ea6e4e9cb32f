"""The panel shows a warning wherever the work ran, and lets none out."""

from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from varaccessor_widgets import maps

from tests.widgets.driver import words
from varaccessor import DiffvarWarning

pytestmark = pytest.mark.usefixtures("no_pixels")


@pytest.fixture
def cube():
    """Two cells hold an infinity."""
    values = np.random.default_rng(0).normal(size=(40, 3, 4))
    values[5, 0, 0] = values[5, 2, 3] = np.inf
    return xr.DataArray(values, dims=("time", "y", "x"))


def assert_reading_warns_in_the_panel(cube, recwarn):
    lazy = cube.chunk(y=1).diffvar.detrend("time")
    assert "holds ±inf" in words(lazy.diffvar.explore("time"), "messages")
    assert not [one for one in recwarn if issubclass(one.category, DiffvarWarning)]


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_a_warning_from_a_dask_task(cube, scheduler, recwarn, monkeypatch):
    # As in an older dask, whose threads do not inherit context variables.
    name = "ContextAwareThreadPoolExecutor"
    monkeypatch.setattr(dask.threaded, name, ThreadPoolExecutor, raising=False)
    with dask.config.set(scheduler=scheduler):
        assert_reading_warns_in_the_panel(cube, recwarn)


@pytest.mark.slow
def test_a_warning_from_a_cluster(cube, recwarn):
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        assert_reading_warns_in_the_panel(cube, recwarn)


def test_a_map_made_in_blocks_does_not_give_one_blocks_count(cube, monkeypatch):
    assert "2 of 12 series" in words(cube.diffvar.explore("time"), "messages")
    monkeypatch.setattr(maps, "_QUICK_VALUES", 4 * 40)
    told = words(cube.diffvar.explore("time"), "messages")
    assert "to leave them out. This shows in parts of the map." in told and " of 4 " not in told
