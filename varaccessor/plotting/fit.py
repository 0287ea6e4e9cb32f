"""One figure that shows whether a model suits a series."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from varaccessor._lazy import importing
from varaccessor._typing import Floats, Ints
from varaccessor.labels.source import Source
from varaccessor.labels.split import only_part
from varaccessor.plotting import style
from varaccessor.plotting.curves import BandPlot
from varaccessor.plotting.readout import HoverPoints
from varaccessor.plotting.traces import SeriesFit, Trace

_MOST_LAGS = 40
_QUANTILES = 300


def draw_fit(fit: Any, source: Source, figsize: tuple[float, float]) -> Any:
    """A new figure for the ``fit`` of one series. Its ``source`` says where the rows lie."""
    with importing:
        import matplotlib.pyplot as plt

    part = only_part(source, fit.fitted() + fit.detrend())
    if part is None or not part.y.size:
        raise ValueError("There is nothing to draw, as the series could not be fitted.")
    fitted = SeriesFit(fit, source.request.attrs, part.pick)
    trace, errors = Trace(**vars(part), fit=fitted), part.pick(fit.whiten())
    figure = plt.figure(figsize=figsize, layout="constrained")
    (data, lags), (noise, quantiles) = figure.subplots(2, 2, width_ratios=(2.2, 1))
    data.sharex(noise)
    data.tick_params(labelbottom=False)
    BandPlot().draw_traces([trace], (data, noise))
    if fitted.dropped is not None:
        errors = np.where(fitted.dropped, np.nan, errors)
    _draw_autocorrelation(lags, trace, errors)
    draw_quantiles(quantiles, errors, 1.0, style.Quantity("whitened error"))
    return figure


def _draw_autocorrelation(ax: Axes, trace: Trace, errors: Floats) -> None:
    """r(k) within the members, in the 95% range of white noise: ±1.96 √(pairs at lag k) / n."""
    runs = [errors[run][np.isfinite(errors[run])] for run in trace.runs]
    lags = np.arange(1, min(max(max(map(len, runs)) // 4, 1), _MOST_LAGS) + 1)
    # Zeros between the members keep any pair from spanning two of them.
    padded = np.concatenate([np.pad(run, (0, lags[-1])) for run in runs])
    total, count = padded @ padded, max(sum(map(len, runs)), 1)
    found = np.array([padded[lag:] @ padded[:-lag] for lag in lags]) / (total or np.nan)
    pairs = (np.array([len(run) for run in runs])[:, None] - lags).clip(min=0).sum(axis=0)
    chance, color = NormalDist().inv_cdf(0.975) * np.sqrt(pairs) / count, style.palette(ax)[0]
    edges, chance = np.r_[0.5, lags, lags[-1] + 0.5], np.pad(chance, 1, "edge")
    band = ax.fill_between(edges, -chance, chance, fc=style.ink(ax, 0.15), gid="chance")
    ax.vlines(lags, 0, found, color=color, linewidth=1.2)
    ax.plot(lags, found, "o", color=color, markersize=3, gid="autocorrelation")
    style.tick_whole_numbers(ax.xaxis)
    HoverPoints(lags.astype(float), found, {"lag": lags}, {"autocorrelation": found}).add_to(ax)
    style.legend(ax, [("95% range of white noise", band)])
    style.name_axes(ax, "lag [readings]", "autocorrelation of\nwhitened errors")


def draw_quantiles(ax: Axes, errors: Floats, sd: float, what: style.Quantity) -> None:
    """The errors against normal quantiles, and the line of normal noise with this ``sd``."""
    values = np.sort(errors[np.isfinite(errors)])
    ranks = _ranks_to_draw(values.size)
    normal = np.array([NormalDist().inv_cdf(p) for p in (ranks + 0.5) / max(values.size, 1)])
    (line,) = ax.plot(normal, sd * normal, "--", color=style.accent(ax), linewidth=1.3)
    ax.plot(normal, values[ranks], ".", c=style.palette(ax)[0], ms=5, mew=0, gid="quantiles")
    labels, numbers = {"normal quantile": normal.round(2)}, {what.name: values[ranks]}
    HoverPoints(normal, values[ranks], labels, numbers, units=what.units).add_to(ax)
    style.legend(ax, [("normal noise", line)])
    style.name_axes(ax, "normal quantile", what)


def _ranks_to_draw(count: int) -> Ints:
    """Every rank in the tails, and enough between them."""
    if count <= 3 * _QUANTILES:
        return np.arange(count)
    tail = np.geomspace(1, count, _QUANTILES).round().astype(int) - 1
    return np.unique([tail, count - 1 - tail, np.linspace(0, count - 1, _QUANTILES).astype(int)])
