"""A result on show: in figures, or as a PNG that is drawn without pyplot and follows the mouse."""

from collections.abc import Callable, Hashable
from io import BytesIO
from math import ceil
from typing import Any

import anywidget
import ipywidgets as widgets
import matplotlib as mpl
import numpy as np
import traitlets
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from varaccessor.plotting.readout import NearestPoint, Readout, share_view
from varaccessor_widgets import markup
from varaccessor_widgets.board import Board, Job, Output
from varaccessor_widgets.calls import ShownCall
from varaccessor_widgets.markup import tagged

WIDTH = 9.6
"""Of the pictures in a row together, in inches."""
_DPI = 144
_LIGHT_INK = "#E0E0E0"
_INKED = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")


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

    def blank_grid(self, count: int, rows: int, row_height: float) -> Any:
        """New Axes for so many panels, which share their scales."""
        self.set_figheight(0.8 + rows * row_height)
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
    ax.callbacks = mpl.cbook.CallbackRegistry()
    if ax.get_xscale() != "linear":
        ax.set_xscale("linear")
    if ax.get_yscale() != "linear":
        ax.set_yscale("linear")
    ax.relim()
    ax.set_autoscale_on(True)
    ax.set_subplotspec(ax.get_subplotspec())  # type: ignore[arg-type]


class Numbers(Output):
    """A result in figures."""

    def __init__(self, tag: str) -> None:
        super().__init__(tagged(widgets.HTML(), tag))

    def job(
        self, task: str, call: ShownCall, describe: Callable[[Any], str], beside: Hashable = None
    ) -> Job:
        """``describe`` gives the HTML. ``beside`` is whatever else it depends on."""

        def work() -> Any:
            result = call.run()
            self.widget.value = describe(result)
            return result

        return Job(self, (call.text, beside), task, work)


class Pointer(anywidget.AnyWidget):
    _esm = markup.static("pointer.js")
    name = traitlets.Unicode().tag(sync=True)
    zooms = traitlets.Unicode().tag(sync=True)
    zoomed = traitlets.Bool().tag(sync=True)
    live = traitlets.Bool().tag(sync=True)
    """Whether the picture is up to date, and so may be read and saved."""


class NothingToDraw(Exception):
    """No fault of the user's. Its words stand in the picture's place."""


Paint = Callable[[ReusableFigure], Any]


class Picture(Output):
    on_click: Callable[[NearestPoint], None] | None = None

    def __init__(self, tag: str, name: str, board: Board, size: tuple[float, float]) -> None:
        self._board, self._name, self._size = board, name, size
        self._drawn: tuple[Hashable, str] | None = None
        """The key and the theme of what the figure holds; None if that is nothing."""
        self._unzoomed: dict[Any, Any] = {}
        """The limits of each Axes before the zoom."""
        self._view: tuple[Hashable, Any, Any] | None = None
        """The axes that were zoomed, and their limits across and up."""
        self.figure = ReusableFigure(size, dpi=_DPI, layout="constrained")
        FigureCanvasAgg(self.figure)
        self._image = tagged(widgets.Image(format="png", layout={"margin": "0"}), tag)
        self._notice = tagged(widgets.HTML(), "notice")
        self._pointer = tagged(Pointer(name=name), "pointer")
        self._pointer.on_msg(lambda _, event, buffers: self._answer(event))
        parts, layout = [self._image, self._notice, self._pointer], {"min_width": "0", "width": "0"}
        super().__init__(tagged(widgets.Box(parts, layout=layout), "picture", f"{tag}-picture"))
        self.resize(size)
        self._blank(f"The {name} will appear here.")

    def resize(self, size: tuple[float, float]) -> None:
        """For the next drawing."""
        self._size, pixels = size, round(size[0] * 96)
        self.widget.layout.flex = f"{pixels} 1 {round(0.8 * pixels)}px"
        self.widget.layout.max_width = f"{round(1.1 * pixels)}px"

    def job(self, key: Hashable, paint: Paint, mark: tuple[Hashable, Paint] | None = None) -> Job:
        """``mark`` is painted on top, with a key of its own, so that it can move alone."""
        wanted = key, self._board.dark

        def work() -> None:
            try:
                if wanted != self._drawn:
                    self._draw(paint)
            except NothingToDraw as reason:
                self._blank(str(reason))
                return
            self._drawn = wanted
            if mark is not None:
                mark[1](self.figure)
            self._publish()

        return Job(self, (wanted, mark and mark[0]), f"Drawing the {self._name}", work)

    def mark(self, stale: bool) -> None:
        super().mark(stale)
        self._pointer.live = not stale and self._drawn is not None

    def _draw(self, paint: Paint) -> None:
        if self._drawn is None or self._drawn[1] != self._board.dark:
            self.figure.forget()
        self._drawn, self._unzoomed = None, {}
        self.figure.set_size_inches(self._size)
        with self._themed():
            self.figure.set_facecolor(mpl.rcParams["figure.facecolor"])
            paint(self.figure)
        zooms = (readout.zooms for readout in Readout.all_of(self.figure))
        self._pointer.zooms = max(zooms, key=len, default="")
        self._keep_view()

    def _publish(self) -> None:
        png = BytesIO()
        with self._themed():
            self.figure.savefig(png, format="png", dpi=_DPI, facecolor="auto", bbox_inches=None)
        self._image.value, self._notice.value = png.getvalue(), ""

    def _blank(self, words: str) -> None:
        """A clear image of the picture's shape, which holds its place."""
        png = BytesIO()
        imsave(png, np.zeros((round(20 * self._size[1]), round(20 * self._size[0]), 4), np.uint8))
        self._image.value, self._notice.value = png.getvalue(), markup.remark(words)

    def _themed(self) -> Any:
        # The pointer's place is a share of the whole figure, so nothing may be cropped.
        settings: dict[Any, Any] = {"savefig.bbox": None, "font.size": 9}
        if paper := self._board.dark:
            settings |= {"figure.facecolor": paper, "axes.facecolor": paper}
            settings |= dict.fromkeys(_INKED, _LIGHT_INK)
        elif not mpl.colors.to_rgba(mpl.rcParams["figure.facecolor"])[3]:
            settings["figure.facecolor"] = "white"
        return mpl.rc_context(settings)

    def _answer(self, event: dict[str, Any]) -> None:
        with self._board.lock:
            if event["kind"] == "hover":
                self._pointer.send(self._tip(event["at"]) if self._pointer.live else {})
            elif not self._pointer.live:
                return
            elif event["kind"] == "reset":
                self._reset()
            elif event["kind"] == "drag":
                self._zoom(event["at"], event["to"])
            elif self.on_click is not None and (point := self._read(event["at"])):
                self.on_click(point)

    def _pixels(self, shares: list[float]) -> np.ndarray:
        """The browser gives a place as shares of the width and the height, from the top left."""
        return np.array([shares[0], 1 - shares[1]]) * self.figure.bbox.size

    def _read(self, shares: list[float]) -> NearestPoint | None:
        pixels = self._pixels(shares)
        for readout in Readout.all_of(self.figure):
            if readout.ax.bbox.padded(8).contains(*pixels):
                return readout.read(*readout.ax.transData.inverted().transform(pixels))
        return None

    def _tip(self, shares: list[float]) -> dict[str, Any]:
        if (point := self._read(shares)) is None:
            return {}
        x, y = point.pixels / self.figure.bbox.size
        return {"text": point.text, "at": [float(x), float(1 - y)]}

    def _zoom(self, start: list[float], end: list[float]) -> None:
        corners = np.array([self._pixels(start), self._pixels(end)])
        under = [r for r in self._zoomable if r.ax.bbox.padded(20).contains(*corners.mean(axis=0))]
        if not under:
            return
        ax, box = under[0].ax, under[0].ax.bbox
        corners = np.sort(corners.clip(box.min, box.max), axis=0)
        across, up = ax.transData.inverted().transform(corners).T
        width, height = np.diff(corners, axis=0)[0]
        if width >= 4:
            self._view = self._axis_names, across, up if height > 10 else ax.get_ylim()
            self._show_view(across, self._view[2])
            self._publish()

    @property
    def _zoomable(self) -> list[Readout]:
        """Those that share the first one's x."""
        found = [readout for readout in Readout.all_of(self.figure) if readout.zooms]
        return [r for r in found if r.ax in r.ax.get_shared_x_axes().get_siblings(found[0].ax)]

    @property
    def _axis_names(self) -> Hashable:
        """What the axes that zoom stand for."""
        return frozenset((r.zooms, *r.layers[0].labels) for r in self._zoomable)

    def _keep_view(self) -> None:
        """A zoom outlives the drawing, if the new one has the same axes and something in view."""
        if self._view is not None:
            names, across, up = self._view
            ends = sorted(self._zoomable[0].ax.get_xlim()) if names == self._axis_names else None
            if ends and min(across) < ends[1] and max(across) > ends[0]:
                self._show_view(across, up)
            else:
                self._view, self._pointer.zoomed = None, False

    def _show_view(self, across: Any, up: Any) -> None:
        zoomable = [readout.ax for readout in self._zoomable]
        self._unzoomed = self._unzoomed or {ax: (ax.get_xlim(), ax.get_ylim()) for ax in zoomable}
        zoomable[0].set_xlim(*across)
        while zoomable:
            shared = zoomable[0].get_shared_y_axes().get_siblings(zoomable[0])
            together = [ax for ax in zoomable if ax in shared]
            zoomable = [ax for ax in zoomable if ax not in shared]
            if Readout.of(together[0]).zooms == "x":
                share_view(together)
            else:
                together[0].set_ylim(*up)
        self._pointer.zoomed = True

    def _reset(self) -> None:
        for ax, (across, up) in self._unzoomed.items():
            ax.set(xlim=across, ylim=up)
        if self._unzoomed:
            self._unzoomed, self._view, self._pointer.zoomed = {}, None, False
            self._publish()
