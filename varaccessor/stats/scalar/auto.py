"""The automatic choice of a method and a bandwidth, by weighing bias against variance.

The candidates run from the least biased to the most efficient: ``sample_variance`` or ``gsj``, and
then least-squares intercepts of rising bandwidth. Their arrays have a first axis of candidates, and
then broadcast to series by columns. One that a series is too short for is NaN. Its widest is never
chosen, and bounds the bias of the others.
"""

from itertools import pairwise

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.checks import members_differ
from varaccessor.checks.members_differ import members_deviate, members_overlap
from varaccessor.engine.design import LONG, Design, cached
from varaccessor.engine.task import Batch, Precondition
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, QuadraticForm, Traces
from varaccessor.stats.repeated import sequencing
from varaccessor.stats.repeated.sample_variance import within_form, within_variance
from varaccessor.stats.scalar import gsj, pairs
from varaccessor.stats.tuning import scalar as tuning

_SHORT_AND_DISJOINT = (
    "Too few points: members observed at different x each keep their own trend, which needs at "
    "least 3 observations of one member. If they share a trend, use estimate(method='sequencing')."
)
_NAMES = np.array([["gsj", "tong_wang"], ["gsj", "sequencing"], ["sample_variance", "sequencing"]])
# Past 64, a wider bandwidth lowers the variance by less than 2%. 128 only bounds the bias of 64.
_BANDWIDTHS = (2, 3, 4, 8, 16, 32, 64, 128)
_PIECES = 32


def auto() -> Estimator:
    separable = Precondition(_has_a_trend_to_follow, _SHORT_AND_DISJOINT)
    preconditions = (options.enough_rows("estimate", 3), separable)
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
        members = sequencing.balanced_members(design, "actual")
        numbers[:], names[:] = _select(merged, members, pooled)
    if apart.any():
        nobody = np.zeros(design.n_series, np.int64)
        own_numbers, own_names = _select(batch, nobody, nobody > 0)
        numbers[:, apart], names[apart] = own_numbers[:, apart], own_names[apart]
    variance, bandwidth, squared, diagonal = numbers
    used = gsj.has_residuals(design) | ~design.to_runs(apart)
    return Estimate(variance, lambda: Traces(squared, diagonal), bandwidth, names, ~apart, used)


def _select(batch: Batch, members: Ints, pooled: Bools) -> tuple[Floats, np.ndarray]:
    """The estimate, bandwidth and two traces of the best candidate; and its method's name.

    ``members`` is that of ``balanced_members``, or zeros for the pairwise form.
    """
    design, first = batch.design, gsj.line_variance(batch)
    replicated, bandwidths = _is_replicated(design)[:, None], _bandwidths(design)
    if replicated.any():
        first = np.where(replicated, within_variance(batch), first)
    variance = np.array([first, *sequencing.variances(batch, members, _for_runs(design))])
    variance[1:][np.isnan(bandwidths[1:])] = np.nan

    # The best has the least squared bias plus variance, both relative to σ⁴.
    off, diagonal, _ = _traces(design, members)
    noise = 2 * off + (gsj.kurtosis(batch) - 1) * diagonal
    risk = _bias(batch, members, variance) ** 2 + noise
    best = np.where((variance > 0) & np.isfinite(risk), risk, np.inf).argmin(axis=0)
    columns = np.broadcast_arrays(variance, bandwidths[..., None], off + diagonal, diagonal)
    numbers = np.take_along_axis(np.array(columns), best[None, None], axis=1)[:, 0]
    return numbers, _NAMES[np.where(replicated, 2, pooled[:, None]), np.minimum(best, 1)]


def _bias(batch: Batch, members: Ints, variance: Floats) -> Floats:
    """A bound on each candidate's relative bias; inf where no wider one can check it.

    Bias grows with the bandwidth, so a wider one's excess, scaled back, bounds it from above.
    A significant gap to a narrower one bounds it from below, as in Lepski's rule.
    """
    off, diagonal, products = _traces(batch.design, members)
    kurtosis, heteroscedasticity = gsj.kurtosis(batch), gsj.heteroscedasticity(batch)
    width = _bandwidths(batch.design)[..., None].copy()
    width[0, :, 0] = np.where(_is_replicated(batch.design), 0, 2)
    lower, upper = np.zeros(variance.shape), np.full(variance.shape, np.inf)
    upper[0] = np.where(np.isnan(variance[2:]).all(axis=0), 0, np.inf)
    for k in range(1, len(variance)):
        # A least-squares intercept is nearly uncorrelated with its difference from a narrower one.
        least = tuning.LEAST_DIFFERENCE_VARIANCE * off[k]
        by_pairs = 2 * heteroscedasticity * np.maximum(off[:k] - off[k], least)
        by_rows = (kurtosis - 1) * (diagonal[:k] + diagonal[k] - 2 * products[k, :k])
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


@cached
def _is_replicated(design: Design) -> Bools:
    one_run = design.members == 1
    return one_run & (design.pool(design.distinct) <= (1 - tuning.REPLICATED_SHARE) * design.nobs)


@cached
def _bandwidths(design: Design) -> Floats:
    """The fixed ones up to √n, then √n itself, then twice that. NaN for the first candidate."""
    n = design.longest(design.distinct)
    top = np.clip(np.floor(np.sqrt(n)), 2, _BANDWIDTHS[-2])
    grid, last = [np.full(n.size, np.nan)], np.zeros(n.size)
    for fixed in _BANDWIDTHS:
        bandwidth = np.minimum(np.where(last < top, np.minimum(fixed, top), 2 * top), n - 1)
        is_new = (bandwidth > last) & (bandwidth >= 2)
        if not is_new.any():
            break
        grid.append(np.where(is_new, bandwidth, np.nan))
        last = bandwidth
    return np.array(grid)


@cached
def _for_runs(design: Design) -> Floats:
    return design.to_runs(np.nan_to_num(_bandwidths(design)[1:], nan=2.0).T).T.copy()


@cached
def _traces(design: Design, members: Ints) -> tuple[Floats, Floats, Floats]:
    """Of their matrices: Σ Dᵢⱼ² off the diagonal and on it, and the diagonals' inner products."""
    replicated, first = _is_replicated(design), gsj.quadratic_form(design)
    if replicated.any():
        within = within_form(design)
        rows = np.repeat(replicated, design.nobs)
        diagonal = np.where(rows, within.diagonal, first.diagonal)
        first = QuadraticForm(diagonal, np.where(replicated, within.off, first.off))
    if design.n_series == 1 and design.x.size >= LONG and not members.any():
        off, products = _traces_in_pieces(design, first)
    else:
        forms = [first, *(sequencing.quadratic_form(design, members, b) for b in _for_runs(design))]
        off = np.array([form.off for form in forms])
        products = np.empty((len(forms), *off.shape))
        for j, k in zip(*np.triu_indices(len(forms)), strict=True):
            products[j, k] = products[k, j] = design.total(forms[j].diagonal * forms[k].diagonal)
    return off[..., None], np.einsum("kks->ks", products)[..., None], products[..., None]


def _traces_in_pieces(design: Design, first: QuadraticForm) -> tuple[Floats, Floats]:
    """For one long series, whose whole diagonals would be most of the call's memory."""
    forms = [pairs.form_by_rows(design, pairs.reach_of(design, b)) for b in _for_runs(design)]
    products = np.zeros((len(forms) + 1, len(forms) + 1))
    for bounds in pairwise(np.linspace(0, design.x.size, _PIECES + 1).astype(int).tolist()):
        rows = slice(*bounds)
        diagonals = np.array([first.diagonal[rows], *(diagonal(rows) for diagonal, _ in forms)])
        products += np.einsum("ji,ki->jk", diagonals, diagonals)
    return np.array([first.off, *(off for _, off in forms)]), products[..., None]
