"""The labels that ``by`` and ``group`` give to rows, whichever library they come from."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, KeysView, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varaccessor._typing import Bools, Ints
from varaccessor.labels.axis import as_index

_MOST_NAMES = 5


@dataclass(frozen=True)
class Key:
    """One label for each row."""

    codes: Ints
    """Positions in ``labels``; -1 for a row without a label."""
    labels: pd.Index
    """Named as the result names them."""
    source: Hashable = None
    """The column, level or coordinate that this key uses up, if any."""

    @classmethod
    def of(cls, labels: Any, name: Hashable, source: Hashable = None) -> Key:
        codes, observed = factorize(labels)
        return cls(codes, observed.to_flat_index().rename(name), source)

    @classmethod
    def of_members(cls, labels: Any) -> Key:
        """Each position is a member of its own, even where labels repeat."""
        codes, _ = factorize(labels)
        order = np.argsort(codes, kind="stable")
        return cls(np.where(codes < 0, -1, np.argsort(order)), as_index(labels).take(order))

    def spread(self, codes: Ints) -> Key:
        """The same labels, for other rows."""
        return Key(codes, self.labels)


def factorize(labels: Any) -> tuple[Ints, pd.Index]:
    """Codes in the sorted order of the observed labels, -1 for a missing one; and those labels."""
    index = as_index(labels)
    if isinstance(index.dtype, np.dtype) and index.dtype.kind == "i" and len(index):
        numbers = index.to_numpy(np.int64)
        lowest, highest = int(numbers.min()), int(numbers.max())
        if highest - lowest < numbers.size:  # a table is quicker than hashing
            numbers = numbers - lowest if lowest else numbers
            seen = np.zeros(highest - lowest + 1, bool)
            seen[numbers] = True
            observed = pd.Index(np.flatnonzero(seen) + lowest, dtype=index.dtype)
            return numbers if seen.all() else (np.cumsum(seen) - 1)[numbers], observed
    try:
        codes, observed = index.factorize(sort=True)
    except TypeError:
        codes, observed = index.factorize()
    if isinstance(observed, pd.CategoricalIndex):
        observed = observed.remove_unused_categories()
    return codes.astype(np.int64, copy=False), observed.infer_objects()


def as_keys(given: Any, sizes: Collection[int], is_known: Callable[[Any], bool]) -> list[Any]:
    """``by`` or ``group`` as a list of keys.

    A list or array is one key if it holds a label for each row, whose count is among ``sizes``,
    and is several keys if it holds names. A tuple is one name, as in pandas.
    """
    given = list(given) if isinstance(given, KeysView) else given
    if not isinstance(given, list | pd.Index | np.ndarray | range):
        return [] if given is None else [given]
    if isinstance(given, np.ndarray) and given.ndim != 1:
        return given.ravel().tolist() if given.size <= _MOST_NAMES else [given]
    head = list(given[: _MOST_NAMES + 1])
    if all(map(is_name, head)) and (len(given) in sizes or len(given) > _MOST_NAMES):
        are_names = all(map(is_known, head)) and len(set(given)) == len(given)
        if not (are_names and all(map(is_known, given))):
            return [given]
    return given.tolist() if isinstance(given, np.ndarray) else list(given)


def is_name(key: Any) -> bool:
    return pd.api.types.is_hashable(key) and not isinstance(key, pd.Grouper | range)


def row_labels(argument: str, given: Any, size: int) -> Any:
    """The user's own labels as an array, one for each row."""
    if not pd.api.types.is_list_like(given) or isinstance(given, set | frozenset):
        raise ValueError(
            f"{argument}= takes names, labels or groupers, not a {type(given).__name__}."
        )
    if np.ma.isMaskedArray(given):
        given = np.where(np.ma.getmaskarray(given), np.array(None), given.data)
    if not hasattr(given, "dtype") and getattr(given, "ndim", 1) == 1:
        given = pd.Index(list(given), tupleize_cols=False)
    if given.shape != (size,):
        raise ValueError(
            f"{argument}= holds labels of shape {given.shape}, but there are {size} rows. "
            "Give one label for each row."
        )
    return given


def combine(keys: Sequence[Key], rows: Bools | None = None) -> Key:
    """One key, of the sorted combinations of labels that some of ``rows`` carries."""
    complete = np.logical_and.reduce([key.codes >= 0 for key in keys])
    complete = complete if rows is None else complete & rows
    if len(keys) == 1 and complete.all():
        return keys[0]
    codes = np.full(complete.size, -1)
    combined = np.zeros(complete.sum(), np.int64)
    for key in keys:
        combined = factorize(combined * len(key.labels) + key.codes[complete])[0]
    codes[complete] = combined
    example = np.empty(combined.max(initial=-1) + 1, np.int64)
    example[combined] = np.flatnonzero(complete)
    labels = [key.labels.take(key.codes[example]) for key in keys]
    return Key(codes, labels[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(labels))


def check_roles(
    dims: Sequence[Hashable], group: Sequence[Hashable], by: Sequence[Hashable]
) -> None:
    roles = [name for name in (*dims, *group, *by) if name is not None]
    if repeated := [name for name in roles if roles.count(name) > 1]:
        raise ValueError(
            f"{repeated[0]!r} is given twice. dim, group and by must name different things: "
            "the x axis, the repeats to pool, and the labels to keep apart."
        )


def are_date_parts(levels: Sequence[pd.Index]) -> bool:
    """Whether some levels are a year and its month, quarter, week or day."""
    if len(levels) < 2 or not all(level.dtype.kind in "iu" and len(level) for level in levels):
        return False
    names = {str(level.name).lower() for level in levels}
    if names <= {"year", "quarter", "month", "week", "day", "dayofyear", "hour"}:
        return True
    year, *parts = levels
    is_anonymous = len(names) == 1 and year.min() > 1500 and year.max() < 2500
    return is_anonymous and all(part.min() >= 0 and part.max() <= 366 for part in parts)
