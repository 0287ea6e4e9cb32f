"""What a view is, and the tabs that show one call on one series, in figures and as a picture."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from varaccessor.plotting import style
from varaccessor.plotting.curves import BandPlot, RollingPlot, TrendPlot
from varaccessor.plotting.fit import draw_quantiles
from varaccessor.plotting.marks import draw_dots
from varaccessor.plotting.readout import share_view
from varaccessor.plotting.style import figures, show_label
from varaccessor.plotting.time_axis import positions
from varaccessor.plotting.traces import Trace, as_record, as_table
from varaccessor_widgets import markup
from varaccessor_widgets.board import Board, Job, Output, WorkPlan
from varaccessor_widgets.calls import Selection, ShownCall
from varaccessor_widgets.controls import Choice, LevelChoice, RuleOrSlider
from varaccessor_widgets.markup import button, column, row, show
from varaccessor_widgets.outputs import WIDTH, NothingToDraw, Numbers, Picture

_BANDS = ("calibrated", "bootstrap", "linear", "constant")
# Each method's name in the menu, and on the axis.
_RESIDUALS = {
    "standardize": ("standardized", "(y − mean) / σ(x)"),
    "whiten": ("whitened", "whitened error"),
    "residuals": ("pseudo-residuals", "pseudo-residual"),
    "detrend": ("detrended", "y − mean"),
}
_SCORES = ("standardize", "whiten")
_STEPS = {"level": "the mean", "variance": "the noise"}


class View(ABC):
    """A tab, or a page in place of the tabs."""

    widget: Any
    controls: Mapping[str, Any] = {}
    """Those that a warning's advice may set, by their keyword."""
    methods_take_any_model = False
    """If not, advice that changes the model also brings back the default method."""

    @abstractmethod
    def plan(self, selection: Selection) -> WorkPlan:
        """Fit the controls to the data, and say what they now ask for. Computes nothing."""


class CallTab(View):
    def __init__(self, controls: Any, tag: str, picture: Picture) -> None:
        self._numbers, self._picture = Numbers(tag), picture
        self.widget = column(controls, self._numbers, row(picture))

    def _show(self, selection: Selection, task: str, call: ShownCall) -> WorkPlan:
        """The plan that runs the call, describes its result, and then draws it."""
        result = self._numbers.job(task, call, partial(self._describe, selection))
        drawing = self._picture.job(call.text, partial(self._paint, selection))
        return WorkPlan([call.text], result, [result, drawing], call.remark)

    @abstractmethod
    def _describe(self, selection: Selection, result: Any) -> str:
        """The HTML above the picture."""

    @abstractmethod
    def _paint(self, selection: Selection, figure: Any) -> None:
        """Draw the result, which ``_numbers`` holds by now."""


class BandTab(CallTab):
    def __init__(self, board: Board) -> None:
        self._band = Choice("method", board.changed, "band-method", _BANDS)
        self._against = Choice("against", board.changed, values=("x", "level"))
        self._level = LevelChoice(board.changed, "band-level")
        self._knots = RuleOrSlider("knots", ("bic",), 1, board.changed)
        self.controls = {"method": self._band, "knots": self._knots, "against": self._against}
        self._numbers, self._test = Numbers("band-numbers"), Numbers("pvalue")
        self._picture = Picture("band", "band", board, (WIDTH, 3.5))
        controls = row(self._band, self._against, self._level, self._knots)
        self.widget = column(controls, row(self._numbers, self._test), row(self._picture))

    def plan(self, selection: Selection) -> WorkPlan:
        is_calibrated = self._band.value == "calibrated"
        show(self._knots.widget, not is_calibrated)
        show(self._against.widget, is_calibrated)
        self._knots.limit(min(len(selection.x) // 4, 40))
        against = {"against": "level"} if is_calibrated and self._against.value == "level" else {}
        self._options = against | self._level.options
        if is_calibrated:
            call = selection.fit.then("variance_band", **self._options)
        else:
            knots = {} if self._knots.value == "bic" else {"knots": self._knots.value}
            self._options = {"method": self._band.value} | self._options | knots
            call = selection.modelled("variance_band", **self._options)
        plan = self._show(selection, "Fitting the band", call)
        test = selection.fit.then("homoscedasticity_test", **against)
        testing = self._test.job("Testing for constant variance", test, self._verdict, call.text)
        return replace(plan, calls=[call.text, test.text], jobs=[*plan.jobs, testing])

    def _describe(self, selection: Selection, result: Any) -> str:
        self._knots.follow(result.attrs.get("knots", np.nan))
        units = selection.trace.quantity.variance.units
        return _band_cards("noise variance", as_table(result), units)

    def _paint(self, selection: Selection, figure: Any) -> None:
        trace = selection.fitted_trace(variance_band=self._numbers.value)
        axes = figure.blank(selection.subject, 2, sharex="against" not in self._options)
        BandPlot(**self._options).draw_traces([trace], axes)

    def _verdict(self, test: Any) -> str:
        """The test weighs all of x at once and the band each part, so they can differ. Say so."""
        pvalue, band = as_record(test)["pvalue"], as_table(self._numbers.value)
        mean = band["variance"].mean()
        leaves_mean = bool(((band["lower"] > mean) | (band["upper"] < mean)).any())
        verdict = {
            (True, True): "the noise changes",
            (True, False): "a change, too slight for the band to place",
            (False, True): "no broad change; the band shows a local one",
            (False, False): "no clear change",
        }[bool(pvalue < 0.05), leaves_mean]
        words = f"{markup.pvalue(pvalue)}: {verdict}" if pvalue >= 0 else "n/a"
        return markup.cards(("test of constant variance", words))


def _band_cards(name: str, band: pd.DataFrame, units: str, *others: tuple[str, str]) -> str:
    """The range of a curve, any other cards, and the width of its band."""
    curve, width = band.iloc[:, 0], (band["upper"] - band["lower"]).median()
    spread = name, markup.span(curve.min(), curve.max(), units)
    return markup.cards(spread, *others, ("median width of the band", figures(width, units)))


class TrendTab(CallTab):
    def __init__(self, board: Board) -> None:
        self._rate = Choice("show", board.changed, "trend-kind", {False: "trend", True: "its rate"})
        self._level = LevelChoice(board.changed, "trend-level")
        picture = Picture("trend-band", "trend", board, (WIDTH, 3.0))
        super().__init__(row(self._rate, self._level), "trend-numbers", picture)

    def plan(self, selection: Selection) -> WorkPlan:
        rate = {"rate": selection.natural_length} if self._rate.value else {}
        self._options = rate | self._level.options
        call = selection.fit.then("trend_band", **self._options)
        return self._show(selection, "Fitting the trend", call)

    def _describe(self, selection: Selection, result: Any) -> str:
        band, trace = as_table(result), selection.trace
        if (rate := self._options.get("rate")) is not None:
            return _band_cards("rate", band, trace.quantity.per(rate, trace.x_quantity).units)
        is_flat = not band["lower"].max() > band["upper"].min()
        level = "fits in the band" if is_flat else "does not fit in the band"
        return _band_cards("trend", band, trace.quantity.units, ("a constant level", level))

    def _paint(self, selection: Selection, figure: Any) -> None:
        trace = selection.fitted_trace(trend_band=self._numbers.value)
        TrendPlot(**self._options).draw_traces([trace], figure.blank(selection.subject))


class RollingTab(CallTab):
    methods_take_any_model = True

    def __init__(self, board: Board) -> None:
        self._window = RuleOrSlider("window", ("a tenth",), 5, board.changed)
        self._method = Choice("method", board.changed, "rolling-method", ("gsj", "rice", "robust"))
        self.controls = {"method": self._method, "window": self._window}
        picture = Picture("rolling", "rolling noise", board, (WIDTH, 3.0))
        super().__init__(row(self._method, self._window), "rolling-numbers", picture)

    def plan(self, selection: Selection) -> WorkPlan:
        self._window.limit(len(selection.x) // 2)
        self._window.follow(default_window(selection))
        chosen = self._window.value
        self._rows = chosen if isinstance(chosen, int) else default_window(selection)
        method = {} if self._method.value == "gsj" else {"method": self._method.value}
        return self._show(selection, "Moving the window", rolling(selection, self._rows, **method))

    def _describe(self, selection: Selection, result: Any) -> str:
        values = pd.Series(result.to_numpy().ravel())
        units = selection.trace.quantity.variance.units
        middle = "median noise variance", figures(values.median(), units)
        return markup.cards(middle, ("range", markup.span(values.min(), values.max(), units)))

    def _paint(self, selection: Selection, figure: Any) -> None:
        trace = selection.without_dropped().run().trace
        trace = replace(trace, known={"rolling_variance": self._numbers.value})
        RollingPlot(window=self._rows).draw_traces([trace], figure.blank(selection.subject))


def rolling(selection: Selection, window: int, **method: str) -> ShownCall:
    options = {"window": window, "center": True} | method
    return selection.unmodelled("rolling_variance", "The rolling noise", **options)


def default_window(selection: Selection) -> int:
    return max(len(selection.x) // 10, min(20, len(selection.x) // 2), 5)


class ResidualTab(CallTab):
    def __init__(self, board: Board) -> None:
        names = {method: name for method, (name, _) in _RESIDUALS.items()}
        self._kind = Choice("kind", board.changed, values=names)
        picture = Picture("residuals", "residuals", board, (WIDTH, 3.0))
        super().__init__(row(self._kind), "residual-numbers", picture)

    def plan(self, selection: Selection) -> WorkPlan:
        kind, pseudo = self._kind.value, selection.unmodelled("residuals", "Pseudo-residuals")
        call = pseudo if kind == "residuals" else selection.fit.then(kind)
        return self._show(selection, "Removing the trend", call)

    def _read(self, selection: Selection, result: Any) -> tuple[Trace, np.ndarray]:
        """The residuals as a series, and which of them are of dropped readings."""
        trace, kind = selection.trace, self._kind.value
        fit = None if kind == "residuals" else selection.fitted_trace().fit
        y = trace.pick(result)
        dropped = np.zeros(y.size, bool) if fit is None or fit.dropped is None else fit.dropped
        known = np.isfinite(y)
        variable = _RESIDUALS[kind][1], {} if kind in _SCORES else {"units": trace.quantity.units}
        return replace(trace, x=trace.x[known], y=y[known], variable=variable), dropped[known]

    def _paint(self, selection: Selection, figure: Any) -> None:
        trace, dropped = self._read(selection, self._numbers.value)
        if not (kept := trace.y[~dropped]).any():
            raise NothingToDraw("There are no residuals to draw.")
        along, against = figure.blank(selection.subject, 1, 2, width_ratios=(2.3, 1), sharey=True)
        color = style.palette(along)[0]
        sd = 1.0 if self._kind.value in _SCORES else _robust_sd(kept)
        x, x_name = trace.place(along)
        entries = draw_dots(along, x, trace, dropped)
        along.axhline(0, color=color, linewidth=1)
        for side in (-2, 2):
            limit = along.axhline(side * sd, color=color, linewidth=0.8, linestyle=":")
        style.legend(along, [*entries, ("±2σ", limit)])
        style.name_axes(along, x_name, trace.quantity)
        draw_quantiles(against, kept, sd, trace.quantity)
        against.set_ylabel("")
        share_view([along])

    def _describe(self, selection: Selection, result: Any) -> str:
        trace, dropped = self._read(selection, result)
        if not (kept := trace.y[~dropped]).any():
            return markup.cards(("residuals", "none: there is no noise, or too little data"))
        z = pd.Series(kept / _robust_sd(kept))
        expected = 2 * NormalDist().cdf(-3) * z.size
        far = f"{(z.abs() > 3).sum():,} ({expected:,.1f} if normal)"
        return markup.cards(
            ("residuals, without the dropped" if dropped.any() else "residuals", f"{z.size:,}"),
            ("beyond 3 standard deviations", far),
            ("skewness", f"{z.skew():z.2f}"),
            ("excess kurtosis", f"{z.kurt():z.2f}"),
        )


def _robust_sd(values: np.ndarray) -> float:
    """68.27% of normal noise lies within one standard deviation."""
    return float(np.quantile(np.abs(values), 0.6827)) or float(values.std()) or 1.0


class StepsTab(CallTab):
    """Looks for steps, marks them, and puts them into the model with one click."""

    def __init__(self, board: Board, apply: Callable[[dict[str, Any]], None]) -> None:
        def accept() -> None:
            with board.lock:
                apply({} if self._breaks.is_stale else {"breaks": self._breaks.value})

        self._kind = Choice("steps in", board.changed, "step-kind", _STEPS)
        self.controls = {"kind": self._kind}
        self._button = button("", "accept", accept)
        self._breaks = Output(row(self._button))
        picture = Picture("steps-found", "steps", board, (WIDTH, 2.7))
        super().__init__(row(self._kind, self._breaks), "steps", picture)

    def plan(self, selection: Selection) -> WorkPlan:
        kind = {} if self._kind.value == "level" else {"kind": "variance"}
        call = selection.change_points(**kind)
        result = self._numbers.job("Looking for steps", call, partial(self._describe, selection))
        key = call.text, selection.fit.text  # the picture and the offer depend on breaks="auto" too
        offer = Job(self._breaks, key, result.task, partial(self._propose, selection))
        drawing = self._picture.job(key, partial(self._paint, selection))
        return WorkPlan([call.text], result, [result, offer, drawing])

    def _describe(self, selection: Selection, result: Any) -> str:
        steps, is_level = _found(result), self._kind.value == "level"
        if steps.empty:
            further = "further " * isinstance(selection.model.get("breaks"), list)
            return markup.remark(f"No {further}step in {_STEPS[self._kind.value]} was found.")
        units = selection.trace.quantity.units if is_level else ""
        rows = []
        for step in steps.itertuples():
            at, lower, upper = map(show_label, (step.location, step.lower, step.upper))
            size = figures(step.size, units)
            rows.append([at, f"{lower} to {upper}", size, f"{step.probability:.0%}"])
        name = "jump" if is_level else "ratio of variances"
        return markup.table(["step at", "95% interval", name, "probability"], rows)

    def _propose(self, selection: Selection) -> list[Any]:
        found = [_as_break(label) for label in _found(self._numbers.value)["location"]]
        present = selection.model.get("breaks")
        show(self._button, bool(found))
        self._button.description = f"Accept {'this step' if len(found) == 1 else 'these steps'}"
        return list(dict.fromkeys([*(present if isinstance(present, list) else ()), *found]))

    def _paint(self, selection: Selection, figure: Any) -> None:
        mark_steps(draw_data(selection, figure), selection, self._numbers.value)


def draw_data(selection: Selection, figure: Any) -> Any:
    """The readings with their mean and spread."""
    trace = selection.fitted_trace()
    return BandPlot().draw_traces([trace], (figure.blank(selection.subject), None))


def mark_steps(ax: Any, selection: Selection, result: Any) -> None:
    """A line at each step of ``change_points``, in the shade of its interval."""
    steps, color = _found(result), style.accent(ax)
    if steps.empty:
        return
    labels = [_as_times(steps[name], selection.trace.x) for name in ("location", "lower", "upper")]
    for at, lower, upper in zip(*(positions(ax.xaxis, one) for one in labels), strict=True):
        ax.axvspan(lower, upper, fc=color, alpha=style.SHADE, gid="step-interval")
        line = ax.axvline(at, color=color, linewidth=1.4, gid="step-found")
    style.legend(ax, [("step found", line)])


def _found(result: Any) -> pd.DataFrame:
    """Without the rows that pad an xarray result."""
    return as_table(result).dropna(subset="probability")


def _as_break(label: Any) -> Any:
    if pd.api.types.is_number(label):
        return int(label) if float(label).is_integer() else float(label)
    return label if isinstance(label, pd.Timedelta) else show_label(label)


def _as_times(labels: pd.Series, like: Any) -> Any:
    """Labels of x in the form in which the plots hold them."""
    index = pd.Index(labels)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return pd.to_datetime(index) if isinstance(like, pd.DatetimeIndex) else index
