"""Which of a plot's keywords are matplotlib's or xarray's, and what they do."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
from matplotlib import cbook, colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D

from varaccessor._lazy import importing
from varaccessor.labels import values
from varaccessor.plotting import style

MAX_PANELS = 64
_FIGURE = ("figsize", "size", "aspect", "subplot_kws")
_FACETS = ("col", "row", "col_wrap", "sharex", "sharey")
_AXES = (
    *("xscale", "yscale", "xticks", "yticks", "xlim", "ylim", "xincrease", "yincrease"),
    *("title", "xlabel", "ylabel", "grid", "add_labels", "add_legend", "legend"),
)
_IMAGE_ONLY = (
    *("vmin", "vmax", "center", "norm", "levels", "extend", "colors", "infer_intervals"),
    *("add_colorbar", "cbar_ax", "cbar_kwargs", "shading", "x", "y"),
)
_MARKS = ("cmap", "robust", "hue", *_IMAGE_ONLY)


def _properties(artist: type) -> set[str]:
    return {name.removeprefix("set_") for name in dir(artist) if name.startswith("set_")}


_LINE, _MESH = _properties(Line2D), _properties(QuadMesh)


class Keywords:
    def __init__(self, options: dict[str, Any]) -> None:
        """Remove the keywords of drawing from the options. What is left is for the statistic."""

        def pop(names: Collection[str]) -> dict[str, Any]:
            taken = {name: options.pop(name) for name in list(options) if name in names}
            return {name: value for name, value in taken.items() if value is not None}

        self.figure, self.facets, self.axes = pop(_FIGURE), pop(_FACETS), pop(_AXES)
        self.marks = pop({*_MARKS, *_LINE, *_MESH})
        """The colours, and the properties of the lines or the image."""
        self.faceted = [self.facets[side] for side in ("row", "col") if side in self.facets]
        """The names that the panels' rows and columns stand for."""
        for name in options:
            if close := get_close_matches(name, (*_FIGURE, *_FACETS, *_AXES, *_MARKS), 1, 0.8):
                raise TypeError(f"Unknown keyword {name!r}. Did you mean {close[0]}=?")
        if self.facets and not self.faceted:
            raise ValueError(f"{next(iter(self.facets))}= arranges panels. Give col= or row= too.")
        if "figsize" in self.figure and (both := self.figure.keys() & {"size", "aspect"}):
            raise ValueError(f"Give figsize= or {both.pop()}=, not both.")

    def check_ax(self, ax: Any) -> None:
        if ax is not None and (given := [*self.facets, *self.figure]):
            raise ValueError(f"{given[0]}= makes a new figure, so it cannot go with ax=.")
        if ax is not None and not isinstance(ax, Axes):
            raise TypeError(f"ax= takes a matplotlib Axes, not {type(ax).__name__}.")

    def check_facets(self, names: Sequence[Hashable]) -> None:
        """Refuse a ``col``, ``row`` or ``hue`` that is none of these."""
        hint = "To split the rows by a column or coordinate, name it in by= too."
        for argument, name in (self.facets | self.marks).items():
            if argument in ("col", "row", "hue") and name not in names:
                raise ValueError(f"{values.unknown(argument, name, names)} {hint}")

    def new_axes(self, size: tuple[float, float], **subplot: Any) -> Axes:
        with importing:
            import matplotlib.pyplot as plt

        height = self.figure.get("size", size[1])
        aspect = self.figure.get("aspect", size[0] / size[1])
        figsize = self.figure.get("figsize", (height * aspect, height))
        subplot |= self.figure.get("subplot_kws", {})
        return plt.subplots(figsize=figsize, layout="constrained", subplot_kw=subplot)[1]

    def line(self, **defaults: Any) -> dict[str, Any]:
        """The properties of a plot's main line or markers: the user's, over these."""
        given = {n: value for n, value in self.marks.items() if n not in ("cmap", "robust", "hue")}
        if wrong := [name for name in given if name not in _LINE]:
            raise ValueError(
                f"{wrong[0]}= is for the image of a two-dimensional plot.map(), and this plot has "
                "none. Here color=, cmap=, xlim= and ylim= set the colours and the range."
            )
        given = cbook.normalize_kwargs(given, Line2D)
        given.pop("color", None)  # colors() has given each series its own
        return cbook.normalize_kwargs(defaults, Line2D) | given

    def colors(self, ax: Axes, count: int, taken: int = 0) -> list[Any]:
        """One for each series, going on after those that are ``taken``."""
        given = self.marks.get("color", self.marks.get("c"))
        if given is not None:
            cycle = given if isinstance(given, list) else [given]
            return [cycle[number % len(cycle)] for number in range(count)]
        if "cmap" in self.marks:
            colors = colormaps.get_cmap(self.marks["cmap"])
            is_gradient = colors.N > 20
            places = np.linspace(0.15, 0.85, count) if is_gradient else np.arange(count) % colors.N
            return [tuple(color) for color in colors(places)]
        palette = style.palette(ax)
        return [palette[(taken + number) % len(palette)] for number in range(count)]

    def finish(self, ax: Axes, top: Axes | None = None) -> None:
        """Apply the keywords of the Axes. The title goes on ``top``, if that stands above it."""
        top, given = top or ax, self.axes
        has_key = given.get("add_legend", True) and given.get("legend", True)
        for axes in {ax, top}:
            if not has_key and (key := axes.get_legend()):
                key.remove()
            if not given.get("add_labels", True):
                axes.set(xlabel="", ylabel="")
            if "grid" in given:
                axes.grid(given["grid"])
        for side, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
            for name in (f"{side}scale", f"{side}ticks", f"{side}lim", f"{side}label"):
                if name in given:
                    ax.set(**{name: given[name]})
            if f"{side}label" in given:
                axis.label.set_parse_math(True)  # these words are the user's, not the data's
            if f"{side}increase" in given:
                axis.set_inverted(not given[f"{side}increase"])
        if "title" in given and not self.faceted:
            top.set_title("", loc="left")
            style.title(top, given["title"])
            top.title.set_parse_math(True)


def check_panel_count(count: int) -> None:
    if count > MAX_PANELS:
        raise ValueError(
            f"That makes {count:,} panels, and a figure holds at most {MAX_PANELS}. "
            "Select fewer labels first, or page through them with explore()."
        )
