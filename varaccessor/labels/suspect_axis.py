"""An x that can be read, and is probably not what the user means."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.report import Report
from varaccessor.labels.axis import Axis, as_index
from varaccessor.labels.clock import read_clock
from varaccessor.labels.layout import Layout

_FIRST_YEAR, _LAST_YEAR = 1500, 2500
_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_LEAST_LABELS, _MOST_LABELS = 6, 2000
COUNTER_NAMES = (None, "index", "Unnamed: 0", "")


def note_coded_dates(layout: Layout, report: Report) -> None:
    """Numbers such as 200012 and 200101 are a month apart, not 89."""
    axis = layout.axis
    if axis.clock is not None or axis.sites is not None or axis.raw.size < _LEAST_LABELS:
        return
    decimal = axis.raw.dtype.kind == "f" and _FIRST_YEAR < axis.raw[0] < _LAST_YEAR
    head = axis.raw[:_MOST_LABELS] * 100 if decimal else axis.raw[:_MOST_LABELS]
    if not 1e5 < head[0] < 1e14 or not (np.abs(head - np.rint(head)) < 0.05).all():
        return
    numbers = np.unique(np.rint(head)).astype(np.int64)
    digits = len(str(numbers[0]))
    if digits not in _FORMATS or numbers.size < _LEAST_LABELS or not np.ptp(np.diff(numbers)):
        return
    years = numbers[[0, -1]] // 10 ** (digits - 4)
    if len(str(numbers[-1])) != digits or years[0] < _FIRST_YEAR or years[1] > _LAST_YEAR:
        return
    form = _FORMATS[digits]
    months = numbers // 10 ** (digits - 6) % 100
    if months.min() < 1 or months.max() > 12 or np.ptp(numbers) < 100 - 11:
        return
    if pd.to_datetime(numbers.astype(str), format=form, errors="coerce").notna().all():
        whole = "(100 * x).round()" if decimal else "x"
        text = (
            f"x looks like dates written as numbers, such as {axis.raw[0]}, whose steps jump at "
            "the end of each year or month. Convert it: "
            f"pd.to_datetime({whole}.astype(int).astype(str), format={form!r})."
        )
        report.note(Finding("coded_dates", text))


def note_contradicted_counter(
    layout: Layout, others: Iterable[tuple[Hashable, Any]], report: Report
) -> None:
    """x only counts rows. ``others`` are the columns or coordinates that might hold the times."""
    if (
        layout.axis.raw.dtype.kind != "i"
        or layout.axis.clock is not None
        or not layout.design.x.size
    ):
        return
    contradicting = []
    for name, labels in others:
        if labels.dtype.kind in "iufbc" or read_clock(as_index(labels[:8]).dropna()) is None:
            continue
        try:
            times = Axis.read(labels, name)
        except TypeError:
            continue
        if times.raw.size and np.ptp(times.raw):
            if _agrees(layout, times):
                return
            contradicting.append(name)
    if contradicting:
        name = contradicting[0]
        text = (
            "The rows are taken in the order of a bare counter, which the times in "
            f"{name!r} contradict."
        )
        report.note(Finding("row_order", text), advice=Advice.of(f"Use dim={name!r}.", dim=name))


def _agrees(layout: Layout, times: Axis) -> bool:
    """Whether the times run one way within each member, and are equal where the counter is."""
    rows = layout.order % times.present.size
    known = times.present[rows]
    ticks = times.raw[(np.cumsum(times.present) - 1)[rows[known]]]
    design = layout.design
    run = design.to_rows(np.arange(design.run_sizes.size))[known]
    steps, tied = np.diff(ticks)[run[1:] == run[:-1]], np.diff(design.x[known]) == 0
    is_one_way = (steps >= 0).all() or (steps <= 0).all()
    return bool(is_one_way and not steps[tied[run[1:] == run[:-1]]].any())
