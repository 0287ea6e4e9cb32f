"""The page of several ``by`` labels at once: a small picture for each, on one scale."""

from __future__ import annotations

from typing import Any

import ipywidgets as widgets
import pandas as pd

from varaccessor.plotting.band import BandPlot
from varaccessor.plotting.rolling import RollingPlot
from varaccessor.plotting.traces import key_text, read_traces, varying
from varaccessor.plotting.trend import TrendPlot
from varaccessor_widgets import markup
from varaccessor_widgets.calls import Call, Selection
from varaccessor_widgets.controls import Changed, Choice, row, tagged
from varaccessor_widgets.status import Status, Step
from varaccessor_widgets.tabs import default_window
from varaccessor_widgets.view import Drawing, View

_VIEWS = {"variance_band": "band", "trend_band": "trend", "rolling_variance": "rolling noise"}
_PLOTS: dict[str, Any] = {
    "variance_band": BandPlot,
    "trend_band": TrendPlot,
    "rolling_variance": RollingPlot,
}
_PAGE, _COLUMNS, _MOST_LABELS = 12, 3, 10_000
_FIELDS = ("variance", "lower", "upper", "nobs")


class SideBySide(View):
    def __init__(self, status: Status, changed: Changed) -> None:
        self._view = Choice("view", changed).offer(_VIEWS, _VIEWS.values())
        self._page = Choice("labels", changed, "page")
        self._table = Step("Estimating", status, tagged(widgets.HTML(), "by-table"))
        self._result = Step("Fitting every label", status, row([]))
        self._drawing = Drawing("labels side by side", status, "side-by-side", (9.4, 4.0))
        controls = row([self._view.widget, self._page.widget])
        parts = [row([self._drawing.widget]), self._table.widget, self._result.widget]
        self.widget = widgets.VBox([controls, *parts])
        self._options: dict[str, Any] = {}

    def call(self, selection: Selection) -> Call:
        self.takes_model = self._view.value != "rolling_variance"
        rolling = {"window": default_window(selection), "center": True}
        self._options = selection.model if self.takes_model else rolling
        return selection.call(self._view.value, **self._options)

    def render(self, selection: Selection, call: Call) -> Any:
        result = self._result.run(call.text, call.run)
        traces = read_traces(selection.data, selection.request, _MOST_LABELS)
        firsts = range(0, len(traces), _PAGE)
        self._page.offer(firsts, [f"{i + 1} to {min(i + _PAGE, len(traces))}" for i in firsts])
        shown, key = traces[self._page.value :][:_PAGE], (call.text, self._page.value)
        self._drawing.draw(key, lambda figure: self._paint(figure, shown))
        self._table.run(
            key, lambda: self._tabulate(shown, selection.model if self.takes_model else {})
        )
        return result

    def _paint(self, figure: Any, traces: list[Any]) -> None:
        rows, plot = -(-len(traces) // _COLUMNS), _PLOTS[self._view.value]
        figure.set_figheight(0.9 + rows * (3.3 if plot is BandPlot and rows < 3 else 2.2))
        plot(**self._options).side_by_side(figure, traces, (rows, min(_COLUMNS, len(traces))))

    def _tabulate(self, traces: list[Any], model: dict[str, Any]) -> None:
        names, rows = varying(traces), []
        for trace in traces:
            try:
                record = trace.consult("estimate", **model)
            except ValueError:
                record = pd.Series(float("nan"), _FIELDS)
            rows.append([key_text(trace.key, names), *(markup.number(record[f]) for f in _FIELDS)])
        self._table.widget.value = markup.table(["estimate()", *_FIELDS], rows)
