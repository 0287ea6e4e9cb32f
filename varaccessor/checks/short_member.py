"""Members of a group that are too short to add anything to an estimate."""

import numpy as np
from numpy.typing import ArrayLike

from varaccessor._typing import Ints
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.task import Batch

_MOST_NAMED = 5
_SHORT_MEMBER = Finding(
    "short_member",
    "A member of the group is too short for this method, and its rows are left out. "
    "Missing values can make such a member, and so can a label with a typing error or a space.",
)


def note_left_out(batch: Batch, used: ArrayLike) -> Ints:
    """Warn of the runs that are not ``used``, and count each series' rows in those that are.

    ``used`` broadcasts to runs by columns. A series with no run left has its own warning.
    """
    design = batch.design
    nobs = design.nobs[:, None]
    if np.all(used):
        return nobs
    counted = design.pool(design.run_sizes[:, None] * np.asarray(used))
    counted = np.where(counted > 0, counted, nobs)
    if (is_short := counted < nobs).any():
        left_out = (design.to_runs(is_short) & ~np.asarray(used)).any(axis=1)
        batch.report.note(_SHORT_MEMBER, is_short, advice=_naming(batch, np.flatnonzero(left_out)))
    return counted


def _naming(batch: Batch, runs: Ints) -> Advice | None:
    design = batch.design
    if design.member_codes is None:
        return None
    codes = np.unique(design.member_codes[design.runs[runs]]).tolist()
    names = ", ".join(map(batch.report.rows.member, codes[:_MOST_NAMED]))
    return Advice(f"Left out: {names}{', …' if len(codes) > _MOST_NAMED else '.'}")
