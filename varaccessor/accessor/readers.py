"""What a kept fit says of the data that it was made of."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from varaccessor._typing import Seed
from varaccessor.accessor import questions
from varaccessor.accessor.base import documented
from varaccessor.accessor.questions import Question

# The types of the results, which diffvar(obj) fills in. A curve has the type of rows.
if TYPE_CHECKING:
    import typing_extensions

    Record = typing_extensions.TypeVar("Record", covariant=True, default=Any)
    Rows = typing_extensions.TypeVar("Rows", covariant=True, default=Any)
    Table = typing_extensions.TypeVar("Table", covariant=True, default=Any)
else:  # a default needs Python 3.13
    Record, Rows, Table = map(TypeVar, ["Record", "Rows", "Table"])


class Readers(ABC, Generic[Record, Rows, Table]):
    @abstractmethod
    def _read(self, question: Question, covariates: Any = None, **where: Any) -> Any:
        """The labelled answer. ``where`` holds changes to the fit's own request."""

    @documented
    def estimate(self, *, confidence_level: float = 0.95) -> Record:
        """The noise variance with a confidence interval, by restricted likelihood.

        Parameters
        ----------
        {level}

        Returns
        -------
        Series, DataFrame or Dataset
            The fields of ``diffvar.estimate``.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> noise = datasets.nile().diffvar.fit(breaks=[1899]).estimate()
        >>> bool(noise["lower"] < 16000 < noise["upper"])
        True
        """
        return self._read(questions.with_interval("record", confidence_level))

    @documented
    def slope(self, per: Any = None, *, confidence_level: float = 0.95) -> Record:
        """The least-squares slope of the trend, with its interval and p-value.

        Parameters
        ----------
        {per}
        {level}

        Returns
        -------
        Series, DataFrame or Dataset
            ``slope``, ``stderr``, ``lower``, ``upper``, ``pvalue`` and ``nobs``.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> fit = datasets.mauna_loa().diffvar.fit(period="1Y", variance_period="1Y")
        >>> bool(13 < fit.slope(per="10Y")["slope"] < 14)  # ppm a decade
        True
        """
        return self._read(questions.slope(per, confidence_level))

    @documented
    def coefficients(self, *, confidence_level: float = 0.95) -> Table:
        """The effect of each covariate, and then the size of each step.

        Parameters
        ----------
        {level}

        Returns
        -------
        DataFrame or Dataset
            ``estimate``, ``stderr``, ``lower``, ``upper`` and ``pvalue`` along ``term``.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> steps = datasets.nile().diffvar.fit(trend="constant", breaks=[1899]).coefficients()
        >>> round(float(steps.loc["step at 1899", "estimate"]), -1)
        -250.0
        """
        return self._read(questions.with_interval("coefficients", confidence_level))

    @documented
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
            ``trend``, ``lower`` and ``upper`` along x.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> fit = datasets.mauna_loa().diffvar.fit(period="1Y", variance_period="1Y")
        >>> round(float(fit.trend_band(baseline="1960", at="2000-07")["trend"].iloc[0]), -1)
        50.0
        """
        question = questions.trend_band(confidence_level, simultaneous, rate, baseline, rng)
        return self._read(question, at=at, progress=progress)

    @documented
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

        Parameters
        ----------
        {level}
        {simultaneous}
        {at}
        {against}
        {rng}
        {progress}

        Returns
        -------
        DataFrame or Dataset
            ``variance``, ``lower`` and ``upper`` along x.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> band = datasets.nile().diffvar.fit(breaks=[1899]).variance_band(at=[1880, 1960])
        >>> band.eval("lower < variance < upper").tolist()
        [True, True]
        """
        build, settings = partial(questions.task_of, "band"), (confidence_level, simultaneous, rng)
        question = questions.of_variance(build, settings, against, confidence_level)
        return self._read(question, at=at, progress=progress)

    @documented
    def variance_function(
        self, *, at: Any = None, against: str | None = None, progress: bool = True
    ) -> Rows:
        """The noise variance as a curve: the centre of ``variance_band``.

        Parameters
        ----------
        {at}
        {against}
        {progress}

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The variance along x.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> datasets.nile().diffvar.fit(breaks=[1899]).variance_function(at="rows").size
        100
        """
        question = questions.of_variance(partial(questions.task_of, "curve"), (), against)
        return self._read(question, at=at, progress=progress)

    @documented
    def homoscedasticity_test(
        self, *, against: str | None = None, rng: Seed = 0, progress: bool = True
    ) -> Record:
        """Test whether the noise variance changes in any way that the model lacks.

        Parameters
        ----------
        {against}
        {rng}
        {progress}

        Returns
        -------
        Series, DataFrame or Dataset
            ``statistic``, ``pvalue`` and ``nobs``.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> datasets.nile().diffvar.fit(breaks=[1899]).homoscedasticity_test().index.tolist()
        ['statistic', 'pvalue', 'nobs']
        """
        return self._read(questions.plainly("test", rng, against), progress=progress)

    def fitted(self, part: str | None = None) -> Rows:
        """The mean at each row, so that ``fitted() + detrend()`` is y.

        Parameters
        ----------
        part : {"trend", "cycle", "covariates", "breaks"}, optional
            One of the four parts that add up to the mean.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The input's shape.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> fit = datasets.mauna_loa().diffvar.fit(period="1Y", variance_period="1Y")
        >>> int(fit.fitted("cycle").loc["1990"].idxmax().month)
        5
        """
        return self._read(questions.plainly("fitted", part))

    def detrend(self) -> Rows:
        """y minus its mean: the trend, the cycle, the covariates and the steps.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The input's shape.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> int(datasets.nile().diffvar.fit(breaks=[1899]).detrend().idxmin())
        1913
        """
        return self._read(questions.plainly("detrend"))

    def standardize(self) -> Rows:
        """``detrend()`` in local standard deviations.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The input's shape.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> round(float(datasets.nile().diffvar.fit(breaks=[1899]).standardize().std()))
        1
        """
        return self._read(questions.plainly("standardize"))

    def whiten(self) -> Rows:
        """The one-step prediction errors: uncorrelated and of variance 1, if the model suits.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The input's shape.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> fit = datasets.mauna_loa().diffvar.fit(period="1Y", variance_period="1Y")
        >>> bool(abs(fit.whiten().autocorr()) < 0.1)
        True
        """
        return self._read(questions.plainly("whiten"))

    def outliers(self) -> Rows:
        """``True`` where ``outliers="drop"`` left a reading out of the fit.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            Booleans in the input's shape.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> flow = datasets.nile().astype(float)
        >>> flow[1930] = 3000
        >>> flow[flow.diffvar.fit(breaks=[1899], outliers="drop").outliers()].index.tolist()
        [1930]
        """
        return self._read(questions.plainly("outliers"))
