"""The model as a whole, and the steps in it."""

from collections.abc import Hashable
from typing import Any

from varaccessor.accessor import questions
from varaccessor.accessor.base import Base, Keys, Names, documented
from varaccessor.accessor.fit import Fit
from varaccessor.accessor.model import Arguments
from varaccessor.labels.request import Request


class Fitting(Base):
    @documented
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

        Parameters
        ----------
        {axes}
        {model}
        {progress}

        Returns
        -------
        Fit
            It prints a summary, and has ``coefficients``, ``predict``, ``score`` and more.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> fit = datasets.nile().diffvar.fit(breaks=[1899])
        >>> fit.coefficients().index.tolist()
        ['step at 1899']
        >>> fit.predict([1971, 1972]).columns.tolist()
        ['mean', 'sd', 'lower', 'upper']
        """
        model = Arguments(noise, period, trend, outliers, covariates, breaks, variance_period)
        call, request = self._bind("fit", Request(dim, group, by, value, progress=progress), model)
        return Fit({".": (call, self._keep(questions.task_of("fitting", call), request))})

    @documented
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
        {axes}
        {model}
        kind : {"level", "variance"}, default "level"
            Steps in the mean, or in the noise.
        max_count : int, default 10
            The most steps to seek in a series.
        min_probability : float, default 0.5
            Leave out the steps that are less probable.
        {level}
        {progress}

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
        >>> from varaccessor import datasets
        >>> datasets.nile().diffvar.change_points()["location"].tolist()
        [1899]
        """
        request = Request(dim, group, by, value, progress=progress)
        model = Arguments(noise, period, trend, outliers, covariates, breaks, variance_period)
        call, request = self._bind("change_points", request, model)
        question = questions.change_points(kind, max_count, min_probability, confidence_level)
        return self._run(*question(call, request))
