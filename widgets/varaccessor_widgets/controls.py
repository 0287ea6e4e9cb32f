"""The panel's controls: stock widgets with a name beside them, and the model's set of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd

from varaccessor.labels.keys import is_name
from varaccessor.labels.values import unknown
from varaccessor.plotting.style import show_label
from varaccessor_widgets import markup
from varaccessor_widgets.calls import PassedValue, Selection, as_list, keywords, one_or_list
from varaccessor_widgets.markup import fold, row, show, tagged

Changed = Callable[[], None]
_LEVELS = {0.8: "80%", 0.9: "90%", 0.95: "95%", 0.99: "99%"}


class Control:
    """An input with its name beside it. It calls ``changed`` only for the user's changes.

    A warning's advice can set one with ``start_at(value)``, if it ``has(value)``.
    """

    def __init__(self, name: Any, tag: str, box: Any, changed: Changed, *beside: Any) -> None:
        self._box, self._is_quiet = box, False
        box.observe(lambda _: None if self._is_quiet else changed(), "value")
        setattr(box, "tooltip" if box.has_trait("tooltip") else "description_tooltip", str(name))
        # Not a description, which ipywidgets 7 reads as HTML and every version reads as LaTeX.
        caption = tagged(widgets.HTML(markup.text(name)), "name")
        layout = {"align_items": "center", "margin": "1px 14px 1px 0"}
        self.widget = tagged(widgets.HBox([caption, box, *beside], layout=layout), "named", tag)

    def _set(self, **traits: Any) -> None:
        self._is_quiet = True
        for name, value in traits.items():
            setattr(self._box, name, value)
        self._is_quiet = False


class Choice(Control):
    """A dropdown over any values, hidden while there is nothing to choose."""

    def __init__(self, name: str, changed: Changed, tag: str = "", values: Iterable = ()) -> None:
        box = widgets.Dropdown(layout={"width": "auto", "max_width": "220px"})
        super().__init__(name, tag or name, box, changed)
        self.values: list[Any] = []
        self.offer(values)

    def offer(self, values: Iterable[Any], labels: Iterable[str] = (), first: int = 0) -> Choice:
        """Set the options. Keep the present one if it is among them, or else take ``first``."""
        labels = values.values() if isinstance(values, dict) else labels
        values = list(values)
        options = [(word, i) for i, word in enumerate(labels or map(_option, values))]
        if values != self.values or options != list(self._box.options):
            kept = values.index(self.value) if self.values and self.value in values else first
            self.values = values
            self._set(options=options, index=kept if values else None)
        show(self.widget, len(values) > 1)
        return self

    def start_at(self, value: Any) -> Choice:
        """None is the first, unless it is an option."""
        is_default = value is None and None not in self.values
        self._set(index=0 if is_default else self.values.index(value))
        return self

    def has(self, value: Any) -> bool:
        return value is None or value in self.values

    @property
    def value(self) -> Any:
        return self.values[self._box.index or 0] if self.values else None


class LevelChoice(Choice):
    def __init__(self, changed: Changed, tag: str) -> None:
        super().__init__("level", changed, tag, _LEVELS)
        self.start_at(0.95)

    @property
    def options(self) -> dict[str, Any]:
        """The keyword for a call, unless the level is the default."""
        return {} if self.value == 0.95 else {"confidence_level": self.value}


class Entry(Control):
    """A line of text that spells a value or a list of them, with suggestions."""

    def __init__(self, name: str, changed: Changed, hint: str, suggestions: Sequence[str]) -> None:
        box = widgets.Combobox(
            options=suggestions, placeholder=hint, continuous_update=False, layout={"width": "96px"}
        )
        super().__init__(name, name, box, changed)
        self._original: tuple[str, Any] = "", None
        """The text as it was last set, and the value that it stands for."""

    @property
    def value(self) -> str:
        return self._box.value.strip()

    def has(self, value: Any) -> bool:
        return True

    def start_at(self, value: Any) -> None:
        value = list(value) if pd.api.types.is_list_like(value) else value
        parts = [pd.Timestamp(v) if isinstance(v, np.datetime64) else v for v in as_list(value)]
        self._set(value=", ".join(str(part).removesuffix(" 00:00:00") for part in parts))
        self._original = self.value, value

    def read(self, *, as_dates: bool) -> Any:
        """Numbers as numbers unless they are years, other words as text, and commas as a list."""
        text, original = self._original
        if self.value == text and not (as_dates and text.isdecimal()):
            return original
        words = self.value.strip("[]").split(",")
        parts = [word.strip(" '\"") for word in words if word.strip()]
        return one_or_list(parts if as_dates else list(map(_as_number, parts)))


def _as_number(word: str) -> Any:
    with suppress(ValueError):
        if abs(number := int(word) if word.isdecimal() else float(word)) < np.inf:
            return number
    return word


class MultiChoice(Control):
    """A list of which any number can be chosen, hidden while it is empty."""

    def __init__(self, name: str, changed: Changed) -> None:
        self._values: list[Any] = [None]
        layout = {"width": "auto", "min_width": "110px", "max_width": "220px"}
        box = widgets.SelectMultiple(options=[(_option(None), 0)], rows=1, layout=layout)
        super().__init__(name, name, box, changed)

    def offer(self, values: Iterable[Any]) -> MultiChoice:
        values, chosen = [None, *values], self.value
        if values != self._values:
            self._values, options = values, [(_option(v), i) for i, v in enumerate(values)]
            self._set(value=(), options=options, rows=min(len(values), 3))
            self.start_at(chosen)
        show(self.widget, len(values) > 1)
        return self

    def has(self, value: Any) -> bool:
        return value is None

    def start_at(self, chosen: list[Any] | None) -> None:
        self._set(value=tuple(i for i, one in enumerate(self._values) if one in as_list(chosen)))

    @property
    def value(self) -> list[Any]:
        return [self._values[place] for place in sorted(self._box.value) if place]


def _option(value: Any) -> str:
    return "(none)" if value is None else show_label(value)


class RuleOrSlider(Control):
    """A whole number that follows a rule until its slider is moved."""

    _BY_HAND = "by hand"

    def __init__(self, name: str, rules: Sequence[str], lowest: int, changed: Changed) -> None:
        def moved() -> None:
            self._rule.start_at(self._BY_HAND)
            changed()

        self._rule = Choice(name, changed, f"{name}-rule", [*rules, self._BY_HAND])
        slider = widgets.IntSlider(min=lowest, continuous_update=False, layout={"width": "240px"})
        super().__init__(f"{name} by hand", f"{name}-slider", slider, moved)
        show(self.widget.children[0], False)
        self.widget = tagged(row(self._rule, self.widget), name)

    @property
    def value(self) -> int | str:
        return self._box.value if self._rule.value == self._BY_HAND else self._rule.value

    def has(self, value: Any) -> bool:
        return isinstance(value, int) or self._rule.has(value)

    def start_at(self, value: Any) -> None:
        if isinstance(value, int):
            self._set(max=max(self._box.max, value), value=value)
        self._rule.start_at(self._BY_HAND if isinstance(value, int) else value)

    def limit(self, highest: int) -> None:
        self._set(max=max(highest, self._box.min))

    def follow(self, chosen: float) -> None:
        """Show what the rule chose."""
        if self._rule.value != self._BY_HAND and chosen >= 0:
            self._set(max=max(self._box.max, round(chosen)), value=round(chosen))


class DimSlider(Control):
    """A position along one dimension, which reads out the coordinate."""

    def __init__(self, dim: Any, labels: Any, changed: Changed) -> None:
        def read_out(position: int) -> str:
            self.label = show_label(labels[position]) if len(labels) else ""
            return markup.text(self.label)

        last = max(len(labels) - 1, 0)
        look = {"readout": False, "continuous_update": False, "layout": {"width": "130px"}}
        slider = widgets.IntSlider(last // 2, max=last, **look)
        readout = widgets.HTML(layout={"min_width": "40px"})
        widgets.dlink((slider, "value"), (readout, "value"), read_out)
        super().__init__(dim, "position", slider, changed, readout)

    @property
    def value(self) -> int:
        return self._box.value

    def start_at(self, position: int) -> None:
        self._set(value=position)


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
    """They say what is trend and what is noise, and fold away behind a summary."""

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


def check_names(argument: str, names: Iterable[Any], known: list[Hashable]) -> None:
    for name in names:
        is_fine = name is None or isinstance(name, PassedValue) or (is_name(name) and name in known)
        if not is_fine:
            raise unknown(argument, name, known)
