"""The nodes at which log variance is fitted, and the rows that each one stands for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import boundaries, offsets
from varaccessor.stats.model import ragged

_MOST_BINS = 400
# The prior variance of a jump in log variance, over the dispersion.
_JUMP = 4.0
_FIRST, _BEFORE_JUMP, _AFTER_JUMP, _BIN, _LAST = range(5)


class Nodes(NamedTuple):
    """The centres of narrow bins, and empty nodes that reach the ends and span the gaps."""

    x: Floats
    bounds: Ints
    """The boundaries of the series."""
    gaps: Floats
    """From the node before, on a scale on which the series is 1 long. Negative for a jump."""
    bins: Ints
    """Each node's bin, or -1."""
    edges: Ints
    """The bins' boundaries among the rows."""
    resolution: Floats
    """How many bins each series would have if its x were evenly spread."""

    @classmethod
    def of(cls, x: Floats, starts: Ints, dof: Floats, jumps: Floats, wraps: bool) -> Nodes:
        """``x`` ascends in each series. If it ``wraps`` at 1, half a turn is added to each side."""
        count, resolution = starts.size - 1, np.minimum(30 + 1.5 * np.sqrt(dof), _MOST_BINS) // 1
        edges = _edges(x, starts, resolution, jumps)
        owner = np.searchsorted(starts, edges[:-1], "right") - 1
        centres = ragged.means(x, edges).clip(x[edges[:-1]], x[edges[1:] - 1])
        every, (broken, which) = np.arange(count), np.nonzero(~np.isnan(jumps))
        kinds = [(_BIN, owner, centres)]
        if wraps:
            kinds.append((_BIN, owner, centres + np.where(centres < 0.5, 1, -1)))
        else:
            kinds += [(_FIRST, every, x[starts[:-1]]), (_LAST, every, x[starts[1:] - 1])]
            kinds += [(kind, broken, jumps[broken, which]) for kind in (_BEFORE_JUMP, _AFTER_JUMP)]
        kind = np.concatenate([np.full(series.size, kind) for kind, series, _ in kinds])
        series, at = (np.concatenate([one[part] for one in kinds]) for part in (1, 2))
        order = np.lexsort((kind, at, series))
        kind, series, at = kind[order], series[order], at[order]
        bins, bounds = np.where(kind == _BIN, order % centres.size, -1), boundaries(series)

        gaps = np.diff(at, prepend=0.0)
        gaps[bounds[:-1]] = 0.0
        # A cubic would run wild across a gap far longer than the data around it.
        usual = ragged.medians(
            np.where(gaps > 0, gaps, ragged.largest(gaps, bounds)[series]), bounds
        )
        shown = np.minimum(gaps, (2 * usual * np.diff(bounds))[series])
        shown = np.nan_to_num(shown / ragged.sums(shown, bounds)[series])
        parts = np.maximum(np.ceil(shown * resolution[series] / 2 - np.pi / 10), 1).astype(np.int64)
        node = np.repeat(np.arange(parts.size), parts)
        back = (np.cumsum(parts)[node] - 1 - np.arange(node.size)) / parts[node]
        shown = np.where(kind == _AFTER_JUMP, -_JUMP, shown / parts)[node]
        bounds = offsets(np.add.reduceat(parts, bounds[:-1]))
        bins = np.where(back == 0, bins[node], -1)
        return cls(at[node] - back * gaps[node], bounds, shown, bins, edges, resolution)

    def sums(self, per_row: Floats) -> Floats:
        return np.append(ragged.sums(per_row, self.edges), 0.0)[self.bins]

    def between(self, values: Floats, x: Floats, series: Ints) -> Floats:
        return ragged.interpolate(self.x, self.bounds, values, x, series)


def _edges(x: Floats, starts: Ints, resolution: Floats, jumps: Floats) -> Ints:
    """Half by width and half by count, so that bins are narrow both in x and where rows crowd."""
    series = ragged.owners(starts)
    ties = boundaries(series, x)
    own, x = series[ties[:-1]], x[ties[:-1]]
    bounds = np.searchsorted(ties, starts)
    lowest = x[bounds[:-1]]
    blend = (x - lowest[own]) / (x[bounds[1:] - 1] - lowest + 1e-300)[own]
    blend += ((ties[:-1] + ties[1:]) / 2 - starts[own]) / np.diff(starts)[own]
    # The irrational offset keeps an even grid's rows off the edges, where rounding would decide.
    blend = np.floor(blend * (resolution / 2)[own] + np.pi / 10)
    return ties[boundaries(own, blend, (x[:, None] >= jumps[own]).sum(axis=1))]
