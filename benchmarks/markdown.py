"""Tables printed as Markdown, a row at a time, ready for the docs."""

import argparse
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from varaccessor import DiffvarWarning


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(title: str, *names: str) -> None:
    print(f"\n{title}\n")
    row(*names)
    row(*["---"] * len(names))


def span(values: ArrayLike, digits: int = 2) -> str:
    low, high = (f"{value:.{digits}f}" for value in (np.min(values).item(), np.max(values).item()))
    return low if low == high else f"{low}–{high}"


def run_sections(description: str, sections: Sequence[Callable[[int], None]]) -> None:
    """Those that the command line names, or all."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", default=list(by_name))
    parser.add_argument("--runs", type=int, default=400)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DiffvarWarning)
    for name in arguments.sections:
        by_name[name](arguments.runs)
