"""The one rule by which labels match: for covariates, ``other=`` and the new readings of a fit.

Levels match by name. Times match in any form, resolution and zone, monthly stamps by their month,
and floats up to their rounding. Any other label must be equal.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Ints
from varaccessor.labels import values
from varaccessor.labels.axis import Axis, as_index
from varaccessor.labels.layout import Layout
from varaccessor.labels.metadata import check_same_units
from varaccessor.labels.values import label_text


def match(labels: Any, own: Any) -> Ints:
    """The place of each label in ``own``, the first if it has several; -1 if it has none."""
    labels, own = _comparable(labels, own)
    if getattr(own, "nlevels", 1) > 1:
        return _match_levels(labels, own)
    labels = labels.to_flat_index() if isinstance(labels, pd.MultiIndex) else labels
    one, other = Axis.parse(labels, None), Axis.parse(own, None)
    if one is None or other is None:
        return _find(labels, own)
    check_same_units("The labels to match", other.units, one.units)
    found = np.full(one.present.size, -1)
    if one.raw.size and other.raw.size:
        places = _match_values(one, other)
        found[one.present] = np.where(places < 0, -1, np.flatnonzero(other.present)[places])
    return found


def is_same(labels: Any, own: Any) -> bool:
    """Whether the two are equal, one by one. ``Index.equals`` ignores the names of levels."""
    labels, own = map(as_index, _comparable(labels, own))
    return bool(labels.equals(own))


def align(labels: Any, own: Any, what: str, *, most: bool = True) -> Ints:
    """``match``, for labels that must be distinct, and hold ``most`` of the data's or some."""
    index, theirs = map(as_index, _comparable(labels, own))
    if index.equals(theirs):
        return np.arange(len(index))
    if (repeated := theirs.duplicated() & ~_is_blank(theirs)).any():
        raise ValueError(
            f"{what} has the label {label_text(theirs[repeated][0])} twice, so it cannot be "
            "aligned. Give one value for each label, or an array in the order of the data."
        )
    found = match(labels, own)
    lacking = (found < 0) & ~_is_blank(index)
    if most and 2 * lacking.sum() > np.count_nonzero(~_is_blank(index)):
        raise ValueError(
            f"{what} lacks most labels of the data, such as {_shown(index[lacking][0])}: it has "
            f"{_example(theirs)}. Give it the data's labels, cut the data to those that it has, or "
            "give an array in the order of the data."
        )
    if lacking.any() and (found < 0).all():
        raise disjoint(what, index[lacking], theirs)
    return found


def seen(argument: str, labels: pd.Index, known: pd.Index) -> Ints:
    """The place of each label among those of a fit, which must have them all."""
    known, labels = _comparable(known, labels)
    if labels.equals(known):
        return np.arange(len(labels))
    if known.has_duplicates:
        raise ValueError(
            f"The fit's {argument} labels repeat, so the new readings need the very same ones, "
            "in the same order."
        )
    found = match(labels, known)
    if (found < 0).any():
        unseen = [label_text(label) for label in labels[found < 0][:6]]
        names = ", ".join(unseen[:5]) + (", …" if len(unseen) > 5 else "")
        raise ValueError(
            f"The fit never saw {argument} {names}. Leave those readings out, or fit again with "
            f"them. {values.listing(known[:31].tolist())}"
        )
    return found


def check_sizes(what: str, dim: Hashable, size: int, wanted: int | None) -> None:
    """Without labels, positions match only if there are as many."""
    if size != wanted:
        raise ValueError(
            f"{what} has {size} values along {dim!r} and the data have {wanted}, "
            "and they share no labels to align them by. Give both a coordinate."
        )


def disjoint(what: str, labels: pd.Index, own: pd.Index, dim: Hashable = None) -> ValueError:
    along = "" if dim is None else f" along {dim!r}"
    return ValueError(
        f"{what} has none of the data's labels{along}, such as {_shown(labels[0])}: it has "
        f"{_example(own)}. Label the two alike."
    )


class Join(NamedTuple):
    """For each row of two objects together, its place in each; -1 where one lacks it."""

    ours: Ints
    theirs: Ints

    @classmethod
    def outer(cls, ours: Sequence[pd.Index], theirs: Sequence[pd.Index]) -> Join:
        """Our rows, and then the rest of theirs. Rows whose keys all match pair in their order."""
        size, keys = len(ours[0]), list(zip(ours, theirs, strict=True))
        if all(is_same(*key) for key in keys):
            return cls(np.arange(size), np.arange(size))
        codes = pd.DataFrame(dict(enumerate(_common_codes(*key) for key in keys)))
        label = codes.groupby(list(codes), sort=False).ngroup()
        turn = label.groupby([label, np.arange(len(label)) < size], sort=False).cumcount()
        unique = (turn * len(label) + label).to_numpy()
        partners = pd.Index(unique[size:]).get_indexer(unique[:size])
        rest = np.setdiff1d(np.arange(len(theirs[0])), partners)
        return cls(np.append(np.arange(size), np.full(rest.size, -1)), np.append(partners, rest))

    def where(self, keep: np.ndarray) -> Join:
        return Join(self.ours[keep], self.theirs[keep])

    @property
    def adds_rows(self) -> bool:
        return bool((self.ours < 0).any())

    def labels(self, ours: pd.Index, theirs: pd.Index) -> pd.Index:
        """Of an outer join."""
        return end_to_end(ours, theirs.take(self.theirs[self.ours < 0])) if self.adds_rows else ours


def end_to_end(ours: pd.Index, theirs: pd.Index) -> pd.Index:
    """On our clock, and under our names."""
    ours, theirs = _comparable(ours, theirs)
    if getattr(ours, "tz", None) is not None and getattr(theirs, "tz", None) is not None:
        theirs = theirs.tz_convert(ours.tz)
    joined = ours.append(theirs)
    return joined.set_names(ours.names) if joined.nlevels == ours.nlevels else joined


def taken(variable: xr.Variable, places: Mapping[Any, Ints]) -> xr.Variable:
    """At these places along the dimensions that it has; NaN at -1."""
    for dim, found in places.items():
        if dim in variable.dims and not np.array_equal(found, np.arange(variable.sizes[dim])):
            variable = variable if variable.sizes[dim] else variable.pad({dim: (0, 1)})
            variable = variable.isel({dim: found.clip(0)})
            if (found < 0).any():
                variable = variable.where(xr.Variable((dim,), found >= 0))
    return variable


def _comparable(labels: Any, own: Any) -> tuple[Any, Any]:
    """The levels of ``own`` follow their namesakes, and the others fill the gaps in order."""
    labels, own = (
        one.get_level_values(0) if isinstance(one, pd.MultiIndex) and one.nlevels == 1 else one
        for one in (labels, own)
    )
    if not getattr(labels, "nlevels", 1) == getattr(own, "nlevels", 1) > 1:
        return labels, own
    ours, theirs = list(labels.names), list(own.names)
    shared = [n for n in ours if n is not None and ours.count(n) == theirs.count(n) == 1]
    rest = (level for level, name in enumerate(theirs) if name not in shared)
    order = [theirs.index(name) if name in shared else next(rest) for name in ours]
    # Without names, since a level's name may be another's number.
    ordered = own.set_names([None] * len(order)).reorder_levels(order)
    return labels, ordered.set_names([theirs[level] for level in order])


def _common_codes(ours: pd.Index, theirs: pd.Index) -> Ints:
    """For the two end to end: codes that are equal where the labels match."""
    ours, theirs = _comparable(ours, theirs)
    (codes, distinct), (their_codes, their_distinct) = ours.factorize(), theirs.factorize()
    places = np.append(match(distinct, their_distinct), -1)[codes]
    return np.append(np.where(places < 0, -2, places), their_codes)


def _is_blank(labels: pd.Index) -> np.ndarray:
    return np.zeros(len(labels), bool) if labels.nlevels > 1 else np.asarray(labels.isna())


def _example(labels: pd.Index) -> str:
    return f"labels such as {_shown(labels[0])}" if len(labels) else "no labels"


def _shown(label: Any) -> str:
    calendar = getattr(label, "calendar", None)
    return label_text(label) + (f" ({calendar})" if calendar else "")


def _find(labels: Any, own: Any) -> Ints:
    own = as_index(own)
    first = np.flatnonzero(~own.duplicated())
    return np.append(first, -1)[own[first].get_indexer(as_index(labels))]


def _match_levels(labels: pd.Index, own: pd.MultiIndex) -> Ints:
    if getattr(labels, "nlevels", 1) != own.nlevels:
        return np.full(len(labels), -1)
    own = own.remove_unused_levels()
    keys, theirs = np.zeros(len(labels), np.int64), np.zeros(len(own), np.int64)
    for level, codes, one, own_codes in zip(
        labels.levels, labels.codes, own.levels, own.codes, strict=True
    ):
        places = np.append(match(level, one), -1)[codes]
        keys = np.where((keys < 0) | (places < 0), -1, keys * (len(one) + 1) + places)
        theirs = theirs * (len(one) + 1) + own_codes.astype(np.int64) % (len(one) + 1)
    return _find(keys, theirs)


def _match_values(one: Axis, other: Axis) -> Ints:
    found = _nearest(one, other) if one.kind == other.kind else np.full(one.raw.size, -1)
    # A lone date on each side says nothing of how they were stamped.
    if (found >= 0).all() or np.ptp(one.raw) == np.ptp(other.raw) == 0:
        return found
    if one.clock is None or other.clock is None:
        return found
    ours, theirs = one.clock, other.clock
    if one.kind == other.kind == "dates with a time zone":
        # A stamp at midnight names a day in its own zone. Any other is read in the data's.
        if not theirs.is_at_midnight:
            theirs = theirs.in_zone_of(ours)
        elif ours.in_zone_of(theirs).is_at_midnight:
            ours = ours.in_zone_of(theirs)
    axes = replace(one, clock=ours), replace(other, clock=theirs)
    is_monthly = all(Layout.arrange(axis).phases.all() for axis in axes)
    return _find(ours.months(), theirs.months()) if is_monthly else found


def _nearest(one: Axis, other: Axis) -> Ints:
    order = np.argsort(other.raw, kind="stable")
    origin = other.origins(order[0])
    known, wanted = other.since(origin, order), one.since(origin, slice(None))
    slack = max(one.epsilon, other.epsilon) * np.abs(one.raw)
    after = np.searchsorted(known, wanted - slack).clip(max=known.size - 1)
    return np.where(np.abs(known[after] - wanted) <= slack, order[after], -1)
