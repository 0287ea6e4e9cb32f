"""Everything that went wrong in one call, told once."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from inspect import currentframe
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.collecting import collect
from varaccessor.engine.finding import (
    NO_ADVICE,
    Advice,
    DiffvarWarning,
    Finding,
    Statement,
    as_warning,
)

Namer = Callable[[int, int], str]
"""What to call a series of the design in a cell of the cube."""


class RowNames:
    """How a warning speaks of the design's rows. The label layer knows better."""

    shift_axis = ""
    """What precedes the count in the user's ``shift``: "" in pandas, "time=" in xarray."""

    def label(self, row: int) -> str:
        return f"row {row}"

    def member(self, code: int) -> str:
        return f"member {code}"


FALSE_ALARM = 0.004
"""The chance that one diagnostic flags clean data, however many series a call holds."""

_MOST_NAMED = 5
_ALL_UP_TO, _SAMPLE = 200, 48
_GOLDEN = (5**0.5 - 1) / 2
_PACKAGE = (os.path.dirname(os.path.dirname(__file__)) + os.sep, contextlib.__file__)


def verdict(is_flagged: Bools) -> Floats:
    """The p-values that stand for the answer of a check that only says yes or no."""
    return np.where(is_flagged, FALSE_ALARM / 2, 1.0)


def warn(statements: Iterable[Statement]) -> None:
    """Issue a DiffvarWarning that points at the user's own line, or reaches it from a worker."""
    if collect(warning := as_warning(statements)):
        return
    if (distributed := sys.modules.get("distributed")) is not None:
        with suppress(ValueError, AttributeError):  # not on a worker
            distributed.get_worker()
            distributed.warn(warning, DiffvarWarning)
            return
    level, frame = 1, currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(warning, stacklevel=level)


@dataclass
class _Affected:
    """The series that have one problem."""

    numbers: list[Ints] = field(default_factory=list)
    """Their numbers within the call, in the batches in which they came."""
    pvalues: list[Floats] = field(default_factory=list)
    unnamed: int = 0
    examined: int = 0
    least: float = 1.0
    advice: Counter[Advice] = field(default_factory=Counter)
    sampled: bool = False
    """Whether only some series were looked at."""

    @property
    def count(self) -> int:
        return self.in_order().size + self.unnamed

    @property
    def best_advice(self) -> Advice:
        """The commonest. Ties do not depend on the order in which threads finished."""
        return max(sorted(self.advice, key=repr), key=self.advice.__getitem__, default=NO_ADVICE)

    def in_order(self) -> Ints:
        return np.unique(np.concatenate([np.empty(0, np.int64), *self.numbers]))

    def examples(self) -> list[int]:
        """The first few. Those that chance alone may have flagged come last."""
        numbers = self.in_order()
        if self.pvalues:
            is_sure = np.concatenate(self.pvalues) < FALSE_ALARM / self.examined
            sure = np.concatenate(self.numbers)[is_sure]
            numbers = numbers[np.argsort(~np.isin(numbers, sure), kind="stable")]
        return numbers[:_MOST_NAMED].tolist()


@dataclass(frozen=True)
class _ArrayOfSeries:
    """The series of one array, which are numbered from ``first``, cell by cell within a series."""

    first: int
    size: int
    cells: int
    name: Namer


class Report:
    """Collects problems from every tile and thread.

    The report of a batch is a view that knows which series the batch holds. There, ``where`` is a
    boolean mask that broadcasts to (series, columns); one with a single axis runs over the series
    if it can. ``blocks`` is the number of reports among which a lazy call is divided.
    """

    def __init__(self, blocks: int = 1) -> None:
        self._blocks = blocks
        self._lock = threading.Lock()
        self._counts: Counter[str] = Counter()
        self._arrays: list[_ArrayOfSeries] = []
        self._wrong_calls: list[Finding] = []
        self._failures: defaultdict[Finding, _Affected] = defaultdict(_Affected)
        self._diagnostics: defaultdict[Finding, _Affected] = defaultdict(_Affected)
        self._notes: defaultdict[Finding, _Affected] = defaultdict(_Affected)
        self._array: _ArrayOfSeries | None = None
        self._numbers: Ints | None = None
        """Of this view's series and columns within the call, if they are known."""
        self.rows = RowNames()

    def enrol(
        self, series: int, cells: int, name: Namer, rows: RowNames, *, absent: int = 0
    ) -> Report:
        """A view on all the series of one more array. ``absent`` more have no rows at all."""
        view = copy(self)
        view.rows = rows
        view._array = _ArrayOfSeries(self._counts["total"], series * cells, cells, name)
        self._arrays.append(view._array)
        self._counts["total"] += (series + absent) * cells
        return view.about(np.arange(series), np.arange(cells)[None])

    def about(self, series: Ints, cells: Ints) -> Report:
        """A view on some of those series. ``cells`` broadcasts against ``series[:, None]``."""
        view = copy(self)
        if array := self._array:
            view._numbers = array.first + array.cells * series[:, None] + cells
        return view

    def select(self, series: Any = slice(None), columns: Any = slice(None)) -> Report:
        """The view for a part of the batch, picked by masks, positions or slices."""
        view = copy(self)
        try:
            view._numbers = None if self._numbers is None else self._numbers[series][:, columns]
        except IndexError:  # a statistic has regrouped the rows into series of its own
            view._numbers = None
        return view

    @property
    def examines_all(self) -> bool:
        """Whether the call has so few series that a costly check can look at each."""
        return self._array is None or self._array.size * self._blocks <= _ALL_UP_TO

    def sample(self, shape: tuple[int, int], size: int = _SAMPLE) -> Bools:
        """Which of this view's series such a check looks at, spread over the whole call.

        A smaller sample is a part of a larger one.
        """
        if self.examines_all or self._numbers is None or self._array is None:
            return np.ones(shape, bool)
        share = max(size / self._blocks, size / 4) / self._array.size
        return np.broadcast_to((self._numbers - self._array.first) * _GOLDEN % 1 < share, shape)

    def succeed(self, count: int) -> None:
        with self._lock:
            self._counts["computed"] += count

    def fail(
        self,
        finding: Finding,
        where: ArrayLike = 1,
        *,
        wrong_call: bool = False,
        advice: Advice | None = None,
    ) -> None:
        """Say why some series get NaN. ``where`` is a mask, or else a count."""
        if np.any(where):
            with self._lock:
                self._add(self._failures[finding], np.asarray(where), advice)
                if wrong_call:
                    self._wrong_calls.append(finding)

    def diagnose(
        self,
        finding: Finding,
        pvalues: ArrayLike,
        advice: Advice | None = None,
        *,
        sampled: bool = False,
    ) -> None:
        """Give each series' evidence against an assumption; NaN for a series not examined.

        Where the ``advice`` differs from series to series, the commonest is given.
        """
        p = np.asarray(pvalues, float)
        p = p if (aligned := self._aligned(p)) is None else aligned
        examined, flagged = p[~np.isnan(p)], p < FALSE_ALARM
        with self._lock:
            problem = self._diagnostics[finding]
            problem.examined += examined.size
            problem.sampled |= sampled
            problem.least = examined.min(initial=problem.least)
            if flagged.any() and self._add(problem, flagged, advice):
                problem.pvalues.append(p[flagged])

    def note(
        self,
        finding: Finding,
        where: ArrayLike | None = None,
        *,
        advice: Advice | None = None,
        sampled: bool = False,
    ) -> None:
        """Warn of something that is certain: of the whole call, or of the series in a mask."""
        if where is None or np.any(where):
            with self._lock:
                self._add(self._notes[finding], np.asarray(0 if where is None else where), advice)
                self._notes[finding].sampled |= sampled

    @property
    def has_failures(self) -> bool:
        return bool(self._failures)

    def raise_errors(self, *, strict: bool = False) -> None:
        """Raise if the arguments suit no series or, when ``strict``, for any failure."""
        if self._wrong_calls and not self._counts["computed"]:
            first = self._wrong_calls[0]
            causes = [(first, self._failures[first]), *self._notes.items()]
        elif strict and self._failures:
            causes = list(self._failures.items())[:1]
        else:
            return
        raise ValueError(" ".join(_state(cause, "", p.best_advice).text for cause, p in causes))

    def statements(self) -> list[Statement]:
        """The most serious come first: missing results, faulty input, doubtful assumptions."""
        told = []
        for finding, problem in sorted(self._failures.items(), key=lambda f: -f[1].count)[:3]:
            alone = f" The result is NaN for {problem.count} series."
            which = self._which("The result is NaN for", problem) or alone
            told.append(_state(finding, which, problem.best_advice))
        for finding, problem in self._notes.items():
            which = self._which("This holds for", problem)
            told.append(_state(finding, which, problem.best_advice))
        clear = [(f, p) for f, p in self._diagnostics.items() if p.count and self._is_clear(p)]
        clear = [(f, p) for f, p in clear if not self._is_explained(p)]
        clear.sort(key=lambda item: item[0].text)
        advice = [problem.best_advice for _, problem in clear]
        for place, (finding, problem) in enumerate(clear):
            own = advice[place]
            if own in advice[place + 1 :]:  # said once, after the last of its causes
                own = replace(own, text="")
            told.append(_state(finding, self._which("This shows in", problem), own))
        return told

    def warn(self) -> None:
        if told := self.statements():
            warn(told)

    def _aligned(self, values: np.ndarray) -> np.ndarray | None:
        """One value for each series and column of this view; None if they do not fit it."""
        if self._numbers is None:
            return None
        shape = self._numbers.shape
        try:
            return np.broadcast_to(values[:, None] if values.shape == shape[:1] else values, shape)
        except ValueError:
            return None

    def _add(self, problem: _Affected, where: np.ndarray, advice: Advice | None) -> bool:
        """Record some series, and say whether it is known which they are."""
        problem.advice[advice or NO_ADVICE] += max(int(where.sum()), 1)
        mask = self._aligned(where) if where.dtype == bool else None
        if mask is None or self._numbers is None:
            problem.unnamed += int(where.sum())
            return False
        problem.numbers.append(self._numbers[mask])
        return True

    def _which(self, opening: str, problem: _Affected) -> str:
        """A sentence that counts and names the series, where the call has several."""
        count, total = problem.count, self._counts["total"]
        names = ", ".join(map(self._name, problem.examples()))
        if self._blocks == 1 and problem.sampled and 0 < problem.examined < total / 2:
            sample = f"{count} of {problem.examined} that were sampled from {total} series"
            return f" {opening} {sample}: {names}{', …' if count > _MOST_NAMED else '.'}"
        if self._blocks > 1 or problem.sampled:  # the count among the others is not known
            return f" {opening} {names}, and perhaps other series." if names else ""
        if not count or total < 2:
            return ""
        counted = f" {opening} {min(count, total)} of {total} series"
        more = ", …" if count > len(problem.examples()) else "."
        return f"{counted}: {names}{more}" if names else f"{counted}."

    def _name(self, number: int) -> str:
        array = next(array for array in reversed(self._arrays) if array.first <= number)
        return array.name(*divmod(number - array.first, array.cells))

    def _is_explained(self, problem: _Affected) -> bool:
        """Whether all these series wrap around, which any check would take for something else."""
        known = [p.in_order() for finding, p in self._notes.items() if finding.code == "wrapped"]
        if not known or problem.unnamed:
            return False
        return bool(np.isin(problem.in_order(), np.concatenate(known)).all())

    def _is_clear(self, problem: _Affected) -> bool:
        """One series is beyond all chance, or far more are flagged than chance would flag."""
        examined = problem.examined
        if examined == self._blocks == 1:
            return True
        # The count must lie 3 Poisson sd above thrice its mean, or a p-value below Bonferroni's
        # bound for the cube of the number of series. Far tails of approximate p-values are rough.
        expected = 3 * FALSE_ALARM * examined
        allowed = expected + 3 * np.sqrt(expected) + 1 + np.log10(self._blocks)
        beyond_chance = problem.least < FALSE_ALARM / (examined * self._blocks) ** 3
        return bool(problem.count > allowed or beyond_chance)


def _state(finding: Finding, which: str, advice: Advice) -> Statement:
    return Statement(finding, f"{finding.text}{which} {advice.text}".rstrip(), advice, which)
