"""A series beside ``other=``: which rows belong together, whichever library has them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Ints
from varaccessor.labels.axis import Axis
from varaccessor.labels.covariates import Aligner, Covariates
from varaccessor.labels.quantities import QuantityUnits
from varaccessor.labels.request import Request

NO_MEMBERS = (
    "other= is one series, but group= makes the data several. Give it members too, or leave out "
    "group= and give their labels as by=."
)


class Rows(NamedTuple):
    """For each row of the two together, its place in each; -1 where one lacks it."""

    ours: Ints
    theirs: Ints

    @classmethod
    def alike(cls, size: int) -> Rows:
        return cls(np.arange(size), np.arange(size))

    @classmethod
    def join(cls, ours: Sequence[pd.Index], theirs: Sequence[pd.Index]) -> Rows:
        """Ours, and then the rest of theirs. Rows with the same labels pair in their order."""
        size, keys = len(ours[0]), list(zip(ours, theirs, strict=True))
        if all(one.equals(other) for one, other in keys):
            return cls.alike(size)
        codes = pd.DataFrame(dict(enumerate(end_to_end(*key).factorize()[0] for key in keys)))
        label = codes.groupby(list(codes), sort=False).ngroup()
        turn = label.groupby([label, np.arange(len(label)) < size], sort=False).cumcount()
        unique = (turn * len(label) + label).to_numpy()
        partners = pd.Index(unique[size:]).get_indexer(unique[:size])
        rest = np.setdiff1d(np.arange(len(theirs[0])), partners)
        return cls(np.append(np.arange(size), np.full(rest.size, -1)), np.append(partners, rest))

    @property
    def adds_rows(self) -> bool:
        return bool((self.ours < 0).any())

    def labels(self, ours: pd.Index, theirs: pd.Index) -> pd.Index:
        return end_to_end(ours, theirs.take(self.theirs[self.ours < 0])) if self.adds_rows else ours


def end_to_end(ours: pd.Index, theirs: pd.Index) -> pd.Index:
    """On our clock, and under our name."""
    if getattr(ours, "tz", None) is not None and getattr(theirs, "tz", None) is not None:
        theirs = theirs.tz_convert(ours.tz)
    return ours.append(theirs).rename(ours.name)


def taken(values: xr.Variable, places: Mapping[Any, Ints]) -> xr.Variable:
    """At these places along the dimensions that it has; NaN at -1."""
    for dim, own in places.items():
        if dim in values.dims and not np.array_equal(own, np.arange(values.sizes[dim])):
            values = values if values.sizes[dim] else values.pad({dim: (0, 1)})
            values = values.isel({dim: own.clip(0)}).where(xr.Variable((dim,), own >= 0))
    return values


@contextmanager
def about_other() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError) as error:
        error.args = (f"In other=: {error.args[0]}", *error.args[1:])
        raise


def their_covariates(request: Request, aligner: Aligner) -> Covariates:
    """Those that it holds under the names of ours, or else the given ones at its rows."""
    ours = request.covariates
    held = {str(name) for name in ours.taken if aligner.is_known(name)}
    given = None if held >= {*ours.names} else request.given_covariates
    return ours.read_alike(given, aligner, ())


def check_axes(ours: Axis, theirs: Axis) -> None:
    if not theirs.raw.size:
        raise ValueError("other= is empty, and so has no noise.")
    if ours.raw.size and ours.kind != theirs.kind:
        raise TypeError(
            f"The x of other= holds {theirs.kind}, but that of the data holds {ours.kind}. "
            "Label the two in the same way."
        )


def check_units(ours: str | None, theirs: str | None, relabelled: str) -> None:
    """``relabelled`` is the source text of ``other`` without its own units."""
    if ours is None or theirs is None or str(ours).split() == str(theirs).split():
        return
    fix = f"Convert it: variance_ratio(other=other.pint.to({str(ours)!r}))."
    if not isinstance(theirs, QuantityUnits):
        fix = (
            "Convert its values if a step of 1 differs between the two, and then use "
            f"variance_ratio(other={relabelled})."
        )
    raise ValueError(
        f"other= is in {str(theirs)!r} and the data are in {str(ours)!r}, so the ratio of their "
        f"variances would depend on the units. {fix}"
    )
