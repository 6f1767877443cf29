"""`cosim.sweep` and `cosim.load_campaign`, from tests, scripts and a kernel."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from distributed import Client, LocalCluster
from nbformat.v4 import new_code_cell, new_notebook
from polars.testing import assert_frame_equal

import cosim
from cosim.campaign.spec import campaign_from
from cosim.cli import main
from cosim.plugins import Policy
from tests import ROOT
from tests.support.campaigns import write_campaign
from tests.support.notebooks import execute, printed
from tests.support.runs import poisson

STORED = ROOT / "tests/stored/v1"
TEXT = """
replications = 2
base = { duration_s = 10.0, mobility.source = "poisson" }
[grid]
"cdms.d2d_range_m" = [50, 100]
"mobility.speed_min_mps, mobility.speed_max_mps" = [[6.1, 16.0]]
"""
SCRIPT = """
import cosim
from cosim.plugins import ENB, Links, Policy
WAIT_STEPS = 0
class Mine(Policy):
    def select(self, view):
        return Links(ENB, WAIT_STEPS)
base = {"duration_s": 10, "mobility.source": "poisson", "policies": [Mine]}
campaign = {"replications": 1, "base": base}
"""


class Failing(Policy):
    def select(self, view):
        raise ZeroDivisionError


@pytest.mark.slow
def test_a_dict_gives_the_bytes_of_the_command_and_frames_like_its_files(tmp_path, capfd):
    path, shell, out = write_campaign(tmp_path, TEXT), tmp_path / "shell", tmp_path / "python"
    assert main(["sweep", str(path), "--out", str(shell), "--jobs", "1"]) == 0
    speeds = "mobility.speed_min_mps", "mobility.speed_max_mps"
    grid = {"cdms": {"d2d_range_m": range(50, 101, 50)}, speeds: np.float32([[6.1, 16]])}
    campaign = {"replications": np.int64(2), "base": poisson(duration_s=10), "grid": grid}
    capfd.readouterr()
    with pytest.warns(cosim.CosimWarning, match="first at cdms.d2d_range_m = 50"):
        cold = {**campaign, "base": poisson(duration_s=10, warmup_s=0), "replications": 1}
        doubtful = cosim.sweep(cold, tmp_path / "cold", jobs=1, progress=False)
    assert "still open" in doubtful.findings["finding"][0] and "still open" in repr(doubtful)
    results = cosim.sweep(campaign, out, jobs=1, progress=False)
    assert capfd.readouterr() == ("", "")

    files = [file.relative_to(shell) for file in shell.rglob("*.*")]
    assert len(files) == 8
    for file in files:
        assert (out / file).read_bytes() == (shell / file).read_bytes(), file
    for name in ("runs", "summary"):
        frame = getattr(results, name)
        assert_frame_equal(frame, pl.read_csv(out / f"{name}.csv", schema=frame.schema))
        assert frame.columns == pl.read_csv(out / f"{name}.csv").columns
    assert set(results.savings["baseline"]) == {"cellular", "immediate"}
    assert cosim.sweep(str(path), out).runs.equals(results.runs)
    assert "4 runs are stored, 0 to do" in capfd.readouterr().err


def test_a_dict_may_hold_what_python_has():
    grid = {
        "policies": (("optimal", np.str_("cellular")),),
        "sites.file": [Path("a.csv"), None],
        "cdms.replan": np.array([True]),
        "duration_s": pl.Series([10]),
        "warmup_s": (np.array(n) for n in [0]),
    }
    first, second = campaign_from({"grid": grid}).points
    assert json.dumps([*first.values()]) == '[["optimal", "cellular"], "a.csv", true, 10, 0]'
    assert second["sites.file"] is None


@pytest.mark.parametrize(
    ("campaign", "options", "words"),
    [
        (poisson(), {}, 'goes under "base"'),
        ({"grid": {"duration_s": {1, 2}}}, {}, "grid.duration_s is a set"),
        ({"base": {"policies": [object()]}}, {}, "base.policies cannot hold"),
        ({"base": {1: 2}}, {}, "must be text"),
        ({"grid": {"duration_s": np.array([np.nan])}}, {}, "at duration_s = NaN"),
        ({"grid": {"caches": [{"capacity_mb": 1}]}}, {}, "such as 'caches.capacity_mb'"),
        ("absent.toml", {}, "absent.toml"),
        ({}, {"jobs": 0}, "^jobs must be at least"),
        ({}, {"jobs": 1.5}, "whole number"),
        ({}, {"scheduler": 8786}, "Client or an address"),
        ({}, {"scheduler": "unused", "jobs": 1}, "^jobs has no effect"),
    ],
)
def test_bad_input_is_refused_before_any_folder_is_made(campaign, options, words, tmp_path):
    with pytest.raises(cosim.InputError, match=words):
        cosim.sweep(campaign, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_failed_runs_raise_and_the_rest_opens_with_a_warning(tmp_path):
    grid = {"policies": [["optimal"], [Failing]]}
    campaign = {"replications": 1, "base": poisson(duration_s=10), "grid": grid}
    with pytest.raises(cosim.RunError, match=r"(?s)1 runs failed.*Failing.*ZeroDivisionError"):
        cosim.sweep(campaign, tmp_path, jobs=1)
    with pytest.warns(cosim.CosimWarning, match="1 of the 2 runs"):
        results = cosim.load_campaign(tmp_path)
    assert results.runs["policies"].to_list() == ['["optimal"]']
    assert results.failures["point"].to_list() == [1] and "failed" in results._repr_html_()


def test_a_released_folder_opens_with_the_values_of_its_files():
    results = cosim.load_campaign(STORED / "campaign")
    for name in ("runs", "summary"):
        stored = pl.read_csv(STORED / f"campaign/{name}.csv", infer_schema_length=None)
        found = getattr(results, name).select(stored.columns)
        assert_frame_equal(found, stored, check_dtypes=False)
    assert results.runs["hit_ratio"].is_null().all() and "optimal" in repr(results)


def test_other_folders_are_refused_by_what_they_are(tmp_path):
    index = shutil.copytree(STORED / "campaign", tmp_path / "going") / "campaign.json"
    index.write_text(index.read_text().replace('"complete"', '"running"'))
    for folder, words in (
        (STORED / "run", "cosim.load_results"),
        (tmp_path / "going", "unfinished"),
        (tmp_path / "absent", "no folder"),
        (tmp_path, "not a campaign folder"),
    ):
        with pytest.raises(cosim.InputError, match=words):
            cosim.load_campaign(folder)
    with pytest.raises(cosim.InputError, match=r"cosim\.load_campaign"):
        cosim.load_results(STORED / "campaign")


@pytest.mark.slow
def test_a_script_needs_no_guard_and_may_come_from_stdin(tmp_path):
    script = SCRIPT + 'print(cosim.sweep(campaign, "out", jobs=1).runs["mean_delay_s"].item() > 0)'
    (tmp_path / "study.py").write_text(script)
    options = {"cwd": tmp_path, "text": True, "capture_output": True, "timeout": 600}
    done = subprocess.run([sys.executable, "study.py"], **options)
    assert done.stdout == "False\n", done.stderr
    done = subprocess.run([sys.executable, "-"], input=script.replace("= 0", "= 1"), **options)
    assert done.stdout == "True\n", done.stderr


@pytest.fixture
def client(tmp_path):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.slow
def test_an_interrupt_during_a_submission_cancels_that_run_too(client, tmp_path, monkeypatch):
    submit, kept = client.submit, []

    def interrupted(*arguments, **keywords):
        kept.append(submit(*arguments, **keywords))  # as a notebook's traceback keeps it
        raise KeyboardInterrupt

    monkeypatch.setattr(client, "submit", interrupted)
    with pytest.raises(KeyboardInterrupt):
        cosim.sweep(
            {"base": poisson(duration_s=1e6), "replications": 1}, tmp_path / "out", scheduler=client
        )
    assert [future.cancelled() for future in kept] == [True]


@pytest.mark.slow
def test_a_kernel_sweeps_on_dask_resumes_and_can_be_interrupted(client, tmp_path):
    interrupted = """
import os, signal, threading, time
def interrupt_when(condition):
    def watch():
        while not condition():
            time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGINT)
    threading.Thread(target=watch, daemon=True).start()
endless = {"base": base | {"duration_s": 1_000_000}, "replications": 2}
"""
    cells = [
        f"{SCRIPT}\naddress = {client.scheduler.address!r}",
        'first = cosim.sweep(campaign, "out", scheduler=address)',
        SCRIPT + 'cosim.sweep(campaign, "out", scheduler=address)',
        "from distributed import Client\nclient = Client(address)\nWAIT_STEPS = 1\n"
        'edited = cosim.sweep(campaign, "out", scheduler=client)\n'
        'print(first.runs["mean_delay_s"].item(), edited.runs["mean_delay_s"].item() > 0)',
        interrupted + "interrupt_when(lambda: any(client.processing().values()))\n"
        'cosim.sweep(endless, "long", scheduler=client)',
        "for _ in range(600):\n    time.sleep(0.1 * any(client.processing().values()))\n"
        "print(client.status, any(client.processing().values()))",
        "import glob, multiprocessing, tempfile\ntempfile.tempdir = os.getcwd()\n"
        "interrupt_when(lambda: glob.glob('cosim-*/*/cosim-*'))\n"
        'cosim.sweep(endless, "long", jobs=1)',
        "print(multiprocessing.active_children())",
    ]
    notebook = new_notebook(cells=list(map(new_code_cell, cells)))
    done = execute(notebook, tmp_path, allow_errors=True).cells
    errors = [[one.ename for one in cell.outputs if "ename" in one] for cell in done]
    assert errors == [[], [], [], [], ["KeyboardInterrupt"], [], ["KeyboardInterrupt"], []]
    assert "1 runs are stored, 0 to do" in printed(done[2])
    assert "0.0 True" in printed(done[3])
    assert (printed(done[5]), printed(done[7])) == ("running False\n", "[]\n")

    client.close()
    with pytest.raises(cosim.InputError, match="client that is closed"):
        cosim.sweep({}, tmp_path / "unused", scheduler=client)
