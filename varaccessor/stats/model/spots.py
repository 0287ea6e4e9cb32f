"""Places within the fitted series, and parts of a sample."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.sample import Regressors, SeriesBlock
from varaccessor.stats.model import ragged


class Locations(NamedTuple):
    """Rows of the sample, or other points."""

    x: Floats
    runs: Ints
    series: Ints
    known: Regressors | None = None

    @classmethod
    def of(cls, sample: SeriesBlock) -> Locations:
        design = sample.design
        return cls(design.x, ragged.owners(design.runs), ragged.owners(design.starts), sample.known)

    @property
    def dates(self) -> Floats | None:
        known = self.known
        return None if known is None or known.dates is None else known.dates[known.entries]

    def each(self, per_series: Floats) -> Floats:
        """Each spot's own. One series' takes no memory, and broadcasts."""
        return per_series if len(per_series) == 1 else per_series[self.series]

    def take(self, which: Bools | Ints) -> Locations:
        known = None if self.known is None else _take(self.known, which, self.x.size)
        return Locations(self.x[which], self.runs[which], self.series[which], known)


def keep_rows(sample: SeriesBlock, kept: Bools) -> SeriesBlock:
    """Without the other rows, and without the series that this empties."""
    if kept.all():
        return sample
    left = sample.design.total(kept.astype(np.int64)) > 0
    design, known = ragged.keep_rows(sample.design, kept), _take(sample.known, kept, kept.size)
    return SeriesBlock(design, sample.y[kept], known, sample.breaks[left])


def keep_series(sample: SeriesBlock, series: Ints) -> SeriesBlock:
    """``series`` ascends."""
    kept = np.zeros(sample.design.n_series, bool)
    kept[series] = True
    return keep_rows(sample, ragged.each(kept, sample.design.starts))


def _take(known: Regressors, which: Bools | Ints, size: int) -> Regressors:
    entries = known.entries
    if isinstance(entries, slice):
        entries = (entries.start or 0) + np.arange(size)
    return replace(known, entries=entries[which])
