"""The data, and the trend with its band."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from varaccessor._typing import Floats
from varaccessor.plotting import style
from varaccessor.plotting.curves import band_name, draw_curve, draw_steps, series_name
from varaccessor.plotting.dots import draw_dots
from varaccessor.plotting.panels import SeriesPlot
from varaccessor.plotting.readout import share_view
from varaccessor.plotting.series_fit import SeriesFit, split_model
from varaccessor.plotting.style import Quantity
from varaccessor.plotting.time_axis import place
from varaccessor.plotting.traces import Trace, as_table, common_quantity

_BESIDE_THE_TREND = {"covariates": "covariates", "breaks": "steps"}


@dataclass(frozen=True)
class _Trend:
    fit: SeriesFit
    band: pd.DataFrame
    data: Floats | None
    """On the trend's own scale. None for a rate."""


class TrendPlot(SeriesPlot[_Trend]):
    size = (7.5, 4.0)

    def fit(self, trace: Trace) -> _Trend:
        model, options = split_model(self.options)
        fit = trace.fitted({"noise": "correlated"} | model)
        read = partial(fit.fit.trend_band, **options)
        band = as_table(read()) if "at" in options else trace.curve("trend_band", read)
        if options.get("rate") is not None:
            return _Trend(fit, band, None)
        data = trace.y - sum(fit.part(term) for term in _BESIDE_THE_TREND if fit.has(term))
        if options.get("baseline") is not None:
            level = as_table(fit.fit.trend_band(at=band.index, simultaneous=False))
            data = data - np.nanmedian(level["trend"].to_numpy() - band["trend"].to_numpy())
        return _Trend(fit, band, data)

    def draw(self, ax: Any, fitted: list[tuple[Trace, _Trend]], colors: list[Any]) -> list[Axes]:
        quantity, rate = common_quantity([trace for trace, _ in fitted]), self.options.get("rate")
        name = "trend" if rate is None else f"change per {style.show_label(rate)}"
        units = (
            quantity.units if rate is None else quantity.per(rate, fitted[0][0].x_quantity).units
        )
        is_change = self.options.get("baseline") is not None
        for (trace, trend), color in zip(fitted, colors, strict=True):
            x, along = place(ax.xaxis, trace.x, trace.x_quantity)
            extent, entries = [trend.band["lower"], trend.band["upper"]], []
            if trend.data is not None:
                entries = self._draw_data(ax, x, replace(trace, y=trend.data), trend.fit, color)
            if trend.data is None or is_change:
                extent.append(0 * trend.band["trend"])
                zero = ax.axhline(0, c=style.ink(ax), ls="--", lw=1, gid="zero")
                entries.append(("baseline" if is_change else "no change", zero))
            look = self.keywords.line(color=color, linewidth=1.8, gid="mean")
            line, band = draw_curve(ax, trace, trend.band, Quantity(name, units), look, extent)
            entries[1:1] = [(name, line), (band_name(self.options), band)]
            series = series_name(trace, line)
            style.legend(ax, [(series, line)] if series else entries)
        if is_change:
            label = f"change{' of the rate' * (rate is not None)} since the baseline"
        else:
            label, units = (
                quantity.name if rate is None else f"{quantity.name}: {name}",
                quantity.units,
            )
        style.name_axes(ax, along, Quantity(label.lstrip(": "), units))
        return [ax]

    def _draw_data(
        self, ax: Axes, x: Floats, trace: Trace, fit: SeriesFit, color: Any
    ) -> list[tuple[str, Any]]:
        robust = self.keywords.marks.get("robust", True)
        (name, dots), *others = draw_dots(ax, x, trace, fit.dropped, color, robust=robust)
        less = " and ".join(words for term, words in _BESIDE_THE_TREND.items() if fit.has(term))
        name = f"{name} less {less}" if less else name
        return [(name, dots), *others, *draw_steps(ax, fit.steps(x))]

    def scale(self, panels: list[list[Axes]]) -> None:
        share_view([ax for (ax,) in panels])
