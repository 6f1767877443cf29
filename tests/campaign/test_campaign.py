import csv
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import polars as pl
import psutil
import pytest
from scipy import stats

import cosim
from cosim.campaign import task
from cosim.campaign.plan import make_plan
from cosim.campaign.shipping import pack, run_shipped
from cosim.campaign.spec import read_campaign
from cosim.campaign.sweep import sweep
from cosim.campaign.worker import Worker
from cosim.cli import main
from cosim.results.campaign import open_campaign
from cosim.results.files import write_csv
from tests.support.campaigns import LONG, stored_runs, write_campaign
from tests.support.networks import random_walks, write_config, write_grid_network
from tests.support.processes import is_gone, started, wait_for
from tests.support.runs import poisson

SMALL = """
replications = 3
[base]
duration_s = 40
seed = 5
mobility.source = "poisson"
[grid]
"cdms.content_timeout_s" = [5, 10]
"mobility.speed_min_mps, mobility.speed_max_mps" = [[6, 16], [15, 40]]
"""


def sweep_here(path, out):
    """In this process; returns the tasks that had to be run."""
    ran = []

    def executor(tasks):
        ran.extend(tasks)
        return map(task.run_in_place, tasks)

    sweep({out: make_plan(read_campaign(path))}, executor)
    return ran


def test_rows_are_single_runs_and_intervals_are_student_t(tmp_path, capsys):
    out = tmp_path / "out"
    assert (
        main(["sweep", str(write_campaign(tmp_path, SMALL)), "--out", str(out), "--jobs", "1"]) == 0
    )
    table, _, _verdict = capsys.readouterr().out.partition("\n\n")
    assert len(table.splitlines()) == 2 + 4 * 3
    assert "cdms.content_timeout_s" in (out / "report.html").read_text()
    runs, summary = pl.read_csv(out / "runs.csv"), pl.read_csv(out / "summary.csv")
    assert (
        runs.group_by("point").agg(pl.col("seed").unique().sort())["seed"].to_list()
        == [[5, 6, 7]] * 4
    )

    point = {"cdms.content_timeout_s": 10, "mobility.speed_max_mps": 16}
    speeds = {"speed_min_mps": 6, "speed_max_mps": 16}
    alone = cosim.run(poisson(duration_s=40, seed=6, cdms__content_timeout_s=10, mobility=speeds))
    assert runs.filter(seed=6, **point).select(alone.summary.columns).rows() == alone.summary.rows()

    optimal, cellular = (
        runs.filter(policy=name, **point)["energy_per_delivery_mj"].to_numpy()
        for name in ("optimal", "cellular")
    )
    rows = summary.filter(policy="optimal", metric="energy_per_delivery_mj", **point)
    for baseline, values in ((None, optimal), ("cellular", 1 - optimal / cellular)):
        found = rows.filter(pl.col("baseline").eq_missing(baseline))
        expected = (3, np.mean(values), *stats.ttest_1samp(values, 0).confidence_interval())
        assert found.select("n", "mean", "ci_low", "ci_high").row(0) == pytest.approx(expected)


@pytest.mark.slow
def test_only_what_is_missing_or_changed_is_run(tmp_path, monkeypatch):
    path, out = write_campaign(tmp_path, SMALL), tmp_path / "out"
    assert len(sweep_here(path, out)) == 12
    first = (out / "runs.csv").read_bytes()
    assert sweep_here(path, out) == []
    stored_runs(out)[0].write_text('{"policies": {"cell')
    assert len(sweep_here(path, out)) == 1

    path.write_text(SMALL.replace("[5, 10]", "[5, 15]"))
    assert {run.scenario.cdms.content_timeout_s for run in sweep_here(path, out)} == {15}
    assert set(pl.read_csv(out / "runs.csv")["cdms.content_timeout_s"]) == {5, 15}
    path.write_text(SMALL)
    assert sweep_here(path, out) == []
    assert (out / "runs.csv").read_bytes() == first

    monkeypatch.setattr(task, "code_sha256", lambda: "edited")
    assert len(sweep_here(path, out)) == 12


def test_a_changed_input_file_is_never_served_from_the_store(tmp_path):
    write_grid_network(tmp_path)
    write_config(tmp_path, random_walks(5, 1))
    text = 'replications = 1\n[base]\nduration_s = 10\nmobility.file = "test.sumocfg"'
    path, out = write_campaign(tmp_path, text), tmp_path / "out"
    (planned,) = sweep_here(path, out)
    assert sweep_here(path, out) == []
    write_config(tmp_path, random_walks(6, 1))
    assert len(sweep_here(path, out)) == 1
    assert "routes.xml changed" in task.run_in_place(planned).cause
    other_code = planned._replace(code=planned.code | {"numpy": "1.0"})
    assert "differs from the client's in numpy" in task.run_in_place(other_code).cause


def city_task(folder):
    text = 'replications = 1\n[base]\nduration_s = 10\nmobility.file = "test.sumocfg"'
    return make_plan(read_campaign(write_campaign(folder, text))).runs[0].task


def test_a_variable_in_a_configuration_is_part_of_the_key(tmp_path, monkeypatch):
    write_grid_network(tmp_path)
    write_config(tmp_path, random_walks(5, 1), '<scale value="${SCALE}"/>')
    keys = []
    for scale, other in ("1a", "1b", "2b"):
        monkeypatch.setenv("SCALE", scale)
        monkeypatch.setenv("OTHER", other)
        keys.append(city_task(tmp_path).key)
    assert keys[0] == keys[1] != keys[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "{root}/city/../my data/net.xml",
        "{root}/${{WHERE}}/net.xml",
        "../my%20data/net.xml",
        "link/../net.xml",
        "~/my data/net.xml",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_shipped_run_needs_nothing_of_the_clients_disk(name, encoding, tmp_path, monkeypatch):
    root = tmp_path / "client"
    (root / "my data/inner").mkdir(parents=True)
    (root / "city").mkdir()
    (root / "city/link").symlink_to(root / "my data/inner")
    write_grid_network(root / "my data")
    config = write_config(root / "city", random_walks(5, 1))
    config.write_text(config.read_text().replace("net.xml", name.format(root=root)), encoding)
    with monkeypatch.context() as client:
        client.setenv("WHERE", "my data")
        client.setenv("HOME", str(root))
        planned = city_task(root / "city")
        expected = task.run_in_place(planned)
    contents = [pack(*item) for item in planned.inputs.items()]
    root.rename(tmp_path / "gone")
    assert expected.record and run_shipped(planned, contents) == expected
    assert "WHERE" not in os.environ


def test_a_worker_runs_only_on_the_files_that_the_key_was_made_of(tmp_path):
    write_grid_network(tmp_path)
    config = write_config(tmp_path, random_walks(5, 1))
    config.write_text(config.read_text().replace("routes.xml", str(tmp_path / "routes.xml")))
    planned = city_task(tmp_path)
    contents = [pack(*item) for item in planned.inputs.items()]
    assert "did not reach the worker" in run_shipped(planned, [*contents[:-1], b"<a/>"]).cause

    (tmp_path / "routes.xml").write_text(f"<routes>{random_walks(6, 1)}</routes>")
    unresolved = planned._replace(references=planned.references._replace(renamed={}))
    assert f"would read {tmp_path}/routes.xml" in run_shipped(unresolved, contents).cause

    more = planned._replace(inputs=planned.inputs | {tmp_path / "x.xml": planned.inputs[config]})
    assert f"would not read {tmp_path}/x.xml" in run_shipped(more, [*contents, contents[0]]).cause


def test_local_workers_need_no_signal_that_windows_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr("cosim.campaign.worker.signal", SimpleNamespace(Signals=[signal.SIGTERM]))
    with ThreadPoolExecutor() as threads:  # and no thread but the main one may set a handler
        worker = threads.submit(Worker, str(tmp_path)).result()
    worker.submit(partial(signal.raise_signal, signal.SIGUSR1))
    assert worker.result() is None
    assert worker.stop() == f"was killed by {signal.SIGUSR1.value}"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_failed_run_is_reported_and_costs_no_other(tmp_path, capsys):
    write_grid_network(tmp_path)
    write_config(tmp_path, '<vehicle id="a" depart="9"><route edges="A0B0 C1D1"/></vehicle>')
    text = 'replications = 1\nbase.mobility.file = "test.sumocfg"\ngrid.duration_s = [20, 5]'
    out = tmp_path / "out"
    assert (
        main(["sweep", str(write_campaign(tmp_path, text)), "--out", str(out), "--jobs", "1"]) == 1
    )
    err = capsys.readouterr().err
    assert "duration_s = 20, replication 0" in err and "no valid route" in err
    assert set(pl.read_csv(out / "runs.csv")["duration_s"]) == {5}
    assert "no valid route" in open_campaign(out).failures[0]["cause"]


@pytest.fixture(scope="module")
def uninterrupted_csv(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    sweep_here(write_campaign(folder, LONG), folder / "out")
    return (folder / "out/runs.csv").read_bytes()


@pytest.mark.slow
def test_a_campaign_killed_midway_resumes_to_the_same_file(uninterrupted_csv, tmp_path):
    path, out = write_campaign(tmp_path, LONG), tmp_path / "out"
    with started("sweep", path, "--out", out, "--jobs", 2) as process:
        wait_for(lambda: stored_runs(out))
        workers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGKILL)
        wait_for(lambda: all(map(is_gone, workers)), timeout_s=60)
    kept = {file: file.stat().st_mtime_ns for file in stored_runs(out)}
    assert 0 < len(kept) < 12
    with pytest.raises(cosim.InputError, match="unfinished"):
        open_campaign(out)
    assert main(["sweep", str(path), "--out", str(out), "--jobs", "1"]) == 0
    assert (out / "runs.csv").read_bytes() == uninterrupted_csv
    assert kept == {file: file.stat().st_mtime_ns for file in kept}


def local_workers(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


@pytest.mark.slow
def test_a_killed_local_worker_is_reported_and_loses_nothing(uninterrupted_csv, tmp_path):
    out = tmp_path / "out"
    with started("sweep", write_campaign(tmp_path, LONG), "--out", out, "--jobs", 2) as process:
        wait_for(lambda: stored_runs(out))
        local_workers(process)[0].kill()
        _, err = process.communicate(timeout=300)
    assert process.returncode == 0
    assert "killed by SIGKILL" in err
    assert (out / "runs.csv").read_bytes() == uninterrupted_csv


@pytest.mark.slow
def test_ctrl_c_stops_the_workers_quietly(tmp_path):
    out = tmp_path / "out"
    with started("sweep", write_campaign(tmp_path, LONG), "--out", out, "--jobs", 1) as process:
        wait_for(lambda: stored_runs(out))
        workers = local_workers(process)
        os.killpg(process.pid, signal.SIGINT)
        _, err = process.communicate(timeout=300)
    assert (process.returncode, "Traceback" in err) == (130, False)
    assert all(map(is_gone, workers))
    assert json.loads((out / "campaign.json").read_text())["state"] == "running"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("replication = 3", "Did you mean 'replications'"),
        ("duration_s = 3", "go under [base]"),
        ("replications = 0", "replications must be"),
        ("replications = true", "replications must be"),
        ("replications = 1000000", "The limits are"),
        ("grid = 3", "grid must be a table"),
        ('[grid]\n"cdms.range_m" = [1]', "Did you mean 'cdms.d2d_range_m'"),
        ('[grid]\n"cdms.d2d_range_m" = 50', "needs a list"),
        ('[grid]\n"cdms.d2d_range_m" = []', "needs a list"),
        ('[grid]\n"cdms.d2d_range_m" = [50, 50.0]', "twice"),
        (
            '[grid]\n"cdms.d2d_range_m" = [50, -1]',
            "at cdms.d2d_range_m = -1: cdms.d2d_range_m must",
        ),
        ('[grid]\n"cdms.predictor" = ["route", "perfekt"]', "Did you mean 'perfect'"),
        ('[grid]\n"duration_s, cdms.replan" = [[1]]', "needs 2 items"),
        ("[grid]\nseed = [1, 2]", "Set replications"),
        ("[base]\nseed = 2147483647", "seed must be at most"),
    ],
)
def test_a_bad_campaign_is_refused_before_any_run(text, words, tmp_path, capsys):
    assert main(["sweep", str(write_campaign(tmp_path, text)), "--out", str(tmp_path / "out")]) == 2
    err = capsys.readouterr().err
    assert words in err and "campaign.toml" in err
    assert not (tmp_path / "out").exists()


def test_set_changes_the_base_but_not_a_swept_key(tmp_path, capsys):
    path = write_campaign(tmp_path, SMALL)
    plan = make_plan(read_campaign(path, {"duration_s": 7}))
    assert {run.task.scenario.duration_s for run in plan.runs} == {7}
    assert main(["sweep", str(path), "--set", "cdms.content_timeout_s=1", "--out", "unused"]) == 2
    assert "the grid sweeps it" in capsys.readouterr().err


def test_a_folder_of_other_files_is_refused(tmp_path, capsys):
    assert main(["sweep", str(write_campaign(tmp_path, SMALL)), "--out", str(tmp_path)]) == 2
    assert "not a campaign folder" in capsys.readouterr().err


def test_text_never_becomes_a_formula(tmp_path):
    write_csv(tmp_path / "a.csv", ["=a"], [["=1+1", "@x", "-x", -1.5, None, True, "a,b"]])
    assert (tmp_path / "a.csv").read_text() == "'=a\n'=1+1,'@x,'-x,-1.5,,true,\"a,b\"\n"


def test_a_line_break_in_a_value_starts_no_row(tmp_path):
    values = ["a\r=1+2", "b\n@c", "d\r\n-e", "\r+f", "\n=g"]
    write_csv(tmp_path / "a.csv", ["value", "number"], [[value, 7] for value in values])
    with (tmp_path / "a.csv").open(newline="") as file:
        _, *rows = csv.reader(file)
    assert rows == [[value, "7"] for value in (*values[:3], "'\r+f", "'\n=g")]
