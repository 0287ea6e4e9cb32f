"""What a ``Fit`` prints: the model, the noise, the coefficients and what was dropped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from varaccessor._typing import Floats
from varaccessor.accessor import questions
from varaccessor.labels.source import Source
from varaccessor.stats.call import Call

_LEVEL = 0.95
_MOST_TERMS, _MOST_NAMES, _LONGEST = 10, 3, 60
_LAZY = "not computed yet: call .compute(), or .persist() to keep the fits with the scheduler"

Rows = list[Sequence[str]]


@dataclass(frozen=True)
class Summary:
    title: str
    facts: Rows
    table: Rows
    """The coefficients, under a header; empty if there are none."""

    @classmethod
    def of(cls, parts: Sequence[tuple[Call, Source]]) -> Summary:
        if not parts:
            return cls("Fit of no series", [], [])
        sources, call = [source for _, source in parts], parts[0][0]
        count = sum(source.extent.series for source in sources)
        title = f"Fit of {_subject(sources, count)}"
        about = sources[0].request.attrs.items()
        facts: Rows = [("Model", ", ".join(f"{name}={_short(value)!r}" for name, value in about))]
        if any(source.is_lazy for source in sources):
            return cls(title, [*facts, ("Lazy", _LAZY)], [])
        record = _glance(questions.reml_estimate, parts)
        fitted = ~np.isnan(record["variance"])
        if not fitted.any():
            return cls(title, [*facts, ("Noise", "no series could be fitted")], [])
        record = {name: values[fitted] for name, values in record.items()}
        values = sum(source.extent.values for source in sources)
        facts += [("Noise", _noise(record)), ("Dropped", _dropped(record, values, count))]
        is_alike = all(other.model == call.model for other, _ in parts)
        has_terms = is_alike and (call.model.covariates or call.model.breaks)
        return cls(title, facts, _coefficients(parts, count) if has_terms else [])

    def text(self) -> str:
        lines = [self.title, *(f"  {name + ':':<9}{fact}" for name, fact in self.facts)]
        widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
        for first, *others in self.table:
            cells = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
            lines.append("  ".join(["", first.ljust(widths[0]), *cells]).rstrip())
        return "\n".join(lines)

    def html(self) -> str:
        left = ' style="text-align: left"'
        facts = "".join(
            f"<tr><th{left}>{name}</th><td{left}>{_inert(fact)}</td></tr>"
            for name, fact in self.facts
        )
        rows = "".join(
            f"<tr><th{left}>{_inert(first)}</th>"
            + "".join(f"<{tag}>{_inert(cell)}</{tag}>" for cell in others)
            + "</tr>"
            for row, (first, *others) in enumerate(self.table)
            for tag in ["td" if row else "th"]
        )
        tables = "".join(f"<table>{body}</table>" for body in (facts, rows) if body)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{_inert(self.title)}</b>{tables}</div>'
        )


def _inert(text: str) -> str:
    """A notebook would set what lies between two dollars as mathematics."""
    return escape(text).replace("$", "<span>$</span>")


def _short(value: object) -> object:
    is_long = isinstance(value, str) and len(value) > _LONGEST
    return f"{str(value)[:_LONGEST]}…" if is_long else value


def _subject(sources: Sequence[Source], count: int) -> str:
    every = dict.fromkeys(name for one in sources for name in one.extent.names)
    names = [repr(name) for name in every if name is not None]
    named = ", ".join(names[:_MOST_NAMES]) + (", …" if len(names) > _MOST_NAMES else "")
    subject = named if count == 1 and named else f"{count:,} series" + (named and f" ({named})")
    x = sources[0].extent.x
    return subject if x is None else f"{subject} along {x!r}"


def _glance(
    entry: questions.Entry[[float]], parts: Sequence[tuple[Call, Source]]
) -> dict[str, Floats]:
    each = [source.glance(entry(call, _LEVEL).task) for call, source in parts]
    return {field: np.concatenate([one[field] for one in each], axis=-1) for field in each[0]}


def _noise(record: dict[str, Floats]) -> str:
    middle = {name: _median(values) for name, values in record.items()}
    variances, text = record["variance"], f"variance {_figure(middle['variance'])}"
    if variances.size == 1:
        text += f" (95% interval {_range(middle['lower'], middle['upper'])})"
    else:
        text = f"median {text} (from {_range(variances.min(), variances.max())})"
    text += f", sd {_figure(middle['sd'])}"
    if not np.isnan(serial := middle.get("autocorrelation", np.nan)):
        text += f", autocorrelation {serial:.2f}"
    return text


def _dropped(record: dict[str, Floats], values: int, count: int) -> str:
    used = int(record["nobs"].sum())
    outliers = int(np.nansum(record.get("noutliers", 0)))
    failed = count - record["nobs"].size
    parts = [
        f"{values - used - outliers:,} missing" * (values > used + outliers),
        f"{outliers:,} outlier{'s' * (outliers != 1)}" * ("noutliers" in record),
        f"{failed:,} series without a fit" * (failed > 0),
    ]
    return f"{', '.join(filter(None, parts)) or 'nothing'}; {used:,} values were used"


def _coefficients(parts: Sequence[tuple[Call, Source]], count: int) -> Rows:
    call = parts[0][0]
    found, task = _glance(questions.coefficients, parts), questions.coefficients(call, _LEVEL).task
    terms = task.index[1]
    given = len(terms) - task.spare
    known = ~np.isnan(found["estimate"])
    shown = [term for term in range(len(terms)) if term < given or known[term].any()]
    is_one = count == 1
    header = ["estimate", "stderr", "95% interval", "p-value"] if is_one else ["median", "p < 0.05"]
    rows: Rows = [["term", *header]]
    for term in shown[:_MOST_TERMS]:
        own = {name: _median(values[term]) for name, values in found.items()}
        cells = [_figure(own["estimate"])]
        if is_one:
            cells += [
                _figure(own["stderr"]),
                _range(own["lower"], own["upper"]),
                f"{own['pvalue']:.2g}",
            ]
        else:
            cells.append(f"{(found['pvalue'][term] < 0.05).sum():,} of {known[term].sum():,}")
        rows.append([str(_short(terms[term])), *cells])
    if len(shown) > _MOST_TERMS:
        rows.append([f"… {len(shown) - _MOST_TERMS} more", *[""] * len(header)])
    return rows if shown else []


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else np.nan


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


def _range(low: float, high: float) -> str:
    return f"{_figure(low)} to {_figure(high)}"
