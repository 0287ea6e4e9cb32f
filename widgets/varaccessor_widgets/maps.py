"""What a cube's map can show: the call that gives it, and how to read and colour the result."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import ListedColormap

from varaccessor.plotting.noise_map import in_calendar_order, stippled
from varaccessor.plotting.style import Quantity, figures, show_label
from varaccessor_widgets.calls import Call, Selection
from varaccessor_widgets.estimate import coefficient_units
from varaccessor_widgets.steps import find_steps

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
OF_AN_ESTIMATOR = ("sd", "variance", "snr")
# Under another model than the default, these stand for the method that the model brings.
MODELS_OWN = ("gsj", "auto")
FDR = 0.05
_PVALUES = [0, 0.001, 0.01, 0.05, 0.2, 1.000001]
# Warm below 0.05 and cool above. None is a grey, which means that there are no data.
_PVALUE_COLORS = ["#B2182B", "#EF6A32", "#FDC86E", "#9CCBE8", "#3F88C5"]
_STIPPLING = f"Dots mark the cells that are significant at a false discovery rate of {FDR:.0%}."


@dataclass(frozen=True)
class Map:
    statistic: str
    method: str

    def is_slow(self, plane: Selection) -> bool:
        is_quick = self.statistic in OF_AN_ESTIMATOR and "spline" not in self.method
        return bool(plane.departures) or not is_quick

    def call(self, plane: Selection) -> Call:
        statistic, method = self.statistic, self.method
        if statistic == "slope":
            return plane.call("slope", **plane.whole_model, per=plane.natural_length)
        if statistic == "coefficient":
            return plane.call("fit", **plane.whole_model).then("coefficients")
        if statistic == "step":
            return find_steps(plane, max_count=1)
        if statistic == "autocorrelation":
            return plane.call("estimate", **plane.model | {"noise": "correlated"}).field(statistic)
        if statistic == "pvalue":
            return plane.modelled("homoscedasticity_test").field(statistic)
        if plane.departures:
            chosen = {} if method in MODELS_OWN else {"method": method}
            call = plane.modelled("snr" if statistic == "snr" else "estimate", **chosen)
            return call if statistic == "snr" else call.field(statistic)
        if statistic == "snr":
            return plane.call("snr", method=method)
        if statistic == "variance" and method != "auto":
            return plane.call(method)
        return plane.call("estimate", method=method).field(statistic)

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
        return plane.model | (
            {"noise": "correlated"} if self.statistic == "autocorrelation" else {}
        )

    def read(self, plane: Selection, result: Any, term: Any) -> Cells:
        subject = Quantity.of_array(plane.array)
        along = Quantity.of_array(plane.data[plane.dim])
        result = in_calendar_order(result)
        if self.statistic == "slope":
            quantity = subject.per(plane.natural_length, along)
            return Cells(stippled(result["slope"], result["pvalue"], FDR), quantity, {"center": 0})
        if self.statistic == "coefficient":
            one = result.sel(term=term, drop=True)
            quantity = Quantity(f"coefficient of {term}", coefficient_units(plane, subject, term))
            return Cells(stippled(one["estimate"], one["pvalue"], FDR), quantity, {"center": 0})
        if self.statistic == "step":
            return _dates(result["location"].isel(change=0, drop=True), plane.x, along)
        if self.statistic == "pvalue":
            colors = {
                "levels": _PVALUES,
                "cmap": ListedColormap(_PVALUE_COLORS),
                "extend": "neither",
            }
            return Cells(result, Quantity(STATISTICS["pvalue"]), colors)
        named = {"sd": Quantity("noise (sd)", subject.units), "variance": subject.variance}
        return Cells(result, named.get(self.statistic, Quantity(STATISTICS[self.statistic])), {})


@dataclass(frozen=True)
class Cells:
    """A number for each cell, ready to draw."""

    grid: xr.DataArray
    quantity: Quantity
    colors: dict[str, Any]
    labels: dict[float, Any] | None = None
    """The dates that the numbers stand for, if they do."""

    def words(self, number: float, *, units: bool = True) -> str:
        if self.labels is None:
            return figures(number, self.quantity.units if units else "")
        return show_label(self.labels[number]) if number in self.labels else "none"


def _dates(labels: xr.DataArray, x: pd.Index, along: Quantity) -> Cells:
    """Labels of x as numbers that can be coloured: years, or days in a short record."""
    if x.dtype.kind in "iuf":
        return Cells(labels.astype(float), Quantity(f"step at {along.name}", along.units), {})
    codes, found = pd.factorize(pd.Index(labels.to_numpy().ravel()))
    start, day = x.min(), timedelta(days=1)
    if hasattr(start, "year") and (x.max() - start) / day > 3 * 365:
        numbers = [one.year + (one.month - 1) / 12 + (one.day - 1) / 372 for one in found]
        quantity = Quantity("year of the step")
    else:
        numbers = [(one - start) / day for one in found]
        quantity = Quantity("step", f"days after {show_label(start)}")
    grid = labels.copy(data=np.array([*numbers, np.nan])[codes].reshape(labels.shape))
    return Cells(grid, quantity, {}, dict(zip(numbers, found, strict=True)))
