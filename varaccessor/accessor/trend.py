"""The trend itself, and what it leaves."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from varaccessor._typing import Seed
from varaccessor.accessor.base import Base, Names, documented
from varaccessor.accessor.model import Arguments, noting, read_length
from varaccessor.labels.request import Request
from varaccessor.stats import dispatch


class Trend(Base):
    @documented
    def trend_band(
        self,
        dim: Hashable = None,
        *,
        group: Hashable = None,
        by: Names = None,
        value: Names = None,
        noise: str = "correlated",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "keep",
        confidence_level: float = 0.95,
        simultaneous: bool = True,
        at: Any = None,
        rate: Any = None,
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
        {rng}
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
        >>> rise = co2.diffvar.trend_band(period="1Y", rate="1Y", trend="linear", at=["1980-01-01"])
        >>> round(float(rise["trend"].iloc[0]), 1)  # ppm a year
        1.3
        """
        request = Request(dim, group, by, value, at, progress)
        model = Arguments(noise, period, trend, outliers)
        call, request = self._bind("trend_band", request, model, rate=rate)
        task = dispatch.factory("model.tasks.trend_band")(
            call,
            confidence_level=confidence_level,
            simultaneous=simultaneous,
            rate=read_length(rate, "rate"),
            rng=rng,
        )
        return self._run(task, noting(request, confidence_level=confidence_level, rate=rate))

    @documented
    def detrend(
        self,
        dim: Hashable = None,
        *,
        group: Hashable = None,
        by: Names = None,
        value: Names = None,
        noise: str = "correlated",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "keep",
        progress: bool = True,
    ) -> Any:
        """y minus its trend and cycle, in y's units.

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
        model = Arguments(noise, period, trend, outliers)
        call, request = self._bind("detrend", request, model)
        return self._run(dispatch.factory("model.tasks.detrend")(call), request)
