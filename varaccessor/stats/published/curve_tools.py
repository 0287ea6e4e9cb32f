"""What the spline, kernel and Fourier curves have in common: units, bridges and local fits."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varaccessor._typing import Floats, Ints
from varaccessor.engine.task import Batch
from varaccessor.kernels.sliding_moments import sliding_moments

_BLOCK = 4096


def rescaled(batch: Batch) -> tuple[Floats, Floats]:
    """(y − its member's level) / unit, and the unit: a power of 2 that keeps y⁸ finite."""
    design = batch.design
    # The level is a median of three rows: subtracting a spike would round the others away.
    samples = [batch.y[design.runs[:-1] + design.run_sizes * sixths // 6] for sixths in (1, 3, 5)]
    y = batch.y - design.to_rows(np.median(samples, axis=0))
    unit = np.ldexp(1.0, np.frexp(np.abs(y).max(axis=0))[1])
    return y / unit, unit


def rounding(batch: Batch, unit: Floats) -> Floats:
    """For each value, the size in ``unit`` below which a residual is only rounding."""
    return 4 * np.finfo(float).eps * np.abs(batch.y) / unit


def alike(choices: np.ndarray) -> Iterator[tuple[Any, Ints]]:
    """Each distinct choice, and the columns that made it."""
    for choice in np.unique(choices):
        yield choice.item(), np.flatnonzero(choices == choice)


class Bridge:
    """Straight lines across stretches without data, where a local fit would be unstable.

    The data cover ``starts[k]`` to ``ends[k]``, and beyond them all the curve stays level.
    The curve itself is then needed only at ``points``, which ascend.
    """

    def __init__(self, starts: Floats, ends: Floats, at: Floats) -> None:
        at = np.clip(at, starts[0], ends[-1])
        stretch = np.searchsorted(starts, at, "right") - 1
        left = np.minimum(at, ends[stretch])
        right = np.where(left < at, starts[np.minimum(stretch + 1, starts.size - 1)], at)
        self.points, place = np.unique(np.concatenate([left, right]), return_inverse=True)
        self.left, self.right = place[: at.size], place[at.size :]
        self.share = (at - left) / np.where(right > left, right - left, 1.0)

    def __call__(self, values: Floats) -> Floats:
        """From a row for each of ``points`` to a row for each point that was asked for."""
        left = values[self.left]
        return left + self.share[:, None] * (values[self.right] - left)


def stretches(x: Floats, widest: float) -> tuple[Ints, Ints]:
    """The first and last rows of each part of sorted x that has no gap wider than ``widest``."""
    breaks = np.flatnonzero(np.diff(x) > widest * (1 + 1e-9))
    return np.append(0, breaks + 1), np.append(breaks, x.size - 1)


def bridge_gaps(x: Floats, widest: float, at: Floats) -> Bridge:
    first, last = stretches(x, widest)
    return Bridge(x[first], x[last], at)


def running_rank(
    values: Floats, rank: int, width: int, ends: Literal["reflect", "symmetric"]
) -> Floats:
    """The value of this rank in an odd window about each. ``ends`` is a mode of ``np.pad``.

    SciPy's ``rank_filter`` and ``median_filter`` are avoided. In one dimension, 1.15.0 to 1.15.2
    write outside their memory, and later ones are wrong for a series shorter than the window.
    """
    windows = sliding_window_view(np.pad(values, width // 2, ends), width)
    ranked = np.empty_like(values)
    for first in range(0, values.size, _BLOCK):
        ranked[first : first + _BLOCK] = np.sort(windows[first : first + _BLOCK])[:, rank]
    return ranked


class Windows:
    """Weighted polynomial fits in linear time, for a kernel that is a polynomial itself.

    The windows ascend on sorted x, and in each v = (x − middle) / half_width runs from −1 to 1.
    ``kernel`` holds K(v)'s coefficients from the lowest power up, in one row or in one for each.
    """

    def __init__(self, x: Floats, middle: Floats, half_width: Floats, kernel: Floats) -> None:
        self.x, self.middle, self.half_width, self.kernel = x, middle, half_width, kernel
        reach = (1 - 1e-9) * half_width  # a point on the edge is outside, however x is rounded
        self.low = np.maximum.accumulate(np.searchsorted(x, middle - reach, "left"))
        self.high = np.maximum.accumulate(np.searchsorted(x, middle + reach, "right"))

    def sums(self, values: Floats, count: int) -> Floats:
        """Σ K(v)·values·vᵏ in each window, for k below ``count``."""
        moments = self._moments(values, count + self.kernel.shape[1] - 1)
        sums = np.zeros((len(moments), count))
        for power, coefficient in enumerate(self.kernel.T):
            sums += coefficient[:, None] * moments[:, power : power + count]
        return sums

    def fit(
        self, counts: Floats, totals: Floats, target: Floats, degree: int
    ) -> tuple[Floats, Floats, Floats]:
        """The local polynomial at v = ``target``, the local mean, and a weight, in each window.

        Each x has ``counts`` values, whose sums are the columns of ``totals``. The weight is that
        of a value at the target itself, if K is 1 there. A window of few x lowers its degree.
        """
        sums, terms = self.sums(counts, 2 * degree + 1), self.kernel.shape[1]
        weights = _fit_weights(sums, target, np.minimum(degree, (self.high - self.low) // 2))
        # The equivalent kernel is the product of two polynomials in v.
        equivalent, mean_kernel = np.zeros((target.size, degree + terms)), self.kernel / sums[:, :1]
        for power, coefficient in enumerate(self.kernel.T):
            equivalent[:, power : power + degree + 1] += coefficient[:, None] * weights
        fits, means = np.empty((2, target.size, totals.shape[1]))
        for column, values in enumerate(totals.T):
            moments = self._moments(values, degree + terms)
            fits[:, column] = np.einsum("tk,tk->t", equivalent, moments)
            means[:, column] = np.einsum("tk,tk->t", mean_kernel, moments[:, :terms])
        own = np.einsum("tk,tk->t", weights, np.vander(target, degree + 1, increasing=True))
        return fits, np.maximum(means, 0.0), own

    def _moments(self, values: Floats, count: int) -> Floats:
        """Σ values·vᵏ in each window, for k below ``count``."""
        moments, values = np.empty((self.low.size, count)), np.ascontiguousarray(values)
        if moments.size:
            sliding_moments(
                self.x, values, self.low, self.high, self.middle, self.half_width, moments
            )
        return moments


def _fit_weights(sums: Floats, target: Floats, degrees: Ints) -> Floats:
    """The w for which the fit at v = ``target`` is Σₖ wₖ·Σ K(v)·values·vᵏ.

    ``sums`` holds Σ K(v)·vᵏ. Each window has its own degree. Gram–Schmidt builds the polynomials
    that are orthogonal under K, and stops early at one whose norm on the points vanishes.
    """
    terms = (sums.shape[1] + 1) // 2
    sums = np.ascontiguousarray(sums.T)
    weights = np.zeros((terms, target.size))
    powers = target ** np.arange(terms)[:, None]
    usable = np.ones(target.size, bool)
    earlier: list[tuple[Floats, Floats]] = []
    for degree in range(terms):
        products = sums[degree : degree + terms]
        polynomial = np.zeros_like(weights)
        polynomial[degree] = 1.0
        for lower, inverse_norm in earlier:
            polynomial -= lower * ((lower * products).sum(axis=0) * inverse_norm)
        norm = (polynomial * products).sum(axis=0)
        usable &= (degree <= degrees) & (norm > 1e-8 * sums[0])
        earlier.append((polynomial, np.where(usable, 1 / norm, 0.0)))
        weights += polynomial * ((polynomial * powers).sum(axis=0) * earlier[-1][1])
    return weights.T
