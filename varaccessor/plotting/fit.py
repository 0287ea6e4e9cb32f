"""One figure that shows whether a model suits a series."""

from statistics import NormalDist
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from varaccessor._typing import Floats
from varaccessor.labels.source import Source
from varaccessor.labels.split import only_part
from varaccessor.plotting import style
from varaccessor.plotting.curves import BandPlot
from varaccessor.plotting.marks import draw_quantiles
from varaccessor.plotting.readout import HoverPoints
from varaccessor.plotting.traces import SeriesFit, Trace

_MOST_LAGS = 40


def draw_fit(fit: Any, source: Source, figsize: tuple[float, float]) -> Any:
    """A new figure for the ``fit`` of one series. Its ``source`` says where the rows lie."""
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
