"""A cycle that the call does not name: a line that stands out of the periodogram.

On a time axis a day, a week and a year are also tested directly.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from varaccessor._lazy import special
from varaccessor._typing import Floats
from varaccessor.checks.runs import RunMeans
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.stats.tuning import diagnostics as tuning

CYCLE = Finding("cycle", "The series has a cycle, which counts as noise unless period= names it.")
_FEWEST_CYCLES = 4.5
"""With fewer, a wave is as well called a trend, unless the calendar says otherwise."""

_LEAST_POINTS, _MOST_POINTS = 24, 2**14
_MOST_PERIODS = 3
_MOST_CYCLES = 30
_PADDING = 4
# In Fourier frequencies from a line. Hann's window keeps the line itself out of them.
_NEIGHBOURS = np.arange(2, 22)
_MOST_HARMONICS, _MOST_COSINES, _MOST_FITTED = 12, 24, 4096
_PHASES = np.linspace(0, 1, 2049)
_GOLDEN = (5**0.5 - 1) / 2


class SpectralLine(NamedTuple):
    length: float
    tolerance: float = 1e-9
    """The relative error that the length may have."""
    pvalue: float = 0.0


def find_periods(run: RunMeans, design: Design, named: tuple[float, ...]) -> list[SpectralLine]:
    """The strongest first, without the harmonics of the others or of those already ``named``."""
    if run.x.size < _LEAST_POINTS or not np.ptp(run.y) > 0:
        return []
    calendar, span = _calendar(design), run.x[-1] - run.x[0]
    lines = [line for step, values in _views(run) for line in _lines(values, step)]
    periods = [_snapped(line, calendar, run.step) for _, line in lines]
    strongest = [periods[i] for i in np.argsort([-power for power, _ in lines], kind="stable")]
    expected = [p for p in calendar if span > 1.9 * p > 7 * run.step]
    tested = [SpectralLine(p, pvalue=_calendar_pvalue(run, p)) for p in expected]
    known = [period for period in tested if period.pvalue < tuning.CALENDAR_LEVEL]
    clear = [period for period in (*known, *strongest) if period.pvalue < FALSE_ALARM]
    found = _fundamentals(clear, calendar) or strongest[:1]
    return [p for p in found if not any(_is_harmonic(p, SpectralLine(length)) for length in named)]


def fit_cycles(
    run: RunMeans, found: list[SpectralLine], at: Floats
) -> tuple[list[Floats], list[float]]:
    """Each cycle's values ``at`` some x, and its variance over that of the residuals.

    The harmonics are fitted beside a slow trend. Those that could be noise are left out.
    """
    step, periods = run.step, [period.length for period in found]
    if run.x.size > _MOST_FITTED:  # every kth row could beat with a period
        run = run.rows(np.sort(np.arange(_MOST_FITTED) * _GOLDEN % 1 * run.x.size).astype(int))
    x, unit = run.x, np.ptp(run.y) or 1.0
    most = min(_MOST_HARMONICS, max(x.size // (6 * len(periods)), 1))
    counts = [int(np.clip(period / step / 2 + 0.01, 1, most)) for period in periods]
    waves = [_harmonics(x / period, count) for period, count in zip(periods, counts, strict=True)]
    position = (x - x[0]) / (x[-1] - x[0])
    cosines = int(min((x[-1] - x[0]) / max(periods), _MOST_COSINES, x.size / 8))
    trend = np.cos(np.pi * np.outer(position, np.arange(cosines + 1)))
    columns = np.column_stack([np.hstack(waves).view(float), position, position**2, trend])
    # The small ridge settles harmonics that two periods share, or that the grid cannot see.
    gram = columns.T @ columns + 1e-9 * x.size * np.eye(columns.shape[1])
    y = (run.y - run.y[0]) / unit
    coefficients = np.linalg.solve(gram, y @ columns)
    variance = ((y - columns @ coefficients) ** 2).sum() / max(x.size - len(gram), 1)
    amplitudes = coefficients[: 2 * sum(counts)].view(complex).conj()
    by_period = np.split(amplitudes, np.cumsum(counts)[:-1])
    values, shares = [], []
    for period, wave, own in zip(periods, waves, by_period, strict=True):
        own[1:] *= ((wave * own).real ** 2).sum(axis=0)[1:] > 4 * variance
        shape = np.fft.irfft(np.append(0, own), _PHASES.size - 1) * (_PHASES.size // 2) * unit
        values.append(np.interp(at / period % 1, _PHASES, np.append(shape, shape[0])))
        shares.append((wave @ own).real.var() / variance)
    return values, shares


def _harmonics(phase: Floats, count: int) -> np.ndarray:
    return np.cumprod(np.repeat(np.exp(2j * np.pi * phase)[:, None], count, axis=1), axis=1)


def _is_harmonic(short: SpectralLine, long: SpectralLine) -> bool:
    """Whether a cycle of the longer period accounts for a line at the shorter, or just beside."""
    ratio = long.length / short.length
    # A cycle whose size changes has lines on both sides of each harmonic.
    slack = 0.02 * min(ratio, 3) + ratio * (short.tolerance + long.tolerance)
    return 0.5 < ratio < 26.5 and abs(ratio - round(ratio)) <= slack


def _calendar(design: Design) -> list[float]:
    if design.days_per_unit is None:
        return []
    return [days / design.days_per_unit for days in (1, 7, design.days_per_year)]


def _views(run: RunMeans) -> list[tuple[float, Floats]]:
    """Evenly spaced values and their step: a stretch, and means over the whole if that is more."""
    x, y, step = run.x, run.y, run.step
    points = round((x[-1] - x[0]) / step) + 1
    most = min(_MOST_POINTS, 4 * x.size)
    stretch = np.interp(x[0] + step * np.arange(min(points, most)), x, y)
    return [(step, stretch)] if points <= most else [(step, stretch), _means(run, most)]


def _means(run: RunMeans, count: int) -> tuple[float, Floats]:
    edges, step = np.linspace(run.x[0], run.x[-1], count + 1, retstep=True)
    starts = np.unique(np.searchsorted(run.x, edges[:-1]))
    x, y = (np.add.reduceat(a, starts) / np.diff(starts, append=a.size) for a in run[:2])
    return float(step), np.interp(edges[:-1] + step / 2, x, y)


def _lines(values: Floats, step: float) -> list[tuple[float, SpectralLine]]:
    """Each line's power, and its period."""
    n = values.size
    window: np.ndarray = np.hanning(n + 2)[1:-1]
    values = (values - values[0]) / np.ptp(values)
    if not np.isfinite(values).all():
        return []
    detrended = _residuals(values, legvander(np.linspace(-1, 1, n), 2))
    power = (np.abs(np.fft.fft(window * detrended, _PADDING * n)) / n) ** 2 + 1e-24
    at = np.arange(int(_FEWEST_CYCLES * _PADDING), power.size // 2 + 1)
    at = at[(power[at] > power[at - 1]) & (power[at] >= power[at + 1])]
    offsets = _PADDING * np.array([-_NEIGHBOURS, _NEIGHBOURS])[..., None]
    nearest = power[at + offsets[:, :3]].mean(axis=1).max(axis=0)
    at = at[power[at] > tuning.SHARPNESS * nearest]
    if not at.size:
        return []
    around = np.abs(at + offsets[:, : n // 4].reshape(-1, 1))
    # Higher frequencies are raised as if the noise were red, and other lines are cut down.
    background = power.take(around, mode="wrap") * np.maximum(around / at, 1) ** 2
    height = power[at] / np.minimum(background, 6 * np.median(background, axis=0)).mean(axis=0)
    # Under the window, about two neighbours make one independent ordinate.
    count = len(around) / 2
    # The tail of F(2, 2·count), times the n frequencies searched.
    pvalue = n * (1 + height / count) ** -count
    left, middle, right = np.log(power[at + np.array([[-1], [0], [1]])])
    cycles = (at + (left - right) / (2 * (left - 2 * middle + right))) / _PADDING
    # Three standard errors of a frequency, and what the interpolation may add.
    tolerance = (2.2 / np.sqrt(height) + 0.01) / cycles
    lengths, scaled = n * step / cycles, pvalue * FALSE_ALARM / tuning.LINE_LEVEL
    seen = np.flatnonzero(pvalue < tuning.FAINT_LINE_LEVEL)
    return [(power[at[i]], SpectralLine(lengths[i], tolerance[i], scaled[i])) for i in seen]


def _snapped(line: SpectralLine, calendar: list[float], step: float) -> SpectralLine:
    """The line as a period of the calendar or a whole number of steps, if it is that near one."""
    for length in (*calendar, round(line.length / step) * step):
        if abs(length / line.length - 1) <= line.tolerance:
            return SpectralLine(length, line.tolerance / 10, line.pvalue)
    return line


def _calendar_pvalue(run: RunMeans, period: float) -> float:
    """An F test of two harmonics, under AR(1) noise. It needs fewer cycles than a search does."""
    run = run.rows(slice(np.searchsorted(run.x, run.x[0] + _MOST_CYCLES * period)))
    x, y = run.x, run.y
    if (bins := int(24 * (x[-1] - x[0]) / period)) < x.size // 2:
        step, y = _means(run, bins)
        x = np.arange(bins, dtype=np.float64) * float(step)
    if x.size < _LEAST_POINTS or not np.ptp(y) > 0:
        return 1.0
    turns, y = (x - x[0]) / period, (y - y[0]) / np.ptp(y)
    degree = int(min(3 + turns[-1] / 2, x.size / 6))
    harmonics = 2 if x.size > 5 * turns[-1] else 1
    waves = _harmonics(turns, harmonics).view(float)
    columns = np.hstack([legvander(2 * turns / turns[-1] - 1, degree), waves])
    rest = _residuals(y, columns)
    # Fitting lowers the residuals' correlation by about this much.
    phi = min(rest[1:] @ rest[:-1] / (rest @ rest + 1e-300) + 1.5 * columns.shape[1] / x.size, 0.98)
    y, columns = y[1:] - phi * y[:-1], columns[1:] - phi * columns[:-1]
    without = (_residuals(y, columns[:, : degree + 1]) ** 2).sum()
    left = (_residuals(y, columns) ** 2).sum()
    dof = y.size - columns.shape[1]
    ratio = (without / (left + 1e-24) - 1) * dof / (2 * harmonics)
    return float(special.fdtrc(2 * harmonics, dof, ratio))


def _fundamentals(lines: list[SpectralLine], calendar: list[float]) -> list[SpectralLine]:
    def covers(long: SpectralLine, short: SpectralLine) -> bool:
        # A day is the seventh harmonic of a week, but has harmonics of its own.
        return _is_harmonic(short, long) and (short.length not in calendar or long[0] == short[0])

    kept: list[SpectralLine] = []
    for line in lines:
        if not any(covers(period, line) for period in kept):
            harmonics = [p for p in kept if covers(line, p) and line.length < 6.5 * p.length]
            place = kept.index(harmonics[0]) if harmonics else len(kept)
            kept.insert(place, line._replace(pvalue=min(p.pvalue for p in [line, *harmonics])))
            kept = [period for period in kept if period not in harmonics]
    return kept[:_MOST_PERIODS]


def _residuals(values: Floats, columns: np.ndarray) -> np.ndarray:
    gram = columns.T @ columns
    ridge = 1e-12 * np.trace(gram) * np.eye(len(gram))
    return values - columns @ np.linalg.solve(gram + ridge, values @ columns)
