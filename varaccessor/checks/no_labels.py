"""A key of ``group`` or ``by`` that labels no row."""

from collections.abc import Iterable

from varaccessor._typing import Ints
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.report import Report


def check(argument: str, keys: Iterable[Ints], report: Report) -> None:
    """Each key holds a code for each row, which is -1 where the row has no label."""
    if any(codes.size and codes.max() < 0 for codes in keys):
        text = f"No row has a label in {argument}=, so every row is left out."
        advice = Advice(f"Fill in the labels, or leave out {argument}=.", ((argument, None),))
        report.fail(Finding("no_labels", text), advice=advice)
