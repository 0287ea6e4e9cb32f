"""The controls that say what is trend and what is noise. They fold away behind a summary."""

from __future__ import annotations

import re
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd

from varaccessor.plotting.series_fit import MODEL
from varaccessor_widgets import markup
from varaccessor_widgets.arguments import Given, as_list, check_names, keywords
from varaccessor_widgets.calls import Selection
from varaccessor_widgets.controls import Changed, Choice, Entry, Fold, Several, row, tagged

_CHOICES = {"noise": ("independent", "correlated"), "outliers": ("keep", "drop")}
_ENTRIES = {
    "period": ("none", ["1Y", "1D", "7D", "1D, 1Y", "12"]),
    "trend": ("smooth", ["smooth", "linear", "constant", "shared", "30Y"]),
    "breaks": ("none", ["auto"]),
    "variance_period": ("none", ["1Y", "1D"]),
}


class ModelControls:
    def __init__(self, changed: Changed, given: dict[str, Any], data: Any) -> None:
        self._changed = changed
        self._choices = {name: Choice(name, changed).offer(all) for name, all in _CHOICES.items()}
        self._entries = {
            name: Entry(name, lambda name=name: self._edit(name), *hints)  # type: ignore[misc]
            for name, hints in _ENTRIES.items()
        }
        self._covariates = Several("covariates", lambda: self._edit("covariates"))
        self._originals: dict[str, tuple[str, Any]] = {}
        self._edited: str | None = None
        """The entry that was changed last, if no result has come of it yet."""
        self._given = _as_choices(given.pop("covariates", None), data)
        self._covariates.offer(self._given).start_at(self._given)
        self._controls: dict[str, Any] = self._choices | self._entries
        self._controls["covariates"] = self._covariates
        order = ("noise", "period", "trend", "outliers", "breaks", "variance_period", "covariates")
        self.widget = tagged(row([self._controls[n].widget for n in order], "flex-start"), "model")
        self._fold = Fold("Model", "model-fold", self.widget)
        self._summary = tagged(widgets.HTML(), "summary")
        self.heading = row([self._fold.widget, self._summary])
        for name, value in given.items():
            self.set(name, value)

    @property
    def has_unlabelled_covariates(self) -> bool:
        given = (one.value for one in self._given if isinstance(one, Given))
        return any(not isinstance(one, pd.Series | pd.DataFrame) for one in given)

    def can_set(self, name: str, value: Any) -> bool:
        return name in MODEL and (name != "covariates" or value is None)

    def set(self, name: str, value: Any) -> None:
        """Choose without asking for a redraw. None is the default."""
        if name in self._choices:
            if value is not None and value not in _CHOICES[name]:
                raise ValueError(f"Unknown {name}={value!r}. Choose from {_CHOICES[name]}.")
            self._choices[name].start_at(value or _CHOICES[name][0])
        elif name == "covariates":
            self._covariates.start_at([])
        else:
            value = list(value) if pd.api.types.is_list_like(value) else value
            text = ", ".join(map(_typed, as_list(value)))
            self._entries[name].start_at(text)
            self._originals[name] = text.strip(), value

    def read(self, selection: Selection) -> dict[str, Any]:
        """The arguments that are not at their defaults."""
        taken = [selection.dim, *(n for names in selection.axes.values() for n in as_list(names))]
        offered = dict.fromkeys([*self._given, *selection.spare])
        chosen = self._covariates.offer([name for name in offered if name not in taken]).value
        found = {n: c.value for n, c in self._choices.items() if c.value != _CHOICES[n][0]}
        found["covariates"] = chosen or None
        for name, entry in self._entries.items():
            text, original = self._originals.get(name, ("", None))
            are_dates = name == "breaks" and selection.x.dtype.kind not in "iuf"
            is_kept = entry.value == text and not (are_dates and text.isdecimal())  # a year
            found[name] = original if is_kept else _read(entry.value, are_dates)
        if found["breaks"] not in (None, "auto"):
            found["breaks"] = as_list(found["breaks"]) or None
        if any(isinstance(one, Given) for one in chosen):
            if len(chosen) > 1:
                raise ValueError("covariates= takes what you passed, or names, but not both.")
            found["covariates"] = chosen[0]
        model = {name: found[name] for name in MODEL if found.get(name) is not None}
        others = keywords({name: value for name, value in model.items() if name != "noise"})
        words = ", ".join([f"{self._choices['noise'].value} noise", *others])
        self._summary.value = markup.remark(words)
        return model

    def complain(self, error: str | None) -> bool:
        """Put an error beside the entry that caused it, if one did."""
        filled = [n for n in (*self._entries, "covariates") if self._controls[n].value]
        named = re.match(r"(?:Unknown )?(\w+)=", error or "")
        blamed = named[1] if named and named[1] in filled else self._edited
        blamed = blamed if error and blamed in filled else None
        for name in (*self._entries, "covariates"):
            self._controls[name].complain(error if name == blamed else None)
        if blamed:
            self._fold.open()
        return blamed is not None

    def accept(self) -> None:
        """The entries have given a result, so a later error is not theirs."""
        self._edited = None

    def _edit(self, name: str) -> None:
        self._edited = name
        self._changed()


def _as_choices(covariates: Any, data: Any) -> list[Any]:
    """Names as they are, and anything else as one choice."""
    names = as_list(covariates)
    if not all(isinstance(name, Hashable) for name in names) or len(names) > 200:
        return [Given.of(covariates, "covariates")]
    if isinstance(data, pd.Series | pd.DataFrame):
        known = [*data.index.names, *(data.columns if data.ndim == 2 else ())]
    else:
        known = [*data.coords, *getattr(data, "data_vars", ())]
    if not all(isinstance(name, str) or name in known for name in names):
        return [Given.of(covariates, "covariates")]
    check_names("covariates", [n for n in names if "." not in str(n)], known)
    return names


def _typed(value: Any) -> str:
    value = pd.Index([value])[0] if isinstance(value, np.datetime64) else value
    return str(value).removesuffix(" 00:00:00")


def _read(text: str, as_text: bool) -> Any:
    """Numbers as numbers, other words as text, and commas as a list."""
    parts: list[Any] = [part.strip(" '\"") for part in text.strip("[]").split(",") if part.strip()]
    for place, part in enumerate(() if as_text else parts):
        with suppress(ValueError):
            number = int(part) if part.isdecimal() else float(part)
            parts[place] = number if abs(number) < np.inf else part
    return parts if len(parts) > 1 else parts[0] if parts else None
