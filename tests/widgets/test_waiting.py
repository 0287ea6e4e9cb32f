"""What the panel shows while it works, with an event loop as in a kernel."""

import asyncio
import threading
import weakref

import dask.array
import numpy as np
import pytest
import xarray as xr
from anywidget import AnyWidget
from varaccessor_widgets import maps

from tests.widgets.driver import (
    assert_call_gives_result,
    choose,
    find,
    point,
    press,
    slide,
    stale,
    words,
)
from varaccessor import datasets

pytestmark = [
    pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning"),
    pytest.mark.usefixtures("no_pixels"),
]
EVERYTHING = {"map", "map-numbers", "cell-band"}


@pytest.fixture
def cube():
    return datasets.synthetic_cube().isel(time=slice(48), lat=slice(2), lon=slice(3))


async def until(is_reached):
    async with asyncio.timeout(240):
        while not is_reached():
            await asyncio.sleep(0.01)


def is_ready(panel):
    return words(panel, "status") == "Ready"


def test_a_choice_outdates_at_once_exactly_what_depends_on_it():
    panel = datasets.nile().diffvar.explore()

    async def act():
        choose(panel, noise="correlated")
        assert stale(panel) == {"estimate", "data"}
        assert words(panel, "messages") == "" and not find(panel, "apply")
        choose(panel, noise="independent")
        await until(lambda: is_ready(panel))
        choose(panel, method="auto")
        await until(lambda: is_ready(panel))
        choose(panel, method="rice")
        assert stale(panel) == {"estimate", "variogram"}
        assert panel.result["method"] == "rice"
        assert not stale(panel) and is_ready(panel)

    asyncio.run(act())


def test_a_map_that_is_out_of_date_takes_no_click_and_gives_way_to_a_newer_choice(cube):
    panel = cube.diffvar.explore()

    async def act():
        choose(panel, noise="correlated")
        cell = words(panel, "other-calls")
        point(panel, "map", "click", [0.2, 0.2])
        assert stale(panel) == EVERYTHING and words(panel, "other-calls") == cell
        assert not any(pointer.live for pointer in find(panel, "picture", AnyWidget))
        choose(panel, noise="independent", statistic="noise variance")
        await until(lambda: is_ready(panel))

    asyncio.run(act())
    assert not stale(panel)
    assert panel.result.identical(cube.diffvar.gsj("time"))


def test_a_slow_read_can_be_stopped_and_then_reads_no_more(cube):
    gate, read = threading.Event(), []

    def wait(block, block_id=None):
        if block_id[0] == 1:
            read.append(block_id)
            gate.wait(240)
        return block

    data = cube.expand_dims(level=2).chunk(level=1, time=2)
    data = data.copy(data=data.data.map_blocks(wait, meta=np.empty((0,) * 4)))
    panel = data.diffvar.explore()

    async def act():
        slide(panel, "slices", 1)
        await until(lambda: read and words(panel, "status") == "Reading the data: 0%")
        press(panel, "stop")
        assert words(panel, "status") == "Stopped" and stale(panel) == EVERYTHING
        gate.set()
        await until(lambda: not any("varaccessor" in t.name for t in threading.enumerate()))
        assert len(read) < 24
        press(panel, "go-on")
        await until(lambda: is_ready(panel))

    with dask.config.set(scheduler="synchronous"):
        asyncio.run(act())
    assert_call_gives_result(panel, data)


@pytest.mark.slow
def test_a_cube_over_a_gigabyte_is_mapped_a_slab_at_a_time(monkeypatch):
    slabs, held = [], []

    def load(data, load=maps.load):
        slab = yield from load(data)
        if "time" in slab.dims:  # and not a block's result
            slabs.append(weakref.ref(slab.data))
            held.append(sum(one().nbytes for one in slabs if one() is not None))
        return slab

    monkeypatch.setattr(maps, "load", load)
    monkeypatch.setattr(maps, "_SLAB_BYTES", 2**26)
    series = np.random.default_rng(0).normal(size=1000)
    sd = np.linspace(1, 2, 360 * 380).reshape(360, 380)
    values = dask.array.from_array(sd[..., None], (10, -1, -1)) * series
    data = xr.DataArray(values, dims=("y", "x", "time"))
    assert data.nbytes > 2**30
    panel = data.diffvar.explore()
    assert len(slabs) > 16 and max(held) <= 2**26
    np.testing.assert_allclose(panel.result, sd * np.sqrt((np.diff(series, 2) ** 2).mean() / 6))
    assert not stale(panel) and "Error" not in words(panel, "messages")
