"""Every kind of task gets the same rows of a cube: those that are finite and no copies."""

import numpy as np
import pytest

from tests.engine import line
from varaccessor.engine.batches import Batches
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.index import expand
from varaccessor.engine.report import Report
from varaccessor.engine.run import fit
from varaccessor.engine.sample import Regressors
from varaccessor.engine.task import Task
from varaccessor.engine.threads import RunOptions

KINDS = {"plain": Task(), "one series": Task(one_series=True), "model": line.SLOPE}


def messy():
    """Two series of 20 x, each given twice, in 6 cells. Also the values that count."""
    values = np.random.default_rng(0).normal(size=(6, 80))
    values[1, 3:9] = values[2] = np.nan
    values[3, 50] = np.inf
    values[4, 1::2] = values[4, ::2]
    counted = np.isfinite(values)
    counted[3, 40:] = counted[4, 1::2] = False
    design = Design(np.tile(np.arange(20.0).repeat(2), 2), np.array([0, 40, 80]), np.arange(3))
    return design, values, counted


def batches_of(task, design, values):
    known = Regressors(slice(None), np.empty((80, 0))) if task.model else None
    breaks = np.empty((2, 0))
    return Batches(task, design, Cube.of(values, 1), known, breaks, Report(), RunOptions())


@pytest.mark.parametrize("task", KINDS.values(), ids=KINDS)
def test_each_value_comes_once_and_its_index_finds_it(task):
    design, values, counted = messy()
    seen = np.zeros(values.shape, int)

    def use(index, y):
        cells, rows = index.cells_of(index.design.nobs), expand(index.rows)
        np.testing.assert_array_equal(y, values[cells, rows[:, None]])
        np.testing.assert_array_equal(index.design.x, design.x[rows])
        np.testing.assert_array_equal(index.series.repeat(index.design.nobs), rows // 40)
        seen[cells, rows[:, None]] += 1

    batches_of(task, design, values).each(use, np.arange(6))
    np.testing.assert_array_equal(seen, counted)


def test_a_fit_counts_its_values_and_their_copies():
    design, values, _ = messy()
    kept = fit(batches_of(line.SLOPE, design, values), (6,))
    assert (kept.present, kept.repeated) == (5 * 80 - 6, 40)
