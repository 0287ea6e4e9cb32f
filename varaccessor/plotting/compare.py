"""Each method's estimate and interval, side by side."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from varaccessor.plotting import style
from varaccessor.plotting.panels import SeriesPlot
from varaccessor.plotting.readout import HoverPoints, Readout
from varaccessor.plotting.traces import Trace, common_quantity

_MARKERS = "osD^vPX*"
_Tables = list[tuple[Trace, pd.DataFrame]]


class ComparePlot(SeriesPlot[pd.DataFrame]):
    share_values = "sharex"

    def fit(self, trace: Trace) -> pd.DataFrame:
        return trace.compute("compare", **self.options)

    def figure_size(self, fitted: _Tables) -> tuple[float, float]:
        return 6.4, 1.2 + len(fitted[0][1]) * (0.22 + 0.08 * len(fitted))

    def draw(self, ax: Any, fitted: _Tables) -> list[Axes]:
        names = fitted[0][1].index
        rows = np.arange(len(names), dtype=np.float64)
        for number, (trace, table) in enumerate(fitted):
            y, color = rows + 0.7 * ((number + 0.5) / len(fitted) - 0.5), trace.color
            ax.hlines(y, table["lower"], table["upper"], color=color, lw=1.6, gid="interval")
            look = self.keywords.line(marker=_MARKERS[number], c=color, ms=5, ls="", gid="estimate")
            (dots,) = ax.plot(table["variance"], y, **look)
            name = trace.name_in_key(dots)
            style.legend(ax, [(name, dots)] if name else [])
            numbers = {f: table[f].to_numpy() for f in ("variance", "lower", "upper")}
            x, units = numbers["variance"], trace.quantity.variance.units
            HoverPoints(x, y, {"": names}, numbers, trace.label, units=units).add_to(ax)
        everything = pd.concat([table for _, table in fitted])
        for row, name in enumerate(names):
            _annotate(ax, row, everything.loc[[name]])
        ax.set_yticks(rows, list(names))
        ax.set_ylim(len(names) - 0.5, -0.5)
        ax.grid(axis="x", color=style.ink(ax, 0.12))
        ax.set_axisbelow(True)
        variance = common_quantity(fitted).variance
        level = style.percent(self.options.get("confidence_level", 0.95))
        style.name_axes(ax, f"{variance}, with {level} interval", "")
        return [ax]

    def scale(self, panels: list[list[Axes]]) -> None:
        layers = [layer for (ax,) in panels for layer in Readout.of(ax).layers]
        limits = np.concatenate([values for layer in layers for values in layer.numbers.values()])
        first = panels[0][0]
        # An estimate of 0 must not keep the others from a log scale. It is marked at the edge.
        style.scale_to(first.xaxis, limits[limits > 0] if (limits > 0).any() else limits, ratio=20)
        if first.get_xscale() == "linear":
            first.locator_params(axis="x", nbins=5)
            return
        first.set_xlim(limits[limits > 0].min() / 1.5, np.nanmax(limits) * 1.5)
        for (ax,) in panels:
            for dots in [line for line in ax.lines if line.get_gid() == "estimate"]:
                x, y = np.asarray(dots.get_xydata()).T
                y = y[x <= 0]
                look: dict[str, Any] = {"c": dots.get_color(), "ms": 6, "gid": "zero"}
                if y.size:
                    ax.plot(0 * y + 0.012, y, "<", transform=ax.get_yaxis_transform(), **look)
                    style.legend(ax, [("estimate of 0", ax.lines[-1])])


def _annotate(ax: Axes, row: int, records: pd.DataFrame) -> None:
    """Say why a row is empty, or which bandwidth it has: another would give another estimate."""
    look: dict[str, Any] = {"va": "center", "color": style.ink(ax), "fontsize": "small"}
    look["transform"] = ax.get_yaxis_transform()
    if records["variance"].isna().all():
        ax.text(0.02, row, "does not apply", **look)
    elif (widths := records["bandwidth"].dropna()).size:
        ends = dict.fromkeys(f"{width:.3g}" for width in (widths.min(), widths.max()))
        ax.text(1.01, row, f"bandwidth {'–'.join(ends)}", gid="bandwidth", **look)
