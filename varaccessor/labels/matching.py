"""Finds the data's labels among those of a covariate, and new labels among those of a fit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from varaccessor._typing import Ints
from varaccessor.labels import values
from varaccessor.labels.axis import Axis, as_index
from varaccessor.labels.layout import Layout
from varaccessor.labels.naming import label_text


def match(labels: Any, own: Any) -> Ints:
    """The place of each label in ``own``, the first if it has several; -1 if it has none.

    Times match in any form and resolution, monthly stamps by month, and floats up to rounding.
    """
    labels, own = _plain(labels), _plain(own)
    if getattr(own, "nlevels", 1) > 1:
        return _match_levels(labels, own)
    labels = labels.to_flat_index() if isinstance(labels, pd.MultiIndex) else labels
    one, other = Axis.parse(labels, None), Axis.parse(own, None)
    if one is None or other is None:
        return _find(labels, own)
    found = np.full(one.present.size, -1)
    if one.raw.size and other.raw.size:
        places = _match_values(one, other)
        found[one.present] = np.where(places < 0, -1, np.flatnonzero(other.present)[places])
    return found


def align(labels: Any, own: Any, what: str) -> Ints:
    """``match``, for labels that must be distinct, and must hold most of the data's."""
    index, theirs = _plain(as_index(labels)), _plain(as_index(own))
    if index.equals(theirs):
        return np.arange(len(index))
    if (repeated := theirs.duplicated() & ~_is_blank(theirs)).any():
        raise ValueError(
            f"{what} has the label {label_text(theirs[repeated][0])} twice, so it cannot be "
            "aligned. Give one value for each label, or an array in the order of the data."
        )
    found = match(labels, own)
    lacking = (found < 0) & ~_is_blank(index)
    if 2 * lacking.sum() > np.count_nonzero(~_is_blank(index)):
        example = f"labels such as {_shown(theirs[0])}" if len(theirs) else "no labels"
        raise ValueError(
            f"{what} lacks most labels of the data, such as {_shown(index[lacking][0])}: it has "
            f"{example}. Give it the data's labels, cut the data to those that it has, or give "
            "an array in the order of the data."
        )
    return found


def seen(argument: str, labels: pd.Index, known: pd.Index) -> Ints:
    """The place of each label among those of a fit, which must have them all."""
    labels, known = _plain(labels), _plain(known)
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


def _plain(labels: Any) -> Any:
    is_padded = isinstance(labels, pd.MultiIndex) and labels.nlevels == 1
    return labels.get_level_values(0) if is_padded else labels


def _is_blank(labels: pd.Index) -> np.ndarray:
    return np.zeros(len(labels), bool) if labels.nlevels > 1 else np.asarray(labels.isna())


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
    if (found >= 0).all() or not (_is_monthly(one) and _is_monthly(other)):
        return found
    assert one.clock is not None and other.clock is not None
    # A lone date says nothing of how it was stamped.
    if np.ptp(one.raw) == np.ptp(other.raw) == 0:
        return found
    return _find(one.clock.months(), other.clock.months())


def _nearest(one: Axis, other: Axis) -> Ints:
    order = np.argsort(other.raw, kind="stable")
    origin = other.origins(order[0])
    known, wanted = other.since(origin, order), one.since(origin, slice(None))
    slack = max(one.epsilon, other.epsilon) * np.abs(one.raw)
    after = np.searchsorted(known, wanted - slack).clip(max=known.size - 1)
    return np.where(np.abs(known[after] - wanted) <= slack, order[after], -1)


def _is_monthly(axis: Axis) -> bool:
    return bool(Layout.arrange(axis).phases.all())
