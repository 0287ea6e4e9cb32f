"""What a ``Fit`` prints: the model, the noise, the coefficients and what was dropped."""

from collections import Counter
from collections.abc import Callable, Sequence
from html import escape

import numpy as np
import pandas as pd

from varaccessor._typing import Floats
from varaccessor.accessor import questions
from varaccessor.accessor.arguments import plain_text
from varaccessor.engine.task import Field
from varaccessor.labels.source import Source
from varaccessor.stats.call import Call

_LEVEL = 0.95
_MOST_TERMS, _MOST_NAMES, _LONGEST = 10, 3, 60
_NROWS = Field("nrows", "rows that were offered to the fit")
_LAZY = "not computed yet: call .compute(), or .persist() to keep the fits with the scheduler"

Parts = Sequence[tuple[Call, Source]]
Rows = list[Sequence[str]]


class Summary:
    def __init__(self, parts: Parts) -> None:
        self.title = "Fit of no series"
        self.facts: Rows = []
        self.table: Rows = []
        """The coefficients, under a header; empty if there are none."""
        if not parts:
            return
        sources, model = [source for _, source in parts], parts[0][0].model
        count = sum(source.extent.series for source in sources)
        self.title = f"Fit of {_subject(sources, count)}"
        about = (f"{name}={_short(value)!r}" for name, value in sources[0].request.attrs.items())
        self.facts.append(("Model", ", ".join(about)))
        if any(variable.is_lazy for source in sources for variable in source.variables):
            self.facts.append(("Lazy", _LAZY))
            return
        record = _glance(parts, lambda call: questions.reml_estimate(call, _LEVEL, _NROWS))
        fitted = ~np.isnan(record["variance"])
        if not fitted.any():
            self.facts.append(("Noise", "no series could be fitted"))
            return
        record = {name: values[fitted] for name, values in record.items()}
        self.facts += [("Noise", _noise(record)), ("Dropped", _dropped(record, parts, count))]
        if (model.covariates or model.breaks) and all(call.model == model for call, _ in parts):
            self.table = _coefficients(parts, count)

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
    named = _first_few([repr(name) for name in every if name is not None])
    subject = named if count == 1 and named else f"{count:,} series" + (named and f" ({named})")
    x = sources[0].extent.x
    return subject if x is None else f"{subject} along {x!r}"


def _glance(parts: Parts, ask: Callable[[Call], questions.Question]) -> dict[str, Floats]:
    each = [source.glance(ask(call).task) for call, source in parts]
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


def _dropped(record: dict[str, Floats], parts: Parts, count: int) -> str:
    """Every value that is not in a fit, by its cause. ``record`` is of the fitted series."""
    values = sum(source.extent.values for _, source in parts)
    blocks = [variable.data for _, source in parts for variable in source.variables]
    present, repeated = sum(one.present for one in blocks), sum(one.repeated for one in blocks)
    offered, used = int(record["nrows"].sum()), int(record["nobs"].sum())
    outliers, failed = int(np.nansum(record.get("noutliers", 0))), count - record["nobs"].size
    unused, unfitted = offered - used - outliers, present - repeated - offered
    where_unused = questions.trends.trend_of(parts[0][0].model).unused_rows
    causes = [
        f"{values - present:,} missing" * (values > present),
        f"{repeated:,} repeated" * (repeated > 0),
        f"{outliers:,} outlier{'s' * (outliers != 1)}" * ("noutliers" in record),
        f"{unused:,} {where_unused}" * (unused > 0),
        f"{unfitted:,} in " * (unfitted > 0) + f"{failed:,} series without a fit" * (failed > 0),
    ]
    return f"{', '.join(filter(None, causes)) or 'nothing'}; {used:,} values were used"


def _coefficients(parts: Parts, count: int) -> Rows:
    found = _glance(parts, lambda call: questions.coefficients(call, _LEVEL))
    task = questions.coefficients(parts[0][0], _LEVEL).task
    given = len(task.index[1]) - task.spare
    terms = [*task.index[1][:given], *(_found_steps(parts) if task.spare else ())]
    known = ~np.isnan(found["estimate"])
    shown = [term for term in range(len(terms)) if term < given or known[term].any()]
    is_one = count == 1
    header = ["estimate", "stderr", "95% interval", "p-value"] if is_one else ["median", "p < 0.05"]
    rows: Rows = [["term", *header]]
    for term in shown[:_MOST_TERMS]:
        own = {name: _median(values[term]) for name, values in found.items()}
        if is_one:
            interval = _range(own["lower"], own["upper"])
            cells = [_figure(own["stderr"]), interval, f"{own['pvalue']:.2g}"]
        else:
            cells = [f"{(found['pvalue'][term] < 0.05).sum():,} of {known[term].sum():,}"]
        rows.append([str(_short(terms[term])), _figure(own["estimate"]), *cells])
    if len(shown) > _MOST_TERMS:
        rows.append([f"… {len(shown) - _MOST_TERMS} more", *[""] * len(header)])
    return rows if shown else []


def _found_steps(parts: Parts) -> list[str]:
    """Each by its x. Where the series differ in that, by the commonest few."""
    each = [source.glance(questions.step_locations(call).task) for call, source in parts]
    names = []
    for step in zip(*(found["location"] for found in each), strict=True):
        counts = Counter(label for labels in step for label in labels[~pd.isna(labels)])
        names.append("step at " + _first_few([plain_text(x) for x, _ in counts.most_common()]))
    return names


def _first_few(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (", …" if len(names) > _MOST_NAMES else "")


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else np.nan


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


def _range(low: float, high: float) -> str:
    return f"{_figure(low)} to {_figure(high)}"
