import os
import shutil
import subprocess
from pathlib import Path

import pytest

import algopyx as ax
from algopyx._threads import _default_count

HERE = Path(__file__).parent


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_pool_runs_every_task_once_under_contention_nesting_and_forks(tmp_path):
    headers, program = HERE.parents[1] / "algopyx" / "_kernels", tmp_path / "pool_stress"
    subprocess.run(["cc", "-O1", "-pthread", f"-I{headers}", HERE / "pool_stress.c", "-o", program], check=True)
    subprocess.run([program], check=True, timeout=120)


def test_the_count_can_be_set():
    before = ax.get_num_threads()
    try:
        ax.set_num_threads(3)
        for bad, error in [(0, ValueError), (-1, ValueError), (2.0, TypeError), (None, TypeError)]:
            with pytest.raises(error):
                ax.set_num_threads(bad)
        assert ax.get_num_threads() == 3
        ax.set_num_threads(10**30)
        assert ax.get_num_threads() == 255
    finally:
        ax.set_num_threads(before)


@pytest.mark.parametrize(("own", "openmp", "count"), [("3", "5", 3), ("", "5,2", 5), ("0", " 7 ", 7), ("many", "6", 6)])
def test_the_environment_sets_the_default(monkeypatch, own, openmp, count):
    monkeypatch.setenv("ALGOPYX_NUM_THREADS", own)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    assert _default_count() == count


def test_the_default_is_the_affinity(monkeypatch):
    monkeypatch.delenv("ALGOPYX_NUM_THREADS", raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 4, 9}, raising=False)
    assert _default_count() == 3
