"""What a statistic is given, and how it describes itself to the engine."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from varaccessor._typing import Bools, Floats
from varaccessor.checks.float_range import INFINITE
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design, Duration, cached
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import Report

if TYPE_CHECKING:
    from varaccessor.engine.sample import FitAndRead

Results = Mapping[str, ArrayLike]
Levels = tuple[float, ...] | Literal["rows"] | None
"""Where a curve against the mean is wanted: at these levels, at each row's, or all along."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Finite float64 values, a row for each row of the design and a column for each cell.

    A clean tile of a cube is one series and many columns. ``by`` labels, and cells with gaps,
    are many series and one column. ``y`` is C-contiguous and must not be written to.
    """

    design: Design
    y: Floats
    report: Report = field(default_factory=Report)
    at: Floats = field(default_factory=lambda: np.empty(0))
    """Where a curve is wanted: in any order, within the range of x, perhaps nowhere."""
    dof_share: Floats | float = 1.0
    """For each column, the share of its degrees of freedom that removing a cycle has left."""
    is_in_range: bool = False
    """Known from the input's dtype: no power of a value that a method takes can leave float64."""
    cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of one number for each series and column."""
        return self.design.n_series, self.y.shape[1]

    @property
    def merged(self) -> Batch:
        """The same values on ``design.merged``."""
        return self if self.design.merge_order is None else self._interleaved()

    @cached
    def _interleaved(self) -> Batch:
        order = self.design.merge_order
        assert order is not None
        return Batch(self.design.merged, self.y.take(order, axis=0), self.report, self.at)

    def select(self, keep: Bools) -> Batch:
        """Some of the series."""
        if keep.all():
            return self
        design, rows = self.design.select(keep)
        return Batch(design, self.y[rows], self.report.select(keep), self.at)


@dataclass(frozen=True)
class Field:
    """One named output."""

    name: str
    long_name: str
    units: Literal["y2", "y", "level", "x", "rate", "label", "flag", ""] = ""
    """Those of y squared, of a difference in y, of y itself, of x, or of y for each ``Task.per``.

    A "label" is the x of one of the series' own rows, which the user gets as that row's label. A
    "flag" is 1, 0 or NaN, which the user gets as True, False and False.
    """
    labels: tuple[str, ...] = ()
    """For a field of words: the statistic returns positions in this tuple."""

    def decode(self, codes: Floats, x_labels: Any = None) -> Any:
        """Numbers as they are, words from their positions, and "" for no answer.

        ``x_labels`` holds the label of each row of the design, and last what stands for none.
        """
        if self.units == "flag":
            return codes == 1
        if self.units == "label":
            return x_labels[np.nan_to_num(codes, nan=-1).astype(int)]
        if not self.labels:
            return codes
        words = np.array([*self.labels, ""])
        return np.asarray(words[np.nan_to_num(codes, nan=-1).astype(int)], words.dtype)


@dataclass(frozen=True)
class Precondition:
    """A condition on the design. Series that miss it are reported and never computed."""

    met: Callable[[Design], Bools]
    message: str | Callable[[Design], str]
    """The cause and the fix. A function is given the series that missed."""
    wrong_call: bool = False
    """Whether the arguments are at fault, so that it is an error if no series is left."""
    code: str = "too_few_points"


def eligible(
    preconditions: tuple[Precondition, ...], design: Design, report: Report, cells: int = 1
) -> Bools:
    """Which series meet every precondition. The others are reported, for the first missed."""
    keep, misses = _misses(design, preconditions)
    for finding, missed, wrong_call in misses:
        where = np.broadcast_to(missed[:, None], (missed.size, cells))
        report.fail(finding, where, wrong_call=wrong_call)
    report.succeed(int(keep.sum()) * cells)
    return keep


@cached
def _misses(
    design: Design, preconditions: tuple[Precondition, ...]
) -> tuple[Bools, list[tuple[Finding, Bools, bool]]]:
    keep, misses = np.ones(design.n_series, bool), []
    for precondition in (FINITE_X, *preconditions):
        if not keep.any():
            break
        with np.errstate(all="ignore"):
            met = np.broadcast_to(precondition.met(design), design.n_series)
        if not met.all():
            text = precondition.message
            message = text if isinstance(text, str) else text(design.select(~met)[0])
            before = keep.copy()
            keep[keep] = met
            finding = Finding(precondition.code, message)
            misses.append((finding, before & ~keep, precondition.wrong_call))
            design = design.select(met)[0]
    return keep, misses


FINITE_X = Precondition(
    lambda design: np.isfinite(design.pool(design.spans)), INFINITE.text, code=INFINITE.code
)


@dataclass(frozen=True)
class PairwiseTask:
    """A task that is run on every cell, and what makes each set's result of its outputs."""

    each: Task
    join: Callable[[int, Design, dict[str, Floats], Report], Results]
    """Given the size of a set first. Its results are by label, series and cell."""


def _no_results(batch: Batch) -> Results:
    return {}


@dataclass(frozen=True)
class Task:
    """A statistic with its options bound.

    ``compute`` returns, by name, an array for each field and choice. With S series, W columns,
    N rows, T points in ``batch.at`` and L labels in ``index``, a field broadcasts to (S, W) along
    "series", (N, W) along "rows", (T, W) along "x" and (L, S, W) along "index". A choice
    broadcasts to (S, W).

    dask pickles a task, and would recompile a kernel that a closure captures: build ``compute``
    from module-level functions and ``functools.partial``.
    """

    compute: Callable[[Batch], Results] = _no_results
    fields: tuple[Field, ...] = ()
    along: Literal["series", "rows", "x", "index"] = "series"
    preconditions: tuple[Precondition, ...] = ()
    choices: tuple[Field, ...] = ()
    """Settings chosen from the data, reported beside the result."""
    index: tuple[str, tuple[Any, ...]] = ("", ())
    """The name and the labels of a table's own axis."""
    one_series: bool = False
    """Whether every batch must hold one series. Needed along "x"; suits slow statistics."""
    wide_tiles: bool = False
    """Whether its many small steps on each tile cost more than leaving the cache would."""
    joint: bool = False
    """Whether cells come in sets, one for each label of ``index``, that form a batch."""
    in_place: Callable[[Design, Cube, Report], tuple[Floats, Bools] | None] | None = None
    """For one number of one series without ties: a quicker way, on a strip of a large cube.

    It gives each cell's number, or NaN to leave it to ``compute``; and which cells are empty.
    """
    model: FitAndRead | None = None
    """What takes the place of ``compute`` for a statistic that is read from a fitted model."""
    joining: PairwiseTask | None = None
    """What takes the place of ``compute`` for a ``joint`` statistic of each cell's own model."""
    per: float | Duration | None = None
    """The length of x that a rate is for; None for one unit."""
    examines: bool = False
    """Whether ``compute`` checks a sample of the cells, so that a few must be left to it."""
    spare: int = 0
    """How many of the last labels of ``index`` only pad a table: pandas drops the unused ones."""

    @property
    def outputs(self) -> tuple[Field, ...]:
        return self.fields + self.choices

    def along_of(self, output: Field) -> str:
        return self.along if output in self.fields else "series"

    @property
    def predicts(self) -> bool:
        """Whether it answers for new readings: of each member, anywhere, given their covariates."""
        return self.model is not None and self.model.beyond

    @property
    def own_labels(self) -> Field | None:
        """The field that labels ``index``, where each series has its own labels."""
        along_index = self.fields if self.along == "index" else ()
        return next((field for field in along_index if field.name == self.index[0]), None)

    @property
    def is_curve(self) -> bool:
        return self.along == "x" or (self.along == "index" and self.index[0] == "level")
