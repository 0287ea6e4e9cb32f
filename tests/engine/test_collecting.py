"""Warnings are collected without touching the filters that all threads share."""

import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from varaccessor import DiffvarWarning
from varaccessor.engine.collecting import collecting
from varaccessor.plotting.curves import BandPlot

ROOT = Path(__file__).parents[2]
PATIENCE = 240


def cause_a_warning():
    pd.DataFrame({"a": np.arange(9.0) % 2, "b": [1.0] + [np.nan] * 8}).diffvar.rice()


def test_no_source_file_changes_the_filters():
    unsafe = re.compile(r"catch_warnings|simplefilter|filterwarnings|resetwarnings|showwarning")
    files = [*(ROOT / "varaccessor").rglob("*.py"), *(ROOT / "widgets").rglob("*.py")]
    assert len(files) > 100
    assert [file.name for file in files if unsafe.search(file.read_text(encoding="utf-8"))] == []


def test_the_innermost_collector_takes_a_warning_and_an_error_ends_it():
    with collecting() as outer:
        with pytest.raises(KeyError), collecting() as inner:
            cause_a_warning()
            raise KeyError
        assert len(inner) == 1 and not outer
        cause_a_warning()
    assert len(inner) == len(outer) == 1
    with pytest.warns(DiffvarWarning) as issued:
        cause_a_warning()
    assert str(issued[0].message) == str(outer[0])


def test_another_thread_still_warns():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()  # a thread that starts later may inherit the context
        with collecting() as found, pytest.warns(DiffvarWarning):
            pool.submit(cause_a_warning).result()
    assert not found


def test_plots_that_overlap_in_two_threads_silence_nothing(monkeypatch):
    """The first to begin is the first to end, so swapped filters would be put back wrongly."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))
    fit = BandPlot.fit

    def overlapping(self, trace):
        is_first = not first_in.is_set()
        (first_in if is_first else second_in).set()
        assert (second_in if is_first else first_out).wait(PATIENCE)
        return fit(self, trace)

    def plot():
        series.diffvar.plot.band(ax=Figure().subplots())
        first_out.set()

    series = pd.Series(np.random.default_rng(0).normal(size=60))
    series.diffvar.plot.band(ax=Figure().subplots())  # imports may add filters of their own
    monkeypatch.setattr(BandPlot, "fit", overlapping)
    filters = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(plot)
        assert first_in.wait(PATIENCE)
        pool.submit(plot).result()
        first.result()
    assert warnings.filters == filters
    with pytest.raises(DiffvarWarning):  # as the suite's own filter demands
        cause_a_warning()
