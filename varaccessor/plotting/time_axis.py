"""Labels of any kind as matplotlib's own numbers, on an axis that prints them properly."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axis import Axis
from matplotlib.ticker import AutoLocator

from varaccessor._lazy import importing
from varaccessor._typing import Floats
from varaccessor.plotting.style import Quantity, tick_whole_numbers

_DURATIONS = {"days": 86_400.0, "hours": 3600.0, "minutes": 60.0, "s": 1.0, "ms": 1e-3, "µs": 1e-6}


def place(axis: Axis, labels: Any, name: Quantity) -> tuple[Floats, Quantity]:
    """Make the axis suit these numbers or times. Gives where they lie, and the axis' name."""
    units = name.units
    if isinstance(labels, pd.TimedeltaIndex):
        # The first series to be drawn sets the unit for those that follow.
        if not isinstance(axis.get_units(), str):
            axis.set_units(_duration_unit(np.abs(labels.total_seconds()).max() / 3))
        units = axis.get_units()
    elif isinstance(labels, pd.DatetimeIndex):
        axis.update_units(_instants(labels[:1]))
        is_narrow = axis.axes.bbox.width < 3 * axis.axes.figure.dpi
        locator = dates.AutoDateLocator(labels.tz, minticks=3, maxticks=6 if is_narrow else 8)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator, labels.tz))
        units = "" if labels.tz is None else str(labels.tz)
    elif labels.dtype.kind == "O":
        _tick_cftime(axis, np.asarray(labels))
        units = f"{labels[0].calendar} calendar"
    elif labels.dtype.kind in "iu" and type(axis.get_major_locator()) is AutoLocator:
        tick_whole_numbers(axis)
    return positions(axis, labels), replace(name, units=units)


def positions(axis: Axis, labels: Any) -> Floats:
    """Where labels lie on an axis that ``place`` has prepared for their kind."""
    if isinstance(labels, pd.TimedeltaIndex):
        return labels.total_seconds().to_numpy() / _DURATIONS[axis.get_units()]
    if isinstance(labels, pd.DatetimeIndex):
        return dates.date2num(_instants(labels))
    labels = np.asarray(labels)
    return np.asarray(axis.convert_units(labels) if labels.dtype.kind == "O" else labels, float)


def _instants(times: pd.DatetimeIndex) -> np.ndarray:
    return (times if times.tz is None else times.tz_convert(None)).to_numpy()


def _duration_unit(seconds: float) -> str:
    """The largest unit of which this is at least one."""
    return next((unit for unit, size in _DURATIONS.items() if seconds >= 0.999 * size), "µs")


def duration_text(days: float) -> str:
    seconds = days * _DURATIONS["days"]
    unit = _duration_unit(seconds)
    count = f"{seconds / _DURATIONS[unit]:.3g}"
    return f"{count} {unit.removesuffix('s') if count == '1' and len(unit) > 2 else unit}"


def _tick_cftime(axis: Axis, labels: np.ndarray) -> None:
    try:
        with importing:
            import nc_time_axis
    except ImportError:
        raise ImportError(
            "Plotting cftime dates needs nc-time-axis. Install the extra varaccessor[cftime]."
        ) from None
    axis.update_units(labels[:1])
    axis.set_major_locator(locator := nc_time_axis.NetCDFTimeDateLocator(5, labels[0].calendar))
    axis.set_major_formatter(nc_time_axis.AutoCFTimeFormatter(locator, labels[0].calendar))
