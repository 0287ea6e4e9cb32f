"""Cuts a cube into the samples that a model is fitted to, each of which knows its place."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.repeats import find_repeats
from varaccessor.engine.report import INFINITE, Report
from varaccessor.engine.run import eligible
from varaccessor.engine.sample import SeriesBlock
from varaccessor.engine.tables import Predictors
from varaccessor.engine.task import Precondition

# A model holds several arrays as long as its sample, which should stay in cache together.
_SAMPLE_ROWS = 32_000
# Neighbouring cells share cache lines, so they are read together.
_LEAST_WIDTH = 16


@dataclass(frozen=True, eq=False)
class Place:
    """Where the series of a sample lie in the call's design and cube."""

    design: Design
    """The sample's own."""
    series: Ints
    cells: Ints
    runs: Ints
    """For each of the sample's runs, the call's."""
    rows: Ints | slice
    """For each of the sample's rows, the call's; a slice only if they are all of them."""
    copies: tuple[Ints, Ints, Ints] | None = None
    """Rows that repeat others: their numbers, their cells, and their originals' numbers."""

    def report(self, report: Report) -> Report:
        return report.about(self.series, self.cells[:, None])

    def row_numbers(self) -> Ints:
        return np.arange(self.design.x.size) if isinstance(self.rows, slice) else self.rows

    def renumbered(self, cells: Ints) -> Place:
        """Within a larger cube, in which its cube's cells have these numbers."""
        copies = self.copies and (self.copies[0], cells[self.copies[1]], self.copies[2])
        return replace(self, cells=cells[self.cells], copies=copies)

    def select(self, keep: Bools, y: Floats) -> tuple[Place, Floats]:
        """Some of the series, and their values."""
        if keep.all():
            return self, y
        design, rows = self.design.select(keep)
        runs, numbers = self.runs[self.design.to_runs(keep)], self.row_numbers()[rows]
        return Place(design, self.series[keep], self.cells[keep], runs, numbers), y[rows]


Draw = Callable[[], tuple[SeriesBlock, Place] | None]


class Sampler:
    """Rows that lack y or a covariate are left out, and so are series that cannot be fitted."""

    def __init__(
        self,
        design: Design,
        cube: Cube,
        terms: Predictors | None,
        preconditions: tuple[Precondition, ...],
        report: Report,
    ) -> None:
        self.design, self.cube, self.report = design, cube, report
        self.terms = terms or Predictors.none(design)
        self.preconditions = preconditions
        self.repeats: list[tuple[int, Ints, Ints]] = []

    def draws(self) -> Iterator[Draw]:
        """A job for each sample: a few series by a few cells."""
        design, in_memory_order = self.design, np.argsort(self.cube.cells, kind="stable")
        starts, rows = design.starts, _SAMPLE_ROWS // np.clip(in_memory_order.size, 1, _LEAST_WIDTH)
        cuts = np.searchsorted(starts, np.arange(0, starts[-1], rows))
        long = np.flatnonzero(design.nobs > rows)
        for first, stop in pairwise(np.unique([*cuts, *long, design.n_series]).tolist()):
            part, _ = design.part(first, stop)
            width = max(_SAMPLE_ROWS // part.x.size, 1)
            for cell in range(0, in_memory_order.size, width):
                yield partial(self._draw, part, first, in_memory_order[cell : cell + width])

    def _draw(self, part: Design, first: int, cells: Ints) -> tuple[SeriesBlock, Place] | None:
        values = self._values(slice(*self.design.starts[[first, first + part.n_series]]), cells)
        if (found := self._without_gaps(part, first, cells, values)) is None:
            return None
        place, y = found
        if not np.isfinite(y.sum()):
            infinite = place.design.total(np.isinf(y)) > 0
            place.report(self.report).fail(INFINITE, infinite)
            place, y = place.select(~infinite, y)
        if not y.size:
            return None
        place, y = self._without_repeats(place, y) if part.has_ties else (place, y)
        keep = eligible(self.preconditions, place.design, place.report(self.report))
        if not keep.any():
            return None
        copies = place.copies
        place, y = place.select(keep, y)
        known = self.terms.tables.known(place.rows, place.cells, place.design.nobs)
        sample = SeriesBlock(place.design, y, known, self.terms.breaks[place.series])
        return sample, replace(place, copies=copies)

    def _values(self, rows: slice, cells: Ints) -> Floats:
        """By cell and row: y, but NaN where a covariate is missing, and inf where one is that."""
        values = _read(self.cube, rows, cells)
        if self._shared_faults is not None:
            values += self._shared_faults[rows]
        for cube in self.terms.tables.cubes:
            values += _faults(_read(cube, rows, cells))
        return values

    @cached_property
    def _shared_faults(self) -> Floats | None:
        covariates = self.terms.tables.covariates
        return None if np.isfinite(covariates.sum()) else _faults(covariates).sum(axis=1)

    def _without_gaps(
        self, part: Design, first: int, cells: Ints, values: Floats
    ) -> tuple[Place, Floats] | None:
        """Each cell's series end to end, with only the rows that they have."""
        y, size = values.ravel(), part.x.size
        first_row, first_run = self.design.starts[first], self.design.series[first]
        missing = np.isnan(y)
        has_gaps = missing.any()
        if cells.size == 1 and not has_gaps:
            series, runs = np.arange(part.n_series), np.arange(part.runs.size - 1)
            own = slice(None) if part is self.design else first_row + np.arange(size)
            return Place(part, first + series, cells.repeat(series.size), first_run + runs, own), y
        rows, sizes = np.tile(np.arange(size), cells.size), np.tile(part.run_sizes, (cells.size, 1))
        if has_gaps:
            kept = np.flatnonzero(~missing)
            if not kept.size:
                return None
            edges = np.arange(cells.size)[:, None] * size + part.runs
            y, rows, sizes = y[kept], rows[kept], np.diff(np.searchsorted(kept, edges))
        design, owners = part.thinned(rows, sizes)
        column, series = np.divmod(owners, part.n_series)
        rows += first_row
        return Place(design, first + series, cells[column], first_run + sizes.nonzero()[1], rows), y

    def _without_repeats(self, place: Place, y: Floats) -> tuple[Place, Floats]:
        """Repeated rows count once. Rows whose covariates differ are no repeats."""
        design, rows = place.design, place.row_numbers()
        for _, originals in find_repeats(design, y[:, None]):
            known = self.terms.tables.known(rows, place.cells, design.nobs)
            covariates = known.covariates[known.entries]
            is_copy = (originals != np.arange(y.size)) & (covariates == covariates[originals]).all(
                1
            )
            kept, copies = np.flatnonzero(~is_copy), np.flatnonzero(is_copy)
            owners = np.searchsorted(design.starts, copies, "right") - 1
            for one in np.unique(owners).tolist():
                found = place.series[one], place.cells[[one]], rows[copies[owners == one]]
                self.repeats.append(found)
            thinned = design.take(kept, runs=np.searchsorted(kept, design.runs))
            repeated = rows[copies], place.cells[owners], rows[originals[copies]]
            return replace(place, design=thinned, rows=rows[kept], copies=repeated), y[kept]
        return place, y


def _read(cube: Cube, rows: slice, cells: Ints) -> Floats:
    tile = np.empty((rows.stop - rows.start, cells.size))
    cube.read(rows, cells, tile)
    return np.ascontiguousarray(tile.T)


def _faults(values: Floats) -> Floats:
    """Zero for a finite value, and what spoils a sum for any other."""
    return np.where(np.isfinite(values), 0.0, np.abs(values))
