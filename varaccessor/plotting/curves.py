"""The plots of a curve along x: the variance band, the trend, and the rolling variance."""

from collections.abc import Collection
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from varaccessor._typing import Floats
from varaccessor.engine.collecting import collecting
from varaccessor.plotting import style
from varaccessor.plotting.marks import band_name, draw_breaks, draw_curve, draw_dots
from varaccessor.plotting.panels import SeriesPlot
from varaccessor.plotting.readout import HoverPoints, Readout, share_view
from varaccessor.plotting.style import Quantity, positions
from varaccessor.plotting.traces import (
    CURVE_POINTS,
    SeriesFit,
    Trace,
    as_table,
    common_quantity,
    members_share_trend,
    split_model,
    thin,
)

_MOST_TRENDS = 24
_CYCLE_POINTS = 12_000
"""A curve with a cycle or covariates in it cannot be thinned as far."""
_WINDOW_POINTS = 20_000
_WIDEST = 30
"""The view holds the band as far as this factor either side of the curve."""
_DEEPEST = 100
"""The view follows a moving window down to this factor below its median."""
_DATA_AXES = "diffvar-data"
_BandCurves = tuple[Any, Any, Any]
"""The fit, the band, and σ²(x) for the spread about the mean. Each is None if it is not drawn."""
_BESIDE_THE_TREND = {"covariates": "covariates", "breaks": "steps"}
_TrendAndData = tuple[SeriesFit, pd.DataFrame, Floats | None]
"""The fit, its band, and the data on the trend's own scale. A rate has no data."""


class BandPlot(SeriesPlot[_BandCurves]):
    """The data with their mean and ±2σ(x), above the variance curve with its band."""

    size = (7.5, 5.2)
    aspect = 1.0
    _shows_data = _shows_variance = True

    def main_axes(self, ax: Any) -> Any:
        """``ax`` may be a pair, in which None leaves that half of the plot out."""
        if ax is None or isinstance(ax, Axes):
            return ax
        pair = list(ax) if np.iterable(ax) else []
        given = [isinstance(axes, Axes) for axes in pair]
        if len(pair) != 2 or not any(given) or sum(given) + pair.count(None) != 2:
            raise TypeError(
                "ax= takes one matplotlib Axes, or a pair: one for the data and one for the "
                "variance. Either of the pair may be None."
            )
        self._shows_data, self._shows_variance = given
        return pair[1] or pair[0]

    @property
    def _against_level(self) -> bool:
        return self.options.get("against") == "level"

    def fit(self, trace: Trace) -> _BandCurves:
        model, options = split_model(self.options)
        band, is_calibrated = None, options.pop("method", "calibrated") == "calibrated"
        if self._shows_variance and not is_calibrated:  # a paper's band, which has its own model
            paper = partial(replace(trace, known={}).compute, "variance_band", **self.options)
            band = trace.curve("variance_band", paper)
            if not self._shows_data:
                return None, band, None
        with nullcontext() if band is None else collecting():  # only the band's model should warn
            fit = trace.fitted({"noise": "independent"} | model)
        most = _CYCLE_POINTS if fit.has("variance_period") else CURVE_POINTS
        if self._shows_variance and is_calibrated:
            read = partial(fit.fit.variance_band, **options)
            if not self._against_level and "at" not in options:
                band = trace.curve("variance_band", read, most)
                return fit, band, band["variance"]
            known = trace.known.get("variance_band")
            band = as_table(read() if known is None else known)
            band = band.iloc[thin(np.arange(len(band)), most)]
        if not self._shows_data:
            return fit, band, None
        curve = trace.curve("variance_function", fit.fit.variance_function, most)
        return fit, band, curve.iloc[:, 0]

    def draw(self, ax: Any, fitted: list[tuple[Trace, _BandCurves]]) -> list[Axes]:
        above, below = _two_axes(ax, shares_x=not self._against_level)
        quantity = common_quantity(fitted)
        for trace, (fit, band, variance) in fitted:
            if above is not None:
                x, along = trace.place(above)
                self._draw_data(above, x, trace, fit, variance)
                style.name_axes(above, "" if below and not self._against_level else along, quantity)
            if below is None:
                continue
            if self._against_level and fit:
                x, along = fit.mean, Quantity(f"mean {quantity.name}", quantity.units)
            else:
                x, along = trace.place(below)
            self._draw_variance(below, x, trace, band)
            style.name_axes(below, along, quantity.variance)
        return [axes for axes in (above, below) if axes is not None]

    def arrange(self, grid: np.ndarray, used: Collection[int]) -> None:
        # One flat grid: nested ones each get their own margins, and so differ in size.
        figure, (rows, columns) = grid.flat[0].figure, grid.shape
        flat = figure.add_gridspec(2 * rows, columns)
        for (row, column), below in np.ndenumerate(grid):
            below.set_subplotspec(flat[2 * row + 1, column])
            if row * columns + column in used:
                _stack(figure.add_subplot(flat[2 * row, column]), below, not self._against_level)

    def scale(self, panels: list[list[Axes]]) -> None:
        if self._shows_data:
            share_view([axes[0] for axes in panels])
        if self._shows_variance:
            _scale_variances(panels)

    def _draw_data(self, ax: Axes, x: Floats, trace: Trace, fit: SeriesFit, variance: Any) -> None:
        reach = 2 * np.interp(x, positions(ax.xaxis, variance.index), np.sqrt(variance))
        low, high, color = fit.mean - reach, fit.mean + reach, trace.color
        robust = self.keywords.marks.get("robust", True)
        entries = draw_dots(ax, x, trace, fit.dropped, robust, also_show=(low, high))
        entries += draw_breaks(ax, x, fit)
        is_rough, runs = fit.has("period", "covariates", "variance_period"), trace.runs
        drawn = [runs[number] for number in thin(np.arange(len(runs)), _MOST_TRENDS)]
        width = 1.6 if len(runs) == 1 and not is_rough else 0.8
        for run in drawn:
            rows = thin(run, _CYCLE_POINTS if is_rough else CURVE_POINTS)
            alpha = style.SHADE / len(drawn) ** 0.7  # so that overlapping members stay pale
            ax.fill_between(x[rows], low[rows], high[rows], fc=color, alpha=alpha, gid="spread")
            (line,) = ax.plot(x[rows], fit.mean[rows], c=color, lw=width, gid="trend")
        name = "mean" if fit.has("period", "covariates", "breaks") else "trend"
        if len(runs) > 1 and not members_share_trend(fit.model):
            some = f"{len(drawn)} of {len(runs):,} {name}s"
            name = f"each member's {name}" if len(drawn) == len(runs) else some
        entries[1:1] = [(name, line), ("±2σ(x)", Patch(fc=color, alpha=style.SHADE))]
        style.legend(ax, [(trace.label, line)] if trace.label else entries)

    def _draw_variance(self, ax: Axes, x: Floats, trace: Trace, table: pd.DataFrame) -> None:
        variance = table["variance"]
        extent = (
            table["lower"].where(table["lower"] <= 0, table["lower"].clip(variance / _WIDEST)),
            table["upper"].clip(upper=_WIDEST * variance.max()),
        )
        look = self.keywords.line(color=trace.color, linewidth=1.8, gid="variance")
        what = Quantity("σ²", trace.quantity.variance.units)
        line, band = draw_curve(ax, trace, table, what, look, extent)
        grid, name = line.get_xdata(), trace.name_in_key(line)
        level = np.nanmean(np.interp(x, grid, variance))
        dashes = trace.color if name else style.accent(ax)
        (flat,) = ax.plot(grid[[0, -1]], [level, level], "--", c=dashes, lw=1.3, gid="constant")
        alone = [
            ("σ²(level)" if self._against_level else "σ²(x)", line),
            (band_name(self.options, self.options.get("method", "calibrated")), band),
            ("constant variance", flat),
        ]
        style.legend(ax, [(name, line)] if name else alone)


class TrendPlot(SeriesPlot[_TrendAndData]):
    """The data, and the trend with its band."""

    size = (7.5, 4.0)

    def fit(self, trace: Trace) -> _TrendAndData:
        model, options = split_model(self.options)
        fit = trace.fitted({"noise": "correlated"} | model)
        read = partial(fit.fit.trend_band, **options)
        band = as_table(read()) if "at" in options else trace.curve("trend_band", read)
        if options.get("rate") is not None:
            return fit, band, None
        data = trace.y - sum(fit.part(term) for term in _BESIDE_THE_TREND if fit.has(term))
        if options.get("baseline") is not None:
            level = as_table(fit.fit.trend_band(at=band.index, simultaneous=False))
            data = data - np.nanmedian(level["trend"].to_numpy() - band["trend"].to_numpy())
        return fit, band, data

    def draw(self, ax: Any, fitted: list[tuple[Trace, _TrendAndData]]) -> list[Axes]:
        quantity, rate = common_quantity(fitted), self.options.get("rate")
        what, label = Quantity("trend", quantity.units), quantity
        if rate is not None:
            name = f"change per {style.show_label(rate)}"
            what = Quantity(name, quantity.per(rate, fitted[0][0].x_quantity).units)
            label = replace(quantity, name=f"{quantity.name}: {name}")
        if is_change := self.options.get("baseline") is not None:
            name = f"change{' of the rate' * (rate is not None)} since the baseline"
            label = replace(what, name=name)
        for trace, (fit, table, data) in fitted:
            x, along = trace.place(ax)
            extent, entries = [table["lower"], table["upper"]], []
            if data is not None:
                less = " and ".join(w for term, w in _BESIDE_THE_TREND.items() if fit.has(term))
                robust = self.keywords.marks.get("robust", True)
                (name, dots), *rings = draw_dots(ax, x, replace(trace, y=data), fit.dropped, robust)
                entries = [(f"{name} less {less}" if less else name, dots), *rings]
                entries += draw_breaks(ax, x, fit)
            if data is None or is_change:
                extent.append(0 * table["trend"])
                zero = ax.axhline(0, c=style.ink(ax), ls="--", lw=1, gid="zero")
                entries.append(("baseline" if is_change else "no change", zero))
            look = self.keywords.line(color=trace.color, linewidth=1.8, gid="mean")
            line, band = draw_curve(ax, trace, table, what, look, extent)
            entries[1:1] = [(what.name, line), (band_name(self.options), band)]
            series = trace.name_in_key(line)
            style.legend(ax, [(series, line)] if series else entries)
        style.name_axes(ax, along, replace(label, name=label.name.lstrip(": ")))
        return [ax]

    def scale(self, panels: list[list[Axes]]) -> None:
        share_view([ax for (ax,) in panels])


class RollingPlot(SeriesPlot[Floats]):
    """A ``rolling_variance`` that the panel has computed."""

    def fit(self, trace: Trace) -> Floats:
        return trace.pick(trace.known["rolling_variance"])

    def draw(self, ax: Any, fitted: list[tuple[Trace, Floats]]) -> list[Axes]:
        ((trace, variance),) = fitted
        x, along = trace.place(ax)
        rows = thin(np.argsort(x, kind="stable"), _WINDOW_POINTS)
        (line,) = ax.plot(x[rows], variance[rows], color=trace.color, lw=1.4, gid="variance")
        style.legend(ax, [(f"window of {self.options['window']}", line)])
        # A few rounded values can lie on a line, and leave a window with only rounding error.
        positive, what = variance[variance > 0], trace.quantity.variance
        seen = variance.clip(min=np.median(positive) / _DEEPEST) if positive.size else variance
        labels, numbers = {trace.x_quantity.name or "x": trace.x}, {"variance": variance}
        HoverPoints(x, variance, labels, numbers, "", [seen], what.units).add_to(ax, zooms="x")
        style.name_axes(ax, along, what)
        return [ax]

    def scale(self, panels: list[list[Axes]]) -> None:
        _scale_variances(panels)


def _scale_variances(panels: list[list[Axes]]) -> None:
    lowest = [axes[-1] for axes in panels]
    heights = np.concatenate([Readout.of(ax).heights() for ax in lowest])
    style.scale_to(lowest[0].yaxis, heights, ratio=10)
    share_view(lowest)


def _two_axes(below: Any, shares_x: bool) -> tuple[Axes | None, Axes | None]:
    """The pair as given; or one Axes, moved down to make room for the data above it."""
    if not isinstance(below, Axes):
        return tuple(below)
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
