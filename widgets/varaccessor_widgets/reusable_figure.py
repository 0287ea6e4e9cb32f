"""A figure that is drawn on again and again."""

from __future__ import annotations

from collections.abc import Hashable
from math import ceil
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cbook import CallbackRegistry
from matplotlib.figure import Figure


class ReusableFigure(Figure):
    """Keeps its Axes between drawings: making them costs a third as much as saving the figure."""

    _made: tuple[Any, Any] | None = None

    def blank(self, subject: Hashable, *shape: int, **options: Any) -> Any:
        """Empty ``subplots``: the last ones if they had the same ``subject``, unless it is None."""
        wanted = subject, shape, options
        if subject is not None and self._made is not None and self._made[0] == wanted:
            for ax in self.axes:
                _empty(ax)
            return self._made[1]
        self.forget()
        self._made = wanted, self.subplots(*shape, **options)
        return self._made[1]

    def blank_grid(self, count: int, rows: int) -> Any:
        """New Axes for so many panels, which share their scales."""
        return self.blank(None, rows, ceil(count / rows), sharex=True, sharey=True, squeeze=False)

    def forget(self) -> None:
        # Figure.clear() would first reset each Axes, which costs as much as making one.
        for ax in self.axes:
            self.delaxes(ax)
        self.clear()
        self.set_layout_engine("constrained")
        self._made = None


def _empty(ax: Axes) -> None:
    drawn: list[Any] = [*ax.lines, *ax.collections, *ax.patches, *ax.texts, *ax.artists]
    for artist in filter(None, [*drawn, ax.get_legend()]):
        artist.remove()
    vars(ax).pop("format_coord", None)
    ax.callbacks = CallbackRegistry()
    if ax.get_xscale() != "linear":
        ax.set_xscale("linear")
    if ax.get_yscale() != "linear":
        ax.set_yscale("linear")
    ax.relim()
    ax.set_autoscale_on(True)
    ax.set_subplotspec(ax.get_subplotspec())  # type: ignore[arg-type]
