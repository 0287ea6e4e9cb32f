"""The noise variance in a moving window, for the panel."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from varaccessor._typing import Floats
from varaccessor.plotting import style
from varaccessor.plotting.panels import SeriesPlot
from varaccessor.plotting.readout import Points, Readout, share_view
from varaccessor.plotting.time_axis import place
from varaccessor.plotting.traces import Trace, common_quantity, thin

_MOST_POINTS = 20_000
_DEEPEST = 100
"""The view follows the curve down to this factor below its median."""


class RollingPlot(SeriesPlot[Floats]):
    def __init__(self, *, center: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self.options["center"] = center  # among a plot's keywords, it would centre the colours

    def fit(self, trace: Trace) -> Floats:
        if "rolling_variance" in trace.known:
            return trace.pick(trace.known["rolling_variance"])
        return trace.compute("rolling_variance", **self.options).to_numpy()

    def draw(self, ax: Any, fitted: list[tuple[Trace, Floats]], colors: list[Any]) -> list[Axes]:
        for (trace, variance), color in zip(fitted, colors, strict=True):
            x, along = place(ax.xaxis, trace.x, trace.x_quantity)
            rows = thin(np.argsort(x, kind="stable"), _MOST_POINTS)
            (line,) = ax.plot(x[rows], variance[rows], color=color, lw=1.4, gid="variance")
            style.legend(ax, [(trace.label or f"window of {self.options['window']}", line)])
            labels, numbers = {trace.x_quantity.name or "x": trace.x}, {"variance": variance}
            extent, units = [_without_dips(variance)], trace.quantity.variance.units
            Readout.of(ax).add(
                Points(x, variance, labels, numbers, trace.label, extent, units), "x"
            )
        style.name_axes(ax, along, common_quantity([trace for trace, _ in fitted]).variance)
        return [ax]

    def scale(self, panels: list[list[Axes]]) -> None:
        axes = [ax for (ax,) in panels]
        heights = np.concatenate([Readout.of(ax).heights() for ax in axes])
        style.scale_to(axes[0].yaxis, heights, ratio=10)
        share_view(axes)


def _without_dips(variance: Floats) -> Floats:
    """A few rounded values can lie on a line, and leave a window with only rounding error."""
    positive = variance[variance > 0]
    return variance.clip(min=np.median(positive) / _DEEPEST) if positive.size else variance
