"""A curve with its band."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from varaccessor._typing import Floats
from varaccessor.plotting import style
from varaccessor.plotting.readout import Points, Readout
from varaccessor.plotting.style import Quantity
from varaccessor.plotting.time_axis import positions
from varaccessor.plotting.traces import CURVE_POINTS, Trace


def draw_curve(
    ax: Axes, trace: Trace, table: pd.DataFrame, what: Quantity, look: dict[str, Any], extent: Any
) -> tuple[Any, Any]:
    """The table's first column as a line, between ``lower`` and ``upper``. Gives both artists."""
    x, color = positions(ax.xaxis, table.index), look["color"]
    centre, lower, upper = (table[f].to_numpy() for f in (table.columns[0], "lower", "upper"))
    band = ax.fill_between(x, lower, upper, fc=color, alpha=style.SHADE, gid="band")
    for limit in (lower, upper):
        ax.plot(x, limit, color=color, linewidth=0.5, alpha=0.5, gid="limit")
    (line,) = ax.plot(x, centre, **look)
    # Points between the data have labels that the user never wrote.
    own = table.index.isin(trace.x) if trace.y.size <= CURVE_POINTS else np.ones(x.size, bool)
    own = own if own.any() else ~own
    labels = {table.index.name or trace.x_quantity.name or "x": table.index[own]}
    numbers = {what.name: centre[own], "lower": lower[own], "upper": upper[own]}
    heights = [np.asarray(limit)[own] for limit in extent]
    points = Points(x[own], centre[own], labels, numbers, trace.label, heights, what.units)
    Readout.of(ax).add(points, "x")
    return line, band


def draw_steps(ax: Axes, x: Floats) -> list[tuple[str, Any]]:
    """A line at each break. Gives their entry in the key."""
    lines = [ax.axvline(one, color=style.palette(ax)[2], lw=1.2, ls="-.", gid="step") for one in x]
    return [("step", line) for line in lines[:1]]


def band_name(options: Mapping[str, Any], method: str = "") -> str:
    kind = "" if options.get("simultaneous", True) else "pointwise"
    words = (style.percent(options.get("confidence_level", 0.95)), kind, method, "band")
    return " ".join(filter(None, words))


def series_name(trace: Trace, line: Any) -> str:
    """What the key calls a series among others: the user's ``label``, or its own."""
    given = str(line.get_label())
    given = "" if given.startswith("_child") else given
    return ", ".join(filter(None, (given, trace.label)))
