"""A model fitted once to every series, which then predicts and scores new readings."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd
import xarray as xr

from varaccessor._lazy import importing
from varaccessor._typing import Seed
from varaccessor.accessor import questions
from varaccessor.accessor.arguments import Given, read_call, requested
from varaccessor.accessor.base import Base, Keys, Names
from varaccessor.accessor.curves import Curves
from varaccessor.accessor.docstrings import documented, like
from varaccessor.accessor.inference import Inference
from varaccessor.accessor.questions import Entry, P
from varaccessor.accessor.summary import Summary
from varaccessor.accessor.trend import Trend
from varaccessor.engine.report import Report
from varaccessor.labels.matching import seen
from varaccessor.labels.request import Request
from varaccessor.labels.source import Source, check_kind, reporting
from varaccessor.labels.xarray.tree import about_node, assemble, nodes
from varaccessor.stats.call import Call

# The types of the results, which diffvar(obj) fills in. A curve has the type of rows.
if TYPE_CHECKING:
    import typing_extensions

    Record = typing_extensions.TypeVar("Record", covariant=True, default=Any)
    Rows = typing_extensions.TypeVar("Rows", covariant=True, default=Any)
    Table = typing_extensions.TypeVar("Table", covariant=True, default=Any)
else:  # a default needs Python 3.13
    Record, Rows, Table = map(TypeVar, ["Record", "Rows", "Table"])

Part = tuple[Call, Source]
"""The fits of one object, or of one node of a tree."""


@documented
class Fit(Generic[Record, Rows, Table]):
    """One fit of every series, made by ``.diffvar.fit()``.

    Its methods read that fit and never search again. Later changes to the data do not reach it.
    Of dask input it is lazy, and so are its results. It pickles, but only for the same version of
    varaccessor.
    """

    __module__ = "varaccessor"

    def __init__(self, parts: Mapping[str, Part], tree: xr.DataTree | None = None) -> None:
        self._parts, self._tree = dict(parts), tree

    def __repr__(self) -> str:
        return Summary(list(self._parts.values())).text()

    def _repr_html_(self) -> str:
        return Summary(list(self._parts.values())).html()

    def _each(self, paths: Iterable[str], result: Callable[[str, Report], Any]) -> Any:
        results = {}
        with reporting() as report:
            for path in paths:
                with nullcontext() if self._tree is None else about_node(path):
                    results[path] = result(path, report)
        return results["."] if self._tree is None else assemble(self._tree, results)

    def _ask(self, given: Given, entry: Entry[P], /, *settings: P.args, **options: P.kwargs) -> Any:
        """Answer one of ``questions`` from the kept fits."""

        def answer(path: str, report: Report) -> Any:
            call, source = self._parts[path]
            question = entry(call, *settings, **options)
            request = question.adapt(replace(source.request, **requested(given)))
            return source.answer(question.task, request, report, given.get("covariates"))

        return self._each(self._parts, answer)

    @like(Inference.estimate)
    def estimate(self, *, confidence_level: float = 0.95) -> Record:
        """The noise variance with a confidence interval, by restricted likelihood.

        Examples
        --------
        >>> noise = datasets.nile().diffvar.fit(breaks=[1899]).estimate()
        >>> bool(noise["lower"] < 16000 < noise["upper"])
        True
        """
        return self._ask(locals(), questions.reml_estimate, confidence_level)

    @like(Trend.slope)
    def slope(self, per: Any = None, *, confidence_level: float = 0.95) -> Record:
        """The least-squares slope of the trend, with its interval and p-value.

        Examples
        --------
        >>> fit = datasets.mauna_loa().diffvar.fit(period="1Y", variance_period="1Y")
        >>> bool(13 < fit.slope(per="10Y")["slope"] < 14)  # ppm a decade
        True
        """
        return self._ask(locals(), questions.slope, per, confidence_level)

    def coefficients(self, *, confidence_level: float = 0.95) -> Table:
        """The effect of each covariate, and then the size of each step.

        Returns
        -------
        DataFrame or Dataset
            ``estimate``, ``stderr``, ``lower``, ``upper`` and ``pvalue`` along ``term``.

        Examples
        --------
        >>> steps = datasets.nile().diffvar.fit(trend="constant", breaks=[1899]).coefficients()
        >>> round(float(steps.loc["step at 1899", "estimate"]), -1)
        -250.0
        """
        return self._ask(locals(), questions.coefficients, confidence_level)

    @like(Trend.trend_band)
    def trend_band(
        self,
        *,
        confidence_level: float = 0.95,
        simultaneous: bool = True,
        at: Any = None,
        rate: Any = None,
        baseline: Any = None,
        rng: Seed = 0,
        progress: bool = True,
    ) -> Table:
        """The trend, with a band that holds the whole true trend.

        Parameters
        ----------
        rng : int, numpy.random.Generator or None, default 0
            It has no effect, since this band takes no random draws.

        Examples
        --------
        >>> fit = datasets.mauna_loa().diffvar.fit(period="1Y", variance_period="1Y")
        >>> round(float(fit.trend_band(baseline="1960", at="2000-07")["trend"].iloc[0]), -1)
        50.0
        """
        settings = confidence_level, simultaneous, rate, baseline, rng
        return self._ask(locals(), questions.trend_band, *settings)

    @like(Curves.variance_band)
    def variance_band(
        self,
        *,
        confidence_level: float = 0.95,
        simultaneous: bool = True,
        at: Any = None,
        against: str | None = None,
        rng: Seed = 0,
        progress: bool = True,
    ) -> Table:
        """The noise variance along x, with a band that holds the whole true curve.

        Examples
        --------
        >>> band = datasets.nile().diffvar.fit(breaks=[1899]).variance_band(at=[1880, 1960])
        >>> band.eval("lower < variance < upper").tolist()
        [True, True]
        """
        settings = confidence_level, simultaneous, rng, against, at
        return self._ask(locals(), questions.variance_band, *settings)

    @like(Curves.variance_function)
    def variance_function(
        self, *, at: Any = None, against: str | None = None, progress: bool = True
    ) -> Rows:
        """The noise variance as a curve: the centre of ``variance_band``.

        Examples
        --------
        >>> datasets.nile().diffvar.fit(breaks=[1899]).variance_function(at="rows").size
        100
        """
        return self._ask(locals(), questions.variance_function, against, at)

    @like(Curves.homoscedasticity_test)
    def homoscedasticity_test(
        self, *, against: str | None = None, rng: Seed = 0, progress: bool = True
    ) -> Record:
        """Test whether the noise variance changes in any way that the model lacks.

        Examples
        --------
        >>> datasets.nile().diffvar.fit(breaks=[1899]).homoscedasticity_test().index.tolist()
        ['statistic', 'pvalue', 'nobs']
        """
        return self._ask(locals(), questions.score_test, rng, against)

    @like(Trend.detrend)
    def fitted(self, part: str | None = None) -> Rows:
        """The mean at each row, so that ``fitted() + detrend()`` is y.

        Parameters
        ----------
        part : {"trend", "cycle", "covariates", "breaks"}, optional
            One of the four parts that add up to the mean.

        Examples
        --------
        >>> fit = datasets.mauna_loa().diffvar.fit(period="1Y", variance_period="1Y")
        >>> int(fit.fitted("cycle").loc["1990"].idxmax().month)
        5
        """
        return self._ask(locals(), questions.fitted, part)

    @like(Trend.detrend)
    def detrend(self) -> Rows:
        """y minus its mean: the trend, the cycle, the covariates and the steps.

        Examples
        --------
        >>> int(datasets.nile().diffvar.fit(breaks=[1899]).detrend().idxmin())
        1913
        """
        return self._ask(locals(), questions.detrend)

    @like(Curves.standardize)
    def standardize(self) -> Rows:
        """``detrend()`` in local standard deviations.

        Examples
        --------
        >>> round(float(datasets.nile().diffvar.fit(breaks=[1899]).standardize().std()))
        1
        """
        return self._ask(locals(), questions.standardize)

    @like(Trend.detrend)
    def whiten(self) -> Rows:
        """The one-step prediction errors: uncorrelated and of variance 1, if the model suits.

        Examples
        --------
        >>> fit = datasets.mauna_loa().diffvar.fit(period="1Y", variance_period="1Y")
        >>> bool(abs(fit.whiten().autocorr()) < 0.1)
        True
        """
        return self._ask(locals(), questions.whiten)

    def outliers(self) -> Rows:
        """``True`` where ``outliers="drop"`` left a reading out of the fit.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            Booleans in the input's shape.

        Examples
        --------
        >>> flow = datasets.nile().astype(float)
        >>> flow[1930] = 3000
        >>> flow[flow.diffvar.fit(breaks=[1899], outliers="drop").outliers()].index.tolist()
        [1930]
        """
        return self._ask(locals(), questions.outliers)

    def predict(self, at: Any, covariates: Any = None, *, confidence_level: float = 0.95) -> Table:
        """Where a new reading should fall, within the data or beyond it.

        With ``group`` each member has its own table.

        Parameters
        ----------
        at : array-like or "rows"
            Labels of x. Monthly data go on in calendar months. ``"rows"`` stands for the fitted
            data's own rows, those without a value included.
        covariates : Series, DataFrame, DataArray, Dataset, mapping or array, optional
            The fit's covariates at those labels, by name or in order. In a mapping, one number
            serves every label.

        Returns
        -------
        DataFrame or Dataset
            ``mean``, ``sd``, ``lower`` and ``upper`` along x.

        Examples
        --------
        >>> fit = datasets.mauna_loa().diffvar.fit(period="1Y", variance_period="1Y")
        >>> round(float(fit.predict("2002-05-15")["mean"].iloc[0]) / 5) * 5
        375
        """
        if at is None:
            raise ValueError("predict() needs at=: labels of x, or 'rows' for the data's own.")
        return self._ask(locals(), questions.predict, confidence_level)

    def score(self, new: Any, covariates: Any = None) -> Rows:
        """Each new reading's distance from its prediction, in that prediction's ``sd``.

        Values beyond about ±4 do not belong with the fitted data. Each reading is judged alone,
        and none of them changes the fit.

        Parameters
        ----------
        new : Series, DataFrame, DataArray, Dataset or DataTree
            Labelled as the fitted data were. It may have only some of their series.
        covariates : Series, DataFrame, DataArray, Dataset, mapping or array, optional
            The fit's covariates at the new rows. Those that ``new`` holds need not be given.

        Returns
        -------
        Series, DataFrame, DataArray, Dataset or DataTree
            On the labels of ``new``.

        Examples
        --------
        >>> co2 = datasets.mauna_loa()
        >>> fit = co2[:"2000"].diffvar.fit(period="1Y", variance_period="1Y")
        >>> bool(fit.score(co2["2001":]).abs().max() < 4)
        True
        """
        objects = {".": new}
        if self._tree is not None:
            check_kind(new, (xr.DataTree,))
            objects = self._nodes_of(new)

        def scores(path: str, report: Report) -> Any:
            call, source = self._parts[path]
            task = questions.predict(call, 0.95).task
            return source.score(task, source.request, report, objects[path], covariates)

        return self._each(objects, scores)

    def _nodes_of(self, new: xr.DataTree) -> dict[str, xr.Dataset]:
        requests = [source.request for _, source in self._parts.values()]
        values = [name for one in requests for name in one.value_names]
        held = {name for node in new.subtree for name in node.data_vars}
        asked = Request(requests[0].dim, value=[name for name in values if name in held] or None)
        found = {path: dataset for path, dataset, _ in nodes(new, asked)}
        seen("the node", pd.Index(list(found), object), pd.Index(list(self._parts), object))
        return found

    def plot(self, *, figsize: tuple[float, float] = (10.0, 5.6)) -> Any:
        """One figure that shows whether the model suits one series.

        On the left are the data with their mean, and the noise level. On the right are the
        autocorrelation and the quantiles of ``whiten``. If the model suits, the former stays near
        the grey range and the latter follow the dashed line.

        Parameters
        ----------
        figsize : pair of float, default (10, 5.6)
            In inches.

        Returns
        -------
        matplotlib.figure.Figure
            With four Axes, row by row.

        Examples
        --------
        >>> figure = datasets.nile().diffvar.fit(breaks=[1899]).plot()
        >>> figure.axes[2].get_xlabel()
        'year'
        """
        with importing:
            from varaccessor.plotting.fit import draw_fit

        if (count := sum(source.extent.series for _, source in self._parts.values())) != 1:
            raise ValueError(
                f"plot() shows one series, and this fit holds {count:,}. Fit a single column, "
                "label or cell, or draw several with .diffvar.plot.band()."
            )
        ((call, source),) = self._parts.values()
        return draw_fit(Fit({".": (call, source)}).compute(), source, figsize)

    def persist(self, **options: Any) -> Fit[Record, Rows, Table]:
        """Fit dask input now, and keep the fits with the scheduler. The results stay lazy.

        Parameters
        ----------
        **options
            For ``dask.persist``.

        Returns
        -------
        Fit
            One whose results no longer fit the data again.

        Examples
        --------
        >>> cube = datasets.synthetic_cube()[:, :2, :2].chunk(lat=1)
        >>> fit = cube.diffvar.fit(period="1Y").persist()
        >>> fit.estimate()["sd"].chunks
        ((1, 1), (2,))
        """
        return self._loaded(persist=True, **options)

    def compute(self, **options: Any) -> Fit[Record, Rows, Table]:
        """Fit dask input now, and bring the fits into memory.

        Parameters
        ----------
        **options
            For ``dask.compute``.

        Returns
        -------
        Fit
            One whose results are in memory.

        Examples
        --------
        >>> cube = datasets.synthetic_cube()[:, :2, :2].chunk(lat=1)
        >>> cube.diffvar.fit(period="1Y").compute().estimate()["sd"].chunks is None
        True
        """
        return self._loaded(persist=False, **options)

    def _loaded(self, **options: Any) -> Fit[Record, Rows, Table]:
        parts = {path: (call, one.loaded(**options)) for path, (call, one) in self._parts.items()}
        return Fit(parts, self._tree)


@documented
class Fitting(Base):
    def fit(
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
    ) -> Fit:
        """Fit the model once, to read any of its results and to judge new readings.

        The fit warns once, when it is made, or of dask input when it is computed. A series that
        cannot be fitted is NaN in every result.

        Returns
        -------
        Fit
            It prints a summary, and has ``coefficients``, ``predict``, ``score`` and more.

        Examples
        --------
        >>> fit = datasets.nile().diffvar.fit(breaks=[1899])
        >>> fit.coefficients().index.tolist()
        ['step at 1899']
        >>> fit.predict([1971, 1972]).columns.tolist()
        ['mean', 'sd', 'lower', 'upper']
        """
        call, request = read_call("fit", locals(), self._aligner)
        task = questions.fit(call).task
        with reporting(self._node) as report:
            source = self._reader.read(self._obj, request, report, self._node)
            return Fit({".": (call, source.keep(task, report))})
