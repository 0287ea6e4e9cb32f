"""What lies under the pointer. Interactive backends and the panel both show it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from varaccessor._typing import Floats
from varaccessor.plotting.style import figures, show_label


@dataclass(frozen=True)
class NearestPoint:
    pixels: Floats
    text: str
    index: tuple[int, ...]
    """Which point or cell it is."""


@dataclass(frozen=True)
class HoverPoints:
    """Points on the Axes, each with what is to be said of it."""

    x: Floats
    y: Floats
    labels: Mapping[str, Any]
    """Shown as they are."""
    numbers: Mapping[str, Any]
    """Shown to four figures."""
    series: str = ""
    extent: list[Floats] = field(default_factory=list)
    """The heights that a view of each point must hold; NaN where it need hold none."""
    units: str = ""
    """Those of the numbers."""

    def add_to(self, ax: Axes, zooms: str = "") -> None:
        """``zooms`` are the axes along which a closer look shows more: "x", "xy" or neither."""
        readout = Readout.of(ax)
        readout.layers.append(self)
        readout.zooms = zooms or readout.zooms

    def text(self, at: tuple[int, ...]) -> str:
        index = at if len(at) > 1 else at[0]
        parts = [self.series] if self.series else []
        parts += [_pair(name, show_label(all[index])) for name, all in self.labels.items()]
        parts += [_pair(n, figures(all[index], self.units)) for n, all in self.numbers.items()]
        return "; ".join(filter(None, parts))


def _pair(name: str, value: str) -> str:
    return f"{name} = {value}" if name and value else value


class Readout:
    """An Axes' ``format_coord``, which reads the nearest point."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self.layers: list[HoverPoints] = []
        self.zooms = ""

    @staticmethod
    def all_of(figure: Any) -> list[Readout]:
        return [ax.format_coord for ax in figure.axes if isinstance(ax.format_coord, Readout)]

    @classmethod
    def of(cls, ax: Any) -> Readout:
        if not isinstance(ax.format_coord, Readout):
            ax.format_coord = cls(ax)
        return ax.format_coord

    def __call__(self, x: float, y: float) -> str:
        return "" if (point := self.read(x, y)) is None else point.text

    def read(self, x: float, y: float) -> NearestPoint | None:
        pointer, box = self.ax.transData.transform((x, y)), self.ax.bbox
        best, least = None, np.inf
        for layer in self.layers:
            with np.errstate(all="ignore"):
                pixels = self.ax.transData.transform(np.c_[layer.x.ravel(), layer.y.ravel()])
            # What is off the scale is marked at the edge, and a cell without a value lies on it.
            pixels[:, 1] = np.nan_to_num(pixels[:, 1], nan=box.y0).clip(box.y0, box.y1)
            distances = np.hypot(*(pixels - pointer).T)
            is_in_view = np.abs(pixels[:, 0] - box.x0 - box.width / 2) <= box.width / 2 + 1
            distances[~is_in_view] = np.inf
            if distances.size and distances[nearest := distances.argmin()] < least:
                least = distances[nearest]
                index = tuple(map(int, np.unravel_index(nearest, layer.x.shape)))
                best = NearestPoint(pixels[nearest], layer.text(index), index)
        return best

    def heights(self, left: float = -np.inf, right: float = np.inf) -> Floats:
        """The heights that a view between two x must hold."""
        parts = [
            heights[(layer.x >= left) & (layer.x <= right)]
            for layer in self.layers
            for heights in layer.extent
        ]
        heights = np.concatenate([np.empty(0), *parts])
        return heights[np.isfinite(heights)]


class CellReadout(Readout):
    """The same for an image on a rectangular grid, whose cells may differ in size."""

    def read(self, x: float, y: float) -> NearestPoint | None:
        (cells,) = self.layers
        index = int(np.abs(cells.y[:, 0] - y).argmin()), int(np.abs(cells.x[0] - x).argmin())
        pixels = self.ax.transData.transform((cells.x[index], cells.y[index]))
        return NearestPoint(pixels, cells.text(index), index)


def share_view(panels: list[Axes]) -> None:
    """One vertical range, which holds what each of the Axes must show of its horizontal one."""
    first = panels[0]
    for ax in panels:
        if ax not in first.get_shared_y_axes().get_siblings(first):
            ax.sharey(first)
    # Those that an earlier call drew on count too.
    shared = first.get_shared_y_axes().get_siblings(first)
    drawn = [ax for ax in shared if ax in panels or isinstance(ax.format_coord, Readout)]
    heights = np.concatenate([Readout.of(ax).heights(*sorted(ax.get_xlim())) for ax in drawn])
    heights = heights[heights > 0] if first.get_yscale() == "log" else heights
    if heights.size and heights.min() < heights.max():
        scale = first.yaxis.get_transform()
        low, high = scale.transform(np.array([heights.min(), heights.max()]))
        margin = 0.06 * (high - low)
        bottom, top = scale.inverted().transform(np.array([low - margin, high + margin]))
        first.set_ylim(0 if first.get_ylim()[0] == 0 <= low else bottom, top)
