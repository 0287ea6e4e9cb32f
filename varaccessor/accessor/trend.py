"""The trend itself, the steps beside it, and what it leaves."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from varaccessor._typing import Seed
from varaccessor.accessor import questions
from varaccessor.accessor.base import Base, Keys, Names
from varaccessor.accessor.docstrings import documented


@documented
class Trend(Base):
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
        rng : int, numpy.random.Generator or None, default 0
            It has no effect, since this band takes no random draws.

        Returns
        -------
        DataFrame or Dataset
            ``trend``, ``lower`` and ``upper`` along x, in y's units. Choices made from the data are
            in ``attrs``, or for a cube in coordinates.

        Examples
        --------
        >>> co2 = datasets.mauna_loa()
        >>> seasons = dict(period="1Y", variance_period="1Y")
        >>> rise = co2.diffvar.trend_band(**seasons, rate="1Y", at=["1980-01-01"])
        >>> round(float(rise["trend"].iloc[0]), 1)  # ppm a year
        1.5
        """
        settings = confidence_level, simultaneous, rate, baseline, rng
        return self._ask(locals(), questions.trend_band, *settings)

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

        Returns
        -------
        Series, DataFrame or Dataset
            ``slope``, ``stderr``, ``lower``, ``upper``, ``pvalue`` and ``nobs``.

        Examples
        --------
        >>> decadal = datasets.nile().loc[1899:].diffvar.slope(per=10)
        >>> bool(decadal["lower"] < 0 < decadal["upper"])
        True
        """
        return self._ask(locals(), questions.slope, per, confidence_level)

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

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The input's shape.

        Examples
        --------
        >>> anomalies = datasets.nile().diffvar.detrend()
        >>> int(anomalies.idxmin())
        1913
        """
        return self._ask(locals(), questions.detrend)

    def change_points(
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
        kind: str = "level",
        max_count: int = 10,
        min_probability: float = 0.5,
        confidence_level: float = 0.95,
        progress: bool = True,
    ) -> Any:
        """Where the mean or the noise level jumps, by how much, and how surely.

        Steps are sought beside the trend and the noise's autocorrelation, which can both pass for
        them. Their locations can be passed on as ``breaks``.

        Parameters
        ----------
        kind : {"level", "variance"}, default "level"
            Steps in the mean, or in the noise.
        max_count : int, default 10
            The most steps to seek in a series.
        min_probability : float, default 0.5
            Leave out the steps that are less probable.

        Returns
        -------
        DataFrame or Dataset
            Along ``change``, in x's order: the ``location``, which is the first x on the new level,
            with its ``lower`` and ``upper`` limits; the ``size``, which is the jump or the ratio of
            the variances after to before; and the ``probability``. In xarray it is padded to
            ``max_count``. cftime dates are padded with None, which no file holds: to save them,
            use ``.astype(str)``.

        Examples
        --------
        >>> datasets.nile().diffvar.change_points()["location"].tolist()
        [1899]
        """
        settings = kind, max_count, min_probability, confidence_level
        return self._ask(locals(), questions.change_points, *settings)
