"""An x of dates written as numbers: 200012 and 200101 are a month apart, not 89."""

import numpy as np
import pandas as pd

from varaccessor.engine.finding import Finding
from varaccessor.engine.report import Report

_FIRST_YEAR, _LAST_YEAR = 1500, 2500
_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_LEAST_LABELS, _MOST_LABELS = 6, 2000


def check(x: np.ndarray, report: Report) -> None:
    """``x`` holds the labels of an axis of plain numbers."""
    if x.size < _LEAST_LABELS:
        return
    is_decimal = x.dtype.kind == "f" and _FIRST_YEAR < x[0] < _LAST_YEAR  # as 2000.12
    if form := _date_format(x[:_MOST_LABELS] * 100 if is_decimal else x[:_MOST_LABELS]):
        whole = "(100 * x).round()" if is_decimal else "x"
        text = (
            f"x looks like dates written as numbers, such as {x[0]}, whose steps jump at "
            "the end of each year or month. Convert it: "
            f"pd.to_datetime({whole}.astype(int).astype(str), format={form!r})."
        )
        report.note(Finding("coded_dates", text))


def _date_format(x: np.ndarray) -> str | None:
    """The format in which unevenly spaced whole numbers are all valid dates, if there is one."""
    if not 1e5 < x[0] < 1e14 or not (np.abs(x - np.rint(x)) < 0.05).all():
        return None
    numbers = np.unique(np.rint(x)).astype(np.int64)
    digits = len(str(numbers[0]))
    if digits not in _FORMATS or numbers.size < _LEAST_LABELS or not np.ptp(np.diff(numbers)):
        return None
    years = numbers[[0, -1]] // 10 ** (digits - 4)
    if len(str(numbers[-1])) != digits or years[0] < _FIRST_YEAR or years[1] > _LAST_YEAR:
        return None
    months = numbers // 10 ** (digits - 6) % 100
    if months.min() < 1 or months.max() > 12 or np.ptp(numbers) < 100 - 11:
        return None
    dates = pd.to_datetime(numbers.astype(str), format=_FORMATS[digits], errors="coerce")
    return _FORMATS[digits] if dates.notna().all() else None
