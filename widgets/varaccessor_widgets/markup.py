"""The panel's HTML. Whatever comes from the user passes through ``text``."""

import html
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from varaccessor.plotting.style import figures

_STATIC = Path(__file__).with_name("static")


def static(name: str) -> str:
    return (_STATIC / name).read_text(encoding="utf-8")


def text(value: Any) -> str:
    """Escaped for HTML, and with each dollar fenced off from MathJax."""
    return html.escape(str(value)).replace("$", "<span>$</span>")


def span(lower: float, upper: float, units: str = "") -> str:
    return (
        "n/a" if np.isnan([lower, upper]).all() else f"{figures(lower)} to {figures(upper, units)}"
    )


def pvalue(value: float) -> str:
    return "n/a" if np.isnan(value) else "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def cards(entries: Iterable[tuple[str, str]]) -> str:
    """A row of figures, each under its caption."""
    row = "".join(f"<div><small>{text(name)}</small><b>{text(v)}</b></div>" for name, v in entries)
    return f'<div class="diffvar-cards">{row}</div>'


def table(head: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{text(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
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
