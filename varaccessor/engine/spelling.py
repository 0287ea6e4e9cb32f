"""A length along x, written as a user would type it."""

import numpy as np

from varaccessor.engine.design import Design

_PER_DAY = {"D": 1, "h": 24, "min": 1440, "s": 86_400, "ms": 86_400e3, "us": 86_400e6}
_MOST_UNITS = 99


def spell(design: Design, length: float, tolerance: float = 1e-4) -> str | float:
    """A length in x's units as an argument: ``"1Y"``, ``"7D"`` or ``12.5``.

    It is the roundest form that lies within the relative ``tolerance``.
    """
    if design.days_per_unit is None:
        text = _shortest(length, tolerance)
        return int(text) if text.isdecimal() else float(text)
    days = length * design.days_per_unit
    years = days / design.days_per_year
    counts = {"Y": years, "MS": 12 * years} | {unit: days * n for unit, n in _PER_DAY.items()}
    if design.days_per_unit == 1 and years < 0.9:  # on an axis of days, "30D" is no month
        counts = {"D": days} | counts
    for unit, count in counts.items():
        is_whole = abs(round(count) - count) <= tolerance * count
        if is_whole and (count <= _MOST_UNITS or unit in ("Y", "D")):
            return f"{round(count)}{unit}"
    fixed = [unit for unit in _PER_DAY if counts[unit] >= 1] or ["us"]
    unit = fixed[0] if design.days_per_unit == 1 else "MS"
    return f"{_shortest(counts[unit], tolerance)}{unit}"


def _shortest(number: float, tolerance: float) -> str:
    whole_digits = len(str(int(number)))
    for digits in range(whole_digits, max(whole_digits, 17) + 1):
        text = np.format_float_positional(number, digits, fractional=False, trim="-")
        if abs(float(text) - number) <= tolerance * number:
            break
    return text
