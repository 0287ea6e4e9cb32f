"""One variance for a series, each member of a group keeping its own trend."""

from collections.abc import Hashable
from typing import Any

from numpy.typing import ArrayLike

from varaccessor.accessor.base import Base, Keys, Names, documented
from varaccessor.labels.duration import read_duration
from varaccessor.labels.request import Request
from varaccessor.stats.inference.number import number
from varaccessor.stats.scalar import (
    covariate_matched,
    fourier,
    gsj,
    hkt,
    residuals,
    rice,
    robust,
    smoothing_spline,
    tong_wang,
)
from varaccessor.stats.spatial import tasks as spatial


class Scalar(Base):
    @documented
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

        Parameters
        ----------
        {axes}

        Returns
        -------
        {number}

        References
        ----------
        Rice (1984), Bandwidth choice for nonparametric regression.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> round(datasets.nile().diffvar.rice(), 1)
        13998.8
        """
        estimator = rice.rice()
        return self._run(number(estimator), Request(dim, group, by, value))

    @documented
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

        Parameters
        ----------
        {axes}
        {spacing}

        Returns
        -------
        {number}

        References
        ----------
        Gasser, Sroka and Jennen-Steinmetz (1986); Altman and Paulson (1992).

        Examples
        --------
        >>> from varaccessor import datasets
        >>> round(datasets.nile().diffvar.gsj(), 1)
        13206.4
        >>> datasets.synthetic_cube().diffvar.gsj("time", group="time.month").dims
        ('lat', 'lon')
        """
        request = Request(dim, group, by, value, takes_field=True)
        estimator = gsj.gsj(spacing=spacing)
        task = spatial.number(estimator, spacing) if request.is_field else number(estimator)
        return self._run(task, request)

    @documented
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
        {axes}
        order : int, default 2
            From 1 to 10. Order 1 is ``rice``.
        sequence : array-like, optional
            Your own weights, in place of ``order``. They must sum to 0; their scale is ignored.

        Returns
        -------
        {number}

        References
        ----------
        Hall, Kay and Titterington (1990), Asymptotically optimal difference-based estimation.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> round(datasets.nile().diffvar.hkt(order=3), 1)
        16446.2
        >>> round(datasets.nile().diffvar.hkt(sequence=[1, -2, 1]), 1)
        13206.4
        """
        estimator = hkt.hkt(order=order, sequence=sequence)
        return self._run(number(estimator), Request(dim, group, by, value))

    @documented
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
        Tong and Wang (2005), Estimating residual variance in nonparametric regression using least
        squares.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> round(datasets.nile().diffvar.tong_wang(bandwidth=5), 1)
        15228.1
        >>> round(datasets.mauna_loa().diffvar.tong_wang(bandwidth="28D"), 3)
        0.097
        """
        estimator = tong_wang.tong_wang(
            bandwidth=read_duration(bandwidth), spacing=spacing, clip=clip
        )
        return self._run(number(estimator), Request(dim, group, by, value))

    @documented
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
        {axes}
        smooth : bool, default False
            First average each three successive squared differences.

        Returns
        -------
        {number}

        References
        ----------
        Kim and Ogden (2016), equations 3.4 and 3.5.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> round(datasets.nile().diffvar.fourier(smooth=True), 1)
        14212.9
        """
        estimator = fourier.fourier(smooth=smooth)
        return self._run(number(estimator), Request(dim, group, by, value))

    @documented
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

        Parameters
        ----------
        {axes}
        {bandwidth}

        Returns
        -------
        {number}

        References
        ----------
        Müller, Schick and Wefelmeyer (2003); Kim and Ogden (2016), equation 2.7.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> round(datasets.nile().diffvar.covariate_matched())
        15777
        """
        estimator = covariate_matched.covariate_matched(bandwidth=read_duration(bandwidth))
        return self._run(number(estimator), Request(dim, group, by, value))

    @documented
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

        Parameters
        ----------
        {axes}

        Returns
        -------
        {number}

        References
        ----------
        Kim and Ogden (2016), equation 2.6.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> round(datasets.nile().diffvar.smoothing_spline())
        14900
        """
        estimator = smoothing_spline.smoothing_spline()
        return self._run(number(estimator), Request(dim, group, by, value))

    @documented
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

        Parameters
        ----------
        {axes}

        Returns
        -------
        {number}

        Examples
        --------
        >>> from varaccessor import datasets
        >>> flow = datasets.nile()
        >>> flow.iloc[40] = 9870
        >>> round(flow.diffvar.gsj()), round(flow.diffvar.robust())
        (838061, 13261)
        """
        request, estimator = Request(dim, group, by, value, takes_field=True), robust.robust()
        return self._run((spatial.number if request.is_field else number)(estimator), request)

    @documented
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

        Parameters
        ----------
        {axes}

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            The input's shape, with NaN at the two ends of each series or member.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> datasets.nile().diffvar.residuals().head(3).round(1).tolist()
        [nan, 96.8, -181.3]
        """
        request = Request(dim, group, by, value, takes_field=True)
        return self._run(
            spatial.residuals() if request.is_field else residuals.residuals(), request
        )
