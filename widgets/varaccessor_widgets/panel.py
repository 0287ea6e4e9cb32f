"""The panel of ``explore()``: pickers on top, then tabs or a map, then what to do and the call."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import anywidget
import ipywidgets as widgets
import pandas as pd
import traitlets

from varaccessor_widgets import markup, tabs
from varaccessor_widgets.board import Board, Job, JobRunner, WorkPlan, attempt
from varaccessor_widgets.calls import Memo, Selection, as_list, keywords, name_in_notebook
from varaccessor_widgets.controls import Choice, ModelControls
from varaccessor_widgets.loading import Loader
from varaccessor_widgets.markup import button, close_all, row, show, tagged
from varaccessor_widgets.pages import CubeView, SideBySide
from varaccessor_widgets.pickers import PandasPicker, XarrayPicker

_UNNAMED = "data"
_OPENING = 0.5
"""The seconds of work before the panel first appears."""
_DEAD = "This panel has lost its kernel, and no longer answers. Run its cell again."


class PageLink(anywidget.AnyWidget):
    """Tells the kernel of the page's theme and of the user's gestures."""

    _esm = markup.static("page.js")
    dark = traitlets.Unicode().tag(sync=True)


class Panel(widgets.VBox):
    """Every control leads to one new plan, and only the work whose inputs changed is done."""

    def __init__(self, data: Any, code: str | None = None, **arguments: Any) -> None:
        """``code`` gives the data in the notebook. The arguments are those of ``explore``."""
        axes = [arguments.pop(name, None) for name in ("dim", "group", "by", "value")]
        self._board = board = Board(self._changed)
        self._memo, self._loader = Memo(), Loader()
        self._picked: Selection | None = None
        self._error: str | None = None
        """Why the controls give no plan."""
        self._remedy: dict[str, Any] = {}
        code = code or name_in_notebook(data)
        self._is_unnamed = code is None
        is_pandas = isinstance(data, pd.Series | pd.DataFrame)
        picker = PandasPicker if is_pandas else XarrayPicker
        self._picker = picker(data, code or _UNNAMED, self._pick_again, axes)
        self._model = ModelControls(self._changed, arguments, self._picker.names)
        self._picker.needs_all_rows = self._model.has_unlabelled_rows
        self._runner = JobRunner(board, self._finished)
        named: dict[str, tabs.View] = {
            "Estimate": tabs.EstimateTab(board),
            "Band": tabs.BandTab(board),
            "Residuals": tabs.ResidualTab(board),
            "Trend": tabs.TrendTab(board),
            "Rolling": tabs.RollingTab(board),
            "Steps": tabs.StepsTab(board, self._apply),
        }
        self._views, self._view = list(named.values()), named["Estimate"]
        self._tabs = widgets.Tab([view.widget for view in self._views])
        for number, title in enumerate(named):
            self._tabs.set_title(number, title)
        self._tabs.observe(lambda _: self._changed(), "selected_index")
        self._cube = None if is_pandas else CubeView(board, data)
        self._side_by_side = SideBySide(board)
        super().__init__(self._lay_out())
        tagged(self, "panel")
        self._changed(_OPENING)

    def _lay_out(self) -> list[Any]:
        self._body = widgets.VBox()
        self._remark, self._messages, self._call, self._other_calls = (
            tagged(widgets.HTML(), tag) for tag in ("about", "messages", "call", "other-calls")
        )
        self._button = button("", "apply", lambda: self._apply(self._remedy))
        self._page = PageLink(layout={"height": "0", "margin": "0"})
        self._page.observe(lambda _: self._changed(), "dark")
        # The browser dims everything from a gesture until this echo, however busy the kernel is.
        self._page.on_msg(lambda page, gesture, buffers: page.send(gesture))
        style = widgets.HTML(f"<style>{markup.static('panel.css')}</style>")
        show(style, False)
        dead = tagged(widgets.HTML(markup.remark(_DEAD)), "dead")
        choices = tagged(row(self._picker, self._model.heading), "choices")
        header = tagged(row(choices, self._runner, align="flex-start"), "header")
        notes = [self._remark, self._messages, row(self._button), self._call, self._other_calls]
        return [style, self._page, dead, header, self._model.widget, self._body, *notes]

    @property
    def result(self) -> Any:
        """What the call on show returns; None while it shows an error."""
        with self._board.lock:
            if self._board.pending:
                self._runner.start(inf)
            return None if (outcome := self._board.outcome) is None else outcome.value

    def close(self) -> None:
        """Close the panel and every widget in it."""
        with self._board.lock:
            if self.comm is None:
                return
            self._runner.stop()
            cube = [] if self._cube is None else [self._cube.widget, *self._cube.sliders]
            for widget in (self._tabs, self._side_by_side.widget, *cube, self):
                close_all(widget)

    def _pick_again(self) -> None:
        with self._board.lock:
            self._picked = None
            self._changed()

    def _changed(self, seconds: float = 0.0) -> None:
        with self._board.lock:
            if self.comm is not None:  # not closed
                self._replan(retry=True)
                self._runner.start(seconds)

    def _finished(self, job: Job) -> None:
        if job.replans:
            self._replan(retry=False)
        else:
            self._tell()

    def _replan(self, *, retry: bool) -> None:
        self._board.dark = self._page.dark
        outcome = attempt(self._plan)
        self._error, plan = outcome.error, outcome.value or WorkPlan()
        self._board.adopt(plan, retry=retry)
        self._call.value = "".join(map(markup.code, plan.calls[:1]))
        self._other_calls.value = "".join(map(markup.code, plan.calls[1:]))
        self._remark.value = markup.remark(plan.remark)
        show(self._body, outcome.error is None)
        self._tell()

    def _plan(self) -> WorkPlan:
        self._picked = picked = self._picked or self._picker.select()
        selection = replace(picked, model=self._model.read(picked), memo=self._memo)
        view = self._views[self._tabs.selected_index or 0]
        view = self._side_by_side if "by" in selection.axes else view
        self._view = view = self._cube if self._cube and selection.cells else view
        self._body.children = [self._tabs if view in self._views else view.widget]
        selection, loading = (selection, []) if view is self._cube else self._loader.of(selection)
        plan = view.plan(selection)
        calls = [plan.calls[0] + self._explain_names(selection), *plan.calls[1:]]
        return replace(plan, calls=calls, jobs=[*loading, *plan.jobs])

    def _explain_names(self, selection: Selection) -> str:
        words = [f"{_UNNAMED} is the object on show"] * self._is_unnamed
        for name, given in (selection.axes | selection.model).items():
            if any(getattr(one, "is_unnamed", False) for one in as_list(given)):
                words.append(f"{name} is what you passed")
        return f"  # {'; '.join(words)}" if words else ""

    def _tell(self) -> None:
        """Show the messages of what is up to date, and the remedy of the main result."""
        errors, warnings = self._board.messages()
        outcome = self._board.outcome
        error = self._error or (outcome and outcome.error) or None
        errors = [self._error] if self._error else errors
        if outcome is not None and error is None:
            self._model.edited = None  # it gave a result, so a later error is not its fault
        self._messages.value = markup.messages(errors[self._model.complain(error) :], warnings)
        remedy = {} if outcome is None or error else outcome.suggestion
        is_possible = all(self._setter(name, value) for name, value in remedy.items())
        self._remedy = remedy if is_possible else {}
        show(self._button, bool(self._remedy))
        self._button.description = self._button.tooltip = _remedy_text(self._remedy)

    def _setter(self, name: str, value: Any) -> Callable[[], Any] | None:
        """What sets the control of a keyword, if there is one that takes this value."""
        control = {**self._picker.controls, **self._model.controls, **self._view.controls}.get(name)
        choice = tuple(as_list(value)) if name == "by" else value
        if control is None or not control.has(choice):
            return None
        return partial(control.start_at, choice)

    def _apply(self, changes: dict[str, Any]) -> None:
        with self._board.lock:
            if not changes:
                return
            if "method" not in changes and changes.keys() & self._model.controls:
                for view in (*self._views, self._view):
                    if "method" in view.controls and not view.methods_take_any_model:
                        view.controls["method"].start_at(None)
            for name, value in changes.items():
                if setter := self._setter(name, value):
                    setter()
            self._pick_again()


def _remedy_text(changes: dict[str, Any]) -> str:
    given = ", ".join(keywords({name: v for name, v in changes.items() if v is not None}))
    without = " and ".join(name for name, value in changes.items() if value is None)
    words = [f"leave out {without}"] * bool(without) + [f"apply {given}"] * bool(given)
    text = ", and ".join(words)
    return text[:1].upper() + text[1:]


class Chooser(widgets.VBox):
    """A list of the notebook's variables, with the panel of the chosen one."""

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
