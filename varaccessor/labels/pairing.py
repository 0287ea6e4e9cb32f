"""Each series beside its partner in ``other=``, whichever library has them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import xarray as xr

from varaccessor.engine.task import Task
from varaccessor.labels.axis import Axis
from varaccessor.labels.covariates import Aligner, Covariates
from varaccessor.labels.matching import Join, taken
from varaccessor.labels.metadata import QuantityUnits
from varaccessor.labels.request import Request

PAIR = "operand"
"""The dimension along which a series and its partner lie."""
NO_MEMBERS = (
    "other= is one series, but group= makes the data several. Give it members too, or leave out "
    "group= and give their labels as by=."
)

Joins = Mapping[Any, Join]


def keeps_own_rows(task: Task) -> bool:
    """A model is fitted to all the rows of each side. Differences take those that both have."""
    return task.joining is not None


def paired(ours: xr.Variable, theirs: xr.Variable, joins: Joins) -> xr.Variable:
    """The two along ``PAIR``."""
    ours = taken(ours, {dim: join.ours for dim, join in joins.items()})
    theirs = taken(theirs, {dim: join.theirs for dim, join in joins.items()})
    return stacked([ours, theirs], PAIR)


def stacked(parts: list[xr.Variable], along: str) -> xr.Variable:
    """Broadcast against one another, along one more dimension."""
    sizes = {dim: size for part in parts for dim, size in part.sizes.items()}
    return xr.Variable.concat([part.set_dims(sizes).transpose(*sizes) for part in parts], along)


def paired_covariates(ours: Covariates, theirs: Covariates, joins: Joins) -> Covariates:
    each = zip(ours.each, theirs.each, strict=True)
    both = (replace(one, values=paired(one.values, other.values, joins)) for one, other in each)
    return replace(ours, each=tuple(both))


def their_covariates(request: Request, aligner: Aligner) -> Covariates:
    """Those that it holds under the names of ours, or else the given ones at its rows."""
    ours = request.covariates
    held = {str(name) for name in ours.taken if aligner.is_known(name)}
    given = None if held >= {*ours.names} else request.given_covariates
    return ours.read_alike(given, aligner, ())


@contextmanager
def about_other() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError) as error:
        error.args = (f"In other=: {error.args[0]}", *error.args[1:])
        raise


def check_axes(ours: Axis, theirs: Axis) -> None:
    if not theirs.raw.size:
        raise ValueError("other= is empty, and so has no noise.")
    ours.check_like(theirs, "other", "that of the data")


def check_units(task: Task, ours: str | None, theirs: str | None, relabelled: str) -> None:
    """For a ratio. ``relabelled`` is the source text of ``other`` without its own units."""
    if task.fields[0].name != "ratio" or ours is None or theirs is None:
        return
    if str(ours).split() == str(theirs).split():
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
