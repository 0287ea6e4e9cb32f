"""Whether the members of a group follow one trend."""

from collections.abc import Callable

import numpy as np

from varaccessor._lazy import importing
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, cached, offsets
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.engine.task import Batch
from varaccessor.kernels.memory import aligned_zeros
from varaccessor.kernels.replicates import member_deviations
from varaccessor.stats.repeated.lasting_differences import Blocks, lasting_pvalue
from varaccessor.stats.scalar.difference_sequence import applications, run_positions
from varaccessor.stats.scalar.gsj import line_residuals, line_variance
from varaccessor.stats.scalar.residual_moments import heteroscedasticity
from varaccessor.stats.tuning import scalar as tuning

_NEARLY_ALL = 0.9

DIFFER = Finding(
    "members_differ",
    "The members of the group clearly do not share one trend, and this method counts what "
    "separates them as noise.",
)
OWN_TRENDS = "follows each member's own trend closely"
OTHER_CALL = Advice(f"Use estimate() or gsj(), which {OWN_TRENDS}.")
OWN_LEVELS = Advice.of(
    "They are too short for trends of their own, but estimate(trend='constant') with the same "
    "group= gives each its own level.",
    trend="constant",
)


def diagnose_shared_trend(batch: Batch, advice: Advice) -> None:
    if batch.design.merge_order is not None:
        batch.report.diagnose(DIFFER, _trends_differ(batch), advice)


def members_overlap(design: Design) -> Bools:
    """Whether most of a series' rows are at an x that several members have."""
    return design.pool(_deviation_counts(design)[0]) > design.nobs / 2


def members_deviate(batch: Batch, least_share: float = 0.0) -> Floats:
    """A p-value for independent noise about one trend; NaN where the design cannot tell.

    It is 1 unless what the members keep to makes up ``least_share`` of a shared-trend estimate.
    """
    return _from_either(batch, _from_deviations, _from_interleaving, least_share)


@cached
def _trends_differ(batch: Batch) -> Floats:
    """A p-value for one trend, whether or not the noise is correlated."""
    pvalue = members_deviate(batch, tuning.MATERIAL_SHARE)
    if not (pvalue < FALSE_ALARM).any():
        return pvalue
    return np.maximum(pvalue, _from_either(batch, _lasting_deviations, _lasting_residuals))


def _from_either(
    batch: Batch,
    at_shared_x: Callable[..., Floats],
    interleaved: Callable[..., Floats],
    *args: float,
) -> Floats:
    """Members are compared where they share an x, and with their neighbours where they do not."""
    design = batch.design
    rows = design.pool(_deviation_counts(design)[0])
    suits = members_overlap(design), (rows < _NEARLY_ALL * design.nobs) & (design.members > 1)
    pvalue = np.full(batch.shape, np.nan)
    for test, suited in zip((at_shared_x, interleaved), suits, strict=True):
        if suited.any():
            pvalue[suited] = np.fmin(pvalue, test(batch, *args))[suited]
    return pvalue * (1 + np.logical_and(*suits))[:, None]


@cached
def _sharing(design: Design) -> tuple[Bools, Ints]:
    """Whether several members have each of the merged series' distinct x; and each row's run."""
    members = np.add.reduceat(
        design.first_at_x[design.merged_rows], design.merged.ties[:-1], dtype=int
    )
    return members > 1, design.to_rows(np.arange(design.run_sizes.size))


@cached
def _deviation_counts(design: Design) -> tuple[Floats, Floats]:
    """Each member's shared rows, and the degrees of freedom in each series' deviations."""
    (shared, run_of_row), counts = _sharing(design), np.diff(design.merged.ties)
    rows = np.bincount(run_of_row[design.merged_rows], np.repeat(shared, counts))
    return rows.astype(float), design.merged.untied.total(shared * (counts - 1.0))


@cached
def _blocks(design: Design) -> tuple[Blocks, Ints]:
    """The blocks of the rows at a shared x, and the block of each of those rows."""
    (shared, run_of_row), is_shared = _sharing(design), np.empty(design.x.size, bool)
    is_shared[design.merged_rows] = np.repeat(shared, np.diff(design.merged.ties))
    blocks = Blocks.of(_deviation_counts(design)[0].astype(np.int64))
    place = np.cumsum(is_shared) - 1 - offsets(blocks.rows)[run_of_row]
    return blocks, blocks.holding(run_of_row, place)


@cached
def _deviation_sums(batch: Batch) -> tuple[Floats, Floats]:
    """The deviations' sum in each block; and each run's sums of squares and of lagged products."""
    design, width = batch.design, batch.shape[1]
    blocks, block_of_row = _blocks(design)
    by_block = aligned_zeros(blocks.bounds[-1], width)
    sums = aligned_zeros(2 * design.run_sizes.size, width).reshape(2, -1, width)
    rows = (design.merged_rows, design.merged.ties, *_sharing(design), block_of_row)
    member_deviations(batch.y, *rows, by_block, sums)
    return by_block, sums


def _lasting_deviations(batch: Batch) -> Floats:
    design = batch.design
    rows, dof = _deviation_counts(design)
    share = (dof / design.pool(rows))[:, None] / _unevenness(batch)
    return lasting_pvalue(design, _blocks(design)[0], _deviation_sums(batch)[0], share)


def _lasting_residuals(batch: Batch) -> Floats:
    """Among interleaved members, a row's neighbours stand in for the others' mean at its x."""
    design, run_of_row = batch.design, _sharing(batch.design)[1]
    blocks = Blocks.of(design.run_sizes)
    sums = np.zeros((blocks.bounds[-1], batch.shape[1]))
    holding = blocks.holding(run_of_row, run_positions(design))
    np.add.at(sums, holding[design.merged_rows], line_residuals(batch.merged))
    # Neighbouring residuals are correlated, which halves their degrees of freedom.
    share = (0.5 - 0.5 / design.members)[:, None] / heteroscedasticity(batch.merged)
    return lasting_pvalue(design, blocks, sums, share)


def _unevenness(batch: Batch) -> Floats:
    """The factor by which members of unequal noise count as fewer."""
    design, rows = batch.design, _deviation_counts(batch.design)[0][:, None]
    squares, products = _deviation_sums(batch)[1]
    rough = squares - products
    return design.pool(rough**2 / np.maximum(rows, 1)) * design.pool(rows) / design.pool(rough) ** 2


def _from_deviations(batch: Batch, least_share: float) -> Floats:
    """Deviations from the mean at each x should have no member offsets, and no autocorrelation."""
    with importing:
        from scipy.special import fdtrc, ndtr

    design, (by_block, (squares, products)) = batch.design, _deviation_sums(batch)
    rows, dof = (count[:, None] for count in _deviation_counts(design))
    totals = np.add.reduceat(by_block, _blocks(design)[0].bounds[:-1])
    pooled = map(design.pool, (totals**2 / np.maximum(rows, 1), squares, products))
    offset_share, lag_one, material_share = _shares(design, *pooled)
    if (immaterial := material_share <= least_share).all():
        return np.ones(batch.shape)
    offset_dof, successive = _member_counts(design)
    ratio = offset_share / offset_dof / (np.maximum(1 - offset_share, 0) / (dof - offset_dof))
    z = lag_one * np.sqrt(dof * successive / heteroscedasticity(batch.merged))
    pvalue = 2 * np.fmin(fdtrc(offset_dof, dof - offset_dof, ratio), ndtr(-z))
    return np.where(immaterial, 1.0, pvalue)


@cached
def _member_counts(design: Design) -> tuple[Floats, Floats]:
    """The offsets' degrees of freedom, and the share of deviations that follow another."""
    rows = _deviation_counts(design)[0][:, None]
    members = design.pool(np.sign(rows))
    return members - 1, 1 - members / design.pool(rows)


def _shares(
    design: Design, offset_squares: Floats, squares: Floats, products: Floats
) -> tuple[Floats, Floats, Floats]:
    """The offsets' share of the squares, the lag-one correlation, and the larger beyond chance."""
    (offset_dof, successive), dof = _member_counts(design), _deviation_counts(design)[1][:, None]
    offset_share, lag_one = offset_squares / squares, products / squares / successive
    return offset_share, lag_one, np.fmax(offset_share - offset_dof / dof, lag_one)


def balanced_deviations(design: Design, tile: Floats) -> Floats:
    """For one series whose members have every x: the three sums that ``are_alike`` takes."""
    (shared, run_of_row), width = _sharing(design), tile.shape[1]
    sums = aligned_zeros(3 * design.run_sizes.size, width).reshape(3, -1, width)
    rows = (design.merged_rows, design.merged.ties, shared, run_of_row, run_of_row)
    member_deviations(tile, *rows, sums[0], sums[1:])
    sums[0] *= sums[0] / design.run_sizes[0]
    return sums.sum(axis=1)


def are_alike(design: Design, sums: Floats) -> Bools:
    """Where the members differ too little to need a test."""
    return _shares(design, *sums)[2][0] <= tuning.MATERIAL_SHARE


def _from_interleaving(batch: Batch, least_share: float) -> Floats:
    """With few x in common: mixing the members should make the series no rougher."""
    with importing:
        from scipy.special import ndtr

    mixed, own = line_variance(batch.merged), line_variance(batch)
    count = batch.design.pool(applications(batch.design, 2))[:, None]
    # Each logarithm has a variance near 4/count, and they have half of it in common.
    variance = 4 / count * heteroscedasticity(batch.merged)
    pvalue = ndtr(-np.log(mixed / own) / np.sqrt(variance))
    return np.where(1 - own / mixed <= least_share, 1.0, pvalue)
