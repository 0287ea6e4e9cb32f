"""The page of several ``by`` labels at once: a small picture for each, on one scale."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import ceil
from typing import Any

import pandas as pd

from varaccessor.engine.collecting import collecting
from varaccessor.plotting.curves import BandPlot, RollingPlot, TrendPlot
from varaccessor.plotting.style import figures
from varaccessor.plotting.traces import Trace, as_record, key_text, varying
from varaccessor_widgets import markup
from varaccessor_widgets.arguments import plain
from varaccessor_widgets.board import Board, Job, Output, WorkPlan
from varaccessor_widgets.calls import Selection
from varaccessor_widgets.controls import Choice
from varaccessor_widgets.markup import column, row
from varaccessor_widgets.outputs import WIDTH, Numbers, Picture
from varaccessor_widgets.tabs import View, default_window, rolling

_VIEWS = {"variance_band": "band", "trend_band": "trend", "rolling_variance": "rolling noise"}
_PAGE, _MOST_COLUMNS, _MOST_LABELS = 12, 4, 10_000


class SideBySide(View):
    def __init__(self, board: Board) -> None:
        self._view = Choice("view", board.changed, values=_VIEWS)
        self._page = Choice("labels", board.changed, "page", [0])
        self._result, self._traces, self._table = Output(), Output(), Numbers("by-table")
        self._picture = Picture("side-by-side", "labels side by side", board, (WIDTH, 3.6))
        self.widget = column(row(self._view, self._page), row(self._picture), self._table)

    def plan(self, selection: Selection) -> WorkPlan:
        view, moving = self._view.value, rolling(selection, default_window(selection))
        call = moving if view == "rolling_variance" else selection.fit.then(view)
        estimate = selection.estimate()
        result = Job(self._result, call.text, "Fitting every label", call.run)
        split = partial(self._split, selection)
        jobs = [
            result,
            Job(self._traces, selection.fit.text, "Sorting the labels", split, replans=True),
            self._picture.job((call.text, self._page.value), partial(self._paint, selection)),
            self._table.job("Estimating", estimate, self._tabulate, self._page.value),
        ]
        return WorkPlan([call.text, estimate.text], result, jobs, call.remark)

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
            plot = RollingPlot(window=default_window(selection))
            traces = [replace(trace, known={view: self._result.value}) for trace in traces]
        else:
            kind = BandPlot if view == "variance_band" else TrendPlot
            plot, key = kind(**plain(selection.whole_model)), (selection.fit.text, self._page.value)
            traces = selection.memo.get(key, lambda: [_fitted(selection, t) for t in traces])
        rows = ceil(len(traces) / _MOST_COLUMNS)
        figure.set_figheight(0.8 + rows * (2.7 if view == "variance_band" else 2.0))
        with collecting():  # the result has warned of every label
            plot.side_by_side(figure.blank_grid(len(traces), rows), traces)

    def _tabulate(self, result: Any) -> str:
        names, rows = varying(self._shown), []
        for trace in self._shown:
            record, quantity = _record_of(result, trace), trace.quantity
            sd = figures(record["sd"], quantity.units), markup.sd_interval(record, quantity.units)
            variance = figures(record["variance"], quantity.variance.units)
            label = key_text(trace.key, names or trace.key)
            rows.append([label, *sd, variance, f"{record['nobs']:,.0f}"])
        return markup.table(["", "noise (sd)", "95% interval", "variance", "readings"], rows)


def _fitted(selection: Selection, trace: Trace) -> Trace:
    """A label that cannot be fitted is left for the plot to pass over."""
    try:
        with collecting():
            return replace(trace, fit=trace.fitted(selection.whole_model))
    except ValueError:
        return trace


def _record_of(result: Any, trace: Trace) -> pd.Series:
    labels = tuple(trace.key.values())
    if isinstance(result, pd.DataFrame):
        return result.loc[labels if len(labels) > 1 else labels[0]]
    return as_record(result.sel(trace.key))
