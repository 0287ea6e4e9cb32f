# SHIM: use checks.assumptions.Assumptions(call, for_correlated_members=advice).around(task)
from dataclasses import replace
from functools import partial
from typing import Any

from varaccessor.checks.members_correlated import check_independence


def assuming_independent_members(task: Any, advice: Any) -> Any:
    return replace(task, compute=partial(_then, task.compute, advice))


def _then(compute: Any, advice: Any, batch: Any) -> Any:
    check_independence(batch, advice)
    return compute(batch)
