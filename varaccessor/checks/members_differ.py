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
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.scalar import gsj
from varaccessor.stats.tuning import scalar as tuning

_NEARLY_ALL = 0.9
# The first cosine of each octave: the offset, the tilt, and so on.
_OCTAVES = np.array([0, 1, 2, 4, 8, 16, 32])
_MOST_BLOCKS = _OCTAVES[-1]
# The null models beside white noise: AR(1) plus white noise, by the share of the longest time scale
# that the first has, and the share of the variance that the second has.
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


class _Sharing(NamedTuple):
    """The x that several members have. A deviation is a value there less their mean."""

    is_shared: Bools
    """For each distinct x of the merged series."""
    run_of_row: Ints
    rows: Ints
    """Each run's number of deviations. This and the counts for each series are columns."""
    total: Ints
    members: Ints
    """Those that have any deviation."""
    dof: Floats


def check(batch: Batch, advice: Advice) -> None:
    if batch.design.merge_order is not None:
        batch.report.diagnose(DIFFER, _trends_differ(batch), advice)


def members_overlap(design: Design) -> Bools:
    """Whether most of a series' rows are at an x that several members have."""
    return _sharing(design).total[:, 0] > design.nobs / 2


def members_deviate(batch: Batch, least_share: float = 0.0) -> Floats:
    """A p-value for independent noise about one trend; NaN where the design cannot tell.

    It is 1 unless their offsets or their correlation make up ``least_share`` of the squares.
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
    """Members are compared where they share an x, and with their neighbours where they do not.

    Where both tests apply, the lesser p-value is doubled.
    """
    design = batch.design
    rows = _sharing(design).total[:, 0]
    suits = members_overlap(design), (rows < _NEARLY_ALL * design.nobs) & (design.members > 1)
    pvalue = np.full(batch.shape, np.nan)
    for test, suited in zip((at_shared_x, interleaved), suits, strict=True):
        if suited.any():
            pvalue[suited] = np.fmin(pvalue, test(batch, *args))[suited]
    return pvalue * (1 + np.logical_and(*suits))[:, None]


@cached
def _sharing(design: Design) -> _Sharing:
    merged, order = design.merged, design.merged_rows
    is_shared = np.add.reduceat(design.first_at_x[order], merged.ties[:-1], dtype=int) > 1
    run_of_row, counts = design.to_rows(np.arange(design.run_sizes.size)), np.diff(merged.ties)
    rows = np.bincount(run_of_row[order], np.repeat(is_shared, counts)).astype(np.int64)[:, None]
    dof = merged.untied.total(is_shared * (counts - 1.0))[:, None]
    return _Sharing(is_shared, run_of_row, rows, design.pool(rows), design.pool(np.sign(rows)), dof)


@cached
def _shared_blocks(design: Design) -> tuple[Ints, Ints]:
    """The boundaries of each run's blocks of rows at a shared x, and the block of each such row."""
    sharing, is_shared = _sharing(design), np.empty(design.x.size, bool)
    is_shared[design.merged_rows] = np.repeat(sharing.is_shared, np.diff(design.merged.ties))
    place = np.cumsum(is_shared) - 1 - offsets(sharing.rows[:, 0])[sharing.run_of_row]
    return _blocks(sharing.rows[:, 0], sharing.run_of_row, place)


def _blocks(rows: Ints, run: Ints, place: Ints) -> tuple[Ints, Ints]:
    """Put each run's ``rows`` in blocks of one size, and those that are left over in one more.

    Gives each run's boundaries among the blocks, and the block of each ``place`` in its ``run``.
    """
    count, size = _shape(rows)
    bounds = offsets(count + 1)
    return bounds, bounds[run] + np.minimum(place // size[run], count[run])


def _deviation_sums(
    design: Design, y: Floats, block_of_row: Ints, blocks: int
) -> tuple[Floats, ...]:
    """The deviations' sum in each block; and each run's sums of squares and of lagged products."""
    sharing, by_block = _sharing(design), aligned_zeros(blocks, y.shape[1])
    sums = aligned_zeros(2 * design.run_sizes.size, y.shape[1]).reshape(2, -1, y.shape[1])
    rows = (design.merged_rows, design.merged.ties, sharing.is_shared, sharing.run_of_row)
    member_deviations(y, *rows, block_of_row, by_block, sums)
    return by_block, *sums


@cached
def _block_sums(batch: Batch) -> tuple[Floats, ...]:
    bounds, block_of_row = _shared_blocks(batch.design)
    return _deviation_sums(batch.design, batch.y, block_of_row, bounds[-1])


def _lasting_deviations(batch: Batch) -> Floats:
    design, sharing = batch.design, _sharing(batch.design)
    by_block, squares, products = _block_sums(batch)
    # Members of unequal noise count as fewer, by Satterthwaite's rule.
    rough = squares - products
    effective = design.pool(rough) ** 2 / design.pool(rough**2 / np.maximum(sharing.rows, 1))
    share = sharing.dof * effective / sharing.total**2
    return _lasting_pvalue(design, sharing.rows[:, 0], by_block, share)


def _lasting_residuals(batch: Batch) -> Floats:
    """Among interleaved members, a row's neighbours stand in for the others' mean at its x."""
    design, run_of_row = batch.design, _sharing(batch.design).run_of_row
    bounds, holding = _blocks(design.run_sizes, run_of_row, Segments(design.runs).positions)
    sums = np.zeros((bounds[-1], batch.shape[1]))
    np.add.at(sums, holding[design.merged_rows], gsj.line_residuals(batch.merged))
    # Neighbouring residuals are correlated, which halves their degrees of freedom.
    share = (0.5 - 0.5 / design.members)[:, None] / gsj.heteroscedasticity(batch.merged)
    return _lasting_pvalue(design, design.run_sizes, sums, share)


def _from_deviations(batch: Batch, least_share: float) -> Floats:
    """An F test of the members' offsets, and a z test of the deviations' lag-one correlation."""
    design, sharing = batch.design, _sharing(batch.design)
    by_block, squares, products = _block_sums(batch)
    totals = np.add.reduceat(by_block, _shared_blocks(design)[0][:-1])
    pooled = map(design.pool, (totals**2 / np.maximum(sharing.rows, 1), squares, products))
    offset_share, lag_one, material_share = _shares(sharing, *pooled)
    if (immaterial := material_share <= least_share).all():
        return np.ones(batch.shape)
    between, within = sharing.members - 1, sharing.dof - sharing.members + 1
    ratio = offset_share / between / (np.maximum(1 - offset_share, 0) / within)
    pairs = sharing.dof * (1 - sharing.members / sharing.total)
    z = lag_one * np.sqrt(pairs / gsj.heteroscedasticity(batch.merged))
    pvalue = 2 * np.fmin(special.fdtrc(between, within, ratio), special.ndtr(-z))
    return np.where(immaterial, 1.0, pvalue)


def _shares(
    sharing: _Sharing, offset_squares: Floats, squares: Floats, products: Floats
) -> tuple[Floats, Floats, Floats]:
    """The offsets' share of the squares, the lag-one correlation, and the larger beyond chance."""
    successive = 1 - sharing.members / sharing.total  # the share that follow another deviation
    offset_share, lag_one = offset_squares / squares, products / squares / successive
    by_chance = (sharing.members - 1) / sharing.dof
    return offset_share, lag_one, np.fmax(offset_share - by_chance, lag_one)


def balanced_deviations(design: Design, tile: Floats) -> list[Floats]:
    """For one series whose members have every x: the three sums that ``are_alike`` takes."""
    runs = _sharing(design).run_of_row
    totals, squares, products = _deviation_sums(design, tile, runs, design.run_sizes.size)
    return [one.sum(axis=0) for one in (totals**2 / design.run_sizes[0], squares, products)]


def are_alike(design: Design, tiles: list[list[Floats]]) -> Bools:
    """The cells of some tiles whose members differ too little to need a test."""
    return _shares(_sharing(design), *np.hstack(tiles))[2][0] <= tuning.MATERIAL_SHARE


def _from_interleaving(batch: Batch, least_share: float) -> Floats:
    """With few x in common: mixing the members should make the series no rougher."""
    mixed, own = gsj.line_variance(batch.merged), gsj.line_variance(batch)
    # Each logarithm has a variance near 4/count, and they have half of it in common.
    variance = 4 / gsj.residual_count(batch.design) * gsj.heteroscedasticity(batch.merged)
    pvalue = special.ndtr(-np.log(mixed / own) / np.sqrt(variance))
    return np.where(1 - own / mixed <= least_share, 1.0, pvalue)


def _lasting_pvalue(design: Design, rows: Ints, sums: Floats, dof_share: Floats) -> Floats:
    """A likelihood ratio test against AR(1) plus white noise, for each series and column.

    Each run has ``rows`` deviations. ``sums`` holds their sum in each block, and ``dof_share``
    what each counts for.
    """
    power, expected, cosines = _pooled_spectra(design, rows, sums)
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
    pvalue, longest = np.ones(null.shape), design.longest(rows)[:, None]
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


def _pooled_spectra(design: Design, rows: Ints, sums: Floats) -> tuple[Floats, Floats, Floats]:
    """For each series and octave: the power, what each noise would give, and the cosines in it."""
    octaves, owner = _OCTAVES.size - 1, design.to_runs(np.arange(design.n_series))
    power = np.zeros((owner.size, octaves, sums.shape[1]))
    expected = np.zeros((design.n_series, _MEMORIES.size + 1, octaves))
    cosines = np.zeros((design.n_series, octaves))
    first_block = offsets(_shape(rows)[0] + 1)
    for size in np.unique(rows[rows > 0]).tolist():
        runs = np.flatnonzero(rows == size)
        basis, in_octave, spectra = _expansion(size, tuning.LONGEST_MEMORY)
        cosine_sums = basis @ sums[first_block[runs, None] + np.arange(len(basis))]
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
