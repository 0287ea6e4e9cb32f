"""Members of a group that move together: how much wider an interval must be, if that can help."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from varaccessor._lazy import special
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.checks.members_differ import members_overlap
from varaccessor.engine.design import Design, cached, offsets
from varaccessor.engine.finding import Advice, Evidence, Finding
from varaccessor.engine.task import Batch
from varaccessor.kernels.replicates import matched_products
from varaccessor.stats.call import Call
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.repeated.sample_variance import summarise_ties, within_variance
from varaccessor.stats.scalar.gsj import heteroscedasticity, line_residuals, residual_count
from varaccessor.stats.tuning import scalar as tuning

if TYPE_CHECKING:
    from varaccessor.stats.model.state import State

_TAKEN_FOR_TREND = Finding(
    "shared_noise",
    "The members of the group move together from one x to the next. This method takes what they "
    "share for trend, and measures only the noise between them.",
)
_OWN_NOISE = Advice.of(
    "For each member's whole noise, use estimate(method='gsj') with the same group=.", method="gsj"
)
_OVERCOUNTED = Finding(
    "members_correlated",
    "The members of the group move together, but this method counts them as independent evidence.",
)
_ALONG_X = Finding(
    "members_interleaved",
    "The members of the group lie at different x and yet move together, so the noise is correlated "
    "along x and the estimate is probably too low.",
)
_AS_ONE_SERIES = Advice.of(
    "Leave out group=, and use estimate(noise='correlated'), with period= if the members are the "
    "phases of a cycle.",
    group=None,
    method=None,
    noise="correlated",
)
_SHARED_SWINGS = Finding(
    "shared_swings",
    "The members rise and fall together about their own trends. That counts as noise here, though "
    "it may be a signal that they share.",
)


def allow_for_common_noise(batch: Batch, shares_trend: Bools | bool) -> Floats:
    """The factor on an estimate's variance. Warn where no wider interval would repair it."""
    design, effect = batch.design, np.ones(batch.shape)
    if design.merge_order is None:
        return effect
    if np.any(shares_trend):
        pvalue = np.where(shares_trend, _common_noise_pvalue(batch), np.nan)
        batch.report.diagnose(_TAKEN_FOR_TREND, pvalue, _OWN_NOISE)
    if not np.all(shares_trend):
        factor, pvalue = design_effect(batch)
        effect = np.where(shares_trend, 1.0, factor)
        unexamined = shares_trend | members_overlap(design)[:, None]
        batch.report.diagnose(_ALONG_X, np.where(unexamined, np.nan, pvalue), _AS_ONE_SERIES)
    return effect


def check_independence(batch: Batch, advice: Advice) -> None:
    """For a method that has no design effect."""
    if batch.design.merge_order is not None:
        batch.report.diagnose(_OVERCOUNTED, design_effect(batch)[1], advice)


@cached
def design_effect(batch: Batch) -> tuple[Floats, Floats]:
    """The factor on the variance of the members' mean estimate, and the p-value of its being 1.

    Squares of normal errors with correlation ρ have correlation ρ², so m members give
    1 + (m − 1)ρ². ρ is that of the GSJ residuals nearest in x, which need not be at the same x.
    The factor is 1 unless it is clearly more.

    A curvature that the members share correlates their residuals too, but it is the same in every
    sample and so costs no precision. Its residuals keep their sign, where those of noise alternate.
    """
    design = batch.design
    first, second, weight, bounds = _pairs(design)
    counts, sums = np.zeros(first.size), np.zeros((5, first.size, batch.shape[1]))
    matched_products(design.x, line_residuals(batch), design.runs, first, second, counts, sums)
    correlation = sums[0] / np.sqrt(sums[1]) / np.sqrt(sums[2])
    known = np.isfinite(correlation)
    correlation = np.where(known, correlation, 0.0)

    def total(per_pair: Floats) -> Floats:
        return np.add.reduceat(np.where(known, per_pair, 0.0), bounds[:-1], axis=0)

    # Residuals one and two rows apart have correlations of −2/3 and 1/6.
    n = counts[:, None]
    even_dof = n**2 / (n + 8 / 9 * (n - 1) + np.maximum(n - 2, 0) / 18)
    dof = np.maximum(even_dof / np.repeat(heteroscedasticity(batch), np.diff(bounds), axis=0), 1.0)
    # If a few large residuals dominate, the count falls to Σa²·Σb² / Σa²b².
    evidence = np.fmin(dof, np.maximum(even_dof / n * sums[1] / sums[4] * sums[2], 1.0))
    pairs = total(np.ones(dof.shape))
    z_sum = total(correlation * np.sqrt(evidence))
    deviance = total(np.maximum(evidence - 1.5, 0) * -np.log1p(-(correlation**2)))
    # Against a correlation that all members share. With many, the sum is skewed.
    m = design.members[:, None]
    skew_dof = total(dof) / pairs * m * (m - 1) / np.maximum(m - 2, 0.1) ** 2
    of_mean = _skewed_pvalue(z_sum / np.sqrt(pairs), skew_dof)
    # Bartlett's χ² test also sees correlations of either sign, or among a few members.
    pvalue = 2 * np.fmin(of_mean, special.chdtrc(pairs, deviance))

    matches = weight[:, None] * n
    mean, square, by_chance = (
        total(matches * part) / total(matches) for part in (correlation, correlation**2, 1 / dof)
    )
    square = np.fmax(np.where(by_chance < 0.9, (square - by_chance) / (1 - by_chance), 0), mean**2)
    # Where the shared noise happened to be weak, both the estimate and ρ are too low.
    square = np.minimum(square * (1 + tuning.CORRELATION_INFLATION * np.sqrt(by_chance)), 1.0)
    effect = 1 + 2 * total(matches) * square / residual_count(design)
    # Weighted by each pair's own correlation, so that pairs of either sign add up.
    lagged = total(matches * correlation * sums[3] / np.sqrt(sums[1]) / np.sqrt(sums[2]))
    shared_lag_one = lagged / total(matches * correlation**2)
    is_noise = shared_lag_one * np.sqrt(total(n) / pairs) < -tuning.SHARED_ROUGHNESS
    pvalue = np.where(is_noise & (effect > tuning.MATERIAL_DESIGN_EFFECT), pvalue, 1.0)
    return np.where(pvalue < tuning.CORRELATION_LEVEL, effect, 1.0), pvalue


def shared_swings(call: Call, state: State) -> Evidence:
    """From the products of different members' whitened errors at one x."""
    design, residuals = state.design, state.unweighted.residuals
    by_x, by_series = Segments(design.merged.ties), Segments(design.merged.untied.starts)
    errors = residuals.studentized[design.merged_rows]
    sums, squares, pairs = by_x.sum(errors), by_x.sum(errors**2), by_x.sizes * (by_x.sizes - 1.0)
    products = by_series.sum(sums * sums - squares)
    by_chance = 2 * by_series.sum(squares**2 - by_x.sum(errors**4))
    correlation = products / by_series.sum(pairs) / state.by_series.mean(errors**2)
    # With many members the sum is as skewed as χ² on the number of x.
    pvalues = _skewed_pvalue(products / np.sqrt(by_chance), by_series.sum(pairs > 0))
    # One trend would not do for members whose levels differ by much of their noise.
    members = Segments(design.series)
    levels = members.demean(Segments(design.runs).mean(state.sample.y) / members.repeat(state.unit))
    is_alike = 2.5 * members.mean(levels**2) < residuals.mean_square.mean(axis=1)
    is_untied = design.pool(design.distinct) == design.nobs
    is_material = (correlation * (design.members - 1) > 0.25) & is_alike & is_untied
    without = dict.fromkeys(["period"] if call.model.periods else [])
    advice = call.advice("Use {call}.", trend="shared", **without)
    return Evidence(_SHARED_SWINGS, np.where(is_material, pvalues, 1.0), advice)


@cached
def _common_noise_pvalue(batch: Batch) -> Floats:
    """Whether the mean at each x is noisier than the spread about it explains; NaN if untestable.

    Fourth differences of the means are free of a smooth trend. Their squares are capped, so that a
    shared jump counts for little. A trend that they do still show is larger in second differences.
    """
    merged = batch.merged
    design = merged.design
    count, within_dof = design.distinct[:, None] - 4, (design.nobs - design.distinct)[:, None]
    testable = (count > 0) & (within_dof > 0) & (batch.design.members > 1)[:, None]
    if not testable.any():
        return np.full(batch.shape, np.nan)
    second, fourth = (_squared_differences(merged, order) for order in (2, 4))
    means = design.untied
    is_white = means.total(fourth) / count > tuning.WHITE_RATIO * means.total(second) / (count + 2)

    cap, within = tuning.COMMON_NOISE_CAP, within_variance(merged)
    mean, variance = _capped_moments(cap)
    ratio = means.total(np.minimum(fourth, cap * means.to_rows(within))) / (count * mean * within)
    # The squared autocorrelations of fourth differences sum to 2.63.
    dof = np.maximum(2 * mean**2 * count / (2.63 * variance), 1)
    pvalue = special.fdtrc(dof, within_dof, ratio)
    return np.where(testable, np.where(is_white, pvalue, 1.0), np.nan)


def _capped_moments(cap: float) -> tuple[float, float]:
    """The mean and the variance of min(χ²₁, cap)."""
    beyond = special.chdtrc(1, cap)
    mean = special.chdtr(3, cap) + cap * beyond
    return mean, 3 * special.chdtr(5, cap) + cap**2 * beyond - mean**2


def _squared_differences(merged: Batch, order: int) -> Floats:
    """One for each distinct x, scaled to the variance of one value; zero where it does not fit."""
    means = summarise_ties(merged).means
    weights, fits = _divided_differences(merged.design, order)
    here, differences = means[: fits.size], np.zeros(means.shape)
    for k in range(1, order + 1):
        differences[: fits.size] += weights[k, :, None] * (means[k : k + fits.size] - here)
    differences[: fits.size][~fits] = 0.0
    return differences**2


@cached
def _divided_differences(merged: Design, order: int) -> tuple[Floats, Bools]:
    """The weights of ``order + 1`` successive means, and whether those lie in one series."""
    untied = merged.untied
    rows = np.arange(order + 1)[:, None] + np.arange(untied.x.size - order)
    x = untied.x[rows]
    x = (x - x[0]) / (x[-1] - x[0])
    weights = 1 / np.array([np.delete(x[k] - x, k, axis=0).prod(axis=0) for k in range(order + 1)])
    weights /= np.sqrt((weights**2 / np.diff(merged.ties)[rows]).sum(axis=0))
    owner = untied.to_rows(np.arange(untied.n_series))
    return weights, owner[rows[0]] == owner[rows[-1]]


def _skewed_pvalue(z: Floats, dof: Floats) -> Floats:
    """The upper tail of a standardised sum that is as skewed as χ²(dof)."""
    return special.chdtrc(dof, np.maximum(dof + z * np.sqrt(2 * dof), 0))


@cached
def _pairs(design: Design) -> tuple[Ints, Ints, Floats, Ints]:
    """Pairs of runs, how many pairs each stands for, and each series' boundaries among them.

    The members stand in a ring, as months do. Far distances round it are sampled ever more thinly,
    so m members take m·log m pairs. A lone member is paired with itself, at no weight.
    """
    distances = [1]
    while 2 * distances[-1] <= design.members.max():
        distances.append(distances[-1] + max(distances[-1] // 3, 1))
    m, start = design.to_runs(design.members)[:, None], design.to_runs(design.series[:-1])[:, None]
    place = np.arange(m.size)[:, None] - start
    distance, following = np.array(distances), np.array([*distances[1:], np.inf])
    # Opposite members would be paired twice.
    taken = (2 * distance < m) | ((2 * distance == m) & (place < distance))
    taken[:, 0] |= m[:, 0] == 1
    weight = np.where(2 * distance == m, 1.0, np.minimum(following, (m + 1) / 2) - distance)
    first, second = np.nonzero(taken)[0], (start + (place + distance) % m)[taken]
    return first, second, weight[taken], offsets(design.pool(taken.sum(axis=1)))
