"""A choice of data, and the calls on it: each as a line of code and as a result."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from keyword import iskeyword
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor.labels.request import Request
from varaccessor.plotting.series_fit import SeriesFit
from varaccessor.plotting.traces import Trace, quietly, read_traces
from varaccessor_widgets.arguments import Given, as_list, keywords, literal, plain
from varaccessor_widgets.outcome import Memo

_PLAIN = {"noise": "independent", "trend": "smooth", "outliers": "keep"}
_DURATIONS = {"10Y": 3652.0, "1Y": 365.0, "1D": 1.0, "1h": 1 / 24, "1min": 1 / 1440}


@dataclass(frozen=True, eq=False)
class Call:
    text: str
    run: Callable[[], Any]

    def field(self, name: str) -> Call:
        return Call(f"{self.text}[{literal(name)}]", lambda: self.run()[name])

    def then(self, method: str, /, **options: Any) -> Call:
        text = f"{self.text}.{method}({', '.join(keywords(options))})"
        return Call(text, lambda: getattr(self.run(), method)(**options))


@dataclass(frozen=True, eq=False)
class Selection:
    """An object, the code that gives it, and the axes and the model to analyse it with."""

    data: Any
    text: str
    dim: Hashable
    axes: dict[str, Any]
    """``group``, ``by`` and ``value``, where they are given."""
    x: Any
    """The distinct labels of x."""
    spare: list[Hashable]
    """The columns or variables that could be covariates."""
    cells: dict[Hashable, int] = field(default_factory=dict)
    """The sizes of a cube's other dimensions."""
    model: dict[str, Any] = field(default_factory=dict)
    memo: Memo = field(default_factory=Memo)

    @property
    def length(self) -> int:
        return len(self.x)

    @property
    def subject(self) -> str:
        """Names the data and their axes, whatever the model."""
        return self.call("").text

    @property
    def departures(self) -> dict[str, Any]:
        """Where the model goes beyond the one that the papers' methods have."""
        return {k: v for k, v in self.model.items() if k not in _PLAIN or v != _PLAIN[k]}

    @property
    def whole_model(self) -> dict[str, Any]:
        """With the noise spelt out, for the calls that would take it to be correlated."""
        return {"noise": "independent"} | self.model

    @property
    def natural_length(self) -> Any:
        """A round length of x, of a third of its range or less, to give a rate by."""
        x = pd.to_datetime(self.x, errors="coerce") if self.x.inferred_type == "string" else self.x
        x = x.to_timestamp() if isinstance(x, pd.PeriodIndex) else x
        span = x.max() - x.min() if self.length else 1
        if isinstance(span, timedelta):
            days = span / timedelta(days=1)
            return next((name for name, size in _DURATIONS.items() if days >= 3 * size), "1s")
        return (
            10 ** int(np.floor(np.log10(float(span) / 3))) if isinstance(span, Real) and span else 1
        )

    def call(self, method: str, /, **options: Any) -> Call:
        given = self.axes | options
        words = [*([] if self.dim is None else [literal(self.dim)]), *keywords(given)]
        # The accessor that xarray caches would keep each slab of a large cube until a collection.
        accessor = type(self.data).diffvar(self.data)
        return Call(
            f"{self.text}.diffvar.{method}({', '.join(words)})",
            lambda: getattr(accessor, method)(self.dim, **plain(given)),
        )

    def modelled(self, method: str, /, **options: Any) -> Call:
        return self.call(method, **self.model, **options)

    @property
    def fit(self) -> Call:
        """The one fit that every view of these data and this model reads."""
        call = self.call("fit", **self.whole_model)
        return Call(call.text, lambda: self.memo.get(call.text, call.run))

    @property
    def estimates_by_differences(self) -> bool:
        """Whether the accessor's ``estimate`` is another thing than the fit's."""
        return self.departures.keys() <= {"period", "outliers"}

    def traces(self, most: int) -> list[Trace]:
        request = Request(self.dim, **plain(self.axes))
        return read_traces(self.data, request, most, plain(self.model.get("covariates")))

    @property
    def trace(self) -> Trace:
        """The only series, for the plots."""
        key = self.call("trace", covariates=self.model.get("covariates")).text
        return self.memo.get(key, lambda: self.traces(1)[0])

    def fitted_trace(self, **known: Any) -> Trace:
        """The same with its fit, and with results that a plot need not compute again."""
        fit, trace = self.fit.run(), self.trace
        read = self.memo.get(
            (self.fit.text, "read"), lambda: SeriesFit(fit, self.model, trace.pick)
        )
        return replace(trace, fit=read, known=known)

    def without_dropped(self) -> Call:
        """For what takes no model: the selection with the fit's dropped readings missing."""
        if self.model.get("outliers") != "drop":
            return Call(self.text, lambda: self)
        dropped, data, value = self.fit.then("outliers"), self.data, self.axes.get("value")
        form, mask = _masking(data, value)
        text = self.text + form.format(
            rows=dropped.text, data=self.text, name=literal(value), value=value
        )

        def masked() -> Selection:
            with quietly():
                return replace(self, data=mask(dropped.run()), text=text)

        return Call(text, lambda: self.memo.get(text, masked))

    def unmodelled(self, method: str, /, **options: Any) -> Call:
        """A call that takes no model, on the readings that the model keeps."""
        kept = self.without_dropped()
        text = replace(self, text=kept.text).call(method, **options).text
        return Call(text, lambda: kept.run().call(method, **options).run())

    def isel(self, positions: Mapping[Hashable, Any]) -> Selection:
        """Some of a cube's cells, by position or by slice."""
        if not positions:
            return self
        suffix, data = _isel_text(positions), self.data.isel(positions)
        cells = {dim: data.sizes[dim] for dim in self.cells if dim in data.dims}
        model, given = dict(self.model), self.model.get("covariates")
        if isinstance(given, Given):
            model["covariates"] = _of_cells(given, self.data, positions)
        return replace(self, data=data, text=self.text + suffix, cells=cells, model=model)

    @property
    def array(self) -> Any:
        """The chosen variable of an xarray object."""
        return self.data[self.axes["value"]] if "value" in self.axes else self.data

    @property
    def narrowed(self) -> Any:
        """An xarray object without the variables that no argument names."""
        if not isinstance(self.data, xr.Dataset):
            return self.data
        arguments = (self.dim, *self.axes.values(), self.model.get("covariates"))
        names = [name for given in arguments for name in _names_in(plain(given))]
        return self.data[[name for name in self.data.data_vars if name in names]]


def _masking(data: Any, value: Any) -> tuple[str, Callable[[Any], Any]]:
    """How to make the marked rows missing, as code and as a function."""
    if isinstance(data, pd.Series | xr.DataArray):
        return ".where(~{rows})", lambda rows: data.where(~rows)
    if isinstance(data, xr.Dataset):
        form = ".assign({{{name}: {data}[{name}].where(~{rows})}})"
        return form, lambda rows: data.assign({value: data[value].where(~rows)})
    if _is_keyword(value):
        form = ".assign({value}={data}[{name}].mask({rows}))"
        return form, lambda rows: data.assign(**{value: data[value].mask(rows)})
    form = ".mask(pd.DataFrame({rows}).reindex(columns={data}.columns, fill_value=False))"
    return form, lambda rows: data.mask(
        pd.DataFrame(rows).reindex(columns=data.columns, fill_value=False)
    )


def _names_in(argument: Any) -> list[Hashable]:
    parts = list(argument) if isinstance(argument, Mapping) else as_list(argument)
    names = [part for part in parts if pd.api.types.is_hashable(part)]
    return names + [name.rpartition(".")[0] for name in names if isinstance(name, str)]


def _of_cells(given: Given, data: Any, positions: Mapping[Hashable, Any]) -> Given:
    """Covariates that differ from cell to cell, for the cells at these positions of the data."""
    whole = given.value
    if isinstance(whole, xr.DataArray | xr.Dataset):
        own = {dim: place for dim, place in positions.items() if _shares(whole, data, dim)}
        return (
            replace(given, value=whole.isel(own), text=given.text + _isel_text(own))
            if own
            else given
        )
    entries = dict(whole) if isinstance(whole, Mapping) else {}
    if not any(isinstance(one, xr.DataArray) for one in entries.values()):
        return given
    parts = {
        name: _of_cells(Given(one, f"{given.text}[{literal(name)}]"), data, positions)
        for name, one in entries.items()
    }
    text = ", ".join(f"{literal(name)}: {part.text}" for name, part in parts.items())
    return replace(given, value=plain(parts), text=f"{{{text}}}")


def _shares(one: Any, other: Any, dim: Hashable) -> bool:
    return dim in one.dims and one[dim].variable.equals(other[dim].variable)


def _isel_text(positions: Mapping[Hashable, Any]) -> str:
    if all(_is_keyword(d) and d not in ("indexers", "drop", "missing_dims") for d in positions):
        return f".isel({', '.join(f'{dim}={position}' for dim, position in positions.items())})"
    return ".isel({" + ", ".join(f"{literal(d)}: {i}" for d, i in positions.items()) + "})"


def _is_keyword(name: Any) -> bool:
    return isinstance(name, str) and name.isidentifier() and not iskeyword(name) and name != "self"
