"""The series of a plot, and the public calls that give every fitted number in it."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from varaccessor._lazy import cached_property
from varaccessor._typing import Ints
from varaccessor.engine.collecting import collecting
from varaccessor.engine.finding import Finding, Statement
from varaccessor.engine.report import warn
from varaccessor.labels.request import Request
from varaccessor.labels.split import VARIABLE, Part, split
from varaccessor.plotting.series_fit import SeriesFit
from varaccessor.plotting.style import COLORS, Quantity, calendar_order, show_label

MAX_SERIES = len(COLORS)
CURVE_POINTS = 1500
_EVEN_POINTS = 300
_OUR_AXES = re.compile(r"\('x', (group='member', )?value='y', ")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Trace(Part):
    label: str = ""
    """What sets it apart from the others on its Axes; empty if it is alone."""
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

    def compute(self, method: str, /, **options: Any) -> Any:
        """Call the accessor on this series alone."""
        if method in self.known:
            return self.known[method]
        frame = pd.DataFrame({"x": self.x, "y": self.y}, copy=False)
        frame.attrs["units"] = {"x": self.along[1].get("units")}  # for durations
        if self.members is not None:
            frame["member"], options["group"] = self.members, "member"
        if options.get("covariates") is not None:
            options["covariates"] = self.covariates
        return getattr(frame.diffvar, method)("x", value="y", **options)

    def consult(self, method: str, /, **options: Any) -> Any:
        """The same for a side matter."""
        with quietly():
            return self.compute(method, **options)

    def fitted(self, model: Mapping[str, Any]) -> SeriesFit:
        return self.fit or SeriesFit(self.compute("fit", **model), model, pd.Series.to_numpy)

    def curve(self, name: str, read: Callable[..., Any], most: int = CURVE_POINTS) -> pd.DataFrame:
        """The curve of the method ``name``, which ``read(at=...)`` gives, on the grid."""
        grid, known = self.grid(most), self.known.get(name)
        if known is not None and len(table := as_table(known)) == len(grid) == self._first.size:
            return table.sort_index().set_axis(grid)
        return as_table(read(at=grid)).set_axis(grid)

    @cached_property
    def _first(self) -> Ints:
        """A row for each distinct x, in order."""
        if self.members is None:
            return np.flatnonzero(np.diff(self.positions, prepend=-np.inf))
        return np.unique(self.positions, return_index=True)[1]

    def grid(self, most: int = CURVE_POINTS) -> pd.Index:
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


@contextmanager
def quietly() -> Iterator[None]:
    """For work whose warnings are not about what the user asked for."""
    with collecting():
        yield


def read_traces(
    obj: Any, request: Request, most: int = MAX_SERIES, covariates: Any = None
) -> list[Trace]:
    traces = [Trace(**vars(part)) for part in split(obj, request, most, covariates)]
    if not traces:
        raise ValueError("Too few points: there is nothing to draw, as every value is missing.")
    for name in reversed(traces[0].key):
        labels = list(dict.fromkeys(trace.key.get(name) for trace in traces))
        ranks = {labels[place]: rank for rank, place in enumerate(calendar_order(labels))}
        if list(ranks) != labels:
            traces.sort(key=lambda trace: ranks[trace.key.get(name)])
    return traces


def varying(traces: Sequence[Trace]) -> list[Hashable]:
    """The names in the keys that tell these series apart."""
    names = dict.fromkeys(name for trace in traces for name in trace.key)
    return [name for name in names if len({str(trace.key.get(name)) for trace in traces}) > 1]


def labelled(traces: Sequence[Trace], facets: Collection[Hashable] = ()) -> list[Trace]:
    """Each named by what sets it apart, other than the panel that it is in."""
    names = [name for name in varying(traces) if name not in facets]
    return [replace(trace, label=key_text(trace.key, names)) for trace in traces]


def key_text(key: dict[Hashable, Any], names: Collection[Hashable]) -> str:
    return ", ".join(
        show_label(label) if name in (VARIABLE, None) else f"{name} = {show_label(label)}"
        for name, label in key.items()
        if name in names
    )


def for_each(traces: list[Trace], compute: Callable[[Trace], Result]) -> list[tuple[Trace, Result]]:
    """Each series with its result. One that fails is left out with a warning, unless all do."""
    done, failed, names = [], [], varying(traces)
    told: dict[Statement, list[str]] = {}
    for trace in traces:
        name = key_text(trace.key, names)
        try:
            with _listening(told, name):
                done.append((trace, compute(trace)))
        except ValueError as error:
            failed.append((name, error))
    if not done:
        raise failed[0][1]
    lines = [
        Statement(Finding("not_drawn", str(error)), f"{name} is not drawn. {error}")
        for name, error in failed
    ]
    lines += [
        replace(line, text=f"{line.text} This shows in {'; '.join(n)}.") if names else line
        for line, n in told.items()
    ]
    if lines:
        warn(lines)
    return done


@contextmanager
def _listening(told: dict[Statement, list[str]], name: str) -> Iterator[None]:
    """Note which series each of our warnings is about, so that a plot warns once."""
    with collecting() as caught:
        yield
    for one in caught:
        # The advice must fit the user's own call, not the one made here.
        for statement in one._findings:
            line = replace(statement, text=_OUR_AXES.sub("(..., ", statement.text))
            if name not in told.setdefault(line, []):
                told[line].append(name)


def common_quantity(traces: Sequence[Trace]) -> Quantity:
    first = traces[0].quantity
    return first if all(t.quantity == first for t in traces) else Quantity("value", first.units)


def thin(values: np.ndarray, count: int) -> np.ndarray:
    if values.size <= count:
        return values
    return values[np.linspace(0, values.size - 1, count).round().astype(int)]
