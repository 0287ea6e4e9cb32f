"""An estimator from any fixed difference of neighbouring rows."""

from functools import partial

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.engine.task import Batch
from varaccessor.kernels import stencils
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, QuadraticForm, per_run, traces
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.scalar.in_place import by_three_points


def applications(design: Design, order: int) -> Ints:
    """How often a difference of ``order + 1`` rows fits into each run."""
    return np.maximum(design.run_sizes - order, 0)


def from_sequence(name: str, sequence: tuple[float, ...]) -> Estimator:
    enough = (options.points(name, len(sequence)),)
    estimator = Estimator(name, partial(_fit_sequence, sequence), enough)
    if len(sequence) > 3 or not (sequence[0] and sequence[-1]):
        return estimator
    # Weights that sum to 0 are fixed by the outer two: those of the steps back and ahead.
    return by_three_points(estimator, (sequence[0] if len(sequence) == 3 else 0.0, sequence[-1]))


def sequence_sums(batch: Batch, sequence: tuple[float, ...]) -> Floats:
    sums = per_run(batch)
    stencils.sequence_squares(batch.y, batch.design.runs, np.array(sequence), sums)
    return sums


def _fit_sequence(sequence: tuple[float, ...], batch: Batch) -> Estimate:
    design = batch.design
    fits = applications(design, len(sequence) - 1)[:, None]
    variance = design.pool(sequence_sums(batch, sequence)) / design.pool(fits)
    return Estimate(variance, traces(design, _sequence_form, sequence), used=fits > 0)


def _sequence_form(design: Design, sequence: tuple[float, ...]) -> QuadraticForm:
    d, order = np.array(sequence), len(sequence) - 1
    fits, position = applications(design, order), Segments(design.runs).positions
    count, cumulative = design.pool(fits), np.append(0, np.cumsum(d**2))
    last = np.minimum(position, order) + 1
    diagonal = cumulative[last] - cumulative[np.clip(position - design.to_rows(fits) + 1, 0, last)]
    overlaps = np.maximum(fits[:, None] - np.abs(np.arange(-order, order + 1)), 0)
    squared = design.pool(overlaps @ np.correlate(d, d, "full") ** 2)
    off = squared - design.total(diagonal**2)
    return QuadraticForm(diagonal / np.repeat(count, design.nobs), off / count**2)
