"""What an estimator of one variance provides, so that it gains intervals and comparisons."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from varaccessor._typing import Bools, Floats
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design, cached
from varaccessor.engine.finding import Advice
from varaccessor.engine.report import Report
from varaccessor.engine.task import Batch, Precondition
from varaccessor.kernels.memory import aligned_zeros


class QuadraticForm(NamedTuple):
    """An estimate is y'Dy for a symmetric D of trace one. D itself is never built."""

    diagonal: Floats
    """One entry for each row."""
    off: Floats
    """The sum of the other entries' squares, for each series."""


class Traces(NamedTuple):
    """What the variance of y'Dy depends on. Each broadcasts to series by columns."""

    squared: Floats
    """tr(D²)."""
    diagonal: Floats
    """The sum of the diagonal's squares."""


@dataclass(frozen=True)
class Estimate:
    """An estimate for each series and column. Traces cost more, so they come on demand."""

    variance: Floats
    traces: Callable[[], Traces]
    bandwidth: ArrayLike = np.nan
    method: ArrayLike | None = None
    """The names of the methods chosen, if the estimator chooses."""
    shares_trend: Bools | bool = False
    """Where it chose to give the members one trend."""
    used: Bools | bool = True
    """Which members were long enough to count. It broadcasts to runs by columns."""


StripReader = Callable[[Design, Cube, Report], tuple[Floats, Bools] | None]


@dataclass(frozen=True)
class Estimator:
    """An estimator with its options bound, and what it can do. Nothing else looks at its name."""

    name: str
    fit: Callable[[Batch], Estimate]
    preconditions: tuple[Precondition, ...]
    intervals: tuple[str, ...] = ("adjusted", "normal", "chi2")
    """The kinds of confidence interval that hold for it. These three suit any quadratic form."""
    shares_trend: bool = False
    """Whether the members of a group are taken to follow one trend."""
    robust: bool = False
    """Whether it leaves outliers out."""
    extrapolates: bool = False
    """Whether it is a regression's intercept, which a curved trend can make negative."""
    efficient: bool = False
    """Whether its variance tends to the lower bound (γ₄ − 1)σ⁴/N."""
    takes_fields: bool = False
    """Whether it has a form for grids and scattered points."""
    chooses_bandwidth: bool = False
    """Whether the bandwidth comes from the values, and so is reported with the result."""
    in_place: StripReader | None = None
    """A quicker way for the clean cells of a large cube, as ``Task.in_place`` takes it."""
    snr_in_place: StripReader | None = None
    given: tuple[str, ...] = ()
    """The options that came with ``method=``."""

    def replaced_by(self, method: str, reason: str) -> Advice:
        """Advice to change ``method=``, and so to leave out the options that were this one's."""
        without = "".join(f" without {name}=" for name in self.given[:1])
        without += "".join(f" or {name}=" for name in self.given[1:])
        text = f"Use method={method!r}{without}, which {reason}."
        return Advice.of(text, method=method, **dict.fromkeys(self.given))


def traces(design: Design, form: Callable[..., QuadraticForm], *args: Any) -> Callable[[], Traces]:
    """Deferred traces of ``form(design, *args)``."""
    return partial(_traces, design, form, *args)


@cached
def _traces(design: Design, form: Callable[..., QuadraticForm], *args: Any) -> Traces:
    diagonal, off = form(design, *args)
    squares = design.total(diagonal**2)
    return Traces((squares + off)[:, None], squares[:, None])


def per_run(batch: Batch) -> Floats:
    """Zeros for a kernel to fill: one for each run and column."""
    return aligned_zeros(batch.design.runs.size - 1, batch.y.shape[1])
