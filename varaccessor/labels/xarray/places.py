"""Where each series' answers stand in an xarray result.

As in ``groupby(...).map``, each key of ``by`` becomes a dimension, unless the result keeps the
dimension that the key lies along: there each position takes the answer of its own label.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Ints
from varaccessor.engine.plan import Places
from varaccessor.engine.tables import Targets
from varaccessor.labels.axis import Axis
from varaccessor.labels.layout import Layout
from varaccessor.labels.xarray.input import Core
from varaccessor.labels.xarray.keys import DimKey


@dataclass(frozen=True)
class Grid:
    """The dimensions of a result beside its cells, and the ``by`` code at each of their points."""

    keys: tuple[DimKey, ...]
    """Those that become dimensions."""
    kept: tuple[Hashable, ...]
    """The input's dimensions that stay, and that follow them."""
    core: Core

    @classmethod
    def of(cls, core: Core, kept: tuple[Hashable, ...]) -> Grid:
        for key in core.by:
            if key.dim in kept and len(key.codes) > 1:
                raise ValueError(
                    f"The groups of by={key.name!r} overlap, so a result along {key.dim!r} would "
                    "have two values at one point. Use groups that do not, or for a curve give at=."
                )
        return cls(tuple(key for key in core.by if key.dim not in kept), kept, core)

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return *(key.name for key in self.keys), *self.kept

    @property
    def series_dims(self) -> tuple[Hashable, ...]:
        """Those along which the series changes."""
        along = {key.dim for key in self.core.by}
        return tuple(dim for dim in self.dims if dim not in self.kept or dim in along)

    def series(self, layout: Layout) -> xr.Variable:
        """The design's series at each point of ``series_dims``, or -1."""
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
        numbers = np.full(prod(self.core.by_shape) + 1, -1)
        numbers[layout.codes] = np.arange(layout.codes.size)
        codes = codes.transpose(*self.series_dims)
        return codes.copy(data=np.asarray(numbers[codes.data]))

    def places(self, layout: Layout, wanted: Axis | None) -> tuple[Places, Targets | None]:
        """Also the targets of a curve at the ``wanted`` points."""
        series = self.series(layout)
        if wanted is None:
            return Places(series.data, np.empty(0, np.int64)), None
        size = wanted.present.size
        owners = (
            series.data
            if self.core.dim in self.kept and self.core.dim in series.dims
            else series.data[..., None]
        )
        owners = np.broadcast_to(owners, (*owners.shape[:-1], size))
        order = np.argsort(owners, axis=None, kind="stable")[np.count_nonzero(owners < 0) :]
        points = np.full(owners.size, -1)
        points[order] = np.arange(order.size)
        starts = np.searchsorted(owners.ravel()[order], np.arange(layout.codes.size + 1))
        targets = layout.targets_at(wanted, np.split(order % max(size, 1), starts[1:-1]))
        return Places(series.data, points.reshape(owners.shape)), targets


def series_labels(core: Core, codes: Ints) -> pd.Index | None:
    """The labels of the series that have these ``by`` codes."""
    if not core.by:
        return None
    positions = np.unravel_index(codes, core.by_shape) if codes.size else [codes] * len(core.by)
    levels = [key.labels.to_index()[at] for key, at in zip(core.by, positions, strict=True)]
    return pd.MultiIndex.from_arrays(levels, names=[key.name for key in core.by])
