"""From the 32 models of a series to an interval or a band."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from varaccessor._typing import Floats

_USUAL = float(ndtri(0.975))


class Student(NamedTuple):
    """An estimate whose error is a t variate."""

    centre: Floats
    stderr: Floats
    dof: Floats

    @classmethod
    def mixing(cls, means: Floats, variances: Floats, dof: Floats) -> Student:
        """The t with the 95% interval of the lanes' mixture. If they all agree, it is exact."""
        centre, sd = means.mean(axis=-1), np.sqrt(variances + 1e-300)
        offsets, reach = (means - centre[..., None]) / sd, _USUAL * sd.mean(axis=-1)
        for _ in range(5):
            z = reach[..., None] / sd
            tail = (ndtr(offsets - z) + ndtr(-offsets - z)).mean(axis=-1) / 2
            reach = reach * _USUAL / -ndtri(tail)
        mixed = 1 / (1 / dof + np.log(sd).var(axis=-1))
        return cls(centre, reach / _USUAL * stdtrit(dof, 0.975) / stdtrit(mixed, 0.975), mixed)

    def record(self, name: str, level: float, unit: Floats | float = 1.0) -> dict[str, Floats]:
        reach = stdtrit(self.dof, (1 + level) / 2) * self.stderr
        pvalue = 2 * stdtr(self.dof, -np.abs(self.centre) / self.stderr)
        return {
            name: self.centre * unit,
            "stderr": self.stderr * unit,
            "lower": (self.centre - reach) * unit,
            "upper": (self.centre + reach) * unit,
            "pvalue": np.where(self.stderr > 1e-140, pvalue, np.nan),
        }


def critical(level: float, dof: Floats, length: Floats | float) -> Floats:
    """What a smooth t process stays within, by the tube formula of Hotelling and Naiman.

    ``length`` is that of the path that the process takes over the unit sphere. 0 is pointwise.
    """
    if not np.any(length):
        return stdtrit(dof, (1 + level) / 2)
    turns = length / np.pi
    return solve(level, lambda c: 2 * stdtr(dof, -c) + turns * (1 + c * c / dof) ** (-dof / 2), dof)


def solve(level: float, beyond: Callable[[Floats], Floats], like: Floats) -> Floats:
    """Where a falling probability reaches 1 - level, by bisection."""
    log = np.zeros(like.shape)
    for change in 16.0 / 2.0 ** np.arange(44):
        log += np.where(beyond(np.exp(log)) > 1 - level, change, -change)
    return np.exp(log)
