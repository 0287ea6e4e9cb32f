"""Where a batch lies in the call's design and cube."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Ints
from varaccessor.engine.design import Design
from varaccessor.engine.report import Report


def expand(numbers: Ints | slice) -> Ints:
    return np.arange(numbers.start, numbers.stop) if isinstance(numbers, slice) else numbers


class Repeat(NamedTuple):
    """Rows of one series that are copies of its ``originals``, in some cells."""

    series: int
    cells: Ints
    rows: Ints
    originals: Ints


@dataclass(frozen=True, eq=False)
class BatchIndex:
    """A batch's own design, and the numbers that the call has for its series, rows and cells."""

    design: Design
    series: Ints
    rows: Ints | slice
    cells: Ints
    """By series and column. A single row of them holds for every series."""
    repeats: tuple[Repeat, ...] = ()
    """The rows that were left out as copies."""

    def cells_of(self, counts: Ints) -> Ints:
        """The cells of points, of which each series has ``counts``. They broadcast as ``cells``."""
        return self.cells if len(self.cells) == 1 else self.cells.repeat(counts, axis=0)

    def view(self, report: Report) -> Report:
        return report.about(self.series, self.cells)

    def columns(self, which: Bools | Ints) -> BatchIndex:
        return replace(self, cells=self.cells[:, which])

    def select(self, keep: Bools) -> tuple[BatchIndex, Bools]:
        """Some of the series, and their rows."""
        design, rows = self.design.select(keep)
        cells = self.cells if len(self.cells) == 1 else self.cells[keep]
        kept = BatchIndex(design, self.series[keep], expand(self.rows)[rows], cells, self.repeats)
        return kept, rows

    def thinned(self, rows: Ints, sizes: Ints, cells: Ints) -> BatchIndex:
        """Of a tile: as ``Design.thinned``, with a row of ``cells`` for each copy."""
        assert isinstance(self.rows, slice)
        design, owners = self.design.thinned(rows, sizes)
        copy, series = np.divmod(owners, self.design.n_series)
        rows = rows + self.rows.start if self.rows.start else rows
        return BatchIndex(design, self.series[series], rows, cells[copy])

    def renumbered(self, numbers: Ints) -> BatchIndex:
        """Within a larger cube, in which the cells of its own have these numbers."""
        repeats = tuple(one._replace(cells=numbers[one.cells]) for one in self.repeats)
        return replace(self, cells=numbers[self.cells], repeats=repeats)
