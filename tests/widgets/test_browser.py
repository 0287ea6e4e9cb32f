"""The extension and both kinds of panel, in JupyterLab and Chromium."""

import os
import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.widgets.jupyter_lab import find_chromium, menu, notebook_page, run_cell
from varaccessor.datasets import synthetic_cube

pytestmark = pytest.mark.slow

SETUP = """%load_ext varaccessor
%load_ext varaccessor
import os, time
import dask, numpy as np
from varaccessor import datasets
from varaccessor_widgets import loading, maps
flow = datasets.nile()
cube = datasets.synthetic_cube()[:60].expand_dims(level=[850, 500]) * [[[[1]]], [[[3]]]]
odd = flow.rename_axis("$a^$ $b$").reset_index(name="<b>x</b>")
held = os.path.abspath("../held")

def wait(value=None):
    while os.path.exists(held):
        time.sleep(0.02)
    return value

slow = cube.chunk(level=1, lat=6)
slow = slow.copy(data=slow.data.map_blocks(wait, meta=np.empty((0,) * 4)))

def held_block(chosen, block, compute=maps.MapStatistic._block):
    while os.path.exists(held):
        time.sleep(0.02)
        yield 0.0
    return (yield from compute(chosen, block))

maps.MapStatistic._block = held_block"""
CLUSTER = """from distributed import Client
client = Client(processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None)
slow.diffvar.explore()"""
LARGE = """client.close()
loading.MOST_LOADED_BYTES, maps._SLAB_BYTES = slow.nbytes // 4, slow.nbytes // 4
slow.diffvar.explore()"""
CELLS = [SETUP, "%diffvar flow", "%diffvar", "%diffvar cube dim=time", "%diffvar slow"]
CELLS += [CLUSTER, LARGE]
HANDLE = ".noUi-handle, .ui-slider-handle"
CUBE_PARTS = ("map", "cell-band", "map-numbers")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("lab")


@pytest.fixture(scope="module")
def page(folder):
    if find_chromium() is None:
        required = os.environ.get("VARACCESSOR_REQUIRE_BROWSER") == "1"
        (pytest.fail if required else pytest.skip)("Chromium is not on PATH: install chromium.")
    with notebook_page(folder, CELLS) as page:
        run_cell(page, 0)
        yield page


class Screen:
    """The panel that one cell shows."""

    def __init__(self, page, number):
        self.page, self.cell = page, run_cell(page, number)

    def __getitem__(self, tag):
        return self.cell.locator(f".diffvar-{tag}")

    def choose(self, tag, label):
        self[tag].locator("select").select_option(label=label)

    def step_right(self, tag):
        self[tag].locator(HANDLE).first.press("ArrowRight")

    def wait_for(self, words, tag="call"):
        """The call changes when a redraw starts, and the status when it ends."""
        expect(self[tag]).to_contain_text(words)
        self.wait()

    def wait(self):
        expect(self["panel"]).not_to_have_class(re.compile("waiting"))
        expect(self["status"]).to_have_text("Ready")

    def assert_dimmed(self, *tags):
        for tag in tags:
            expect(self[tag]).to_have_css("opacity", "0.3")

    def pixels(self, tag):
        expect(self[tag]).to_be_visible()
        return self[tag].evaluate(
            """async image => {
                await image.decode();
                const canvas = document.createElement("canvas");
                [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
                canvas.getContext("2d").drawImage(image, 0, 0);
                return canvas.toDataURL();
            }"""
        )

    def point(self, tag, x, y):
        """The page's pixel at these shares of a picture's width and height."""
        surface = self[f"{tag}-picture"].locator(".diffvar-surface")
        surface.scroll_into_view_if_needed()
        box = surface.bounding_box()
        return box["x"] + x * box["width"], box["y"] + y * box["height"]

    def part(self, tag, name):
        return self[f"{tag}-picture"].locator(f".diffvar-{name}")

    def assert_every_control_is_named(self):
        tree = self["panel"].aria_snapshot()
        controls = re.findall(r"- (?:combobox|slider|textbox|button|checkbox|img)\b.*", tree)
        assert len(controls) > 4
        assert [line for line in controls if not re.match(r'- \w+ "', line)] == []

    def assert_nothing_is_clipped(self):
        assert self["panel"].evaluate("box => box.scrollWidth <= box.clientWidth + 1")


@contextmanager
def holding(folder):
    """While this lasts, no map is finished and no chunk is read."""
    (folder / "held").touch()
    try:
        yield
    finally:
        (folder / "held").unlink()


def test_panels_in_jupyterlab(page, folder):
    # One test, so that parallel workers do not each start a server.
    series = Screen(page, 1)
    check_series(series)
    check_hover_zoom_and_save(series)
    check_chooser(Screen(page, 2))
    with holding(folder):
        cube = Screen(page, 3)
        check_placeholders(cube)
    check_cube(cube)
    check_click(cube)
    check_while_computing(cube, folder, "Computing the map")
    check_interrupt(cube, folder)
    for number, task in ((4, "Reading the data"), (5, "Reading the data"), (6, "the ")):
        cube = Screen(page, number)
        check_while_computing(cube, folder, task)
    check_dark_theme(cube)
    check_restart(cube)


def check_placeholders(panel):
    expect(panel.part("map", "notice")).to_have_text("The map will appear here.")
    for tag in ("map", "cell-band"):
        assert panel.pixels(tag)  # which fails on an image that is broken
        expect(panel.part(tag, "save")).to_be_disabled()


def check_while_computing(panel, folder, task):
    """From a new slice until its map is drawn, nothing old passes for current."""
    panel.wait()
    mouse, before = panel.page.mouse, panel["map-numbers"].inner_text()
    key = "ArrowRight" if "level=0" in panel["call"].inner_text() else "ArrowLeft"
    panel["slices"].locator(HANDLE).focus()
    mouse.move(*panel.point("map", 0.3, 0.7))
    expect(panel.part("map", "tip")).to_be_visible()
    with holding(folder):
        panel.page.keyboard.press(key)
        expect(panel["status"]).to_contain_text(task)
        panel.assert_dimmed("map", "map-numbers")
        expect(panel.part("map", "tip")).to_be_hidden()
        expect(panel.part("map", "save")).to_be_disabled()
        if task != "Computing the map":  # in memory the cell does not wait for the map
            panel.assert_dimmed("cell-band")
            expect(panel.part("cell-band", "save")).to_be_disabled()
        cell = panel["other-calls"].inner_text()
        mouse.click(*panel.point("map", 0.6, 0.5))
    panel.wait()
    assert panel["other-calls"].inner_text() == cell
    assert panel["map-numbers"].inner_text() != before
    for tag in CUBE_PARTS:
        expect(panel[tag]).to_have_css("opacity", "1")
    expect(panel["error"]).to_have_count(0)


def check_interrupt(panel, folder):
    """The progress stays in view at the panel's foot, and the kernel's stop button stops it."""
    with holding(folder):
        panel.choose("statistic", "SNR")
        expect(panel["status"]).to_contain_text("Computing the map")
        panel["call"].evaluate("line => line.scrollIntoView({block: 'center'})")
        expect(panel["model-fold"]).not_to_be_in_viewport()
        expect(panel["status"]).to_be_in_viewport()
        menu(panel.page, "Kernel", "Interrupt Kernel")
        expect(panel["status"]).to_have_text("Stopped")
    panel.assert_dimmed("map")
    panel["go-on"].click()
    panel.wait_for("median SNR", "map-numbers")


def check_restart(panel):
    expect(panel["dead"]).to_be_hidden()
    menu(panel.page, "Kernel", "Restart Kernel…")
    panel.page.locator(".jp-Dialog .jp-mod-accept").click()
    expect(panel["dead"]).to_be_visible()
    expect(panel["status"]).to_be_hidden()
    panel.assert_dimmed("map")
    expect(panel.page.locator("#jp-main-statusbar")).to_contain_text("| Idle")
    expect(panel["dead"]).to_be_visible()


def check_series(panel):
    panel.wait_for('flow.diffvar.estimate("year")')
    panel["methods-fold"].click()
    panel.choose("method", "tong_wang")
    panel.wait_for('bandwidth="cbrt"')
    before = panel.pixels("variogram")
    expect(panel["estimate"]).not_to_contain_text("15,228")
    panel.step_right("bandwidth")
    panel.wait_for("bandwidth=5")
    expect(panel["estimate"]).to_contain_text("15,228")
    assert panel.pixels("variogram") != before
    panel.assert_nothing_is_clipped()

    panel.choose("method", "sample_variance")
    expect(panel["error"]).to_contain_text("replicate")
    expect(panel["variogram"]).to_be_hidden()
    panel.choose("method", "gsj")
    panel.wait_for('method="gsj"')
    expect(panel["estimate"]).to_contain_text("13,206")
    expect(panel["error"]).to_have_count(0)

    panel.cell.get_by_text("Band", exact=True).click()
    panel.wait_for("variance_band")
    expect(panel["pvalue"]).to_contain_text("p = ")


def check_hover_zoom_and_save(panel):
    mouse = panel.page.mouse
    panel["apply"].first.click()
    panel.wait_for('noise="correlated"')
    panel.cell.get_by_text("Trend", exact=True).click()
    panel.wait_for("trend_band")
    panel.assert_every_control_is_named()
    whole = panel["trend-band"].get_attribute("src")
    mouse.move(*panel.point("trend-band", 0.5, 0.5))
    expect(panel.part("trend-band", "tip")).to_contain_text(re.compile(r"19[12]\d"))

    mouse.down()
    mouse.move(*panel.point("trend-band", 0.7, 0.5), steps=3)
    mouse.up()
    expect(panel.part("trend-band", "reset")).to_be_visible()
    expect(panel["trend-band"]).not_to_have_attribute("src", whole)
    panel.wait()
    mouse.move(*panel.point("trend-band", 0.2, 0.5))
    expect(panel.part("trend-band", "tip")).to_contain_text(re.compile(r"19[12]\d"))
    panel.part("trend-band", "reset").click()
    expect(panel.part("trend-band", "reset")).to_be_hidden()

    with panel.page.expect_download() as download:
        panel.part("trend-band", "save").click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")


def check_click(panel):
    """The cell that the pointer reads is the one that a click chooses."""
    panel.wait()
    panel.assert_every_control_is_named()
    before, place = panel["other-calls"].inner_text(), panel.point("map", 0.7, 0.3)
    panel.page.mouse.move(*place)
    expect(panel.part("map", "tip")).to_contain_text("lon")
    read = panel.part("map", "tip").inner_text()
    panel.page.mouse.click(*place)
    expect(panel["other-calls"]).not_to_have_text(before)
    chosen = dict(re.findall(r"(lat|lon)=(\d+)", panel["other-calls"].inner_text()))
    for name, position in chosen.items():
        assert f"{float(synthetic_cube()[name][int(position)]):g}" in read
    assert len(chosen) == 2


def check_dark_theme(panel):
    page, before = panel.page, panel["map"].get_attribute("src")
    menu(page, "Settings", "Theme", "JupyterLab Dark")
    expect(panel["map"]).not_to_have_attribute("src", before)


def check_cube(panel):
    panel.wait_for("cube.isel(level=0)")
    for control, words, line in (("cell", "lon=9", "other-calls"), ("slices", "level=1", "call")):
        before = panel.pixels("map"), panel.pixels("cell-band"), panel["map-numbers"].inner_text()
        panel.step_right(control)
        panel.wait_for(words, line)
        after = panel.pixels("map"), panel.pixels("cell-band"), panel["map-numbers"].inner_text()
        assert not set(before) & set(after)
    panel.assert_nothing_is_clipped()


def check_chooser(panel):
    panel.choose("variable", "odd: DataFrame, 100 × 2")
    panel.wait_for("odd.diffvar.estimate(")
    panel.choose("dim", "$a^$ $b$")
    panel.choose("value", "<b>x</b>")
    panel.wait_for('odd.diffvar.estimate("$a^$ $b$", value="<b>x</b>")')
    expect(panel["call"].locator("b, mjx-container, .MathJax")).to_have_count(0)
