"""The ratio of two series' noise variances: an F ratio, narrowed for the noise that they share."""

from __future__ import annotations

import numpy as np
from scipy.special import fdtr, fdtri, ndtr, ndtri, stdtr, stdtrit

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.engine.report import Report
from varaccessor.engine.task import Results
from varaccessor.stats.model import ragged
from varaccessor.stats.model.readers.pairs import SUMMARY
from varaccessor.stats.tuning import comparisons as tuning

_TILE_VALUES = 500_000
_MOST_LAGS = 12
# A slow swing lasts for this share of the rows.
_SLOW = 0.1
# Few rows can make a short memory look like a negative one.
_LEAST_INFLATION = 0.3
# For normal noise: the kurtosis of a square, and that of the difference of two.
_OF_ONE, _OF_TWO = 15.0, 9.0


def ratio(
    level: float, is_correlated: bool, size: int, design: Design, each: dict[str, Floats], _: Report
) -> Results:
    sd, sampling, disputed, memory, dropped = (
        np.array([each[field.name][:, side::size] for side in (0, 1)]) for field in SUMMARY
    )
    fast, slow, tail_dof = np.empty((3, *sd.shape[1:]))
    step = max(_TILE_VALUES // max(design.x.size, 1), 1)
    for first in range(0, sd.shape[2] if sd.size else 0, step):
        pairs, cells = np.s_[..., first : first + step], slice(size * first, size * (first + step))
        residuals, shocks = (each[name][:, cells] for name in ("residual", "shock"))
        fast[pairs], slow[pairs] = _likeness(design, residuals, memory[pairs].max(axis=0))
        tail_dof[pairs] = _tail_dof(design, shocks)

    disputed, slow_share = tuning.DISPUTED_SHARE * disputed, tuning.SLOW_SHARE * is_correlated
    shared = (fast + slow_share * (slow - fast)) * np.sqrt(sampling.prod(axis=0))
    shared += slow * np.sqrt(disputed.prod(axis=0))
    variances, log_ratio = sampling + disputed, 2 * np.log(sd[0] / sd[1])
    narrowing = np.sqrt(np.maximum(1 - 2 * shared / variances.sum(axis=0), 1e-12))
    dof, tail = 2 / variances, ndtr(stdtrit(tail_dof, (1 - level) / 2))
    below, above = (_scaled(np.log(fdtri(*one, tail)), narrowing) for one in (dof[::-1], dof))
    unpaired = np.exp(_scaled(log_ratio, 1 / narrowing))
    beyond = np.minimum(fdtr(*dof, unpaired), fdtr(*dof[::-1], 1 / unpaired))
    found = {
        "ratio": np.exp(log_ratio),
        "lower": np.exp(log_ratio + below),
        "upper": np.exp(log_ratio - above),
        "pvalue": np.minimum(2 * stdtr(tail_dof, ndtri(beyond)), 1),
        "noutliers": dropped.sum(axis=0),
    }
    shape = size, *each["sd"].shape
    return {name: np.broadcast_to(one.repeat(size, axis=1), shape) for name, one in found.items()}


def _scaled(log_ratio: Floats, factor: Floats) -> Floats:
    """On the scale on which Pitman's and Morgan's ratio of paired variances is a t variate."""
    return 2 * np.arcsinh(factor * np.sinh(log_ratio / 2))


def _likeness(design: Design, residuals: Floats, memory: Floats) -> Floats:
    """By series and pair: the correlation of the two mean squares, and that of their slow parts.

    a² - b² is (a - b)(a + b), so its autocorrelation is the product of those of the two factors.
    """
    present = ~np.isnan(residuals)
    pairs, rows = np.nonzero((present[:, ::2] & present[:, 1::2]).T)
    owners = pairs * design.n_series + ragged.owners(design.starts)[rows]
    bounds, numbers = np.searchsorted(owners, np.arange(memory.size + 1)), np.arange(rows.size)
    both, first = np.column_stack([residuals[rows, 2 * pairs + k] for k in (0, 1)]), bounds[owners]
    both /= np.sqrt(ragged.means(both * both, bounds))[owners]
    # The first holds for normal noise. The second allows for any, but a few rows can rule it.
    at_once = (_correlation(both, bounds) ** 2 + _correlation(both * both - 1, bounds)) / 2

    factors = np.column_stack([both, both @ [[1, 1], [-1, 1]]])
    norms, reach = ragged.sums(factors**2, bounds), np.ceil(2 * np.nan_to_num(memory.T.ravel() - 1))
    stride = np.ceil(reach / _MOST_LAGS).clip(1).astype(np.int64)
    of_difference, of_square = np.ones((2, memory.size))
    for count in range(1, int(min(reach.max(), _MOST_LAGS)) + 1):
        earlier = numbers - count * stride[owners]
        products = factors * factors[earlier.clip(0)] * (earlier >= first)[:, None]
        a, b, difference, total = np.nan_to_num(ragged.sums(products, bounds) / norms).T
        weight = 2 * stride * (count * stride <= reach)
        of_difference += weight * difference * total
        of_square += weight * ((a + b) / 2) ** 2
    fast = 1 - (1 - at_once) * np.maximum(of_difference, _LEAST_INFLATION) / of_square

    sizes, totals = (
        np.diff(bounds),
        np.vstack([np.zeros(2), np.cumsum(np.nan_to_num(both), axis=0)]),
    )
    half = (_SLOW * sizes / 2).astype(np.int64)[owners]
    ends = np.minimum(numbers + half + 1, bounds[owners + 1]), np.maximum(numbers - half, first)
    slow = _correlation(totals[ends[0]] - totals[ends[1]], bounds) ** 2

    counts = design.total(present.astype(np.int64))
    found = (np.array([fast, slow]) * sizes * (sizes > 2)).reshape(2, *memory.T.shape)
    return np.nan_to_num(found.swapaxes(1, 2) / np.sqrt(counts[:, ::2] * counts[:, 1::2]))


def _correlation(both: Floats, bounds: Ints) -> Floats:
    norms = np.sqrt(ragged.sums(both * both, bounds).prod(axis=1))
    return ragged.sums(both.prod(axis=1), bounds) / norms


def _tail_dof(design: Design, shocks: Floats) -> Floats:
    """Satterthwaite's, for the doubt that heavy tails add about the ratio's own variance."""
    present, series = np.nan_to_num(shocks) != 0, ragged.owners(design.starts)
    squares, weights = (
        np.where(present, shocks**2, 0.0),
        present / design.total(1.0 * present)[series],
    )
    influence = squares / design.total(squares)[series] - weights
    influence, weights = (influence[:, ::2] - influence[:, 1::2]) ** 2, weights**2
    usual, kurtosis = (
        weights[:, ::2] + weights[:, 1::2],
        np.where(present[:, ::2] & present[:, 1::2], _OF_TWO, _OF_ONE),
    )
    excess = design.total(influence**2) / design.total(influence) ** 2
    excess -= design.total(kurtosis * usual**2) / design.total(usual) ** 2
    return 2 / np.fmax(excess, 1e-7)
