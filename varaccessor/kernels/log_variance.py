"""Log variance as a smoothing spline through nodes, by gamma regression; and draws around it.

``gaps[i]`` is the distance from node i - 1 to node i. A negative one is a jump, of prior variance
−gap. Each series has several candidates for its roughness, which step together.
"""

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import lean_kernel, step
from varaccessor.kernels.spline import START, State, advance, observe

_MOST_STEPS = 60
_TOLERANCE = 0.01


@step
def _load(states: Floats, k: int) -> State:
    return states[0, k], states[1, k], states[2, k], states[3, k], states[4, k], states[5, k]


@step
def _store(states: Floats, k: int, state: State) -> None:
    states[0, k], states[1, k], states[2, k], states[3, k], states[4, k], states[5, k] = state


@step
def _cross(state: State, gap: float, roughness: float) -> State:
    a, b, c, det, level, slope = advance(state, max(gap, 0.0), roughness)
    jump = max(-gap, 0.0)
    shrink = 1.0 / (1.0 + jump * a)
    return a * shrink, b * shrink, (c + jump * det) * shrink, det * shrink, level, slope


@lean_kernel
def modes(
    gaps: Floats,
    bounds: Ints,
    log_means: Floats,
    weights: Floats,
    roughness: Floats,
    curves: Floats,
    variances: Floats,
    log_det: Floats,
    memory: Floats,
) -> None:
    """The curve of greatest penalised likelihood, by Newton's method, for each candidate.

    ``variances`` and ``log_det`` are for the expected information, the ``weights``. ``memory`` has
    8 rows of candidates for each node of the longest series, and for one more.
    """
    lanes, state = roughness.shape[1], memory[-1]
    for series in range(bounds.size - 1):
        first, stop, is_settled = bounds[series], bounds[series + 1], False
        for turn in range(_MOST_STEPS + 1):
            is_last = is_settled or turn == _MOST_STEPS
            for k in range(lanes):
                _store(state, k, START)
                state[6, k] = 1.0
            for i in range(first, stop):
                saved = memory[i - first]
                for k in range(lanes):
                    # From far below, Newton's method would climb by only one a step.
                    excess = min(log_means[i] - curves[i, k], 15.0)
                    gradient = np.expm1(excess) if weights[i] > 0 and not is_last else 0.0
                    # From above it overshoots, so there the gradient's secant is the curvature.
                    curvature = gradient / excess if gradient < 0 else gradient + 1.0
                    saved[6, k] = log_means[i] - excess + gradient / curvature
                    saved[7, k] = weights[i] * curvature
                for k in range(lanes):
                    before = _cross(_load(state, k), gaps[i] * (i > first), roughness[series, k])
                    after, kept = observe(before, saved[6, k], saved[7, k])
                    _store(saved, k, before)
                    _store(state, k, after)
                    state[6, k] *= kept
                for k in range(lanes if is_last else 0):
                    if state[6, k] < 1e-100 or i == stop - 1:
                        log_det[series, k] -= np.log(state[6, k])
                        state[6, k] = 1.0
            for k in range(lanes):
                _store(state, k, START)
            is_settled = True
            for i in range(stop - 1, first - 1, -1):
                saved = memory[i - first]
                for k in range(lanes):
                    after, _ = observe(_load(state, k), saved[6, k], saved[7, k])
                    curve, variances[i, k] = _combine(_load(saved, k), after)
                    _store(state, k, _cross(after, gaps[i], roughness[series, k]))
                    if not is_last:
                        is_settled &= abs(curve - curves[i, k]) < _TOLERANCE
                        curves[i, k] = curve
            if is_last:
                break


@step
def _combine(left: State, right: State) -> tuple[float, float]:
    """The level's mean and variance, from a forward and a backward filter."""
    a, b, c, det, level, slope = left
    a2, b2, c2, det2, level2, slope2 = right
    share, share2 = det + a * c2 + b * b2, det2 + a2 * c + b * b2
    inverse = 1.0 / (share + share2)
    bend = (c * b2 + b * c2) * (slope + slope2)
    return (share * level + share2 * level2 - bend) * inverse, (c + c2) * inverse


@lean_kernel
def largest_deviations(
    gaps: Floats,
    bounds: Ints,
    weights: Floats,
    roughness: Floats,
    offsets: Floats,
    scales: Floats,
    shares: Ints,
    normals: Floats,
    largest: Floats,
    filtered: Floats,
    curves: Floats,
) -> None:
    """Draw posterior curves backwards, and raise ``largest`` to max |offset + curve| × scale.

    A series' draws ``shares[j]`` to ``shares[j + 1]`` are of candidate j. ``normals`` has two sets
    of draws for each node. The last two arrays are for working in.
    """
    for series in range(bounds.size - 1):
        first, rows = bounds[series], bounds[series + 1] - bounds[series]
        for j in range(roughness.shape[1]):
            low, high, rough = shares[series, j], shares[series, j + 1], roughness[series, j]
            best, level, slope, state = largest[series, low:high], curves[0], curves[1], START
            for i in range(rows if high > low else 0):
                state = _cross(state, gaps[first + i] * (i > 0), rough)
                state = observe(state, 0.0, weights[first + i])[0]
                _store(filtered, i, state)
            for i in range(rows - 1 if high > low else -1, -1, -1):
                a, b, c, det, _, _ = _load(filtered, i)
                if i == rows - 1:
                    f11 = f12 = f21 = f22 = gap = 0.0
                    v11, v12, det_v = c / det, b / det, 1.0 / det
                else:
                    gap, jump = max(gaps[first + i + 1], 0.0), max(-gaps[first + i + 1], 0.0)
                    q22 = rough * gap
                    q11, q12 = jump + q22 * gap * gap / 3, -q22 * gap / 2
                    det_q = q22 * gap * q22 * gap / 12
                    shrink = 1.0 / (1.0 + q11 * a - 2 * q12 * b + q22 * c + det_q * det)
                    f11, f12 = (1.0 - q12 * b + q22 * c) * shrink, (q11 * b - q12 * c) * shrink
                    f21, f22 = (q22 * b - q12 * a) * shrink, (1.0 + q11 * a - q12 * b) * shrink
                    v11, v12 = (q11 + det_q * c) * shrink, (q12 + det_q * b) * shrink
                    det_v = det_q * shrink
                r11 = np.sqrt(v11) + 1e-300
                r21, r22 = v12 / r11, np.sqrt(det_v) / r11
                z1, z2 = normals[i, 0, low:high], normals[i, 1, low:high]
                offset, scale = offsets[first + i, j], scales[first + i]
                for k in range(best.size):
                    back = level[k] - gap * slope[k]
                    level[k] = f11 * back + f12 * slope[k] + r11 * z1[k]
                    slope[k] = f21 * back + f22 * slope[k] + r21 * z1[k] + r22 * z2[k]
                    best[k] = max(best[k], abs(level[k] + offset) * scale)
