"""Estimates with intervals: of one noise, of its shares, and of its relation to another's."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from varaccessor.accessor import questions
from varaccessor.accessor.arguments import Given, ModelArguments, requested
from varaccessor.accessor.base import Base, Keys, Names
from varaccessor.accessor.docstrings import documented
from varaccessor.engine.task import Task
from varaccessor.labels.request import Request
from varaccessor.stats.inference import comparison
from varaccessor.stats.serial import covariance


@documented
class Inference(Base):
    def estimate(
        self,
        dim: Names = None,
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
        method: str = "auto",
        interval: str = "adjusted",
        confidence_level: float = 0.95,
        **options: Any,
    ) -> Any:
        """The noise variance with a confidence interval, by a method that suits the series.

        ``"auto"`` starts from the least biased estimator and moves to more precise ones while they
        agree with it. It pools across the members of a group only where they share a trend. With
        ``noise="correlated"``, or a trend that is not ``"smooth"``, the estimate is by restricted
        likelihood instead. The call warns, and shows the one to make next, when it sees
        autocorrelation, a cycle or outliers that the model leaves out. The result can depend on the
        order of rows that share an x.

        Parameters
        ----------
        method : str, default "auto"
            ``"auto"``, or the name of any method that gives one variance, such as ``"gsj"``.
        interval : {"adjusted", "normal", "chi2", "conservative"}, default "adjusted"
            A scaled χ² that allows for the noise's kurtosis; Dai's large-sample interval; Box's
            scaled χ² for normal noise; or Altman and Paulson's bound, for ``gsj`` only.
        **options
            The method's own arguments, such as ``bandwidth``.

        Returns
        -------
        Series, DataFrame or Dataset
            ``variance``, ``sd``, ``stderr`` (of the variance), ``lower``, ``upper``, ``dof``,
            ``nobs``, and the ``method`` and ``bandwidth`` used. ``noise="correlated"`` adds
            ``long_run_variance``, ``effective_nobs`` and ``autocorrelation`` (at one typical step).

        Examples
        --------
        >>> result = datasets.nile().diffvar.estimate(noise="correlated")
        >>> [round(result[field], -3) for field in ("lower", "variance", "upper")]
        [15000.0, 21000.0, 32000.0]
        >>> after_the_drop = datasets.nile().loc[1899:].diffvar.estimate()
        >>> after_the_drop["method"]
        'tong_wang'
        """
        given = dict(locals(), takes_field=True)
        return self._ask(given, questions.estimate, confidence_level, method, interval, **options)

    def compare(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        methods: Sequence[str] | None = None,
        confidence_level: float = 0.95,
    ) -> Any:
        """Several methods' estimates side by side, each with its interval.

        Methods that agree suggest a smooth trend and independent noise. If the wider ones
        (``hkt``, ``tong_wang``) lie above ``gsj``, the trend is rough or the noise is correlated.
        Most depend on the order of rows that share an x.

        Parameters
        ----------
        methods : list of str, optional
            By default ``auto``, ``rice``, ``gsj``, ``hkt``, ``tong_wang``, ``covariate_matched``,
            ``smoothing_spline`` and ``robust``; with ``group``, also ``partitioning``,
            ``sample_variance`` and ``sequencing``. Each runs with its default options.

        Returns
        -------
        DataFrame or Dataset
            The fields of ``estimate`` along ``method``; NaN where a method does not apply.

        Examples
        --------
        >>> datasets.nile().diffvar.compare(methods=["rice", "gsj"])[["variance", "dof"]].round()
                variance   dof
        method
        rice     13999.0  67.0
        gsj      13206.0  51.0
        """
        task = comparison(methods, confidence_level, grouped=group is not None)
        return self._run(task, Request(dim, group, by, value))

    def snr(
        self,
        dim: Names = None,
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
        method: str = "gsj",
    ) -> Any:
        """The signal-to-noise ratio: the mean over the noise's standard deviation.

        Unlike ``mean() / std()``, it is not lowered by drift. With an order-based method, such as
        the default, it depends on the order of rows that share an x.

        Parameters
        ----------
        method : str, default "gsj"
            The estimator of the noise, as in ``estimate``.

        Returns
        -------
        float, Series, DataFrame, DataArray or Dataset
            One ratio for each series; NaN where there is no noise.

        Examples
        --------
        >>> round(datasets.nile().diffvar.snr(noise="correlated"))
        6
        """
        return self._ask(dict(locals(), takes_field=True), questions.snr, method)

    def variance_components(
        self,
        dim: Hashable = None,
        *,
        group: Hashable = None,
        by: Names = None,
        value: Names = None,
        noise: str = "independent",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "keep",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
        confidence_level: float = 0.95,
        progress: bool = True,
    ) -> Any:
        """How much of the variance lies between the members of a group, and how much within them.

        ``between`` is the variance among the members' own trends, averaged over the rows' x and
        freed of the error of their fits. ``within`` is the noise. Members may be short, and may
        have different x. Batches that have no x take ``trend="constant"``. On balanced data, that
        and ``"linear"`` give what a mixed model with random levels or lines does.

        Returns
        -------
        DataFrame or Dataset
            Along ``component``, which is ``between`` and ``within``: the ``variance``, its
            ``lower`` and ``upper`` limits, and its ``share`` of their sum. The first share is the
            intraclass correlation.

        Examples
        --------
        >>> trials = datasets.synthetic_trials()
        >>> table = trials.diffvar.variance_components("day", group="subject", value="response")
        >>> table.index.tolist(), table.columns.tolist()
        (['between', 'within'], ['variance', 'lower', 'upper', 'share'])
        """
        if group is None:
            raise ValueError(
                "variance_components() compares the members of a group. Name them, as in "
                "variance_components(group='subject'). For the noise alone, use estimate()."
            )
        given = dict(locals(), needs_x=ModelArguments(locals()).model().needs_x)
        return self._ask(given, questions.variance_components, confidence_level)

    def variance_ratio(
        self,
        dim: Hashable = None,
        *,
        group: Hashable = None,
        by: Names = None,
        value: Names = None,
        other: Any = None,
        noise: str = "correlated",
        period: Any = None,
        trend: Any = "smooth",
        outliers: str = "keep",
        covariates: Any = None,
        breaks: Any = None,
        variance_period: Any = None,
        confidence_level: float = 0.95,
        progress: bool = True,
    ) -> Any:
        """This noise variance over another's, with an interval and a test that they are equal.

        Each of the two has its own fit of the model, on all its own rows, so they need not overlap.
        Rows that share an x are paired, and noise that they share narrows the interval.

        Parameters
        ----------
        other : Series, DataFrame, DataArray, Dataset or DataTree
            In the same units, and read with the same ``dim``, ``group`` and ``by``. One series is
            broadcast, as a reference for every column, cell or ``by`` label. Columns, variables
            and nodes are matched by name.

        Returns
        -------
        Series, DataFrame or Dataset
            The ``ratio``, its ``lower`` and ``upper`` limits, and the two-sided ``pvalue``.

        Examples
        --------
        >>> flow = datasets.nile()
        >>> result = flow.loc[1899:].diffvar.variance_ratio(other=flow.loc[:1898])
        >>> bool(result["lower"] < 1 < result["upper"])
        True
        """
        if other is None:
            raise ValueError(
                "variance_ratio() needs a second series to compare with: variance_ratio(other=old)."
            )
        return self._ask(locals(), questions.variance_ratio, confidence_level)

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

        Returns
        -------
        DataFrame, DataArray or Dataset
            A square frame, as from ``DataFrame.cov``; in xarray, ``between`` twice, the second time
            as ``{name}_2``. With ``other``, one number for each series.

        Examples
        --------
        >>> flow = datasets.nile()
        >>> round(flow.diffvar.cov(other=2 * flow) / flow.diffvar.gsj(), 6)
        2.0
        """
        return self._matrices(locals(), questions.cov, covariance.cov())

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
        return self._matrices(locals(), questions.corr, covariance.corr())

    def _matrices(self, given: Given, of_model: questions.Entry[[]], by_differences: Task) -> Any:
        if ModelArguments(given).chosen():
            return self._ask(dict(given, progress=True), of_model)
        return self._run(by_differences, Request(**requested(given)))
