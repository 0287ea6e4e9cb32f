"""The estimators that ``auto`` chooses among, from the least biased to the most efficient."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import LONG, Design, cached
from varaccessor.engine.task import Batch
from varaccessor.stats.estimator import QuadraticForm
from varaccessor.stats.repeated.sample_variance import within_form, within_variance
from varaccessor.stats.repeated.sequencing import sequence_form, sequence_variances
from varaccessor.stats.scalar import pairs
from varaccessor.stats.scalar.gsj import gsj_form
from varaccessor.stats.scalar.residual_moments import residual_moments
from varaccessor.stats.tuning import scalar as tuning

# Past 64, a wider bandwidth lowers the variance by less than 2%. 128 only bounds the bias of 64.
_BANDWIDTHS = (2, 3, 4, 8, 16, 32, 64, 128)
_PIECES = 32


@dataclass(frozen=True)
class Candidates:
    """Every array has a first axis of candidates, and then broadcasts to series by columns.

    The first is ``sample_variance`` or ``gsj``; the others are least-squares intercepts. One that
    a series is too short for is NaN. Its widest is never chosen, and bounds the bias of the others.
    """

    variance: Floats
    bandwidth: Floats
    off: Floats
    diagonals: Floats
    """Inner products of the diagonals of their matrices, so with two axes of candidates."""
    starts_within_ties: Bools

    @classmethod
    def build(cls, batch: Batch, members: Ints) -> "Candidates":
        """``members`` is that of ``balanced_members``, or zeros for the pairwise form."""
        design = batch.design
        replicated, bandwidths = _is_replicated(design), _bandwidths(design)
        first = residual_moments(batch).variance
        if replicated.any():
            first = np.where(replicated[:, None], within_variance(batch), first)
        variance = np.array([first, *sequence_variances(batch, members, _for_runs(design))])
        variance[1:][np.isnan(bandwidths[1:])] = np.nan
        off, diagonals = _traces(design, members)
        return cls(variance, bandwidths[..., None], off, diagonals, replicated[:, None])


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
def _traces(design: Design, members: Ints) -> tuple[Floats, Floats]:
    replicated, first = _is_replicated(design), gsj_form(design)
    if replicated.any():
        within = within_form(design)
        rows = np.repeat(replicated, design.nobs)
        diagonal = np.where(rows, within.diagonal, first.diagonal)
        first = QuadraticForm(diagonal, np.where(replicated, within.off, first.off))
    if design.n_series == 1 and design.x.size >= LONG and not members.any():
        return _traces_in_pieces(design, first)
    forms = [first, *(sequence_form(design, members, b) for b in _for_runs(design))]
    products = np.empty((len(forms), len(forms), design.n_series, 1))
    for j, k in zip(*np.triu_indices(len(forms)), strict=True):
        product = design.total(forms[j].diagonal * forms[k].diagonal)
        products[j, k] = products[k, j] = product[:, None]
    return np.array([form.off for form in forms])[..., None], products


def _traces_in_pieces(design: Design, first: QuadraticForm) -> tuple[Floats, Floats]:
    """For one long series, whose whole diagonals would be most of the call's memory."""
    forms = [pairs.form_by_rows(design, pairs.reach_of(design, b)) for b in _for_runs(design)]
    products = np.zeros((len(forms) + 1, len(forms) + 1))
    for bounds in pairwise(np.linspace(0, design.x.size, _PIECES + 1).astype(int).tolist()):
        rows = slice(*bounds)
        diagonals = np.array([first.diagonal[rows], *(diagonal(rows) for diagonal, _ in forms)])
        products += np.einsum("ji,ki->jk", diagonals, diagonals)
    return np.array([first.off, *(off for _, off in forms)])[..., None], products[..., None, None]
