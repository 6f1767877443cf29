"""Campaigns on a real Dask scheduler with worker processes, all on loopback."""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client

from cosim.cli import main
from tests.support.campaigns import LONG, stored_runs, write_campaign
from tests.support.networks import random_walks, write_config, write_grid_network
from tests.support.processes import started, wait_for

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(Client(self.address, set_as_default=False, timeout=60))

    def add_worker(self):
        return self._start("worker", self.address, "--nthreads", "1", "--no-nanny")

    def task_count(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

    def _start(self, *arguments):
        line = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
        process = subprocess.Popen(line, cwd=self._folder, stderr=subprocess.DEVNULL)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path_factory.mktemp("cluster"))


def local_csv(path, out):
    assert main(["sweep", str(path), "--out", str(out), "--jobs", "1"]) == 0
    return (out / "runs.csv").read_bytes()


def test_two_workers_give_the_local_file_also_when_one_is_killed(cluster, tmp_path):
    path, workers = write_campaign(tmp_path, LONG), [cluster.add_worker(), cluster.add_worker()]
    expected = local_csv(path, tmp_path / "local")
    cluster.client.wait_for_workers(2, timeout=120)
    assert (
        main(["sweep", str(path), "--out", str(tmp_path / "a"), "--scheduler", cluster.address])
        == 0
    )
    assert (tmp_path / "a/runs.csv").read_bytes() == expected

    out = tmp_path / "b"
    with started("sweep", path, "--out", out, "--scheduler", cluster.address) as process:
        wait_for(lambda: stored_runs(out))
        assert all(cluster.client.processing().values())
        workers[0].kill()
        _, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    assert "left or died" in err
    assert (out / "runs.csv").read_bytes() == expected


def test_inputs_travel_to_a_worker_that_cannot_see_them(cluster, tmp_path):
    inputs = tmp_path / "my city"
    (inputs / "sumo").mkdir(parents=True)
    write_grid_network(inputs)
    config = write_config(inputs / "sumo", random_walks(20, 1))
    config.write_text(config.read_text().replace("net.xml", str(inputs / "net.xml")))
    text = 'replications = 1\n[base]\nduration_s = 40\nmobility.file = "sumo/test.sumocfg"'
    path, out = write_campaign(inputs, text), tmp_path / "out"
    expected = local_csv(path, tmp_path / "local")
    with started("sweep", path, "--out", out, "--scheduler", cluster.address) as process:
        wait_for(lambda: cluster.task_count() == 4)  # three files and the run
        shutil.rmtree(inputs)
        cluster.add_worker()
        _, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    assert (out / "runs.csv").read_bytes() == expected


def test_a_lost_scheduler_ends_the_sweep_with_a_message(cluster, tmp_path):
    path = write_campaign(tmp_path, LONG)
    with started(
        "sweep", path, "--out", tmp_path / "out", "--scheduler", cluster.address
    ) as process:
        wait_for(lambda: cluster.task_count() == 12)
        cluster.client.close()
        cluster.scheduler.kill()
        _, err = process.communicate(timeout=300)
    assert process.returncode == 1
    assert "was lost" in err and "Traceback" not in err
