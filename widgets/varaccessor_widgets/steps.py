"""The tab that looks for steps, marks them, and puts them into the model with one click."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets
import pandas as pd

from varaccessor.plotting import style
from varaccessor.plotting.time_axis import positions
from varaccessor.plotting.traces import as_table
from varaccessor_widgets import markup
from varaccessor_widgets.board import Board, Job, Output, Plan
from varaccessor_widgets.calls import Call, Selection
from varaccessor_widgets.controls import Choice, button, row, show
from varaccessor_widgets.estimate import draw_data
from varaccessor_widgets.view import WIDTH, Numbers, View

_KINDS = {"level": "the mean", "variance": "the noise"}
_LABELS = ("location", "lower", "upper")


class StepsTab(View):
    def __init__(self, board: Board, apply: Callable[[dict[str, Any]], None]) -> None:
        super().__init__(board)
        self._apply = apply
        self._kind = Choice("steps in", board.changed, "step-kind").offer(_KINDS, _KINDS.values())
        self.controls = {"kind": self._kind}
        self._numbers = self.add(Numbers("steps"))
        self._picture = self.picture("steps-found", "steps", (WIDTH, 2.7))
        self._button = button("", "accept", self._accept)
        self._offer = self.add(Output(row([self._button])))
        """The breaks that the button would set."""
        controls = row([self._kind.widget, self._offer.widget])
        self.widget = widgets.VBox([controls, self._numbers.widget, row([self._picture.widget])])

    def plan(self, selection: Selection) -> Plan:
        call = find_steps(selection, **{"kind": "variance"} if self._kind.value != "level" else {})
        result = self._numbers.job("Looking for steps", call, partial(self._tabulate, selection))
        key = call.text, selection.fit.text
        jobs = [
            result,
            Job(self._offer, key, result.task, partial(self._propose, selection)),
            self._picture.job(key, partial(self._paint, selection)),
        ]
        return Plan([call.text], result, jobs)

    def _tabulate(self, selection: Selection, result: Any) -> str:
        steps, is_level = _found(result), self._kind.value == "level"
        if steps.empty:
            further = "further " * isinstance(selection.model.get("breaks"), list)
            return markup.remark(f"No {further}step in {_KINDS[self._kind.value]} was found.")
        units = selection.trace.quantity.units if is_level else ""
        rows = [
            [
                style.show_label(step.location),
                f"{style.show_label(step.lower)} to {style.show_label(step.upper)}",
                style.figures(step.size, units),
                f"{step.probability:.0%}",
            ]
            for step in steps.itertuples()
        ]
        size = "jump" if is_level else "ratio of variances"
        return markup.table(["step at", "95% interval", size, "probability"], rows)

    def _propose(self, selection: Selection) -> list[Any]:
        found = [_as_break(label) for label in _found(self._numbers.value)["location"]]
        present = selection.model.get("breaks")
        show(self._button, bool(found))
        self._button.description = f"Accept {'this step' if len(found) == 1 else 'these steps'}"
        return list(dict.fromkeys([*(present if isinstance(present, list) else ()), *found]))

    def _accept(self) -> None:
        with self.board.lock:
            if not self._offer.is_stale:
                self._apply({"breaks": self._offer.value})

    def _paint(self, selection: Selection, figure: Any) -> None:
        mark_steps(draw_data(selection, figure), selection, self._numbers.value)


def mark_steps(ax: Any, selection: Selection, result: Any) -> None:
    """A line at each step of ``change_points``, in the shade of its interval."""
    steps, color = _found(result), style.accent(ax)
    if steps.empty:
        return
    places = [positions(ax.xaxis, _as_times(steps[name], selection.trace.x)) for name in _LABELS]
    for at, lower, upper in zip(*places, strict=True):
        ax.axvspan(lower, upper, fc=color, alpha=style.SHADE, gid="step-interval")
        line = ax.axvline(at, color=color, linewidth=1.4, gid="step-found")
    style.legend(ax, [("step found", line)])


def find_steps(selection: Selection, **options: Any) -> Call:
    """Beyond the breaks that the model lists. Those of ``"auto"`` are the ones sought."""
    model = {
        name: v for name, v in selection.whole_model.items() if (name, v) != ("breaks", "auto")
    }
    return replace(selection, model=model).modelled("change_points", **options)


def _found(result: Any) -> pd.DataFrame:
    """Without the rows that pad an xarray result."""
    return as_table(result).dropna(subset="probability")


def _as_break(label: Any) -> Any:
    if pd.api.types.is_number(label):
        return int(label) if float(label).is_integer() else float(label)
    return label if isinstance(label, pd.Timedelta) else style.show_label(label)


def _as_times(labels: pd.Series, like: Any) -> Any:
    """Labels of x in the form in which the plots hold them."""
    index = pd.Index(labels)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return pd.to_datetime(index) if isinstance(like, pd.DatetimeIndex) else index
