"""Kim and Ogden (2016): the variance function as a cosine series of the squared differences."""

from functools import partial
from typing import Literal

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy.fft import dct

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design, cached
from varaccessor.engine.task import Batch, Field, Results, Task
from varaccessor.stats import options
from varaccessor.stats.outputs import VARIANCE
from varaccessor.stats.published.curve_tools import alike, rescaled
from varaccessor.stats.published.located_differences import TIE, LocatedDifferences, followed

MAX_TERMS = 1000
_MAX_CHOSEN_TERMS = 100
_PRICE = 3.0
"""The penalty of a term, in units of its coefficient's variance. Mallows' 2 lets in too many."""

_TERMS = Field("terms", "cosine terms beside the constant")


def fourier_curve(*, terms: int | Literal["auto"] = "auto", smooth: bool = False) -> Task:
    count = options.count_or_rule("terms", terms, "auto", MAX_TERMS)
    smooth = options.flag("smooth", smooth)
    preconditions = [
        options.points("the Fourier curve", 4 if smooth else 2),
        options.distinct_points("the Fourier curve", 2, merged=True),
    ]
    if count:
        most = partial(_most_terms, smooth)
        fix = "Give 'auto' or an integer from 0 to {}."
        too_many = f"terms={count} is out of range for these x. {fix}"
        preconditions.append(options.at_least(count, most, too_many, wrong_call=True))
    compute = partial(_curves, count, smooth)
    return Task(compute, (VARIANCE,), "x", tuple(preconditions), (_TERMS,), one_series=True)


def _curves(terms: int | None, smooth: bool, batch: Batch) -> Results:
    y, unit = rescaled(batch)
    pairs = _differences(batch.design, smooth)
    squares = pairs.squares(y)
    chosen = _choose_terms(pairs, squares) if terms is None else np.full(y.shape[1], terms)
    if smooth:
        before = (y[pairs.left] - y[pairs.left - 1]) ** 2 / 2
        after = (y[pairs.right + 1] - y[pairs.right]) ** 2 / 2
        squares = (before + squares + after) / 3
    coefficients = _cosine_coefficients(pairs, squares)
    # cos(jπt) is the j-th Chebyshev polynomial of cos(πt).
    cosines = np.cos(np.pi * _rank(batch.design, pairs, batch.at))
    curves = np.empty((batch.at.size, y.shape[1]))
    for count, columns in alike(chosen):
        curves[:, columns] = chebval(cosines, coefficients[: count + 1, columns]).T
    return {"variance": np.maximum(curves, 0.0) * unit * unit, "terms": chosen}


def _cosine_coefficients(pairs: LocatedDifferences, squares: Floats) -> Floats:
    """(3.3) for the basis cos(jπt), where the i-th of m differences stands at t = (i − ½) / m."""
    means = pairs.totals(squares) / pairs.counts[:, None]
    coefficients = dct(np.repeat(means, np.diff(pairs.bounds), axis=0), axis=0) / pairs.size
    coefficients[0] /= 2
    return coefficients


def _choose_terms(pairs: LocatedDifferences, squares: Floats) -> Ints:
    """The K that maximises Σ (φⱼ² − _PRICE·var φⱼ) over j = 1 … K."""
    most = min(_MAX_CHOSEN_TERMS, pairs.size // 8, pairs.sites.size - 1)
    if not most:
        return np.zeros(squares.shape[1], np.int64)
    # m·var φⱼ = var r + 2·cov(rᵢ, rᵢ₊₁), since only neighbouring squares share a point.
    apart = np.mean((squares[2:] - squares[:-2]) ** 2, axis=0) / 2
    adjacent = np.mean((squares[1:] - squares[:-1]) ** 2, axis=0) / 2
    long_run = apart + 2 * np.clip(apart - adjacent, apart / 4, apart / 2)
    gains = _cosine_coefficients(pairs, squares)[: most + 1] ** 2 / 2
    gains -= _PRICE * np.maximum(long_run, 1e-12 * gains[0]) / pairs.size
    gains[0] = 0.0
    return gains.cumsum(axis=0).argmax(axis=0)


@cached
def _differences(design: Design, smooth: bool) -> LocatedDifferences:
    """Every lag-one pair or, to smooth, those with another on each side."""
    left = followed(design)
    if smooth:
        left = left[1:-1][left[2:] - left[:-2] == 2]
    return LocatedDifferences(design, left, left + 1)


def _rank(design: Design, pairs: LocatedDifferences, at: Floats) -> Floats:
    """The share of the differences that lie below each point; linear between the data's x."""
    x = design.merged.x[design.merged.first_at_x]
    slack = TIE * (x[-1] - x[0])
    below, up_to = (pairs.bounds[np.searchsorted(pairs.sites, x + s)] for s in (-slack, slack))
    return np.interp(at, x, (below + up_to) / (2 * pairs.size))


def _most_terms(smooth: bool, design: Design) -> Ints:
    return np.array([_differences(design, smooth).sites.size - 1])
