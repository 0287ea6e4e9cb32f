"""What a cube's map can show: its call, computed a block at a time, and its colours."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import ListedColormap

from varaccessor.plotting.noise_map import in_calendar_order, stippled
from varaccessor.plotting.style import Quantity, figures, show_label
from varaccessor_widgets.board import Job, Output, Pausable
from varaccessor_widgets.calls import Selection, ShownCall
from varaccessor_widgets.loading import load

STATISTICS = {
    "sd": "noise (sd)",
    "variance": "noise variance",
    "snr": "SNR",
    "slope": "slope",
    "coefficient": "coefficient",
    "step": "date of a step",
    "autocorrelation": "autocorrelation",
    "pvalue": "p-value of constant variance",
}
_OF_AN_ESTIMATOR = ("sd", "variance", "snr")
# Under any other model than the default, these give way to that model's own estimator.
_DEFAULT_METHODS = ("gsj", "auto")
FDR = 0.05
# Warm below 0.05 and cool above. There is no grey, which stands for cells without data.
_PVALUE_SCALE = {
    "levels": [0, 0.001, 0.01, 0.05, 0.2, 1.000001],
    "cmap": ListedColormap(["#B2182B", "#EF6A32", "#FDC86E", "#9CCBE8", "#3F88C5"]),
    "extend": "neither",
}
_STIPPLING = f"Dots mark the cells that are significant at a false discovery rate of {FDR:.0%}."
# The values in a block that takes about a third of a second, for quick calls and for fits.
_QUICK_VALUES, _SLOW_VALUES = 20_000_000, 40_000
_SLAB_BYTES = 2**28
"""How much is read at a time of a cube that is not in memory."""
_JOIN: dict[str, Any] = {"coords": "minimal", "compat": "override", "join": "exact"}


@dataclass(frozen=True)
class MapStatistic:
    statistic: str
    method: str

    def uses_method(self, plane: Selection) -> bool:
        gives_way = plane.departures and self.method in _DEFAULT_METHODS
        return self.statistic in _OF_AN_ESTIMATOR and not gives_way

    def call(self, plane: Selection) -> ShownCall:
        statistic, method = self.statistic, self.method
        if statistic == "slope":
            return plane.call("slope", **plane.whole_model, per=plane.natural_length)
        if statistic == "coefficient":
            return plane.call("fit", **plane.whole_model).then("coefficients")
        if statistic == "step":
            return plane.change_points(max_count=1)
        if statistic == "autocorrelation":
            return plane.call("estimate", **plane.model | {"noise": "correlated"}).field(statistic)
        if statistic == "pvalue":
            return plane.modelled("homoscedasticity_test").field(statistic)
        if plane.departures:
            chosen = {"method": method} if self.uses_method(plane) else {}
            call = plane.modelled("snr" if statistic == "snr" else "estimate", **chosen)
            return call if statistic == "snr" else call.field(statistic)
        if statistic == "snr":
            return plane.call("snr", method=method)
        if statistic == "variance" and method != "auto":
            return plane.call(method)
        return plane.call("estimate", method=method).field(statistic)

    def job(self, output: Output, plane: Selection, dims: list[Hashable]) -> Job:
        """Read a slab and compute a block at a time, so that the panel answers meanwhile."""
        cells = max(prod(plane.cells.values()), 1)
        is_quick = self.statistic in _OF_AN_ESTIMATOR and "spline" not in self.method
        values = _QUICK_VALUES if is_quick and not plane.departures else _SLOW_VALUES
        block_cells = values // max(plane.array.size // cells, 1)
        slab_cells = _SLAB_BYTES // max(plane.data.nbytes // cells, 1)

        def compute_slab(slab: Selection) -> Pausable:
            slab = replace(slab, data=(yield from _within(load(slab.data), 0, 0)))
            return (yield from _in_pieces(slab, dims, block_cells, self._block))

        work = partial(_in_pieces, plane, dims, slab_cells, compute_slab)
        which = "This shows in parts of the map." if min(block_cells, slab_cells) < cells else ""
        return Job(output, self.call(plane).text, "Computing the map", work, which=which)

    def _block(self, block: Selection) -> Pausable:
        result = yield from _within(load(self.call(block).run()), 0, 0)
        yield 1.0
        return result

    def remark(self, plane: Selection) -> str:
        if self.statistic == "slope" and "trend" not in plane.model:
            return f"The slope is that of a straight line. {_STIPPLING}"
        if self.statistic == "autocorrelation" and "noise" not in plane.model:
            return "This map takes the noise to be correlated."
        return {
            "slope": _STIPPLING,
            "coefficient": _STIPPLING,
            "step": "Each cell shows its likeliest step in the mean. Grey cells have none.",
        }.get(self.statistic, "")

    def cell_model(self, plane: Selection) -> dict[str, Any]:
        """The model for the marked cell, so that its plot agrees with the map."""
        if self.statistic == "slope":
            return plane.model | {"trend": plane.model.get("trend", "linear")}
        is_correlation = self.statistic == "autocorrelation"
        return plane.model | ({"noise": "correlated"} if is_correlation else {})

    def read(self, plane: Selection, result: Any, term: Any) -> MapValues:
        subject = Quantity.of_array(plane.array)
        along = Quantity.of_array(plane.data[plane.dim])
        result = in_calendar_order(result)
        if self.statistic == "slope":
            return _signed(result, "slope", subject.per(plane.natural_length, along))
        if self.statistic == "coefficient":
            what = Quantity(f"coefficient of {term}", plane.coefficient_units(subject.units, term))
            return _signed(result.sel(term=term, drop=True), "estimate", what)
        if self.statistic == "step":
            return _dates(result["location"].isel(change=0, drop=True), plane.x, along)
        if self.statistic == "pvalue":
            return MapValues(result, Quantity(STATISTICS["pvalue"]), _PVALUE_SCALE)
        named = {"sd": Quantity("noise (sd)", subject.units), "variance": subject.variance}
        return MapValues(result, named.get(self.statistic, Quantity(STATISTICS[self.statistic])))


@dataclass(frozen=True)
class MapValues:
    """A number for each cell, ready to draw."""

    grid: xr.DataArray
    quantity: Quantity
    colors: dict[str, Any] = field(default_factory=dict)
    labels: dict[float, Any] | None = None
    """The dates that the numbers stand for, if they do."""

    def words(self, number: float, *, units: bool = True) -> str:
        if self.labels is None:
            return figures(number, self.quantity.units if units else "")
        return show_label(self.labels[number]) if number in self.labels else "none"


def _signed(result: xr.Dataset, name: str, quantity: Quantity) -> MapValues:
    return MapValues(stippled(result[name], result["pvalue"], FDR), quantity, {"center": 0})


def _dates(labels: xr.DataArray, x: pd.Index, along: Quantity) -> MapValues:
    """Labels of x as numbers that can be coloured: years, or days in a short record."""
    if x.dtype.kind in "iuf":
        return MapValues(labels.astype(float), Quantity(f"step at {along.name}", along.units))
    codes, found = pd.factorize(pd.Index(labels.to_numpy().ravel()))
    start, day = x.min(), timedelta(days=1)
    if hasattr(start, "year") and (x.max() - start) / day > 3 * 365:
        numbers = [one.year + (one.month - 1) / 12 + (one.day - 1) / 372 for one in found]
        quantity = Quantity("year of the step")
    else:
        numbers = [(one - start) / day for one in found]
        quantity = Quantity("step", f"days after {show_label(start)}")
    grid = labels.copy(data=np.array([*numbers, np.nan])[codes].reshape(labels.shape))
    return MapValues(grid, quantity, labels=dict(zip(numbers, found, strict=True)))


def _in_pieces(whole: Selection, dims: list[Hashable], cells: int, work: Callable) -> Pausable:
    """The work's results on pieces of about so many cells, joined. Whole rows, if they fit."""
    if not dims:
        return (yield from work(whole))
    dim, *inner = dims
    rows = max(cells // max(prod(whole.cells[one] for one in inner), 1), 1)
    starts, parts = range(0, max(whole.cells[dim], 1), rows), []
    for number, start in enumerate(starts):
        steps = _in_pieces(whole.isel({dim: slice(start, start + rows)}), inner, cells, work)
        parts.append((yield from _within(steps, number / len(starts), 1 / len(starts))))
    return xr.concat(parts, dim, **_JOIN) if len(parts) > 1 else parts[0]


def _within(steps: Pausable, start: float, width: float) -> Pausable:
    """The steps, with their progress as a part of something larger."""
    with closing(steps):
        try:
            while True:
                yield start + width * next(steps)
        except StopIteration as end:
            return end.value
