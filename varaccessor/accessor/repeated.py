"""One variance from repeated measurements: the estimators of Dai, Ma, Tong and Zhu."""

from collections.abc import Hashable
from typing import Any

from varaccessor._typing import Seed
from varaccessor.accessor.base import Base, Keys, Names, documented
from varaccessor.labels.duration import read_duration
from varaccessor.labels.request import Request
from varaccessor.stats.inference.number import number
from varaccessor.stats.repeated import averaging, partitioning, sample_variance, sequencing


class Repeated(Base):
    @documented
    def sequencing(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        bandwidth: Any = "cbrt",
        spacing: str = "actual",
        clip: bool = True,
    ) -> Any:
        """Noise variance from the differences both within and between repeated measurements.

        The members of a group must share one trend; it warns when they clearly do not. When each
        member has one value at every x of an equal grid, the values are put in one sequence, by x
        and then by the members' sorted labels, and its lagged Rice estimates are extrapolated to
        distance zero. Otherwise (yᵢ − yⱼ)²/2 is regressed on (xᵢ − xⱼ)², ties included.

        Parameters
        ----------
        {axes}
        {bandwidth}
        {spacing}
        {clip}

        Returns
        -------
        {number}

        References
        ----------
        Dai, Ma, Tong and Zhu (2015), Difference-based variance estimation in nonparametric
        regression with repeated measurement data, sections 2.3 and 5.1.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> trials = datasets.synthetic_trials()
        >>> trials.diffvar.sequencing("day", group="subject", by="arm").round(2)
                 response
        arm
        control      1.02
        treated      4.35
        """
        estimator = sequencing.sequencing(
            bandwidth=read_duration(bandwidth), spacing=spacing, clip=clip
        )
        return self._run(number(estimator), Request(dim, group, by, value))

    @documented
    def partitioning(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        bandwidth: Any = "cbrt",
        n_resamples: int = 50,
        rng: Seed = 0,
        clip: bool = True,
    ) -> Any:
        """Noise variance as the mean of ``tong_wang`` over partitions of repeated measurements.

        With ``group`` the members are the partitions, and each keeps its own trend. Without it,
        the result is the exact mean over every way to draw one value at each x. So nothing is
        random, and the order of the rows does not matter.

        Parameters
        ----------
        {axes}
        {bandwidth}
        n_resamples : int, default 50
            Has no effect, since the exact mean stands in for the paper's resampling.
        rng : int, numpy.random.Generator or None, default 0
            Has no effect either.
        {clip}

        Returns
        -------
        {number}

        References
        ----------
        Dai, Ma, Tong and Zhu (2015), Difference-based variance estimation in nonparametric
        regression with repeated measurement data, sections 2.2 and 5.1.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> trials = datasets.synthetic_trials()
        >>> trials.diffvar.partitioning("day", group="subject", by="arm").round(2)
                 response
        arm
        control      0.90
        treated      4.46
        """
        estimator = partitioning.partitioning(
            bandwidth=read_duration(bandwidth), n_resamples=n_resamples, rng=rng, clip=clip
        )
        return self._run(number(estimator), Request(dim, group, by, value))

    @documented
    def sample_variance(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
    ) -> Any:
        """Noise variance among the values at the same x: Σ(mᵢ − 1)sᵢ² / Σ(mᵢ − 1).

        The trend may have any shape, but the members of a group must share it; it warns when they
        clearly do not. Some x must have at least two values.

        Parameters
        ----------
        {axes}

        Returns
        -------
        {number}

        References
        ----------
        Dai, Ma, Tong and Zhu (2015), Difference-based variance estimation in nonparametric
        regression with repeated measurement data, sections 2.1 and 5.1.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> trials = datasets.synthetic_trials()
        >>> trials.diffvar.sample_variance("day", group="subject", by="arm").round(2)
                 response
        arm
        control      1.06
        treated      4.45
        """
        estimator = sample_variance.sample_variance()
        return self._run(number(estimator), Request(dim, group, by, value))

    @documented
    def averaging(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        bandwidth: Any = "cbrt",
        clip: bool = True,
    ) -> Any:
        """Noise variance as m times ``tong_wang`` of the means of the m values at each x.

        It wastes the repeats, and is here as the paper's baseline. Every x needs the same number
        of values, and the members of a group must share one trend.

        Parameters
        ----------
        {axes}
        {bandwidth}
        {clip}

        Returns
        -------
        {number}

        References
        ----------
        Dai, Ma, Tong and Zhu (2015), Difference-based variance estimation in nonparametric
        regression with repeated measurement data, section 2.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> trials = datasets.synthetic_trials()
        >>> trials.diffvar.averaging("day", group="subject", by="arm").round(2)
                 response
        arm
        control      0.85
        treated      3.56
        """
        estimator = averaging.averaging(bandwidth=read_duration(bandwidth), clip=clip)
        return self._run(number(estimator), Request(dim, group, by, value))
