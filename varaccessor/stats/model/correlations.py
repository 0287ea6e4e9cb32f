"""The families of correlation that the fit averages over, and their prior.

Each is a stationary process in continuous time plus white noise, so it holds at any x.
A new family is a function from the unit cube, a row in ``FAMILIES`` and its prior probability.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.stats.tuning import model as tuning

_LEAST_NUGGET = 1e-10
_LEAST_CORRELATION = 1e-4


class NoiseCorrelation(NamedTuple):
    """ρ(τ) = exp(-decay τ) (share cosh(√bend τ) + skew sinh(√bend τ) / √bend), for τ > 0.

    The arrays have one shape, with an entry for each model. Lags are in typical steps.
    """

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
        """p² / (1 - p²), for a negative partial correlation p at lag 2. It is 0 for AR(1)."""
        first, second = self.correlation(1.0), self.correlation(2.0)
        partial = np.minimum((second - first**2) / (1 - first**2), 0.0) ** 2
        return partial / (1 - partial)

    def _at(self, lag: Floats | float) -> tuple[Floats, Floats]:
        """ρ, and exp(-decay τ) cosh(√bend τ)."""
        root = np.sqrt(np.abs(self.bend)) + 1e-7
        fall, is_swinging = np.exp(-self.decay * lag), self.bend < 0
        slow, fast = np.exp((root - self.decay) * lag), np.exp((-root - self.decay) * lag)
        cosine = np.where(is_swinging, fall * np.cos(root * lag), (slow + fast) / 2)
        sine = np.where(is_swinging, fall * np.sin(root * lag), (slow - fast) / 2) / root
        return self.share * cosine + self.skew * sine, cosine


_Drawn = tuple[NoiseCorrelation, Floats]


def autoregressive(phi: Floats, share: Floats | float = 1.0) -> NoiseCorrelation:
    """AR(1) with this ``share`` of the variance, and white noise with the rest."""
    decay = -np.log(np.maximum(np.abs(phi), _LEAST_CORRELATION))
    return NoiseCorrelation(decay, np.where(phi < 0, -(np.pi**2), 0.0), share + 0 * phi, 0 * phi)


def white(shape: tuple[int, ...]) -> NoiseCorrelation:
    return autoregressive(np.zeros(shape), 0.0)


def _flat(u: Floats, lowest: float, highest: Floats | float) -> tuple[Floats, Floats]:
    """A correlation that is uniform in Fisher's z, and the Jacobian that makes its prior flat."""
    low, high = np.arctanh(lowest), np.arctanh(highest)
    value = np.tanh(low + u * (high - low))
    return value, (1 - value**2) * (high - low) / (highest - lowest)


def _ar1(u: Floats, most: Floats) -> _Drawn:
    phi, density = _flat(u[0], -0.75, most)
    return autoregressive(phi), density


def _ar1_plus_white(u: Floats, most: Floats) -> _Drawn:
    (phi, first), (signed, second) = _flat(u[0], 0.4, most), _flat(u[1], -0.9, most)
    return autoregressive(phi, (1 + signed) / 2), first * second


def _ar2(u: Floats, most: Floats) -> _Drawn:
    """From partial autocorrelations; the second is negative, so the noise is smooth or swings."""
    (rho, first), (damping, second) = _flat(u[0], 0.0, most), _flat(u[1], 1e-3, 0.9)
    radius = np.sqrt(damping)
    frequency = np.arccos(rho * (1 + damping) / (2 * radius) + 0j)
    skew = ((rho / radius - np.cos(frequency)) / np.sinc(frequency / np.pi)).real
    decay, bend = -np.log(radius), -(frequency**2).real
    return NoiseCorrelation(decay, bend, np.ones(rho.size), skew), first * second


def _two_scales(u: Floats, most: Floats) -> _Drawn:
    """The sum of two AR(1) that decay at the rates ``slow`` and ``slow + 2 half``."""
    phi, density = _flat(u[0], 0.6, most)
    slow = -np.log(phi)
    half = (3 * slow * (2 / (3 * slow)) ** u[1] - slow) / 2
    skew = half * 1.8 * (u[2] - 0.5)
    return NoiseCorrelation(slow + half, half**2, np.ones(phi.size), skew), density


class Family(NamedTuple):
    layout: Callable[[Floats, Floats], _Drawn]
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


def from_cube(families: Ints, u: Floats, most: Floats, tied: Bools) -> _Drawn:
    """The models at the points u, by series and point, and their log prior density."""
    numbers, density = np.empty((4, *families.shape)), np.empty(families.shape)
    most = np.broadcast_to(most[:, None], families.shape)
    for number, (name, family) in enumerate(FAMILIES.items()):
        own = families == number
        numbers[:, own], density[own] = family.layout(u[own].T, most[own])
        density[own] *= tuning.FAMILY_PRIOR[name]
    is_mixed = np.take_along_axis(used_dimensions(tied)[..., -1], families, axis=1)
    numbers[2:] *= np.where(is_mixed, np.sin(np.pi / 2 * u[..., -1]) ** 2, 1.0)
    numbers[2:] *= 1 - _LEAST_NUGGET
    return NoiseCorrelation(*numbers), np.log(density)
