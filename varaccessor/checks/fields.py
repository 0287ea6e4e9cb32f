"""A field whose differences are not its noise: it has edges, or it was smoothed or regridded."""

import math
from collections.abc import Callable

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.report import Report, verdict
from varaccessor.engine.task import Batch
from varaccessor.stats.spatial.stencil import NeighbourPairs
from varaccessor.stats.tuning import spatial as tuning

_EDGES = Finding("edges", "Edges, texture or spikes clearly inflate the estimate.")
_THINNING = 4


def check_edges(
    kurtosis: Floats, variance: Callable[[bool], Floats], report: Report, advice: Advice
) -> None:
    """``variance(True)`` is the robust estimate, which costs more and is seldom needed."""
    inflated = kurtosis > tuning.EDGE_KURTOSIS
    if inflated.any():
        inflated &= variance(False) > tuning.INFLATED * variance(True)
    report.diagnose(_EDGES, verdict(inflated)[None], advice)


def check_smoothing(batch: Batch, members: list[Floats], pairs: list[list[NeighbourPairs]]) -> None:
    """``members`` holds each one's residuals, and ``pairs`` its pairs in each direction."""
    assert batch.design.sites is not None
    directions = max(map(len, pairs))
    totals = np.zeros((directions, 3, batch.y.shape[1]))
    for residuals, own in zip(members, pairs, strict=True):
        for total, direction in zip(totals, own, strict=False):
            total += _excess(residuals, direction)
    excess, energy, variance = totals.swapaxes(0, 1)
    z = np.where(excess > tuning.SMOOTHED * energy, excess / np.sqrt(variance), 0.0).max(axis=0)
    pvalue = [min(directions * math.erfc(one / math.sqrt(2)) / 2, 1.0) for one in z]
    finding = Finding(
        "smoothed_field",
        "Neighbouring values are clearly more alike than independent noise allows. If the field "
        "was smoothed or regridded, the estimate is far too low; if its own detail is that fine, "
        "too high. Use the data from before that step, or points farther apart: on a grid, "
        f".thin({dict.fromkeys(batch.design.sites.names, _THINNING)}).",
    )
    batch.report.diagnose(finding, np.array([pvalue]))


def _excess(residuals: Floats, pairs: NeighbourPairs) -> Floats:
    """How much more the pairs' sums vary than their differences, their total, and its variance.

    Scaled for independent noise, the two vary alike whatever the noise's local size. So any weight
    that depends only on their total keeps the excess at zero, and edges can be weighted down.
    """
    if not pairs.first.size:
        return np.zeros((3, len(residuals)))
    first, second = residuals.take(pairs.first, axis=1), residuals.take(pairs.second, axis=1)
    together = (first + second) ** 2 / (1 + pairs.correlation)
    apart = (first - second) ** 2 / (1 - pairs.correlation)
    energy = together + apart
    # The median of those that are not zero, for a background may be.
    ordered = np.sort(energy, axis=1)
    middle = np.minimum(((energy == 0).sum(axis=1) + energy.shape[1]) // 2, energy.shape[1] - 1)
    cap = tuning.PAIR_CAP * ordered[np.arange(len(energy)), middle][:, None]
    weight = np.where(energy > 0, np.minimum(cap / energy, 1.0) ** 2 / cap, 0.0)
    excess = weight * (together - apart)
    variance = pairs.overlap * (excess**2).sum(axis=1)
    return np.array([excess.sum(axis=1), (weight * energy).sum(axis=1), variance])
