"""Whether the members of a group follow one trend."""

import numpy as np

from varaccessor._lazy import importing
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, cached
from varaccessor.engine.finding import Finding
from varaccessor.engine.task import Batch
from varaccessor.kernels.memory import aligned_zeros
from varaccessor.kernels.replicates import member_deviations
from varaccessor.stats.scalar.difference_sequence import applications
from varaccessor.stats.scalar.gsj import line_variance
from varaccessor.stats.scalar.residual_moments import heteroscedasticity
from varaccessor.stats.tuning import scalar as tuning

_MESSAGE = Finding(
    "members_differ",
    "The members of the group clearly do not share one trend, and this method counts what "
    "separates them as noise. Use partitioning, which lets each member keep its own trend.",
)


def diagnose_shared_trend(batch: Batch) -> None:
    if batch.design.merge_order is not None:
        batch.report.diagnose(_MESSAGE, members_differ(batch, tuning.MATERIAL_SHARE))


def members_overlap(design: Design) -> Bools:
    """Whether most of a series' rows are at an x that several members have."""
    return design.pool(_deviation_counts(design)[0]) > design.nobs / 2


@cached
def members_differ(batch: Batch, least_share: float) -> Floats:
    """A p-value for a shared trend; NaN where the design cannot tell.

    It is 1 unless the members' differences make up ``least_share`` of a shared-trend estimate.
    """
    design = batch.design
    overlapping = members_overlap(design)
    pvalue = np.full(batch.shape, np.nan)
    if overlapping.any():
        pvalue[overlapping] = _from_deviations(batch, least_share)[overlapping]
    if (interleaved := ~overlapping & (design.members > 1)).any():
        pvalue[interleaved] = _from_interleaving(batch, least_share)[interleaved]
    return pvalue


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


def _from_deviations(batch: Batch, least_share: float) -> Floats:
    """Deviations from the mean at each x should have no member offsets, and no autocorrelation."""
    with importing:
        from scipy.special import fdtrc, ndtr

    design = batch.design
    sums = aligned_zeros(3 * design.run_sizes.size, batch.shape[1]).reshape(3, -1, batch.shape[1])
    member_deviations(batch.y, design.merged_rows, design.merged.ties, *_sharing(design), sums)
    rows, dof = (count[:, None] for count in _deviation_counts(design))
    total = design.pool(sums[1])
    offset_dof = design.pool(np.sign(rows)) - 1
    offset_share = design.pool(sums[0] ** 2 / np.maximum(rows, 1)) / total
    ratio = offset_share / offset_dof / (np.maximum(1 - offset_share, 0) / (dof - offset_dof))
    successive = 1 - (offset_dof + 1) / design.pool(rows)
    lag_one = design.pool(sums[2]) / total / successive
    immaterial = np.fmax(offset_share - offset_dof / dof, lag_one) <= least_share
    if immaterial.all():
        return np.ones(batch.shape)
    z = lag_one * np.sqrt(dof * successive / heteroscedasticity(batch.merged))
    pvalue = 2 * np.fmin(fdtrc(offset_dof, dof - offset_dof, ratio), ndtr(-z))
    return np.where(immaterial, 1.0, pvalue)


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
