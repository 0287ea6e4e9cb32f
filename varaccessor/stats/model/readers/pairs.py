"""Two series' noise side by side: what each fit gives, and the ratio or covariance made of it."""

from __future__ import annotations

import numpy as np
from scipy.special import fdtr, fdtri

from varaccessor._typing import Floats
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.joint import run_jointly
from varaccessor.engine.report import Report
from varaccessor.engine.task import Field, Results, Task
from varaccessor.stats.model import ragged
from varaccessor.stats.model.state import State
from varaccessor.stats.serial import covariance

RESIDUAL = Field("residual", "residual in standard deviations of the noise")
SUMMARY = (
    Field("sd", "standard deviation of the noise"),
    Field("sampling", "variance of the log variance under one model"),
    Field("disputed", "variance of the log variance among the models"),
    Field("memory", "rows for each independent square"),
    Field("noutliers", "outliers left out"),
)
_TILE_VALUES = 500_000
WINDOW = 2.0
SHARED_DISPUTE = 1.0


def one_side(state: State) -> dict[str, Floats]:
    posterior, starts, mean = state.posterior, state.design.starts, state.mean
    sd, disputed = np.sqrt(posterior.estimate), np.log(posterior.mean_square).var(axis=1)
    residuals = mean.residuals.plain * ragged.each((state.unit > 0) / sd, starts)
    memory = np.ones(sd.size)
    if state.model.is_correlated:
        memory = np.median(mean.system.inflation(mean.models)[1], axis=1)
    return {
        "residual": state.on_rows(residuals, np.nan),
        "sd": sd * state.unit,
        "sampling": state.defined * (posterior.log_variance - disputed),
        "disputed": disputed,
        "memory": memory,
        "noutliers": ragged.sums(state.dropped, state.whole.design.starts),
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


def ratio(level: float, size: int, design: Design, each: dict[str, Floats], _: Report) -> Results:
    """An F ratio, narrowed for the pairing as Pitman's and Morgan's is."""
    sd, sampling, disputed, memory, dropped = (
        np.array([each[field.name][:, side::size] for side in (0, 1)]) for field in SUMMARY
    )
    residuals, width = each["residual"], size * max(_TILE_VALUES // max(design.x.size, 1), 1)
    alike = np.zeros(sd.shape[1:])
    for first in range(0, residuals.shape[1], width):
        tile, pairs = residuals[:, first:][:, :width], slice(first // size, (first + width) // size)
        alike[:, pairs] = _likeness(design, tile, memory[..., pairs].max(axis=0))
    variances = sampling + disputed
    shared = np.sqrt(sampling.prod(axis=0)) + SHARED_DISPUTE * np.sqrt(disputed.prod(axis=0))
    narrowing = np.sqrt(np.maximum(1 - 2 * alike * shared / variances.sum(axis=0), 1e-12))
    dof, log_ratio = 2 / variances, 2 * np.log(sd[0] / sd[1])

    def limit(probability: float) -> Floats:
        return np.exp(log_ratio - _scaled(np.log(fdtri(*dof, probability)), narrowing))

    unpaired = np.exp(_scaled(log_ratio, 1 / narrowing))
    found = {
        "ratio": (sd[0] / sd[1]) ** 2,
        "lower": limit((1 + level) / 2),
        "upper": limit((1 - level) / 2),
        "pvalue": np.minimum(
            2 * np.minimum(fdtr(*dof, unpaired), fdtr(*dof[::-1], 1 / unpaired)), 1
        ),
        "noutliers": dropped.sum(axis=0),
    }
    shape = size, *each["sd"].shape
    return {name: np.broadcast_to(one.repeat(size, axis=1), shape) for name, one in found.items()}


def _scaled(log_ratio: Floats, factor: Floats) -> Floats:
    """On the scale on which a ratio of paired variances is a t variate."""
    return 2 * np.arcsinh(factor * np.sinh(log_ratio / 2))


def _likeness(design: Design, residuals: Floats, memory: Floats) -> Floats:
    """By series and pair: the correlation of the two mean squares.

    Squares are summed over as many rows as they are correlated, and only shared rows can agree.
    """
    present = ~np.isnan(residuals)
    pairs, rows = np.nonzero((present[:, ::2] & present[:, 1::2]).T)
    owners = pairs * design.n_series + ragged.owners(design.starts)[rows]
    bounds = np.searchsorted(owners, np.arange(memory.size + 1))
    squares = np.column_stack([residuals[rows, 2 * pairs + side] ** 2 for side in (0, 1)])
    squares -= ragged.means(squares, bounds)[owners]
    totals = np.vstack([np.zeros(2), np.cumsum(squares, axis=0)])
    window = np.rint(1 + WINDOW * (memory.T.ravel()[owners] - 1)).astype(np.int64)
    sums = totals[1:] - totals[np.maximum(np.arange(1, rows.size + 1) - window, bounds[owners])]
    products, norms = ragged.sums(sums.prod(axis=1), bounds), ragged.sums(sums * sums, bounds)
    overlap = products / np.sqrt(norms.prod(axis=1)) * np.diff(bounds) * (np.diff(bounds) > 2)
    counts = design.total(present.astype(np.int64))
    return np.nan_to_num(
        overlap.reshape(memory.T.shape).T / np.sqrt(counts[:, ::2] * counts[:, 1::2])
    )
