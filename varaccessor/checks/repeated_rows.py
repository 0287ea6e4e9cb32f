"""Rows that are exact copies. They change a result, so the engine drops them from every series."""

import numpy as np

from varaccessor._typing import Ints
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import Report


def tell_of_repeats(report: Report, found: list[tuple[int, Ints, Ints]]) -> None:
    """``found`` holds a series, some cells, and the design's rows that are copies in them."""
    if not found:
        return
    rows = min(found, key=lambda item: (item[0], item[1].min()))[2]
    first, last = report.rows.label(rows[0]), report.rows.label(rows[-1])
    where = f"at {first}" if first == last else f"from {first} to {last}"
    alike = all(other.size == rows.size for *_, other in found)
    message = (
        "Rows are repeated exactly, as where two files overlap: "
        f"{rows.size} {where}{'' if alike else ' in the first such series'}. "
        "Each is counted once."
    )
    for series, cells, _ in found:
        report.about(np.array([series]), cells[None]).note(Finding("repeated_rows", message), True)
