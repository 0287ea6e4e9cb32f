"""What a view is, and the tabs of one series: each shows a call, in figures and as a picture."""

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
from varaccessor.plotting.estimates import ComparePlot, VariogramPlot
from varaccessor.plotting.marks import draw_change_points, draw_dots, draw_quantiles, found_steps
from varaccessor.plotting.readout import share_view
from varaccessor.plotting.style import Quantity, figures, show_label
from varaccessor.plotting.traces import Trace, as_record, as_table, members_share_trend
from varaccessor.stats import catalog
from varaccessor_widgets import markup
from varaccessor_widgets.board import Board, Job, Output, WorkPlan
from varaccessor_widgets.calls import Selection, ShownCall
from varaccessor_widgets.controls import Choice, LevelChoice, RuleOrSlider
from varaccessor_widgets.markup import button, column, fold, row, show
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
ESTIMATORS = tuple(dict.fromkeys(("auto", "gsj", *catalog.COMPARED_WITH_GROUP, *catalog.NAMES)))
_EXTRAS = {"autocorrelation": "autocorrelation", "noutliers": "readings dropped"}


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


class EstimateTab(View):
    """The data, and the noise with its interval. The methods fold away."""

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
            job = self._data.job(selection.fit.text, partial(_draw_data, selection))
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
            *markup.noise_figures(record, quantity, self._level.value).items(),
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
    curve, width = band.iloc[:, 0], (band["upper"] - band["lower"]).dropna().median()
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
        self._window.follow(selection.default_window)
        chosen = self._window.value
        self._rows = chosen if isinstance(chosen, int) else selection.default_window
        method = {} if self._method.value == "gsj" else {"method": self._method.value}
        return self._show(selection, "Moving the window", selection.rolling(self._rows, **method))

    def _describe(self, selection: Selection, result: Any) -> str:
        values = pd.Series(result.to_numpy().ravel()).dropna()
        units = selection.trace.quantity.variance.units
        middle = "median noise variance", figures(values.median(), units)
        return markup.cards(middle, ("range", markup.span(values.min(), values.max(), units)))

    def _paint(self, selection: Selection, figure: Any) -> None:
        trace = selection.without_dropped().run().trace
        trace = replace(trace, known={"rolling_variance": self._numbers.value})
        RollingPlot(window=self._rows).draw_traces([trace], figure.blank(selection.subject))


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
        steps, is_level = found_steps(result), self._kind.value == "level"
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
        found = [_as_break(label) for label in found_steps(self._numbers.value)["location"]]
        present = selection.model.get("breaks")
        show(self._button, bool(found))
        self._button.description = f"Accept {'this step' if len(found) == 1 else 'these steps'}"
        return list(dict.fromkeys([*(present if isinstance(present, list) else ()), *found]))

    def _paint(self, selection: Selection, figure: Any) -> None:
        draw_change_points(_draw_data(selection, figure), self._numbers.value)


def _draw_data(selection: Selection, figure: Any) -> Any:
    """The readings with their mean and spread."""
    trace = selection.fitted_trace()
    return BandPlot().draw_traces([trace], (figure.blank(selection.subject), None))


def _as_break(label: Any) -> Any:
    if pd.api.types.is_number(label):
        return int(label) if float(label).is_integer() else float(label)
    return label if isinstance(label, pd.Timedelta) else show_label(label)
