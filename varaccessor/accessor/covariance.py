"""How the noise of one series goes with that of another."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from varaccessor.accessor.base import Base, Keys, Names, documented
from varaccessor.accessor.model import Arguments
from varaccessor.labels.request import Request
from varaccessor.stats import dispatch
from varaccessor.stats.serial import covariance


class Covariance(Base):
    @documented
    def cov(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        between: Hashable = None,
        other: Any = None,
        noise: str = "independent",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "keep",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
    ) -> Any:
        """The covariance of the series' noise, which their trends do not enter.

        It is RᵀR over the count, where R holds the ``gsj`` residuals, so the diagonal is ``gsj``.
        Rows that any series lacks are dropped first, which keeps the matrix unbiased and positive
        semidefinite. Under autocorrelation it describes the noise's fast part.

        With any of the model's arguments, each series is fitted on its own rows. The diagonal is
        then the variance that ``estimate`` gives for the same arguments, and the correlations are
        those of the residuals in the rows that all have.

        Parameters
        ----------
        {axes}
        {partners}
        {model}

        Returns
        -------
        DataFrame, DataArray or Dataset
            A square frame, as from ``DataFrame.cov``; in xarray, ``between`` twice, the second time
            as ``{name}_2``. With ``other``, one number for each series.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> flow = datasets.nile()
        >>> round(flow.diffvar.cov(other=2 * flow) / flow.diffvar.gsj(), 6)
        2.0
        """
        request = Request(dim, group, by, value, between=between, other=other)
        model = Arguments(noise, period, trend, outliers, covariates, breaks, variance_period)
        return self._matrices("cov", request, model)

    @documented
    def corr(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        between: Hashable = None,
        other: Any = None,
        noise: str = "independent",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "keep",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
    ) -> Any:
        """The correlation of the series' noise, which shared trends cannot fake.

        It is ``cov`` scaled to a diagonal of ones. A series without noise has NaN.

        Parameters
        ----------
        {axes}
        {partners}
        {model}

        Returns
        -------
        DataFrame, DataArray or Dataset
            As for ``cov``.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> noise = np.random.default_rng(0).normal(size=(500, 2))
        >>> rising = pd.DataFrame(noise + np.arange(500)[:, None] / 20, columns=["a", "b"])
        >>> round(float(rising.corr().loc["a", "b"]), 2)
        0.98
        >>> bool(abs(rising.diffvar.corr().loc["a", "b"]) < 0.15)
        True
        """
        request = Request(dim, group, by, value, between=between, other=other)
        model = Arguments(noise, period, trend, outliers, covariates, breaks, variance_period)
        return self._matrices("corr", request, model)

    def _matrices(self, name: str, request: Request, model: Arguments) -> Any:
        if not model.given():
            return self._run(getattr(covariance, name)(), request)
        request = replace(request, given_covariates=model.covariates, progress=True)
        partners = {"between": request.between, "other": request.other}
        call, request = self._bind(name, request, model, **partners)
        return self._run(dispatch.factory("model.comparisons.matrices")(call), request)
