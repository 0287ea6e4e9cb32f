"""The backward pass of the filter in ``statespace``: each row's state given all the rows.

This is de Jong's (1989) smoother. Its vector r and matrix N also give the evidence for an outlier
and for a step at every row (de Jong and Penzer 1998). Each lane smooths its own combination of the
columns, and the caller says which sums over the lanes it wants, so no array has a row for each
model. Variances are in units of the noise's.
"""

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import lean_kernel, step, summing_step
from varaccessor.kernels.statespace import (
    BEND,
    COS,
    K0,
    K1,
    K2,
    K3,
    LANES,
    M00,
    M01,
    M02,
    M03,
    M11,
    M12,
    M13,
    M22,
    M23,
    PRECISION,
    ROUGHNESS,
    SHARE,
    SIN,
    SIZE,
    SKEW,
    advance,
    anchor,
    observe,
    start,
)

# After the filter's own numbers: the lane's combination, its state, its one-step error, and the
# gap that led to the row.
_VALUE, _A0, _A1, _A2, _A3, _ERROR, _STEP = range(SIZE, SIZE + 7 * LANES, LANES)
FORWARD = SIZE + 7 * LANES
_R0, _R1, _R2, _R3 = range(FORWARD, FORWARD + 4 * LANES, LANES)
_N00, _N01, _N11, _N02, _N03, _N12, _N13, _N22, _N23, _N33 = range(
    _R3 + LANES, _R3 + 11 * LANES, LANES
)
_FIRST = _N33 + LANES

LEVEL, SLOPE = _FIRST, _FIRST + LANES
LEVEL_VARIANCE, LEVEL_BY_SLOPE, SLOPE_VARIANCE = range(SLOPE + LANES, SLOPE + 4 * LANES, LANES)
RESIDUAL = SLOPE_VARIANCE + LANES
"""The value less the level."""
SURPRISE, SURPRISE_VARIANCE = RESIDUAL + LANES, RESIDUAL + 2 * LANES
"""In a row that is not seen: the value less its prediction."""
INNOVATION = SURPRISE_VARIANCE + LANES
"""The one-step error over its standard deviation; 0 at the anchors."""
SPIKE, SPIKE_VARIANCE = INNOVATION + LANES, INNOVATION + 2 * LANES
"""The score for an outlier. Over its variance, it is the error of a prediction from other rows."""
STEP, STEP_VARIANCE = _R0, _N00
"""The score for a step in the level just before the row."""
_LEVEL_BY_NOISE = SPIKE_VARIANCE + LANES
_TOTALS = _LEVEL_BY_NOISE + LANES
_SQUARES, _ABSORBED, _DOF, _FUNCTIONAL, SCRATCH = range(_TOTALS, _TOTALS + 5 * LANES, LANES)

SQUARES, ABSORBED, DOF, FUNCTIONAL = range(4)
"""Each lane's totals: of the residuals' squares, the level's variance, the trend's degrees of
freedom beyond a line's, and the level times ``tilts``."""

# Only this many rows of the forward pass are kept. The others are made again from checkpoints.
BLOCK = 512


@lean_kernel
def smooth(
    x: Floats,
    weights: Floats,
    values: Floats,
    tilts: Floats,
    runs: Ints,
    anchors: Ints,
    scales: Floats,
    jobs: Ints,
    models: Floats,
    combinations: Floats,
    wanted: Ints,
    mixtures: Floats,
    out: Floats,
    totals: Floats,
    s: Floats,
    history: Floats,
    checkpoints: Floats,
) -> None:
    """Add to ``out[j]`` the sum over the lanes of ``mixtures[job, j]`` times what is wanted.

    That is the quantity ``wanted[j, 0]``, or its product with ``wanted[j, 1]``; with
    ``wanted[j, 2]`` set, each less its mean over the lanes. A row of negative weight is not seen.
    The last row of ``combinations`` adds that multiple of the covariance with Σ tilts × level.
    The last three arrays are for working in.
    """
    for job in range(len(jobs)):
        combination = combinations[job]
        for run in range(jobs[job, 0], jobs[job, 1]):
            first, stop = runs[run], runs[run + 1]
            for i in range(SCRATCH):
                s[i] = 0.0
            start(s, models[job], scales[run, 1])
            count, later = (stop - first - 1) // BLOCK + 1, 0.0
            for turn in range(2 * count - 1):
                block = min(turn, 2 * count - 2 - turn)
                begin = first + block * BLOCK
                end = min(begin + BLOCK, stop)
                if turn < count:
                    _copy(s, checkpoints[block])
                else:
                    _copy(checkpoints[block], s)
                for i in range(begin, end):
                    w = weights[i] if weights.size else 1.0
                    gap = (x[i] - x[i - 1]) / scales[run, 0] if i > first else 1.0
                    _combine(s, values[i], combination)
                    _predict(s, gap, advance(s, gap, i > max(anchors[run, 0], first)))
                    if w > 0:
                        tilt = -tilts[i] / w if tilts.size else 0.0
                        is_anchor = i == anchors[run, 0] or i == anchors[run, 1]
                        _update(s, w, is_anchor, tilt, combination[-1])
                    if turn >= count - 1:
                        _copy(s, history[i - begin])
                for i in range(end - 1, begin - 1 if turn >= count - 1 else end, -1):
                    w, tilt = weights[i] if weights.size else 1.0, tilts[i] if tilts.size else 0.0
                    _copy(history[i - begin], s)
                    is_early = i < max(anchors[run, 0], anchors[run, 1])
                    _read(s, abs(w), later, is_early, i + 1 < stop)
                    if w > 0:
                        _absorb(s, w, tilt, combination[-1])
                    _reduce(s, wanted, mixtures[job], out, i)
                    later = s[_STEP]
                    _retreat(s, later, i > max(anchors[run, 0], first))
            for i in range(SCRATCH - _TOTALS):
                totals[job, i] += s[_TOTALS + i]


@step
def _copy(source: Floats, target: Floats) -> None:
    for i in range(FORWARD):
        target[i] = source[i]


@step
def _combine(s: Floats, values: Floats, combination: Floats) -> None:
    for k in range(LANES):
        s[_VALUE + k] = 0.0
    for j in range(values.size):
        value = values[j]
        for k in range(combination.shape[1]):
            s[_VALUE + k] += value * combination[j, k]


@step
def _predict(s: Floats, gap: float, h: float) -> None:
    s[_STEP] = h or gap
    for k in range(LANES):
        cos, sin, a2, a3 = s[COS + k], s[SIN + k], s[_A2 + k], s[_A3 + k]
        s[_A0 + k] += h * s[_A1 + k]
        s[_A2 + k], s[_A3 + k] = cos * a2 + sin * a3, s[BEND + k] * sin * a2 + cos * a3


@step
def _update(s: Floats, w: float, is_anchor: bool, tilt: float, multiples: Floats) -> None:
    """A term ``tilt`` × noise in the log density moves each mean by its covariance with that."""
    for k in range(LANES):
        t = tilt * multiples[k]
        s[_A0 + k] += t * s[M02 + k]
        s[_A1 + k] += t * s[M12 + k]
        s[_A2 + k] += t * (s[M22 + k] + s[SHARE + k])
        s[_A3 + k] += t * (s[M23 + k] + s[SKEW + k])
        s[_ERROR + k] = w * (s[_VALUE + k] - s[_A0 + k]) - s[_A2 + k] - t * (1.0 - s[SHARE + k])
    if is_anchor:
        anchor(s, w)
    else:
        observe(s, w)
    for k in range(LANES):
        error = s[_ERROR + k]
        s[_A0 + k] += s[K0 + k] * error
        s[_A1 + k] += s[K1 + k] * error
        s[_A2 + k] += s[K2 + k] * error
        s[_A3 + k] += s[K3 + k] * error


@step
def _read(s: Floats, w: float, h: float, is_early: bool, has_later: bool) -> None:
    """The state given all the rows. ``h`` is the gap to the next row, whose results are still here.

    Until the anchors have fixed the trend, and wherever the filter is so vague that its variance
    would cancel, the trend is carried back from the next row instead.
    """
    for k in range(LANES):
        r0, r1, r2, r3 = s[_R0 + k], s[_R1 + k], s[_R2 + k], s[_R3 + k]
        n00, n01, n11, n02, n03 = s[_N00 + k], s[_N01 + k], s[_N11 + k], s[_N02 + k], s[_N03 + k]
        n12, n13, n22, n23, n33 = s[_N12 + k], s[_N13 + k], s[_N22 + k], s[_N23 + k], s[_N33 + k]
        m00, m01, m11, m02, m03 = s[M00 + k], s[M01 + k], s[M11 + k], s[M02 + k], s[M03 + k]
        m12, m13 = s[M12 + k], s[M13 + k]
        p22, p23 = s[M22 + k] + s[SHARE + k], s[M23 + k] + s[SKEW + k]
        level = s[_A0 + k] + m00 * r0 + m01 * r1 + m02 * r2 + m03 * r3
        slope = s[_A1 + k] + m01 * r0 + m11 * r1 + m12 * r2 + m13 * r3
        noise = s[_A2 + k] + m02 * r0 + m12 * r1 + p22 * r2 + p23 * r3
        u0 = n00 * m00 + n01 * m01 + n02 * m02 + n03 * m03
        u1 = n01 * m00 + n11 * m01 + n12 * m02 + n13 * m03
        u2 = n02 * m00 + n12 * m01 + n22 * m02 + n23 * m03
        u3 = n03 * m00 + n13 * m01 + n23 * m02 + n33 * m03
        v00 = m00 - (m00 * u0 + m01 * u1 + m02 * u2 + m03 * u3)
        v01 = m01 - (m01 * u0 + m11 * u1 + m12 * u2 + m13 * u3)
        v02 = m02 - (m02 * u0 + m12 * u1 + p22 * u2 + p23 * u3)
        v11 = m11 - m01 * (n00 * m01 + 2.0 * (n01 * m11 + n02 * m12 + n03 * m13))
        v11 -= m11 * (n11 * m11 + 2.0 * (n12 * m12 + n13 * m13))
        v11 -= m12 * (n22 * m12 + 2.0 * n23 * m13) + n33 * m13 * m13
        v22 = s[M22 + k] + 1.0 - m02 * (n00 * m02 + 2.0 * (n01 * m12 + n02 * p22 + n03 * p23))
        v22 -= m12 * (n11 * m12 + 2.0 * (n12 * p22 + n13 * p23))
        v22 -= p22 * (n22 * p22 + 2.0 * n23 * p23) + n33 * p23 * p23

        drift, w01, w11 = s[ROUGHNESS + k] * h, s[LEVEL_BY_SLOPE + k], s[SLOPE_VARIANCE + k]
        back_slope = s[SLOPE + k] - drift * (r1 - 0.5 * h * r0)
        back_level = s[LEVEL + k] - h * (back_slope + drift * (0.5 * r1 - h * r0 * (1 / 6)))
        back_variance = s[LEVEL_VARIANCE + k] - h * (2.0 * w01 - h * (w11 + drift * (1 / 3)))
        is_back = has_later & (is_early | (v11 < 1e-9 * m11 * max(m11, 1.0)))
        level = back_level if is_back else level
        v00 = back_variance if is_back else v00
        v02 = s[_LEVEL_BY_NOISE + k] * s[COS + k] if has_later & is_early else v02
        s[LEVEL + k], s[LEVEL_VARIANCE + k], s[_LEVEL_BY_NOISE + k] = level, v00, v02
        s[SLOPE + k] = back_slope if is_back else slope
        s[LEVEL_BY_SLOPE + k] = w01 - h * (w11 + 0.5 * drift) if is_back else v01
        s[SLOPE_VARIANCE + k] = w11 + drift if is_back else v11
        s[RESIDUAL + k] = s[_VALUE + k] - level
        s[SURPRISE + k] = s[_VALUE + k] - level - noise / w
        s[SURPRISE_VARIANCE + k] = v00 + (2.0 * v02 + v22 / w) / w
        s[INNOVATION + k] = s[SPIKE + k] = s[SPIKE_VARIANCE + k] = 0.0


@step
def _absorb(s: Floats, w: float, tilt: float, multiples: Floats) -> None:
    """Update r and N with the row's own one-step error."""
    for k in range(LANES):
        k0, k1, k2, k3, precision = s[K0 + k], s[K1 + k], s[K2 + k], s[K3 + k], s[PRECISION + k]
        u0 = s[_N00 + k] * k0 + s[_N01 + k] * k1 + s[_N02 + k] * k2 + s[_N03 + k] * k3
        u1 = s[_N01 + k] * k0 + s[_N11 + k] * k1 + s[_N12 + k] * k2 + s[_N13 + k] * k3
        u2 = s[_N02 + k] * k0 + s[_N12 + k] * k1 + s[_N22 + k] * k2 + s[_N23 + k] * k3
        u3 = s[_N03 + k] * k0 + s[_N13 + k] * k1 + s[_N23 + k] * k2 + s[_N33 + k] * k3
        variance = precision + k0 * u0 + k1 * u1 + k2 * u2 + k3 * u3
        spike = s[_ERROR + k] * precision
        spike -= k0 * s[_R0 + k] + k1 * s[_R1 + k] + k2 * s[_R2 + k] + k3 * s[_R3 + k]
        s[SPIKE + k], s[SPIKE_VARIANCE + k] = spike, variance
        s[INNOVATION + k] = s[_ERROR + k] * np.sqrt(precision)
        s[_R0 + k] += w * spike
        s[_R2 + k] += spike - tilt / w * multiples[k]
        s[_N00 + k] += w * (w * variance - 2.0 * u0)
        s[_N01 + k] -= w * u1
        s[_N02 + k] += w * (variance - u2) - u0
        s[_N03 + k] -= w * u3
        s[_N12 + k] -= u1
        s[_N22 + k] += variance - 2.0 * u2
        s[_N23 + k] -= u3
        s[LEVEL_VARIANCE + k] = min(s[LEVEL_VARIANCE + k], 1.0 / (w * w))
        s[_SQUARES + k] += s[RESIDUAL + k] * s[RESIDUAL + k]
        s[_ABSORBED + k] += s[LEVEL_VARIANCE + k]
        s[_FUNCTIONAL + k] += tilt * s[LEVEL + k]


@step
def _retreat(s: Floats, h: float, is_started: bool) -> None:
    """Move r and N back across the gap that led to the row."""
    for k in range(LANES):
        n00, n01, n02, n03 = s[_N00 + k], s[_N01 + k], s[_N02 + k], s[_N03 + k]
        drift = s[ROUGHNESS + k] * h if is_started else 0.0
        s[_DOF + k] += drift * (s[_N11 + k] + h * (n01 + h * n00 * (1 / 3)))
        cos, sin, r2, r3 = s[COS + k], s[SIN + k], s[_R2 + k], s[_R3 + k]
        turn = s[BEND + k] * sin
        s[_R1 + k] += h * s[_R0 + k]
        s[_R2 + k], s[_R3 + k] = cos * r2 + turn * r3, sin * r2 + cos * r3
        s[_N11 + k] += h * (2.0 * n01 + h * n00)
        s[_N01 + k] = n01 + h * n00
        n12, n13 = s[_N12 + k] + h * n02, s[_N13 + k] + h * n03
        s[_N02 + k], s[_N03 + k] = cos * n02 + turn * n03, sin * n02 + cos * n03
        s[_N12 + k], s[_N13 + k] = cos * n12 + turn * n13, sin * n12 + cos * n13
        n22, n23, n33 = s[_N22 + k], s[_N23 + k], s[_N33 + k]
        left, right = cos * n22 + turn * n23, cos * n23 + turn * n33
        s[_N22 + k], s[_N23 + k] = cos * left + turn * right, sin * left + cos * right
        s[_N33 + k] = sin * (sin * n22 + 2.0 * cos * n23) + cos * cos * n33


@summing_step
def _reduce(s: Floats, wanted: Ints, mixture: Floats, out: Floats, row: int) -> None:
    lanes = mixture.shape[1]
    for j in range(len(wanted)):
        one, other, total = s[wanted[j, 0] :], s[wanted[j, 1] :], 0.0
        if not wanted[j, 1]:
            for k in range(lanes):
                total += mixture[j, k] * one[k]
        else:
            mean = other_mean = 0.0
            for k in range(lanes * wanted[j, 2]):
                mean += one[k]
                other_mean += other[k]
            for k in range(lanes):
                total += mixture[j, k] * _product(
                    one[k], mean / LANES, other[k], other_mean / LANES
                )
        out[j, row] += total


@step
def _product(one: float, mean: float, other: float, other_mean: float) -> float:
    """A separate step, so that the differences are never reordered."""
    return (one - mean) * (other - other_mean)
