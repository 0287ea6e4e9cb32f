"""The plots of a single noise variance: the variogram behind it, and the methods compared."""

from dataclasses import dataclass, replace
from math import isclose
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from varaccessor.engine.collecting import collecting
from varaccessor.plotting import style
from varaccessor.plotting.panels import SeriesPlot
from varaccessor.plotting.readout import HoverPoints, Readout
from varaccessor.plotting.traces import Trace, common_quantity

_MOST_LAGS = 60
"""How far the default plot grows to show a wide bandwidth."""
_MARKERS = "osD^vPX*"
_Tables = list[tuple[Trace, pd.DataFrame]]


@dataclass(frozen=True)
class _VariogramFit:
    table: pd.DataFrame
    estimate: pd.Series
    step: float
    """The distance of one lag."""
    reach: float
    """The longest distance that the line is fitted to; NaN if the method fits none."""
    automatic: pd.Series | None
    """What ``estimate()`` gives, if the user left the line to us and that is something else."""


class VariogramPlot(SeriesPlot[_VariogramFit]):
    """Semivariance against lag, with the line whose intercept is the estimate."""

    shares_key = False

    def fit(self, trace: Trace) -> _VariogramFit:
        options = dict(self.options)
        max_lag = options.pop("max_lag", None)
        table = trace.compute("variogram", max_lag=max_lag).dropna()
        if table.empty:
            raise ValueError("Too few points: a variogram needs 2 distinct x and finite values.")
        estimate = trace.compute("estimate", **options)
        step = float(np.median(table["distance"] / table.index))
        runs = [np.unique(trace.positions[run]) for run in trace.runs]
        longest = max(runs, key=len)
        # Across members, sequencing uses pairs that the variogram does not show.
        regresses = ("tong_wang",) if len(runs) > 1 else ("tong_wang", "sequencing")
        reach = np.nan
        if estimate["method"] in regresses and longest.size > 1:
            reach = estimate["bandwidth"] * np.ptp(longest) / (longest.size - 1)
            needed = int(min(1.25 * reach / step, 0.8 * np.ptp(longest) / step, _MOST_LAGS))
            if max_lag is None and needed > table.index[-1]:
                table = replace(trace, known={}).compute("variogram", max_lag=needed).dropna()
        with collecting():  # its warnings are not about what the user asked for
            automatic = trace.compute("estimate") if options == {"method": "tong_wang"} else None
        if automatic is not None and isclose(automatic["variance"], estimate["variance"]):
            automatic = None
        return _VariogramFit(table, estimate, step, reach, automatic)

    def draw(self, ax: Any, fitted: list[tuple[Trace, _VariogramFit]]) -> list[Axes]:
        for trace, fit in fitted:
            self._draw(ax, trace, fit)
        steps = {_step_text(trace, fit.step) for trace, fit in fitted}
        lag = f"lag (steps of {steps.pop()})" if len(steps) == 1 and steps != {"1"} else "lag"
        units = common_quantity(fitted).variance.units
        style.name_axes(ax, lag, style.Quantity("semivariance", units))
        style.tick_whole_numbers(ax.xaxis)
        if len(fitted) == 1:
            _explain(ax, fitted[0][1])
        return [ax]

    def scale(self, panels: list[list[Axes]]) -> None:
        style.scale_to(panels[0][0].yaxis, [0], ratio=np.inf)

    def _draw(self, ax: Axes, trace: Trace, fit: _VariogramFit) -> None:
        table, intercept = fit.table, fit.estimate["variance"]
        units, color = trace.quantity.variance.units, trace.color
        used = table["distance"] <= fit.reach * (1 + 1e-9)
        look = self.keywords.line(marker="o", ms=4.5, ls="none", color=color, gid="semivariance")
        (dots,) = ax.plot(table["semivariance"], **look)
        series = trace.name_in_key(dots)
        accent = color if series else style.accent(ax)
        entries = [("semivariance", dots)]
        if used.any():
            dots.set_markerfacecolor(ax.get_facecolor())
            look["gid"] = "fitted"
            (filled,) = ax.plot(table["semivariance"][used], **look)
            # γ(k) = σ² + βk², with β by weighted least squares through the estimate σ².
            squares, weights = (table["distance"][used] / fit.step) ** 2, table["npairs"][used]
            excess = table["semivariance"][used] - intercept
            slope = (weights * squares * excess).sum() / (weights * squares**2).sum()
            lags = np.linspace(0, table.index[used][-1], 60)
            (line,) = ax.plot(lags, intercept + slope * lags**2, color=accent)
            entries = [("fitted lags", filled), ("line in lag²", line)]
        else:
            ax.plot([0, table.index[-1]], [intercept] * 2, "--", color=accent, linewidth=1.2)
        ax.lines[-1].set_gid("line")
        entries = [] if series else entries
        if fit.automatic is not None:
            words = f"estimate(): {style.figures(fit.automatic['variance'])}"
            words += "" if series else f", by {_method_text(fit.automatic)}"
            grey = color if series else style.ink(ax, 0.9)
            mark = _mark(ax, fit.automatic, units, -0.4, marker="s", color=grey, gid="estimate")
            entries.append((f"{series}, {words}" if series else words, mark))
        mark = _mark(ax, fit.estimate, units, 0, marker="D", color=accent, gid="intercept")
        name = series or ("intercept" if used.any() else fit.estimate["method"])
        style.legend(ax, [*entries, (f"{name}: {style.figures(intercept)}", mark)])
        lags, heights = table.index.to_numpy(), table["semivariance"].to_numpy()
        labels = {"lag": lags, "pairs": table["npairs"].to_numpy(int)}
        numbers = {"semivariance": heights}
        HoverPoints(lags, heights, labels, numbers, trace.label, units=units).add_to(ax)


def _mark(ax: Axes, record: pd.Series, units: str, lag: float, **look: Any) -> Any:
    """An estimate with its interval."""
    ax.vlines(lag, record["lower"], record["upper"], color=look["color"], linewidth=1.5)
    numbers = {name: np.array([record[name]]) for name in ("variance", "lower", "upper")}
    x, method = np.array([lag]), _method_text(record)
    HoverPoints(x, numbers["variance"], {}, numbers, method, units=units).add_to(ax)
    return ax.plot([lag], [record["variance"]], linestyle="none", markersize=6, **look)[0]


def _method_text(record: pd.Series) -> str:
    width = record["bandwidth"]
    return f"{record['method']}" + (f" at bandwidth {width:.3g}" if width > 0 else "")


def _explain(ax: Axes, fit: _VariogramFit) -> None:
    """Say why the intercept is not what ``estimate()`` gives, if they lie far apart."""
    best, intercept = fit.automatic, fit.estimate["variance"]
    if best is None or best["lower"] <= intercept <= best["upper"] or not best["variance"] > 0:
        return
    words = (
        f"The intercept is {intercept / best['variance']:.2g} times estimate(). At bandwidth "
        f"{fit.estimate['bandwidth']:.3g} the line takes in a bend of the trend, a cycle or "
        "autocorrelation."
    )
    is_rising = fit.table["semivariance"].iloc[-1] > 2 * max(intercept, best["upper"])
    look: dict[str, Any] = {"va": "top" if is_rising else "bottom", "color": style.ink(ax)}
    width = int(7 * ax.bbox.width / ax.figure.dpi) + 8
    y = 0.98 if is_rising else 0.02
    ax.text(0.08, y, fill(words, width), transform=ax.transAxes, size="small", gid="why", **look)


def _step_text(trace: Trace, step: float) -> str:
    if trace.time_unit == "day":
        return style.duration_text(step)
    if trace.time_unit == "month":
        return "1 month" if step == 1 else f"{step:.3g} months"
    return f"{step:.3g} {trace.x_quantity.units}".strip()


class ComparePlot(SeriesPlot[pd.DataFrame]):
    """Each method's estimate and interval, side by side."""

    share_values = "sharex"

    def fit(self, trace: Trace) -> pd.DataFrame:
        return trace.compute("compare", **self.options)

    def figure_size(self, fitted: _Tables) -> tuple[float, float]:
        return 6.4, 1.2 + len(fitted[0][1]) * (0.22 + 0.08 * len(fitted))

    def draw(self, ax: Any, fitted: _Tables) -> list[Axes]:
        names = fitted[0][1].index
        rows = np.arange(len(names), dtype=np.float64)
        for number, (trace, table) in enumerate(fitted):
            y, color = rows + 0.7 * ((number + 0.5) / len(fitted) - 0.5), trace.color
            ax.hlines(y, table["lower"], table["upper"], color=color, lw=1.6, gid="interval")
            look = self.keywords.line(marker=_MARKERS[number], c=color, ms=5, ls="", gid="estimate")
            (dots,) = ax.plot(table["variance"], y, **look)
            name = trace.name_in_key(dots)
            style.legend(ax, [(name, dots)] if name else [])
            numbers = {f: table[f].to_numpy() for f in ("variance", "lower", "upper")}
            x, units = numbers["variance"], trace.quantity.variance.units
            HoverPoints(x, y, {"": names}, numbers, trace.label, units=units).add_to(ax)
        everything = pd.concat([table for _, table in fitted])
        for row, name in enumerate(names):
            _annotate(ax, row, everything.loc[[name]])
        ax.set_yticks(rows, list(names))
        ax.set_ylim(len(names) - 0.5, -0.5)
        ax.grid(axis="x", color=style.ink(ax, 0.12))
        ax.set_axisbelow(True)
        variance = common_quantity(fitted).variance
        level = style.percent(self.options.get("confidence_level", 0.95))
        style.name_axes(ax, f"{variance}, with {level} interval", "")
        return [ax]

    def scale(self, panels: list[list[Axes]]) -> None:
        layers = [layer for (ax,) in panels for layer in Readout.of(ax).layers]
        limits = np.concatenate([values for layer in layers for values in layer.numbers.values()])
        first = panels[0][0]
        # An estimate of 0 must not keep the others from a log scale. It is marked at the edge.
        style.scale_to(first.xaxis, limits[limits > 0] if (limits > 0).any() else limits, ratio=20)
        if first.get_xscale() == "linear":
            first.locator_params(axis="x", nbins=5)
            return
        first.set_xlim(limits[limits > 0].min() / 1.5, np.nanmax(limits) * 1.5)
        for (ax,) in panels:
            for dots in [line for line in ax.lines if line.get_gid() == "estimate"]:
                x, y = np.asarray(dots.get_xydata()).T
                y = y[x <= 0]
                look: dict[str, Any] = {"c": dots.get_color(), "ms": 6, "gid": "zero"}
                if y.size:
                    ax.plot(0 * y + 0.012, y, "<", transform=ax.get_yaxis_transform(), **look)
                    style.legend(ax, [("estimate of 0", ax.lines[-1])])


def _annotate(ax: Axes, row: int, records: pd.DataFrame) -> None:
    """Say why a row is empty, or which bandwidth it has: another would give another estimate."""
    look: dict[str, Any] = {"va": "center", "color": style.ink(ax), "fontsize": "small"}
    look["transform"] = ax.get_yaxis_transform()
    if records["variance"].isna().all():
        ax.text(0.02, row, "does not apply", **look)
    elif (widths := records["bandwidth"].dropna()).size:
        ends = dict.fromkeys(f"{width:.3g}" for width in (widths.min(), widths.max()))
        ax.text(1.01, row, f"bandwidth {'–'.join(ends)}", gid="bandwidth", **look)
