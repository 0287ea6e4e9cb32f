"""The panel's HTML, and its boxes and buttons. The user's words all pass through ``text``."""

import html
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np

from varaccessor.plotting.style import Quantity, figures


def static(name: str) -> str:
    return (Path(__file__).with_name("static") / name).read_text(encoding="utf-8")


def text(value: Any) -> str:
    """Escaped for HTML, and with each dollar fenced off from MathJax."""
    return html.escape(str(value)).replace("$", "<span>$</span>")


def span(lower: float, upper: float, units: str = "") -> str:
    if np.isnan([lower, upper]).all():
        return "n/a"
    return f"{figures(lower)} to {figures(upper, units)}"


def noise_figures(record: Any, quantity: Quantity, level: float = 0.95) -> dict[str, str]:
    """What every view says of an estimate, by caption."""
    lower, upper = (max(record[end], 0) ** 0.5 for end in ("lower", "upper"))
    return {
        "noise (sd)": figures(record["sd"], quantity.units),
        f"{level:.0%} interval": span(lower, upper, quantity.units),
        "variance": figures(record["variance"], quantity.variance.units),
        "readings": f"{record['nobs']:,.0f}",
    }


def pvalue(value: float) -> str:
    return "n/a" if np.isnan(value) else "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def cards(*entries: tuple[str, str]) -> str:
    """A row of figures, each under its caption."""
    divs = "".join(f"<div><small>{text(k)}</small><b>{text(v)}</b></div>" for k, v in entries)
    return f'<div class="diffvar-cards">{divs}</div>'


def table(head: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{text(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", cells) for cells in rows)
    return f'<table class="diffvar-table">{line("th", head)}{body}</table>'


def remark(words: str) -> str:
    return f'<div class="diffvar-remark">{text(words)}</div>' if words else ""


def message(kind: str, words: str) -> str:
    return f'<div class="diffvar-{kind}"><b>{kind.title()}:</b> {text(words)}</div>'


def messages(errors: list[str], warnings: list[str]) -> str:
    """Every error and the first warning. The other warnings fold away."""
    shown = [message("error", words) for words in errors]
    first, *others = [message("warning", words) for words in warnings] or [""]
    more = f"<summary>{len(others)} more warning{'s' * (len(others) > 1)}</summary>"
    return "".join([*shown, first, f"<details>{more}{''.join(others)}</details>" * bool(others)])


def code(line: str) -> str:
    return f"<code>{text(line)}</code>"


def tagged(widget: Any, *tags: str) -> Any:
    """With a CSS class for each tag."""
    for tag in tags:
        widget.add_class(f"diffvar-{tag}")
    return widget


def toggle_tag(widget: Any, tag: str, is_on: bool) -> None:
    (widget.add_class if is_on else widget.remove_class)(f"diffvar-{tag}")


def show(widget: Any, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def row(*parts: Any, align: str = "center") -> Any:
    """Widgets, controls or outputs side by side, or wrapped where the notebook is narrow."""
    layout = {"flex_flow": "row wrap", "align_items": align}
    return widgets.HBox([getattr(part, "widget", part) for part in parts], layout=layout)


def column(*parts: Any) -> Any:
    return widgets.VBox([getattr(part, "widget", part) for part in parts])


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


def fold(name: str, tag: str, content: Any) -> Any:
    """A button that shows or hides rarer controls. Its ``value`` is whether they show."""
    made = tagged(widgets.ToggleButton(layout={"width": "auto"}), "fold", tag)
    widgets.dlink((made, "value"), (made, "description"), lambda on: f"{name} {'▾' if on else '▸'}")
    widgets.dlink((made, "value"), (content.layout, "display"), lambda on: None if on else "none")
    return made
