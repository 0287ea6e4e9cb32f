"""Members beside one another, and one series' noise beside another's."""

from collections.abc import Hashable
from typing import Any

from varaccessor.accessor import questions
from varaccessor.accessor.arguments import Given, ModelArguments, requested
from varaccessor.accessor.base import Base, Keys, Names
from varaccessor.accessor.docstrings import documented
from varaccessor.engine.task import Task
from varaccessor.labels.request import Request
from varaccessor.stats.serial import covariance


@documented
class Comparisons(Base):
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
        >>> from varaccessor import datasets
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
        >>> from varaccessor import datasets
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
        >>> from varaccessor import datasets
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
