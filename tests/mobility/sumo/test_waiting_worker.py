"""`cosim run` starts SUMO's process before it has a run for it."""

import os
import subprocess

import psutil
import pytest

import cosim
from cosim.mobility.sumo.libsumo_backend import prestarted_worker
from tests.support.runs import COSIM, scenario


@pytest.fixture
def workers(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "tmp"))
    before = set(psutil.Process().children())
    return lambda: set(psutil.Process().children()) - before


def test_one_that_is_never_used_leaves_nothing(workers, tmp_path):
    with prestarted_worker():
        assert len(workers()) == 1
    assert not workers() and not any((tmp_path / "tmp").iterdir())


def test_the_first_run_takes_it_and_gives_the_same_figures(workers, tmp_path):
    brief = scenario(duration_s=20)
    with prestarted_worker():
        waiting = workers()
        with cosim.Simulation(brief, tmp_path / "out") as first:
            assert workers() >= waiting
            while not first.done:
                first.apply()
        assert not workers()
        assert cosim.run(brief).policies == first.policies
    assert (tmp_path / "out" / "sumo.log").exists()


@pytest.mark.slow
def test_what_it_said_before_it_had_a_run_is_shown(tmp_path):
    (tmp_path / "libsumo.py").write_text("raise ImportError('libGL.so.1: no such file')")
    done = subprocess.run(
        [*COSIM, "run", "--out", tmp_path / "out"],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "SUMO did not start" in done.stderr and "libGL.so.1: no such file" in done.stderr
    (log,) = (tmp_path / "out").rglob("sumo.log")
    assert "libGL.so.1: no such file" in log.read_text()
