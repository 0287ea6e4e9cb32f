"""Second differences along every axis of a grid, in its windows of 3 × 3 or 3 × 3 × 3."""

from collections.abc import Callable
from functools import reduce
from math import prod

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.kernels import fields
from varaccessor.stats.scalar.gsj import line_weights
from varaccessor.stats.spatial.stencil import NeighbourPairs, WeightSums, flat_limit, sample


class GridStencil:
    """It takes a field's rows by columns, and gives a row of ``count`` residuals for each column.

    ``slots`` places each row in the lattice, in C order; None if the rows fill it.
    """

    cut = np.inf
    """The squared standard deviations beyond which even a flat residual is an outlier."""

    def __init__(self, positions: list[Floats], slots: Ints | None) -> None:
        self._positions, self._slots = positions, slots
        self._shape = tuple(axis.size for axis in positions)
        self._inner = tuple(size - 2 for size in self._shape)
        self._whole = None if slots is None else np.flatnonzero(self._whole_windows(slots))
        self.count = prod(self._inner) if self._whole is None else self._whole.size

    def residuals(self, y: Floats) -> Floats:
        return self._scan(fields.grid_residuals, _over_lines(self._weights[:-1]), y)

    def misfits(self, y: Floats, squares: Floats) -> Floats:
        """The least noise variance at which each window is flat, given the squared residuals."""
        axes = len(self._shape)
        misfits = self._scan(fields.plane_misfits, self._slopes, y)
        misfits -= squares
        misfits *= 1 / flat_limit(3**axes - axes - 2)
        return misfits

    @cached_property
    def rows(self) -> Ints:
        """The row at which each residual stands."""
        nodes = np.arange(prod(self._shape)).reshape(self._shape)
        inside = nodes[(slice(1, -1),) * nodes.ndim].ravel()
        return inside if self._slots is None else np.searchsorted(self._slots, inside[self._whole])

    @cached_property
    def sums(self) -> WeightSums:
        """The weights are products over the axes, so each sum filters the axes one by one."""
        whole = np.zeros(self._inner)
        whole.ravel()[slice(None) if self._whole is None else self._whole] = 1.0
        near = leverage = fourths = whole
        for weights in self._weights:
            near = _spread(near, _correlations(weights) ** 2)[..., 2:-2]
            leverage = _spread(leverage, weights**2)
            fourths = np.tensordot((weights**4).sum(axis=0), fourths, 1)
        return WeightSums(*map(float, (np.vdot(whole, near), np.vdot(leverage, leverage), fourths)))

    @cached_property
    def pairs(self) -> list[NeighbourPairs]:
        chosen, pairs = sample(self.count), []
        windows = chosen if self._whole is None else self._whole[chosen]
        # Each further axis doubles the squared correlations that a residual has with others.
        overlap = 1 + (1.3 * 2 ** (len(self._shape) - 1) - 1) * chosen.size / self.count
        for axis, weights in enumerate(self._weights):
            step = prod(self._inner[axis + 1 :])
            place, second = windows // step % self._inner[axis], windows + step
            valid = place < self._inner[axis] - 1
            if self._whole is not None:
                second = np.minimum(np.searchsorted(self._whole, second), self.count - 1)
                valid &= self._whole[second] == windows + step
            correlation = _correlations(weights)[3, place[valid]]
            pairs.append(NeighbourPairs(chosen[valid], second[valid], correlation, overlap))
        return pairs

    def _whole_windows(self, slots: Ints) -> Bools:
        present = np.zeros(self._shape, bool)
        present.ravel()[slots] = True
        for _ in self._shape:
            present = np.moveaxis(present[:-2] & present[1:-1] & present[2:], 0, -1)
        return present

    def _scan(self, kernel: Callable[..., None], across: Floats, y: Floats) -> Floats:
        lattice = np.ascontiguousarray(y.T) if self._slots is None else self._filled(y)
        lattice = lattice.reshape(len(lattice), -1, self._shape[-1])
        lattice.flags.writeable = False  # so that the kernel compiles once
        results = np.empty((len(lattice), len(across), self._inner[-1]))
        for lines, result in zip(lattice, results, strict=True):
            kernel(lines, self._around, across, self._weights[-1], result)
        flat = results.reshape(len(results), -1)
        return flat if self._whole is None else flat.take(self._whole, axis=1)

    def _filled(self, y: Floats) -> Floats:
        lattice = np.zeros((y.shape[1], prod(self._shape)))
        lattice[:, self._slots] = y.T
        return lattice

    @cached_property
    def _weights(self) -> list[Floats]:
        """For each axis, the GSJ weights of three points by windows, positive in the middle."""
        weights = []
        for axis in self._positions:
            before, after = (side[1:-1] for side in line_weights(Design.single(axis)))
            weights.append(np.array([-before, before + after, -after]))
        return weights

    @cached_property
    def _around(self) -> Ints:
        """For each line of windows, the lines of the grid that it covers."""
        sizes = self._shape[:-1]
        lines = [_triples(np.arange(n) * prod(sizes[axis + 1 :])) for axis, n in enumerate(sizes)]
        return _over_lines(lines, np.add)

    @cached_property
    def _slopes(self) -> Floats:
        """For each line of windows, the unit linear contrast along each axis but the last."""
        centred = [_triples(axis) - _triples(axis).mean(axis=0) for axis in self._positions[:-1]]
        slopes = np.zeros((len(self._around), 2, self._around.shape[1]))
        for axis, offsets in enumerate(centred):
            factors = [np.full(other.shape, 3**-0.5) for other in centred]
            offsets = offsets / offsets[2]
            factors[axis] = offsets / np.linalg.norm(offsets, axis=0)
            slopes[:, axis] = _over_lines(factors)
        return slopes


def _triples(axis: np.ndarray) -> np.ndarray:
    return np.array([axis[:-2], axis[1:-1], axis[2:]])


def _over_lines(triples: list[np.ndarray], join: np.ufunc = np.multiply) -> np.ndarray:
    """Join one triple of each leading axis, for every line of windows."""

    def crossed(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        both = join(one[:, None, :, None], other[None, :, None, :])
        return both.reshape(len(one) * len(other), -1)

    return np.ascontiguousarray(reduce(crossed, [triple.T for triple in triples]))


def _correlations(weights: Floats) -> Floats:
    """Of each residual along one axis with those from two before it to two after."""
    near = np.zeros((5, weights.shape[1]))
    near[2] = 1.0
    for lag in (1, 2):
        shared = (weights[lag:, :-lag] * weights[:-lag, lag:]).sum(axis=0)
        near[2 + lag, :-lag] = near[2 - lag, lag:] = shared
    return near


def _spread(values: Floats, taps: Floats) -> Floats:
    """Share each entry along the first axis among consecutive places; that axis then goes last."""
    values = np.moveaxis(values, 0, -1)
    spread = np.zeros_like(values, shape=(*values.shape[:-1], values.shape[-1] + len(taps) - 1))
    for shift, tap in enumerate(taps):
        spread[..., shift : shift + tap.size] += tap * values
    return spread
