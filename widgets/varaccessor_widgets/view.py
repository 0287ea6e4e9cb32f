"""What the tabs and the cube's page have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import ipywidgets as widgets
import pandas as pd

from varaccessor.plotting.traces import as_table
from varaccessor.stats import catalog
from varaccessor_widgets import markup
from varaccessor_widgets.arguments import keywords
from varaccessor_widgets.board import Board, Job, Output, Plan
from varaccessor_widgets.calls import Call, Selection
from varaccessor_widgets.controls import Choice, tagged
from varaccessor_widgets.picture import Picture

ESTIMATORS = tuple(dict.fromkeys(("auto", "gsj", *catalog.COMPARED_WITH_GROUP, *catalog.NAMES)))
WIDTH = 9.6
"""Of the pictures in a row together, in inches."""
AnyOutput = TypeVar("AnyOutput", bound=Output)


class View(ABC):
    widget: Any

    def __init__(self, board: Board) -> None:
        self.board = board
        self.outputs: list[Output] = []
        self.controls: dict[str, Any] = {}
        """Those that a warning's advice may set, by their keyword."""

    def use_default_method(self) -> None:
        if "method" in self.controls:
            self.controls["method"].start_at(None)

    @abstractmethod
    def plan(self, selection: Selection) -> Plan:
        """Fit the controls to the data, and say what they now ask for. Computes nothing."""

    def add(self, output: AnyOutput) -> AnyOutput:
        self.outputs.append(output)
        return output

    def picture(self, tag: str, name: str, size: tuple[float, float]) -> Picture:
        return self.add(Picture(tag, name, self.board, size))


class Numbers(Output):
    """A result in figures."""

    def __init__(self, tag: str) -> None:
        super().__init__(tagged(widgets.HTML(), tag))

    def job(
        self, task: str, call: Call, describe: Callable[[Any], str], beside: Hashable = None
    ) -> Job:
        """``describe`` gives the HTML. ``beside`` is whatever else it depends on."""

        def work() -> Any:
            result = call.run()
            self.widget.value = describe(result)
            return result

        return Job(self, (call.text, beside), task, work)


def level_of(choice: Choice) -> dict[str, Any]:
    return {} if choice.value == 0.95 else {"confidence_level": choice.value}


def as_record(record: Any) -> pd.Series:
    """One series' record, whether pandas or xarray holds it."""
    if isinstance(record, pd.Series):
        return record
    return pd.Series({name: field.to_numpy().item() for name, field in record.items()})


def sd_interval(record: pd.Series, units: str) -> str:
    return markup.span(max(record["lower"], 0) ** 0.5, max(record["upper"], 0) ** 0.5, units)


def without_model(selection: Selection, subject: str) -> str:
    """What to say of a view that takes no model, and is given the readings that it keeps."""
    unused = {name: v for name, v in selection.departures.items() if name != "outliers"}
    words = [f"{subject} cannot use {', '.join(keywords(unused))}."] * bool(unused)
    words += ["The dropped readings are left out."] * ("outliers" in selection.departures)
    return " ".join(words)


def describe_test(test: Any, band: Any) -> tuple[str, str]:
    """The test weighs all of x at once and the band each part, so they can differ. Say so."""
    pvalue = as_record(test)["pvalue"]
    if not pvalue >= 0:
        return "test of constant variance", "n/a"
    variance, lower, upper = (as_table(band)[name] for name in ("variance", "lower", "upper"))
    leaves = bool(((lower > variance.mean()) | (upper < variance.mean())).any())
    verdict = {
        (True, True): "the noise changes",
        (True, False): "a change, too slight for the band to place",
        (False, True): "no broad change; the band shows a local one",
        (False, False): "no clear change",
    }[bool(pvalue < 0.05), leaves]
    return "test of constant variance", f"{markup.pvalue(pvalue)}: {verdict}"
