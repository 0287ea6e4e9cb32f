"""Members beside one another, and one series' noise beside another's."""

from collections.abc import Hashable
from typing import Any

from varaccessor.accessor.base import Base, Names, documented
from varaccessor.accessor.model import Arguments, noting
from varaccessor.labels.request import Request
from varaccessor.stats import dispatch


class Comparisons(Base):
    @documented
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

        Parameters
        ----------
        {axes}
        {model}
        {level}
        {progress}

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
        model = Arguments(noise, period, trend, outliers, covariates, breaks, variance_period)
        request = Request(dim, group, by, value, progress=progress, needs_x=model.model().needs_x)
        call, request = self._bind("variance_components", request, model)
        task = dispatch.factory("model.comparisons.variance_components")(call, confidence_level)
        return self._run(task, noting(request, confidence_level=confidence_level))

    @documented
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
        {axes}
        other : Series, DataFrame, DataArray, Dataset or DataTree
            In the same units, and read with the same ``dim``, ``group`` and ``by``. One series is
            broadcast, as a reference for every column, cell or ``by`` label. Columns, variables
            and nodes are matched by name.
        {model}
        {level}
        {progress}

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
        request = Request(
            dim, group, by, value, progress=progress, other=other, given_covariates=covariates
        )
        model = Arguments(noise, period, trend, outliers, covariates, breaks, variance_period)
        call, request = self._bind("variance_ratio", request, model, other=other)
        task = dispatch.factory("model.comparisons.variance_ratio")(call, confidence_level)
        return self._run(task, noting(request, confidence_level=confidence_level))
