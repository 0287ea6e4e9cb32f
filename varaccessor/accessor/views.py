"""Looking at the noise: plots and the panel. ipywidgets loads on first use."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from varaccessor._lazy import importing
from varaccessor.accessor.base import Base, Keys, Names, documented, given_model
from varaccessor.accessor.plots import Plots


class Views(Base):
    @property
    def plot(self) -> Plots:
        """Pictures of the noise: ``band``, ``trend``, ``variogram``, ``compare`` and ``map``.

        Each takes ``ax=`` and returns matplotlib Axes.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> datasets.nile().diffvar.plot.trend().get_xlabel()
        'year'
        """
        return Plots(self._obj)

    @documented
    def explore(
        self,
        dim: Hashable = None,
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
    ) -> Any:
        """An interactive panel for a notebook, fitted to the object.

        One series opens on its data and its noise, with tabs for the band, the residuals, the
        trend, the rolling noise and steps. A cube gets a map, beside the series of the cell that
        you click. Hover to read a value, and drag to zoom. The arguments set the first choices,
        and the panel shows the call that reproduces what is on screen.

        Parameters
        ----------
        {axes}
        {model}

        Returns
        -------
        ipywidgets.Widget
            Its ``result`` holds what the call on show returns, or None while it shows an error.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> flow = datasets.nile().loc[1899:]
        >>> panel = flow.diffvar.explore()
        >>> panel.result.equals(flow.diffvar.estimate())
        True
        """
        with importing:
            from varaccessor_widgets.panel import Panel

        model = given_model(noise, period, trend, outliers, covariates, breaks, variance_period)
        return Panel(self._obj, dim=dim, group=group, by=by, value=value, **model)
