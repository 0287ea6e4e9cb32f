"""Sums over all pairs within a distance, in time that does not depend on that distance.

A pair's weight is quadratic in its distance, so running sums of powers of x and y give each row's
total. They restart about a new origin every few windows: a steep trend or a long series would
otherwise cost digits. So would a tight cluster, hence a restart after any gap wider than a window.
``scale`` brings a window's reach near 1, and is a power of two so that whole-numbered x stay
exact. Below, d is a scaled distance and s is (yᵢ − yⱼ)²/2.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import inline, kernel
from varaccessor.kernels.memory import aligned_zeros

Row = int | np.int64

MAX_COLUMNS = 512
# A constant distance between the running sums shows the compiler that they do not overlap.
# It is far from a multiple of 4 KiB, at which the processor would think that they do.
_PITCH = MAX_COLUMNS + 136


@inline
def _restart(x: Floats, lo: Row, i: Row, stop: Row, limit: float) -> tuple[Row, float]:
    """For sums that restart at row i: the row to serve as their origin, and the last x they serve.

    They last 2 to 6 reaches, the longer if a window has few rows. The origin lies midway.
    """
    lifetime = min(max(96 / (i - lo + 1), 2.0), 6.0)
    middle, halfway = i, min(x[i] + (lifetime - 1) / 2 * limit, (x[lo] + x[stop - 1]) / 2)
    step = (i - lo) // 2 + 1
    while middle + step < stop and x[middle + step] <= min(halfway, x[middle] + limit):
        middle += step
    return middle, x[i] + lifetime * limit


@kernel
def pair_moments(
    x: Floats, y: Floats, runs: Ints, reach: Floats, scale: Floats, moments: Floats
) -> None:
    """Sum 1, d², d⁴, s and d²s over each run's pairs. For one column, held in registers."""
    for run in range(runs.size - 1):
        limit, unit, stop = reach[run], scale[run], np.uint64(runs[run + 1])
        lo = i = np.uint64(runs[run])
        one = np.uint64(1)
        while i < stop:
            while x[i] - x[lo] > limit:
                lo += one
            middle, expiry = _restart(x, np.int64(lo), np.int64(i), runs[run + 1], limit)
            origin, centre = x[middle], y[middle]
            u0 = u1 = u2 = u3 = u4 = z0 = z1 = z2 = q0 = q1 = q2 = 0.0
            pairs = squares = fourths = halves = cross = 0.0
            j = lo
            while j < stop and x[j] <= expiry:
                while x[j] - x[lo] > limit:
                    u, z = (x[lo] - origin) * unit, y[lo] - centre
                    uu, q = u * u, z * z
                    u0, u1, u2, u3, u4 = u0 - 1, u1 - u, u2 - uu, u3 - uu * u, u4 - uu * uu
                    z0, z1, z2 = z0 - z, z1 - u * z, z2 - uu * z
                    q0, q1, q2 = q0 - q, q1 - u * q, q2 - uu * q
                    lo += one
                u, z = (x[j] - origin) * unit, y[j] - centre
                uu, q = u * u, z * z
                if j >= i:
                    d2 = u2 - 2 * u * u1 + uu * u0
                    pairs, squares = pairs + u0, squares + d2
                    fourths += u4 - u * (4 * u3 - u * (6 * u2 - u * (4 * u1 - u * u0)))
                    halves += q0 - 2 * z * z0 + q * u0
                    cross += (
                        (q2 - 2 * u * q1 + uu * q0) - 2 * z * (z2 - 2 * u * z1 + uu * z0) + q * d2
                    )
                u0, u1, u2, u3, u4 = u0 + 1, u1 + u, u2 + uu, u3 + uu * u, u4 + uu * uu
                z0, z1, z2 = z0 + z, z1 + u * z, z2 + uu * z
                q0, q1, q2 = q0 + q, q1 + u * q, q2 + uu * q
                j += one
                if j < stop and x[j] - x[j - one] > limit:
                    break
            i = j
            moments[0, run] += pairs
            moments[1, run] += squares
            moments[2, run] += fourths
            moments[3, run] += halves / 2
            moments[4, run] += cross / 2


@kernel
def row_moments(
    x: Floats, runs: Ints, reach: Floats, scale: Floats, own: Floats, first: int, moments: Floats
) -> None:
    """For each row, sum 1, d² and d⁴ over its partners on both sides, each times its ``own``.

    ``moments`` has a column for each row from ``first`` on, as far as they are wanted.
    """
    for run in range(runs.size - 1):
        limit, unit, stop = reach[run], scale[run], runs[run + 1]
        lo = hi = begin = max(runs[run], first)
        while runs[run] < lo <= begin < stop and x[begin] - x[lo - 1] <= limit:
            lo -= 1
        origin, u0, u1, u2, u3, u4 = -np.inf, 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(begin, min(stop, first + moments.shape[1])):
            if x[i] > origin + 2 * limit or hi == i:
                while x[i] - x[lo] > limit:
                    lo += 1
                origin, hi, u0, u1, u2, u3, u4 = x[i], lo, 0.0, 0.0, 0.0, 0.0, 0.0
            while True:
                if hi < stop and x[hi] - x[i] <= limit:
                    u, w, hi = (x[hi] - origin) * unit, own[hi], hi + 1
                elif x[i] - x[lo] > limit:
                    u, w, lo = (x[lo] - origin) * unit, -own[lo], lo + 1
                else:
                    break
                u0, u1, u2 = u0 + w, u1 + w * u, u2 + w * u * u
                u3, u4 = u3 + w * u * u * u, u4 + w * (u * u) * (u * u)
            u = (x[i] - origin) * unit
            moments[0, i - first] = u0 - own[i]
            moments[1, i - first] = u2 - u * (2 * u1 - u * u0)
            moments[2, i - first] = u4 - u * (4 * u3 - u * (6 * u2 - u * (4 * u1 - u * u0)))


@kernel
def pair_squares(
    x: Floats,
    flat_y: NDArray[Any],
    rows: Ints,
    runs: Ints,
    reach: Floats,
    scale: Floats,
    flat: Floats,
    curved: Floats,
    row_weights: Floats,
    totals: Floats,
) -> None:
    """Each run's sum of (flat − curved·d²)·s over its pairs, across many columns at once.

    Row i starts at ``flat_y[rows[i]]``, in a tile or in the user's own cube.

    With ``row_weights``, a pair counts once from each side, times the weight of that side's row.
    A partner's y² needs no running sum: the weight that it gathers while in the window is known
    from the weights' own running totals, c0 to c2, when it enters and when it leaves.
    """
    width, both_sides = min(totals.shape[1], MAX_COLUMNS), row_weights.size > 0
    # Five blocks: the total, the window's sums of y, u·y and u²·y, and the origin of y.
    sums = aligned_zeros(1, 5 * _PITCH)[0]
    for run in range(runs.size - 1):
        limit, unit, a, b, end = reach[run], scale[run], flat[run], curved[run], runs[run + 1]
        lo = i = runs[run]
        while i < end:
            while x[i] - x[lo] > limit:
                lo += 1
            base, expiry = _restart(x, lo, i, end, limit)
            begin, hi, origin = i, lo, x[base]
            u1 = u2 = c0 = c1 = c2 = 0.0
            sums[_PITCH : 4 * _PITCH] = 0.0
            for c in range(width):
                sums[c + 4 * _PITCH] = flat_y[np.uint64(rows[base] + c)]
            while i == begin or (i < end and x[i] <= expiry and x[i] - x[i - 1] <= limit):
                first, stop = lo, max(hi, i + 1)
                while x[i] - x[first] > limit:
                    first += 1
                while both_sides and stop < end and x[stop] - x[i] <= limit:
                    stop += 1
                # Usually one row leaves and row i enters; those are left for the fused loop.
                while lo < first - 1 or (hi < stop and (hi, stop) != (i, i + 1)):
                    j, sign = (lo, -1.0) if lo < first - 1 else (hi, 1.0)
                    lo, hi, u = lo + (sign < 0), hi + (sign > 0), (x[j] - origin) * unit
                    u1, u2, gathered = u1 + sign * u, u2 + sign * u * u, c0 + u * (c1 + u * c2)
                    row = flat_y[rows[j] :]
                    for c in range(width):
                        z = row[c] - sums[c + 4 * _PITCH]
                        sums[c] -= sign * gathered * z * z
                        sums[c + _PITCH] += sign * z
                        sums[c + 2 * _PITCH] += sign * u * z
                        sums[c + 3 * _PITCH] += sign * u * u * z
                old, u_old, u = lo, (x[lo] - origin) * unit, (x[i] - origin) * unit
                out0, in0 = float(lo - first), float(stop - hi)
                out1, out2, in1, in2 = out0 * u_old, out0 * u_old**2, in0 * u, in0 * u * u
                lo, hi, u1, u2 = first, stop, u1 + out1 + in1, u2 + out2 + in2

                weight = row_weights[i] if both_sides else 1.0
                w0, w1, w2 = weight * (a - b * u * u), weight * 2 * b * u, -weight * b
                leaving = -(c0 * out0 + c1 * out1 + c2 * out2)
                own = w0 * (hi - lo) + w1 * u1 + w2 * u2 - (c0 * in0 + c1 * in1 + c2 * in2)
                c0, c1, c2, w0, w1, w2 = c0 + w0, c1 + w1, c2 + w2, -2 * w0, -2 * w1, -2 * w2
                passed, row = flat_y[rows[old] :], flat_y[rows[i] :]
                for c in range(width):
                    gone, z = passed[c] - sums[c + 4 * _PITCH], row[c] - sums[c + 4 * _PITCH]
                    z0 = sums[c + _PITCH] + out0 * gone + in0 * z
                    z1 = sums[c + 2 * _PITCH] + out1 * gone + in1 * z
                    z2 = sums[c + 3 * _PITCH] + out2 * gone + in2 * z
                    sums[c + _PITCH], sums[c + 2 * _PITCH], sums[c + 3 * _PITCH] = z0, z1, z2
                    total = sums[c] + leaving * gone * gone
                    sums[c] = total + z * (own * z + w0 * z0 + w1 * z1 + w2 * z2)
                i += 1
            for j in range(lo, hi):
                u = (x[j] - origin) * unit
                gathered = c0 + u * (c1 + u * c2)
                row = flat_y[rows[j] :]
                for c in range(width):
                    sums[c] += gathered * (row[c] - sums[c + 4 * _PITCH]) ** 2
        for c in range(width):
            totals[run, c], sums[c] = sums[c] / 2, 0.0
