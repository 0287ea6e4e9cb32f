"""The covariance of several series' noise: RᵀR over the count, where R holds GSJ residuals."""

from itertools import pairwise

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.checks import float_range
from varaccessor.engine.task import Batch, Field, Results, Task
from varaccessor.stats.scalar.gsj import line_residuals, residual_count
from varaccessor.stats.units import is_rounding

_SAFE = 1e-250, 1e250


def cov() -> Task:
    """The label layer supplies the ``index``, which is the matrix's second axis."""
    return Task(_cov, (Field("cov", "noise covariance", "y2"),), "index", joint=True)


def corr() -> Task:
    return Task(_corr, (Field("corr", "noise correlation"),), "index", joint=True)


def of_residuals(batch: Batch) -> Results:
    """The correlation of values that a model has left, at about unit size."""
    products = _gram(batch.y, batch.design.starts)
    return {"corr": _correlation(products, np.sqrt(np.einsum("sii->si", products)))}


def _cov(batch: Batch) -> Results:
    products, units = _cross_products(batch)
    products /= residual_count(batch.design)[..., None]
    if (units != 1).any():
        varies = np.einsum("sii->si", products) > 0
        products = products * units[:, :, None] * units[:, None, :]
        variances = np.einsum("sii->si", products)
        is_lost = varies & ((variances == 0) | np.isinf(variances))
        batch.report.note(float_range.COVARIANCE, is_lost)
    return {"cov": products.swapaxes(0, 1)}


def _corr(batch: Batch) -> Results:
    products, units = _cross_products(batch)
    norms = np.sqrt(np.einsum("sii->si", products))
    norms[is_rounding(norms / np.sqrt(residual_count(batch.design)) * units, batch)] = np.nan
    return {"corr": _correlation(products, norms)}


def _correlation(products: Floats, norms: Floats) -> Floats:
    products /= norms[:, :, None] * norms[:, None, :]
    np.einsum("sii->si", products)[:] = norms / norms
    return np.clip(products, -1, 1, out=products).swapaxes(0, 1)


def _cross_products(batch: Batch) -> tuple[Floats, Floats]:
    """Each series' RᵀR, and the unit of each column of R: 1, unless its squares leave the range."""
    design, residuals = batch.design, line_residuals(batch)
    products, units = _gram(residuals, design.starts), np.ones(batch.shape)
    squares = np.einsum("sii->si", products)
    if (unsafe := ~((squares > _SAFE[0]) & (squares < _SAFE[1]))).any():
        largest = np.maximum.reduceat(np.abs(residuals), design.starts[:-1])
        units = np.where(unsafe & (largest > 0), largest, 1.0)
    if (units != 1).any():
        products = _gram(residuals / np.repeat(units, design.nobs, axis=0), design.starts)
    return products, units


def _gram(residuals: Floats, starts: Ints) -> Floats:
    """NumPy sees a product with its own transpose, and has BLAS compute one triangle."""
    products = np.empty((len(starts) - 1, residuals.shape[1], residuals.shape[1]))
    for (first, stop), product in zip(pairwise(starts.tolist()), products, strict=True):
        rows = residuals[first:stop]
        np.matmul(rows.T, rows, out=product)
    return products
