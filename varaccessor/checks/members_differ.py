"""Members of a group that do not follow one trend, in a method that gives them one.

First their deviations are tested against independent noise, and then against correlated noise.
For that, each member's deviations are averaged in blocks and expanded in cosines, and their power
is pooled by octave. Correlated noise raises the slow octaves gradually. Own trends add to them
abruptly, or by more than any noise can that forgets its past within the record.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from varaccessor._lazy import special
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, cached, offsets
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.engine.task import Batch
from varaccessor.kernels.memory import aligned_zeros
from varaccessor.kernels.replicates import member_deviations
from varaccessor.stats.scalar.difference_sequence import applications, run_positions
from varaccessor.stats.scalar.gsj import line_residuals, line_variance
from varaccessor.stats.scalar.residual_moments import heteroscedasticity
from varaccessor.stats.tuning import scalar as tuning

_NEARLY_ALL = 0.9
# The first cosine of each octave: the offset, the tilt, and so on.
_OCTAVES = np.array([0, 1, 2, 4, 8, 16, 32])
_MOST_BLOCKS = _OCTAVES[-1]
# Beside white noise: AR(1) whose memory is some share of the longest, with some white noise added.
_MEMORIES, _WHITE = (grid.ravel() for grid in np.meshgrid(0.6 ** np.arange(9), [0, 0.25, 0.55]))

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


class _RowBlocks(NamedTuple):
    """Each run's rows in blocks of one size, and one more block for those that are left over."""

    rows: Ints
    """How many each run has."""
    bounds: Ints
    """Each run's boundaries among the blocks."""

    @classmethod
    def of(cls, rows: Ints) -> "_RowBlocks":
        return cls(rows, offsets(_shape(rows)[0] + 1))

    def holding(self, run: Ints, place: Ints) -> Ints:
        """The block of a run's row, given its place among them."""
        count, size = _shape(self.rows)
        return self.bounds[run] + np.minimum(place // size[run], count[run])


def check(batch: Batch, advice: Advice) -> None:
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
def _blocks(design: Design) -> tuple[_RowBlocks, Ints]:
    """The blocks of the rows at a shared x, and the block of each of those rows."""
    (shared, run_of_row), is_shared = _sharing(design), np.empty(design.x.size, bool)
    is_shared[design.merged_rows] = np.repeat(shared, np.diff(design.merged.ties))
    blocks = _RowBlocks.of(_deviation_counts(design)[0].astype(np.int64))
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
    return _lasting_pvalue(design, _blocks(design)[0], _deviation_sums(batch)[0], share)


def _lasting_residuals(batch: Batch) -> Floats:
    """Among interleaved members, a row's neighbours stand in for the others' mean at its x."""
    design, run_of_row = batch.design, _sharing(batch.design)[1]
    blocks = _RowBlocks.of(design.run_sizes)
    sums = np.zeros((blocks.bounds[-1], batch.shape[1]))
    holding = blocks.holding(run_of_row, run_positions(design))
    np.add.at(sums, holding[design.merged_rows], line_residuals(batch.merged))
    # Neighbouring residuals are correlated, which halves their degrees of freedom.
    share = (0.5 - 0.5 / design.members)[:, None] / heteroscedasticity(batch.merged)
    return _lasting_pvalue(design, blocks, sums, share)


def _unevenness(batch: Batch) -> Floats:
    """The factor by which members of unequal noise count as fewer."""
    design, rows = batch.design, _deviation_counts(batch.design)[0][:, None]
    squares, products = _deviation_sums(batch)[1]
    rough = squares - products
    return design.pool(rough**2 / np.maximum(rows, 1)) * design.pool(rows) / design.pool(rough) ** 2


def _from_deviations(batch: Batch, least_share: float) -> Floats:
    """Deviations from the mean at each x should have no member offsets, and no autocorrelation."""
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
    pvalue = 2 * np.fmin(special.fdtrc(offset_dof, dof - offset_dof, ratio), special.ndtr(-z))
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
    mixed, own = line_variance(batch.merged), line_variance(batch)
    count = batch.design.pool(applications(batch.design, 2))[:, None]
    # Each logarithm has a variance near 4/count, and they have half of it in common.
    variance = 4 / count * heteroscedasticity(batch.merged)
    pvalue = special.ndtr(-np.log(mixed / own) / np.sqrt(variance))
    return np.where(1 - own / mixed <= least_share, 1.0, pvalue)


def _lasting_pvalue(design: Design, blocks: _RowBlocks, sums: Floats, dof_share: Floats) -> Floats:
    """A likelihood ratio test against AR(1) plus white noise, for each series and column.

    ``sums`` holds the deviations' sum in each block, and ``dof_share`` what each counts for.
    """
    power, expected, cosines = _pooled_spectra(design, blocks, sums)
    # With many members, any small misfit of the noise's form would be significant.
    dof = 1 / (1 / (cosines * dof_share[:, None]) + 1 / tuning.MOST_OCTAVE_DOF)
    ratio = np.where(cosines[:, None] > 0, power[:, None] / expected, 1.0)
    ratio = np.maximum(ratio, 1e-12 * ratio.max(axis=2, keepdims=True))
    weighted, logarithm = dof[:, None] * ratio, np.log(ratio)
    # Slow noise beside white noise can mimic almost any trend, so it needs the most evidence.
    penalty = _MEMORIES * (tuning.MEMORY_PENALTY + tuning.WHITE_PENALTY * _WHITE)
    penalty = np.append(0, penalty)[:, None]

    def misfit(free: int) -> tuple[Floats, Floats]:
        """Each noise's deviance, if the first ``free`` octaves may lie above it; and its scale."""
        scale = weighted[:, :, free:].sum(axis=2) / dof[:, None, free:].sum(axis=2)
        relative = ratio / scale[:, :, None]
        terms = dof[:, None] * (relative - 1 - logarithm + np.log(scale)[:, :, None])
        terms[:, :, :free] *= relative[:, :, :free] < 1
        # Members that were each centred have no offsets, which says nothing about the noise.
        return terms[:, :, min(free, 1) :].sum(axis=2) + penalty, scale

    without_offsets, scale = misfit(1)
    null = np.where(ratio[:, :, 0] < scale, without_offsets, misfit(0)[0]).min(axis=1)
    pvalue, longest = np.ones(null.shape), design.longest(blocks.rows)[:, None]
    for free in range(1, _OCTAVES.size - 1):
        gain = null - (without_offsets if free == 1 else misfit(free)[0]).min(axis=1)
        # A trend is slow: the faster half of the cosines, and more in a long record, is noise.
        is_slow = _OCTAVES[free] <= np.maximum(np.minimum(longest / 2, 4), longest / 6)
        pvalue = np.fmin(pvalue, np.where(is_slow, special.chdtrc(free, np.maximum(gain, 0)), 1.0))
    return pvalue


def _shape(rows: Ints) -> tuple[Ints, Ints]:
    """The number of whole blocks, and their size."""
    size = np.maximum(-(-rows // _MOST_BLOCKS), 1)
    return rows // size, size


def _pooled_spectra(
    design: Design, blocks: _RowBlocks, sums: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each series and octave: the power, what each noise would give, and the cosines in it."""
    octaves, owner = _OCTAVES.size - 1, design.to_runs(np.arange(design.n_series))
    power = np.zeros((owner.size, octaves, sums.shape[1]))
    expected = np.zeros((design.n_series, _MEMORIES.size + 1, octaves))
    cosines = np.zeros((design.n_series, octaves))
    for rows in np.unique(blocks.rows[blocks.rows > 0]).tolist():
        runs = np.flatnonzero(blocks.rows == rows)
        basis, in_octave, spectra = _expansion(rows, tuning.LONGEST_MEMORY)
        cosine_sums = basis @ sums[blocks.bounds[runs, None] + np.arange(len(basis))]
        power[runs] = in_octave @ cosine_sums**2
        series, count = np.unique(owner[runs], return_counts=True)
        expected[series] += count[:, None, None] * spectra
        cosines[series] += count[:, None] * in_octave.sum(axis=1)
    return design.pool(power), expected[..., None], cosines[..., None]


@lru_cache(maxsize=256)
def _expansion(rows: int, longest_memory: float) -> tuple[Floats, Floats, Floats]:
    """The cosines of a run's block sums, their octaves, and each noise's power in those."""
    count, size = (int(part) for part in _shape(np.asarray(rows)))
    k = np.arange(count)
    basis = np.cos(np.pi * np.outer(k, k + 0.5) / count)
    basis /= np.sqrt(size * (basis**2).sum(axis=1, keepdims=True))
    in_octave = ((k >= _OCTAVES[:-1, None]) & (k < _OCTAVES[1:, None])).astype(float)
    white = in_octave.sum(axis=1)
    spectra = [white]
    for memory, share in zip(longest_memory * rows * _MEMORIES, _WHITE, strict=True):
        covariance = _block_covariances(np.exp(-1 / memory), size, count)[abs(k - k[:, None])]
        slow = in_octave @ ((basis @ covariance) * basis).sum(axis=1)
        spectra.append((1 - share) * slow + share * white)
    return basis, in_octave, np.array(spectra)


def _block_covariances(ar1: float, size: int, count: int) -> Floats:
    """Of the sums of ``size`` values of AR(1) noise, at 0 to ``count`` − 1 blocks apart."""
    total = (1 - ar1**size) / (1 - ar1)
    own = size + 2 * ar1 * (size - total) / (1 - ar1)
    return np.append(own, total**2 * ar1 ** (1 + size * np.arange(count - 1)))
