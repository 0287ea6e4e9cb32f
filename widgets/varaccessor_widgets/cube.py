"""A cube's page: the map of one slice, beside the series and band of one cell."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd
from matplotlib.patheffects import withStroke

from varaccessor.plotting.image import draw_panels, draw_side_by_side
from varaccessor.plotting.keywords import Keywords
from varaccessor.plotting.panels import check_panel_count
from varaccessor.plotting.readout import Reading, Readout
from varaccessor_widgets import markup
from varaccessor_widgets.calls import Call, Selection
from varaccessor_widgets.controls import Changed, Choice, Position, row, show, tagged
from varaccessor_widgets.maps import (
    MODELS_OWN,
    OF_AN_ESTIMATOR,
    STATISTICS,
    MapJob,
    colors_of,
    map_call,
    quantity_of,
)
from varaccessor_widgets.picture import Picture
from varaccessor_widgets.status import Outcome, Status, Step
from varaccessor_widgets.tabs import two_rows
from varaccessor_widgets.view import ESTIMATORS, View, describe_test

_SIZE = 4.9, 4.2
_COMPUTING = "Computing the map"
_ACROSS, _UP = ("x", "lon", "longitude", "i"), ("y", "lat", "latitude", "j")
_NO_DATA = "There is no data here. Click another cell, or move the sliders."


class CubeView(View):
    method: Choice

    def __init__(self, data: Any, status: Status, changed: Changed) -> None:
        self._status, self._changed = status, changed
        self._statistic = Choice("map", changed, "statistic").offer(STATISTICS, STATISTICS.values())
        self.method = Choice("method", changed, "map-method").offer(ESTIMATORS).start_at("gsj")
        self._across, self._up = Choice("across", changed), Choice("up", changed)
        self._positions = {
            dim: Position(dim, data[dim].to_index(), self._moved) for dim in data.dims
        }
        self._slices, self._cell = tagged(row([]), "slices"), tagged(row([]), "cell")
        self._map = Picture("map", "map", status, _SIZE)
        self._map.on_click = self._click
        self._band = Picture("cell-band", "marked cell", status, _SIZE)
        self._map_step = Step("Drawing the map", status, self._map.widget)
        self._mark_step = Step("Marking the cell", status, self._map.widget)
        self._cell_step = Step("Fitting the cell", status, self._band.widget)
        self._cell_step.context = "In the marked cell: "
        self._cell_name = tagged(widgets.HTML("<b>cell</b>&emsp;"), "name")
        self._numbers = tagged(widgets.HTML(), "map-numbers")
        controls = (self._statistic, self.method, self._across, self._up)
        self.widget = widgets.VBox(
            [
                row([*(control.widget for control in controls), self._slices]),
                self._cell,
                self._numbers,
                row([self._map.widget, self._band.widget], "flex-start"),
            ]
        )
        self._shown: list[Hashable] = []
        self._marks: list[Any] = []
        self._job: tuple[Hashable, MapJob] | None = None
        self._placed = self._clicking = False

    @property
    def sliders(self) -> list[Any]:
        """Every slider, as some are not on the page."""
        return [self._cell_name, *(position.widget for position in self._positions.values())]

    def call(self, selection: Selection) -> Call:
        self._arrange(list(selection.cells))
        model_decides = selection.changes_model and self.method.value in MODELS_OWN
        show(self.method.widget, self._statistic.value in OF_AN_ESTIMATOR and not model_decides)
        return map_call(self._plane(selection), self._statistic.value, self.method.value)

    def render(self, selection: Selection, call: Call) -> Any:
        plane, key = self._plane(selection), (call.text, *self._shown, self._status.dark)
        outcome = self._compute(plane, call)
        self._map.mark_stale(outcome is None)
        if outcome is None:
            self._numbers.value = ""
            return None
        self._status.tell(outcome)
        result = outcome.value
        values = None
        if outcome.error is None:
            values = self._map_step.run(key, lambda: self._draw_map(plane, result))
        for widget in (self._numbers, self._cell, self._map.widget):
            show(widget, values is not None)
        if values is None:
            self.footnote = ""
            self._cell_step.skip()
            return None
        self._place_cell(values[0])
        where = tuple(self._positions[dim].slider.value for dim in self._shown)
        self._mark_step.run((key, where), lambda: self._mark(where))
        cell = selection.isel({d: self._positions[d].slider.value for d in selection.cells})
        cell = replace(cell, axes={name: v for name, v in cell.axes.items() if name != "by"})
        is_trend = self._statistic.value == "rate"
        self.footnote = cell.modelled("trend_band" if is_trend else "variance_band").text
        test = self._cell_step.run(
            (self.footnote, key[-1]), lambda: self._draw_cell(cell, is_trend)
        )
        self._numbers.value = markup.cards([*self._describe(values, where), *(test or [])])
        return result

    def _compute(self, plane: Selection, call: Call) -> Outcome | None:
        """None while the map is unfinished. A map of another call is given up."""
        if self._job is None or self._job[0] != call.text:
            job = MapJob(plane, self._shown, self._statistic.value, self.method.value)
            self._job = call.text, job
        job, status = self._job[1], self._status
        if job.outcome is None:
            with status.working(_COMPUTING) if not job.share else nullcontext():
                job.advance(status.patience, partial(status.advance, _COMPUTING))
        if job.outcome is None:
            status.unfinished = _COMPUTING, job.share
        elif job.outcome.error is not None:
            self._job = None
        return job.outcome

    def _moved(self) -> None:
        if not self._clicking:
            self._changed()

    def _click(self, reading: Reading) -> None:
        if len(reading.index) == len(self._shown):
            self._clicking = True
            for dim, position in zip(self._shown, reading.index, strict=True):
                self._positions[dim].slider.value = position
            self._clicking = False
            self._changed()

    def _arrange(self, dims: list[Hashable]) -> None:
        """Two dimensions make the map, and each of the others gets a slider."""
        self._across.offer(_likeliest_first(dims, _ACROSS))
        rest = [dim for dim in dims if dim != self._across.value]
        self._up.offer(_likeliest_first(rest, _UP))
        show(self._across.widget, len(dims) > 2)
        self._shown = [self._up.value, self._across.value] if rest else dims
        self._slices.children = [self._positions[d].widget for d in dims if d not in self._shown]
        sliders = [self._positions[dim].widget for dim in reversed(self._shown)]
        self._cell.children = [self._cell_name, *sliders]

    def _plane(self, selection: Selection) -> Selection:
        hidden = [dim for dim in selection.cells if dim not in self._shown]
        return selection.isel({dim: self._positions[dim].slider.value for dim in hidden})

    def _draw_map(self, plane: Selection, result: Any) -> np.ndarray:
        """One map, or one for each ``by`` label. Gives their values, label by label."""
        statistic, self._marks = self._statistic.value, []
        labels = [dim for dim in result.dims if dim not in self._shown]
        grid = result.transpose(*labels, *self._shown)
        places = list(np.ndindex(grid.shape[: len(labels)]))
        check_panel_count(len(places))
        colors = colors_of(statistic) if len(self._shown) == 2 else {}
        quantity, keywords = quantity_of(plane, statistic), Keywords(marks=colors)
        with self._map.drawing() as figure:
            if labels:
                columns = int(np.ceil(np.sqrt(len(places) * 0.75)))
                shape = -(-len(places) // columns), columns
                axes = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
                draw_side_by_side(axes, [grid[at] for at in places], labels, quantity, keywords)
            else:
                draw_panels({figure.subplots(): grid}, quantity, keywords)
        return grid.to_numpy().reshape(len(places), *grid.shape[len(labels) :])

    def _place_cell(self, values: np.ndarray) -> None:
        """Start on the cell with an answer that is nearest the middle."""
        answered = np.argwhere(np.isfinite(values))
        if self._placed or not answered.size:
            return
        distances = (((answered + 0.5) / values.shape - 0.5) ** 2).sum(axis=1)
        for dim, position in zip(self._shown, answered[distances.argmin()], strict=True):
            self._positions[dim].slider.value = int(position)
        self._placed = True

    def _mark(self, where: tuple[int, ...]) -> None:
        while self._marks:
            self._marks.pop().remove()
        # Black on white shows against every colour of the map.
        look: dict[str, Any] = {
            "color": "black",
            "path_effects": [withStroke(linewidth=3.5, foreground="white")],
        }
        look |= {"ms": 12, "mfc": "none", "mew": 1.6, "scalex": False, "scaley": False}
        axes: list[Any] = self._map.figure.axes
        for ax in (ax for ax in axes if isinstance(ax.format_coord, Readout)):
            cells = ax.format_coord.layers[0]
            self._marks += ax.plot(cells.x[where], cells.y[where], "o", gid="cell", **look)
        self._map.publish()

    def _draw_cell(self, cell: Selection, is_trend: bool) -> list[tuple[str, str]]:
        value = cell.axes.get("value")
        names = (cell.dim, cell.axes.get("group"))
        roles = [name for name in names if name in getattr(cell.data, "data_vars", ())]
        data = cell.data if value is None else cell.data[[value, *roles]]
        cell = replace(cell, data=data.compute())
        if cell.array.isnull().all():
            raise ValueError(_NO_DATA)
        with self._band.drawing() as figure:
            axes = figure.subplots() if is_trend else two_rows(figure)
            drawn = cell.plot("trend" if is_trend else "band", ax=axes, **cell.model)
        self._band.publish()
        if is_trend:
            return []
        numbers = Readout.of(drawn).layers[0].numbers
        band = pd.DataFrame(numbers).rename(columns={"σ²": "variance"})
        return describe_test(cell.modelled("homoscedasticity_test").run(), band)

    def _describe(self, values: np.ndarray, where: tuple[int, ...]) -> list[tuple[str, str]]:
        name, finite = STATISTICS[self._statistic.value], values[np.isfinite(values)]
        low, middle, high = np.quantile(finite, [0, 0.5, 1]) if finite.size else [np.nan] * 3
        here = np.array([one[where] for one in values])
        marked = dict.fromkeys(map(markup.number, (np.fmin.reduce(here), np.fmax.reduce(here))))
        return [
            (f"median {name}", markup.number(middle)),
            (f"range over {finite.size:,} cells", f"{markup.number(low)} to {markup.number(high)}"),
            ("at the marked cell", " to ".join(marked)),
        ]


def _likeliest_first(dims: list[Hashable], names: tuple[str, ...]) -> list[Hashable]:
    """By name, and else the last dimension first, as xarray draws them."""
    return sorted(dims, key=lambda dim: (str(dim).lower() not in names, -dims.index(dim)))
