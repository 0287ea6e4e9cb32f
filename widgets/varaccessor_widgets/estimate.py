"""The first tab: the data, and the noise with its interval. The methods fold away."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from varaccessor.plotting.compare import ComparePlot
from varaccessor.plotting.style import Quantity, figures
from varaccessor.plotting.traces import as_record, as_table, members_share_trend
from varaccessor.plotting.variogram import VariogramPlot
from varaccessor.stats import catalog
from varaccessor_widgets import markup
from varaccessor_widgets.board import Board, Job, WorkPlan
from varaccessor_widgets.calls import Selection, ShownCall
from varaccessor_widgets.controls import Choice, LevelChoice, RuleOrSlider
from varaccessor_widgets.markup import column, fold, row, show
from varaccessor_widgets.outputs import WIDTH, Numbers, Picture
from varaccessor_widgets.tabs import View, draw_data

ESTIMATORS = tuple(dict.fromkeys(("auto", "gsj", *catalog.COMPARED_WITH_GROUP, *catalog.NAMES)))
_EXTRAS = {"autocorrelation": "autocorrelation", "noutliers": "readings dropped"}


class EstimateTab(View):
    def __init__(self, board: Board) -> None:
        self._method = Choice("method", board.changed, values=ESTIMATORS)
        self._bandwidth = RuleOrSlider("bandwidth", catalog.BANDWIDTH_RULES, 2, board.changed)
        self._order = Choice("order", board.changed, values=range(1, 11)).start_at(2)
        self._level = LevelChoice(board.changed, "level")
        self.controls = {"method": self._method, "bandwidth": self._bandwidth, "order": self._order}
        rarer = row(self._method, self._level, self._bandwidth, self._order)
        self._fold = fold("Methods", "methods-fold", rarer)
        self._fold.observe(lambda _: board.changed(), "value")
        self._numbers = Numbers("estimate")
        self._numbers.widget.layout.flex = "1 1 300px"
        tables = Numbers("coefficients"), Numbers("components")
        self._coefficients, self._components = tables
        self._data = Picture("data", "data", board, (WIDTH, 2.7))
        self._variogram = Picture("variogram", "variogram", board, (5.0, 3.1))
        self._comparison = Picture("comparison", "comparison of methods", board, (4.6, 3.1))
        pictures = self._data, self._variogram, self._comparison
        self._optional = *pictures, *tables
        top = partial(row, align="flex-start")
        self.widget = column(top(self._numbers, self._fold), rarer, top(*pictures), top(*tables))

    def plan(self, selection: Selection) -> WorkPlan:
        model, level = selection.model, self._level.options
        call = selection.estimate(**self._options(selection), **level)
        result = self._numbers.job("Estimating", call, partial(self._describe, selection))
        calls, jobs = [call], [result]
        if self._fold.value:
            subject = "The variogram and the compared methods"
            calls.append(selection.unmodelled("compare", subject, **level))
            jobs += self._methods(selection, call, calls[-1])
        else:
            job = self._data.job(selection.fit.text, partial(draw_data, selection))
            jobs.append(replace(job, prefix="In the picture: "))
        if "covariates" in model or "breaks" in model:
            calls.append(selection.fit.then("coefficients", **level))
            describe = partial(self._tabulate_coefficients, selection)
            jobs.append(self._coefficients.job("Fitting the model", calls[-1], describe))
        if "group" in selection.axes and not members_share_trend(model):
            calls.append(selection.modelled("variance_components", **level))
            describe = partial(self._tabulate_components, selection)
            job = self._components.job("Splitting the variance", calls[-1], describe)
            jobs.append(replace(job, prefix="In the components: "))
        for output in set(self._optional) - {job.output for job in jobs}:
            show(output.widget, False)
        return WorkPlan([c.text for c in calls], result, jobs, "".join(c.remark for c in calls))

    def _options(self, selection: Selection) -> dict[str, Any]:
        method = self._method.value
        takes = catalog.defaults(method)
        self._bandwidth.limit(min(len(selection.x) - 1, max(40, int(2 * len(selection.x) ** 0.5))))
        options = {} if method == "auto" else {"method": method}
        for name in ("bandwidth", "order"):
            show(self.controls[name].widget, name in takes)
            options |= {name: self.controls[name].value} if name in takes else {}
        return options

    def _methods(
        self, selection: Selection, estimate: ShownCall, comparison: ShownCall
    ) -> list[Job]:
        kept, level = selection.without_dropped(), self._level.options

        def variogram(figure: Any) -> None:
            trace = kept.run().trace
            table = kept.run().keep("variogram", lambda: trace.compute("variogram"))
            known = {"estimate": as_record(self._numbers.value), "variogram": table}
            ax = figure.blank(selection.subject)
            VariogramPlot().draw_traces([replace(trace, known=known)], ax)

        def compare(figure: Any) -> None:
            ComparePlot(**level).draw_traces([kept.run().trace], figure.blank(selection.subject))

        drawing = self._variogram.job(estimate.text, variogram)
        comparing = self._comparison.job(comparison.text, compare)
        return [drawing, replace(comparing, prefix="In the comparison: ")]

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
            ("noise (sd)", figures(record["sd"], quantity.units)),
            (self._interval, markup.sd_interval(record, quantity.units)),
            ("variance", figures(record["variance"], quantity.variance.units)),
            ("readings", f"{record['nobs']:,.0f}"),
            *((words, figures(record[f])) for f, words in _EXTRAS.items() if f in record),
            ("method", f"{record['method'] or 'n/a'}{width}"),
        )

    def _tabulate_coefficients(self, selection: Selection, result: Any) -> str:
        rows = []
        for term, one in as_table(result).iterrows():
            units = selection.coefficient_units(selection.trace.quantity.units, term)
            size = figures(one["estimate"], units)
            interval = markup.span(one["lower"], one["upper"], units)
            rows.append([term, size, interval, markup.pvalue(one["pvalue"])])
        if not rows:
            return markup.remark("No step was found.")
        return markup.table(["term", "coefficient", self._interval, ""], rows)

    def _tabulate_components(self, selection: Selection, result: Any) -> str:
        units, rows = selection.trace.quantity.variance.units, []
        for name, one in as_table(result).iterrows():
            interval = markup.span(one["lower"], one["upper"], units)
            share = f"{one['share']:.0%}" if one["share"] >= 0 else "n/a"
            rows.append([f"{name} members", figures(one["variance"], units), interval, share])
        return markup.table(["component", "variance", self._interval, "share"], rows)
