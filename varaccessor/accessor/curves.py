"""The noise along x: how its size changes, and how it depends on the noise before it."""

from collections.abc import Hashable
from typing import Any

from varaccessor._typing import Seed
from varaccessor.accessor import questions
from varaccessor.accessor.base import Base, Keys, Names
from varaccessor.accessor.docstrings import documented, like
from varaccessor.accessor.trend import Trend
from varaccessor.labels.duration import read_duration
from varaccessor.labels.request import Request
from varaccessor.stats.serial import correlated, rolling, variogram


@documented
class Curves(Base):
    def variance_band(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        noise: str = "independent",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "keep",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
        method: str = "calibrated",
        confidence_level: float = 0.95,
        simultaneous: bool = True,
        at: Any = None,
        against: str | None = None,
        rng: Seed = 0,
        progress: bool = True,
        **options: Any,
    ) -> Any:
        """The noise variance along x, with a band that holds the whole true curve.

        The call warns, and shows the one to make next, when it sees autocorrelation, a cycle or
        outliers that the model leaves out. Each member of a group keeps its own trend, and the
        residuals are pooled.

        Parameters
        ----------
        method : {"calibrated", "bootstrap", "linear", "constant"}, default "calibrated"
            A penalised fit of log σ² with a simultaneous band; or one of Song and Yang's three
            spline bands, which cover less than their level in small samples.
        **options
            For Song and Yang's bands: ``knots`` and ``mean_knots`` (a count or ``"bic"``) and
            ``mean_order``; for ``"bootstrap"`` also ``order`` and ``n_resamples``.

        Returns
        -------
        DataFrame or Dataset
            ``variance``, ``lower`` and ``upper`` along x. Choices made from the data are in
            ``attrs``, or for a cube in coordinates.

        References
        ----------
        Song and Yang (2009), Spline confidence bands for variance functions.

        Examples
        --------
        >>> band = datasets.nile().diffvar.variance_band(noise="correlated", at=[1880, 1960])
        >>> band.eval("lower < variance < upper").tolist()
        [True, True]
        """
        settings = confidence_level, simultaneous, rng, against, at, method
        return self._ask(locals(), questions.variance_band, *settings, **options)

    def variance_function(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        noise: str = "independent",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "keep",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
        method: str = "penalized",
        at: Any = None,
        against: str | None = None,
        progress: bool = True,
        **options: Any,
    ) -> Any:
        """The noise variance as a curve along x.

        Parameters
        ----------
        method : str, default "penalized"
            ``"penalized"``: the centre of the calibrated band, always positive.
            ``"spline"``: Song and Yang's two-step spline. Takes ``order``, ``mean_order``,
            ``knots`` and ``mean_knots``.
            ``"kernel"``: smoothed squared differences, for independent errors. Takes ``bandwidth``
            (a half-width in x's units, a duration or ``"gcv"``) and ``kernel_order``.
            ``"local_variogram"``: Kim and Zhu's, for correlated errors. Takes those two, ``lag``,
            the three named values of ``trend``, and ``correlation``
            (``"exponential"``, ``"spherical"``, ``"matern"``, ``"linear"``, ``"empirical"`` or a
            known lag-one value).
            ``"fourier"``: Kim and Ogden's cosine series. Takes ``terms`` and ``smooth``.
        **options
            The method's own arguments.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The variance along x. Choices made from the data are in ``attrs``, or for a cube in
            coordinates.

        Examples
        --------
        >>> curve = datasets.nile().diffvar.variance_function(noise="correlated")
        >>> bool(curve.loc[1880] > curve.loc[1950])
        True
        """
        return self._ask(locals(), questions.variance_function, against, at, method, **options)

    def local_variogram(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        lag: int = 1,
        bandwidth: Any = "gcv",
        kernel_order: int = 4,
        at: Any = None,
        progress: bool = True,
    ) -> Any:
        """The semivariance at one lag, as a curve along x: a kernel smooth of (yᵢ₊ₗ − yᵢ)²/2.

        It equals σ²(x)(1 − ρ), where ρ is the noise's correlation at that lag. The x must lie on a
        grid, which may have gaps.

        Parameters
        ----------
        lag : int, default 1
            In steps of the grid.
        bandwidth : float, timedelta or str, default "gcv"
            The kernel's half-width in x's units, a duration on a time axis, or ``"gcv"`` for
            cross-validation that allows for the correlation of the differences.
        kernel_order : {2, 4, 6}, default 4
            The order of the Gasser–Müller kernel.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The semivariance along x, with the bandwidth in ``attrs`` or, for a cube, a coordinate.

        References
        ----------
        Kim and Zhu (2019), Variance function estimation of a one-dimensional nonstationary process.

        Examples
        --------
        >>> curve = datasets.nile().diffvar.local_variogram(bandwidth=30, kernel_order=2)
        >>> bool(curve.loc[1880] > curve.loc[1950])
        True
        """
        build = questions.kim_zhu.local_variogram
        task = build(lag=lag, bandwidth=read_duration(bandwidth), kernel_order=kernel_order)
        return self._run(task, Request(dim, group, by, value, at, progress))

    def homoscedasticity_test(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        noise: str = "independent",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "keep",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
        method: str = "score",
        against: str | None = None,
        rng: Seed = 0,
        progress: bool = True,
        **options: Any,
    ) -> Any:
        """Test whether the noise variance is the same at every x.

        Autocorrelation, a cycle or outliers can all look like a change in the variance. The call
        warns when it sees one that the model leaves out.

        Parameters
        ----------
        method : {"score", "band"}, default "score"
            Neyman's adaptive smooth test on the absolute residuals; or Song and Yang's, whose
            p-value is the smallest α at which no constant fits within the bootstrap band.
        **options
            For ``"band"``, those of the bootstrap band: ``knots``, ``mean_knots``, ``order``,
            ``mean_order`` and ``n_resamples``.

        Returns
        -------
        Series, DataFrame or Dataset
            ``statistic``, ``pvalue`` and ``nobs``. A small p-value says that the variance changes.

        Examples
        --------
        >>> datasets.nile().diffvar.homoscedasticity_test(noise="correlated").index.tolist()
        ['statistic', 'pvalue', 'nobs']
        """
        return self._ask(locals(), questions.homoscedasticity_test, rng, against, method, **options)

    @like(Trend.detrend)
    def standardize(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        noise: str = "independent",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "drop",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
        progress: bool = True,
    ) -> Any:
        """The residuals from trend and cycle, in local standard deviations: (y − trend) / σ(x).

        σ² is ``variance_function()`` under the same model. Values beyond about ±4 are outliers.
        Gross ones are left out of the fit by default, so that they do not set their own yardstick,
        and still get their score. Where the trend has taken up much of the noise, the scores are
        scaled up to a spread of 0.95.

        Examples
        --------
        >>> z = datasets.nile().diffvar.standardize(noise="correlated")
        >>> round(float(z.std()), 1)
        1.0
        """
        return self._ask(locals(), questions.standardize)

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
        >>> datasets.nile().diffvar.variogram(max_lag=2).round()
             semivariance  npairs  distance
        lag
        1         13999.0    99.0       1.0
        2         16924.0    98.0       2.0
        """
        request = Request(dim, group, by, value)
        lags = max_lag
        if lags is None:
            lags = variogram.default_lags(self._reader.length(self._obj, request))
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
        >>> flow = datasets.nile()
        >>> flow.diffvar.rolling_variance(window=30).loc[[1900, 1970]].round().tolist()
        [16148.0, 10001.0]
        >>> round(flow.loc[1941:1970].diffvar.gsj())
        10001
        >>> co2 = datasets.mauna_loa().diffvar.rolling_variance(window="5Y", center=True)
        >>> round(float(co2.loc["1990"].mean()), 3)
        0.091
        """
        moving = rolling.Window(read_duration(window, "window"), center, min_periods)
        task = rolling.rolling_variance(moving, method)
        return self._run(task, Request(dim, group, by, value, reach=moving.reach))
