"""What redrawing and closing leave behind."""

import gc
import sys
import tracemalloc
import weakref

import matplotlib.pyplot as plt
import pytest
from ipywidgets import Widget

from tests.widgets.driver import choose, open_tab, picture, point, slide, walk
from varaccessor import datasets

pytestmark = pytest.mark.slow


def held():
    gc.collect()
    return sys.getallocatedblocks(), tracemalloc.get_traced_memory()[0]


def test_thirty_redraws_leave_no_figures_and_no_growth():
    panel, figures = datasets.nile().diffvar.explore(), plt.get_fignums()
    choose(panel, method="tong_wang")

    def growth(redraws):
        before = held()
        for turn in range(redraws):
            last = picture(panel, "variogram")
            slide(panel, "bandwidth", 5 + turn % 2)
            assert picture(panel, "variogram") != last
        del last
        return [now - then for now, then in zip(held(), before, strict=True)]

    growth(4)
    blocks, _ = growth(30)
    # Tracing is slow, so it follows a few more redraws. It sees a PNG kept, which is one block.
    tracemalloc.start()
    try:
        # A leak shows in every round; a cache that happens to be resized shows in one.
        size = min(growth(2)[1] for _ in range(3))
    finally:
        tracemalloc.stop()
    assert plt.get_fignums() == figures
    assert blocks < 3000, "one Axes kept is about 6,000 blocks"
    assert size < len(picture(panel, "variogram"))


@pytest.mark.parametrize("make", [datasets.synthetic_trials, datasets.synthetic_cube])
def test_closing_frees_the_widgets_and_the_data(make, no_pixels):
    def open_widgets():
        gc.collect()
        return sum(issubclass(type(o), Widget) and o.comm is not None for o in gc.get_objects())

    before, data = open_widgets(), make()
    data.diffvar.explore().close()
    reference = weakref.ref(data)
    del data
    assert open_widgets() == before
    assert reference() is None


@pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")
@pytest.mark.parametrize(
    ("title", "tag", "first", "then"),
    [
        ("Estimate", "variogram", {"method": "tong_wang"}, {"method": "gsj"}),
        ("Band", "band", {"band_level": "99%"}, {"band_method": "linear"}),
        ("Trend", "trend-band", {"trend_kind": "its rate"}, {"trend_kind": "trend"}),
    ],
)
def test_an_earlier_drawing_leaves_no_trace(mcycle, title, tag, first, then):
    panel = mcycle.diffvar.explore()
    open_tab(panel, title)
    choose(panel, **first)
    point(panel, tag, "drag", [0.3, 0.3], [0.6, 0.6])
    point(panel, tag, "reset", None)
    choose(panel, **then)
    reused, (page,) = picture(panel, tag), (w for w in walk(panel) if w.has_trait("dark"))
    for paper in ("#111111", ""):  # a change of theme starts from new Axes
        page.dark = paper
    assert picture(panel, tag) == reused
