"""Dai's sequencing estimator: balanced (11)–(15) where it applies, else pairwise (5.1)."""

from functools import partial
from typing import Any

import numpy as np

from varaccessor._lazy import importing
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.checks.members_differ import DIFFER, are_alike, balanced_deviations
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design, cached, offsets
from varaccessor.engine.report import Report
from varaccessor.engine.task import Batch
from varaccessor.kernels.memory import aligned_zeros
from varaccessor.kernels.replicates import block_lag_squares
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, QuadraticForm, traces
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.scalar import pairs
from varaccessor.stats.scalar.gsj import SPACINGS
from varaccessor.stats.scalar.in_place import tiles, within_range
from varaccessor.stats.scalar.tong_wang import Bandwidth, by_intercept

# Past this many lags, on a long series, an FFT is quicker than the direct sums.
_DIRECT_LAGS = 32
_DIRECT_ROWS = 20_000


def sequencing(*, bandwidth: Any = "cbrt", spacing: str = "actual", clip: bool = True) -> Estimator:
    rule = Bandwidth(bandwidth, merged=True)
    options.one_of("spacing", spacing, SPACINGS)
    fit = partial(rule.fit, partial(_fit_at, spacing))
    quick = None if rule.from_data else partial(_read_strip, rule, spacing)
    return by_intercept("sequencing", rule, fit, clip, efficient=True, in_place=quick)


def variances(merged: Batch, members: Ints, bandwidths: Floats) -> Floats:
    """The estimates at several rising bandwidths. ``members`` is that of ``balanced_members``."""
    if members.any():
        return np.array([_variance(merged, merged.design, members, b) for b in bandwidths])
    return pairs.intercepts(merged, bandwidths)


def _variance(batch: Batch, merged: Design, members: Ints, bandwidth: Floats) -> Floats:
    if members.all():
        return _balanced_variance(batch, members, bandwidth)
    variance = pairs.intercept(Batch(merged, batch.merged.y), pairs.reach_of(merged, bandwidth))
    if members.any():
        variance[members > 0] = _balanced_variance(batch, members, bandwidth)[members > 0]
    return variance


def _balanced_variance(batch: Batch, members: Ints, bandwidth: Floats) -> Floats:
    """Reads the members where they lie, since interleaving a copy costs a third as much again."""
    design, order = batch.design.merged, batch.design.merged_rows
    bounds, weights = _lag_weights(design, members, bandwidth)
    lags, totals = np.diff(bounds), aligned_zeros(*batch.shape)
    direct = (lags <= _DIRECT_LAGS) | (design.nobs <= _DIRECT_ROWS)
    chosen, starts = weights[np.repeat(direct, lags)], design.starts
    block_lag_squares(batch.y, order, starts, members, offsets(lags * direct), chosen, totals)
    for s in np.flatnonzero(~direct):
        by_lag = np.repeat(weights[bounds[s] : bounds[s + 1]], members[s])
        totals[s] = by_lag @ _lag_squares(batch.y[order[starts[s] : starts[s + 1]]], by_lag.size)
    return totals


def quadratic_form(merged: Design, members: Ints, bandwidth: Floats) -> QuadraticForm:
    if not members.any():
        return pairs.intercept_form(merged, pairs.reach_of(merged, bandwidth))
    bounds, weights = _lag_weights(merged, members, bandwidth)
    reach = np.diff(bounds) * members
    by_lag = np.repeat(weights, np.repeat(members, np.diff(bounds)))
    # A row's entry sums the weights of the lags that fit before it and after it.
    cumulative, first = np.append(0, np.cumsum(by_lag)), merged.to_rows(offsets(reach)[:-1])
    before = Segments(merged.runs).positions
    sides = np.minimum([before, merged.to_rows(merged.nobs) - 1 - before], merged.to_rows(reach))
    diagonal = (cumulative[first + sides] - cumulative[first]).sum(axis=0)
    owner = np.repeat(np.arange(reach.size), reach)
    count = merged.nobs[owner] - (np.arange(owner.size) - offsets(reach)[owner] + 1)
    off = np.bincount(owner, 2 * count * by_lag**2, reach.size).astype(float)
    if members.all():
        return QuadraticForm(diagonal, off)
    pairwise = pairs.intercept_form(merged, pairs.reach_of(merged, bandwidth))
    diagonal = np.where(merged.to_rows(members > 0), diagonal, pairwise.diagonal)
    return QuadraticForm(diagonal, np.where(members > 0, off, pairwise.off))


@cached
def balanced_members(design: Design, spacing: str) -> Ints:
    """m for a series whose m > 1 members each have one value at every x of a grid; else 0."""
    merged, m = design.merged, design.members
    complete = (design.pool(design.distinct) == design.nobs) & (design.nobs == m * merged.distinct)
    if spacing == "actual" and (complete & (m > 1)).any():
        complete &= merged.evenly_spaced
    return np.where(complete & (m > 1) & (merged.distinct > 2), m, 0)


def _fit_at(spacing: str, batch: Batch, bandwidth: Floats) -> Estimate:
    members = balanced_members(batch.design, spacing)
    merged = batch.design.merged.ranked if spacing == "equal" else batch.design.merged
    variance = _variance(batch, merged, members, bandwidth)
    return Estimate(variance, traces(merged, quadratic_form, members, bandwidth))


def _read_strip(
    rule: Bandwidth, spacing: str, design: Design, strip: Cube, report: Report
) -> tuple[Floats, Bools] | None:
    """The variance of balanced cells whose members are plainly alike; NaN for the others."""
    members, merged = balanced_members(design, spacing), design.merged
    if not members.all() or design.x.size > _DIRECT_ROWS:
        return None
    bounds, weights = _lag_weights(merged, members, rule.fixed(merged))
    sums, parts = [], []
    for tile in tiles(strip):
        sums.append(balanced_deviations(design, tile))
        if len(sums) == 1 and are_alike(design, sums).mean() < 0.5:
            return None  # most cells need the test, and would be read twice
        totals = aligned_zeros(1, tile.shape[1])
        block_lag_squares(tile, design.merged_rows, merged.starts, members, bounds, weights, totals)
        parts.append(totals[0])
    variance = within_range(np.concatenate(parts), strip)
    variance[~are_alike(design, sums) | (variance == 0)] = np.nan
    report.diagnose(DIFFER, np.where(np.isnan(variance), np.nan, 1.0)[None])
    return variance, np.zeros(variance.size, bool)


@cached
def _lag_weights(merged: Design, members: Ints, bandwidth: Floats) -> tuple[Ints, Floats]:
    """τᵣ/(2s) of Dai 2.3.1 for r = 1 … b, series after series, and their boundaries."""
    lags = np.minimum(np.floor(bandwidth + 1e-6), merged.distinct - 1)
    bounds = offsets(np.where(members > 0, lags, 0).astype(np.int64))
    owner = np.repeat(np.arange(members.size), np.diff(bounds))
    r = np.arange(owner.size) - bounds[owner] + 1.0
    n, m = merged.distinct[owner], members[owner]
    count = m * m * (n - r) + m * (m - 1) / 2
    d = m * ((m - 1) * (n - r + 1) * (r - 1) ** 2 + (m + 1) * (n - r) * r**2) / (2 * count)
    total = np.bincount(owner, count)[owner]
    mean = np.bincount(owner, count * d)[owner] / total
    spread = np.bincount(owner, count * (d - mean) ** 2)[owner] / total
    return bounds, (1 - mean * (d - mean) / spread) / (2 * total)


def _lag_squares(z: Floats, lags: int) -> Floats:
    """Σ(z[i] − z[i − p])² for p = 1 … lags, from the autocovariance of first differences.

    Differencing first keeps a trend's digits out of the transform. It treats the series as
    constant beyond its ends, so the pairs that reach out there are taken off again.
    """
    with importing:
        from scipy import fft

    size = fft.next_fast_len(8 * lags, real=True)
    block = size - lags
    blocks = -(-(len(z) - 1) // block)
    changes = np.zeros((blocks * block + lags, z.shape[1]))
    np.subtract(z[1:], z[:-1], out=changes[: len(z) - 1])
    spectrum = np.zeros((z.shape[1], size // 2 + 1), complex)
    windows = np.lib.stride_tricks.sliding_window_view(changes, size, axis=0)[::block]
    for part in np.array_split(windows, max(windows.size // 2**17, 1)):
        spectrum += (fft.rfft(part) * fft.rfft(part[..., :block], size).conj()).sum(axis=0)
    covariance = fft.irfft(spectrum, size).T[:lags]
    padded = np.cumsum(2 * np.cumsum(covariance, axis=0) - covariance[0], axis=0)
    outside = (z[:lags] - z[0]) ** 2 + (z[: -lags - 1 : -1] - z[-1]) ** 2
    return padded - np.cumsum(outside, axis=0)
