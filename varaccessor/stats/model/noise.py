"""The noise models that the fit averages over, and their prior.

Each is a stationary process in continuous time plus white noise, so it holds at any x.
``kernels/statespace.py`` gives its correlation in terms of the four numbers here.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.stats.tuning import model as tuning

_LEAST_NUGGET = 1e-10
_LEAST_CORRELATION = 1e-4


class Noise(NamedTuple):
    """Arrays of one shape, with an entry for each model. Lags are in typical steps."""

    decay: Floats
    bend: Floats
    share: Floats
    skew: Floats

    def correlation(self, lag: Floats | float) -> Floats:
        return self._at(lag)[0]

    def spectrum(self, step: Floats | float, frequency: Floats | float = 0.0) -> Floats:
        """Of readings ``step`` apart, scaled to be 1 for white noise. At 0 it is Σ correlations."""
        (first, cosine), shrink = self._at(step), np.exp(-2 * self.decay * step)
        z = np.exp(1j * frequency * step)
        later = (first - shrink * self.share * z) * z / (1 - (2 * cosine - shrink * z) * z)
        return np.maximum(1 + 2 * later.real, 1e-6)

    @property
    def smoothness(self) -> Floats:
        """The odds in the squared partial correlation at lag 2: 0 for AR(1), high if filtered."""
        first, second = self.correlation(1.0), self.correlation(2.0)
        partial = np.minimum((second - first**2) / (1 - first**2), 0.0) ** 2
        return partial / (1 - partial)

    def _at(self, lag: Floats | float) -> tuple[Floats, Floats]:
        root = np.sqrt(np.abs(self.bend)) + 1e-7
        fall, is_swinging = np.exp(-self.decay * lag), self.bend < 0
        slow, fast = np.exp((root - self.decay) * lag), np.exp((-root - self.decay) * lag)
        cosine = np.where(is_swinging, fall * np.cos(root * lag), (slow + fast) / 2)
        sine = np.where(is_swinging, fall * np.sin(root * lag), (slow - fast) / 2) / root
        return self.share * cosine + self.skew * sine, cosine


def autoregressive(phi: Floats, share: Floats | float = 1.0) -> Noise:
    """AR(1) with this ``share`` of the variance, and white noise with the rest."""
    decay = -np.log(np.maximum(np.abs(phi), _LEAST_CORRELATION))
    return Noise(decay, np.where(phi < 0, -(np.pi**2), 0.0), share + 0 * phi, 0 * phi)


def white(shape: tuple[int, ...]) -> Noise:
    return autoregressive(np.zeros(shape), 0.0)


def _flat(u: Floats, lowest: float, highest: Floats | float) -> tuple[Floats, Floats]:
    """A correlation with a flat prior, and its density. Points crowd where data can tell most."""
    low, high = np.arctanh(lowest), np.arctanh(highest)
    value = np.tanh(low + u * (high - low))
    return value, (1 - value**2) * (high - low) / (highest - lowest)


def _ar1(u: Floats, most: Floats) -> tuple[Noise, Floats]:
    phi, density = _flat(u[0], -0.75, most)
    return autoregressive(phi), density


def _ar1_plus_white(u: Floats, most: Floats) -> tuple[Noise, Floats]:
    (phi, first), (signed, second) = _flat(u[0], 0.4, most), _flat(u[1], -0.9, most)
    return autoregressive(phi, (1 + signed) / 2), first * second


def _ar2(u: Floats, most: Floats) -> tuple[Noise, Floats]:
    """From partial autocorrelations; the second is negative, so the noise is smooth or swings."""
    (rho, first), (damping, second) = _flat(u[0], 0.0, most), _flat(u[1], 1e-3, 0.9)
    radius = np.sqrt(damping)
    frequency = np.arccos(rho * (1 + damping) / (2 * radius) + 0j)
    skew = ((rho / radius - np.cos(frequency)) / np.sinc(frequency / np.pi)).real
    return Noise(-np.log(radius), -(frequency**2).real, np.ones(rho.size), skew), first * second


def _two_scales(u: Floats, most: Floats) -> tuple[Noise, Floats]:
    """The sum of a slow and a fast AR(1)."""
    phi, density = _flat(u[0], 0.6, most)
    slow = -np.log(phi)
    half = (3 * slow * (2 / (3 * slow)) ** u[1] - slow) / 2
    return Noise(slow + half, half**2, np.ones(phi.size), half * 1.8 * (u[2] - 0.5)), density


class Family(NamedTuple):
    layout: Callable[[Floats, Floats], tuple[Noise, Floats]]
    """From points of the unit cube, and the largest correlation, to models and their densities."""
    dimensions: int
    has_nugget: bool = False


FAMILIES = {
    "ar1": Family(_ar1, 1),
    "ar1_plus_white": Family(_ar1_plus_white, 2, has_nugget=True),
    "ar2": Family(_ar2, 2),
    "two_scales": Family(_two_scales, 3),
}
DIMENSIONS = 4
"""Three for a family's own parameters, and one that mixes in white noise, as tied x need."""


def used_dimensions(tied: Bools) -> Bools:
    """By series, family and dimension."""
    used = np.zeros((tied.size, len(FAMILIES), DIMENSIONS), bool)
    for number, family in enumerate(FAMILIES.values()):
        used[:, number, : family.dimensions] = True
        used[:, number, -1] = tied & (not family.has_nugget)
    return used


def from_cube(families: Ints, points: Floats, most: Floats, tied: Bools) -> tuple[Noise, Floats]:
    """The models at some points, by series and point, and the logarithm of their prior density."""
    numbers, density = np.empty((4, *families.shape)), np.empty(families.shape)
    most = np.broadcast_to(most[:, None], families.shape)
    for number, (name, family) in enumerate(FAMILIES.items()):
        own = families == number
        numbers[:, own], density[own] = family.layout(points[own].T, most[own])
        density[own] *= tuning.FAMILY_PRIOR[name]
    is_mixed = np.take_along_axis(used_dimensions(tied)[..., -1], families, axis=1)
    numbers[2:] *= np.where(is_mixed, np.sin(np.pi / 2 * points[..., -1]) ** 2, 1.0)
    numbers[2:] *= 1 - _LEAST_NUGGET
    return Noise(*numbers), np.log(density)
