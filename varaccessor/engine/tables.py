"""What a model is told of some rows beside their x and y, and where its curves are wanted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.sample import Regressors


@dataclass(frozen=True, eq=False)
class Tables:
    """A row for each row of a design, or for each target."""

    covariates: Floats
    dates: Floats | None = None
    """As ``Regressors.dates``."""
    awaited: tuple[int, ...] = ()
    """The covariates whose values come with each block of cells. Their columns hold zeros."""
    shape: tuple[int, ...] = ()
    """The shape of their rows in each cell."""
    order: Ints | None = None
    """Which of those rows are the table's."""
    cubes: tuple[Cube, ...] = ()
    """Their values, once the block is there."""

    def filled(self, blocks: Sequence[Floats], cells: tuple[int, ...]) -> Tables:
        """With the awaited covariates. One that is alike in every cell joins the shared table."""
        if not self.awaited:
            return self
        covariates, own = self.covariates.copy(), {}
        for column, block in zip(self.awaited, blocks, strict=True):
            cube = Cube.of(np.broadcast_to(block, cells + self.shape), len(self.shape), self.order)
            if cube.cells.any() or not cube.flat.size:
                own[column] = cube
            else:
                covariates[:, column] = cube.flat[cube.rows]
        return replace(self, covariates=covariates, awaited=(*own,), cubes=(*own.values(),))

    def known(self, rows: Ints | slice, cells: Ints, counts: Ints) -> Regressors:
        """At some rows, of which each of ``cells`` in turn has ``counts``."""
        if not self.cubes:
            return Regressors(rows, self.covariates, self.dates)
        covariates = np.array(self.covariates[rows])
        for column, cube in zip(self.awaited, self.cubes, strict=True):
            offsets = cube.rows[rows] + np.repeat(cube.cells[cells], counts)
            covariates[:, column] = cube.flat[offsets]
        return Regressors(slice(None), covariates, None if self.dates is None else self.dates[rows])


@dataclass(frozen=True, eq=False)
class Predictors:
    """What a design's series are fitted with."""

    tables: Tables
    breaks: Floats
    """The x of each given break, by series and break."""

    @classmethod
    def none(cls, design: Design) -> Predictors:
        return cls(Tables(np.empty((design.x.size, 0))), np.empty((design.n_series, 0)))

    def filled(self, blocks: Sequence[Floats], cells: tuple[int, ...]) -> Predictors:
        return replace(self, tables=self.tables.filled(blocks, cells))


@dataclass(frozen=True, eq=False)
class Targets:
    """Where curves are wanted: positions in the units of x, and each series' boundaries in them."""

    x: Floats
    starts: Ints
    tables: Tables | None = None
    runs: Ints | None = None
    """For predictions of a group: each target's run in the design."""
    baseline: Floats | None = None
    """As ``Points.baseline``."""

    @classmethod
    def none(cls, design: Design) -> Targets:
        return cls(np.empty(0), np.zeros(design.n_series + 1, np.int64))

    def filled(self, blocks: Sequence[Floats], cells: tuple[int, ...]) -> Targets:
        tables = self.tables
        return self if tables is None else replace(self, tables=tables.filled(blocks, cells))
