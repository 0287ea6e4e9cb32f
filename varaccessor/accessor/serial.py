"""The noise along x: its dependence from one x to the next, and its size in a moving window."""

from collections.abc import Hashable
from typing import Any

from varaccessor.accessor.base import Base, Keys, Names
from varaccessor.accessor.docstrings import documented
from varaccessor.labels.duration import read_duration
from varaccessor.labels.request import Request
from varaccessor.stats.serial import correlated, rolling, rolling_window, variogram


@documented
class Serial(Base):
    def correlated(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        order: int = 1,
    ) -> Any:
        """The variance of autoregressive noise, and its coefficients.

        The variance γ(0) is the level of the semivariances at long lags, less the trend's share;
        γ(j) is γ(0) less the semivariance at lag j; the Yule–Walker equations give the
        coefficients. The long lags move outward until the fitted correlation has died out. Gaps
        keep their length, and uneven x are rounded to whole lags as in ``variogram``.

        Parameters
        ----------
        order : int, default 1
            The order of the autoregression, from 1 to 20.

        Returns
        -------
        Series, DataFrame or Dataset
            ``variance``; ``long_run_variance``, which is n times the variance of the noise's mean;
            ``effective_nobs``, the independent observations that would give that mean's precision;
            and ``ar1``, ``ar2``, …

        References
        ----------
        Hall and Van Keilegom (2003), Using difference-based methods for inference in nonparametric
        regression with time series errors.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> datasets.nile().diffvar.correlated().round(2)
        variance             19782.81
        long_run_variance    36191.60
        effective_nobs          54.66
        ar1                      0.29
        Name: flow, dtype: float64
        """
        return self._run(correlated.correlated(order=order), Request(dim, group, by, value))

    def variogram(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        max_lag: int | None = None,
    ) -> Any:
        """The semivariance, the mean of (yᵢ − yⱼ)²/2, at each lag.

        Independent noise makes it flat, a smooth trend bends it upward, and correlation makes it
        rise and level off. One lag is the grid's step, or on uneven x the median gap, to which
        distances are rounded. Pairs stay within a member, and pairs at the same x are left out.

        Parameters
        ----------
        max_lag : int, optional
            By default 20, or as many as a shorter axis has.

        Returns
        -------
        DataFrame or Dataset
            ``semivariance``, ``npairs`` and the pairs' mean ``distance``, along ``lag``. On a time
            axis the distance is in days, or in months for monthly and coarser stamps.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> datasets.nile().diffvar.variogram(max_lag=2).round()
             semivariance  npairs  distance
        lag
        1         13999.0    99.0       1.0
        2         16924.0    98.0       2.0
        """
        request = Request(dim, group, by, value)
        lags = (
            variogram.default_lags(self._reader.length(self._obj, request))
            if max_lag is None
            else max_lag
        )
        return self._run(variogram.variogram(lags, asked_for=max_lag is not None), request)

    def rolling_variance(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        window: Any,
        center: bool = False,
        min_periods: int | None = None,
        method: str = "gsj",
    ) -> Any:
        """The noise variance in a moving window, which a trend does not inflate.

        Each value is ``method`` on the rows of that row's window, placed as pandas places it once
        the rows are sorted by x and the missing ones dropped. A spike shows only while it is in
        the window. With ``group`` the members are pooled, and a count is one of distinct x. The
        result depends on the order of rows that share an x.

        Parameters
        ----------
        window : int, str or timedelta
            A number of rows, or on a time axis a duration such as ``"30D"``. Months and years,
            such as ``"3MS"`` and ``"10Y"``, follow the calendar.
        center : bool, default False
            Put each row at the middle of its window, not at the end.
        min_periods : int, optional
            The fewest rows that give a value: by default the whole of a count, and for a duration
            as few as the method needs.
        method : {"gsj", "rice", "robust"}, default "gsj"
            The first two take the same time for any window. ``"robust"`` leaves spikes and jumps
            out, in time proportional to the window.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The input's shape, with NaN at missing rows and where a window holds too few.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> flow = datasets.nile()
        >>> flow.diffvar.rolling_variance(window=30).loc[[1900, 1970]].round().tolist()
        [16148.0, 10001.0]
        >>> round(flow.loc[1941:1970].diffvar.gsj())
        10001
        >>> co2 = datasets.mauna_loa().diffvar.rolling_variance(window="5Y", center=True)
        >>> round(float(co2.loc["1990"].mean()), 3)
        0.091
        """
        moving = rolling_window.Window(read_duration(window, "window"), center, min_periods)
        task = rolling.rolling_variance(moving, method)
        return self._run(task, Request(dim, group, by, value, reach=moving.reach))
