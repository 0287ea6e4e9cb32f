"""The series of a plot, and the public calls that give every fitted number in it."""

import re
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.checks import not_drawn
from varaccessor.engine.collecting import collecting
from varaccessor.engine.finding import Statement
from varaccessor.engine.report import warn
from varaccessor.labels.request import Request
from varaccessor.labels.split import VARIABLE, Part, split
from varaccessor.plotting.style import COLORS, Quantity, calendar_order, place, show_label

MODEL = ("noise", "period", "trend", "outliers", "covariates", "breaks", "variance_period")
"""The arguments that the plots hand to ``fit``."""
PER_ROW = ("covariates",)
"""Those with a value for each row. ``split`` cuts them up, and a ``Part`` holds each by name."""
MAX_SERIES = len(COLORS)
CURVE_POINTS = 1500
_EVEN_POINTS = 300
_OUR_AXES = re.compile(r"\('x', (group='member', )?value='y', ")
Result = TypeVar("Result")


def split_model(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that say what is trend and what is noise, and the others."""
    model = {name: options[name] for name in MODEL if name in options}
    return model, {name: value for name, value in options.items() if name not in MODEL}


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """The ``Fit`` of a series, read as arrays in the order in which the series is drawn."""

    fit: Any
    model: Mapping[str, Any]
    """The arguments that it was made with, or the attrs that record them."""
    pick: Callable[[Any], Floats]
    """This series' values out of a result with a value for each row."""

    def has(self, *terms: str) -> bool:
        """Whether the model has any of these terms."""
        return any(self.model.get(term) is not None for term in terms)

    @cached_property
    def mean(self) -> Floats:
        return self.pick(self.fit.fitted())

    @cached_property
    def dropped(self) -> Bools | None:
        """None if the model keeps every reading."""
        return self.pick(self.fit.outliers()) > 0 if self.model.get("outliers") == "drop" else None

    def part(self, name: str) -> Floats:
        return self.pick(self.fit.fitted(name))


def members_share_trend(model: Mapping[str, Any]) -> bool:
    return model.get("trend") == "shared"


def per_row(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: options[name] for name in PER_ROW if options.get(name) is not None}


@dataclass(frozen=True)
class Trace(Part):
    """One series of a plot."""

    label: str = ""
    """What sets it apart from the others on its Axes; empty if it is alone."""
    color: Any = None
    fit: SeriesFit | None = None
    """Its fit, if the caller has one already."""
    known: Mapping[str, Any] = field(default_factory=dict)
    """Any results that the caller has for the plot's options, by the name of their method."""

    @property
    def x_quantity(self) -> Quantity:
        return Quantity.of(*self.along)

    @property
    def quantity(self) -> Quantity:
        return Quantity.of(*self.variable)

    @property
    def runs(self) -> list[Ints]:
        """The rows of each member."""
        cuts: Any = [] if self.members is None else np.flatnonzero(np.diff(self.members)) + 1
        return np.split(np.arange(self.y.size), cuts)

    def name_in_key(self, line: Any) -> str:
        """The ``label`` that the user gave its line, and its own. Empty if it has neither."""
        given = str(line.get_label())
        return ", ".join(filter(None, ("" if given.startswith("_child") else given, self.label)))

    def place(self, ax: Axes) -> tuple[Floats, Quantity]:
        """Make the horizontal axis suit x. Gives where the rows lie on it, and its name."""
        return place(ax.xaxis, self.x, self.x_quantity)

    def compute(self, method: str, /, **options: Any) -> Any:
        """Call the accessor on this series alone."""
        if method in self.known:
            return self.known[method]
        frame = pd.DataFrame({"x": self.x, "y": self.y}, copy=False)
        frame.attrs["units"] = {"x": self.along[1].get("units")}  # for durations
        if self.members is not None:
            frame["member"], options["group"] = self.members, "member"
        options |= {name: getattr(self, name) for name in per_row(options)}
        return getattr(frame.diffvar, method)("x", value="y", **options)

    def fitted(self, model: Mapping[str, Any]) -> SeriesFit:
        return self.fit or SeriesFit(self.compute("fit", **model), model, pd.Series.to_numpy)

    def curve(self, name: str, read: Callable[..., Any], most: int = CURVE_POINTS) -> pd.DataFrame:
        """The curve of the method ``name``, which ``read(at=...)`` gives, on the grid."""
        grid, known = self._grid(most), self.known.get(name)
        if known is not None and len(table := as_table(known)) == len(grid) == self._first.size:
            return table.sort_index().set_axis(grid)
        return as_table(read(at=grid)).set_axis(grid)

    @cached_property
    def _first(self) -> Ints:
        """A row for each distinct x, in order."""
        if self.members is None:
            return np.flatnonzero(np.diff(self.positions, prepend=-np.inf))
        return np.unique(self.positions, return_index=True)[1]

    def _grid(self, most: int) -> pd.Index:
        """Where to evaluate a curve: at the data, and evenly where these are far apart."""
        distinct, labels = self.positions[self._first], pd.Index(self.x[thin(self._first, most)])
        with np.errstate(invalid="ignore"):
            span = distinct[-1] - distinct[0]
        if not 0 < span < np.inf or np.diff(distinct).max() <= span / _EVEN_POINTS:
            return labels
        if self.time_unit is None:
            labels = labels.astype(np.float64)
        start, shares = labels[0], np.linspace(0, 1, _EVEN_POINTS)[1:-1].tolist()
        reach = labels[-1] - start
        return labels.union(pd.Index([start + reach * share for share in shares]))


def as_table(curve: Any) -> pd.DataFrame:
    """One series' curve or table, whichever library holds it."""
    if isinstance(curve, pd.Series | pd.DataFrame):
        return pd.DataFrame(curve)
    return pd.DataFrame(curve.reset_coords(drop=True).to_pandas())


def as_record(record: Any) -> pd.Series:
    """One series' record, whether pandas or xarray holds it."""
    if isinstance(record, pd.Series):
        return record
    return pd.Series({name: field.to_numpy().item() for name, field in record.items()})


def read_traces(obj: Any, request: Request, most: int, options: Mapping[str, Any]) -> list[Trace]:
    """The series, with seasons, months and days in the order of the calendar."""
    traces = [Trace(**vars(part)) for part in split(obj, request, most, **per_row(options))]
    if not traces:
        raise ValueError("Too few points: there is nothing to draw, as every value is missing.")
    for name in reversed(traces[0].key):
        labels = list(dict.fromkeys(trace.key.get(name) for trace in traces))
        ranks = {labels[i]: rank for rank, i in enumerate(calendar_order(labels))}
        if list(ranks) != labels:
            traces.sort(key=lambda trace: ranks[trace.key.get(name)])
    return traces


def varying(traces: Sequence[Trace]) -> list[Hashable]:
    """The names in the keys that tell these series apart."""
    names = dict.fromkeys(name for trace in traces for name in trace.key)
    return [name for name in names if len({str(trace.key.get(name)) for trace in traces}) > 1]


def key_text(key: dict[Hashable, Any], names: Collection[Hashable]) -> str:
    return ", ".join(
        show_label(label) if name in (VARIABLE, None) else f"{name} = {show_label(label)}"
        for name, label in key.items()
        if name in names
    )


def for_each(traces: list[Trace], compute: Callable[[Trace], Result]) -> list[tuple[Trace, Result]]:
    """Each series with its result, and one warning for all. One that fails is left out."""
    done, failed, names = [], [], varying(traces)
    series_of: dict[Statement, dict[str, None]] = {}
    for trace in traces:
        name = key_text(trace.key, names)
        try:
            with collecting() as warnings:
                done.append((trace, compute(trace)))
        except ValueError as error:
            failed.append((name, error))
            continue
        for statement in (one for warning in warnings for one in warning._findings):
            # The advice must fit the user's own call, not the one made here.
            line = replace(statement, text=_OUR_AXES.sub("(..., ", statement.text))
            series_of.setdefault(line, {})[name] = None
    if not done:
        raise failed[0][1]
    lines = [not_drawn.statement(name, error) for name, error in failed]
    lines += [
        replace(line, text=f"{line.text} This shows in {'; '.join(series)}.") if names else line
        for line, series in series_of.items()
    ]
    if lines:
        warn(lines)
    return done


def common_quantity(fitted: Sequence[tuple[Trace, Any]]) -> Quantity:
    first, *others = (trace.quantity for trace, _ in fitted)
    return first if all(one == first for one in others) else Quantity("value", first.units)


def thin(values: np.ndarray, count: int) -> np.ndarray:
    """At most ``count`` of the values, evenly spread, with both ends."""
    if values.size <= count:
        return values
    return values[np.linspace(0, values.size - 1, count).round().astype(int)]
