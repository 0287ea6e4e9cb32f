"""Which data count as numbers, which as missing, and the errors for those that are neither."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from varaccessor.checks import undecoded
from varaccessor.engine.report import Report
from varaccessor.labels.metadata import is_pint

_FILL_ATTRIBUTES = ("_FillValue", "missing_value")
_PACKING = {"scale_factor": 1.0, "add_offset": 0.0}
Column: TypeAlias = pd.Series | pd.Index

_SAMPLE = 1000
_MOST_LISTED = 30
_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_NUMERIC_TEXT = re.compile(r"\s*[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s*")
_CENSORED = re.compile(
    r"\s*(?:[<>≤≥]=?\s*(?:[-+]?\.?\d[\d.,eE+-]*|M?[DR]L|LO[DQ])|N\.?D\.?|BDL|BQL)\s*", re.IGNORECASE
)
_CENSORED_FIX = (
    "That marks a reading beyond a detection limit, which is censored and not missing: dropping "
    "those rows biases a trend, and putting the limit in their place understates the noise. "
    "Use the instrument's uncensored readings, or a method for censored data."
)
_FIXES = {
    "b": "Use .astype(float) if you mean the variance of 0 and 1.",
    "c": "Analyse the real and imaginary parts, or the modulus, separately.",
    "M": "Times belong on the x axis: pass them as dim=.",
    "m": "Divide by a unit, such as pd.Timedelta('1s'), to get numbers.",
}
_TEXT_FIX = "Convert it with pd.to_numeric or .astype(float); for '1,5', read it with decimal=','."
_THOUSANDS = re.compile(r"\s*[-+]?\d{1,3}(,\d{3})+(\.\d*)?\s*")
_THOUSANDS_FIX = (
    "Read it with thousands=',', or convert it with pd.to_numeric(text.str.replace(',', '')). "
    "If the comma is a decimal point, read it with decimal=','."
)


@dataclass(frozen=True)
class Missing:
    """The values that attributes declare to be missing, by the CF conventions."""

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


def has_number_dtype(dtype: Any) -> bool:
    return dtype.kind in "iuf" or is_pint(dtype)


def holds_numbers(column: Column) -> bool:
    if has_number_dtype(column.dtype):
        return True
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype):
        return False
    present = column.dropna()
    kind = pd.api.types.infer_dtype(present)
    return kind in _NUMBER_KINDS or (kind.startswith("mixed") and all(map(_is_number, present)))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def looks_numeric(column: pd.Series, *, censored: bool = True) -> bool:
    """Whether most of a text column would read as numbers, or as ``censored`` ones."""
    if column.dtype.kind not in "OUS" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    sample = _first_values(column)
    numbers = sum(map(_reads_as_number, sample))
    numbers += sum(map(_is_censored, sample)) if censored and numbers else 0
    return 2 * numbers > len(sample)


def _is_censored(value: Any) -> bool:
    return isinstance(value, str) and bool(_CENSORED.fullmatch(value))


def _reads_as_number(value: Any) -> bool:
    return bool(_NUMERIC_TEXT.fullmatch(value)) if isinstance(value, str) else _is_number(value)


def sample_of(column: Column) -> str:
    """A value that shows why a column is not numbers."""
    shown = _oddest(column)
    return repr(shown.item() if isinstance(shown, np.generic) else shown)


def _oddest(column: Column) -> Any:
    sample = _first_values(column)
    if column.dtype.kind in "OUT" and all(map(_reads_as_number, sample)):
        sample = list(column.dropna())  # the one that fails may be the last
    odd = [value for value in sample if not _is_number(value)]
    words = [value for value in odd if not _reads_as_number(value)]
    commas = [value for value in odd if isinstance(value, str) and "," in value]
    return next(iter([*filter(_is_censored, words)] or words or commas or odd or sample), None)


def _first_values(column: Column) -> list[Any]:
    return list(column.take(np.flatnonzero(column.notna())[:_SAMPLE]))


def describe(name: Hashable, default: str) -> str:
    return default if name is None else repr(name)


def label_text(label: Any) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(label_text, label))})"
    if isinstance(label, float | np.floating) and len(str(label)) > 8 and abs(float(label)) < 1e4:
        return f"{label:.6g}"
    return repr(str(label)) if isinstance(label, str) else str(label).removesuffix(" 00:00:00")


def not_numbers(column: Column, name: Hashable) -> str:
    sample = f" such as {sample_of(column)}" if column.notna().any() else ""
    shown = _oddest(column)
    fix = _THOUSANDS_FIX if isinstance(shown, str) and _THOUSANDS.fullmatch(shown) else _TEXT_FIX
    fix = _CENSORED_FIX if _is_censored(shown) else fix
    return (
        f"{describe(name, 'The data')} holds {column.dtype} values{sample}, "
        f"not real numbers. {_FIXES.get(column.dtype.kind, fix)}"
    )


def as_numbers(column: Column, name: Hashable) -> NDArray[Any]:
    """A NumPy array of the column: its own memory if possible, else float64 with NaN."""
    if isinstance(column.dtype, np.dtype) and has_number_dtype(column.dtype):
        return column.to_numpy()
    if is_pint(column.dtype):
        return as_numbers(pd.Series(column.array.quantity.magnitude), name)
    if not holds_numbers(column):
        raise TypeError(not_numbers(column, name))
    if has_number_dtype(column.dtype):
        return column.to_numpy(np.float64, na_value=np.nan)
    numbers = np.full(len(column), np.nan)
    present = np.asarray(column.notna())
    numbers[present] = column.to_numpy(object)[present]
    return numbers


def array_as_numbers(values: Any, name: Hashable, missing: Missing | None = None) -> NDArray[Any]:
    """A plain array of numbers, from a masked, sparse or unit-carrying one too."""
    values = magnitude(values)
    values = values.todense() if hasattr(values, "todense") else values
    if not has_number_dtype(values.dtype):
        values = as_numbers(pd.Series(np.ravel(values)), name).reshape(values.shape)
    return unmasked(values) if missing is None else missing.hide(unmasked(values))


def as_floats(values: Any, name: Hashable, missing: Missing | None) -> NDArray[Any]:
    """Fresh float64, with NaN for what is missing."""
    return array_as_numbers(values, name, missing).astype(float)


def lazy_floats(data: Any, name: Hashable, missing: Missing | None) -> Any:
    return data.map_blocks(as_floats, name, missing, meta=np.empty((0,) * data.ndim))


def magnitude(values: Any) -> Any:
    return values.magnitude if is_pint(values) else values


def unmasked(values: Any) -> NDArray[Any]:
    """A plain array, with NaN for what a mask of NumPy's or astropy's hides."""
    if isinstance(values, np.ndarray) and np.any(mask := getattr(values, "mask", False)):
        return np.where(mask, np.nan, np.asarray(getattr(values, "unmasked", values)))
    return np.asarray(values)


def unknown(argument: str, name: Any, choices: Iterable[Hashable]) -> ValueError:
    return ValueError(f"Unknown {argument}={name!r}. {listing(choices)}")


def listing(choices: Iterable[Hashable]) -> str:
    names = [repr(choice) for choice in dict.fromkeys(choices) if choice is not None]
    if not names:
        return "There are no names to choose from."
    more = ", …" if len(names) > _MOST_LISTED else ""
    return f"Choose from {', '.join(names[:_MOST_LISTED])}{more}."


def check_name(argument: str, name: Any) -> None:
    if not pd.api.types.is_hashable(name):
        raise ValueError(
            f"{argument}= takes a name, not a {type(name).__name__}. "
            "To use labels of your own, assign them to a column or coordinate and name that."
        )
