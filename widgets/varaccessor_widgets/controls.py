"""Stock widgets with a name beside them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import ipywidgets as widgets

from varaccessor.plotting.style import show_label
from varaccessor_widgets import markup

Changed = Callable[[], None]
LEVELS = {"80%": 0.8, "90%": 0.9, "95%": 0.95, "99%": 0.99}


def tagged(widget: Any, tag: str) -> Any:
    widget.add_class(f"diffvar-{tag}")
    return widget


def show(widget: Any, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def row(children: Sequence[Any], align: str = "center") -> Any:
    """Side by side, or wrapped where the notebook is narrow."""
    return widgets.HBox(children, layout={"flex_flow": "row wrap", "align_items": align})


def close_all(widget: Any) -> None:
    """Widgets live until closed, and a box does not close its children."""
    for part in (*getattr(widget, "children", ()), widget.layout, getattr(widget, "style", None)):
        if isinstance(part, widgets.DOMWidget):
            close_all(part)
        elif isinstance(part, widgets.Widget):
            part.close()
    widgets.Widget.close(widget)


def button(words: str, tag: str, pressed: Callable[[], None]) -> Any:
    made = widgets.Button(description=words, layout={"width": "auto", "max_width": "100%"})
    made.on_click(lambda _: pressed())
    return tagged(made, tag)


def named(name: Any, tag: str, *parts: Any) -> Any:
    for part in parts:
        hint = "tooltip" if part.has_trait("tooltip") else "description_tooltip"
        if not isinstance(part, widgets.HTML | widgets.Box):
            setattr(part, hint, str(name))
    # Not a description, which ipywidgets 7 reads as HTML and every version reads as LaTeX.
    caption = tagged(widgets.HTML(markup.text(name)), "name")
    layout = {"align_items": "center", "margin": "1px 14px 1px 0"}
    return tagged(tagged(widgets.HBox([caption, *parts], layout=layout), "named"), tag)


def _dropdown(changed: Changed) -> Any:
    dropdown = widgets.Dropdown(layout={"width": "auto", "max_width": "220px"})
    dropdown.observe(lambda _: changed(), "value")
    return dropdown


class Choice:
    """A dropdown over any values, hidden while there is nothing to choose."""

    def __init__(self, name: str, changed: Changed, tag: str | None = None) -> None:
        self._quiet = False
        self._values: list[Any] = []
        self._dropdown = _dropdown(lambda: None if self._quiet else changed())
        self.widget = named(name, tag or name, self._dropdown)

    def offer(
        self, values: Iterable[Any], labels: Iterable[str] | None = None, first: int = 0
    ) -> Choice:
        """Set the options. Keep the present one if it is among them, or else take ``first``."""
        values = list(values)
        words = list(map(_option, values) if labels is None else labels)
        if values != self._values or words != [word for word, _ in self._dropdown.options]:
            kept = values.index(self.value) if self._values and self.value in values else first
            self._values, self._quiet = values, True
            self._dropdown.options = [(word, i) for i, word in enumerate(words)]
            self._dropdown.index = kept if values else None
            self._quiet = False
        show(self.widget, len(values) > 1)
        return self

    def start_at(self, value: Any) -> Choice:
        """Choose without asking for a redraw. None is the first, unless it is an option."""
        self._quiet = True
        is_default = value is None and None not in self._values
        self._dropdown.index = 0 if is_default else self._values.index(value)
        self._quiet = False
        return self

    def has(self, value: Any) -> bool:
        return value is None or value in self._values

    @property
    def has_options(self) -> bool:
        return len(self._values) > 1

    @property
    def value(self) -> Any:
        return self._values[self._dropdown.index or 0] if self._values else None


class _Checked:
    """A control with room for a message beside it."""

    def __init__(self, name: str, box: Any, changed: Changed) -> None:
        self._quiet, self._box = False, box
        self._complaint = tagged(widgets.HTML(), "complaint")
        self.widget = named(name, name, box, self._complaint)
        box.observe(lambda _: None if self._quiet else changed(), "value")
        self.complain(None)

    def complain(self, words: str | None) -> None:
        self._complaint.value = markup.message("error", words) if words else ""
        show(self._complaint, bool(words))

    def _set(self, **traits: Any) -> None:
        self._quiet = True
        for name, value in traits.items():
            setattr(self._box, name, value)
        self._quiet = False


class Entry(_Checked):
    """A line of text, with suggestions."""

    def __init__(self, name: str, changed: Changed, hint: str, suggestions: Sequence[str]) -> None:
        box = widgets.Combobox(
            options=suggestions, placeholder=hint, continuous_update=False, layout={"width": "96px"}
        )
        super().__init__(name, box, changed)

    @property
    def value(self) -> str:
        return self._box.value.strip()

    def start_at(self, text: str) -> None:
        self._set(value=text)


class Several(_Checked):
    """A list of which any number can be chosen, hidden while it is empty."""

    def __init__(self, name: str, changed: Changed) -> None:
        self._values: list[Any] = [None]
        layout = {"width": "auto", "min_width": "110px", "max_width": "220px"}
        box = widgets.SelectMultiple(options=[(_option(None), 0)], rows=1, layout=layout)
        super().__init__(name, box, changed)

    def offer(self, values: Iterable[Any]) -> Several:
        values, chosen = [None, *values], self.value
        if values != self._values:
            self._values, options = values, [(_option(v), i) for i, v in enumerate(values)]
            self._set(value=(), options=options, rows=min(len(values), 3))
            self.start_at(chosen)
        show(self.widget, len(values) > 1)
        return self

    def start_at(self, chosen: Sequence[Any]) -> None:
        self._set(value=tuple(i for i, value in enumerate(self._values) if value in chosen))

    @property
    def value(self) -> list[Any]:
        return [self._values[place] for place in sorted(self._box.value) if place]


class Fold:
    """A button that shows or hides rarer controls."""

    def __init__(self, name: str, tag: str, content: Any, changed: Changed | None = None) -> None:
        self._name, self._content = name, content
        self.widget = tagged(tagged(widgets.ToggleButton(layout={"width": "auto"}), "fold"), tag)
        self.widget.observe(lambda _: self._follow(changed), "value")
        self._follow(None)

    @property
    def is_open(self) -> bool:
        return self.widget.value

    def open(self) -> None:
        self.widget.value = True

    def _follow(self, changed: Changed | None) -> None:
        self.widget.description = f"{self._name} {'▾' if self.is_open else '▸'}"
        show(self._content, self.is_open)
        if changed is not None:
            changed()


def _option(value: Any) -> str:
    return "(none)" if value is None else show_label(value)


def level_choice(changed: Changed, tag: str) -> Choice:
    return Choice("level", changed, tag).offer(LEVELS.values(), LEVELS).start_at(0.95)


def _slider(changed: Changed, **settings: Any) -> Any:
    slider = widgets.IntSlider(continuous_update=False, **settings)
    slider.observe(lambda _: changed(), "value")
    return slider


class Tuner:
    """A whole number that follows a rule until its slider is moved."""

    _BY_HAND = "by hand"

    def __init__(self, name: str, rules: Sequence[str], lowest: int, changed: Changed) -> None:
        self._changed, self._quiet = changed, False
        self._rule = Choice(name, changed, f"{name}-rule").offer([*rules, self._BY_HAND])
        self._slider = _slider(self._moved, min=lowest, layout={"width": "240px"})
        by_hand = named(f"{name} by hand", f"{name}-slider", self._slider)
        show(by_hand.children[0], False)
        self.widget = tagged(row([self._rule.widget, by_hand]), name)

    @property
    def value(self) -> int | str:
        return self._slider.value if self._rule.value == self._BY_HAND else self._rule.value

    def has(self, value: Any) -> bool:
        return isinstance(value, int) or self._rule.has(value)

    def start_at(self, value: Any) -> None:
        if isinstance(value, int):
            self._set(max=max(self._slider.max, value), value=value)
        self._rule.start_at(self._BY_HAND if isinstance(value, int) else value)

    def limit(self, highest: int) -> None:
        self._set(max=max(highest, self._slider.min))

    def follow(self, chosen: float) -> None:
        """Show what the rule chose."""
        if self._rule.value != self._BY_HAND and chosen >= 0:
            self._set(max=max(self._slider.max, round(chosen)), value=round(chosen))

    def _set(self, **traits: int) -> None:
        self._quiet = True
        for name, value in traits.items():
            setattr(self._slider, name, value)
        self._quiet = False

    def _moved(self) -> None:
        if not self._quiet:
            self._rule.start_at(self._BY_HAND)
            self._changed()


class Position:
    """A slider along one dimension, which reads out the coordinate."""

    def __init__(self, dim: Any, labels: Any, changed: Changed) -> None:
        self._labels, last = labels, max(len(labels) - 1, 0)
        self._quiet = False
        settings = {"max": last, "value": last // 2, "readout": False, "layout": {"width": "130px"}}
        self.slider = _slider(lambda: self._moved(changed), **settings)
        self._readout = widgets.HTML(layout={"min_width": "40px"})
        self.widget = named(dim, "position", self.slider, self._readout)
        self._read_out()

    @property
    def label(self) -> str:
        return show_label(self._labels[self.slider.value]) if len(self._labels) else ""

    def start_at(self, position: int) -> None:
        self._quiet = True
        self.slider.value = position
        self._quiet = False

    def _moved(self, changed: Changed) -> None:
        self._read_out()
        if not self._quiet:
            changed()

    def _read_out(self) -> None:
        self._readout.value = markup.text(self.label)
