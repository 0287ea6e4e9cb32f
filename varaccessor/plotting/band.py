"""The data with its trend and ±2σ(x), above the variance curve with its band."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from varaccessor._typing import Bools, Floats
from varaccessor.labels.request import Request
from varaccessor.plotting import style
from varaccessor.plotting.curves import band_name, draw_curve, model_of, series_name
from varaccessor.plotting.dots import draw_dots, marked
from varaccessor.plotting.panels import SeriesPlot
from varaccessor.plotting.readout import Readout, share_view
from varaccessor.plotting.style import Quantity
from varaccessor.plotting.time_axis import place, positions
from varaccessor.plotting.traces import CURVE_POINTS, Trace, common_quantity, thin

MAX_TRENDS = 24
_CYCLE_POINTS = 12_000
"""A trend with a cycle in it cannot be thinned as far."""
_WIDEST = 30
"""The view holds the band as far as this factor either side of the curve."""
_DATA_AXES = "diffvar-data"


@dataclass(frozen=True)
class _Mean:
    variance: pd.Series
    trend: Floats
    outliers: Bools


@dataclass(frozen=True)
class _Curves:
    band: pd.DataFrame | None
    mean: _Mean | None


class BandPlot(SeriesPlot[_Curves]):
    size = (7.5, 5.2)
    aspect = 1.0
    _data = _variance = True

    def __call__(self, obj: Any, request: Request, ax: Any) -> Any:
        self._data, self._variance = _wanted(ax)
        return super().__call__(obj, request, ax)

    def check(self, ax: Any) -> Axes:
        return ax if isinstance(ax, Axes) else ax[1] or ax[0]

    def fit(self, trace: Trace) -> _Curves:
        options, model = {"at": trace.grid()} | self.options, model_of(self.options)
        band = trace.compute("variance_band", **options) if self._variance else None
        if not self._data:
            return _Curves(band, None)
        if band is not None and options.get("method", "calibrated") == "calibrated":
            variance = band["variance"]
        else:
            ask = trace.compute if band is None else trace.consult
            variance = ask("variance_function", at=options["at"], **model)
        # The mean comes from the fit that outliers have no say in.
        cleaned = model | {"outliers": "drop"}
        scores = trace.consult("standardize", **cleaned)
        if scores.attrs["noutliers"] and cleaned != model:
            variance = trace.consult("variance_function", at=options["at"], **cleaned)
        if model.keys() & {"noise", "trend"}:
            noise = trace.consult("detrend", **{"noise": "independent"} | cleaned).to_numpy()
        else:
            sd = np.interp(trace.positions, *_by_position(trace, np.sqrt(variance)))
            noise = np.where(sd == 0, 0.0, scores * sd)
        return _Curves(band, _Mean(variance, trace.y - noise, marked(scores)))

    def draw(self, ax: Any, fitted: list[tuple[Trace, _Curves]], colors: list[Any]) -> list[Axes]:
        above, below = _two_axes(ax)
        quantity = common_quantity([trace for trace, _ in fitted])
        for (trace, curves), color in zip(fitted, colors, strict=True):
            if above is not None and curves.mean is not None:
                x, along = place(above.xaxis, trace.x, trace.x_quantity)
                self._draw_data(above, x, trace, curves.mean, color)
                style.name_axes(above, "" if below else along, quantity)
            if below is not None and curves.band is not None:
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
                _stack(figure.add_subplot(flat[2 * row, column], sharex=below), below)

    def scale(self, panels: list[list[Axes]]) -> None:
        if self._data:
            share_view([axes[0] for axes in panels])
        if self._variance:
            below = [axes[-1] for axes in panels]
            heights = np.concatenate([Readout.of(ax).heights() for ax in below])
            style.scale_to(below[0].yaxis, heights, ratio=10)
            share_view(below)

    def _draw_data(self, ax: Axes, x: Floats, trace: Trace, mean: _Mean, color: Any) -> None:
        reach = 2 * np.interp(x, positions(ax.xaxis, mean.variance.index), np.sqrt(mean.variance))
        low, high = mean.trend - reach, mean.trend + reach
        robust = self.keywords.marks.get("robust", True)
        entries = draw_dots(
            ax, x, trace, mean.outliers, color, robust=robust, also_show=(low, high)
        )
        runs, has_cycle = trace.runs, self.options.get("period") is not None
        drawn = [runs[number] for number in thin(np.arange(len(runs)), MAX_TRENDS)]
        width = 1.6 if len(runs) == 1 and not has_cycle else 0.8
        for run in drawn:
            rows = thin(run, _CYCLE_POINTS if has_cycle else CURVE_POINTS)
            alpha = style.SHADE / len(drawn) ** 0.7
            ax.fill_between(x[rows], low[rows], high[rows], fc=color, alpha=alpha, gid="spread")
            (line,) = ax.plot(x[rows], mean.trend[rows], c=color, lw=width, gid="trend")
        if trace.label:
            style.legend(ax, [(trace.label, line)])
            return
        trends = "trend" if len(runs) == 1 else "each member's trend"
        trends = trends if len(drawn) == len(runs) else f"{len(drawn)} of {len(runs):,} trends"
        spread = Patch(fc=color, alpha=style.SHADE)
        entries[1:1] = [(trends + " and cycle" * has_cycle, line), ("±2σ(x)", spread)]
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
        alone = [("σ²(x)", line), (words, band), ("constant variance", flat)]
        style.legend(ax, [(name, line)] if name else alone)


def _by_position(trace: Trace, curve: pd.Series) -> tuple[Floats, Floats]:
    own = curve.reindex(pd.Index(trace.x)).to_numpy()
    order = np.argsort(trace.positions)
    known = order[~np.isnan(own[order])]
    return trace.positions[known], own[known]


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


def _two_axes(ax: Any) -> tuple[Axes | None, Axes | None]:
    """The pair as given; or one Axes, moved down to make room for the data above it."""
    if not isinstance(ax, Axes):
        return ax[0], ax[1]
    below = ax
    figure: Any = below.figure
    for sibling in below.get_shared_x_axes().get_siblings(below):
        if sibling.get_gid() == f"{_DATA_AXES}-{id(below)}" and sibling in figure.axes:
            return sibling, below
    if (cell := below.get_subplotspec()) is not None:
        halves = cell.subgridspec(2, 1, hspace=0.02 if figure.get_layout_engine() else 0.25)
        below.set_subplotspec(halves[1])
        above = figure.add_subplot(halves[0], sharex=below)
    else:
        left, bottom, width, height = below.get_position().bounds
        below.set_position((left, bottom, width, 0.44 * height))
        above = figure.add_axes((left, bottom + 0.56 * height, width, 0.44 * height), sharex=below)
    _stack(above, below)
    return above, below


def _stack(above: Axes, below: Any) -> None:
    above.set_gid(f"{_DATA_AXES}-{id(below)}")
    above.tick_params(labelbottom=False)
    above.xaxis.get_offset_text().set_visible(False)
    below.figure.sca(below)
