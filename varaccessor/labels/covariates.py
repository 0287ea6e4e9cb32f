"""Covariates as columns of numbers, with categories as contrasts, whichever library has them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Ints
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import Report
from varaccessor.labels import values
from varaccessor.labels.axis import as_index
from varaccessor.labels.covariate_forms import (
    MOST_COLUMNS,
    Item,
    Named,
    default_name,
    too_many,
    unpack,
    with_names,
)
from varaccessor.labels.layout import factorize
from varaccessor.labels.matching import seen
from varaccessor.labels.missing import Missing
from varaccessor.labels.suspect_covariates import doubts_about

_CATEGORY_KINDS = ("string", "bytes", "boolean", "categorical", "mixed")


@dataclass(frozen=True, eq=False)
class Covariate:
    """Floats with NaN for what is missing. They may be lazy, and may lack some dimensions."""

    name: str
    values: xr.Variable
    levels: pd.Index | None = None
    """If the values are positions among categories."""

    @classmethod
    def read(cls, name: str, given: Any, dims: Sequence[Hashable]) -> Covariate:
        """From a Series, Index, DataFrame, DataArray or array, in the order in which it comes."""
        attrs = getattr(given, "attrs", {})
        if warning := values.packed(attrs, name):
            raise ValueError(f"The covariate {warning.text}")
        if getattr(given, "chunks", None) is not None:
            return cls._lazy(name, given, dims)
        numbers, levels = _encode(name, _flat(given), _missing(given))
        return cls(name, xr.Variable(dims, numbers.reshape(np.shape(given))), levels)

    @classmethod
    def _lazy(cls, name: str, given: Any, dims: Sequence[Hashable]) -> Covariate:
        if given.dtype.kind not in "iufb":
            raise TypeError(
                f"The covariate {name!r} is chunked and holds {given.dtype} values, whose "
                "categories cannot be known without computing it. Call .compute() on it first."
            )
        data = values.magnitude(given.data if isinstance(given, xr.DataArray) else given)
        levels = pd.Index([False, True]) if given.dtype.kind == "b" else None
        data = data if levels is None else data.astype(np.uint8)
        floats = lazy_floats(data, name, _missing(given))
        return cls(name, xr.Variable(dims, floats), levels)

    def taken(self, dim: Hashable, positions: Ints, new_dim: Hashable = None) -> Covariate:
        """At these positions along a dimension, which may be renamed; missing at -1."""
        new_dim = dim if new_dim is None else new_dim
        if new_dim == dim and np.array_equal(positions, np.arange(self.values.sizes[dim])):
            return self
        picked = self.values.isel({dim: positions.clip(min=0)})
        picked = xr.Variable([new_dim if one == dim else one for one in picked.dims], picked.data)
        if (positions < 0).any():
            picked = picked.where(xr.Variable((new_dim,), positions >= 0))
        return replace(self, values=picked)

    def with_observed_levels(self) -> Covariate:
        if self.levels is None or self.values.chunks is not None:
            return self
        codes = self.values.data
        observed = np.unique(codes[~np.isnan(codes)]).astype(np.int64)
        if len(self.levels) == observed.size or not observed.size:
            return self
        numbers = np.full(len(self.levels), np.nan)
        numbers[observed] = np.arange(observed.size)
        return self._recoded(numbers, self.levels[observed])

    def with_levels(self, levels: pd.Index | None) -> Covariate:
        """Coded as a fit coded it."""
        if levels is None and self.levels is None:
            return self
        if levels is None:
            raise TypeError(
                f"The covariate {self.name!r} holds categories such as {self.levels[:1].tolist()}, "  # type: ignore[index]
                "but it held numbers in the fit. Give numbers."
            )
        if self.values.chunks is not None and self.levels is not None:
            return self._recoded(seen(f"{self.name!r} =", self.levels, levels), levels)
        own = self.with_observed_levels()
        if own.levels is None:  # categories that are numbers
            codes, found = factorize(own.values.to_numpy().ravel())
            coded = np.where(codes < 0, np.nan, codes).reshape(own.values.shape)
            own = replace(own, values=xr.Variable(own.values.dims, coded), levels=found)
        assert own.levels is not None
        return own._recoded(seen(f"{self.name!r} =", own.levels, levels), levels)

    def _recoded(self, numbers: np.ndarray, levels: pd.Index) -> Covariate:
        recode = partial(_recode, table=np.append(numbers, np.nan))
        data = self.values.data
        data = recode(data) if self.values.chunks is None else data.map_blocks(recode, dtype=float)
        return replace(self, values=xr.Variable(self.values.dims, data), levels=levels)

    @property
    def contrasts(self) -> range:
        """The levels that get a column. A lone one does too, so that the model can speak of it."""
        assert self.levels is not None
        return range(len(self.levels) > 1, len(self.levels))

    @property
    def terms(self) -> list[str]:
        if self.levels is None:
            return [self.name]
        return [f"{self.name}[{level}]" for level in self.levels[self.contrasts.start :]]

    def columns(self) -> list[xr.Variable]:
        if self.levels is None:
            return [self.values]
        return [(self.values == level) + self.values * 0 for level in self.contrasts]


class Aligner(Protocol):
    """What one library knows of the rows that covariates are wanted for."""

    size: int
    """The rows of a plain array."""

    def is_known(self, name: Hashable) -> bool: ...

    def namesake(self, given: Any) -> Hashable:
        """As in groupby, data["rain"] is "rain". None for what is not the data's own."""

    def read(self, name: str, given: Any) -> Covariate: ...


@dataclass(frozen=True, eq=False)
class Covariates:
    """All those of a call, aligned with its data."""

    each: tuple[Covariate, ...] = ()
    taken: tuple[Hashable, ...] = ()
    """The data's own columns or variables among them."""
    doubts: tuple[Finding, ...] = ()

    @classmethod
    def read(cls, given: Any, aligner: Aligner) -> Covariates:
        items = with_names(unpack(given, aligner.size, aligner.is_known))
        found = tuple(aligner.read(*item).with_observed_levels() for item in items)
        widths = [1 if one.levels is None else len(one.contrasts) for one in found]
        if sum(widths) > MOST_COLUMNS:
            widest = found[int(np.argmax(widths))]
            why = f", of which the categories of {widest.name!r} make {max(widths):,}"
            raise too_many(sum(widths), why if max(widths) > 1 else "")
        loaded = (one for one in found if one.values.chunks is None)
        doubts = (d for one in loaded for d in doubts_about(one.name, one.values.data, one.levels))
        covariates = cls(found, _taken(items, aligner), tuple(doubts))
        for name, count in Counter(covariates.terms).items():
            if count > 1:
                raise ValueError(f"covariates= has {name!r} twice. Leave one out, or rename it.")
        return covariates

    def tell(self, report: Report) -> None:
        for doubt in self.doubts:
            report.note(doubt)

    @property
    def terms(self) -> tuple[str, ...]:
        """The name of each column."""
        return tuple(term for one in self.each for term in one.terms)

    @property
    def names(self) -> list[str]:
        return [one.name for one in self.each]

    def columns(self) -> list[xr.Variable]:
        return [column for one in self.each for column in one.columns()]

    def map(self, change: Callable[[Covariate], Covariate]) -> Covariates:
        return replace(self, each=tuple(map(change, self.each)))

    @property
    def is_lazy(self) -> bool:
        return any(one.values.chunks is not None for one in self.each)

    def read_alike(self, given: Any, aligner: Aligner, analysed: Sequence[Hashable]) -> Covariates:
        """These covariates at new rows, with the same columns.

        A namesake among the ``analysed`` variables is no covariate: a lagged series has one.
        """
        own = [name for name in (*self.names, *self.taken) if name not in analysed]
        own = [name for name in own if aligner.is_known(name)]
        items = self._pick(unpack(given, aligner.size, aligner.is_known), own)
        pairs = zip(items, self.each, strict=True)
        found = tuple(aligner.read(*item).with_levels(fitted.levels) for item, fitted in pairs)
        return Covariates(found, (*_taken(items, aligner), *own))

    def _pick(self, items: list[Item], held: list[Hashable]) -> list[tuple[str, Any]]:
        """By name, among those given and then those that the new rows hold; or else in order."""
        names, given = self.names, {str(name): item for name, item in items if name is not None}
        if items and not names:
            raise ValueError("The fit has no covariates. Leave out covariates=.")
        is_anonymous = not given or names == [default_name(i) for i in range(len(names))]
        if is_anonymous and len(items) == len(names) and not given.keys() >= {*names}:
            return [(name, item) for name, (_, item) in zip(names, items, strict=True)]
        own = {str(name): Named(name) for name in held}
        lacking = [name for name in names if name not in own | given]
        if lacking or (items and not given.keys() & {*names}):
            raise ValueError(
                f"The fit has the covariates {names}, and needs their values at the new rows. "
                f"Give them by name: covariates={{{(lacking or names)[0]!r}: ...}}."
            )
        return [(name, (own | given)[name]) for name in names]


def _taken(items: list[tuple[str, Any]], aligner: Aligner) -> tuple[Hashable, ...]:
    names = (one.name if isinstance(one, Named) else aligner.namesake(one) for _, one in items)
    return tuple(name for name in names if name is not None)


def lazy_floats(data: Any, name: Hashable, missing: Missing | None) -> Any:
    """A dask array as float64, with NaN for what is missing."""
    return data.map_blocks(_floats, name, missing, meta=np.empty((0,) * data.ndim))


def _floats(block: Any, name: Hashable, missing: Missing | None) -> np.ndarray:
    return values.array_as_numbers(block, name, missing).astype(float)


def _missing(given: Any) -> Missing | None:
    return Missing.declared_by(given) if hasattr(given, "attrs") else None


def _flat(given: Any) -> values.Column:
    if isinstance(given, pd.Series | pd.Index):
        return given.to_flat_index() if isinstance(given, pd.Index) else given
    if isinstance(given, pd.DataFrame):
        return pd.Series(given.to_numpy().ravel())
    if isinstance(given, xr.DataArray):
        given = given.to_numpy() if isinstance(given.dtype, np.dtype) else given.to_pandas().array
    if isinstance(given, pd.api.extensions.ExtensionArray):
        return pd.Series(given)
    if given.dtype.kind in "iuf":
        return pd.Series(values.array_as_numbers(given, None).ravel())
    if np.ma.isMaskedArray(given):
        given = np.where(np.ma.getmaskarray(given), np.array(None), given.data)
    return as_index(np.ravel(given))


def _encode(
    name: str, column: values.Column, missing: Missing | None
) -> tuple[np.ndarray, pd.Index | None]:
    """Fresh floats, and the categories that they number, if any."""
    if values.holds_numbers(column):
        return _floats(values.as_numbers(column, name), name, missing), None
    is_category = isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "b"
    if not is_category:
        if column.dtype.kind in "mM":
            raise TypeError(
                f"The covariate {name!r} holds times. Give numbers, such as the days since some "
                "date, or a part of the times as categories."
            )
        is_words = pd.api.types.infer_dtype(column.dropna()) in _CATEGORY_KINDS
        if not is_words or _is_misread(pd.Series(column)):
            raise TypeError(
                f"The covariate {values.not_numbers(column, name)} "
                "If its values are categories, say so with .astype('category')."
            )
    codes, levels = factorize(column)
    return np.where(codes < 0, np.nan, codes), levels


def _is_misread(column: pd.Series) -> bool:
    """Numbers that came as text. Plain digits throughout are codes."""
    return values.looks_numeric(column) and not all(
        isinstance(text, str) and text.isdigit() for text in column.dropna().unique()
    )


def _recode(codes: np.ndarray, table: np.ndarray) -> np.ndarray:
    return np.asarray(table[np.nan_to_num(codes, nan=-1).astype(np.int64)])
