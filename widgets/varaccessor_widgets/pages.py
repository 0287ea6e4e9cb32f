"""The pages that take the place of the tabs where there are many series."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from math import ceil
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd
from matplotlib.patheffects import withStroke

from varaccessor.engine.collecting import collecting
from varaccessor.plotting import style
from varaccessor.plotting.curves import BandPlot, RollingPlot, TrendPlot
from varaccessor.plotting.marks import draw_change_points
from varaccessor.plotting.noise_map import draw_panels, draw_side_by_side
from varaccessor.plotting.panels import Keywords, check_panel_count
from varaccessor.plotting.readout import NearestPoint, Readout
from varaccessor.plotting.traces import Trace, as_record, key_text, varying
from varaccessor_widgets import markup
from varaccessor_widgets.board import Board, Job, Output, WorkPlan
from varaccessor_widgets.calls import Selection, ShownCall, plain
from varaccessor_widgets.controls import Choice, DimSlider
from varaccessor_widgets.loading import Loader
from varaccessor_widgets.maps import STATISTICS, MapStatistic, MapValues
from varaccessor_widgets.markup import column, row, show, tagged
from varaccessor_widgets.outputs import WIDTH, NothingToDraw, Numbers, Picture
from varaccessor_widgets.tabs import ESTIMATORS, View

_SIZE = WIDTH / 2, 3.4
_ACROSS, _UP = ("x", "lon", "longitude", "i"), ("y", "lat", "latitude", "j")
_NO_DATA = "There are no data in {}. Click another cell, or move the sliders."
_VIEWS = {"variance_band": "band", "trend_band": "trend", "rolling_variance": "rolling noise"}
_PAGE, _MOST_COLUMNS, _MOST_LABELS = 12, 4, 10_000


class CubeView(View):
    """The map of one slice, beside the series of one cell."""

    def __init__(self, board: Board, data: Any) -> None:
        self._changed = changed = board.changed
        self._statistic = Choice("map", changed, "statistic")
        self._method = Choice("method", changed, "map-method", ESTIMATORS).start_at("gsj")
        self._term = Choice("term", changed)
        self._across, self._up = Choice("across", changed), Choice("up", changed)
        self.controls = {"method": self._method}
        self._positions = {d: DimSlider(d, data[d].to_index(), changed) for d in data.dims}
        self._slices, self._cell = tagged(row(), "slices"), tagged(row(), "cell")
        self._cell_name = tagged(widgets.HTML("<b>cell</b>&emsp;"), "name")
        self._plane_data, self._cell_data = Loader(), Loader()
        self._result, self._cells = Output(), Output()
        self._numbers = Numbers("map-numbers")
        self._map = Picture("map", "map", board, _SIZE)
        self._map.on_click = self._click
        self._band = Picture("cell-band", "marked cell", board, _SIZE)
        controls = (self._statistic, self._term, self._method, self._across, self._up)
        pictures = row(self._map, self._band, align="flex-start")
        self.widget = column(row(*controls, self._slices, self._cell), self._numbers, pictures)
        self._shown: list[Hashable] = []
        self._marks: list[Any] = []
        self._is_placed = False
        """Whether the mark has been put on a cell with data."""

    @property
    def sliders(self) -> list[Any]:
        """Every slider, as some are not on the page."""
        return [self._cell_name, *(position.widget for position in self._positions.values())]

    def plan(self, selection: Selection) -> WorkPlan:
        chosen = self._arrange(selection)
        hidden = [dim for dim in selection.cells if dim not in self._shown]
        plane, loading = self._plane_data.of(selection.isel(self._where(hidden)))
        call = chosen.call(plane)
        result = chosen.job(self._result, plane, self._shown)
        term = self._term.value if chosen.statistic == "coefficient" else None
        key, where = (call.text, *self._shown, term), tuple(self._where(self._shown).values())
        read = partial(self._read, plane, chosen)
        figures = ShownCall(call.text, lambda: self._cells.value)
        mapping = [
            result,
            Job(self._cells, key, result.task, read, replans=True),
            self._map.job(key, self._draw_map, mark=(where, partial(self._mark, where))),
            self._numbers.job(result.task, figures, partial(self._describe, where), (key, where)),
        ]
        calls, cell = self._plan_cell(selection, plane, chosen, is_held=bool(loading))
        # A slow map must not keep the cell waiting, unless the map is to choose the cell.
        is_map_first = self._result.holds(call.text) or not self._is_placed
        jobs = [*loading, *(mapping + cell if is_map_first else cell + mapping)]
        pooled = "The cell's plot shows all its labels together." * ("by" in selection.axes)
        remark = f"{chosen.remark(plane)} {pooled}".strip()
        return WorkPlan([call.text, *calls], result, jobs, remark)

    def _plan_cell(
        self, selection: Selection, plane: Selection, chosen: MapStatistic, is_held: bool
    ) -> tuple[list[str], list[Job]]:
        where = self._where(self._shown)
        axes = {name: given for name, given in plane.axes.items() if name != "by"}
        cell = replace(plane, axes=axes, model=chosen.cell_model(plane)).isel(where)
        # A slice that is too large to hold leaves the cell to be read by itself.
        cell, loading = (cell, []) if is_held else self._cell_data.of(cell)
        name = ", ".join(f"{dim} = {self._positions[dim].label}" for dim in selection.cells)
        is_slope = chosen.statistic == "slope"
        curve = cell.fit.then("trend_band" if is_slope else "variance_band")
        steps = cell.change_points(max_count=1) if chosen.statistic == "step" else None

        def paint(figure: Any) -> None:
            if cell.array.isnull().all():
                raise NothingToDraw(_NO_DATA.format(name))
            plot: Any = TrendPlot() if is_slope else BandPlot()
            trace, rows = cell.fitted_trace(), 1 if is_slope else 2
            plot.draw_traces([trace], figure.blank(plane.subject, rows, sharex=True))
            if steps is not None:
                draw_change_points(figure.axes[0], steps.run())
            figure.suptitle(name, fontsize="medium", **style.LITERAL)

        calls = [curve.text if steps is None else steps.text]
        jobs = [*loading, self._band.job((curve.text, *calls), paint)]
        return calls, [replace(job, prefix="In the marked cell: ") for job in jobs]

    def _where(self, dims: list[Hashable]) -> dict[Hashable, int]:
        return {dim: self._positions[dim].value for dim in dims}

    def _click(self, point: NearestPoint) -> None:
        if len(point.index) == len(self._shown):
            self._move_to(point.index)
            self._changed()

    def _move_to(self, where: Any) -> None:
        for dim, position in zip(self._shown, where, strict=True):
            self._positions[dim].start_at(int(position))

    def _arrange(self, selection: Selection) -> MapStatistic:
        """Two dimensions make the map, and each of the others gets a slider."""
        dims, model = list(selection.cells), selection.model
        self._across.offer(_likeliest_first(dims, _ACROSS))
        rest = [dim for dim in dims if dim != self._across.value]
        self._up.offer(_likeliest_first(rest, _UP))
        show(self._across.widget, len(dims) > 2)
        self._shown = [self._up.value, self._across.value] if rest else dims
        self._slices.children = [self._positions[d].widget for d in dims if d not in self._shown]
        sliders = [self._positions[dim].widget for dim in reversed(self._shown)]
        self._cell.children = [self._cell_name, *sliders]
        # Each cell's own breaks would make each cell's terms differ.
        has_terms = model.get("breaks") != "auto" and model.keys() & {"covariates", "breaks"}
        offered = {k: v for k, v in STATISTICS.items() if has_terms or k != "coefficient"}
        chosen = MapStatistic(self._statistic.offer(offered).value, self._method.value)
        show(self._method.widget, chosen.uses_method(selection))
        show(self._term.widget, chosen.statistic == "coefficient" and len(self._term.values) > 1)
        self._map.resize((WIDTH, 3.6) if "by" in selection.axes else _SIZE)
        return chosen

    def _read(self, plane: Selection, chosen: MapStatistic) -> MapValues:
        result = self._result.value
        if chosen.statistic == "coefficient":
            self._term.offer(result["term"].to_numpy().tolist())
        cells = chosen.read(plane, result, self._term.value)
        cells = replace(cells, grid=cells.grid.transpose(..., *self._shown))
        answered = np.argwhere(np.isfinite(self._maps(cells)).any(axis=0))
        if answered.size and not self._is_placed:  # on the answer that is nearest the middle
            middle = (answered + 0.5) / cells.grid.shape[-len(self._shown) :] - 0.5
            self._move_to(answered[(middle**2).sum(axis=1).argmin()])
        self._is_placed = True
        return cells

    def _maps(self, cells: MapValues) -> np.ndarray:
        """The values of one map, or of one for each ``by`` label."""
        return cells.grid.to_numpy().reshape(-1, *cells.grid.shape[-len(self._shown) :])

    def _draw_map(self, figure: Any) -> None:
        cells, self._marks = self._cells.value, []
        grid, labels = cells.grid, list(cells.grid.dims[: -len(self._shown)])
        keywords = Keywords(dict(cells.colors) if len(self._shown) == 2 else {})
        if not labels:
            draw_panels({figure.blank(None): grid}, cells.quantity, keywords)
            return
        check_panel_count(count := len(self._maps(cells)))
        rows = ceil(count / (4 if count <= 16 else 8))
        axes = figure.blank_grid(count, rows, 1.6 if rows < 3 else 1.25)
        draw_side_by_side(axes, grid, labels, cells.quantity, keywords)
        # One name for each side: those of small panels would run into one another.
        look: dict[str, Any] = {"fontsize": "medium", **style.LITERAL}
        figure.supxlabel(axes[-1, 0].get_xlabel(), **look)
        figure.supylabel(axes[-1, 0].get_ylabel(), **look)
        for ax in axes.flat:
            ax.set(xlabel="", ylabel="")

    def _mark(self, where: tuple[int, ...], figure: Any) -> None:
        while self._marks:
            self._marks.pop().remove()
        # Black on white shows against every colour of the map.
        outline = withStroke(linewidth=3.5, foreground="white")
        look: dict[str, Any] = {"color": "black", "path_effects": [outline]}
        look |= {"ms": 12, "mfc": "none", "mew": 1.6, "scalex": False, "scaley": False}
        for readout in Readout.all_of(figure):
            ax, cells = readout.ax, readout.layers[0]
            self._marks += ax.plot(cells.x[where], cells.y[where], "o", gid="cell", **look)

    def _describe(self, where: tuple[int, ...], cells: MapValues) -> str:
        def span(values: np.ndarray) -> str:
            low, high = (end.reduce(values, initial=np.nan) for end in (np.fmin, np.fmax))
            return f"{cells.words(low, units=False)} to " * bool(low < high) + cells.words(high)

        maps = self._maps(cells)
        finite = maps[np.isfinite(maps)]
        method: Any = "linear" if cells.labels is None else "lower"
        middle = np.quantile(finite, 0.5, method=method) if finite.size else np.nan
        return markup.cards(
            (f"median {cells.quantity.name}", cells.words(middle)),
            (f"range over {finite.size:,} cells", span(finite)),
            ("at the marked cell", span(np.array([one[where] for one in maps]))),
        )


def _likeliest_first(dims: list[Hashable], names: tuple[str, ...]) -> list[Hashable]:
    """By name, and else the last dimension first, as xarray draws them."""
    return sorted(dims, key=lambda dim: (str(dim).lower() not in names, -dims.index(dim)))


class SideBySide(View):
    """Several ``by`` labels at once: a small picture for each, on one scale."""

    def __init__(self, board: Board) -> None:
        self._view = Choice("view", board.changed, values=_VIEWS)
        self._page = Choice("labels", board.changed, "page", [0])
        self._result, self._traces, self._table = Output(), Output(), Numbers("by-table")
        self._picture = Picture("side-by-side", "labels side by side", board, (WIDTH, 3.6))
        self.widget = column(row(self._view, self._page), row(self._picture), self._table)

    def plan(self, selection: Selection) -> WorkPlan:
        view, moving = self._view.value, selection.rolling(selection.default_window)
        call = moving if view == "rolling_variance" else selection.fit.then(view)
        estimate = selection.estimate()
        result = Job(self._result, call.text, "Fitting every label", call.run)
        split = partial(self._split, selection)
        jobs = [
            result,
            Job(self._traces, selection.fit.text, "Sorting the labels", split, replans=True),
            self._picture.job((call.text, self._page.value), partial(self._paint, selection)),
            self._table.job("Estimating", estimate, self._tabulate, self._page.value),
        ]
        return WorkPlan([call.text, estimate.text], result, jobs, call.remark)

    def _split(self, selection: Selection) -> list[Trace]:
        traces = selection.traces(_MOST_LABELS)
        firsts = range(0, len(traces), _PAGE)
        self._page.offer(firsts, [f"{i + 1} to {min(i + _PAGE, len(traces))}" for i in firsts])
        return traces

    @property
    def _shown(self) -> list[Trace]:
        return self._traces.value[self._page.value :][:_PAGE]

    def _paint(self, selection: Selection, figure: Any) -> None:
        view, traces = self._view.value, self._shown
        plot: Any
        if view == "rolling_variance":
            plot = RollingPlot(window=selection.default_window)
            traces = [replace(trace, known={view: self._result.value}) for trace in traces]
        else:
            kind = BandPlot if view == "variance_band" else TrendPlot
            plot, key = kind(**plain(selection.whole_model)), (selection.fit.text, self._page.value)
            traces = selection.memo.get(key, lambda: [_fitted(selection, t) for t in traces])
        rows = ceil(len(traces) / _MOST_COLUMNS)
        axes = figure.blank_grid(len(traces), rows, 2.7 if view == "variance_band" else 2.0)
        with collecting():  # the result has warned of every label
            plot.side_by_side(axes, traces)

    def _tabulate(self, result: Any) -> str:
        names, rows = varying(self._shown), []
        for trace in self._shown:
            cells = markup.noise_figures(_record_of(result, trace), trace.quantity)
            rows.append([key_text(trace.key, names or trace.key), *cells.values()])
        return markup.table(["", *cells], rows)


def _fitted(selection: Selection, trace: Trace) -> Trace:
    """A label that cannot be fitted is left for the plot to pass over."""
    try:
        with collecting():
            return replace(trace, fit=trace.fitted(selection.whole_model))
    except ValueError:
        return trace


def _record_of(result: Any, trace: Trace) -> pd.Series:
    labels = tuple(trace.key.values())
    if isinstance(result, pd.DataFrame):
        return result.loc[labels if len(labels) > 1 else labels[0]]
    return as_record(result.sel(trace.key))
