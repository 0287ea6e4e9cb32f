"""The automatic choice of a method and a bandwidth, by weighing bias against variance."""

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.checks import members_differ
from varaccessor.checks.members_differ import members_deviate, members_overlap
from varaccessor.engine.design import Design
from varaccessor.engine.task import Batch, Precondition
from varaccessor.stats.estimator import Estimate, Estimator, Traces
from varaccessor.stats.repeated.sample_variance import enough_rows
from varaccessor.stats.repeated.sequencing import balanced_members
from varaccessor.stats.scalar.candidates import Candidates
from varaccessor.stats.scalar.gsj import has_residuals
from varaccessor.stats.scalar.residual_moments import heteroscedasticity, kurtosis
from varaccessor.stats.tuning import scalar as tuning

_SHORT_AND_DISJOINT = (
    "Too few points: members observed at different x each keep their own trend, which needs at "
    "least 3 observations of one member. If they share a trend, use estimate(method='sequencing')."
)
_NAMES = np.array([["gsj", "tong_wang"], ["gsj", "sequencing"], ["sample_variance", "sequencing"]])


def auto() -> Estimator:
    preconditions = (
        enough_rows("estimate", 3),
        Precondition(_has_a_trend_to_follow, _SHORT_AND_DISJOINT),
    )
    return Estimator("auto", _fit, preconditions, takes_fields=True)


def _has_a_trend_to_follow(design: Design) -> Bools:
    separable = design.longest(design.run_sizes) >= 3
    return separable if separable.all() else separable | members_overlap(design)


def _fit(batch: Batch) -> Estimate:
    design = batch.design
    separable = design.longest(design.run_sizes) >= 3
    apart = np.zeros(batch.shape, bool)
    if design.merge_order is not None:
        # Merging members at different x would undo the grouping, as for the months of a year.
        apart[(design.members > 1) & ~members_overlap(design)] = True
        if not apart.all():
            apart |= separable[:, None] & (members_deviate(batch) < tuning.POOLING_LEVEL)
        if not separable.all():
            members_differ.check(batch.select(~separable), members_differ.OWN_LEVELS)
    numbers, names = np.empty((4, *batch.shape)), np.empty(batch.shape, _NAMES.dtype)
    if not apart.all():
        merged = batch.merged
        pooled = (merged.design.distinct < design.nobs) | (design.members > 1)
        numbers[:], names[:] = _select(merged, balanced_members(design, "actual"), pooled)
    if apart.any():
        nobody = np.zeros(design.n_series, np.int64)
        own_numbers, own_names = _select(batch, nobody, nobody > 0)
        numbers[:, apart], names[apart] = own_numbers[:, apart], own_names[apart]
    variance, bandwidth, squared, diagonal = numbers
    used = has_residuals(design) | ~design.to_runs(apart)
    return Estimate(variance, lambda: Traces(squared, diagonal), bandwidth, names, ~apart, used)


def _select(batch: Batch, members: Ints, pooled: Bools) -> tuple[Floats, np.ndarray]:
    """The chosen candidate's estimate, bandwidth and two traces; and its method's name."""
    candidates = Candidates.build(batch, members)
    best = _choose(candidates, kurtosis(batch), heteroscedasticity(batch))
    diagonal = np.einsum("kk...->k...", candidates.diagonals)
    columns = np.broadcast_arrays(
        candidates.variance, candidates.bandwidth, candidates.off + diagonal, diagonal
    )
    numbers = np.take_along_axis(np.array(columns), best[None, None], axis=1)[:, 0]
    family = np.where(candidates.starts_within_ties, 2, pooled[:, None])
    return numbers, _NAMES[family, np.minimum(best, 1)]


def _choose(candidates: Candidates, kurtosis: Floats, heteroscedasticity: Floats) -> Ints:
    """The candidate of least squared bias plus variance, both relative to σ⁴."""
    diagonal = np.einsum("kk...->k...", candidates.diagonals)
    noise = 2 * candidates.off + (kurtosis - 1) * diagonal
    risk = _bias(candidates, kurtosis, heteroscedasticity) ** 2 + noise
    usable = (candidates.variance > 0) & np.isfinite(risk)
    return np.where(usable, risk, np.inf).argmin(axis=0)


def _bias(candidates: Candidates, kurtosis: Floats, heteroscedasticity: Floats) -> Floats:
    """A bound on each candidate's relative bias; inf where no wider one can check it.

    Bias grows with the bandwidth, so a wider one's excess, scaled back, bounds it from above.
    A significant gap to a narrower one bounds it from below, as in Lepski's rule.
    """
    variance, off, diagonals = candidates.variance, candidates.off, candidates.diagonals
    diagonal, width = np.einsum("kk...->k...", diagonals), candidates.bandwidth.copy()
    width[0] = np.where(candidates.starts_within_ties, 0, 2)
    lower, upper = np.zeros(variance.shape), np.full(variance.shape, np.inf)
    upper[0] = np.where(np.isnan(variance[2:]).all(axis=0), 0, np.inf)
    for k in range(1, len(variance)):
        # A least-squares intercept is nearly uncorrelated with its difference from a narrower one.
        by_pairs = (
            2
            * heteroscedasticity
            * np.maximum(off[:k] - off[k], tuning.LEAST_DIFFERENCE_VARIANCE * off[k])
        )
        by_rows = (kurtosis - 1) * (diagonal[:k] + diagonal[k] - 2 * diagonals[k, :k])
        error, rise = np.sqrt(by_pairs + by_rows), variance[k] - variance[:k]
        gap = np.abs(2 * rise / (variance[k] + variance[:k])) - tuning.LEPSKI_THRESHOLD * error
        lower[k] = np.fmax.reduce(gap, initial=0.0)
        seen, hidden = np.maximum(rise / variance[:k], 0), tuning.HIDDEN_BIAS * error
        excess = np.sqrt(seen**2 + hidden**2)
        upper[:k] = np.fmin(upper[:k], excess / ((width[k] / width[:k]) ** 2 - 1))
    bias = np.maximum(lower, upper)
    known = np.isfinite(bias)
    # No candidate is less biased than a narrower one, and a gap that shows comes on top of that.
    bias = np.maximum.accumulate(np.where(known, bias, 0))
    return np.where(known, tuning.BIAS_INFLATION * np.maximum(bias, bias[0] + lower), np.inf)
