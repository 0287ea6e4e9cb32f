"""Whether members deviate from each other for longer than correlated noise would.

Each member's deviations are averaged in blocks and expanded in cosines, and their power is pooled
by octave. Correlated noise raises the slow octaves gradually. Own trends add to them abruptly, or
by more than any noise can that forgets its past within the record.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from varaccessor._lazy import importing
from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design, offsets
from varaccessor.stats.tuning import scalar as tuning

# The first cosine of each octave: the offset, the tilt, and so on.
_OCTAVES = np.array([0, 1, 2, 4, 8, 16, 32])
_MOST_BLOCKS = _OCTAVES[-1]
# Beside white noise: AR(1) whose memory is some share of the longest, with some white noise added.
_MEMORIES, _WHITE = (grid.ravel() for grid in np.meshgrid(0.6 ** np.arange(9), [0, 0.25, 0.55]))


class Blocks(NamedTuple):
    """Each run's rows in blocks of one size, and one more block for those that are left over."""

    rows: Ints
    """How many each run has."""
    bounds: Ints
    """Each run's boundaries among the blocks."""

    @classmethod
    def of(cls, rows: Ints) -> "Blocks":
        return cls(rows, offsets(_shape(rows)[0] + 1))

    def holding(self, run: Ints, place: Ints) -> Ints:
        """The block of a run's row, given its place among them."""
        count, size = _shape(self.rows)
        return self.bounds[run] + np.minimum(place // size[run], count[run])


def lasting_pvalue(design: Design, blocks: Blocks, sums: Floats, dof_share: Floats) -> Floats:
    """A likelihood ratio test against AR(1) plus white noise, for each series and column.

    ``sums`` holds the deviations' sum in each block, and ``dof_share`` what each counts for.
    """
    with importing:
        from scipy.special import chdtrc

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
        pvalue = np.fmin(pvalue, np.where(is_slow, chdtrc(free, np.maximum(gain, 0)), 1.0))
    return pvalue


def _shape(rows: Ints) -> tuple[Ints, Ints]:
    """The number of whole blocks, and their size."""
    size = np.maximum(-(-rows // _MOST_BLOCKS), 1)
    return rows // size, size


def _pooled_spectra(design: Design, blocks: Blocks, sums: Floats) -> tuple[Floats, Floats, Floats]:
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
