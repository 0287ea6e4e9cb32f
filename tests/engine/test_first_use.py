"""Imports, compiling and caching on first use, beside other threads and on awkward machines."""

import ast
import pickle
from pathlib import Path

import numpy as np
import pytest

import varaccessor
from tests.engine.test_processes import posix, run
from tests.labels.methods import METHODS, assert_same, expected
from varaccessor.engine.cube import _positions

PACKAGE = Path(varaccessor.__file__).parent


def unguarded(node, in_function=False):
    """The lines that import inside a function without the lock, or use a property that locks."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.With) and ast.unparse(child.items[0]) == "importing":
            continue
        if isinstance(child, ast.Import | ast.ImportFrom):
            text = ast.unparse(child)
            if in_function or ("functools" in text and "cached_property" in text):
                yield text
        yield from unguarded(child, in_function or isinstance(child, ast.FunctionDef))


def test_all_first_uses_go_through_the_safe_helpers():
    files = [file for file in PACKAGE.rglob("*.py") if not file.name.startswith("__")]
    found = {file.name: [*unguarded(ast.parse(file.read_bytes()))] for file in files}
    assert not {name: lines for name, lines in found.items() if lines}


@pytest.mark.slow
def test_first_calls_from_several_threads():
    script = """
        from concurrent.futures import ThreadPoolExecutor

        series, names = cube[:, 0], ["gsj", "variance_band", "estimate", "variance_function"]
        together = threading.Barrier(len(names))
        def call(name):
            together.wait()
            return getattr(series.diffvar, name)("time")

        with ThreadPoolExecutor(len(names)) as pool:
            first, again = list(pool.map(call, names)), list(pool.map(call, names))
        assert all(a.identical(b) for a, b in zip(first, again))
    """
    run(script)


@pytest.mark.slow
@posix
def test_a_fork_during_another_threads_property_or_import(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import __main__, time\n__main__.inside.set()\ntime.sleep(0.3)\nloaded = True"
    )
    script = f"""
        from varaccessor._lazy import cached_property, importing

        sys.path.append({str(tmp_path)!r})
        class Owner:
            @cached_property
            def value(self):
                with importing:
                    from slow import loaded
                while threading.current_thread() is other and not forked.wait(1):
                    pass
                return loaded

        inside, forked = threading.Event(), threading.Event()
        other = threading.Thread(target=lambda: Owner().value)
        other.start()
        inside.wait()
        if not (child := os.fork()):
            signal.alarm(30)
            os._exit(not Owner().value)
        forked.set()
        assert os.waitpid(child, 0)[1] == 0
    """
    run(script)


@posix
@pytest.mark.slow
def test_a_cache_that_cannot_be_written_or_read(tmp_path):
    script = """
        import resource
        from pathlib import Path
        from varaccessor.kernels.jit import kernel
        from varaccessor.kernels.ordering import count_codes

        def cache_hits():
            fresh, counts = kernel(count_codes.py_func), np.zeros(2, int)
            fresh(np.array([1, 1, 0]), counts)
            assert list(counts) == [1, 2]
            return len(fresh.stats.cache_hits)

        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
        assert cache_hits() == cache_hits() == 0
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert (cache_hits(), cache_hits()) == (0, 1)
        for file in Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*count_codes*"):
            file.write_bytes(file.read_bytes()[:30])
        assert (cache_hits(), cache_hits()) == (0, 1)
    """
    assert not run(script, NUMBA_CACHE_DIR=str(tmp_path)).stderr


@posix
@pytest.mark.slow
def test_a_changed_kernel_that_could_not_be_saved_is_compiled_again(tmp_path):
    script = f"""
        import resource, runpy
        from pathlib import Path
        from varaccessor.kernels import cache
        from varaccessor.kernels.jit import kernel

        def answer_of(number):
            source = Path({str(tmp_path)!r}, "changing.py")
            source.write_text(f"def answer(): return {{number}}")
            cache._sources.cache_clear()
            return kernel(runpy.run_path(str(source))["answer"])()

        assert answer_of(1) == 1
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))  # room for the index alone
        assert answer_of(2) == 2
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert answer_of(2) == 2
    """
    assert not run(script, NUMBA_CACHE_DIR=str(tmp_path / "cache")).stderr


@pytest.mark.slow
def test_without_the_compiler_every_method_gives_the_same(tmp_path):
    script = f"""
        import pickle, warnings
        from tests.labels.methods import METHODS, expected

        warnings.simplefilter("error")
        some = cube[:, :20].where(cube[:, :20] > -2.8).astype("float32")
        for layout in (some, some.T.copy(data=np.ascontiguousarray(some.T))):
            literal = [np.mean(np.diff(y[y == y]) ** 2) / 2 for y in some.values.T]
            np.testing.assert_allclose(layout.diffvar.rice("time"), literal, rtol=1e-5)
        with open({str(tmp_path / "answers")!r}, "wb") as file:
            pickle.dump([expected(method) for method in METHODS], file)
    """
    run(script, cwd=PACKAGE.parent, NUMBA_DISABLE_JIT="1")
    answers = pickle.loads((tmp_path / "answers").read_bytes())
    for method, interpreted in zip(METHODS, answers, strict=True):
        assert_same(interpreted, expected(method))


def test_offsets_pass_32_bits_where_that_is_the_default_integer(monkeypatch):
    arange = np.arange
    monkeypatch.setattr(np, "arange", lambda n, dtype=np.int32: arange(n, dtype=dtype))
    assert _positions(((5, 2**30),))[-1] == 2**32
