"""From the 32 models of a series to an interval or a band."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from varaccessor._typing import Floats


class Student(NamedTuple):
    """An estimate whose error is a t variate."""

    centre: Floats
    stderr: Floats
    dof: Floats

    @classmethod
    def mixing(cls, means: Floats, variances: Floats, dof: Floats) -> Student:
        """Near the mixture of the lanes' t distributions. For one model it is that model's."""
        logs = np.log(variances + 1e-300)
        spread = logs.var(axis=-1)
        variance = np.exp(logs.mean(axis=-1)) + means.var(axis=-1)
        return cls(means.mean(axis=-1), np.sqrt(variance), 1 / (1 / dof + spread / 2))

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
    return solve(
        level, lambda c: 2 * stdtr(dof, -c) + length / np.pi * (1 + c * c / dof) ** (-dof / 2), dof
    )


def solve(level: float, beyond: Callable[[Floats], Floats], like: Floats) -> Floats:
    """Where a falling probability reaches 1 - level, by bisection."""
    log, change = np.zeros(like.shape), 16.0
    for _ in range(44):
        log += np.where(beyond(np.exp(log)) > 1 - level, change, -change)
        change /= 2
    return np.exp(log)
