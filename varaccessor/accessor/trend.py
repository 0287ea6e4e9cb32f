"""The trend itself, and what it leaves."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from varaccessor._typing import Seed
from varaccessor.accessor import questions
from varaccessor.accessor.base import Base, Keys, Names, documented
from varaccessor.accessor.model import Arguments
from varaccessor.labels.request import Request


class Trend(Base):
    @documented
    def trend_band(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        noise: str = "correlated",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "keep",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
        confidence_level: float = 0.95,
        simultaneous: bool = True,
        at: Any = None,
        rate: Any = None,
        baseline: Any = None,
        rng: Seed = 0,
        progress: bool = True,
    ) -> Any:
        """The trend without the cycle, with a band that holds the whole true trend.

        The band allows for not knowing how smooth the trend is, nor how the noise is correlated.
        With ``group`` it is the mean trend of the members.

        Parameters
        ----------
        {axes}
        {model}
        {level}
        {simultaneous}
        {at}
        {rate}
        {baseline}
        rng : int, numpy.random.Generator or None, default 0
            It has no effect, since this band takes no random draws.
        {progress}

        Returns
        -------
        DataFrame or Dataset
            ``trend``, ``lower`` and ``upper`` along x, in y's units. Choices made from the data are
            in ``attrs``, or for a cube in coordinates.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> co2 = datasets.mauna_loa()
        >>> seasons = dict(period="1Y", variance_period="1Y")
        >>> rise = co2.diffvar.trend_band(**seasons, rate="1Y", at=["1980-01-01"])
        >>> round(float(rise["trend"].iloc[0]), 1)  # ppm a year
        1.5
        """
        request = Request(dim, group, by, value, at, progress)
        model = Arguments(noise, period, trend, outliers, covariates, breaks, variance_period)
        call, request = self._bind("trend_band", request, model, rate=rate, baseline=baseline)
        question = questions.trend_band(confidence_level, simultaneous, rate, baseline, rng)
        return self._run(*question(call, request))

    @documented
    def slope(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        noise: str = "correlated",
        period: Any = None,
        trend: Any = "linear",
        outliers: str = "keep",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
        per: Any = None,
        confidence_level: float = 0.95,
        progress: bool = True,
    ) -> Any:
        """The trend's change for each ``per`` of x, with an interval and a p-value.

        Both allow for the noise's autocorrelation. Under any other ``trend`` than a line, it is the
        least-squares slope of that trend.

        Parameters
        ----------
        {axes}
        {model}
        {per}
        {level}
        {progress}

        Returns
        -------
        Series, DataFrame or Dataset
            ``slope``, ``stderr``, ``lower``, ``upper``, ``pvalue`` and ``nobs``.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> decadal = datasets.nile().loc[1899:].diffvar.slope(per=10)
        >>> bool(decadal["lower"] < 0 < decadal["upper"])
        True
        """
        request = Request(dim, group, by, value, progress=progress)
        model = Arguments(noise, period, trend, outliers, covariates, breaks, variance_period)
        call, request = self._bind("slope", request, model, per=per)
        return self._run(*questions.slope(per, confidence_level)(call, request))

    @documented
    def detrend(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        noise: str = "correlated",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "keep",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
        progress: bool = True,
    ) -> Any:
        """y minus its trend and cycle, and any covariates and steps, in y's units.

        Each member of a group loses its own trend. Dropped outliers keep their rows. The fitted
        trend takes up a little of the noise, so ``estimate`` is above the variance of this result.

        Parameters
        ----------
        {axes}
        {model}
        {progress}

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The input's shape.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> anomalies = datasets.nile().diffvar.detrend()
        >>> int(anomalies.idxmin())
        1913
        """
        request = Request(dim, group, by, value, progress=progress)
        model = Arguments(noise, period, trend, outliers, covariates, breaks, variance_period)
        call, request = self._bind("detrend", request, model)
        return self._run(questions.task_of("detrend", call), request)
