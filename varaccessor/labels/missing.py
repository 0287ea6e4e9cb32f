"""The values that attributes declare to be missing, by the CF conventions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from varaccessor.checks import undecoded
from varaccessor.engine.report import Report

_FILL_ATTRIBUTES = ("_FillValue", "missing_value")
_PACKING = {"scale_factor": 1.0, "add_offset": 0.0}


@dataclass(frozen=True)
class Missing:
    fills: tuple[float, ...] = ()
    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def declared_by(cls, obj: pd.Series | pd.DataFrame | xr.DataArray) -> Missing:
        attrs, encoding = obj.attrs, obj.encoding if isinstance(obj, xr.DataArray) else {}
        given = [one for key in _FILL_ATTRIBUTES for one in _numbers(attrs, key).tolist()]
        return cls(tuple(one for one in given if one == one), *_valid_range(attrs, encoding))

    def hide(self, values: NDArray[Any], report: Report | None = None) -> NDArray[Any]:
        """NaN in their place. Without a report, as in a dask task, a doubt is told at once."""
        for fill in self.fills:
            if (hidden := values == _as_held(fill, values)).any():
                values = np.where(hidden, np.nan, values)
        if np.isinf(self.low) and np.isinf(self.high):
            return values
        outside = (values < _as_held(self.low, values)) | (values > _as_held(self.high, values))
        if outside.any() and undecoded.range_applies(values, outside, self.low, self.high, report):
            return np.where(outside, np.nan, values)
        return values


def _as_held(number: float, values: NDArray[Any]) -> Any:
    """A float32 array holds a number rounded."""
    with np.errstate(over="ignore"):
        return values.dtype.type(number) if values.dtype.kind == "f" else number


def _numbers(attrs: Mapping[Any, Any], key: str) -> NDArray[Any]:
    given = np.ravel(attrs.get(key, []))
    return given if given.dtype.kind in "iuf" else np.empty(0)


def _valid_range(attrs: Mapping[Any, Any], encoding: Mapping[Any, Any]) -> tuple[float, float]:
    """It is in the file's units, and xarray leaves it so when it unpacks the values."""
    both = _numbers(attrs, "valid_range")
    given = [_numbers(attrs, "valid_min"), _numbers(attrs, "valid_max")]
    scale, offset = (np.ravel(encoding.get(key, none))[0] for key, none in _PACKING.items())
    is_packed_as_integers = np.dtype(encoding.get("dtype", float)).kind in "iu"
    limits = []
    for limit, sign in zip(np.split(both, 2) if both.size == 2 else given, (-1, 1), strict=True):
        if limit.size != 1 or np.isnan(limit[0]):
            limits.append(sign * np.inf * np.sign(scale))
        elif limit.dtype.kind == "f" and is_packed_as_integers:  # unpacked: against CF, but common
            limits.append(float(limit[0]))
        else:
            if limit.dtype.kind == "i" and str(encoding.get("_Unsigned")).lower() == "true":
                limit = limit.astype(f"u{limit.itemsize}")
            slack = 0.5 * sign * is_packed_as_integers  # unpacking rounds
            limits.append((float(limit[0]) + slack) * float(scale) + float(offset))
    low, high = limits if scale > 0 else limits[::-1]
    return (low, high) if low <= high else (-np.inf, np.inf)
