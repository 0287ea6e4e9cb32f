"""What limits the threads."""

import math

import numba
import pytest

from varaccessor.engine import threads

V1 = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("group", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 2),
        ("0::/", {"cpu.max": "20000 100000\n"}, 1),
        ("0::/", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/job/step", {"job/cpu.max": "300000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("4:cpu,cpuacct:/docker/1f", V1 | {"cpu/cpu.cfs_quota_us": "400000\n"}, 4),
        ("4:cpu,cpuacct:/", V1 | {"cpu/cpu.cfs_quota_us": "-1\n"}, math.inf),
        ("", {}, math.inf),
    ],
)
def test_a_containers_quota(tmp_path, group, files, expected):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert threads._quota(tmp_path) == expected


@pytest.mark.parametrize(
    ("settings", "quota", "expected"),
    [
        ({}, math.inf, 8),
        ({}, 2, 2),
        ({"OMP_NUM_THREADS": "1"}, 2, 1),
        ({"OMP_NUM_THREADS": "3,2"}, math.inf, 3),
        ({"OMP_NUM_THREADS": "0"}, math.inf, 8),
        ({"OMP_NUM_THREADS": "many"}, math.inf, 8),
        ({"OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "8"}, 2, 8),
    ],
)
def test_the_least_limit_holds_unless_numba_was_told(monkeypatch, settings, quota, expected):
    monkeypatch.setattr(threads.os, "environ", settings)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 8)
    monkeypatch.setattr(numba, "get_num_threads", lambda: 8)
    monkeypatch.setattr(threads, "_allowed_cores", lambda: 8)
    monkeypatch.setattr(threads, "_quota", lambda root: quota)
    assert threads.thread_limit() == expected
