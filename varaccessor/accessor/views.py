"""Looking at the noise: the plots and the panel. matplotlib and ipywidgets load on first use."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

from varaccessor._lazy import importing, lazy_modules
from varaccessor._typing import Seed
from varaccessor.accessor.arguments import ModelArguments, refuse_mistyped
from varaccessor.accessor.base import Base, Keys, Names
from varaccessor.accessor.curves import Curves
from varaccessor.accessor.docstrings import documented, like
from varaccessor.accessor.trend import Trend
from varaccessor.labels.request import Request
from varaccessor.stats import catalog
from varaccessor.stats.options import one_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from varaccessor.plotting import curves, estimates, noise_map
else:
    curves, estimates, noise_map = lazy_modules("plotting", "curves estimates noise_map")


class _Default(str):
    """An argument that was left out, where another statistic has another default."""


_INDEPENDENT, _SMOOTH, _GSJ = map(_Default, ("independent", "smooth", "gsj"))


@documented
class Plots:
    """Pictures of the noise: ``band``, ``trend``, ``variogram``, ``compare`` and ``map``."""

    def __init__(self, obj: Any) -> None:
        self._obj = obj

    def band(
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
        against: str | None = None,
        rng: Seed = 0,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """The data with its trend and ±2σ(x), above the variance curve with its band.

        Where the dashed line of constant variance, the curve's mean, leaves the band, the noise
        differs from its average. The mean and σ(x) are those of one ``fit``, whatever the band's
        method. Breaks are marked. With ``outliers="drop"`` the dropped readings are ringed, and far
        ones stay off the scale unless ``robust=False``.
        Up to 8 series share the plot, each in its own colour.

        Parameters
        ----------
        method : {"calibrated", "bootstrap", "linear", "constant"}, default "calibrated"
            The band, as in ``variance_band``.
        against : {None, "level"}, default None
            ``"level"`` draws the variance against the mean.
        ax : Axes or pair of Axes, optional
            One Axes is split in two, and keeps the variance. A pair takes the data and the
            variance; None in place of either leaves that half out. By default, a new figure.
        **options
            The method's own arguments, such as ``knots``.

        Returns
        -------
        matplotlib.axes.Axes or xarray.plot.FacetGrid
            The variance's Axes, or the data's if that is the only one. With ``col`` or ``row``,
            the grid of the variances' Axes.

        Examples
        --------
        >>> ax = datasets.nile().diffvar.plot.band(noise="correlated")
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['σ²(x)', '95% calibrated band', 'constant variance']
        """
        refuse_mistyped(options, Plots.band, Curves.variance_band)
        options |= ModelArguments(locals()).chosen()
        options |= {"method": method, "confidence_level": confidence_level, "rng": rng}
        options |= {} if against is None else {"against": against}
        return curves.BandPlot(**options)(self._obj, Request(dim, group, by, value), ax)

    def trend(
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
        baseline: Any = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Any:
        """The data, and the trend with its band.

        The trend is that of ``trend_band``, and so leaves out the cycle. The data are drawn less
        the effect of any covariates and breaks. With ``rate`` the plot shows the trend's rate of
        change, without the data. Up to 8 series share the plot.

        Parameters
        ----------
        baseline : label or slice, optional
            Draw the change since this stretch of x, with its own band.
        **options
            Further arguments of ``trend_band``, such as ``rate`` and ``confidence_level``.

        Returns
        -------
        matplotlib.axes.Axes or xarray.plot.FacetGrid
            The grid, if ``col`` or ``row`` is given.

        Examples
        --------
        >>> ax = datasets.nile().diffvar.plot.trend()
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['data', 'trend', '95% band']
        """
        refuse_mistyped(options, Plots.trend, Trend.trend_band)
        options |= ModelArguments(locals()).chosen()
        options |= {"noise": noise} | ({} if baseline is None else {"baseline": baseline})
        return curves.TrendPlot(**options)(self._obj, Request(dim, group, by, value), ax)

    @like(trend)
    def variogram(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        max_lag: int | None = None,
        method: str = "tong_wang",
        ax: Axes | None = None,
        **options: Any,
    ) -> Any:
        """The semivariance against lag, with the fitted line and its intercept.

        Tong and Wang's line is straight in the squared lag. Its intercept, drawn at lag 0 with its
        interval, is the noise variance. If the filled points stray from the line, the bandwidth is
        too wide. Unless a method or a bandwidth is chosen, ``estimate()`` is marked beside it.
        Up to 8 series share the plot, each in its own colour.

        Parameters
        ----------
        max_lag : int, optional
            By default 20, or up to 60 to show a wide bandwidth.
        method : str, default "tong_wang"
            The estimate to mark, as in ``estimate``. One that fits no line is drawn as a level.
        **options
            Further arguments of ``estimate``, such as ``bandwidth``.

        Examples
        --------
        >>> ax = datasets.nile().loc[1899:].diffvar.plot.variogram(bandwidth=5)
        >>> ax.get_legend().get_texts()[-1].get_text()
        'intercept: 14,...'
        """
        refuse_mistyped(options, Plots.variogram)
        plot = estimates.VariogramPlot(max_lag=max_lag, method=method, **options)
        return plot(self._obj, Request(dim, group, by, value), ax)

    @like(trend)
    def compare(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        methods: Sequence[str] | None = None,
        confidence_level: float = 0.95,
        ax: Axes | None = None,
        **options: Any,
    ) -> Any:
        """Each method's estimate and interval, one method to a row.

        A row that has a bandwidth shows it. Up to 8 series share the plot, each with its own colour
        and marker. The scale is logarithmic where the values span more than a factor of 20.

        Parameters
        ----------
        methods : list of str, optional
            By default, those of ``compare``.

        Examples
        --------
        >>> ax = datasets.nile().diffvar.plot.compare(methods=["rice", "gsj"])
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['rice', 'gsj']
        """
        refuse_mistyped(options, Plots.compare)
        plot = estimates.ComparePlot(methods=methods, confidence_level=confidence_level, **options)
        return plot(self._obj, Request(dim, group, by, value), ax)

    @like(trend)
    def map(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        noise: str = _INDEPENDENT,
        period: Any = None,
        trend: Any = _SMOOTH,
        outliers: str = "keep",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
        statistic: str = "sd",
        method: str = _GSJ,
        per: Any = None,
        fdr: float | None = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Any:
        """The noise, the signal-to-noise ratio or the slope, over the dimensions that remain.

        Two dimensions give an image, with the last one across, and one gives a profile. In pandas
        the ``by`` labels and the columns are the dimensions. From 200 cells on, the colours span
        the 1st to the 99th percentile. Cells without an answer are grey.

        Parameters
        ----------
        statistic : {"sd", "variance", "snr", "slope"}, default "sd"
            The noise's standard deviation or variance, ``snr`` or ``slope``. The slope keeps its
            own defaults: correlated noise about a linear trend.
        method : str, default "gsj"
            The estimator of the noise, as in ``estimate``. Under another model than the default,
            the map is that of ``estimate``.
        per : float or duration, optional
            The length of x that the slope is given for, such as ``"10Y"``.
        fdr : float, optional
            Stipple the cells whose slope is significant at this false discovery rate, by Benjamini
            and Hochberg's rule over all the cells of the figure.
        **options
            The method's own arguments, such as ``bandwidth``. ``"snr"`` takes none.

        Examples
        --------
        >>> ax = datasets.synthetic_cube().diffvar.plot.map("time", group="time.month")
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('longitude [degrees_east]', 'latitude [degrees_north]')
        """
        refuse_mistyped(options, Plots.map)
        one_of("method", method, catalog.NAMES)
        model = ModelArguments(locals()).chosen()
        if statistic == "slope":
            if not isinstance(method, _Default):
                raise ValueError(
                    "method= estimates the noise. Leave it out: plot.map(statistic='slope')."
                )
            if fdr is not None and not (isinstance(fdr, Real) and 0 < fdr < 1):
                raise ValueError(
                    f"fdr={fdr!r} is out of range. Give a rate between 0 and 1, such as 0.05."
                )
            chosen = {"noise": noise, "trend": trend, "per": per}
            model |= {name: v for name, v in chosen.items() if not isinstance(v, _Default)}
        elif per is not None or fdr is not None:
            raise ValueError("per= and fdr= are for slopes: plot.map(statistic='slope', fdr=0.05).")
        method = "auto" if model and method == "gsj" else str(method)
        request = Request(dim, group, by, value)
        return noise_map.draw_map(self._obj, request, ax, statistic, method, fdr, options | model)


@documented
class Views(Base):
    @property
    def plot(self) -> Plots:
        """Pictures of the noise: ``band``, ``trend``, ``variogram``, ``compare`` and ``map``.

        Each takes ``ax=`` and returns matplotlib Axes.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> datasets.nile().diffvar.plot.trend().get_xlabel()
        'year'
        """
        return Plots(self._obj)

    def explore(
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
    ) -> Any:
        """An interactive panel for a notebook, fitted to the object.

        One series opens on its data and its noise, with tabs for the band, the residuals, the
        trend, the rolling noise and steps. A cube gets a map, beside the series of the cell that
        you click. Hover to read a value, and drag to zoom. The arguments set the first choices,
        and the panel shows the call that reproduces what is on screen.

        Returns
        -------
        ipywidgets.Widget
            Its ``result`` holds what the call on show returns, or None while it shows an error.

        Examples
        --------
        >>> flow = datasets.nile().loc[1899:]
        >>> panel = flow.diffvar.explore()
        >>> panel.result.equals(flow.diffvar.estimate())
        True
        """
        with importing:
            from varaccessor_widgets.panel import Panel

        model = ModelArguments(locals()).chosen()
        return Panel(self._obj, dim=dim, group=group, by=by, value=value, **model)
