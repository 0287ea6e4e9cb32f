"""The page of several ``by`` labels at once: a small picture for each, on one scale."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets
import pandas as pd

from varaccessor.plotting.band import BandPlot
from varaccessor.plotting.rolling import RollingPlot
from varaccessor.plotting.style import figures
from varaccessor.plotting.traces import Trace, key_text, quietly, varying
from varaccessor.plotting.trend import TrendPlot
from varaccessor_widgets import markup
from varaccessor_widgets.arguments import plain
from varaccessor_widgets.board import Board, Job, Output, Plan
from varaccessor_widgets.calls import Selection
from varaccessor_widgets.controls import Choice, row
from varaccessor_widgets.tabs import default_window
from varaccessor_widgets.view import WIDTH, Numbers, View, as_record, sd_interval, without_model

_VIEWS = {"variance_band": "band", "trend_band": "trend", "rolling_variance": "rolling noise"}
_PAGE, _MOST_COLUMNS, _MOST_LABELS = 12, 4, 10_000


class SideBySide(View):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._view = Choice("view", board.changed).offer(_VIEWS, _VIEWS.values())
        self._page = Choice("labels", board.changed, "page").offer([0])
        self._result, self._traces = Output(), Output()
        self._table = self.add(Numbers("by-table"))
        self._picture = self.picture("side-by-side", "labels side by side", (WIDTH, 3.6))
        controls = row([self._view.widget, self._page.widget])
        self.widget = widgets.VBox([controls, row([self._picture.widget]), self._table.widget])

    def plan(self, selection: Selection) -> Plan:
        view, remark = self._view.value, ""
        if view == "rolling_variance":
            call = selection.unmodelled(view, **_window(selection))
            remark = without_model(selection, "The rolling noise")
        else:
            call = selection.fit.then(view)
        is_own = selection.estimates_by_differences
        estimate = selection.modelled("estimate") if is_own else selection.fit.then("estimate")
        result = Job(self._result, call.text, "Fitting every label", call.run)
        split = partial(self._split, selection)
        jobs = [
            result,
            Job(self._traces, selection.fit.text, "Sorting the labels", split, replans=True),
            self._picture.job((call.text, self._page.value), partial(self._paint, selection)),
            self._table.job("Estimating", estimate, self._tabulate, self._page.value),
        ]
        return Plan([call.text, estimate.text], result, jobs, remark)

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
            plot, known = RollingPlot(**_window(selection)), {view: self._result.value}
            traces = [replace(trace, known=known) for trace in traces]
        else:
            plot = (BandPlot if view == "variance_band" else TrendPlot)(
                **plain(selection.whole_model)
            )
            key = selection.fit.text, self._page.value
            traces = selection.memo.get(key, lambda: [_fitted(selection, t) for t in traces])
        rows = -(-len(traces) // _MOST_COLUMNS)
        figure.set_figheight(0.8 + rows * (2.7 if view == "variance_band" else 2.0))
        figure.forget()
        with quietly():  # the result has warned of every label
            plot.side_by_side(figure, traces, (rows, -(-len(traces) // rows)))

    def _tabulate(self, result: Any) -> str:
        names, rows = varying(self._shown), []
        for trace in self._shown:
            record, quantity = _record_of(result, trace), trace.quantity
            rows.append(
                [
                    key_text(trace.key, names or trace.key),
                    figures(record["sd"], quantity.units),
                    sd_interval(record, quantity.units),
                    figures(record["variance"], quantity.variance.units),
                    f"{record['nobs']:,.0f}",
                ]
            )
        return markup.table(["", "noise (sd)", "95% interval", "variance", "readings"], rows)


def _window(selection: Selection) -> dict[str, Any]:
    return {"window": default_window(selection), "center": True}


def _fitted(selection: Selection, trace: Trace) -> Trace:
    """A label that cannot be fitted is left for the plot to pass over."""
    try:
        with quietly():
            return replace(trace, fit=trace.fitted(selection.whole_model))
    except ValueError:
        return trace


def _record_of(result: Any, trace: Trace) -> pd.Series:
    labels = tuple(trace.key.values())
    if isinstance(result, pd.DataFrame):
        return result.loc[labels if len(labels) > 1 else labels[0]]
    return as_record(result.sel(trace.key))
