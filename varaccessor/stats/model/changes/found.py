"""Steps with their locations, and the posterior of a location."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.stats.model.segments import Segments

SHORTEST = 5
"""The fewest distinct x between two steps that are sought, or between one and an end."""


class FoundSteps(NamedTuple):
    """By series and step; NaN where a series has fewer."""

    location: Floats
    lower: Floats
    upper: Floats
    size: Floats
    log_odds: Floats

    @classmethod
    def none(cls, count: int, most: int) -> FoundSteps:
        return cls(*np.full((5, count, most), np.nan))

    def put(self, series: Ints, slots: Ints | int, values: FoundSteps) -> None:
        for own, new in zip(self, values, strict=True):
            own[series, slots] = new

    def drop_weakest(self, series: Ints, least_odds: float) -> Ints:
        """In place. A weak step beside a weaker one stays, since it may be enough alone.

        Gives back the series that have lost some steps, and have others to weigh again.
        """
        order = np.argsort(self.location[series], axis=1)
        odds = np.nan_to_num(np.take_along_axis(self.log_odds[series], order, 1), nan=np.inf)
        beside = np.pad(odds, ((0, 0), (1, 1)), constant_values=np.inf)
        is_weakest = (odds < beside[:, :-2]) & (odds <= beside[:, 2:])
        which, place = np.nonzero(is_weakest & (odds < least_odds))
        self.put(series[which], order[which, place], FoundSteps.none(1, 1))
        series = np.unique(series[which])
        return series[~np.isnan(self.location[series]).all(axis=1)]

    def in_order(self) -> FoundSteps:
        order = np.argsort(self.location, axis=1)
        return FoundSteps(*(np.take_along_axis(part, order, 1) for part in self))


def locate(
    x: Floats, log_likelihood: Floats, segments: Segments, level: float
) -> tuple[Ints, Floats, Floats, Floats]:
    """In each segment: the likeliest place, the x of its interval, and log Σ likelihood."""
    best = segments.argmax(log_likelihood)
    top = log_likelihood[best]
    weights = np.nan_to_num(np.exp(log_likelihood - segments.repeat(top)))
    total = segments.sum(weights)
    reached = segments.cumsum(weights / segments.repeat(total.clip(1)))
    lower, upper = (segments.first_where(reached >= p) for p in ((1 - level) / 2, (1 + level) / 2))
    return best, x[np.minimum(lower, best)], x[np.maximum(upper, best)], top + np.log(total)
