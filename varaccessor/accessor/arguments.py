"""A call's arguments, read once: for the statistics, for the labels and for ``attrs``."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from inspect import getfullargspec
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._lazy import cached_property
from varaccessor.labels.axis import as_index, as_points
from varaccessor.labels.covariates import MOST_COLUMNS, Aligner, Covariates
from varaccessor.labels.duration import read_duration
from varaccessor.labels.metadata import stated_units
from varaccessor.labels.request import Request
from varaccessor.labels.values import label_text
from varaccessor.stats.call import MODEL_ARGUMENTS, TERMS, Call
from varaccessor.stats.model.specification import Model

Given = Mapping[str, Any]
"""The arguments of a public method by name, as its ``locals()`` gives them."""

_AXES = ("dim", "group", "by", "value", "between", "other")
_REQUESTED = (*_AXES, "at", "baseline", "progress", "takes_field", "needs_x")
_REPEATED = (*_AXES[1:], "per", "rate", "baseline")
"""What a warning repeats of a call, beside ``dim`` and the model."""


def read_call(
    name: str, given: Given, aligner: Callable[[Request], Aligner]
) -> tuple[Call, Request]:
    """What the statistics need of a call of the model, and what the labels do."""
    covariates, arguments = given["covariates"], ModelArguments(given)
    request = Request(**requested(given), given_covariates=covariates if "other" in given else None)
    if request.is_field and arguments.terms:
        raise ValueError(
            f"{arguments.terms[0]}= is for series, and dim={request.dims!r} makes a field. "
            f"Leave it out, or name one axis: dim={request.dims[0]!r}."
        )
    found = Covariates() if covariates is None else Covariates.read(covariates, aligner(request))
    model = replace(arguments.model(), covariates=found.terms)
    terms = {key: given[key] for key in ("covariates", "breaks") if getattr(model, key)}
    model = replace(model, given=Call.of(name, model, **terms).arguments)
    call = Call.of(name, model, request.dim, **{key: given.get(key) for key in _REPEATED})
    return call, replace(
        request,
        covariates=found,
        breaks=arguments.break_labels,
        break_units=stated_units(given["breaks"]),
        has_cycles=model.has_cycles,
        attrs=arguments.attrs(found),
    )


def requested(given: Given) -> dict[str, Any]:
    """The arguments that are fields of a ``Request``."""
    return {name: given[name] for name in _REQUESTED if name in given}


def refuse_mistyped(options: Iterable[str], *methods: Callable[..., Any]) -> None:
    """``**options`` takes any keyword, and so would hide a slip in one of the methods' own."""
    for name in options:
        if (meant := _nearest_argument(name, methods)) != name:
            raise TypeError(f"Unknown keyword {name!r}. Did you mean {meant}=?")


@lru_cache
def _nearest_argument(name: str, methods: tuple[Callable[..., Any], ...]) -> str:
    names = ["dim", *(one for method in methods for one in getfullargspec(method).kwonlyargs)]
    return next(iter(get_close_matches(name, names, 1, cutoff=0.75)), name)


class ModelArguments:
    """As the user gave them."""

    def __init__(self, given: Given) -> None:
        self.values = {name: given[name] for name in MODEL_ARGUMENTS}
        self.terms = [name for name in TERMS if given[name] is not None]
        self._seeks_breaks = isinstance(given["breaks"], str) and given["breaks"] == "auto"

    def model(self) -> Model:
        """Without the covariates, whose columns depend on the data."""
        breaks = tuple(f"step at {plain_text(label)}" for label in self.break_labels)
        if repeated := [name for name in breaks if breaks.count(name) > 1]:
            raise ValueError(f"breaks= has the {repeated[0]} twice. Give each label once.")
        return Model(
            self.values["noise"],
            _lengths(self.values["period"], "period"),
            read_length(self.values["trend"], "trend"),
            self.values["outliers"],
            breaks="auto" if self._seeks_breaks else breaks,
            variance_periods=_lengths(self.values["variance_period"], "variance_period"),
        )

    def chosen(self) -> dict[str, Any]:
        """Those that are not at their defaults, once they are checked."""
        return {name: self.values[name] for name in (*self.model().arguments, *self.terms)}

    @cached_property
    def break_labels(self) -> tuple[Any, ...]:
        if (given := self.values["breaks"]) is None or self._seeks_breaks:
            return ()
        if isinstance(given, pd.DataFrame | xr.Dataset):
            raise ValueError(
                "breaks= takes labels of x, such as a table's ['location'], or 'auto'."
            )
        if isinstance(given, xr.DataArray) and given.dims == ("change",):
            given = given.dropna("change")  # the padding of change_points
        labels = as_points(given, "breaks")
        if len(labels) > MOST_COLUMNS:
            raise ValueError(f"breaks= has {len(labels):,} labels. The most is {MOST_COLUMNS}.")
        return tuple(labels if isinstance(labels, list) else as_index(labels))

    def attrs(self, found: Covariates) -> dict[str, Any]:
        """Text and numbers only, which every file format keeps."""
        breaks = ["auto"] if self._seeks_breaks else self.break_labels
        read: dict[str, Any] = {"covariates": found.names, "breaks": breaks}
        parts = {key: read[key] if key in read else _listed(v) for key, v in self.values.items()}
        return {name: as_attribute(*own) for name, own in parts.items() if len(own)}


def with_durations(options: dict[str, Any]) -> dict[str, Any]:
    """The options, with a bandwidth such as "30D" read as a length of time."""
    return {name: read_duration(v) if name == "bandwidth" else v for name, v in options.items()}


def as_attribute(*parts: Any) -> Any:
    first = parts[0].item() if _is_numpy_number(parts[0]) else parts[0]
    is_storable = isinstance(first, float) or (type(first) is int and abs(first) < 2**63)
    if len(parts) == 1 and is_storable:
        return first
    if isinstance(first, slice):
        ends = first.start, first.stop
        return " to ".join("…" if end is None else plain_text(end) for end in ends)
    return ", ".join(map(plain_text, parts))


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


def plain_text(label: Any) -> str:
    if isinstance(label, float | np.floating):
        return str(label).removesuffix(".0")
    label = pd.Timestamp(label) if isinstance(label, np.datetime64) else label
    return str(label) if isinstance(label, str) else label_text(label)
