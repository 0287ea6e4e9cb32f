"""What a model is fitted to, where its results are wanted, and how it describes itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.engine.report import Report
from varaccessor.engine.task import Results


@dataclass(frozen=True, eq=False)
class Regressors:
    """What is known of some places beside their x. The cells of a cube share the tables."""

    entries: Ints | slice
    """Each place's row in the tables. A slice need not start at 0."""
    covariates: Floats
    """A column for each of the model's covariates."""
    dates: Floats | None = None
    """For a model with a period on an axis of dates, three columns in days, by the local clock:
    the time since some fixed midnight, the time since the month began, and the month's length.
    """


@dataclass(frozen=True, eq=False)
class SeriesBlock:
    """Series end to end, whether ``by`` labels or cells, without the rows that lack anything."""

    design: Design
    y: Floats
    """Finite, with one axis. A fit may keep it, so nothing else writes to it."""
    known: Regressors
    breaks: Floats
    """The x of each break that the user gave, by series and break, in the order given."""


@dataclass(frozen=True, eq=False)
class Points:
    """Where results are wanted: series by series, in any order within each, at finite x."""

    x: Floats
    starts: Ints
    """The boundaries of the series."""
    known: Regressors | None = None
    """For predictions, and for curves of a model with a period. A missing covariate is NaN."""
    runs: Ints | None = None
    """For predictions of a group: each point's run in the block's design."""
    baseline: Floats | None = None
    """The first and the last x of a baseline, by series. An open end is infinite."""


@dataclass(frozen=True)
class FitAndRead:
    """A statistic in two steps, so that the first can be kept. It serves as a ``Task.model``.

    Each report is a view of the block's series, with one column. With S series, N rows, T points
    and L labels, a result broadcasts to (S,) along "series", (N,) along "rows", (T,) along "x" and
    (L, S) along "index". A choice broadcasts to (S,).
    """

    fit: Callable[[SeriesBlock, Report], Any]
    """Gives the state: plain arrays, which hold the block too. It may fail single series."""
    read: Callable[[Any, Points, Report], Results]
    beyond: bool = False
    """Whether points outside a series' range have an answer. If not, they are never passed."""
