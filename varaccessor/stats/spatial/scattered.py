"""Each scattered point's distance from a quadratic surface through its nearest neighbours."""

from typing import Any

import numpy as np

from varaccessor._lazy import cached_property, importing
from varaccessor._typing import Floats, Ints
from varaccessor.kernels import fields
from varaccessor.stats.spatial.stencil import NeighbourPairs, WeightSums, flat_limit, sample
from varaccessor.stats.tuning import spatial as tuning

_MOST_PAIR_CORRELATION = 0.9


def neighbours_needed(axes: int) -> int:
    """Twice the terms of a quadratic: 12 in a plane, and 20 in space."""
    return (axes + 1) * (axes + 2)


class ScatteredStencil:
    """It answers as a ``GridStencil`` does."""

    def __init__(self, positions: list[Floats], sphere: tuple[int, int] | None) -> None:
        self._positions, self._sphere = positions, sphere
        self.count = positions[0].size
        self.rows = np.arange(self.count)
        # The surface is fitted without the point, so its misfit cannot show a spike there.
        self.cut = tuning.SCATTERED_TRIM**2

    def residuals(self, y: Floats) -> Floats:
        residuals = np.empty(y.shape[::-1])
        fields.neighbour_residuals(y, self._neighbours, self._weights, residuals)
        return residuals

    def misfits(self, y: Floats, squares: Floats) -> Floats:
        _, ranks, misfits = self._fit(y)
        size = self._neighbours.shape[1]
        return misfits / flat_limit(size - np.arange(size))[ranks]

    @cached_property
    def sums(self) -> WeightSums:
        matrix = self._matrix(self.rows)
        # WᵀW has the norm of WWᵀ, and stays sparse even if many points share their neighbours.
        gram = matrix.T @ matrix
        fourths = (matrix.data**4).sum()
        return WeightSums((gram.data**2).sum(), (gram.diagonal() ** 2).sum(), fourths)

    @cached_property
    def pairs(self) -> list[NeighbourPairs]:
        first = sample(self.count)
        second = self._neighbours[first, 0]
        correlation = (self._matrix(first) * self._matrix(second)).sum(axis=1)
        # Two points that are very near have all but the same residual, of opposite sign.
        valid = np.abs(correlation) < _MOST_PAIR_CORRELATION
        overlap = 1 + first.size / self.count
        return [NeighbourPairs(first[valid], second[valid], correlation[valid], overlap)]

    def _matrix(self, rows: Ints) -> Any:
        """Some rows of the sparse matrix that turns values into residuals."""
        with importing:
            from scipy.sparse import csr_array

        weights = self._weights[rows]
        entries = np.column_stack([weights.sum(axis=1), -weights])
        columns = np.column_stack([rows, self._neighbours[rows]])
        starts = np.arange(rows.size + 1) * entries.shape[1]
        return csr_array((entries.ravel(), columns.ravel(), starts), (rows.size, self.count))

    @cached_property
    def _weights(self) -> Floats:
        weights = self._fit(np.empty((self.count, 0)))[0]
        return weights / np.sqrt(1 + np.einsum("ij,ij->i", weights, weights))[:, None]

    def _fit(self, y: Floats) -> tuple[Floats, Ints, Floats]:
        weights, misfits = np.empty(self._neighbours.shape), np.empty(y.shape[::-1])
        ranks = np.empty(self.count, np.int64)
        fields.fit_surfaces(*self._space, self._neighbours, y, weights, ranks, misfits)
        return weights, ranks, misfits

    @cached_property
    def _neighbours(self) -> Ints:
        with importing:
            from scipy.spatial import KDTree

        points, size = self._space[0], neighbours_needed(len(self._positions))
        nearest = KDTree(points).query(points, size + 1)[1]
        itself = nearest == self.rows[:, None]
        itself[:, -1] |= ~itself.any(axis=1)  # among many points at one place
        return nearest[~itself].reshape(-1, size).astype(np.int64, copy=False)

    @cached_property
    def _space(self) -> tuple[Floats, Floats]:
        """Cartesian points, and the axes of the surface at each of them or at all."""
        if self._sphere is not None:
            return _on_sphere(self._positions, *self._sphere)
        extents = np.array([_extent(axis) for axis in self._positions])
        same_units = extents.max() <= tuning.SAME_UNITS * extents.min()
        points = np.column_stack(self._positions) / (extents.max() if same_units else extents)
        return points, np.eye(extents.size)[None]


def _on_sphere(positions: list[Floats], latitude: int, longitude: int) -> tuple[Floats, Floats]:
    """Unit vectors, with axes to the east and north. A third coordinate is given their extent."""
    lat, lon = np.radians(positions[latitude]), np.radians(positions[longitude])
    up = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    frames = np.zeros((lat.size, len(positions), len(positions) + 1))
    frames[:, 0, :2] = np.column_stack([-np.sin(lon), np.cos(lon)])
    frames[:, 1, :3] = np.column_stack([-up[2] * np.cos(lon), -up[2] * np.sin(lon), np.cos(lat)])
    for axis in {*range(len(positions))} - {latitude, longitude}:
        up.append(positions[axis] / _extent(positions[axis]) * max(map(_extent, up)))
        frames[:, 2, 3] = 1.0
    return np.column_stack(up), frames


def _extent(axis: Floats) -> float:
    """The range of the bulk of the points, which one stray point does not stretch."""
    return np.ptp(np.quantile(axis, [0.05, 0.95])) or np.ptp(axis) or np.finfo(float).tiny
