"""The data with its trend and ±2σ(x), above the variance curve with its band."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from varaccessor._typing import Floats
from varaccessor.labels.request import Request
from varaccessor.plotting import style
from varaccessor.plotting.curves import band_name, draw_curve, draw_steps, series_name
from varaccessor.plotting.dots import draw_dots
from varaccessor.plotting.panels import SeriesPlot
from varaccessor.plotting.readout import Readout, share_view
from varaccessor.plotting.series_fit import SeriesFit, split_model
from varaccessor.plotting.style import Quantity
from varaccessor.plotting.time_axis import place, positions
from varaccessor.plotting.traces import (
    CURVE_POINTS,
    Trace,
    as_table,
    common_quantity,
    quietly,
    thin,
)

MAX_TRENDS = 24
_CYCLE_POINTS = 12_000
"""A curve with a cycle or covariates in it cannot be thinned as far."""
_WIDEST = 30
"""The view holds the band as far as this factor either side of the curve."""
_DATA_AXES = "diffvar-data"


@dataclass(frozen=True)
class _Curves:
    fit: SeriesFit | None
    band: pd.DataFrame | None
    variance: pd.Series | None
    """Along x, for the spread about the mean."""


class BandPlot(SeriesPlot[_Curves]):
    size = (7.5, 5.2)
    aspect = 1.0
    _data = _variance = True

    def __call__(self, obj: Any, request: Request, ax: Any) -> Any:
        self._data, self._variance = _wanted(ax)
        return super().__call__(obj, request, ax)

    def draw_traces(self, traces: list[Trace], ax: Any) -> Axes:
        self._data, self._variance = _wanted(ax)
        return super().draw_traces(traces, ax)

    def check(self, ax: Any) -> Axes:
        return ax if isinstance(ax, Axes) else ax[1] or ax[0]

    @property
    def _against_level(self) -> bool:
        return self.options.get("against") == "level"

    def fit(self, trace: Trace) -> _Curves:
        model, options = split_model(self.options)
        band, is_own = None, options.get("method", "calibrated") == "calibrated"
        if self._variance and not is_own:  # a paper's band, which has its own model
            paper = partial(replace(trace, known={}).compute, "variance_band", **self.options)
            band = trace.curve("variance_band", paper)
            if not self._data:
                return _Curves(None, band, None)
        with nullcontext() if band is None else quietly():
            fit = trace.fitted({"noise": "independent"} | model)
        most = _CYCLE_POINTS if fit.has("variance_period") else CURVE_POINTS
        if self._variance and is_own:
            options.pop("method", None)
            read = partial(fit.fit.variance_band, **options)
            if self._against_level or "at" in options:
                known = trace.known.get("variance_band")
                band = as_table(read() if known is None else known)
                band = band.iloc[thin(np.arange(len(band)), most)]
            else:
                band = trace.curve("variance_band", read, most)
                return _Curves(fit, band, band["variance"])
        if not self._data:
            return _Curves(fit, band, None)
        curve = trace.curve("variance_function", fit.fit.variance_function, most)
        return _Curves(fit, band, curve.iloc[:, 0])

    def draw(self, ax: Any, fitted: list[tuple[Trace, _Curves]], colors: list[Any]) -> list[Axes]:
        above, below = _two_axes(ax, shares_x=not self._against_level)
        quantity = common_quantity([trace for trace, _ in fitted])
        for (trace, curves), color in zip(fitted, colors, strict=True):
            if above is not None and curves.fit and curves.variance is not None:
                x, along = place(above.xaxis, trace.x, trace.x_quantity)
                self._draw_data(above, x, trace, curves.fit, curves.variance, color)
                style.name_axes(above, "" if below and not self._against_level else along, quantity)
            if below is None or curves.band is None:
                continue
            if self._against_level and curves.fit:
                x, along = curves.fit.mean, Quantity(f"mean {quantity.name}", quantity.units)
            else:
                x, along = place(below.xaxis, trace.x, trace.x_quantity)
            self._draw_variance(below, x, trace, curves.band, color)
            style.name_axes(below, along, quantity.variance)
        return [axes for axes in (above, below) if axes is not None]

    def arrange(self, grid: np.ndarray, used: list[int]) -> None:
        # One flat grid: nested ones each get their own margins, and so differ in size.
        figure, (rows, columns) = grid.flat[0].figure, grid.shape
        flat = figure.add_gridspec(2 * rows, columns)
        for (row, column), below in np.ndenumerate(grid):
            below.set_subplotspec(flat[2 * row + 1, column])
            if row * columns + column in used:
                _stack(figure.add_subplot(flat[2 * row, column]), below, not self._against_level)

    def scale(self, panels: list[list[Axes]]) -> None:
        if self._data:
            share_view([axes[0] for axes in panels])
        if self._variance:
            below = [axes[-1] for axes in panels]
            heights = np.concatenate([Readout.of(ax).heights() for ax in below])
            style.scale_to(below[0].yaxis, heights, ratio=10)
            share_view(below)

    def _draw_data(
        self, ax: Axes, x: Floats, trace: Trace, fit: SeriesFit, variance: pd.Series, color: Any
    ) -> None:
        reach = 2 * np.interp(x, positions(ax.xaxis, variance.index), np.sqrt(variance))
        low, high = fit.mean - reach, fit.mean + reach
        robust = self.keywords.marks.get("robust", True)
        entries = draw_dots(ax, x, trace, fit.dropped, color, robust=robust, also_show=(low, high))
        entries += draw_steps(ax, fit.steps(x))
        is_rough = any(map(fit.has, ("period", "covariates", "variance_period")))
        runs = trace.runs
        drawn = [runs[number] for number in thin(np.arange(len(runs)), MAX_TRENDS)]
        width = 1.6 if len(runs) == 1 and not is_rough else 0.8
        for run in drawn:
            rows = thin(run, _CYCLE_POINTS if is_rough else CURVE_POINTS)
            alpha = style.SHADE / len(drawn) ** 0.7
            ax.fill_between(x[rows], low[rows], high[rows], fc=color, alpha=alpha, gid="spread")
            (line,) = ax.plot(x[rows], fit.mean[rows], c=color, lw=width, gid="trend")
        if trace.label:
            style.legend(ax, [(trace.label, line)])
            return
        name = "mean" if any(map(fit.has, ("period", "covariates", "breaks"))) else "trend"
        if len(runs) > 1 and fit.model.get("trend") != "shared":
            some = f"{len(drawn)} of {len(runs):,} {name}s"
            name = f"each member's {name}" if len(drawn) == len(runs) else some
        entries[1:1] = [(name, line), ("±2σ(x)", Patch(fc=color, alpha=style.SHADE))]
        style.legend(ax, entries)

    def _draw_variance(
        self, ax: Axes, x: Floats, trace: Trace, table: pd.DataFrame, color: Any
    ) -> None:
        variance = table["variance"]
        extent = (
            table["lower"].where(table["lower"] <= 0, table["lower"].clip(variance / _WIDEST)),
            table["upper"].clip(upper=_WIDEST * variance.max()),
        )
        look = self.keywords.line(color=color, linewidth=1.8, gid="variance")
        line, band = draw_curve(
            ax, trace, table, Quantity("σ²", trace.quantity.variance.units), look, extent
        )
        grid = line.get_xdata()
        level = np.nanmean(np.interp(x, grid, variance))
        name = series_name(trace, line)
        dashes = color if name else style.accent(ax)
        (flat,) = ax.plot(grid[[0, -1]], [level, level], "--", c=dashes, lw=1.3, gid="constant")
        words = band_name(self.options, self.options.get("method", "calibrated"))
        alone = [
            ("σ²(level)" if self._against_level else "σ²(x)", line),
            (words, band),
            ("constant variance", flat),
        ]
        style.legend(ax, [(name, line)] if name else alone)


def _wanted(ax: Any) -> tuple[bool, bool]:
    """Whether to draw the data, and the variance."""
    if ax is None or isinstance(ax, Axes):
        return True, True
    pair = list(ax) if np.iterable(ax) else []
    given = [isinstance(axes, Axes) for axes in pair]
    if len(pair) != 2 or not any(given) or sum(given) + pair.count(None) != 2:
        raise TypeError(
            "ax= takes one matplotlib Axes, or a pair: one for the data and one for the variance. "
            "Either of the pair may be None."
        )
    return given[0], given[1]


def _two_axes(ax: Any, shares_x: bool) -> tuple[Axes | None, Axes | None]:
    """The pair as given; or one Axes, moved down to make room for the data above it."""
    if not isinstance(ax, Axes):
        return ax[0], ax[1]
    below = ax
    figure: Any = below.figure
    for sibling in figure.axes:
        if sibling.get_gid() == f"{_DATA_AXES}-{id(below)}":
            return sibling, below
    if (cell := below.get_subplotspec()) is not None:
        halves = cell.subgridspec(2, 1, hspace=0.02 if figure.get_layout_engine() else 0.25)
        below.set_subplotspec(halves[1])
        above = figure.add_subplot(halves[0])
    else:
        left, bottom, width, height = below.get_position().bounds
        below.set_position((left, bottom, width, 0.44 * height))
        above = figure.add_axes((left, bottom + 0.56 * height, width, 0.44 * height))
    _stack(above, below, shares_x)
    return above, below


def _stack(above: Axes, below: Any, shares_x: bool) -> None:
    above.set_gid(f"{_DATA_AXES}-{id(below)}")
    if shares_x:
        above.sharex(below)
        above.tick_params(labelbottom=False)
        above.xaxis.get_offset_text().set_visible(False)
    below.figure.sca(below)
