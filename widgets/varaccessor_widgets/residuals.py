"""The tab of one series' residuals, along x and against normal quantiles."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd

from varaccessor.plotting import style
from varaccessor.plotting.dots import draw_dots
from varaccessor.plotting.fit import draw_quantiles
from varaccessor.plotting.readout import Readout
from varaccessor.plotting.time_axis import place
from varaccessor.plotting.traces import Trace
from varaccessor_widgets import markup
from varaccessor_widgets.board import Board, Plan
from varaccessor_widgets.calls import Selection
from varaccessor_widgets.controls import Choice, row
from varaccessor_widgets.picture import NothingToDraw
from varaccessor_widgets.view import WIDTH, Numbers, View, without_model

# Each method's name in the menu, and on the axis.
_KINDS = {
    "standardize": ("standardized", "(y − mean) / σ(x)"),
    "whiten": ("whitened", "whitened error"),
    "residuals": ("pseudo-residuals", "pseudo-residual"),
    "detrend": ("detrended", "y − mean"),
}
_SCORES = ("standardize", "whiten")
_NONE = "none: there is no noise, or too little data"


class ResidualTab(View):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._kind = Choice("kind", board.changed).offer(_KINDS, [n for n, _ in _KINDS.values()])
        self._numbers = self.add(Numbers("residual-numbers"))
        self._picture = self.picture("residuals", "residuals", (WIDTH, 3.0))
        parts = [row([self._kind.widget]), self._numbers.widget, row([self._picture.widget])]
        self.widget = widgets.VBox(parts)

    def plan(self, selection: Selection) -> Plan:
        kind, remark = self._kind.value, ""
        if kind == "residuals":
            call, remark = selection.unmodelled(kind), without_model(selection, "Pseudo-residuals")
        else:
            call = selection.fit.then(kind)
        result = self._numbers.job("Removing the trend", call, partial(self._describe, selection))
        jobs = [result, self._picture.job(call.text, partial(self._paint, selection))]
        return Plan([call.text], result, jobs, remark)

    def _read(self, selection: Selection, result: Any) -> tuple[Trace, np.ndarray]:
        """The residuals as a series, and which of them are of dropped readings."""
        trace, kind = selection.trace, self._kind.value
        fit = None if kind == "residuals" else selection.fitted_trace().fit
        y = trace.pick(result)
        dropped = np.zeros(y.size, bool) if fit is None or fit.dropped is None else fit.dropped
        known = np.isfinite(y)
        variable = _KINDS[kind][1], {} if kind in _SCORES else {"units": trace.quantity.units}
        return replace(trace, x=trace.x[known], y=y[known], variable=variable), dropped[known]

    def _paint(self, selection: Selection, figure: Any) -> None:
        trace, dropped = self._read(selection, self._numbers.value)
        if not (kept := trace.y[~dropped]).any():
            raise NothingToDraw("There are no residuals to draw.")
        along, against = figure.blank(selection.subject, 1, 2, width_ratios=(2.3, 1), sharey=True)
        color = style.palette(along)[0]
        sd = 1.0 if self._kind.value in _SCORES else _robust_sd(kept)
        x, x_name = place(along.xaxis, trace.x, trace.x_quantity)
        entries = draw_dots(along, x, trace, dropped, color)
        along.axhline(0, color=color, linewidth=1)
        for side in (-2, 2):
            limit = along.axhline(side * sd, color=color, linewidth=0.8, linestyle=":")
        style.legend(along, [*entries, ("±2σ", limit)])
        style.name_axes(along, x_name, trace.quantity)
        draw_quantiles(against, kept, sd, trace.quantity)
        against.set_ylabel("")
        Readout.of(along).fit_view()

    def _describe(self, selection: Selection, result: Any) -> str:
        trace, dropped = self._read(selection, result)
        if not (kept := trace.y[~dropped]).any():
            return markup.cards([("residuals", _NONE)])
        z = pd.Series(kept / _robust_sd(kept))
        expected = 2 * NormalDist().cdf(-3) * z.size
        far = f"{(z.abs() > 3).sum():,} ({expected:,.1f} if normal)"
        return markup.cards(
            [
                ("residuals, without the dropped" if dropped.any() else "residuals", f"{z.size:,}"),
                ("beyond 3 standard deviations", far),
                ("skewness", f"{z.skew():z.2f}"),
                ("excess kurtosis", f"{z.kurt():z.2f}"),
            ]
        )


def _robust_sd(values: np.ndarray) -> float:
    return float(np.quantile(np.abs(values), 0.6827)) or float(values.std()) or 1.0
