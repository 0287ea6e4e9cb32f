"""The Kalman filter of trend plus noise, and the restricted likelihood that it gives.

The state is the trend's level and slope, and two numbers for the noise. The slope is a random walk
whose variance a step is the ``roughness``, which makes the trend a cubic smoothing spline. At a lag
τ the noise's correlation is exp(-decay τ) (share cosh(√bend τ) + skew sinh(√bend τ) / √bend), and
white noise makes up the rest of its variance of 1. The filter carries the state's covariance less
that of the stationary noise, as celerite does, so the noise's own shocks are never needed.

Level and slope start out unknown. Two rows of each run, its *anchors*, fix them exactly and add
nothing to the likelihood (Koopman 1997).

``LANES`` models step together. All their numbers lie in one array at fixed offsets, so that the
compiler can see that they do not overlap, and vectorises every loop. A short loop takes its length
from an array instead, or it would be unrolled and not vectorised.
"""

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import lean_kernel, step

LANES = 32

DECAY, BEND, SHARE, SKEW, ROUGHNESS = range(0, 5 * LANES, LANES)
# The noise's transition is [[COS, SIN], [BEND SIN, COS]].
COS, SIN = range(5 * LANES, 7 * LANES, LANES)
M00, M01, M11, M02, M03, M12, M13, M22, M23, M33 = range(7 * LANES, 17 * LANES, LANES)
# The gains, and 1 over the variance of the one-step error.
K0, K1, K2, K3, PRECISION = range(17 * LANES, 22 * LANES, LANES)
# The gap that the transition is for, and the distance from the first anchor.
GAP, ELAPSED = 22 * LANES, 22 * LANES + 1
SIZE = 23 * LANES

# A column's state, and its last few one-step errors, alone and over their variance.
_BUFFERED = 8
_A0, _A1, _A2, _A3, _LATEST, _ERRORS = range(0, 6 * LANES, LANES)
_SCALED = _ERRORS + _BUFFERED * LANES
COLUMN_SIZE = _SCALED + _BUFFERED * LANES
_PRODUCT = SIZE
SCRATCH = SIZE + LANES

# In steps. The trend is all but independent across it, and a longer gap would only cost digits.
LONGEST_GAP = 1e5


@step
def start(s: Floats, models: Floats, roughness: float) -> None:
    """The filter at the beginning of a run, whose trend is rougher by the given factor."""
    for i in range(SIZE):
        s[i] = models[i] if i < COS else 0.0
    for k in range(LANES):
        s[ROUGHNESS + k] *= roughness
    s[GAP] = -1.0


@step
def set_transition(s: Floats, gap: float) -> None:
    """By Taylor's series and squaring, which vectorise where exp and cos would not."""
    if abs(gap - s[GAP]) <= 1e-9 * gap:
        return
    s[GAP], squarings = gap, 0
    while gap > 1 / 128:
        gap, squarings = gap / 2, squarings + 1
    for k in range(LANES):
        s[COS + k], s[SIN + k] = 1.0, 0.0
    for order in range(8, 0, -1):
        part = gap / order
        for k in range(LANES):
            cos, sin, decay = s[COS + k], s[SIN + k], s[DECAY + k]
            s[COS + k] = 1.0 + part * (s[BEND + k] * sin - decay * cos)
            s[SIN + k] = part * (cos - decay * sin)
    for _ in range(squarings):
        for k in range(LANES):
            cos, sin = s[COS + k], s[SIN + k]
            s[COS + k], s[SIN + k] = cos * cos + s[BEND + k] * sin * sin, 2.0 * cos * sin


@step
def advance(s: Floats, gap: float, is_started: bool) -> float:
    """The covariance one gap further on. Returns the trend's gap, at most LONGEST_GAP."""
    set_transition(s, gap)
    h = min(gap, LONGEST_GAP) if s[ROUGHNESS] > 0 else gap
    if not is_started:
        return 0.0
    s[ELAPSED] += h
    for k in range(LANES):
        cos, sin, drift = s[COS + k], s[SIN + k], s[ROUGHNESS + k] * h
        turn, m01, m11 = s[BEND + k] * sin, s[M01 + k], s[M11 + k]
        s[M00 + k] += h * (2.0 * m01 + h * (m11 + drift * (1 / 3)))
        s[M01 + k], s[M11 + k] = m01 + h * (m11 + drift * 0.5), m11 + drift
        m12, m13 = s[M12 + k], s[M13 + k]
        m02, m03 = s[M02 + k] + h * m12, s[M03 + k] + h * m13
        s[M02 + k], s[M03 + k] = cos * m02 + sin * m03, turn * m02 + cos * m03
        s[M12 + k], s[M13 + k] = cos * m12 + sin * m13, turn * m12 + cos * m13
        m22, m23, m33 = s[M22 + k], s[M23 + k], s[M33 + k]
        left, right = cos * m22 + sin * m23, cos * m23 + sin * m33
        s[M22 + k], s[M23 + k] = cos * left + sin * right, turn * left + cos * right
        s[M33 + k] = turn * (turn * m22 + 2.0 * cos * m23) + cos * cos * m33
    return h


@step
def observe(s: Floats, w: float) -> None:
    """The gains, and the covariance given a row whose noise has a standard deviation of 1 / w."""
    for k in range(LANES):
        m00, m01, m02, m03 = s[M00 + k], s[M01 + k], s[M02 + k], s[M03 + k]
        m12, m22 = s[M12 + k], s[M22 + k]
        p22, p23 = m22 + s[SHARE + k], s[M23 + k] + s[SKEW + k]
        g0, g1, g2, g3 = w * m00 + m02, w * m01 + m12, w * m02 + p22, w * m03 + p23
        rest = w * m02 + m22 + 1.0
        precision = 1.0 / (w * g0 + rest)
        k1, k2, k3 = g1 * precision, g2 * precision, g3 * precision
        s[K0 + k], s[K1 + k], s[K2 + k], s[K3 + k] = g0 * precision, k1, k2, k3
        s[PRECISION + k] = precision
        # The level's variance is huge after a long gap, and in this form it never cancels.
        s[M00 + k] = (m00 * (m22 + 1.0) - m02 * m02) * precision
        s[M01 + k] = (m01 * rest - g0 * m12) * precision
        s[M02 + k] = (m02 * rest - g0 * p22) * precision
        s[M03 + k] = (m03 * rest - g0 * p23) * precision
        s[M11 + k] -= g1 * k1
        s[M12 + k], s[M22 + k] = m12 - g1 * k2, m22 - g2 * k2
        s[M13 + k] -= g1 * k3
        s[M23 + k] -= g2 * k3
        s[M33 + k] -= g3 * k3


@step
def anchor(s: Floats, w: float) -> None:
    """The same for a row that alone fixes the level and, unless it is the first, the slope."""
    k0 = 1.0 / w
    k1 = k0 / s[ELAPSED] if s[ELAPSED] > 0 else 0.0
    for k in range(LANES):
        m02, m12, m22 = s[M02 + k], s[M12 + k], s[M22 + k]
        p22, p23 = m22 + s[SHARE + k], s[M23 + k] + s[SKEW + k]
        g1, rest = w * s[M01 + k] + m12, w * m02 + m22 + 1.0
        s[M11 + k] += k1 * (k1 * (w * (w * s[M00 + k] + m02) + rest) - 2.0 * g1)
        s[M12 + k] -= k1 * (w * m02 + p22)
        s[M13 + k] -= k1 * (w * s[M03 + k] + p23)
        s[M00 + k], s[M01 + k] = k0 * k0 * (m22 + 1.0), k0 * (k1 * rest - m12)
        s[M02 + k], s[M03 + k] = -k0 * p22, -k0 * p23
        s[K0 + k], s[K1 + k], s[K2 + k], s[K3 + k], s[PRECISION + k] = k0, k1, 0.0, 0.0, 0.0


@lean_kernel
def likelihood(
    x: Floats,
    weights: Floats,
    values: Floats,
    runs: Ints,
    anchors: Ints,
    scales: Floats,
    jobs: Ints,
    models: Floats,
    floors: Floats,
    totals: Floats,
    coefficients: Floats,
    covariance: Floats,
    s: Floats,
    states: Floats,
    gram: Floats,
) -> None:
    """Generalised least squares of the first column of ``values`` on the others, in each lane.

    A job is a first run and a stop. ``scales`` has each run's step and its factor of roughness. A
    column whose sum of squares falls to its floor is left out. ``totals`` gets the residual sum of
    squares and the log determinant; ``coefficients`` the estimates and their variances over σ²; and
    ``covariance`` the first lane's whole matrix. The last three arrays are for working in.
    """
    width = values.shape[1]
    for job in range(len(jobs)):
        for j in range(width):
            for other in range(j + 1):
                for k in range(LANES):
                    gram[j, other, k] = 0.0
        for k in range(LANES):
            s[_PRODUCT + k] = 1.0
        log_det, waiting = totals[job, 1], int(np.int64(0))  # a literal would compile steps twice
        for run in range(jobs[job, 0], jobs[job, 1]):
            start(s, models[job], scales[run, 1])
            for j in range(width):
                for i in range(_ERRORS):
                    states[j, i] = 0.0
            for i in range(runs[run], runs[run + 1]):
                is_first = i == runs[run]
                h = advance(
                    s, 1.0 if is_first else (x[i] - x[i - 1]) / scales[run, 0], not is_first
                )
                w = weights[i] if weights.size else 1.0
                if i == anchors[run, 0] or i == anchors[run, 1]:
                    anchor(s, w)
                else:
                    observe(s, w)
                    for k in range(LANES):
                        s[_PRODUCT + k] *= s[PRECISION + k]
                for j in range(width):
                    _filter(s, states[j], values[i, j], w, h, waiting, log_det.size)
                waiting += 1
                is_last = i + 1 == runs[jobs[job, 1]]
                if waiting == _BUFFERED or is_last:
                    _add_products(states, waiting, gram)
                    waiting = 0
                    # A logarithm costs more than a step, so take one only to forestall an overflow.
                    for k in range(LANES):
                        if is_last or not 1e-80 < s[_PRODUCT + k] < 1e80:
                            log_det[k] -= np.log(s[_PRODUCT + k])
                            s[_PRODUCT + k] = 1.0
        _sweep(gram, floors[job], log_det, states, s)
        for k in range(LANES):
            totals[job, 0, k] = gram[0, 0, k]
        for j in range(1, width):
            for k in range(LANES):
                coefficients[job, 0, j - 1, k] = gram[j, 0, k]
                coefficients[job, 1, j - 1, k] = -gram[j, j, k]
            for other in range(1, width if covariance.size else 0):
                covariance[job, j - 1, other - 1] = -gram[max(j, other), min(j, other), 0]


@step
def _filter(
    s: Floats, state: Floats, value: float, w: float, h: float, waiting: int, lanes: int
) -> None:
    """One row of one column."""
    buffer = state[_ERRORS + waiting * LANES :]
    for k in range(LANES):
        cos, sin, a2, a3 = s[COS + k], s[SIN + k], state[_A2 + k], state[_A3 + k]
        level, noise = state[_A0 + k] + h * state[_A1 + k], cos * a2 + sin * a3
        error = w * (value - level) - noise
        state[_A0 + k] = level + s[K0 + k] * error
        state[_A1 + k] += s[K1 + k] * error
        state[_A2 + k] = noise + s[K2 + k] * error
        state[_A3 + k] = s[BEND + k] * sin * a2 + cos * a3 + s[K3 + k] * error
        state[_LATEST + k] = error
    for k in range(lanes):
        error = state[_LATEST + k]
        buffer[k], buffer[_SCALED - _ERRORS + k] = error, error * s[PRECISION + k]


@step
def _add_products(states: Floats, rows: int, gram: Floats) -> None:
    """Several rows at a time, so that a large matrix is seldom read."""
    for j in range(len(states)):
        for i in range(rows * LANES, _BUFFERED * LANES):
            states[j, _ERRORS + i] = states[j, _SCALED + i] = 0.0
        for other in range(j + 1):
            for k in range(LANES):
                total = gram[j, other, k]
                for row in range(0, _BUFFERED * LANES, LANES):
                    total += states[j, _ERRORS + row + k] * states[other, _SCALED + row + k]
                gram[j, other, k] = total


@step
def _sweep(gram: Floats, floors: Floats, log_det: Floats, pivots: Floats, inverse: Floats) -> None:
    """Beaton's sweep of all columns but the first, on the lower triangle."""
    width, lanes = len(gram), log_det.size
    for pivot in range(1, width):
        for k in range(LANES):
            is_kept = gram[pivot, pivot, k] > floors[pivot - 1]
            inverse[k] = 1.0 / gram[pivot, pivot, k] if is_kept else 0.0
            log_det[k] += np.log(gram[pivot, pivot, k]) if is_kept else 0.0
        for j in range(width):
            high, low = max(j, pivot), min(j, pivot)
            for k in range(LANES):
                pivots[j, k] = gram[high, low, k]
                gram[high, low, k] = -inverse[k] if j == pivot else pivots[j, k] * inverse[k]
        for j in range(width):
            for other in range(j + 1):
                if j != pivot and other != pivot:
                    for k in range(lanes):
                        gram[j, other, k] -= pivots[j, k] * inverse[k] * pivots[other, k]


@lean_kernel
def correlation_sums(
    x: Floats, runs: Ints, scales: Floats, jobs: Ints, models: Floats, sums: Floats, s: Floats
) -> None:
    """Over all pairs of different rows in a run, add up the correlations, and their squares."""
    for job in range(len(jobs)):
        for run in range(jobs[job, 0], jobs[job, 1]):
            start(s, models[job], 1.0)
            for i in range(runs[run] + 1, runs[run + 1]):
                # These slots sum the state's covariances with earlier rows; ``advance`` moves them.
                for k in range(LANES):
                    share, skew = s[SHARE + k], s[SKEW + k]
                    s[M12 + k] += share
                    s[M13 + k] += skew
                    s[M22 + k] += share * share
                    s[M23 + k] += share * skew
                    s[M33 + k] += skew * skew
                advance(s, (x[i] - x[i - 1]) / scales[run, 0], True)
                for k in range(LANES):
                    sums[job, 0, k] += 2.0 * s[M12 + k]
                    sums[job, 1, k] += 2.0 * s[M22 + k]
