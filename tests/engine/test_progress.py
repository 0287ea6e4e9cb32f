"""When the progress bar shows, and what an error in one thread does."""

import io
import sys
from collections import defaultdict

import nbclient
import nbformat
import numba
import numpy as np
import pytest
import xarray as xr
from numba.core import event

from varaccessor.engine import progress, threads
from varaccessor.kernels.ordering import count_codes


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, delay, **options):
    monkeypatch.setattr(progress, "_BAR_DELAY", delay)
    monkeypatch.setattr(threads, "_POLL", 0)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(progress, "_COMPILE_DELAY", 3600)
    cube = xr.DataArray(np.random.default_rng(0).normal(size=(60, 1200)), dims=("time", "cell"))
    cube.diffvar.variance_band("time", **options)
    return stream.getvalue()


def test_long_work_shows_a_bar(monkeypatch):
    assert "diffvar" in shown(monkeypatch, Terminal(), 0)


def test_it_can_be_turned_off(monkeypatch):
    assert not shown(monkeypatch, Terminal(), 0, progress=False)


def test_short_work_shows_none(monkeypatch):
    assert not shown(monkeypatch, Terminal(), 3600)


def test_a_log_gets_none(monkeypatch):
    assert not shown(monkeypatch, io.StringIO(), 0)


@pytest.mark.slow
def test_a_notebook_gets_a_widget():
    cell = nbformat.v4.new_code_cell(
        "import time\n"
        "from varaccessor.engine import progress, threads\n"
        "progress._BAR_DELAY = 0\n"
        "threads.run_jobs(time.sleep, [0.05] * 20, threads.RunOptions())"
    )
    nbclient.NotebookClient(nbformat.v4.new_notebook(cells=[cell]), timeout=300).execute()
    (output,) = cell.outputs
    assert "application/vnd.jupyter.widget-view+json" in output.data


def test_an_error_in_one_job_reaches_the_caller_and_ends_the_rest(monkeypatch):
    monkeypatch.setattr(threads, "thread_limit", lambda: 2)
    begun = []

    def job(_):
        begun.append(1)
        if len(begun) == 3:
            raise MemoryError("in a job")
        np.sort(np.random.default_rng(0).random(10_000))

    with pytest.raises(MemoryError, match="in a job"):
        threads.run_jobs(job, range(10_000), threads.RunOptions(progress=False))
    assert len(begun) < 10_000


@pytest.mark.parametrize(
    ("stream", "delay", "lines"), [(Terminal, 0, 1), (Terminal, 3600, 0), (io.StringIO, 0, 0)]
)
def test_long_compiling_is_said_once_on_a_screen(monkeypatch, stream, delay, lines):
    monkeypatch.setattr(progress, "_COMPILE_DELAY", delay)
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(event, "_registered", defaultdict(list))
    with event.install_listener("numba:compile", progress._CompileNotice()):
        numba.njit(lambda: "the user's own")()
        assert not sys.stderr.getvalue()
        for _ in range(2):
            numba.njit(count_codes.py_func)(np.zeros(1, int), np.zeros(1, int))
    assert sys.stderr.getvalue().count("compiling") == lines
