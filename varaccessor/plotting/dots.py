"""A series' values as dots, with the dropped ones marked and kept from setting the scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Annotation

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.plotting import style
from varaccessor.plotting.readout import Points, Readout
from varaccessor.plotting.traces import Trace

MAX_DOTS = 20_000
_SLIVERS = 1000
_STRETCH = 1.5
"""Outliers are left off the scale if they would widen it by more than this."""


def draw_dots(
    ax: Axes,
    x: Floats,
    trace: Trace,
    dropped: Bools | None,
    color: Any,
    *,
    robust: bool = True,
    also_show: tuple[Floats, ...] = (),
) -> list[tuple[str, Any]]:
    """Draw them, and give their entries in the key. ``also_show`` are heights at each x."""
    y, shown = trace.y, _sample(x, trace.y)
    outliers = np.zeros(y.size, bool) if dropped is None else dropped
    crowding = np.log10(shown.size)
    (dots,) = ax.plot(
        x[shown],
        y[shown],
        ".",
        color=color if trace.label else style.ink(ax),
        markersize=np.interp(crowding, [2, 4.3], [6, 2]),
        markeredgewidth=0,
        alpha=np.interp(crowding, [2, 4.3], [0.8, 0.45]),
        rasterized=shown.size > 5000,
        gid="data",
    )
    if shown.size < x.size:
        ax.callbacks.connect("xlim_changed", _Resample(dots, x, y))
    entries = [("data" if shown.size == x.size else "data (thinned)", dots)]
    usual = np.where(outliers, np.nan, y)
    low, high = (y.min(), y.max()) if outliers.all() else (np.nanmin(usual), np.nanmax(usual))
    room = (_STRETCH - 1) * (high - low)
    seen = np.where((y >= low - room) & (y <= high + room), y, np.nan) if robust else y
    extent = [seen, *(heights.clip(low - room / 3, high + room / 3) for heights in also_show)]
    labels = {trace.x_quantity.name or "x": trace.x}
    numbers, units = {trace.quantity.name or "value": y}, trace.quantity.units
    Readout.of(ax).add(Points(x, y, labels, numbers, trace.label, extent, units), zooms="x")
    if outliers.any():
        mark = color if trace.label else style.accent(ax)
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


@dataclass(frozen=True, eq=False)
class _Resample:
    """Fills in the dots of a long series as the view narrows."""

    dots: Line2D
    x: Floats
    y: Floats

    def __call__(self, ax: Axes) -> None:
        left, right = sorted(ax.get_xlim())
        rows = np.flatnonzero((self.x >= left) & (self.x <= right))
        if rows.size < self.x.size or np.ptp(self.dots.get_xdata()) < 0.99 * np.ptp(self.x):
            rows = rows[_sample(self.x[rows], self.y[rows])]
            self.dots.set_data(
                *((self.x[rows], self.y[rows]) if rows.size else self.dots.get_data())
            )


def _sample(x: Floats, y: Floats) -> Ints:
    """The rows to draw: all, or a fair sample with the extremes of each sliver of x."""
    if x.size <= MAX_DOTS:
        return np.arange(x.size)
    # Not every k-th row, which would beat against a cycle in the data.
    sample = np.random.default_rng(0).choice(x.size, MAX_DOTS - 2 * _SLIVERS, replace=False)
    slivers = ((x - x.min()) / (np.ptp(x) or 1) * (_SLIVERS - 1)).astype(int)
    rows = [sample]
    for extreme, start in ((np.minimum, np.inf), (np.maximum, -np.inf)):
        ends = np.full(_SLIVERS, start)
        extreme.at(ends, slivers, y)
        found = np.flatnonzero(y == ends[slivers])
        rows.append(found[np.unique(slivers[found], return_index=True)[1]])
    return np.unique(np.concatenate(rows))
