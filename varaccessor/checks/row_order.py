"""An x that only counts rows, in an order that the times beside it contradict."""

from collections.abc import Hashable, Iterable

import numpy as np

from varaccessor._typing import Bools, Ints
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.report import Report


def check(
    design: Design, order: Ints, times: Iterable[tuple[Hashable, Bools, Ints]], report: Report
) -> None:
    """``order`` holds the input's row for each row of the design, whose x is a bare counter.

    Each of ``times`` is a column or coordinate: its name, which rows have a time, and those times.
    """
    contradicting = []
    for name, present, ticks in times if design.x.size else ():
        if ticks.size and np.ptp(ticks):
            rows = order % present.size
            known = present[rows]
            if _agrees(design, known, ticks[(np.cumsum(present) - 1)[rows[known]]]):
                return
            contradicting.append(name)
    if contradicting:
        name = contradicting[0]
        text = (
            "The rows are taken in the order of a bare counter, which the times in "
            f"{name!r} contradict."
        )
        report.note(Finding("row_order", text), advice=Advice.of(f"Use dim={name!r}.", dim=name))


def _agrees(design: Design, known: Bools, ticks: Ints) -> bool:
    """Whether the times run one way within each member, and are equal where the counter is."""
    run = design.to_rows(np.arange(design.run_sizes.size))[known]
    within = run[1:] == run[:-1]
    steps, tied = np.diff(ticks)[within], np.diff(design.x[known])[within] == 0
    is_one_way = (steps >= 0).all() or (steps <= 0).all()
    return bool(is_one_way and not steps[tied].any())
