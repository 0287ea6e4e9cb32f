"""SHIM: use Plan of engine.plan, FittedBlock of engine.run and RunOptions of engine.threads."""

from typing import Any

from varaccessor.engine.run import FittedBlock, Run
from varaccessor.engine.threads import RunOptions

__all__ = ["FittedBlock", "RunOptions", "evaluate", "keep"]


def evaluate(task: Any, design: Any, terms: Any, cells: Any, report: Any, at: Any, how: Any) -> Any:
    run = Run(task, design, terms, at, report, how)
    is_kept = isinstance(cells, FittedBlock)
    return run.read(cells) if is_kept else run.compute(cells)


def keep(task: Any, design: Any, terms: Any, cube: Any, report: Any, how: Any) -> FittedBlock:
    return Run(task, design, terms, None, report, how).fit(cube)
