"""Kernel-weighted polynomial fits in linear time, for kernels that are polynomials themselves."""

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.sliding_moments import sliding_moments


class Windows:
    """Ascending windows on sorted x. In each, v = (x − middle) / half_width runs from −1 to 1.

    ``kernel`` holds the coefficients of K(v) from the lowest power up, in one row for all the
    windows or a row for each.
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
