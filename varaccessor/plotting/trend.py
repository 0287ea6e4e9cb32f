"""The data, and the trend with its band."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from varaccessor._typing import Bools
from varaccessor.plotting import style
from varaccessor.plotting.curves import band_name, draw_curve, model_of, series_name
from varaccessor.plotting.dots import draw_dots, find_outliers
from varaccessor.plotting.panels import SeriesPlot
from varaccessor.plotting.readout import share_view
from varaccessor.plotting.time_axis import place
from varaccessor.plotting.traces import Trace, common_quantity


@dataclass(frozen=True)
class _Trend:
    band: pd.DataFrame
    outliers: Bools | None
    """None for a rate, which is not on the data's scale."""


class TrendPlot(SeriesPlot[_Trend]):
    size = (7.5, 4.0)

    def fit(self, trace: Trace) -> _Trend:
        band = trace.compute("trend_band", **({"at": trace.grid()} | self.options))
        if self.options.get("rate") is not None:
            return _Trend(band, None)
        return _Trend(band, find_outliers(trace, {"noise": "correlated"} | model_of(self.options)))

    def draw(self, ax: Any, fitted: list[tuple[Trace, _Trend]], colors: list[Any]) -> list[Axes]:
        quantity, rate = common_quantity([trace for trace, _ in fitted]), self.options.get("rate")
        name = "trend" if rate is None else f"change per {style.show_label(rate)}"
        for (trace, fit), color in zip(fitted, colors, strict=True):
            x, along = place(ax.xaxis, trace.x, trace.x_quantity)
            extent, entries = [fit.band["lower"], fit.band["upper"]], []
            if fit.outliers is None:
                extent.append(0 * fit.band["trend"])
                entries = [("no change", ax.axhline(0, c=style.ink(ax), ls="--", lw=1, gid="zero"))]
            else:
                robust = self.keywords.marks.get("robust", True)
                entries = draw_dots(ax, x, trace, fit.outliers, color, robust=robust)
            look = self.keywords.line(color=color, linewidth=1.8, gid="mean")
            line, band = draw_curve(
                ax, trace, fit.band, style.Quantity(name, quantity.units), look, extent
            )
            entries[1:1] = [(name, line), (band_name(self.options), band)]
            series = series_name(trace, line)
            style.legend(ax, [(series, line)] if series else entries)
        if rate is not None:
            quantity = style.Quantity(f"{quantity.name}: {name}".lstrip(": "), quantity.units)
        style.name_axes(ax, along, quantity)
        return [ax]

    def scale(self, panels: list[list[Axes]]) -> None:
        share_view([ax for (ax,) in panels])
