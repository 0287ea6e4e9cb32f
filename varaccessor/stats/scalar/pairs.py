"""Weighted averages of (yᵢ − yⱼ)²/2 over the pairs of a run that lie within some reach."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, cached
from varaccessor.engine.task import Batch
from varaccessor.kernels import windows
from varaccessor.kernels.lags import LAGS, grid_lag_squares
from varaccessor.kernels.memory import aligned_zeros
from varaccessor.stats.estimator import QuadraticForm
from varaccessor.stats.tuning import scalar as tuning

TOLERANCE = 1e-9
# Up to this many columns are quicker one at a time than side by side.
_FEW_COLUMNS = 3
_NONE = np.empty(0)


class PairWeights(NamedTuple):
    """A pair within ``reach`` weighs flat − curved·(distance·scale)². One entry for each run."""

    reach: Floats
    scale: Floats
    flat: Floats
    curved: Floats


@cached
def step_of(design: Design) -> Floats:
    """The length of one design point in each run: the mean step, without any long gaps."""
    steps, gaps = design.steps, np.diff(design.x, append=design.x[-1])
    gaps[design.runs[1:] - 1] = 0.0
    while (np.maximum.reduceat(gaps, design.runs[:-1]) > tuning.LONG_GAP * steps).any():
        gaps[gaps > tuning.LONG_GAP * design.to_rows(steps)] = 0.0
        total, count = (np.add.reduceat(a, design.runs[:-1], dtype=float) for a in (gaps, gaps > 0))
        steps = total / count
    return np.where(steps < (1 - tuning.MATERIAL_GAPS) * design.steps, steps, design.steps)


@cached
def reach_of(design: Design, bandwidth: Floats) -> Floats:
    """A bandwidth in design points as a distance, with room for the rounding in x."""
    rounding = 4 * np.finfo(float).eps * np.abs(design.x[design.runs[1:] - 1])
    return np.fmax(bandwidth * step_of(design) * (1 + TOLERANCE) + rounding, 0.0)


def intercept(batch: Batch, reach: Floats) -> Floats:
    """Tong and Wang's intercept on squared distance, averaged over members; NaN if none has one."""
    return intercept_and_runs(batch, reach, False)[0]


def intercept_and_runs(batch: Batch, reach: Floats, equal_members: bool) -> tuple[Floats, Bools]:
    """The intercept, and which runs have one of their own."""
    design = batch.design
    if batch.y.shape[1] > _FEW_COLUMNS:
        weights = intercept_weights(design, reach, equal_members)
        values = pair_sums(design, batch.y, weights)
    else:
        moments = np.stack([_pair_moments(design, y, reach) for y in batch.y.T], axis=-1)
        weights = _least_squares(design, reach, moments[:3, :, 0], equal_members)
        flat, curved = weights.flat[:, None], weights.curved[:, None]
        values = design.pool(flat * moments[3] - curved * moments[4])
    return np.where(design.pool(weights.flat)[:, None] > 0, values, np.nan), weights.flat > 0


def intercepts(batch: Batch, bandwidths: Floats) -> Floats:
    """``intercept`` at several small bandwidths. On a grid they share the sums at each lag."""
    design, width = batch.design, batch.y.shape[1]
    is_wide = width > _FEW_COLUMNS and len(bandwidths)
    if not is_wide or design.has_ties or not design.evenly_spaced.all():
        return np.array([intercept(batch, reach_of(design, b)) for b in bandwidths])
    weights, solvable = _lag_weights(design, bandwidths)
    sums = np.zeros((len(weights), weights.shape[2], width))
    grid_lag_squares(batch.y, design.runs, sums)
    values = design.pool(np.einsum("rkl,rlc->rkc", weights, sums))
    return np.where(solvable[..., None], values, np.nan).swapaxes(0, 1)


@cached
def _lag_weights(design: Design, bandwidths: Floats) -> tuple[Floats, Bools]:
    """The weights by run, bandwidth and lag; and which series have each intercept."""
    each = np.array([intercept_weights(design, reach_of(design, b), False) for b in bandwidths])
    reach, scale, flat, curved = each.transpose(1, 2, 0)[..., None]
    lags = 1 + np.arange(LAGS * np.ceil(bandwidths.max() / LAGS))
    distance = design.steps[:, None, None] * lags
    weights = np.where(distance <= reach, flat - curved * (distance * scale) ** 2, 0.0) / 2
    return weights, design.pool(flat[..., 0]) > 0


def intercept_form(design: Design, reach: Floats, equal_members: bool = False) -> QuadraticForm:
    partners, squares, _ = moments = _row_moments(design, reach, np.ones(design.x.size))
    totals = np.add.reduceat(moments, design.runs[:-1], axis=1) / 2
    _, _, flat, curved = _least_squares(design, reach, totals, equal_members)
    diagonal = design.to_rows(flat / 2)
    diagonal *= partners
    squares *= design.to_rows(curved / 2)
    diagonal -= squares
    return QuadraticForm(diagonal, _off_diagonal(design, flat, curved, totals))


def form_by_rows(design: Design, reach: Floats) -> tuple[Callable[[slice], Floats], Floats]:
    """``intercept_form`` in little memory: its diagonal comes for some rows at a time."""
    moments = _design_moments(design, reach)
    _, scale, flat, curved = _least_squares(design, reach, moments, False)
    ones = np.broadcast_to(1.0, design.x.size)

    def diagonal(rows: slice) -> Floats:
        sums = np.empty((3, design.x[rows].size))
        windows.row_moments(design.x, design.runs, reach, scale, ones, rows.start, sums)
        sizes: Ints = np.diff(design.runs.clip(int(rows.start), int(rows.stop)))
        return np.repeat(flat / 2, sizes) * sums[0] - np.repeat(curved / 2, sizes) * sums[1]

    return diagonal, _off_diagonal(design, flat, curved, moments)


def _off_diagonal(design: Design, flat: Floats, curved: Floats, moments: Floats) -> Floats:
    """Σ Dᵢⱼ² over i ≠ j, which is Σw² / 2. Least-squares weights have Σw² = w(0)·Σw."""
    return design.pool(flat * (flat * moments[0] - curved * moments[1])) / 2


def pair_sums(design: Design, y: Floats, weights: PairWeights, own: Floats = _NONE) -> Floats:
    """Σ w·(yᵢ − yⱼ)²/2 for each series and column. ``own`` holds a further factor for each row."""
    flat, width = y.ravel(), y.shape[1]
    flat.flags.writeable = False  # as a cube's is, so that the kernel compiles once
    return strip_sums(design, flat, np.arange(0, flat.size, width), width, weights, own)


def strip_sums(
    design: Design, flat: Floats, rows: Ints, width: int, weights: PairWeights, own: Floats = _NONE
) -> Floats:
    """``pair_sums`` for ``width`` adjacent columns, whose rows start at ``flat[rows]``."""
    count, parts = -(-width // windows.MAX_COLUMNS), []
    for first, stop in pairwise(width * part // count for part in range(count + 1)):
        totals = aligned_zeros(design.run_sizes.size, stop - first)
        windows.pair_squares(design.x, flat, rows + first, design.runs, *weights, own, totals)
        parts.append(design.pool(totals))
    return np.concatenate(parts, axis=1)


def weight_sums(design: Design, weights: PairWeights, own: Floats) -> tuple[Floats, Floats]:
    """For each row, Σ w·ownⱼ and Σ w²·ownⱼ over its partners j."""
    mass, squares, fourths = _row_moments(design, weights.reach, own)
    flat, curved = design.to_rows(weights.flat), design.to_rows(weights.curved)
    first = flat * mass - curved * squares
    return first, flat * first - curved * (flat * squares - curved * fourths)


def _row_moments(design: Design, reach: Floats, own: Floats) -> Floats:
    """For each row, Σ ownⱼ·(d·scale)ᵏ over the rows j at a distance d in reach; k = 0, 2, 4."""
    moments = np.empty((3, design.x.size))
    windows.row_moments(design.x, design.runs, reach, scale_of(reach), own, 0, moments)
    return moments


def scale_of(reach: Floats) -> Floats:
    """A power of 2 near 1 / reach, which keeps the fourth powers of distances in range."""
    return np.ldexp(1.0, -np.frexp(reach)[1])


def _pair_moments(design: Design, y: Floats, reach: Floats) -> Floats:
    moments, column = np.zeros((5, reach.size)), np.ascontiguousarray(y)
    windows.pair_moments(design.x, column, design.runs, reach, scale_of(reach), moments)
    return moments


@cached
def intercept_weights(design: Design, reach: Floats, equal_members: bool) -> PairWeights:
    return _least_squares(design, reach, _design_moments(design, reach), equal_members)


@cached
def _design_moments(design: Design, reach: Floats) -> Floats:
    """The sums of 1, d² and d⁴ over each run's pairs. Any y gives them, so x stands in."""
    return _pair_moments(design, design.x, reach)[:3]


def _least_squares(
    design: Design, reach: Floats, moments: Floats, equal_members: bool
) -> PairWeights:
    """The weights that give the intercept, times each run's share of its series."""
    pairs, squares, fourths = moments
    determinant = pairs * fourths - squares**2
    # Pairs that all lie at one distance fix no slope.
    solvable = (determinant > 1e-9 * pairs * fourths) & (fourths > 1e-11 * design.run_sizes)
    size = solvable * (1 if equal_members else design.run_sizes)
    share = np.where(solvable, size / design.to_runs(design.pool(size)) / determinant, 0.0)
    return PairWeights(reach, scale_of(reach), share * fourths, share * squares)
