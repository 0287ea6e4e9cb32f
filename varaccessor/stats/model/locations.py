"""Locations within the fitted series, and subsets of a sample's rows."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.engine.sample import Regressors, SeriesBlock
from varaccessor.stats.model.segments import Segments


class Locations(NamedTuple):
    """Rows of the sample, or other points, each with the run and the series that it belongs to."""

    x: Floats
    runs: Ints
    series: Ints
    known: Regressors | None = None

    @classmethod
    def of(cls, design: Design, known: Regressors | None = None) -> Locations:
        return cls(design.x, Segments(design.runs).owners, Segments(design.starts).owners, known)

    @property
    def dates(self) -> Floats | None:
        known = self.known
        return None if known is None or known.dates is None else known.dates[known.entries]

    def ungrouped(self) -> Locations:
        return self._replace(series=self.runs)

    def each(self, per_series: Floats) -> Floats:
        """Each location's own. One series' takes no memory, and broadcasts."""
        return per_series if len(per_series) == 1 else per_series[self.series]

    def take(self, which: Bools) -> Locations:
        known = self.known and _take(self.known, which)
        return Locations(self.x[which], self.runs[which], self.series[which], known)


def rows_of(sample: SeriesBlock) -> Locations:
    return Locations.of(sample.design, sample.known)


def keep_rows(sample: SeriesBlock, kept: Bools) -> SeriesBlock:
    """Without the other rows, and without the runs and the series that this empties."""
    if kept.all():
        return sample
    sizes = np.add.reduceat(kept, sample.design.runs[:-1], dtype=np.int64)
    design, left = sample.design.thinned(np.flatnonzero(kept), sizes[None])
    return SeriesBlock(design, sample.y[kept], _take(sample.known, kept), sample.breaks[left])


def _take(known: Regressors, which: Bools) -> Regressors:
    entries = known.entries
    if isinstance(entries, slice):
        entries = (entries.start or 0) + np.arange(which.size)
    return replace(known, entries=entries[which])
