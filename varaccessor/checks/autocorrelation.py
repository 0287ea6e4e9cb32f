"""Autocorrelated noise, in a call that assumes it to be independent.

About a fixed trend, the residuals' lag-one correlation tells. About a smooth one, the test is a
Bayes factor from the spectrum. The series is cut into blocks, and each is expanded in orthonormal
functions of rising frequency. White noise gives every coefficient the same variance, a trend
raises the first ones steeply, and autocorrelation tilts them all. Whittle's likelihood is averaged
over trends and over noises.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from varaccessor._lazy import special
from varaccessor._typing import Floats
from varaccessor.checks.runs import RunMeans
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Evidence, Finding
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.stats.call import Call
from varaccessor.stats.tuning import diagnostics as tuning

AUTOCORRELATED = Finding(
    "autocorrelation",
    "The noise is clearly autocorrelated. This call assumes independent noise, so it misses a part "
    "of the variance and overstates its own precision.",
)
_IN_RESIDUALS = Finding(
    "autocorrelation",
    "What this trend leaves is clearly autocorrelated, but the call assumes independent noise, so "
    "it overstates its own precision.",
)
LEAST_POINTS = 16
_MOST_POINTS = 2048
_MATERIAL_CORRELATION = 0.1

# A noise is (ar1, ar2, ma1, the share of white noise in it). Those of the null hypothesis bias an
# estimate from differences by a tenth at most, which a long series could otherwise be told of.
_NEARLY_WHITE = [(0.0, 0.0, 0.0, 0.0), (-0.06, 0, 0, 0), (0.06, 0, 0, 0)]
_NULL_PRIOR = np.array([0.98, 0.01, 0.01])
_CORRELATED = [
    *[(ar, 0, 0, 0) for ar in (-0.8, -0.5, -0.3, -0.18, 0.18, 0.24, 0.3, 0.37, 0.45, 0.55)],
    *[(ar, 0, 0, 0) for ar in (0.65, 0.77, 0.88, 0.97)],
    *[(ar, 0, 0, white) for ar in (0.7, 0.9) for white in (0.25, 0.5)],
    *[(*ar, 0, 0) for ar in ((0.98, -0.4), (1.4, -0.6), (0.3, -0.5), (0, 0.4))],
    *[(0, 0, ma, 0) for ma in (-0.7, 0.7)],
]


def in_residuals(call: Call, design: Design, residuals: Floats) -> Evidence:
    """Against positive correlation only, since fitting a mean leaves a negative one."""
    products = residuals * np.roll(residuals, 1)
    products[design.runs[:-1]] = 0.0
    total = design.total(products)
    pvalues = special.ndtr(-total / np.sqrt(design.total(products * products)))
    pvalues = np.where(total > _MATERIAL_CORRELATION * design.total(residuals**2), pvalues, 1.0)
    return Evidence(_IN_RESIDUALS, pvalues, call.advice(noise="correlated"))


def autocorrelation_pvalue(runs: Sequence[RunMeans]) -> float:
    """The Bayes factor on the scale of a p-value; NaN if the runs are too short or noiseless."""
    likelihood, heteroscedasticity, points = 0.0, 0.0, 0
    for blocks in _blocks(runs):
        coefficients, rough = _expand(blocks)
        if coefficients.size:
            likelihood += _log_likelihoods(coefficients[:, 2:]).sum(axis=0)
            heteroscedasticity += _heteroscedasticity(rough).sum() * rough.shape[1]
            points += rough.size
    if not points:
        return np.nan
    # Noise of changing size makes neighbouring coefficients dependent, so they count for less.
    null, other = np.split(likelihood / max(heteroscedasticity / points, 1), [len(_NEARLY_WHITE)])
    evidence = _log_mean_exp(other) - _log_mean_exp(null + np.log(_NULL_PRIOR * null.size))
    needed = tuning.BAYES_FACTOR * 100 / np.clip(points, 100, 250)
    return float(np.exp(min(np.log(FALSE_ALARM * needed) - evidence, 0)))


def _blocks(runs: Sequence[RunMeans]) -> list[list[RunMeans]]:
    """A bounded number of blocks, spread over all the runs, in lists of one length."""
    runs = [run for run in runs if run.x.size >= LEAST_POINTS]
    cuts = []
    for run in runs:
        count = -(-run.x.size // tuning.BLOCK)
        cuts += [(run, k, run.x.size // count) for k in range(count)]
    wanted = -(-len(cuts) * _MOST_POINTS // max(sum(run.x.size for run in runs), _MOST_POINTS))
    by_size: dict[int, list[RunMeans]] = {}
    for position in np.linspace(0, len(cuts) - 1, wanted).round().astype(int):
        run, k, size = cuts[position]
        by_size.setdefault(size, []).append(run.rows(slice(k * size, (k + 1) * size)))
    return list(by_size.values())


def _expand(blocks: list[RunMeans]) -> tuple[Floats, Floats]:
    """The coefficients of the blocks that have noise, and those blocks without their trend."""
    n = blocks[0].x.size
    coefficients, rough = np.empty((2, len(blocks), n))
    for row, (x, y, counts) in enumerate(blocks):
        position = ((x - x[0]) / (x[-1] - x[0])).round(12)
        basis = _basis(position.tobytes(), counts.tobytes(), tuning.TREND_SHARE)
        coefficients[row] = (np.sqrt(counts) * (y - y[0]) / np.abs(y).max()) @ basis
        rough[row] = basis[:, n // 3 :] @ coefficients[row, n // 3 :]
    power = coefficients**2
    top, middle = power[:, n // 2 :].mean(axis=1), power[:, n // 4 : n // 2].mean(axis=1)
    # A curve without noise: next to nothing is left at high frequencies, and that falls steeply.
    exact = (middle < 1e-5 * power[:, 2:].mean(axis=1)) & (top < 0.03 * middle)
    noisy = (top > 1e-22) & ~exact
    return coefficients[noisy], rough[noisy]


@lru_cache(maxsize=32)
def _basis(positions: bytes, counts: bytes, share: float) -> Floats:
    """Orthonormal columns: a cubic, then cosines of x for the trend, then cosines of its rank."""
    position = np.frombuffer(positions)
    n = position.size
    slow, fast = np.split(np.pi * np.arange(1, n - 3), [int(share * n) - 2])
    cubic = np.vander(2 * position - 1, 4, increasing=True)
    ranks = (np.arange(n) + 0.5) / n
    columns = np.hstack([cubic, np.cos(np.outer(position, slow)), np.cos(np.outer(ranks, fast))])
    return np.linalg.qr(np.sqrt(np.frombuffer(counts))[:, None] * columns)[0]


def _heteroscedasticity(rough: Floats) -> Floats:
    """Mean σ⁴ over the square of mean σ², from squares that are a few rows apart."""
    squares = rough**2 / (rough**2).mean(axis=1, keepdims=True)
    return (squares[:, 5:] * (squares[:, :-5] + squares[:, 1:-4] + squares[:, 2:-3])).mean(1) / 3


def _log_likelihoods(coefficients: Floats) -> Floats:
    """For each block and noise, averaged over the trends, with the scale profiled out."""
    size = coefficients.shape[1]
    precision, constant = _spectra(size, tuning.TREND_SHARE, tuning.PLATEAUS, tuning.TREND_PRIORS)
    squares = (coefficients**2 @ precision.reshape(-1, size).T).reshape(-1, *constant.shape)
    return _log_mean_exp(constant - size / 2 * np.log(squares))


@lru_cache(maxsize=8)
def _spectra(
    size: int, share: float, plateaus: tuple[float, ...], priors: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """By noise and trend: each coefficient's precision, and the log prior with the determinant."""
    k, last = np.arange(1.0, size + 1), int(share * size)
    ar1, ar2, ma1, white = np.array(_NEARLY_WHITE + _CORRELATED).T[..., None]
    z = np.exp(1j * np.pi * k / (size + 1))
    noise = np.abs((1 + ma1 * z) / (1 - ar1 * z - ar2 * z * z)) ** 2
    noise = white + (1 - white) * noise / noise.mean(axis=1, keepdims=True)
    # A cubic spline's prior falls as k⁻⁴. A fast curve is level, and then falls more steeply.
    corners, edges = np.geomspace(0.7, 1.5 * last, 10), np.geomspace(3, last, 9)
    splines = [(corner / k[:last]) ** 4 for corner in corners]
    fast = [height / (1 + (k[:last] / edge) ** 10) for height in plateaus for edge in edges]
    # A wave is one line, which leaks into the frequencies beside it.
    centres = np.arange(5.0, last, 2.5)
    waves = [
        h / (1 + ((k[:last] - centre) / 1.3) ** 2) ** 1.5 for h in (40, 400) for centre in centres
    ]
    sizes = np.array([len(splines), len(fast), len(waves)])
    prior = np.repeat(np.array(priors) / np.maximum(sizes, 1), sizes)
    variance = np.repeat(noise[:, None], prior.size, axis=1)
    variance[..., :last] += splines + fast + waves
    determinant = np.log(variance[..., :last]).sum(axis=-1)
    determinant += np.log(noise[:, last:]).sum(axis=1, keepdims=True)
    return np.reciprocal(variance, out=variance), np.log(prior) - determinant / 2


def _log_mean_exp(values: Floats) -> Floats:
    top = values.max(axis=-1, keepdims=True)
    # The floor keeps exp away from denormal numbers, which are slow.
    return np.log(np.exp(np.maximum(values - top, -50)).mean(axis=-1)) + top[..., 0]
