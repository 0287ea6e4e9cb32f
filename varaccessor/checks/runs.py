"""One series as the checks see it: a run for each member, with one value at each x."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design, offsets
from varaccessor.engine.sample import Regressors, SeriesBlock
from varaccessor.engine.task import Batch

_MOST_RUNS = 32
MAD = 0.6745
"""The median of |z| for a standard normal z."""


class RunMeans(NamedTuple):
    """Rising x, the mean of the values at each, and their number."""

    x: Floats
    y: Floats
    counts: Floats

    def rows(self, which: slice | Bools) -> RunMeans:
        return RunMeans(self.x[which], self.y[which], self.counts[which])

    @property
    def step(self) -> float:
        """The typical distance between neighbours."""
        return float(np.median(np.diff(self.x[:4097])))


def runs_of(series: Batch) -> list[RunMeans]:
    """The longest runs of a batch of one series and one column, longest first."""
    design, y = series.design, series.y[:, 0]
    if design.first_at_x.all():
        whole = RunMeans(design.x, y, np.broadcast_to(1.0, y.shape))
    else:
        counts = np.diff(design.ties).astype(float)
        whole = RunMeans(design.untied.x, np.add.reduceat(y, design.ties[:-1]) / counts, counts)
    bounds = offsets(design.distinct)
    longest = np.argsort(-design.distinct, kind="stable")[:_MOST_RUNS]
    return [whole.rows(slice(bounds[run], bounds[run + 1])) for run in longest]


def as_block(series: list[Batch]) -> SeriesBlock:
    """Such batches end to end, as the model takes them."""
    designs, y = [one.design for one in series], np.concatenate([one.y[:, 0] for one in series])
    runs = offsets(np.concatenate([design.run_sizes for design in designs]))
    members = offsets(np.concatenate([design.members for design in designs]))
    x, first = np.concatenate([design.x for design in designs]), designs[0]
    design = Design(x, runs, members, first.grouped, first.days_per_unit, first.days_per_year)
    no_terms = Regressors(slice(None), np.empty((y.size, 0)))
    return SeriesBlock(design, y, no_terms, np.empty((len(series), 0)))
