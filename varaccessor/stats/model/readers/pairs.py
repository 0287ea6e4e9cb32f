"""Several series' noise side by side: what each fit gives, their covariance and their ratio."""

import numpy as np
from scipy.special import fdtr, fdtri, ndtr, ndtri, stdtr, stdtrit

from varaccessor._typing import Floats
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.joint import run_jointly
from varaccessor.engine.report import Report
from varaccessor.engine.task import Field, Results, Task
from varaccessor.stats.model.noise import NoiseKind
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.model.state import State
from varaccessor.stats.serial import covariance
from varaccessor.stats.tuning import comparisons as tuning

RESIDUAL = Field("residual", "residual in standard deviations of the noise")
SHOCK = Field("shock", "uncorrelated error")
SUMMARY = (
    Field("sd", "standard deviation of the noise"),
    Field("sampling", "variance of the log variance under one model"),
    Field("disputed", "variance of the log variance among the models"),
    Field("memory", "rows for each independent square"),
    Field("noutliers", "outliers left out"),
)
_TILE_VALUES = 500_000
_MOST_LAGS = 12
# The slow parts are moving sums over this share of the rows.
_SLOW = 0.1
# The least 1 + 2 Σ autocorrelations of a² - b², which few rows can underestimate.
_LEAST_INFLATION = 0.3
# For normal noise: the kurtosis of a square, and that of the difference of two.
_OF_ONE, _OF_TWO = 15.0, 9.0


def one_side(state: State) -> dict[str, Floats]:
    posterior, residuals = state.posterior, state.mean.residuals
    sd = np.sqrt(posterior.estimate)
    scaled = residuals.plain * state.by_series.repeat((state.unit > 0) / sd)
    return {
        "residual": state.on_rows(scaled, np.nan),
        "shock": state.on_rows(residuals.studentized, np.nan),
        "sd": sd * state.unit,
        "sampling": state.defined * (posterior.log_variance - posterior.disputed),
        "disputed": posterior.disputed,
        "memory": np.median(posterior.square_inflation, axis=1),
        "noutliers": state.noutliers,
    }


def matrices(
    name: str, size: int, design: Design, each: dict[str, Floats], report: Report
) -> Results:
    """The correlation on the rows that all have; for a covariance, times each series' own sd."""
    task = Task(covariance.of_residuals, (RESIDUAL,), index=("", tuple(range(size))))
    cube = Cube.of(each["residual"].T, 1, None)
    (corr,) = run_jointly(task, design, cube, report, threaded=False, progress=False).values()
    if name == "corr":
        return {name: corr}
    sd = each["sd"]
    partner = np.moveaxis(sd.reshape(len(sd), -1, size), 2, 0).repeat(size, axis=2)
    is_quiet = ((sd == 0) | (partner == 0)) & ~np.isnan(sd + partner)
    return {name: np.where(is_quiet, 0.0, corr * sd * partner)}


def ratio(
    level: float, noise: NoiseKind, size: int, design: Design, each: dict[str, Floats], _: Report
) -> Results:
    """Of two series' noise variances: an F ratio, narrowed for the noise that they share."""
    sd, sampling, disputed, memory, dropped = (
        np.array([each[field.name][:, side::size] for side in (0, 1)]) for field in SUMMARY
    )
    fast, slow, tail_dof = np.empty((3, *sd.shape[1:]))
    step = max(_TILE_VALUES // max(design.x.size, 1), 1)
    for first in range(0, sd.shape[2] if sd.size else 0, step):
        pairs, cells = np.s_[..., first : first + step], slice(size * first, size * (first + step))
        residuals, shocks = (each[name][:, cells] for name in ("residual", "shock"))
        fast[pairs], slow[pairs] = _coupling(design, residuals, memory[pairs].max(axis=0))
        tail_dof[pairs] = _tail_dof(design, shocks)

    disputed = tuning.DISPUTED_SHARE * disputed
    shared = (fast + noise.slow_share * (slow - fast)) * np.sqrt(sampling.prod(axis=0))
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


def _coupling(design: Design, residuals: Floats, memory: Floats) -> Floats:
    """By series and pair: the correlation of the two mean squares, and that of their slow parts.

    a² - b² is (a - b)(a + b), so its autocorrelation is the product of those of the two factors.
    """
    present = ~np.isnan(residuals)
    pairs, rows = np.nonzero((present[:, ::2] & present[:, 1::2]).T)
    owners = pairs * design.n_series + Segments(design.starts).owners[rows]
    by_pair = Segments(np.searchsorted(owners, np.arange(memory.size + 1)))
    numbers, first, sizes = np.arange(rows.size), by_pair.first[owners], by_pair.sizes
    both = np.column_stack([residuals[rows, 2 * pairs + k] for k in (0, 1)])
    both /= np.sqrt(by_pair.mean(both * both))[owners]
    # Squares correlate as ρ² for normal noise. Their own correlation holds for any, but is erratic.
    at_once = (_correlation(both, by_pair) ** 2 + _correlation(both * both - 1, by_pair)) / 2

    factors = np.column_stack([both, both @ [[1, 1], [-1, 1]]])
    norms, reach = by_pair.sum(factors**2), np.ceil(2 * np.nan_to_num(memory.T.ravel() - 1))
    stride = np.ceil(reach / _MOST_LAGS).clip(1).astype(np.int64)
    of_difference, of_square = np.ones((2, memory.size))
    for count in range(1, int(min(reach.max(), _MOST_LAGS)) + 1):
        earlier = numbers - count * stride[owners]
        products = factors * factors[earlier.clip(0)] * (earlier >= first)[:, None]
        a, b, difference, total = np.nan_to_num(by_pair.sum(products) / norms).T
        weight = 2 * stride * (count * stride <= reach)
        of_difference += weight * difference * total
        of_square += weight * ((a + b) / 2) ** 2
    fast = 1 - (1 - at_once) * np.maximum(of_difference, _LEAST_INFLATION) / of_square

    totals = np.vstack([np.zeros(2), np.cumsum(np.nan_to_num(both), axis=0)])
    half = (_SLOW * sizes / 2).astype(np.int64)[owners]
    ends = np.minimum(numbers + half + 1, by_pair.stop[owners]), np.maximum(numbers - half, first)
    slow = _correlation(totals[ends[0]] - totals[ends[1]], by_pair) ** 2

    counts = design.total(present.astype(np.int64))
    found = (np.array([fast, slow]) * sizes * (sizes > 2)).reshape(2, *memory.T.shape)
    return np.nan_to_num(found.swapaxes(1, 2) / np.sqrt(counts[:, ::2] * counts[:, 1::2]))


def _correlation(both: Floats, by_pair: Segments) -> Floats:
    return by_pair.sum(both.prod(axis=1)) / np.sqrt(by_pair.sum(both * both).prod(axis=1))


def _tail_dof(design: Design, shocks: Floats) -> Floats:
    """Satterthwaite's, for the doubt that heavy tails add about the ratio's own variance."""
    present, series = np.nan_to_num(shocks) != 0, Segments(design.starts).owners
    squares = np.where(present, shocks**2, 0.0)
    weights = present / design.total(1.0 * present)[series]
    influence = squares / design.total(squares)[series] - weights
    influence, weights = (influence[:, ::2] - influence[:, 1::2]) ** 2, weights**2
    usual = weights[:, ::2] + weights[:, 1::2]
    kurtosis = np.where(present[:, ::2] & present[:, 1::2], _OF_TWO, _OF_ONE)
    excess = design.total(influence**2) / design.total(influence) ** 2
    excess -= design.total(kurtosis * usual**2) / design.total(usual) ** 2
    return 2 / np.fmax(excess, 1e-7)
