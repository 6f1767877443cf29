"""Campaigns on a real Dask scheduler with worker processes, all on loopback."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import polars as pl
import psutil
import pytest
from distributed import Client

from cosim.cli import main
from cosim.results.campaign import open_campaign
from tests.support.campaigns import LONG, stored_runs, write_campaign
from tests.support.networks import random_walks, write_config, write_grid_network
from tests.support.processes import is_gone, started, wait_for

pytestmark = pytest.mark.slow

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        self._temporary = folder / "tmp"
        self._temporary.mkdir()
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(Client(self.address, set_as_default=False, timeout=60))

    def add_worker(self, threads=1, nanny="--no-nanny"):
        return self._start("worker", self.address, "--nthreads", threads, nanny)

    def files_of_runs(self):
        """On the disks of the workers."""
        return [
            place
            for place, _, _ in os.walk(self._temporary)
            if "/cosim-" in place.removeprefix(str(self._temporary))
        ]

    def task_count(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

    def _start(self, *arguments):
        line = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
        variables = os.environ | {"TMPDIR": str(self._temporary)}
        process = subprocess.Popen(line, cwd=self._folder, env=variables, stderr=subprocess.DEVNULL)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def sweep(self, path, out):
        return main(["sweep", str(path), "--out", str(out), "--scheduler", self.address])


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


KILLER = """
import os, signal
from cosim.cdms.policies import Cellular

class Killer(Cellular):
    def select(self, view):
        if self.scenario.seed == 2:
            for victim in {victims}:
                os.kill(victim, signal.SIGKILL)
        return super().select(view)
"""


def killing_campaign(folder, victims):
    """With five inputs Dask queues nothing, and blames every run for a worker's death."""
    for number in range(4):
        (folder / f"part{number}.py").write_text(f"NUMBER = {number}")
    (folder / "killer.py").write_text(
        "import part0, part1, part2, part3" + KILLER.format(victims=victims)
    )
    text = 'replications = 4\n[base]\nduration_s = 5\nmobility.source = "poisson"\n'
    return write_campaign(folder, text + 'policies = ["killer:Killer"]')


def test_a_run_that_crashes_costs_no_other_run_and_no_worker(cluster, tmp_path):
    worker, out = cluster.add_worker(threads=2), tmp_path / "out"
    assert cluster.sweep(killing_campaign(tmp_path, "[os.getpid()]"), out) == 1
    assert pl.read_csv(out / "runs.csv")["seed"].to_list() == [1, 3, 4]
    (failure,) = open_campaign(out).failures
    assert "killed by SIGKILL" in failure["cause"]
    assert worker.poll() is None
    assert cluster.files_of_runs() == []


def test_a_run_that_kills_the_dask_worker_itself_fails_no_other(cluster, tmp_path):
    # One death instead of four, each of which costs a restart.
    cluster.client.run_on_scheduler(
        lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0)
    )
    cluster.add_worker(nanny="--nanny")
    out = tmp_path / "out"
    assert cluster.sweep(killing_campaign(tmp_path, "[os.getppid(), os.getpid()]"), out) == 1
    assert pl.read_csv(out / "runs.csv")["seed"].to_list() == [1, 3, 4]
    (failure,) = open_campaign(out).failures
    assert "KilledWorker" in failure["cause"]
    wait_for(lambda: cluster.files_of_runs() == [], timeout_s=60)


def test_names_and_variables_mean_what_they_mean_on_the_client(cluster, tmp_path, monkeypatch):
    for side, cars in (("worker", 3), ("client", 20)):
        home, data = tmp_path / side / "home", tmp_path / side / "R&D"
        home.mkdir(parents=True)
        data.mkdir()
        write_grid_network(home)
        write_config(data, random_walks(cars, 1))
        include = '<additional><include href="${DATA}/types.xml"/></additional>'
        (data / "more.xml.gz").write_bytes(gzip.compress(include.encode()))
        (data / "types.xml").write_text(f'<additional><vType id="t{cars}"/></additional>')
        monkeypatch.setenv("HOME", str(home))
        monkeypatch.setenv("DATA", str(data))
        monkeypatch.setenv("SCALE", str(cars // 3))
        if side == "worker":
            cluster.add_worker()
    (tmp_path / "city.sumocfg").write_text(
        """<configuration><net-file value="~/net.xml"/><scale value="${SCALE}"/>
        <route-files value="${DATA}/routes.xml"/><additional-files value='${DATA}/more.xml.gz'/>
        </configuration>"""
    )
    text = 'replications = 1\n[base]\nduration_s = 30\nmobility.file = "city.sumocfg"'
    path, out = write_campaign(tmp_path, text), tmp_path / "out"
    assert cluster.sweep(path, out) == 0
    assert (out / "runs.csv").read_bytes() == local_csv(path, tmp_path / "local")
    assert cluster.files_of_runs() == []


@pytest.mark.parametrize("victim", ["worker", "client"])
def test_a_kill_leaves_no_inputs_and_no_run_on_the_worker(victim, cluster, tmp_path):
    write_grid_network(tmp_path)
    write_config(tmp_path, random_walks(20, 1))
    text = 'replications = 1\n[base]\nduration_s = 1000000\nmobility.file = "test.sumocfg"'
    path, worker = write_campaign(tmp_path, text), cluster.add_worker()
    with started(
        "sweep", path, "--out", tmp_path / "out", "--scheduler", cluster.address
    ) as client:
        wait_for(
            lambda: any(cluster.client.processing().values()) and len(cluster.files_of_runs()) > 5
        )
        children = psutil.Process(worker.pid).children()
        (run,) = (child for child in children if "spawn_main" in " ".join(child.cmdline()))
        (worker if victim == "worker" else client).kill()
        wait_for(lambda: is_gone(run) and cluster.files_of_runs() == [], timeout_s=60)
