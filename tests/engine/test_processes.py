"""Threads, forks, Ctrl-C and installs, each in a process of its own."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

import varaccessor

pytestmark = pytest.mark.slow

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")

PRELUDE = """
import os, signal, sys, threading
import numpy as np, xarray as xr
import varaccessor

values = np.random.default_rng(0).normal(size=(100, 2000))
cube = xr.DataArray(values, dims=("time", "cell"))
rice = (np.diff(values, axis=0) ** 2).mean(0) / 2

def check():
    np.testing.assert_allclose(cube.diffvar.rice("time"), rice)
    return cube[:, :120].diffvar.variance_function("time", progress=False)
"""


def command(script):
    return [sys.executable, "-c", PRELUDE + dedent(script)]


def run(script, cwd=None, **settings):
    environment = os.environ | {"NUMBA_NUM_THREADS": "2"} | settings
    done = subprocess.run(
        command(script), cwd=cwd, env=environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done


def test_many_threads_under_the_workqueue_layer():
    script = """
        from concurrent.futures import ThreadPoolExecutor
        import numba

        numba.get_num_threads()
        assert numba.threading_layer() == "workqueue"
        with ThreadPoolExecutor(8) as pool:
            curves = list(pool.map(lambda _: check(), range(16)))
        assert all(curve.identical(curves[0]) for curve in curves)
        np.testing.assert_allclose(cube.chunk(cell=250).diffvar.rice("time"), rice)
    """
    assert not run(script, NUMBA_THREADING_LAYER="workqueue").stderr


def test_threads_follow_numba_and_dask_is_not_needed():
    script = """
        import numba
        from varaccessor.engine.threads import RunOptions, run_jobs

        def threads_used(expected):
            # Passes only if that many jobs run at the same time.
            together, seen = threading.Barrier(expected, timeout=60), set()
            def job(_):
                seen.add(threading.get_ident())
                together.wait()
            run_jobs(job, range(12), RunOptions(progress=False))
            return seen

        check()
        assert not {"varaccessor.chunks.graph", "distributed", "tqdm"} & set(sys.modules)
        assert len(threads_used(3)) == 3
        numba.set_num_threads(2)
        assert len(threads_used(2)) == 2
        numba.set_num_threads(1)
        assert threads_used(1) == {threading.get_ident()}
    """
    run(script, NUMBA_NUM_THREADS="3")


def test_blas_is_serial_in_tasks_and_is_the_users_again_afterwards():
    script = """
        from concurrent.futures import ThreadPoolExecutor
        import scipy.linalg
        from threadpoolctl import threadpool_info, threadpool_limits
        from varaccessor.engine.threads import serial_blas
        from varaccessor.engine.plan import Plan

        def limits():
            return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

        before, seen, apply = limits(), set(), Plan.apply
        Plan.apply = lambda *args, **kwargs: seen.update(limits()) or apply(*args, **kwargs)
        cube.chunk(cell=250).diffvar.rice("time").compute()
        assert seen <= {1} and limits() == before

        with ThreadPoolExecutor(1) as first:  # begins first, and ends while another call goes on
            first.submit(serial_blas.__enter__).result()
            with serial_blas:
                first.submit(serial_blas.__exit__).result()
                assert limits() <= {1}
            assert limits() == before
        with threadpool_limits(1):
            assert limits() <= {1}
    """
    run(script, OPENBLAS_NUM_THREADS="2", OMP_NUM_THREADS="2")


@posix
def test_forked_children():
    script = """
        from numba.core.compiler_lock import global_compiler_lock
        from threadpoolctl import threadpool_info
        from varaccessor.engine.threads import serial_blas

        def in_child(action):
            if not (child := os.fork()):
                signal.alarm(120)
                action()
                os._exit(0)
            assert os.waitpid(child, 0)[1] == 0

        def while_held(lock, action):
            held, forked = threading.Event(), threading.Event()
            def hold():
                with lock:
                    held.set()
                    forked.wait(0.5)
            holder = threading.Thread(target=hold)
            holder.start()
            held.wait()
            in_child(action)
            forked.set()
            holder.join()

        def same_curve():
            assert check().identical(curve)
            assert threadpool_info() == pools

        while_held(global_compiler_lock, lambda: cube.diffvar.rice("time"))  # before any use
        curve = check()
        pools = threadpool_info()
        in_child(same_curve)
        while_held(serial_blas._lock, same_curve)
        while_held(serial_blas, same_curve)
        same_curve()
    """
    run(script, OPENBLAS_NUM_THREADS="2", OMP_NUM_THREADS="2")


@posix
def test_an_install_with_nowhere_to_cache(tmp_path):
    """Permissions do not stop root, but nobody can make a folder where a file is."""
    package = tmp_path / "varaccessor"
    source = Path(varaccessor.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    home = tmp_path / "home"
    home.touch()
    before = set(tmp_path.rglob("*"))
    script = """
        from varaccessor.kernels.stencils import sequence_squares

        assert varaccessor.__file__.startswith(os.getcwd())
        assert sequence_squares.stats.cache_path is None
        np.testing.assert_allclose(cube.diffvar.rice("time"), rice)
    """
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(home))
    assert not run(script, cwd=tmp_path, **folders).stderr
    assert set(tmp_path.rglob("*")) == before


@posix
@pytest.mark.parametrize("threads", ["1", "2"])
def test_a_terminal_shows_the_bar_and_ctrl_c_stops_the_work(threads):
    import pty
    import termios

    script = """
        from varaccessor.engine.batches import Batches

        signal.signal(signal.SIGINT, signal.default_int_handler)
        # Minutes of work, in no memory.
        many = xr.DataArray(np.broadcast_to(values[:, :1], (100, 2_000_000)), dims=cube.dims)
        begun, tile = [], Batches._read
        Batches._read = lambda *args: begun.append(1) or tile(*args)
        try:
            many.diffvar.variance_band("time", at=[50])
        except KeyboardInterrupt:
            at_interrupt = len(begun)
            for thread in threading.enumerate():
                if thread.name.startswith("diffvar"):
                    thread.join()
            assert len(begun) <= at_interrupt + 2 < 10_000
            check()
            print("stopped")
    """
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    environment = os.environ | {"NUMBA_NUM_THREADS": threads}
    with subprocess.Popen(
        command(script), env=environment, stdout=subprocess.PIPE, stderr=terminal
    ) as process:
        os.close(terminal)
        try:
            shown = b""
            while shown.count(b"diffvar: ") < 2:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120)[0] == b"stopped\n", os.read(screen, 4096)
        finally:
            process.kill()
            os.close(screen)
    assert b"%|" in shown
