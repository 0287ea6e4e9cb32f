"""The first tab: the data, and the noise with its interval. The methods fold away."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets
import pandas as pd

from varaccessor.plotting.band import BandPlot
from varaccessor.plotting.compare import ComparePlot
from varaccessor.plotting.style import Quantity, figures
from varaccessor.plotting.traces import as_table
from varaccessor.plotting.variogram import VariogramPlot
from varaccessor.stats import catalog
from varaccessor_widgets import markup
from varaccessor_widgets.board import Board, Job, Plan
from varaccessor_widgets.calls import Call, Selection
from varaccessor_widgets.controls import Choice, Fold, Tuner, level_choice, row, show
from varaccessor_widgets.view import (
    ESTIMATORS,
    WIDTH,
    Numbers,
    View,
    as_record,
    level_of,
    sd_interval,
    without_model,
)

_EXTRAS = {"autocorrelation": "autocorrelation", "noutliers": "readings dropped"}


class EstimateTab(View):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        changed = board.changed
        self._method = Choice("method", changed).offer(ESTIMATORS)
        self._bandwidth = Tuner("bandwidth", catalog.BANDWIDTH_RULES, 2, changed)
        self._order = Choice("order", changed).offer(range(1, 11)).start_at(2)
        self._level = level_choice(changed, "level")
        self.controls = {"method": self._method, "bandwidth": self._bandwidth, "order": self._order}
        rarer = row([c.widget for c in (self._method, self._level, self._bandwidth, self._order)])
        self._fold = Fold("Methods", "methods-fold", rarer, changed)
        self._numbers = self.add(Numbers("estimate"))
        self._coefficients = self.add(Numbers("coefficients"))
        self._components = self.add(Numbers("components"))
        self._data = self.picture("data", "data", (WIDTH, 2.7))
        self._variogram = self.picture("variogram", "variogram", (5.0, 3.1))
        self._comparison = self.picture("comparison", "comparison of methods", (4.6, 3.1))
        self._numbers.widget.layout.flex = "1 1 300px"
        self.widget = widgets.VBox(
            [
                row([self._numbers.widget, self._fold.widget], "flex-start"),
                rarer,
                row(
                    [p.widget for p in (self._data, self._variogram, self._comparison)],
                    "flex-start",
                ),
                row([self._coefficients.widget, self._components.widget], "flex-start"),
            ]
        )

    def plan(self, selection: Selection) -> Plan:
        options, level = self._options(selection), level_of(self._level)
        if options or selection.estimates_by_differences:
            call = selection.modelled("estimate", **options, **level)
        else:
            call = selection.fit.then("estimate", **level)
        result = self._numbers.job("Estimating", call, partial(self._describe, selection))
        calls, jobs, remark = [call], [result], ""
        if self._fold.is_open:
            calls.append(selection.unmodelled("compare", **level))
            jobs += self._methods(selection, call, calls[-1])
            remark = without_model(selection, "The variogram and the compared methods")
        else:
            job = self._data.job(selection.fit.text, partial(draw_data, selection))
            jobs.append(replace(job, reword="In the picture: {}".format))
        model = selection.model
        if "covariates" in model or "breaks" in model:
            calls.append(selection.fit.then("coefficients", **level))
            describe = partial(self._tabulate_coefficients, selection)
            jobs.append(self._coefficients.job("Fitting the model", calls[-1], describe))
        if "group" in selection.axes and model.get("trend") != "shared":
            calls.append(selection.modelled("variance_components", **level))
            describe = partial(self._tabulate_components, selection)
            job = self._components.job("Splitting the variance", calls[-1], describe)
            jobs.append(replace(job, reword="In the components: {}".format))
        return Plan([one.text for one in calls], result, jobs, remark)

    def _options(self, selection: Selection) -> dict[str, Any]:
        method = self._method.value
        takes = catalog.defaults(method)
        self._bandwidth.limit(min(selection.length - 1, max(40, int(2 * selection.length**0.5))))
        options = {} if method == "auto" else {"method": method}
        for name in ("bandwidth", "order"):
            show(self.controls[name].widget, name in takes)
            options |= {name: self.controls[name].value} if name in takes else {}
        return options

    def _methods(self, selection: Selection, estimate: Call, comparison: Call) -> list[Job]:
        kept, level = selection.without_dropped(), level_of(self._level)

        def variogram(figure: Any) -> None:
            trace = kept.run().trace
            key = kept.run().call("variogram", covariates=selection.model.get("covariates")).text
            table = selection.memo.get(key, lambda: trace.compute("variogram"))
            known = {"estimate": as_record(self._numbers.value), "variogram": table}
            VariogramPlot().draw_traces(
                [replace(trace, known=known)], figure.blank(selection.subject)
            )

        def compare(figure: Any) -> None:
            ComparePlot(**level).draw_traces([kept.run().trace], figure.blank(selection.subject))

        job = self._comparison.job(comparison.text, compare)
        return [
            self._variogram.job(estimate.text, variogram),
            replace(job, reword="In the comparison: {}".format),
        ]

    @property
    def _interval(self) -> str:
        return f"{self._level.value:.0%} interval"

    def _describe(self, selection: Selection, result: Any) -> str:
        record = as_record(result)
        quantity = selection.trace.quantity if record["nobs"] else Quantity()
        if "bandwidth" in catalog.defaults(self._method.value):
            self._bandwidth.follow(record["bandwidth"])
        width = f", bandwidth {figures(record['bandwidth'])}" if record["bandwidth"] > 0 else ""
        return markup.cards(
            [
                ("noise (sd)", figures(record["sd"], quantity.units)),
                (self._interval, sd_interval(record, quantity.units)),
                ("variance", figures(record["variance"], quantity.variance.units)),
                ("readings", f"{record['nobs']:,.0f}"),
                *((words, figures(record[f])) for f, words in _EXTRAS.items() if f in record),
                ("method", f"{record['method'] or 'n/a'}{width}"),
            ]
        )

    def _tabulate_coefficients(self, selection: Selection, result: Any) -> str:
        rows = []
        for term, one in as_table(result).iterrows():
            units = coefficient_units(selection, selection.trace.quantity, term)
            interval = markup.span(one["lower"], one["upper"], units)
            rows.append(
                [term, figures(one["estimate"], units), interval, markup.pvalue(one["pvalue"])]
            )
        if not rows:
            return markup.remark("No step was found.")
        return markup.table(["term", "coefficient", self._interval, ""], rows)

    def _tabulate_components(self, selection: Selection, result: Any) -> str:
        units = selection.trace.quantity.variance.units
        rows = [
            [
                f"{name} members",
                figures(one["variance"], units),
                markup.span(one["lower"], one["upper"], units),
                f"{one['share']:.0%}" if one["share"] >= 0 else "n/a",
            ]
            for name, one in as_table(result).iterrows()
        ]
        return markup.table(["component", "variance", self._interval, "share"], rows)


def draw_data(selection: Selection, figure: Any) -> Any:
    """The readings with their mean and spread."""
    return BandPlot().draw_traces(
        [selection.fitted_trace()], (figure.blank(selection.subject), None)
    )


def coefficient_units(selection: Selection, subject: Quantity, term: Any) -> str:
    """Those of y, for each unit of the covariate if it is a number of the data's own."""
    names = selection.model.get("covariates")
    found = [name for name in names if str(name) == str(term)] if isinstance(names, list) else []
    if not found or not subject.units:
        return subject.units
    is_pandas = isinstance(selection.data, pd.Series | pd.DataFrame)
    units = "" if is_pandas else Quantity.of_array(selection.data[found[0]]).units
    return subject.units if units == "1" else f"{subject.units} per {units or 'unit'}"
