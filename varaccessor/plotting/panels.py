"""How a plot is laid out: the keywords of drawing, and its series on one Axes or over panels."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import cbook, colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D

from varaccessor._lazy import importing
from varaccessor.labels import values
from varaccessor.labels.request import Request
from varaccessor.plotting import style
from varaccessor.plotting.traces import MAX_SERIES, Trace, for_each, key_text, read_traces, varying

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
Result = TypeVar("Result")


def _properties(artist: type) -> set[str]:
    return {name.removeprefix("set_") for name in dir(artist) if name.startswith("set_")}


_LINE, _MESH = _properties(Line2D), _properties(QuadMesh)


class Keywords:
    """Those of a plot's keywords that are matplotlib's or xarray's, and what they do."""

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


class SeriesPlot(ABC, Generic[Result]):
    """One kind of plot, with its options bound."""

    size = (6.4, 4.0)
    aspect = 1.25
    """Of one panel among several."""
    share_values = "sharey"
    """The keyword that gives panels one scale of values."""
    shares_key = True
    """Whether one key serves every panel."""

    def __init__(self, **options: Any) -> None:
        self.keywords = Keywords(options)
        self.options = options
        self.keywords.line()  # refuses those of an image, before any work is done

    @abstractmethod
    def fit(self, trace: Trace) -> Result:
        """What the accessor says of one series."""

    @abstractmethod
    def draw(self, ax: Any, fitted: list[tuple[Trace, Result]]) -> list[Axes]:
        """Draw the series together. Gives the Axes that were used, from the top down."""

    @abstractmethod
    def scale(self, panels: list[list[Axes]]) -> None:
        """Choose the scales of panels that share them."""

    def arrange(self, grid: np.ndarray, used: Collection[int]) -> None:
        """Make ready the panels with these numbers, before any is drawn."""

    def main_axes(self, ax: Any) -> Any:
        """The one Axes that stands for the argument ``ax``."""
        return ax

    def figure_size(self, fitted: list[tuple[Trace, Result]]) -> tuple[float, float]:
        return self.size

    def __call__(self, obj: Any, request: Request, ax: Any) -> Any:
        faceted = self.keywords.faceted
        self.keywords.check_ax(self.main_axes(ax))
        most = MAX_PANELS * MAX_SERIES if faceted else MAX_SERIES
        traces = read_traces(obj, request, most, self.options)
        self.keywords.check_facets(list(dict.fromkeys(n for trace in traces for n in trace.key)))
        names = [name for name in varying(traces) if name not in faceted]
        traces = [replace(trace, label=key_text(trace.key, names)) for trace in traces]
        return self._facet_grid(traces) if faceted else self.draw_traces(traces, ax)

    def draw_traces(self, traces: list[Trace], ax: Any) -> Axes:
        """The series together, on ``ax`` or on a new figure."""
        _check_together(traces)
        main, fitted = self.main_axes(ax), for_each(traces, self.fit)
        if ax is None:
            ax = main = self.keywords.new_axes(self.figure_size(fitted))
        # A second call on the same Axes goes on in the next colour.
        taken = sum(line.get_gid() in ("variance", "mean") for line in main.lines)
        colors = zip(fitted, self.keywords.colors(main, len(fitted), taken), strict=True)
        used = self.draw(ax, [(replace(t, color=color), result) for (t, result), color in colors])
        self.scale([used])
        self.keywords.finish(used[-1], used[0])
        return used[-1]

    def side_by_side(self, grid: np.ndarray, traces: list[Trace]) -> None:
        """A panel for each series, on Axes that share their scales."""
        panels = {number: [pair] for number, pair in enumerate(for_each(traces, self.fit))}
        self._fill(grid, panels, varying(traces), shared=True)

    def _facet_grid(self, traces: list[Trace]) -> Any:
        keywords, names = self.keywords, self.keywords.faceted
        labels = {n: pd.Index([t.key.get(n) for t in traces], tupleize_cols=False) for n in names}
        places = np.array([index.factorize(use_na_sentinel=False)[0] for index in labels.values()])
        shape = places.max(axis=1) + 1
        check_panel_count(int(shape.prod()))
        numbers = np.ravel_multi_index(tuple(places), shape)
        panel_of = {id(trace): number for trace, number in zip(traces, numbers, strict=True)}
        for number in set(numbers):
            _check_together([trace for trace in traces if panel_of[id(trace)] == number])
        panels: dict[int, list[tuple[Trace, Result]]] = {}
        for trace, result in for_each(traces, self.fit):
            panels.setdefault(panel_of[id(trace)], []).append((trace, result))
        nobs = np.bincount(numbers, [trace.y.size for trace in traces], shape.prod())
        coords = [(name, np.asarray(index.unique())) for name, index in labels.items()]
        data = xr.DataArray(nobs.reshape(shape).astype(int), coords, name="nobs")
        same_units = len({trace.quantity.units for trace in traces}) == 1
        settings: dict[str, Any] = {"size": 0.7 * self.size[1], "aspect": self.aspect}
        settings |= {self.share_values: same_units} | keywords.figure | keywords.facets
        grid = xr.plot.FacetGrid(data, **settings)
        grid.fig.set_layout_engine("constrained")
        self._fill(grid.axs, dict(sorted(panels.items())), names, settings[self.share_values])
        if "title" in keywords.axes:
            grid.fig.suptitle(keywords.axes["title"])
        return grid

    def _fill(self, grid: np.ndarray, panels: dict[int, Any], names: list, shared: bool) -> None:
        """Draw each panel's series at its number in the grid, titled by its labels of ``names``."""
        labels = list(dict.fromkeys(trace.label for pairs in panels.values() for trace, _ in pairs))
        colors = dict(zip(labels, self.keywords.colors(grid.flat[0], len(labels)), strict=True))
        self.arrange(grid, panels)
        used: dict[int, list[Axes]] = {}
        for number, pairs in panels.items():
            colored = [(replace(t, color=colors[t.label]), result) for t, result in pairs]
            used[number] = self.draw(grid.flat[number], colored)
        for together in [list(used.values())] if shared else [[one] for one in used.values()]:
            self.scale(together)
        key: dict[str, Any] = {}
        for number, axes in used.items():
            self.keywords.finish(axes[-1], axes[0])
            for ax in axes:
                if self.shares_key and (own := ax.get_legend()):
                    key |= {_general(words): mark for words, mark in style.key_of(ax).items()}
                    own.remove()
                if shared and number % grid.shape[1]:
                    ax.tick_params(labelleft=ax.get_shared_y_axes().get_siblings(ax) == [ax])
            style.title(axes[0], key_text(panels[number][0][0].key, names))
        style.label_outer(grid, used, shares_y=shared)
        if key:
            style.place_key(grid.flat[0].figure, key, loc="outside lower center")


def _general(words: str) -> str:
    """An entry of one panel's key, worded for them all: "3 dropped" loses its count."""
    count, _, rest = words.partition(" ")
    return rest if count[:1].isdigit() and rest == "dropped" else words


def _check_together(traces: list[Trace]) -> None:
    if len(units := dict.fromkeys(trace.quantity.units for trace in traces)) > 1:
        raise ValueError(
            f"The variables have different units ({', '.join(map(repr, units))}), so they cannot "
            'share an axis. Pick one with value=, or give each a panel with col="variable".'
        )
    if len(traces) > MAX_SERIES:
        raise ValueError(
            f"There are {len(traces):,} series in one panel, which holds at most {MAX_SERIES}. "
            f"They differ in {', '.join(map(repr, varying(traces)))}: pick some, or give row= too."
        )
