"""``covariates=`` in every form, as columns of numbers with categories as contrasts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Hashable, KeysView, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Floats, Ints
from varaccessor.checks import undecoded
from varaccessor.checks.covariates import doubts_about
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import Report
from varaccessor.engine.sample import Regressors
from varaccessor.labels import values
from varaccessor.labels.axis import as_index, is_arrow_dictionary
from varaccessor.labels.keys import factorize, is_name
from varaccessor.labels.matching import seen, taken
from varaccessor.labels.metadata import check_same_units, is_pint, stated_units
from varaccessor.labels.values import Missing

MOST_COLUMNS = 200
_CATEGORY_KINDS = ("string", "bytes", "boolean", "categorical", "mixed")
_FORMS = (
    "Give names, a Series, DataFrame, DataArray, Dataset or mapping, or an array with a row for "
    "each row of the data."
)

Sizes = Mapping[Hashable, int]
Item = tuple[Hashable, Any]
"""One covariate as it was given, beside its name, which may be None.

It is itself a name if it is a column, level, variable or coordinate of the data.
"""


@dataclass(frozen=True, eq=False)
class Covariate:
    """Floats with NaN for what is missing. They may be lazy, and may lack some dimensions."""

    name: str
    values: xr.Variable
    levels: pd.Index | None = None
    """If the values are positions among categories."""
    units: str | None = None

    @classmethod
    def read(cls, name: str, given: Any, dims: Sequence[Hashable]) -> Covariate:
        """From a Series, Index, DataFrame, DataArray or array, in the order in which it comes."""
        if warning := undecoded.packed(getattr(given, "attrs", {}), name):
            raise ValueError(f"The covariate {warning.text}")
        missing = Missing.declared_by(given) if hasattr(given, "attrs") else None
        if getattr(given, "chunks", None) is not None:
            numbers, levels = _encode_lazily(name, given, missing)
        else:
            numbers, levels = _encode(name, _flat(given), missing)
            numbers = numbers.reshape(np.shape(given))
        return cls(name, xr.Variable(dims, numbers), levels, stated_units(given))

    def at(self, places: Mapping[Any, Ints]) -> Covariate:
        """At these places along the dimensions that it has; missing at -1."""
        return replace(self, values=taken(self.values, places))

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

    def coded_as(self, fitted: Covariate) -> Covariate:
        """With the categories of a fit's, and in its units."""
        subject, levels = f"The values of the covariate {self.name!r}", fitted.levels
        check_same_units(subject, self.units, fitted.units, "the fitted ones")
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


def _taken(items: list[tuple[str, Any]], aligner: Aligner) -> tuple[Hashable, ...]:
    names = (one if is_own(one) else aligner.namesake(one) for _, one in items)
    return tuple(name for name in names if name is not None)


@dataclass(frozen=True, eq=False)
class Covariates:
    """All those of a call, aligned with its data."""

    each: tuple[Covariate, ...] = ()
    taken: tuple[Hashable, ...] = ()
    """The data's own columns or variables among them."""
    doubts: tuple[Finding, ...] = ()

    @classmethod
    def read(cls, given: Any, aligner: Aligner) -> Covariates:
        each = enumerate(unpack(given, aligner.size, aligner.is_known))
        items = [(default_name(i) if name is None else str(name), one) for i, (name, one) in each]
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

    def at(self, places: Mapping[Any, Ints]) -> Covariates:
        return self.map(lambda one: one.at(places))

    @property
    def is_lazy(self) -> bool:
        return any(one.values.chunks is not None for one in self.each)

    def check_dims(self, dims: Collection[Hashable], name: Hashable) -> None:
        """``dims`` are those of the variable ``name``."""
        for one in self.each:
            if lacking := [dim for dim in one.values.dims if dim not in dims]:
                raise ValueError(
                    f"The covariate {one.name!r} has the dimension {lacking[0]!r}, which {name!r} "
                    "lacks. Pick the variables that have it with value=."
                )

    def regressors(
        self, sizes: Sizes, rows: Ints | None, size: int, dates: Floats | None
    ) -> Regressors:
        """For ``size`` of the rows that ``sizes`` span; None stands for all of them, in order."""
        shape, columns = tuple(sizes.values()), self.columns()
        table = np.zeros((size, len(columns)))
        rows = None if rows is None or not columns else rows % max(prod(shape), 1)
        awaited = tuple(i for i, one in enumerate(columns) if _is_awaited(one, sizes))
        for i, column in enumerate(columns):
            if i not in awaited:
                flat = column.set_dims(sizes).transpose(*sizes).data.reshape(-1)
                table[:, i] = flat if rows is None else flat[rows]
        return Regressors(slice(None), table, dates, awaited, shape, rows if awaited else None)

    def awaited(self, cells: Sizes, rows: Sizes) -> tuple[Any, ...]:
        """The columns that ``regressors`` leaves to each block of cells, with every dimension."""
        own = (one for one in self.each if _is_awaited(one.values, rows))
        return tuple(column.set_dims((*cells, *rows)).data for o in own for column in o.columns())

    def read_alike(self, given: Any, aligner: Aligner, analysed: Sequence[Hashable]) -> Covariates:
        """These covariates at new rows, with the same columns.

        A namesake among the ``analysed`` variables is no covariate: a lagged series has one.
        """
        own = [name for name in (*self.names, *self.taken) if name not in analysed]
        own = [name for name in own if aligner.is_known(name)]
        items = self._pick(unpack(given, aligner.size, aligner.is_known), own)
        pairs = zip(items, self.each, strict=True)
        found = tuple(aligner.read(*item).coded_as(fitted) for item, fitted in pairs)
        return Covariates(found, (*_taken(items, aligner), *own))

    def _pick(self, items: list[Item], held: list[Hashable]) -> list[tuple[str, Any]]:
        """By name, among those given and then those that the new rows hold; or else in order."""
        names, given = self.names, {str(name): item for name, item in items if name is not None}
        if items and not names:
            raise ValueError("The fit has no covariates. Leave out covariates=.")
        is_anonymous = not given or names == [default_name(i) for i in range(len(names))]
        if is_anonymous and len(items) == len(names) and not given.keys() >= {*names}:
            return [(name, item) for name, (_, item) in zip(names, items, strict=True)]
        own = {str(name): name for name in held}
        lacking = [name for name in names if name not in own | given]
        if lacking or (items and not given.keys() & {*names}):
            raise ValueError(
                f"The fit has the covariates {names}, and needs their values at the new rows. "
                f"Give them by name: covariates={{{(lacking or names)[0]!r}: ...}}."
            )
        return [(name, (own | given)[name]) for name in names]


def _is_awaited(column: xr.Variable, rows: Sizes) -> bool:
    """Whether it is lazy, or differs between cells."""
    return column.chunks is not None or not {*column.dims} <= rows.keys()


def _flat(given: Any) -> values.Column:
    if isinstance(given, pd.Series | pd.Index):
        return given.to_flat_index() if isinstance(given, pd.Index) else given
    if isinstance(given, pd.DataFrame):
        return _flat_frame(given)
    if isinstance(given, xr.DataArray):
        given = given.to_numpy() if isinstance(given.dtype, np.dtype) else given.to_pandas().array
    if isinstance(given, pd.api.extensions.ExtensionArray):
        return pd.Series(given)
    if given.dtype.kind in "iuf":
        return pd.Series(values.array_as_numbers(given, None).ravel())
    if np.ma.isMaskedArray(given):
        given = np.where(np.ma.getmaskarray(given), np.array(None), given.data)
    return as_index(np.ravel(given))


def _flat_frame(frame: pd.DataFrame) -> pd.Series:
    """Row by row. Columns that are all categories stay so, with the categories of any."""
    columns = [as_index(column) for _, column in frame.items()]
    if not columns or not all(isinstance(one, pd.CategoricalIndex) for one in columns):
        return pd.Series(frame.to_numpy().ravel())
    levels = columns[0].categories.append([one.categories for one in columns[1:]]).unique()
    if any(not one.categories.equals(levels) for one in columns):
        levels = factorize(levels)[1]
    codes = np.column_stack([one.set_categories(levels).codes for one in columns])
    return pd.Series(pd.Categorical.from_codes(codes.ravel(), levels))


def _encode_lazily(name: str, given: Any, missing: Missing | None) -> tuple[Any, pd.Index | None]:
    if given.dtype.kind not in "iufb":
        raise TypeError(
            f"The covariate {name!r} is chunked and holds {given.dtype} values, whose "
            "categories cannot be known without computing it. Call .compute() on it first."
        )
    data = values.magnitude(given.data if isinstance(given, xr.DataArray) else given)
    if given.dtype.kind == "b":
        return values.lazy_floats(data.astype(np.uint8), name, missing), pd.Index([False, True])
    return values.lazy_floats(data, name, missing), None


def _encode(
    name: str, column: values.Column, missing: Missing | None
) -> tuple[np.ndarray, pd.Index | None]:
    """Fresh floats, and the categories that they number, if any."""
    column = as_index(column) if is_arrow_dictionary(column.dtype) else column
    if values.holds_numbers(column):
        return values.as_floats(values.as_numbers(column, name), name, missing), None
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
    return values.looks_numeric(column, censored=False) and not all(
        isinstance(text, str) and text.isdigit() for text in column.dropna().unique()
    )


def _recode(codes: np.ndarray, table: np.ndarray) -> np.ndarray:
    return np.asarray(table[np.nan_to_num(codes, nan=-1).astype(np.int64)])


def unpack(given: Any, size: int, is_known: Callable[[Hashable], bool]) -> list[Item]:
    """Each covariate by itself. The data have ``size`` rows."""
    if given is None:
        return []
    is_words = isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "OUT"
    if isinstance(given, pd.DataFrame | xr.Dataset | Mapping):
        items = [(name, _as_item(one, is_known)) for name, one in given.items()]
    elif isinstance(given, pd.Series | xr.DataArray):
        items = [(given.name, given)]
    elif is_name(given) and (is_known(given) or not isinstance(given, tuple)):
        items = [(given, given)]
    elif isinstance(given, list | tuple | KeysView | range | pd.Index) or is_words:
        items = _from_list(given, size, is_known)
    elif hasattr(given, "shape"):
        items = _from_array(given)
    else:
        raise ValueError(f"covariates= does not take a {type(given).__name__}. {_FORMS}")
    if len(items) > MOST_COLUMNS:
        raise too_many(len(items), "")
    return items


def is_own(given: Any) -> bool:
    """Whether an item names a part of the data, where others hold values."""
    return isinstance(given, np.generic) or not hasattr(given, "shape")


def check_rows(name: str, given: Any, size: int) -> None:
    if np.shape(given) != (size,):
        raise ValueError(
            f"The covariate {name!r} has the shape {np.shape(given)}, but there are {size} rows. "
            "Give a value for each row, or labels to align it by."
        )


def default_name(position: int) -> str:
    return f"x{position}"


def too_many(count: int, why: str) -> ValueError:
    return ValueError(
        f"covariates= makes {count:,} columns{why}. The most is {MOST_COLUMNS}. "
        "Leave some out, or merge categories."
    )


def _as_item(given: Any, is_known: Callable[[Hashable], bool]) -> Any:
    """A value of a mapping, or an entry of a list."""
    if isinstance(given, str) and is_known(given):
        return given
    if is_pint(given):  # even one number keeps its units
        return type(given)(np.asarray(given.magnitude), given.units)
    if hasattr(given, "shape") and not isinstance(given, np.generic):
        return given
    if not pd.api.types.is_list_like(given):
        return np.array(given)
    if isinstance(given, Mapping):
        return pd.Series(given)
    return pd.Index(list(given), tupleize_cols=False)


def _from_list(given: Any, size: int, is_known: Callable[[Hashable], bool]) -> list[Item]:
    """Names and covariates, or else the rows of an array."""
    if len(given) == size and size:
        head = list(given)[: MOST_COLUMNS + 1] if size <= MOST_COLUMNS else [next(iter(given))]
        are_names = all(is_name(one) and is_known(one) for one in head)
        if not (are_names and len(set(given)) == size):
            if np.ndim(head[0]) == 0:
                return [(getattr(given, "name", None), _as_item(given, is_known))]
            if not isinstance(head[0], pd.Series | pd.DataFrame | xr.DataArray):
                return [(None, column.array) for _, column in pd.DataFrame(list(given)).items()]
    items: list[Item] = []
    for one in given.tolist() if hasattr(given, "tolist") else given:
        if isinstance(one, int | float) and not is_known(one):
            return [(None, _as_item(given, is_known))]  # values, of the wrong length
        is_values = isinstance(one, list | range)
        items += [(None, _as_item(one, is_known))] if is_values else unpack(one, size, is_known)
    return items


def _from_array(given: Any) -> list[Item]:
    if names := getattr(given.dtype, "names", None):
        return [(name, given[name]) for name in names]
    if given.ndim == 2 and given.shape[1] > MOST_COLUMNS:
        raise too_many(given.shape[1], f", as its shape is {given.shape}")
    if given.ndim == 2:
        given = np.asarray(given) if isinstance(given, np.matrix) else given
        return [(None, given[:, column]) for column in range(given.shape[1])]
    return [(None, given)]
