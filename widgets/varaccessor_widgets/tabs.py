"""The tabs of one series' curves: its band, its trend and its rolling noise."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd

from varaccessor.plotting.band import BandPlot
from varaccessor.plotting.rolling import RollingPlot
from varaccessor.plotting.style import figures
from varaccessor.plotting.traces import as_table
from varaccessor.plotting.trend import TrendPlot
from varaccessor_widgets import markup
from varaccessor_widgets.board import Board, Plan
from varaccessor_widgets.calls import Selection
from varaccessor_widgets.controls import Choice, Tuner, level_choice, row, show
from varaccessor_widgets.view import WIDTH, Numbers, View, describe_test, level_of, without_model

BANDS = ("calibrated", "bootstrap", "linear", "constant")


class BandTab(View):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._band = Choice("method", board.changed, "band-method").offer(BANDS)
        self._against = Choice("against", board.changed).offer(("x", "level"))
        self._level = level_choice(board.changed, "band-level")
        self._knots = Tuner("knots", ("bic",), 1, board.changed)
        self.controls = {"method": self._band, "knots": self._knots, "against": self._against}
        self._numbers, self._test = self.add(Numbers("band-numbers")), self.add(Numbers("pvalue"))
        self._picture = self.picture("band", "band", (WIDTH, 3.5))
        controls = row([c.widget for c in (self._band, self._against, self._level, self._knots)])
        numbers = row([self._numbers.widget, self._test.widget])
        self.widget = widgets.VBox([controls, numbers, row([self._picture.widget])])

    def plan(self, selection: Selection) -> Plan:
        is_own = self._band.value == BANDS[0]
        show(self._knots.widget, not is_own)
        show(self._against.widget, is_own)
        self._knots.limit(min(selection.length // 4, 40))
        against = {"against": "level"} if is_own and self._against.value == "level" else {}
        options = against | level_of(self._level)
        if is_own:
            call = selection.fit.then("variance_band", **options)
        else:
            knots = {} if self._knots.value == "bic" else {"knots": self._knots.value}
            options = {"method": self._band.value} | options | knots
            call = selection.modelled("variance_band", **options)
        test = selection.fit.then("homoscedasticity_test", **against)

        def paint(figure: Any) -> None:
            trace = selection.fitted_trace(variance_band=self._numbers.value)
            BandPlot(**options).draw_traces(
                [trace], figure.blank(selection.subject, 2, sharex=not against)
            )

        def describe(found: Any) -> str:
            return markup.cards([describe_test(found, self._numbers.value)])

        result = self._numbers.job("Fitting the band", call, partial(self._describe, selection))
        testing = self._test.job("Testing for constant variance", test, describe, call.text)
        jobs = [result, self._picture.job(call.text, paint), testing]
        return Plan([call.text, test.text], result, jobs)

    def _describe(self, selection: Selection, result: Any) -> str:
        self._knots.follow(result.attrs.get("knots", np.nan))
        band, units = as_table(result), selection.trace.quantity.variance.units
        spread = markup.span(band["variance"].min(), band["variance"].max(), units)
        return markup.cards([("noise variance", spread), _width(band, units)])


def _width(band: pd.DataFrame, units: str) -> tuple[str, str]:
    return "median width of the band", figures((band["upper"] - band["lower"]).median(), units)


class TrendTab(View):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._rate = Choice("show", board.changed, "trend-kind")
        self._rate.offer([False, True], ["trend", "its rate"])
        self._level = level_choice(board.changed, "trend-level")
        self._numbers = self.add(Numbers("trend-numbers"))
        self._picture = self.picture("trend-band", "trend", (WIDTH, 3.0))
        controls = row([self._rate.widget, self._level.widget])
        self.widget = widgets.VBox([controls, self._numbers.widget, row([self._picture.widget])])

    def plan(self, selection: Selection) -> Plan:
        rate = selection.natural_length if self._rate.value else None
        options = ({} if rate is None else {"rate": rate}) | level_of(self._level)
        call = selection.fit.then("trend_band", **options)

        def paint(figure: Any) -> None:
            trace = selection.fitted_trace(trend_band=self._numbers.value)
            TrendPlot(**options).draw_traces([trace], figure.blank(selection.subject))

        describe = partial(_describe_trend, selection, rate)
        result = self._numbers.job("Fitting the trend", call, describe)
        return Plan([call.text], result, [result, self._picture.job(call.text, paint)])


def _describe_trend(selection: Selection, rate: Any, result: Any) -> str:
    band, trace = as_table(result), selection.trace
    units = (trace.quantity if rate is None else trace.quantity.per(rate, trace.x_quantity)).units
    spread = markup.span(band["trend"].min(), band["trend"].max(), units)
    if rate is not None:
        return markup.cards([("rate", spread), _width(band, units)])
    is_flat = not band["lower"].max() > band["upper"].min()
    level = "fits in the band" if is_flat else "does not fit in the band"
    return markup.cards([("trend", spread), ("a constant level", level), _width(band, units)])


class RollingTab(View):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._window = Tuner("window", ("a tenth",), 5, board.changed)
        self._method = Choice("method", board.changed, "rolling-method")
        self._method.offer(("gsj", "rice", "robust"))
        self.controls = {"method": self._method, "window": self._window}
        self._numbers = self.add(Numbers("rolling-numbers"))
        self._picture = self.picture("rolling", "rolling noise", (WIDTH, 3.0))
        controls = row([self._method.widget, self._window.widget])
        self.widget = widgets.VBox([controls, self._numbers.widget, row([self._picture.widget])])

    def use_default_method(self) -> None:
        """Every one of its methods goes with every model."""

    def plan(self, selection: Selection) -> Plan:
        self._window.limit(selection.length // 2)
        self._window.follow(default_window(selection))
        chosen = self._window.value
        options: dict[str, Any] = {
            "window": chosen if isinstance(chosen, int) else default_window(selection),
            "center": True,
        }
        options |= {} if self._method.value == "gsj" else {"method": self._method.value}
        call = selection.unmodelled("rolling_variance", **options)

        def paint(figure: Any) -> None:
            trace = selection.without_dropped().run().trace
            trace = replace(trace, known={"rolling_variance": self._numbers.value})
            RollingPlot(**options).draw_traces([trace], figure.blank(selection.subject))

        result = self._numbers.job("Moving the window", call, partial(_describe_rolling, selection))
        jobs = [result, self._picture.job(call.text, paint)]
        return Plan([call.text], result, jobs, without_model(selection, "The rolling noise"))


def default_window(selection: Selection) -> int:
    return max(selection.length // 10, min(20, selection.length // 2), 5)


def _describe_rolling(selection: Selection, result: Any) -> str:
    values, units = pd.Series(result.to_numpy().ravel()), selection.trace.quantity.variance.units
    spread = markup.span(values.min(), values.max(), units)
    middle = figures(values.median(), units)
    return markup.cards([("median noise variance", middle), ("range", spread)])
