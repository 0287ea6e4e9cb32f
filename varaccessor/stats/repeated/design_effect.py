"""How much less precise a pooled estimate is when its members' noise is correlated."""

import numpy as np

from varaccessor._lazy import special
from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design, cached, offsets
from varaccessor.engine.task import Batch
from varaccessor.kernels.replicates import matched_products
from varaccessor.stats.scalar.gsj import heteroscedasticity, line_residuals, residual_count
from varaccessor.stats.tuning import scalar as tuning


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
    # Bartlett's χ² test also sees correlations of either sign, or among a few members.
    of_mean = _pvalue_of_mean(z_sum, pairs, total(dof) / pairs, design)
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


def _pvalue_of_mean(z_sum: Floats, pairs: Floats, dof: Floats, design: Design) -> Floats:
    """Against a correlation that all members share. With many, the sum is as skewed as χ²(dof)."""
    m = design.members[:, None]
    dof = dof * m * (m - 1) / np.maximum(m - 2, 0.1) ** 2
    return special.chdtrc(dof, np.maximum(dof + z_sum * np.sqrt(2 * dof / pairs), 0))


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
