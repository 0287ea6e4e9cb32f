"""A choice of data, and the calls on it: each as the user would type it, and as a result."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from keyword import iskeyword
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor.engine.collecting import collect, collecting
from varaccessor.labels.request import Request
from varaccessor.plotting.style import Quantity
from varaccessor.plotting.traces import SeriesFit, Trace, per_row, read_traces

_MOST_KEPT = 12
_DURATIONS = {"10Y": 3652.0, "1Y": 365.0, "1D": 1.0, "1h": 1 / 24, "1min": 1 / 1440}


@dataclass(frozen=True, eq=False)
class PassedValue:
    """An argument that no control could spell, such as an array, and the code for it."""

    value: Any
    text: str
    is_unnamed: bool = False
    """Whether that code is only a stand-in, as the notebook has no name for it."""

    @classmethod
    def of(cls, value: Any, stand_in: str) -> PassedValue:
        text = name_in_notebook(value) or _grouper_text(value)
        return cls(value, text or stand_in, text is None)

    def __str__(self) -> str:
        return self.text


def plain(value: Any) -> Any:
    """With each ``PassedValue`` replaced by what was given."""
    if isinstance(value, dict):
        return {name: plain(one) for name, one in value.items()}
    if isinstance(value, list):
        return [plain(one) for one in value]
    return value.value if isinstance(value, PassedValue) else value


def literal(value: Any) -> str:
    """A name or an option as the user would type it."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Index([value])[0]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, PassedValue):
        return value.text
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(literal, value))}{',' * (len(value) == 1)})"
    return f"pd.{value!r}" if type(value).__module__.startswith("pandas") else repr(value)


def keywords(arguments: Mapping[str, Any]) -> list[str]:
    return [f"{name}={literal(value)}" for name, value in arguments.items()]


def as_list(names: Any) -> list[Any]:
    return [] if names is None else names if isinstance(names, list) else [names]


def one_or_list(names: list[Any]) -> Any:
    return names[0] if len(names) == 1 else names or None


def name_in_notebook(value: Any) -> str | None:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    variables = {} if shell is None else shell.user_ns
    return next((n for n, v in variables.items() if v is value and not n.startswith("_")), None)


def _grouper_text(value: Any) -> str | None:
    """Only of a grouper that its key, level and frequency describe in full."""
    if not isinstance(value, pd.Grouper):
        return None
    parts = {"key": value.key, "level": value.level, "freq": getattr(value.freq, "freqstr", None)}
    parts = {name: part for name, part in parts.items() if part is not None}
    if repr(pd.Grouper(**parts)) != repr(value) or getattr(value, "offset", None) is not None:
        return None
    return f"pd.Grouper({', '.join(keywords(parts))})"


class Memo:
    """The latest few results. Each gives its warnings again whenever it is used."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Any, list[Any]]] = {}

    def get(self, key: Hashable, work: Callable[[], Any]) -> Any:
        with collecting() as new:
            value, warnings = self._kept.pop(key, None) or (work(), new)
        self._kept[key] = value, warnings
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        for warning in warnings:
            collect(warning)
        return value


@dataclass(frozen=True, eq=False)
class ShownCall:
    """A line of code, and a function that gives what it would."""

    text: str
    run: Callable[[], Any]
    remark: str = ""
    """What the call leaves out of the model."""

    def field(self, name: str) -> ShownCall:
        return ShownCall(f"{self.text}[{literal(name)}]", lambda: self.run()[name])

    def then(self, method: str, /, **options: Any) -> ShownCall:
        text = f"{self.text}.{method}({', '.join(keywords(options))})"
        return ShownCall(text, lambda: getattr(self.run(), method)(**options))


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
    """The arguments that the user has set."""
    memo: Memo = field(default_factory=Memo)

    @property
    def subject(self) -> str:
        """Names the data and their axes, whatever the model."""
        return self.call("").text

    @property
    def departures(self) -> dict[str, Any]:
        """Where the model goes beyond the one that the papers' methods have."""
        return {k: v for k, v in self.model.items() if k != "trend" or v != "smooth"}

    @property
    def whole_model(self) -> dict[str, Any]:
        """With the noise spelt out, for the calls that would take it to be correlated."""
        return {"noise": "independent"} | self.model

    @property
    def natural_length(self) -> Any:
        """A round length of x, of a third of its range or less, to give a rate by."""
        x = pd.to_datetime(self.x, errors="coerce") if self.x.inferred_type == "string" else self.x
        x = x.to_timestamp() if isinstance(x, pd.PeriodIndex) else x
        span = x.max() - x.min() if len(x) else 1
        if isinstance(span, timedelta):
            days = span / timedelta(days=1)
            return next((name for name, size in _DURATIONS.items() if days >= 3 * size), "1s")
        if not isinstance(span, Real) or not span:
            return 1
        return 10 ** int(np.floor(np.log10(float(span) / 3)))

    def call(self, method: str, /, **options: Any) -> ShownCall:
        given = self.axes | options
        words = [*([] if self.dim is None else [literal(self.dim)]), *keywords(given)]
        # The accessor that xarray caches would keep each slab of a large cube until a collection.
        accessor = type(self.data).diffvar(self.data)
        return ShownCall(
            f"{self.text}.diffvar.{method}({', '.join(words)})",
            lambda: getattr(accessor, method)(self.dim, **plain(given)),
        )

    def modelled(self, method: str, /, **options: Any) -> ShownCall:
        return self.call(method, **self.model, **options)

    @property
    def fit(self) -> ShownCall:
        """The one fit that every view of these data and this model reads."""
        call = self.call("fit", **self.whole_model)
        return ShownCall(call.text, lambda: self.memo.get(call.text, call.run))

    def estimate(self, **options: Any) -> ShownCall:
        """The fit's, unless the accessor's own ``estimate`` is another thing: from differences."""
        if "method" in options or self.departures.keys() <= {"period", "outliers"}:
            return self.modelled("estimate", **options)
        return self.fit.then("estimate", **options)

    def change_points(self, **options: Any) -> ShownCall:
        """Beyond the breaks that the model lists. Those of ``"auto"`` are the ones sought."""
        model = {k: v for k, v in self.whole_model.items() if (k, v) != ("breaks", "auto")}
        return self.call("change_points", **model, **options)

    @property
    def default_window(self) -> int:
        return max(len(self.x) // 10, min(20, len(self.x) // 2), 5)

    def rolling(self, window: int, **method: str) -> ShownCall:
        options = {"window": window, "center": True} | method
        return self.unmodelled("rolling_variance", "The rolling noise", **options)

    def traces(self, most: int) -> list[Trace]:
        request = Request(self.dim, **plain(self.axes))
        return read_traces(self.data, request, most, plain(self.model))

    def keep(self, name: str, work: Callable[[], Any]) -> Any:
        """Remember work that depends on the series' rows, and not on the rest of the model."""
        return self.memo.get(self.call(name, **per_row(self.model)).text, work)

    @property
    def trace(self) -> Trace:
        """The only series, for the plots."""
        return self.keep("trace", lambda: self.traces(1)[0])

    def fitted_trace(self, **known: Any) -> Trace:
        """The same with its fit, and with results that a plot need not compute again."""
        fit, trace = self.fit.run(), self.trace
        read = self.memo.get(fit, lambda: SeriesFit(fit, self.model, trace.pick))
        return replace(trace, fit=read, known=known)

    def without_dropped(self) -> ShownCall:
        """For what takes no model: the selection with the fit's dropped readings missing."""
        if self.model.get("outliers") != "drop":
            return ShownCall(self.text, lambda: self)
        dropped = self.fit.then("outliers")
        suffix, mask = _masking(self.data, self.text, self.axes.get("value"), dropped.text)
        text = self.text + suffix

        def masked() -> Selection:
            with collecting():  # the fit's warnings are for the views that take the model
                return replace(self, data=mask(dropped.run()), text=text)

        return ShownCall(text, lambda: self.memo.get(text, masked))

    def unmodelled(self, method: str, subject: str, /, **options: Any) -> ShownCall:
        """A call that takes no model, on the readings that it keeps. ``subject`` names its view."""
        kept = self.without_dropped()
        text = replace(self, text=kept.text).call(method, **options).text
        unused = {name: v for name, v in self.departures.items() if name != "outliers"}
        words = [f"{subject} cannot use {', '.join(keywords(unused))}."] * bool(unused)
        words += ["The dropped readings are left out."] * ("outliers" in self.departures)
        return ShownCall(text, lambda: kept.run().call(method, **options).run(), " ".join(words))

    def isel(self, positions: Mapping[Hashable, Any]) -> Selection:
        """Some of a cube's cells, by position or by slice."""
        if not positions:
            return self
        suffix, data = _isel_text(positions), self.data.isel(positions)
        cells = {dim: data.sizes[dim] for dim in self.cells if dim in data.dims}
        passed = {k: v for k, v in per_row(self.model).items() if isinstance(v, PassedValue)}
        model = self.model | {k: _of_cells(v, self.data, positions) for k, v in passed.items()}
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
        arguments = (self.dim, *self.axes.values(), *per_row(self.model).values())
        names = [name for given in arguments for name in _names_in(plain(given))]
        return self.data[[name for name in self.data.data_vars if name in names]]

    def coefficient_units(self, units: str, term: Any) -> str:
        """y's ``units``, for each unit of the covariate if that is a number of the data's own."""
        found = [name for name in as_list(self.model.get("covariates")) if str(name) == str(term)]
        if not found or isinstance(found[0], PassedValue) or not units:
            return units
        is_pandas = isinstance(self.data, pd.Series | pd.DataFrame)
        own = "" if is_pandas else Quantity.of_array(self.data[found[0]]).units
        return units if own == "1" else f"{units} per {own or 'unit'}"


def _masking(data: Any, text: str, value: Any, marks: str) -> tuple[str, Callable[[Any], Any]]:
    """How to make the rows that the code ``marks`` gives missing: as code, and as a function."""
    if isinstance(data, pd.Series | xr.DataArray):
        return f".where(~{marks})", lambda rows: data.where(~rows)
    if isinstance(data, xr.Dataset):
        code = f".assign({{{literal(value)}: {text}[{literal(value)}].where(~{marks})}})"
        return code, lambda rows: data.assign({value: data[value].where(~rows)})
    if _is_keyword(value):
        code = f".assign({value}={text}[{literal(value)}].mask({marks}))"
        return code, lambda rows: data.assign(**{value: data[value].mask(rows)})
    code = f".mask(pd.DataFrame({marks}).reindex(columns={text}.columns, fill_value=False))"
    return code, lambda rows: data.mask(
        pd.DataFrame(rows).reindex(columns=data.columns, fill_value=False)
    )


def _names_in(argument: Any) -> list[Hashable]:
    parts = list(argument) if isinstance(argument, Mapping) else as_list(argument)
    names = [part for part in parts if pd.api.types.is_hashable(part)]
    return names + [name.rpartition(".")[0] for name in names if isinstance(name, str)]


def _of_cells(given: PassedValue, data: Any, positions: Mapping[Hashable, Any]) -> PassedValue:
    """An argument that differs from cell to cell, for the cells at these positions of the data."""
    whole = given.value
    if isinstance(whole, xr.DataArray | xr.Dataset):
        common = [dim for dim in positions if dim in whole.dims]
        own = {d: positions[d] for d in common if whole[d].variable.equals(data[d].variable)}
        return replace(given, value=whole.isel(own), text=given.text + _isel_text(own) * bool(own))
    entries = dict(whole) if isinstance(whole, Mapping) else {}
    if not any(isinstance(one, xr.DataArray) for one in entries.values()):
        return given
    parts = {
        name: _of_cells(PassedValue(one, f"{given.text}[{literal(name)}]"), data, positions)
        for name, one in entries.items()
    }
    text = ", ".join(f"{literal(name)}: {part.text}" for name, part in parts.items())
    return replace(given, value=plain(parts), text=f"{{{text}}}")


def _isel_text(positions: Mapping[Hashable, Any]) -> str:
    if all(_is_keyword(d) and d not in ("indexers", "drop", "missing_dims") for d in positions):
        return f".isel({', '.join(f'{dim}={position}' for dim, position in positions.items())})"
    return ".isel({" + ", ".join(f"{literal(d)}: {i}" for d, i in positions.items()) + "})"


def _is_keyword(name: Any) -> bool:
    return isinstance(name, str) and name.isidentifier() and not iskeyword(name) and name != "self"
