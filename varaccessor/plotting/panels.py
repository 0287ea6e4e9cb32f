"""A plot of series on one Axes, or spread over panels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from varaccessor.labels import values
from varaccessor.labels.request import Request
from varaccessor.plotting import style
from varaccessor.plotting.keywords import Keywords, check_axes
from varaccessor.plotting.traces import (
    MAX_SERIES,
    Trace,
    for_each,
    key_text,
    labelled,
    read_traces,
    varying,
)

MAX_PANELS = 64
Fitted = TypeVar("Fitted")


class SeriesPlot(ABC, Generic[Fitted]):
    """One kind of plot, with its options bound."""

    size = (6.4, 4.0)
    aspect = 1.25
    """Of one panel among several."""
    shares_key = True
    """Whether one key serves every panel."""

    def __init__(self, **options: Any) -> None:
        self.keywords = Keywords.take(options)
        self.options = options
        self.keywords.line()  # refuses those of an image, before any work is done

    @abstractmethod
    def fit(self, trace: Trace) -> Fitted:
        """What the accessor says of one series."""

    @abstractmethod
    def draw(self, ax: Any, fitted: list[tuple[Trace, Fitted]], colors: list[Any]) -> list[Axes]:
        """Draw the series together. Gives the Axes that were used, from the top down."""

    def scale(self, panels: list[list[Axes]]) -> None:
        """Choose the scales of panels that share them."""

    def arrange(self, grid: np.ndarray, used: list[int]) -> None:
        """Make ready the panels with these numbers, before any is drawn."""

    def check(self, ax: Any) -> Axes:
        """Refuse an ``ax`` that does not suit. Gives an Axes of it."""
        return check_axes(ax)

    def figure_size(self, fitted: list[tuple[Trace, Fitted]]) -> tuple[float, float]:
        return self.size

    def __call__(self, obj: Any, request: Request, ax: Any) -> Any:
        keywords, faceted = self.keywords, self.keywords.faceted
        keywords.check_ax(ax)
        if ax is not None:
            self.check(ax)
        most = MAX_PANELS * MAX_SERIES if faceted else MAX_SERIES
        traces = read_traces(obj, request, most, self.options.get("covariates"))
        names = list(dict.fromkeys(name for trace in traces for name in trace.key))
        for argument, name in (keywords.facets | keywords.marks).items():
            if argument in ("col", "row", "hue") and name not in names:
                raise unknown_facet(argument, name, names)
        traces = labelled(traces, faceted)
        if faceted:
            return self._facet_grid(traces)
        return self.draw_traces(traces, ax)

    def draw_traces(self, traces: list[Trace], ax: Any) -> Axes:
        """The series together, on ``ax`` or on a new figure."""
        _check_units(traces)
        keywords, fitted = self.keywords, for_each(traces, self.fit)
        ax = keywords.axes_or_new(ax, self.figure_size(fitted))
        # A second call on the same Axes goes on in the next colour.
        taken = sum(line.get_gid() in ("variance", "mean") for line in self.check(ax).lines)
        used = self.draw(ax, fitted, keywords.colors(self.check(ax), len(fitted), taken))
        self.scale([used])
        keywords.finish(used[-1], used[0])
        return used[-1]

    def side_by_side(self, figure: Any, traces: list[Trace], shape: tuple[int, int]) -> None:
        """A panel for each series, on a figure that pyplot need not know."""
        fitted, names = for_each(traces, self.fit), varying(traces)
        grid = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
        panels = [[pair] for pair in fitted]
        self._fill(grid, panels, [key_text(trace.key, names) for trace, _ in fitted], True)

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
        fitted = for_each(traces, self.fit)
        nobs = np.bincount(numbers, [trace.y.size for trace in traces], shape.prod())
        coords = [(name, np.asarray(index.unique())) for name, index in labels.items()]
        data = xr.DataArray(nobs.reshape(shape).astype(int), coords, name="nobs")
        same_units = len({trace.quantity.units for trace in traces}) == 1
        settings = self.facet_settings(same_units) | keywords.figure | keywords.facets
        grid = xr.plot.FacetGrid(data, **settings)
        panels = [[f for f in fitted if panel_of[id(f[0])] == n] for n in range(shape.prod())]
        titles = [key_text(pairs[0][0].key, names) if pairs else "" for pairs in panels]
        grid.fig.set_layout_engine("constrained")
        self._fill(grid.axs, panels, titles, settings[self.shared])
        if "title" in keywords.axes:
            grid.fig.suptitle(keywords.axes["title"])
        return grid

    shared = "sharey"
    """The axis of the values."""

    def facet_settings(self, same_units: bool) -> dict[str, Any]:
        return {"size": 0.7 * self.size[1], "aspect": self.aspect, self.shared: same_units}

    def _fill(self, grid: np.ndarray, panels: list[Any], titles: list[str], shared: bool) -> None:
        labels = list(dict.fromkeys(trace.label for pairs in panels for trace, _ in pairs))
        colors = dict(zip(labels, self.keywords.colors(grid.flat[0], len(labels)), strict=True))
        used: dict[int, list[Axes]] = {}
        self.arrange(grid, [number for number, pairs in enumerate(panels) if pairs])
        for number, ax in enumerate(grid.flat):
            if number < len(panels) and (pairs := panels[number]):
                used[number] = self.draw(ax, pairs, [colors[trace.label] for trace, _ in pairs])
            else:
                ax.set_visible(False)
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
                    ax.set_ylabel("")
                    ax.tick_params(labelleft=ax.get_shared_y_axes().get_siblings(ax) == [ax])
            is_last = number + grid.shape[1] not in used
            axes[-1].set_xlabel(axes[-1].get_xlabel() if is_last else "")
            if is_last:
                axes[-1].tick_params(labelbottom=True)
            style.title(axes[0], titles[number])
        if key:
            style.place_key(grid.flat[0].figure, key, loc="outside lower center")


def _general(words: str) -> str:
    """An entry of one panel's key, worded for them all."""
    count, _, rest = words.partition(" ")
    return rest if count[:1].isdigit() and rest == "dropped" else words


def unknown_facet(argument: str, name: Hashable, names: Sequence[Hashable]) -> ValueError:
    hint = " To split the rows by a column or coordinate, name it in by= too."
    return ValueError(f"{values.unknown(argument, name, names)}{hint}")


def check_panel_count(count: int) -> None:
    if count > MAX_PANELS:
        raise ValueError(
            f"That makes {count:,} panels, and a figure holds at most {MAX_PANELS}. "
            "Select fewer labels first, or page through them with explore()."
        )


def _check_together(traces: list[Trace]) -> None:
    _check_units(traces)
    if len(traces) > MAX_SERIES:
        raise ValueError(
            f"There are {len(traces):,} series in one panel, which holds at most {MAX_SERIES}. "
            f"They differ in {', '.join(map(repr, varying(traces)))}: pick some, or give row= too."
        )


def _check_units(traces: list[Trace]) -> None:
    if len(units := dict.fromkeys(trace.quantity.units for trace in traces)) > 1:
        raise ValueError(
            f"The variables have different units ({', '.join(map(repr, units))}), so they cannot "
            'share an axis. Pick one with value=, or give each a panel with col="variable".'
        )
