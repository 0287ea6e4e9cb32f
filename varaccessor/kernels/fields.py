"""Residuals of a field, and how far the values round each one are from a smooth surface."""

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import inline, kernel

# A term whose norm is this small after Gram–Schmidt depends on the earlier ones.
_DEPENDENT = 1e-7


@kernel
def grid_residuals(
    lines: Floats, around: Ints, across: Floats, along: Floats, residuals: Floats
) -> None:
    """The second difference along every axis of a grid, which is given as lines.

    ``around[i]`` are the 3 or 9 lines of a row of windows, and ``across[i]`` their weights.
    ``along`` holds the three weights along the line. Differences come first, to lose the offset.
    """
    combined = np.empty(lines.shape[1])
    for i in range(len(around)):
        middle = around.shape[1] // 2
        centre = lines[around[i, middle]]
        combined[:] = 0.0
        for m in range(middle):
            one, other = lines[around[i, m]], lines[around[i, middle + 1 + m]]
            a, b = across[i, m], across[i, middle + 1 + m]
            for k in range(combined.size):
                combined[k] += a * (one[k] - centre[k]) + b * (other[k] - centre[k])
        _second_differences(combined, along, residuals[i])


@inline
def _second_differences(line: Floats, along: Floats, target: Floats) -> None:
    before, after, here, later = along[0], along[2], line[1:], line[2:]
    for k in range(target.size):
        target[k] = before[k] * (line[k] - here[k]) + after[k] * (later[k] - here[k])


@kernel
def plane_misfits(
    lines: Floats, around: Ints, slopes: Floats, along: Floats, misfits: Floats
) -> None:
    """The sum of squares about the fitted plane in each window of ``grid_residuals``.

    ``slopes[i]`` holds two unit contrasts over the lines. The sum is what varies across the lines,
    less those slopes, plus the curvature of the lines' mean.
    """
    count = around.shape[1]
    mean, squares = np.empty(lines.shape[1]), np.empty(lines.shape[1])
    first, second = np.empty(lines.shape[1]), np.empty(lines.shape[1])
    for i in range(len(around)):
        centre, target = lines[around[i, count // 2]], misfits[i]
        mean[:] = squares[:] = first[:] = second[:] = 0.0
        for m in range(count):
            if m != count // 2:
                line, a, b = lines[around[i, m]], slopes[i, 0, m], slopes[i, 1, m]
                for k in range(line.size):
                    step = line[k] - centre[k]
                    mean[k] += step
                    squares[k] += step * step
                    first[k] += a * step
                    second[k] += b * step
        share = 1 / count
        for k in range(mean.size):
            squares[k] -= mean[k] * mean[k] * share
            mean[k] = centre[k] + mean[k] * share
        _second_differences(mean, along, target)
        for k in range(target.size):
            tilt = _three(first, k) ** 2 + _three(second, k) ** 2
            target[k] = count * target[k] ** 2 + _three(squares, k) - tilt * (1 / 3)


@inline
def _three(line: Floats, k: int) -> float:
    return line[np.uint64(k)] + line[np.uint64(k + 1)] + line[np.uint64(k + 2)]


@kernel
def squares_where_flat(
    squares: Floats, misfits: Floats, limit: float, cut: float
) -> tuple[float, int]:
    """The sum and count of the squares up to ``cut`` whose misfit is at most ``limit``."""
    total, count = 0.0, 0
    for i in range(squares.size):
        flat = (misfits[i] <= limit) & (squares[i] <= cut)
        total += squares[i] if flat else 0.0
        count += flat
    return total, count


@kernel
def fit_surfaces(
    points: Floats,
    frames: Floats,
    neighbours: Ints,
    y: Floats,
    weights: Floats,
    ranks: Ints,
    misfits: Floats,
) -> None:
    """Fit a quadratic to each point's neighbours, in the axes of the point's own frame.

    Writes the weights that give its value at the point, the rank of the fit,
    and for each column of ``y`` their sum of squares about it.
    """
    axes, size = frames.shape[1], neighbours.shape[1]
    # The last entry of each term is its value at the point itself, which takes no part in the fit.
    terms = np.empty(((axes + 1) * (axes + 2) // 2, size + 1))
    rest = np.empty(size + 1)
    for i in range(len(points)):
        _quadratic_terms(points, i, neighbours[i], frames[i % len(frames)], terms)
        rank = ranks[i] = _orthonormalise(terms)
        weights[i] = 0.0
        for t in range(rank):
            for j in range(size):
                weights[i, j] += terms[t, size] * terms[t, j]
        for c in range(y.shape[1]):
            for j in range(size):
                rest[j] = y[neighbours[i, j], c] - y[neighbours[i, 0], c]
            misfits[c, i] = _project_out(terms, rank, rest)


@inline
def _quadratic_terms(points: Floats, i: int, near: Ints, frame: Floats, terms: Floats) -> None:
    axes, reach = len(frame), 0.0
    terms[0], terms[1:] = 1.0, 0.0
    for j in range(near.size):
        for a in range(axes):
            for b in range(frame.shape[1]):
                terms[1 + a, j] += frame[a, b] * (points[near[j], b] - points[i, b])
            reach = max(reach, abs(terms[1 + a, j]))
    for j in range(near.size if reach else 0):
        t = 1 + axes
        for a in range(1, 1 + axes):
            terms[a, j] /= reach
            for b in range(1, a + 1):
                terms[t, j] = terms[a, j] * terms[b, j]
                t += 1


@inline
def _orthonormalise(terms: Floats) -> int:
    """Gram–Schmidt in place, dropping dependent terms: neighbours may lie on a line or coincide."""
    rank = 0
    for t in range(len(terms)):
        norm = np.sqrt(_project_out(terms, rank, terms[t]))
        if norm > _DEPENDENT:
            for j in range(terms.shape[1]):
                terms[rank, j] = terms[t, j] / norm
            rank += 1
    return rank


@kernel
def _project_out(terms: Floats, rank: int, vector: Floats) -> float:
    """Take the first ``rank`` terms out of a vector, and return its remaining sum of squares."""
    size = vector.size - 1
    for t in range(rank):
        overlap = 0.0
        for j in range(size):
            overlap += terms[t, j] * vector[j]
        for j in range(size + 1):
            vector[j] -= overlap * terms[t, j]
    total = 0.0
    for j in range(size):
        total += vector[j] * vector[j]
    return total


@kernel
def neighbour_residuals(y: Floats, neighbours: Ints, weights: Floats, residuals: Floats) -> None:
    """Each column's weighted differences between every point and its neighbours."""
    for i in range(len(y)):
        for c in range(y.shape[1]):
            total = 0.0
            for j in range(neighbours.shape[1]):
                total += weights[i, j] * (y[i, c] - y[neighbours[i, j], c])
            residuals[c, i] = total
