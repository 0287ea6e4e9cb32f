"""The model's arguments, read once: for the statistics, for the labels and for ``attrs``."""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._lazy import cached_property
from varaccessor.labels.axis import as_index, as_points
from varaccessor.labels.covariate_forms import MOST_COLUMNS
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.duration import read_duration
from varaccessor.labels.naming import label_text
from varaccessor.labels.request import Request
from varaccessor.stats.call import Call
from varaccessor.stats.model.specification import Model

_TERMS = ("covariates", "breaks", "variance_period")


@dataclass(frozen=True, eq=False)
class Arguments:
    """As the user gave them."""

    noise: str
    period: Any
    trend: Any
    outliers: str
    covariates: Any = None
    breaks: Any = None
    variance_period: Any = None

    def model(self) -> Model:
        """Without the covariates, whose columns depend on the data."""
        breaks = tuple(f"step at {_plain(label)}" for label in self.break_labels)
        if repeated := [name for name in breaks if breaks.count(name) > 1]:
            raise ValueError(f"breaks= has the {repeated[0]} twice. Give each label once.")
        return Model(
            self.noise,
            _lengths(self.period, "period"),
            read_length(self.trend, "trend"),
            self.outliers,
            breaks="auto" if self._seeks_breaks else breaks,
            variance_periods=_lengths(self.variance_period, "variance_period"),
        )

    def given(self) -> dict[str, Any]:
        """Those that are not at their defaults, once they are checked."""
        terms = [name for name in _TERMS if getattr(self, name) is not None]
        return {name: getattr(self, name) for name in (*self.model().arguments, *terms)}

    def refuse_for_field(self, dims: list[Any]) -> None:
        for name in _TERMS:
            if getattr(self, name) is not None:
                raise ValueError(
                    f"{name}= is for series, and dim={dims!r} makes a field. "
                    f"Leave it out, or name one axis: dim={dims[0]!r}."
                )

    def bind(
        self, name: str, request: Request, found: Covariates, **others: Any
    ) -> tuple[Call, Request]:
        """What the statistics need of a call, and what the labels do."""
        model = replace(self.model(), covariates=found.terms)
        terms = {key: getattr(self, key) for key in ("covariates", "breaks") if getattr(model, key)}
        model = replace(model, given=Call.of(name, model, **terms).arguments)
        axes = {"group": request.group, "by": request.by, "value": request.value}
        call = Call.of(name, model, request.dim, **axes, **others)
        return call, replace(
            request,
            covariates=found,
            breaks=self.break_labels,
            has_cycles=model.has_cycles,
            attrs=self._attrs(found),
        )

    @cached_property
    def break_labels(self) -> tuple[Any, ...]:
        if self.breaks is None or self._seeks_breaks:
            return ()
        if isinstance(self.breaks, pd.DataFrame | xr.Dataset):
            raise ValueError(
                "breaks= takes labels of x, such as a table's ['location'], or 'auto'."
            )
        given = self.breaks
        if isinstance(given, xr.DataArray) and given.dims == ("change",):
            given = given.dropna("change")  # the padding of change_points
        labels = as_points(given, "breaks")
        if len(labels) > MOST_COLUMNS:
            raise ValueError(f"breaks= has {len(labels):,} labels. The most is {MOST_COLUMNS}.")
        return tuple(labels if isinstance(labels, list) else as_index(labels))

    @property
    def _seeks_breaks(self) -> bool:
        return isinstance(self.breaks, str) and self.breaks == "auto"

    def _attrs(self, found: Covariates) -> dict[str, Any]:
        """Text and numbers only, which every file format keeps."""
        given = {
            "noise": [self.noise],
            "period": _listed(self.period),
            "trend": [self.trend],
            "outliers": [self.outliers],
            "covariates": found.names,
            "breaks": ["auto"] if self._seeks_breaks else self.break_labels,
            "variance_period": _listed(self.variance_period),
        }
        return {name: as_attribute(*parts) for name, parts in given.items() if len(parts)}


def for_method(request: Request, method: Any, *of_the_model: str) -> Request:
    """Any other method has a model of its own, and its ``attrs`` can be passed back as options."""
    is_ours = isinstance(method, str) and method in of_the_model and not request.is_field
    return request if is_ours else replace(request, attrs={})


def noting(request: Request, **settings: Any) -> Request:
    """With some of a reader's own arguments in ``attrs``, if they speak of the model."""
    given = {name: as_attribute(value) for name, value in settings.items() if value is not None}
    return replace(request, attrs={**request.attrs, **given}) if request.attrs else request


def as_attribute(*parts: Any) -> Any:
    first = parts[0].item() if _is_numpy_number(parts[0]) else parts[0]
    if len(parts) == 1 and (
        isinstance(first, float) or (type(first) is int and abs(first) < 2**63)
    ):
        return first
    if isinstance(first, slice):
        return " to ".join("…" if end is None else _plain(end) for end in (first.start, first.stop))
    return ", ".join(map(_plain, parts))


def read_length(value: Any, name: str) -> Any:
    """A number as Python's own, a length of time as a Duration, and anything else as it is."""
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        return np.inf if value > 0 else -np.inf
    return value.item() if _is_numpy_number(value) else read_duration(value, name)


def _is_numpy_number(value: Any) -> bool:
    return isinstance(value, np.integer | np.floating) and not isinstance(value, np.timedelta64)


def _listed(given: Any) -> list[Any]:
    is_list = isinstance(given, list | tuple | np.ndarray | pd.Index) and np.ndim(given) > 0
    return list(given) if is_list else [] if given is None else [given]


def _lengths(given: Any, name: str) -> tuple[Any, ...]:
    return tuple(read_length(one, name) for one in _listed(given))


def _plain(label: Any) -> str:
    if isinstance(label, float | np.floating):
        return str(label).removesuffix(".0")
    label = pd.Timestamp(label) if isinstance(label, np.datetime64) else label
    return str(label) if isinstance(label, str) else label_text(label)
