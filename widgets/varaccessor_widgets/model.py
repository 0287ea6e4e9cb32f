"""The controls that say what is trend and what is noise. They fold away behind a summary."""

from __future__ import annotations

import re
from collections.abc import Hashable
from functools import partial
from typing import Any

import ipywidgets as widgets
import pandas as pd

from varaccessor_widgets import markup
from varaccessor_widgets.arguments import PassedValue, as_list, check_names, keywords
from varaccessor_widgets.calls import Selection
from varaccessor_widgets.controls import Changed, Choice, Entry, MultiChoice
from varaccessor_widgets.markup import fold, row, show, tagged

_CONTROLS: dict[str, tuple[Any, ...]] = {
    "noise": (Choice, "independent", "correlated"),
    "period": (Entry, "none", ["1Y", "1D", "7D", "1D, 1Y", "12"]),
    "trend": (Entry, "smooth", ["smooth", "linear", "constant", "shared", "30Y"]),
    "outliers": (Choice, "keep", "drop"),
    "covariates": (MultiChoice,),
    "breaks": (Entry, "none", ["auto"]),
    "variance_period": (Entry, "none", ["1Y", "1D"]),
}
"""Each argument of the model, in a call's order: its kind of control, default and other values."""


class ModelControls:
    def __init__(self, changed: Changed, given: dict[str, Any], known: list[Hashable]) -> None:
        self._changed = changed
        self.controls = {name: self._control(name, *how) for name, how in _CONTROLS.items()}
        typed_in = [n for n, control in self.controls.items() if not isinstance(control, Choice)]
        self._complaints = {name: tagged(widgets.HTML(), "complaint") for name in typed_in}
        for name, complaint in self._complaints.items():
            self.controls[name].widget.children += (complaint,)
        self.edited: str | None = None
        """The entry that was changed last, if no result has come of it yet."""
        lists = [n for n, control in self.controls.items() if isinstance(control, MultiChoice)]
        self._passed = {name: _as_choices(name, given.pop(name, None), known) for name in lists}
        for name, choices in self._passed.items():
            self.controls[name].offer(choices).start_at(choices)
        order = sorted(self.controls, key=lambda name: name in lists)
        self.widget = tagged(row(*map(self.controls.get, order), align="flex-start"), "model")
        self._fold = fold("Model", "model-fold", self.widget)
        self._summary = tagged(widgets.HTML(), "summary")
        self.heading = row(self._fold, self._summary)
        for name, value in given.items():
            if not (control := self.controls[name]).has(value):
                raise ValueError(f"Unknown {name}={value!r}. Choose from {tuple(control.values)}.")
            control.start_at(value)

    def _control(self, name: str, kind: Any, *values: Any) -> Any:
        if kind is Choice:
            return Choice(name, self._changed, values=values)
        return kind(name, partial(self._edit, name), *values)

    @property
    def has_unlabelled_rows(self) -> bool:
        choices = (one for choices in self._passed.values() for one in choices)
        passed = (one.value for one in choices if isinstance(one, PassedValue))
        return any(not isinstance(one, pd.Series | pd.DataFrame) for one in passed)

    def read(self, selection: Selection) -> dict[str, Any]:
        """The arguments that are not at their defaults."""
        found = {name: self._value(name, selection) for name in self.controls}
        model = {name: value for name, value in found.items() if value is not None}
        others = keywords({name: value for name, value in model.items() if name != "noise"})
        words = ", ".join([f"{self.controls['noise'].value} noise", *others])
        self._summary.value = markup.remark(words)
        return model

    def _value(self, name: str, selection: Selection) -> Any:
        control = self.controls[name]
        if isinstance(control, Choice):
            return None if control.value == control.values[0] else control.value
        if isinstance(control, Entry):
            value = control.read(as_dates=name == "breaks" and selection.x.dtype.kind not in "iuf")
            return (as_list(value) or None) if name == "breaks" and value != "auto" else value
        taken = [selection.dim, *(n for names in selection.axes.values() for n in as_list(names))]
        offered = dict.fromkeys([*self._passed[name], *selection.spare])
        chosen = control.offer([one for one in offered if one not in taken]).value
        if not any(isinstance(one, PassedValue) for one in chosen):
            return chosen or None
        if len(chosen) > 1:
            raise ValueError(f"{name}= takes what you passed, or names, but not both.")
        return chosen[0]

    def complain(self, error: str | None) -> bool:
        """Put an error beside the entry that caused it, if one did."""
        filled = [name for name in self._complaints if self.controls[name].value]
        named = re.match(r"(?:Unknown )?(\w+)=", error or "")
        blamed = named[1] if named and named[1] in filled else self.edited
        blamed = blamed if error and blamed in filled else None
        for name, complaint in self._complaints.items():
            complaint.value = markup.message("error", str(error)) if name == blamed else ""
            show(complaint, name == blamed)
        self._fold.value |= blamed is not None
        return blamed is not None

    def _edit(self, name: str) -> None:
        self.edited = name
        self._changed()


def _as_choices(argument: str, given: Any, known: list[Hashable]) -> list[Any]:
    """Names as they are, and anything else as one choice."""
    names = as_list(given)
    could_be_names = len(names) <= 200 and all(isinstance(name, Hashable) for name in names)
    if not could_be_names or not all(isinstance(name, str) or name in known for name in names):
        return [PassedValue.of(given, argument)]
    check_names(argument, [n for n in names if "." not in str(n)], known)
    return names
