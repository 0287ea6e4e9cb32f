"""Estimates with intervals, side by side, and as a signal-to-noise ratio."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from varaccessor.accessor import questions
from varaccessor.accessor.base import Base, Keys, Names
from varaccessor.accessor.docstrings import documented
from varaccessor.labels.request import Request
from varaccessor.stats.inference.tasks import comparison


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
        >>> from varaccessor import datasets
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
        >>> from varaccessor import datasets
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
        >>> from varaccessor import datasets
        >>> round(datasets.nile().diffvar.snr(noise="correlated"))
        6
        """
        return self._ask(dict(locals(), takes_field=True), questions.snr, method)
