"""Several estimators' records side by side."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from varaccessor._typing import Bools
from varaccessor.engine.design import Design
from varaccessor.engine.report import Report
from varaccessor.engine.run import eligible
from varaccessor.engine.task import Batch, Precondition, Results, Task
from varaccessor.stats import catalog
from varaccessor.stats.inference.estimate import METHOD, RECORD, record_fields
from varaccessor.stats.inference.intervals import Interval
from varaccessor.stats.repeated.shared_trend import OTHER_CALL, diagnose_shared_trend
from varaccessor.stats.units import in_safe_units


def comparison(methods: Sequence[str] | None, confidence_level: float, *, grouped: bool) -> Task:
    names: Any = methods
    if methods is None:
        names = catalog.COMPARED_WITH_GROUP if grouped else catalog.COMPARED
    elif isinstance(methods, str) or not np.iterable(methods):
        names = [methods]
    estimators = {one.name: one for one in (catalog.build(name, {}) for name in names)}
    if not estimators:
        raise ValueError(f"methods is empty. Choose from {', '.join(map(repr, catalog.NAMES))}.")
    rows = [Interval(one, "adjusted", confidence_level, True) for one in estimators.values()]
    fields = tuple(field for field in RECORD if field is not METHOD)
    precondition = Precondition(
        _has_two_rows, "Too few points: compare needs at least 2 observations."
    )
    compute = partial(_compare, rows, methods is not None)
    return Task(compute, fields, "index", (precondition,), index=("method", tuple(estimators)))


def _has_two_rows(design: Design) -> Bools:
    return design.nobs >= 2


def _compare(rows: list[Interval], asked_for: bool, batch: Batch) -> Results:
    """A default method that does not suit a series is NaN without comment."""
    table = {field.name: np.full((len(rows), *batch.shape), np.nan) for field in RECORD}
    if any(interval.estimator.shares_trend for interval in rows):
        in_safe_units(_diagnose, (), batch)
    for position, interval in enumerate(rows):
        estimator = interval.estimator
        report = batch.report if asked_for else Report()
        keep = eligible(estimator.preconditions, batch.design, report, batch.shape[1])
        if keep.any():
            compute = partial(record_fields, interval)
            fields = in_safe_units(compute, RECORD, batch.select(keep), estimator.robust)
            for name, values in fields.items():
                table[name][position, keep] = values
    return table


def _diagnose(batch: Batch) -> Results:
    diagnose_shared_trend(batch, OTHER_CALL)
    return {}
