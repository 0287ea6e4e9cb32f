"""Where each series' answers stand in an xarray result."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor.labels.axis import Axis
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.points import OutputPoints
from varaccessor.labels.xarray.core import Core
from varaccessor.labels.xarray.keys import DimKey


@dataclass(frozen=True)
class ResultGrid:
    """The dimensions of a result beside its cells, and the ``by`` code at each of their points.

    As in ``groupby(...).map``, each key of ``by`` becomes a dimension, unless the result keeps the
    dimension that the key lies along: there each position takes the answer of its own label.
    """

    keys: tuple[DimKey, ...]
    """Those that become dimensions."""
    kept: tuple[Hashable, ...]
    """The input's dimensions that stay, and that follow them."""
    core: Core
    member: Hashable = None
    """The last of the keys, if it is not of ``by`` but gives each member a place."""

    @classmethod
    def of(cls, core: Core, kept: tuple[Hashable, ...], of_members: bool = False) -> ResultGrid:
        for key in core.by:
            if key.dim in kept and len(key.codes) > 1:
                raise ValueError(
                    f"The groups of by={key.name!r} overlap, so a result along {key.dim!r} would "
                    "have two values at one point. Use groups that do not, or for a curve give at=."
                )
        keys = tuple(key for key in core.by if key.dim not in kept)
        if not of_members:
            return cls(keys, kept, core)
        member = _member_key(core)
        return cls((*keys, member), kept, core, member.name)

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return *(key.name for key in self.keys), *self.kept

    @property
    def series_dims(self) -> tuple[Hashable, ...]:
        """Those along which the series changes."""
        along = {key.dim for key in self.core.by}
        dims = self.dims if self.member is None else self.dims[:-1]
        return tuple(dim for dim in dims if dim not in self.kept or dim in along)

    def codes(self) -> xr.Variable:
        """At each point of ``series_dims``; -1 for none."""
        codes = xr.Variable((), 0)
        for key in self.core.by:
            if key.dim in self.kept:
                own = xr.Variable((key.dim,), key.codes[0])
            else:
                own = xr.Variable((key.name,), np.arange(key.labels.size))
            # By hand, since the user may have set arithmetic_broadcast=False.
            sizes = {**codes.sizes, **own.sizes}
            codes, own = codes.set_dims(sizes), own.set_dims(sizes)
            codes = (codes * key.labels.size + own).where((codes >= 0) & (own >= 0), -1)
        return codes.transpose(*self.series_dims)

    def points(
        self, sizes: dict[Hashable, int], axis: Axis, covariates: Covariates
    ) -> OutputPoints:
        """A curve's places, whose ``sizes`` end with that of the axis."""
        core, along, members = self.core, list(sizes)[-1], None
        if self.member is not None:
            members = xr.Variable((self.member,), np.arange(sizes[self.member]))
        elif core.group is not None and core.group_dim in self.kept:
            members = xr.Variable((core.group_dim,), core.group.codes)
        parts = xr.Variable((along,), np.arange(sizes[along])), self.codes(), members
        picks, codes, own = (None if part is None else part.set_dims(sizes).data for part in parts)
        return OutputPoints(sizes, axis, picks, codes, own, covariates)  # type: ignore[arg-type]


def _member_key(core: Core) -> DimKey:
    """For members that lie along x itself."""
    assert core.group is not None
    labels = core.group.labels
    if labels.nlevels > 1:
        labels = pd.Index([", ".join(map(str, parts)) for parts in labels], name="member")
    is_text = labels.inferred_type == "string"
    axis = xr.Variable((labels.name,), np.array(labels, str) if is_text else labels)
    return DimKey(core.dim, core.group.codes[None], axis)
