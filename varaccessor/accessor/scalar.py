"""One variance for a series, by an estimator that the user names."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

from numpy.typing import ArrayLike

from varaccessor._typing import Seed
from varaccessor.accessor.arguments import Given, requested, with_durations
from varaccessor.accessor.base import Base, Keys, Names
from varaccessor.accessor.docstrings import documented, like
from varaccessor.labels.request import Request
from varaccessor.stats.estimator import Estimator
from varaccessor.stats.inference import number
from varaccessor.stats.repeated import averaging, partitioning, sample_variance, sequencing
from varaccessor.stats.scalar import (
    covariate_matched,
    fourier,
    gsj,
    hkt,
    rice,
    robust,
    smoothing_spline,
    tong_wang,
)
from varaccessor.stats.spatial import tasks as spatial


@documented
class Scalar(Base):
    def rice(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
    ) -> Any:
        """Noise variance from first differences: Σ(yᵢ − yᵢ₋₁)² / (2(n − 1)).

        A steep trend inflates it. It uses only the order of x, so it depends on the order of rows
        that share an x.

        Returns
        -------
        float, Series, DataFrame, DataArray or Dataset
            One noise variance for each series, in the square of the data's units.

        References
        ----------
        Rice (1984), Bandwidth choice for nonparametric regression.

        Examples
        --------
        >>> round(datasets.nile().diffvar.rice(), 1)
        13998.8
        """
        return self._variance(rice.rice, locals())

    @like(rice)
    def gsj(
        self,
        dim: Names = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        spacing: str = "actual",
    ) -> Any:
        """Noise variance from each point's distance to the line through its two neighbours.

        The mean of eᵢ²/(aᵢ² + bᵢ² + 1), where eᵢ = aᵢyᵢ₋₁ + bᵢyᵢ₊₁ − yᵢ. A straight trend adds
        nothing, and of all the methods it is the least biased by a curved one. It depends on the
        order of rows that share an x. On a grid the residual is the second difference along every
        axis, and a scattered point's is its distance from a quadratic through its neighbours.

        References
        ----------
        Gasser, Sroka and Jennen-Steinmetz (1986); Altman and Paulson (1992).

        Examples
        --------
        >>> round(datasets.nile().diffvar.gsj(), 1)
        13206.4
        >>> datasets.synthetic_cube().diffvar.gsj("time", group="time.month").dims
        ('lat', 'lon')
        """
        return self._variance(gsj.gsj, locals())

    @like(rice)
    def hkt(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        order: int = 2,
        sequence: ArrayLike | None = None,
    ) -> Any:
        """Noise variance from an optimal difference sequence d: Σᵢ(Σₖ dₖyᵢ₊ₖ)² / (n − order).

        A higher order is more precise under a flat trend and more biased under a steep one. It
        uses only the order of x, so it depends on the order of rows that share an x.

        Parameters
        ----------
        order : int, default 2
            From 1 to 10. Order 1 is ``rice``.
        sequence : array-like, optional
            Your own weights, in place of ``order``. They must sum to 0; their scale is ignored.

        References
        ----------
        Hall, Kay and Titterington (1990), Asymptotically optimal difference-based estimation.

        Examples
        --------
        >>> round(datasets.nile().diffvar.hkt(order=3), 1)
        16446.2
        >>> round(datasets.nile().diffvar.hkt(sequence=[1, -2, 1]), 1)
        13206.4
        """
        return self._variance(hkt.hkt, locals())

    @like(rice)
    def tong_wang(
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
        """Noise variance as the intercept of (yᵢ − yⱼ)²/2 regressed on (xᵢ − xⱼ)².

        The pairs are those at most ``bandwidth`` mean steps apart, ties included. It is the most
        precise method when the trend is nearly straight over that distance, and far too large when
        it is not: ``estimate()`` checks. The members of a group are weighted by their sizes.

        References
        ----------
        Tong and Wang (2005), Estimating residual variance in nonparametric regression using least
        squares.

        Examples
        --------
        >>> round(datasets.nile().diffvar.tong_wang(bandwidth=5), 1)
        15228.1
        >>> round(datasets.mauna_loa().diffvar.tong_wang(bandwidth="28D"), 3)
        0.097
        """
        return self._variance(tong_wang.tong_wang, locals())

    @like(rice)
    def fourier(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        smooth: bool = False,
    ) -> Any:
        """Noise variance as the mean of a cosine series fitted to (yᵢ₊₁ − yᵢ)²/2.

        That mean is the series' constant term, so it equals ``rice`` for any number of terms; the
        series itself is ``variance_function(method="fourier")``. It uses only the order of x, so
        it depends on the order of rows that share an x.

        Parameters
        ----------
        smooth : bool, default False
            First average each three successive squared differences.

        References
        ----------
        Kim and Ogden (2016), equations 3.4 and 3.5.

        Examples
        --------
        >>> round(datasets.nile().diffvar.fourier(smooth=True), 1)
        14212.9
        """
        return self._variance(fourier.fourier, locals())

    @like(rice)
    def covariate_matched(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
        bandwidth: Any = "cbrt",
    ) -> Any:
        """Noise variance as the mean, over points, of a weighted average of (yᵢ − yⱼ)²/2.

        The weights are Epanechnikov's, and reach zero at ``bandwidth`` mean steps. It is never
        negative, but any slope inflates it. The data-driven rules are those of ``tong_wang``.

        References
        ----------
        Müller, Schick and Wefelmeyer (2003); Kim and Ogden (2016), equation 2.7.

        Examples
        --------
        >>> round(datasets.nile().diffvar.covariate_matched())
        15777
        """
        return self._variance(covariate_matched.covariate_matched, locals())

    @like(rice)
    def smoothing_spline(
        self,
        dim: Hashable = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
    ) -> Any:
        """Noise variance about a cubic smoothing spline A: ‖y − Ay‖² / tr((I − A)²).

        Generalised cross-validation chooses the penalty, for each member of a group. This is the
        detrend-first answer, to compare with the difference-based ones.

        References
        ----------
        Kim and Ogden (2016), equation 2.6.

        Examples
        --------
        >>> round(datasets.nile().diffvar.smoothing_spline())
        14900
        """
        return self._variance(smoothing_spline.smoothing_spline, locals())

    @like(rice)
    def robust(
        self,
        dim: Names = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
    ) -> Any:
        """Noise variance that spikes and jumps do not inflate.

        The mean square of the ``gsj`` residuals, leaving out those beyond 3.5 standard deviations
        and their neighbours, and scaled to be right for normal noise. The deviation is iterated
        from the median. On rounded data a step of one unit is never an outlier. It depends on the
        order of rows that share an x. In a field it keeps the windows that are flat, and so leaves
        out edges and texture.

        Examples
        --------
        >>> flow = datasets.nile()
        >>> flow.iloc[40] = 9870
        >>> round(flow.diffvar.gsj()), round(flow.diffvar.robust())
        (838061, 13261)
        """
        return self._variance(robust.robust, locals())

    @like(rice)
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

        References
        ----------
        Dai, Ma, Tong and Zhu (2015), Difference-based variance estimation in nonparametric
        regression with repeated measurement data, sections 2.3 and 5.1.

        Examples
        --------
        >>> trials = datasets.synthetic_trials()
        >>> trials.diffvar.sequencing("day", group="subject", by="arm").round(2)
                 response
        arm
        control      1.02
        treated      4.35
        """
        return self._variance(sequencing.sequencing, locals())

    @like(rice)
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
        n_resamples : int, default 50
            Has no effect, since the exact mean stands in for the paper's resampling.
        rng : int, numpy.random.Generator or None, default 0
            Has no effect either.

        References
        ----------
        Dai, Ma, Tong and Zhu (2015), Difference-based variance estimation in nonparametric
        regression with repeated measurement data, sections 2.2 and 5.1.

        Examples
        --------
        >>> trials = datasets.synthetic_trials()
        >>> trials.diffvar.partitioning("day", group="subject", by="arm").round(2)
                 response
        arm
        control      0.90
        treated      4.46
        """
        return self._variance(partitioning.partitioning, locals())

    @like(rice)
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

        References
        ----------
        Dai, Ma, Tong and Zhu (2015), Difference-based variance estimation in nonparametric
        regression with repeated measurement data, sections 2.1 and 5.1.

        Examples
        --------
        >>> trials = datasets.synthetic_trials()
        >>> trials.diffvar.sample_variance("day", group="subject", by="arm").round(2)
                 response
        arm
        control      1.06
        treated      4.45
        """
        return self._variance(sample_variance.sample_variance, locals())

    @like(rice)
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

        References
        ----------
        Dai, Ma, Tong and Zhu (2015), Difference-based variance estimation in nonparametric
        regression with repeated measurement data, section 2.

        Examples
        --------
        >>> trials = datasets.synthetic_trials()
        >>> trials.diffvar.averaging("day", group="subject", by="arm").round(2)
                 response
        arm
        control      0.85
        treated      3.56
        """
        return self._variance(averaging.averaging, locals())

    def residuals(
        self,
        dim: Names = None,
        *,
        group: Keys = None,
        by: Keys = None,
        value: Names = None,
    ) -> Any:
        """Each point's distance above the line through its two neighbours, scaled to the noise.

        Their mean square is ``gsj()``. Neighbouring residuals are negatively correlated even when
        the noise is independent. They depend on the order of rows that share an x.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The input's shape, with NaN at the two ends of each series or member.

        Examples
        --------
        >>> datasets.nile().diffvar.residuals().head(3).round(1).tolist()
        [nan, 96.8, -181.3]
        """
        request = Request(dim, group, by, value, takes_field=True)
        return self._run(spatial.residuals() if request.is_field else gsj.residuals(), request)

    def _variance(self, method: Callable[..., Estimator], given: Given) -> Any:
        """Run an estimator, whose options are the arguments that do not name axes."""
        axes = requested(given)
        options = {name: given[name] for name in given if name not in axes and name != "self"}
        estimator = method(**with_durations(options))
        request = Request(**axes, takes_field=estimator.takes_fields)
        if request.is_field:
            return self._run(spatial.number(estimator, **options), request)
        return self._run(number(estimator), request)
