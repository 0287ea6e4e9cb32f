"""A list of the notebook's variables, with the panel of the chosen one."""

from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets

from varaccessor_widgets import markup
from varaccessor_widgets.board import attempt
from varaccessor_widgets.controls import Choice
from varaccessor_widgets.markup import close_all, tagged
from varaccessor_widgets.panel import Panel


class Chooser(widgets.VBox):
    def __init__(self, namespace: Mapping[str, Any], names: list[str]) -> None:
        self._namespace = namespace
        self._panel: Panel | None = None
        labels = ["choose a variable…", *(f"{n}: {_summary(namespace[n])}" for n in names)]
        self._choice = Choice("explore", self._open, "variable").offer([None, *names], labels)
        self._note = tagged(widgets.HTML(), "note")
        super().__init__([self._choice.widget, self._note])

    @property
    def result(self) -> Any:
        """The result of the panel that is open, if one is."""
        return None if self._panel is None else self._panel.result

    def close(self) -> None:
        if self.comm is not None:
            self._close_panel()
            close_all(self)

    def _close_panel(self) -> None:
        self.children = [self._choice.widget, self._note]
        if self._panel is not None:
            self._panel.close()
        self._panel = None

    def _open(self) -> None:
        self._close_panel()
        name = self._choice.value
        if name is None:
            self._note.value = ""
            return
        self._note.value = f"Opening {markup.text(name)}…"
        outcome = attempt(lambda: Panel(self._variable(name), name))
        self._note.value = "" if outcome.error is None else markup.message("error", outcome.error)
        if outcome.error is None:
            self._panel = outcome.value
            self.children = [*self.children, self._panel]

    def _variable(self, name: str) -> Any:
        if not hasattr(type(self._namespace.get(name)), "diffvar"):
            raise ValueError(f"{name} is no longer a pandas or xarray object. Run %diffvar again.")
        return self._namespace[name]


def _summary(data: Any) -> str:
    sizes = data.sizes.values() if hasattr(type(data), "sizes") else data.shape
    return f"{type(data).__name__}, {' × '.join(f'{size:,}' for size in sizes)}"
