"""How long the panel takes to redraw at n = 1,000, against saving the same figures alone;
and ``plot.band`` on a million points, against ``variance_band``.

Run ``python -m benchmarks.redraw``.
"""

import time
from collections.abc import Callable, Iterator
from io import BytesIO
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
import xarray as xr
from anywidget import AnyWidget
from ipywidgets import Box, Dropdown, IntSlider, Tab, ToggleButton
from matplotlib.figure import Figure

import varaccessor  # noqa: F401
from benchmarks import markdown

LENGTH, LONG = 1000, 1_000_000
REPEATS, LONG_REPEATS = 9, 2


def main() -> None:
    title = f"A redraw at n = {LENGTH:,}: CPU time, median of {REPEATS}"
    markdown.header(title, "Control", "Redraw, ms", "Saving alone, ms", "Ratio")
    for name, redraw, save in _measurements():
        markdown.row(name, f"{1000 * redraw:.0f}", f"{1000 * save:.0f}", f"{redraw / save:.2f}")

    title = f"A series of {LONG:,} points: CPU time, least of {LONG_REPEATS}"
    markdown.header(title, "variance_band, s", "plot.band, saved, s", "Ratio")
    series = _wavy(LONG).to_series()
    _save_band(series[:30_000])
    turns = [
        (_seconds(series.diffvar.variance_band), _seconds(_save_band, series))
        for _ in range(LONG_REPEATS)
    ]
    band, plot = np.min(turns, axis=0)
    markdown.row(f"{band:.1f}", f"{plot:.1f}", f"{plot / band:.2f}")


def _wavy(length: int, **cells: int) -> xr.DataArray:
    x = np.linspace(0, 1, length)
    noise = np.random.default_rng(0).standard_normal((*cells.values(), length))
    return xr.DataArray(np.sin(6 * x) + (0.2 + 0.3 * x) * noise, {"time": x}, (*cells, "time"))


def _save_band(series: Any) -> None:
    figure = Figure(layout="constrained")
    series.diffvar.plot.band(ax=figure.subplots())
    figure.savefig(BytesIO(), format="png")


def _measurements() -> Iterator[tuple[str, float, float]]:
    cube = _wavy(LENGTH, j=8, i=14)
    panel = cube[0, 0].to_series().diffvar.explore()
    tabs = _find(panel, "panel", Tab)
    _find(panel, "methods-fold", ToggleButton).value = True
    yield "estimate: method", *_time(_find(panel, "method", Dropdown), "label", "gsj", "auto")
    yield "estimate: level", *_time(_find(panel, "level", Dropdown), "label", "90%", "95%")
    _find(panel, "method", Dropdown).label = "tong_wang"
    yield "estimate: bandwidth", *_time(_find(panel, "bandwidth", IntSlider), "value", 5, 15)
    tabs.selected_index = 1
    yield "band: level", *_time(_find(panel, "band-level", Dropdown), "label", "90%", "95%")
    _find(panel, "band-method", Dropdown).label = "bootstrap"
    yield "band: bootstrap knots", *_time(_find(panel, "knots", IntSlider), "value", 8, 9)
    tabs.selected_index = 2
    yield "residuals: kind", *_time(_find(panel, "kind", Dropdown), "index", 1, 0)
    tabs.selected_index = 3
    yield "trend: level", *_time(_find(panel, "trend-level", Dropdown), "label", "90%", "95%")
    tabs.selected_index = 4
    yield "rolling: window", *_time(_find(panel, "window", IntSlider), "value", 50, 60)
    panel = cube.diffvar.explore()
    # A new cell each time, since the panel keeps the fits of the last few.
    across = _find(panel, "cell", IntSlider)
    yield "cube: cell", *_time_of(lambda turn: setattr(across, "value", turn))
    pointer = _find(_find(panel, "map-picture", Box), "pointer", AnyWidget)
    clicks = [{"kind": "click", "at": [0.15 + 0.05 * turn, 0.2]} for turn in range(REPEATS + 2)]
    yield "cube: a click", *_time_of(lambda turn: pointer._handle_custom_msg(clicks[turn], []))
    yield "cube: map", *_time(_find(panel, "statistic", Dropdown), "index", 2, 0)


def _time(control: Any, trait: str, *settings: Any) -> tuple[float, float]:
    return _time_of(lambda turn: setattr(control, trait, settings[turn % 2]))


def _time_of(act: Callable[[int], Any]) -> tuple[float, float]:
    """Median CPU seconds for an action, and then to save again whatever they saved."""
    redraws, saves = [], []
    for turn in range(REPEATS + 2):
        with patch.object(Figure, "savefig", autospec=True, side_effect=Figure.savefig) as spy:
            redraws.append(_seconds(act, turn))
        saved = [(call.args[0].savefig, call.kwargs) for call in spy.call_args_list]
        saves.append(sum(_seconds(save, BytesIO(), **options) for save, options in saved))
    return median(redraws[2:]), median(saves[2:])


def _seconds(work: Callable[..., Any], *args: Any, **kwargs: Any) -> float:
    start = time.process_time()
    work(*args, **kwargs)
    return time.process_time() - start


def _find(panel: Any, tag: str, kind: type) -> Any:
    box = next(widget for widget in _walk(panel) if f"diffvar-{tag}" in widget._dom_classes)
    return next(widget for widget in _walk(box) if isinstance(widget, kind))


def _walk(widget: Any) -> Iterator[Any]:
    yield widget
    for child in getattr(widget, "children", ()):
        yield from _walk(child)


if __name__ == "__main__":
    main()
