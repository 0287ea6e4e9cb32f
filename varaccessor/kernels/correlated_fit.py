"""Regression on a banded basis under exponential correlation, and the search for that correlation.

The search solves hundreds of small systems for each series. Through SciPy, the calls would cost
several times the arithmetic.
"""

import math

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import inline, kernel

WIDTH = 5
"""A cubic spline's four weights, and one more since whitening mixes in the row before."""
_MOST_STEPS = 500
_GOLDEN = (3 - 5**0.5) / 2
_RESOLUTION = 2.2e-16**0.5

Problem = tuple[Ints, Floats, Floats, Floats, Ints, int, float]
"""Each row's first column, weights and value; the distinct distances between rows, and which one
leads to each row; the number of columns; and the ridge."""


@kernel
def solve(problem: Problem, correlation: float, coefficients: Floats) -> tuple[float, float]:
    """Give -2 times the log likelihood, and the same for the restricted one.

    ``coefficients`` has ``WIDTH`` spare entries.
    """
    first, weights, y, distances, distance, size, ridge = problem
    starts, white = np.empty(y.size, np.uint64), np.zeros((y.size, WIDTH + 1))
    log_det = _whiten(first, weights, y, correlation**distances, distance, starts, white)
    band, step = np.zeros((size + WIDTH, WIDTH)), np.empty(size + WIDTH)
    for i in range(y.size):
        for j in range(WIDTH):
            for k in range(WIDTH - j):
                band[starts[i] + np.uint64(j), k] += white[i, j] * white[i, j + k]
    rank, log_pivots = _cholesky(band, ridge)
    # One step of iterative refinement takes the ridge's bias out of the solution and its error.
    coefficients[:], error = 0.0, 0.0
    for _ in range(2):
        error, step[:] = 0.0, 0.0
        for i in range(y.size):
            rest = white[i, WIDTH]
            for j in range(WIDTH):
                rest -= white[i, j] * coefficients[starts[i] + np.uint64(j)]
            error += rest * rest
            for j in range(WIDTH):
                step[starts[i] + np.uint64(j)] += white[i, j] * rest
        error = max(error - _substitute(band, step), 1e-16 * error)
        for j in range(step.size):
            coefficients[j] += step[j]
    log_error = np.log(error + 1e-300)
    return y.size * log_error + log_det, (y.size - rank) * log_error + log_det + log_pivots


@inline
def _whiten(
    first: Ints,
    weights: Floats,
    y: Floats,
    carried: Floats,
    distance: Ints,
    starts: np.ndarray,
    white: Floats,
) -> float:
    """Each row becomes (row − ρᵈ·previous row) / √(1 − ρ²ᵈ), where d is their distance.

    A row of ``white`` gets the weights from column ``starts[row]`` on, and then y. Returns the log
    determinant of the rows' correlation matrix.
    """
    log_det, last_share, gain, log_variance = 0.0, 0.0, 1.0, 0.0
    for i in range(first.size):
        # Rows more than a knot apart would widen the band, and are taken as independent.
        back = np.uint64(max(i - 1, 0))
        shift = first[i] - first[back] if i else 2
        share = carried[distance[i]] if shift <= 1 else 0.0
        if share != last_share:
            variance = (1 - share) * (1 + share)
            last_share, gain, log_variance = share, 1 / np.sqrt(variance), np.log(variance)
        log_det += log_variance
        shift = shift if share else 0
        starts[i] = first[i] - shift
        for j in range(weights.shape[1]):
            white[i, np.uint64(j + shift)] += gain * weights[i, j]
            white[i, j] -= gain * share * weights[back, j]
        white[i, WIDTH] = gain * (y[i] - share * y[back])
    return log_det


@inline
def _cholesky(band: Floats, ridge: float) -> tuple[int, float]:
    """In place. Gives the rank, and the log determinant over the pivots that count in it."""
    diagonal, rank, log_pivots = band[:, 0].copy(), 0, 0.0
    for j in range(len(band)):
        pivot = max(band[j, 0], 0.0) + ridge * diagonal[j] if diagonal[j] > 0 else 1.0
        if 0 < 1e3 * ridge * diagonal[j] < pivot:
            rank, log_pivots = rank + 1, log_pivots + np.log(pivot)
        band[j, 0] = np.sqrt(pivot)
        for k in range(1, WIDTH):
            band[j, k] /= band[j, 0]
        for k in range(1, min(WIDTH, len(band) - j)):
            for m in range(k, WIDTH):
                band[j + k, m - k] -= band[j, k] * band[j, m]
    return rank, log_pivots


@inline
def _substitute(factor: Floats, vector: Floats) -> float:
    """Solve in place, and give the sum of squares that the solution explains."""
    size, explained = len(factor), 0.0
    for j in range(size):
        vector[j] /= factor[j, 0]
        explained += vector[j] * vector[j]
        for k in range(1, min(WIDTH, size - j)):
            vector[j + k] -= factor[j, k] * vector[j]
    for j in range(size - 1, -1, -1):
        for k in range(1, min(WIDTH, size - j)):
            vector[j] -= factor[j, k] * vector[j + k]
        vector[j] /= factor[j, 0]
    return explained


@kernel
def _loss(problem: Problem, reach: float, restricted: bool) -> float:
    correlation = -np.expm1(-reach)
    plain, reml = solve(problem, correlation, np.empty(problem[5] + WIDTH))
    # The restricted likelihood levels off towards a random walk, whose variance is infinite.
    # This penalty, which vanishes for independent noise, keeps the estimate away from it.
    return reml - np.log1p(-(correlation**2)) if restricted else plain


@kernel
def likeliest(
    problem: Problem, farthest: float, tolerance: float, restricted: bool
) -> tuple[float, float]:
    """The lag-one correlation and its loss, by Brent's search of -log(1 - ρ) up to ``farthest``."""
    low, high, step, earlier_step = 0.0, farthest, 0.0, 0.0
    best = second = third = _GOLDEN * farthest
    least = at_second = at_third = _loss(problem, best, restricted)
    for _ in range(_MOST_STEPS):
        middle, shortest = (low + high) / 2, _RESOLUTION * best + tolerance / 3
        if not abs(best - middle) > 2 * shortest - (high - low) / 2:
            break
        # To the vertex of the parabola through the three best points, if the steps are shrinking.
        one, other = (best - second) * (least - at_third), (best - third) * (least - at_second)
        vertex = ((best - third) * other - (best - second) * one) / (2 * (one - other))
        is_shrinking = shortest < abs(earlier_step) and abs(vertex) < abs(earlier_step) / 2
        if is_shrinking and low < best + vertex < high:
            is_at_edge = min(best + vertex - low, high - best - vertex) < 2 * shortest
            earlier_step, step = (
                step,
                math.copysign(shortest, middle - best) if is_at_edge else vertex,
            )
        else:
            earlier_step = (low if best >= middle else high) - best
            step = _GOLDEN * earlier_step
        trial = best + math.copysign(max(abs(step), shortest), step)
        loss = _loss(problem, trial, restricted)
        if loss <= least:
            low, high = (best, high) if trial >= best else (low, best)
            third, at_third, second, at_second = second, at_second, best, least
            best, least = trial, loss
            continue
        low, high = (trial, high) if trial < best else (low, trial)
        if loss <= at_second or second == best:
            third, at_third, second, at_second = second, at_second, trial, loss
        elif loss <= at_third or (third == best) | (third == second):
            third, at_third = trial, loss
    independent = _loss(problem, 0.0, restricted) if best < 4 * tolerance else np.inf
    if independent <= least:
        return 0.0, independent
    return -np.expm1(-best), least
