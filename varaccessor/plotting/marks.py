"""What the plots are made of: the data as dots, a curve in its band, steps, and quantiles."""

from collections.abc import Mapping
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Annotation

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.labels.clock import read_clock
from varaccessor.plotting import style
from varaccessor.plotting.readout import HoverPoints
from varaccessor.plotting.style import Quantity, positions
from varaccessor.plotting.traces import CURVE_POINTS, SeriesFit, Trace, as_table

MAX_DOTS = 20_000
_BINS = 1000
_QUANTILES = 300
_STRETCH = 1.5
"""Outliers are left off the scale if they would widen it by more than this."""


def draw_curve(
    ax: Axes, trace: Trace, table: pd.DataFrame, what: Quantity, look: dict[str, Any], extent: Any
) -> tuple[Any, Any]:
    """The table's first column as a line, between ``lower`` and ``upper``. Gives both artists."""
    x = positions(ax.xaxis, table.index)
    centre, lower, upper = (table[f].to_numpy() for f in (table.columns[0], "lower", "upper"))
    band = ax.fill_between(x, lower, upper, fc=trace.color, alpha=style.SHADE, gid="band")
    for limit in (lower, upper):
        ax.plot(x, limit, color=trace.color, linewidth=0.5, alpha=0.5, gid="limit")
    (line,) = ax.plot(x, centre, **look)
    # Points between the data have labels that the user never wrote, so they are not read out.
    own = table.index.isin(trace.x) if trace.y.size <= CURVE_POINTS else np.ones(x.size, bool)
    own = own if own.any() else ~own
    labels = {table.index.name or trace.x_quantity.name or "x": table.index[own]}
    numbers = {what.name: centre[own], "lower": lower[own], "upper": upper[own]}
    heights = [np.asarray(limit)[own] for limit in extent]
    points = HoverPoints(x[own], centre[own], labels, numbers, trace.label, heights, what.units)
    points.add_to(ax, zooms="x")
    return line, band


def draw_breaks(ax: Axes, x: Floats, fit: SeriesFit) -> list[tuple[str, Any]]:
    """A line at the first x of each new level, given or found. Gives their entry in the key."""
    if not fit.has("breaks"):
        return []
    levels, order = fit.part("breaks"), np.argsort(x, kind="stable")
    order = order[~np.isnan(levels[order])]
    firsts = np.unique(x[order][1:][np.diff(levels[order]) != 0])
    lines = [ax.axvline(at, c=style.palette(ax)[2], lw=1.2, ls="-.", gid="step") for at in firsts]
    return [("step", line) for line in lines[:1]]


def found_steps(change_points: Any) -> pd.DataFrame:
    """Without the rows that pad an xarray result."""
    return as_table(change_points).dropna(subset="probability")


def draw_change_points(ax: Axes, change_points: Any) -> None:
    """A line at each step, in the shade of its interval."""
    steps, color = found_steps(change_points), style.accent(ax)
    for step in steps.itertuples():
        labels = pd.Index([step.location, step.lower, step.upper])
        clock = read_clock(labels)
        at, lower, upper = positions(ax.xaxis, labels if clock is None else clock.times)
        ax.axvspan(lower, upper, fc=color, alpha=style.SHADE, gid="step-interval")
        line = ax.axvline(at, color=color, linewidth=1.4, gid="step-found")
    if len(steps):
        style.legend(ax, [("step found", line)])


def band_name(options: Mapping[str, Any], method: str = "") -> str:
    kind = "" if options.get("simultaneous", True) else "pointwise"
    words = (style.percent(options.get("confidence_level", 0.95)), kind, method, "band")
    return " ".join(filter(None, words))


def draw_dots(
    ax: Axes,
    x: Floats,
    trace: Trace,
    dropped: Bools | None,
    robust: bool = True,
    also_show: tuple[Floats, ...] = (),
) -> list[tuple[str, Any]]:
    """The data, with the dropped ones ringed. Gives their entries in the key.

    ``also_show`` are further heights at each x that the view should hold.
    """
    y, shown = trace.y, _sample(x, trace.y)
    outliers = np.zeros(y.size, bool) if dropped is None else dropped
    crowding = np.log10(shown.size)
    (dots,) = ax.plot(
        x[shown],
        y[shown],
        ".",
        color=trace.color if trace.label else style.ink(ax),
        markersize=np.interp(crowding, [2, 4.3], [6, 2]),
        markeredgewidth=0,
        alpha=np.interp(crowding, [2, 4.3], [0.8, 0.45]),
        rasterized=shown.size > 5000,
        gid="data",
    )
    if shown.size < x.size:
        ax.callbacks.connect("xlim_changed", partial(_resample, dots, x, y))
    entries = [("data" if shown.size == x.size else "data (thinned)", dots)]
    usual = np.where(outliers, np.nan, y)
    low, high = (y.min(), y.max()) if outliers.all() else (np.nanmin(usual), np.nanmax(usual))
    room = (_STRETCH - 1) * (high - low)
    seen = np.where((y >= low - room) & (y <= high + room), y, np.nan) if robust else y
    extent = [seen, *(heights.clip(low - room / 3, high + room / 3) for heights in also_show)]
    labels = {trace.x_quantity.name or "x": trace.x}
    numbers, units = {trace.quantity.name or "value": y}, trace.quantity.units
    HoverPoints(x, y, labels, numbers, trace.label, extent, units).add_to(ax, zooms="x")
    if outliers.any():
        mark = trace.color if trace.label else style.accent(ax)
        look: dict[str, Any] = {"ms": 7 if outliers.sum() < 30 else 4, "mfc": "none", "mew": 1.2}
        (rings,) = ax.plot(x[outliers], y[outliers], "o", color=mark, gid="outliers", **look)
        ax.add_artist(_OffScale(x[outliers], y[outliers], mark))
        entries.append((f"{outliers.sum():,} dropped", rings))
    return entries


class _OffScale(Artist):
    """Arrowheads at the edge for the points beyond it, the farthest with its value."""

    zorder = 4

    def __init__(self, x: Floats, y: Floats, color: Any) -> None:
        super().__init__()
        self.x, self.y, self.color = x, y, color
        self.set(gid="off-scale", in_layout=False)

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        across, up = ax.transLimits.transform(ax.transScale.transform(np.c_[self.x, self.y])).T
        for edge, marker, beyond in ((1, "^", up > 1), (0, "v", up < 0)):
            if not (rows := np.flatnonzero(beyond & (across >= 0) & (across <= 1))).size:
                continue
            heads = Line2D(across[rows], [abs(edge - 0.02)] * rows.size, marker=marker, ls="none")
            heads.set(transform=ax.transAxes, color=self.color, markersize=7)
            farthest = rows[np.abs(up[rows]).argmax()]
            side = -1 if across[farthest] > 0.8 else 1
            words = Annotation(
                style.figures(self.y[farthest]),
                (across[farthest], edge),
                (7 * side, 1 - 2 * edge),
                xycoords=ax.transAxes,
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="top" if edge else "bottom",
                color=self.color,
                fontsize="small",
            )
            for artist in (heads, words):
                artist.set_figure(ax.figure)
                artist.draw(renderer)


def _resample(dots: Line2D, x: Floats, y: Floats, ax: Axes) -> None:
    """Fill in the dots of a long series as the view narrows."""
    left, right = sorted(ax.get_xlim())
    rows = np.flatnonzero((x >= left) & (x <= right))
    was_zoomed = np.ptp(dots.get_xdata()) < 0.99 * np.ptp(x)
    if rows.size and (rows.size < x.size or was_zoomed):
        rows = rows[_sample(x[rows], y[rows])]
        dots.set_data(x[rows], y[rows])


def _sample(x: Floats, y: Floats) -> Ints:
    """The rows to draw: all, or a fair sample with the extremes of each bin of x."""
    if x.size <= MAX_DOTS:
        return np.arange(x.size)
    # Not every k-th row, which would beat against a cycle in the data.
    sample = np.random.default_rng(0).choice(x.size, MAX_DOTS - 2 * _BINS, replace=False)
    bins = ((x - x.min()) / (np.ptp(x) or 1) * (_BINS - 1)).astype(int)
    rows = [sample]
    for extreme, start in ((np.minimum, np.inf), (np.maximum, -np.inf)):
        ends = np.full(_BINS, start)
        extreme.at(ends, bins, y)
        found = np.flatnonzero(y == ends[bins])
        rows.append(found[np.unique(bins[found], return_index=True)[1]])
    return np.unique(np.concatenate(rows))


def draw_quantiles(ax: Axes, errors: Floats, sd: float, what: Quantity) -> None:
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
