"""A figure that is drawn on again and again."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cbook import CallbackRegistry
from matplotlib.figure import Figure


class Sheet(Figure):
    """New Axes and their ticks cost a third as much as saving them, so it keeps what it can."""

    _made: tuple[Any, Any] | None = None

    def blank(self, subject: Hashable, *shape: int, **options: Any) -> Any:
        """Empty ``subplots``: the last ones, if they had the same ``subject``. None is never so."""
        wanted = subject, shape, options
        if subject is not None and self._made is not None and self._made[0] == wanted:
            for ax in self.axes:
                _empty(ax)
            return self._made[1]
        self.forget()
        self._made = wanted, self.subplots(*shape, **options)
        return self._made[1]

    def forget(self) -> None:
        # Figure.clear() would first reset each Axes, which costs as much as making one.
        for ax in self.axes:
            self.delaxes(ax)
        self.clear()
        self.set_layout_engine("constrained")
        self._made = None


def _empty(ax: Axes) -> None:
    key = ax.get_legend()
    for artist in (
        *ax.lines,
        *ax.collections,
        *ax.patches,
        *ax.texts,
        *ax.artists,
        *[key] * bool(key),
    ):
        artist.remove()  # type: ignore[union-attr]
    vars(ax).pop("format_coord", None)
    ax.callbacks = CallbackRegistry()
    if ax.get_xscale() != "linear":
        ax.set_xscale("linear")
    if ax.get_yscale() != "linear":
        ax.set_yscale("linear")
    ax.relim()
    ax.set_autoscale_on(True)
    ax.set_subplotspec(ax.get_subplotspec())  # type: ignore[arg-type]
