"""What every plot shares: colours, keys, scales, time axes, and labels that stay text."""

import calendar
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb, to_rgba

from varaccessor._lazy import importing
from varaccessor._typing import Floats
from varaccessor.labels.metadata import squared, stated_units, with_units

# Okabe and Ito's colours, which stay distinct under every common colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")
_ON_DARK = ("#56B4E9", "#F07F2E", "#1FBF8F", "#CC79A7", "#F0E442", "#3D8BD9", "#FFFFFF", "#8C8C8C")
SHADE = 0.22
_UPRIGHT_CHARACTERS = 26
# The powers in "m2 s-2", and the last one in "(kg/m^3)^2".
_POWER = re.compile(r"(?:(?<=[^\W\d])|(?<=\))\^)(-?\d+)(?![^(]*\))")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_CALENDARS = (["DJF", "MAM", "JJA", "SON"], list(calendar.month_name), list(calendar.day_name))
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_DURATIONS = {"days": 86_400.0, "hours": 3600.0, "minutes": 60.0, "s": 1.0, "ms": 1e-3, "µs": 1e-6}


@dataclass(frozen=True)
class Quantity:
    """A name and its units, either of which may be unknown."""

    name: str = ""
    units: str = ""

    @classmethod
    def of(cls, name: Hashable, attrs: Mapping[Any, Any]) -> "Quantity":
        standard = str(attrs.get("standard_name", "")).replace("_", " ")
        known = attrs.get("long_name") or standard or ("" if name is None else name)
        return cls(str(known), str(attrs.get("units", "")))

    @classmethod
    def of_array(cls, array: Any) -> "Quantity":
        return cls.of(array.name, with_units(array.attrs, stated_units(array)))

    @property
    def variance(self) -> "Quantity":
        units = _POWER.sub(lambda power: power[1].translate(_RAISED), squared(self.units))
        return Quantity("noise variance", units)

    def per(self, length: object, along: "Quantity") -> "Quantity":
        """Its change for each ``length`` of x, which is a duration or a number."""
        step = show_label(length)
        if isinstance(length, Real):
            step = f"{step} {along.units or along.name or 'of x'}"
        return Quantity("slope", f"{'' if self.units == '1' else self.units} per {step}".strip())

    def __str__(self) -> str:
        return self.name if self.units in ("", "1") else f"{self.name} [{self.units}]".strip()


def palette(ax: Axes) -> tuple[str, ...]:
    """The colours of the series, to suit the background."""
    *paper, opacity = to_rgba(ax.get_facecolor())
    return _ON_DARK if np.mean(paper) < 0.4 < opacity else COLORS


def accent(ax: Axes) -> str:
    return palette(ax)[1]


def ink(ax: Axes, strength: float = 0.7) -> tuple[float, ...]:
    """A grey, this far from the background towards the colour of the text."""
    text, paper = (np.array(to_rgb(c)) for c in (ax.xaxis.label.get_color(), ax.get_facecolor()))
    paper = paper if to_rgba(ax.get_facecolor())[3] else 1 - text
    return tuple(paper + strength * (text - paper))


def name_axes(ax: Axes, x: object, y: object) -> None:
    ax.set_xlabel(str(x), **LITERAL)
    room = int(np.clip(15 * ax.bbox.height / ax.figure.dpi, 16, _UPRIGHT_CHARACTERS))
    if isinstance(y, Quantity) and len(str(y)) > room:  # wrap the name, and keep the units whole
        y = f"{fill(y.name, room, max_lines=3, placeholder='…')}\n{Quantity('', y.units)}".strip()
    ax.set_ylabel(str(y), **LITERAL)
    for side in {"top", "right"} & set(ax.spines):
        ax.spines[side].set_visible(False)


def title(ax: Axes, words: str, loc: Any = "center") -> None:
    """A title that clears the key above the Axes."""
    key = ax.get_legend()
    rows = 0 if key is None else -(-len(key.get_texts()) // _columns(ax, list(key_of(ax))))
    ax.set_title(words, loc=loc, fontsize="medium", pad=6 + 13 * rows, **LITERAL)


def label_outer(grid: np.ndarray, panels: dict[int, list[Axes]], *, shares_y: bool = True) -> None:
    """Name x below each column and a shared y at the left, and hide the unused Axes of a grid.

    Each panel has its number in the grid, and its Axes from the top down.
    """
    for number, cell in enumerate(grid.flat):
        if number not in panels:
            cell.set_visible(False)
            continue
        for ax in panels[number] if shares_y and number % grid.shape[1] else ():
            ax.set_ylabel("")
        if number + grid.shape[1] in panels:
            cell.set_xlabel("")
        else:
            cell.tick_params(labelbottom=True)


def key_of(ax: Axes) -> dict[str, Any]:
    """The entries of the Axes' key."""
    if (key := ax.get_legend()) is None:
        return {}
    return {t.get_text(): h for t, h in zip(key.get_texts(), key.legend_handles, strict=True)}


def legend(ax: Axes, entries: Iterable[tuple[str, Any]]) -> None:
    """Add to the key above the Axes, where it hides no data."""
    if handles := key_of(ax) | dict(entries):
        place_key(ax, handles, loc="lower left", bbox_to_anchor=(0, 1))


def place_key(parent: Any, handles: dict[str, Any], **where: Any) -> None:
    """A key on an Axes or a Figure."""
    # matplotlib drops a label that starts with an underscore, so the words go in afterwards.
    key = parent.legend(
        list(handles.values()),
        ["-"] * len(handles),
        ncols=_columns(parent, list(handles)),
        fontsize="small",
        frameon=False,
        borderaxespad=0.1,
        borderpad=0.2,
        columnspacing=1.2,
        handlelength=1.6,
        **where,
    )
    for text, label in zip(key.get_texts(), handles, strict=True):
        text.set(text=label, **LITERAL)


def _columns(ax: Any, labels: list[str]) -> int:
    """As many columns of a key as fit across the Axes, by a rough count of characters."""
    room = 15 * ax.bbox.width / ax.figure.dpi
    widths = [len(label) + 7 for label in labels]
    return len(labels) if sum(widths) <= room else max(int(room // max(widths)), 1)


def scale_to(axis: Axis, values: Any, *, ratio: float) -> None:
    """Use a log scale if the values are positive and span more than ``ratio``; else start at 0."""
    values = np.asarray(values)[np.isfinite(values)]
    ax, name = axis.axes, axis.axis_name  # type: ignore[attr-defined]
    if not values.size:
        return
    if values.min() <= 0 or values.max() <= ratio * values.min():
        ax.set(**{f"{name}scale": "linear"})
        ax.update_datalim([(0, 0)], updatex=name == "x", updatey=name == "y")
        getattr(ax.lines[-1].sticky_edges, name).append(0)
        ax.autoscale_view()
        return
    ax.set(**{f"{name}scale": "log"})
    if values.max() < 1000 * values.min():
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.LogLocator(subs=()))
    axis.set_minor_formatter(ticker.NullFormatter())


def tick_whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def show_label(label: Any) -> str:
    """A label in few characters: no midnight, and no float32 noise."""
    if isinstance(label, float | np.floating):
        return f"{label:.6g}"
    if isinstance(label, tuple):
        return ", ".join(map(show_label, label))
    if isinstance(label, np.datetime64 | np.timedelta64):
        label = pd.Index([label])[0]
    return str(label).removesuffix(" 00:00:00")


def figures(value: float, units: str = "") -> str:
    """Four significant figures, without an exponent at everyday sizes."""
    if np.isnan(value):
        return "n/a"
    number = f"{value:,.0f}" if 9999.5 <= abs(value) < 1e7 else f"{value:.4g}"
    times = "× " * units[:1].isdigit()  # as in "10^8 m^3"
    return number if units in ("", "1") else f"{number} {times}{units}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def calendar_order(labels: Sequence[Any]) -> list[int]:
    """Their positions: as they stand, or by the calendar if they name seasons, months or days."""
    places = list(range(len(labels)))
    for names in _CALENDARS:
        if all(isinstance(label, str) and label in names for label in labels):
            return sorted(places, key=lambda place: names.index(labels[place]))
    return places


def place(axis: Axis, labels: Any, name: Quantity) -> tuple[Floats, Quantity]:
    """Make the axis print these numbers or times. Gives where they lie, and the axis' name."""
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
    elif labels.dtype.kind in "iu" and type(axis.get_major_locator()) is ticker.AutoLocator:
        tick_whole_numbers(axis)
    return positions(axis, labels), replace(name, units=units)


def positions(axis: Axis, labels: Any) -> Floats:
    """Labels as matplotlib's own numbers, on an axis that ``place`` has prepared for them."""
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
