import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import time

import pytest

import cosim
from cosim.cli import main
from cosim.mobility.sumo import install
from tests.support.networks import write_config, write_grid_network
from tests.support.processes import busy_sumo, is_gone, started, wait_for
from tests.support.runs import command, poisson

BACKENDS = ["libsumo", "traci"]


def test_init_then_run_prints_the_table_and_stores_the_run(tmp_path):
    assert command("init", cwd=tmp_path).returncode == 0
    done = command(
        "run", "scenario.toml", "--set", "duration_s=60", "--seed", 3, "--details", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    assert lines[0].split() == ["Metric", "Unit", "cellular", "immediate", "optimal"]
    assert {"Saved against cellular", "Saved against immediate"} < set(lines)
    assert "Simulating" in done.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    results = cosim.load_results(folder)
    assert results.scenario.seed == 3
    assert results.manifest["versions"]["sumo"] == "1.28.0"
    printed = next(line for line in lines if line.startswith("Energy per D2D delivery")).split()
    stored_mj = results.policies["optimal"]["energy_per_d2d_delivery_mj"]
    assert (printed[-4], float(printed[-1])) == ("mJ", pytest.approx(stored_mj, rel=0.005))


def test_a_run_prints_a_row_for_each_policy_and_the_verdict_that_all_views_share(tmp_path, capsys):
    line = ["run", "--set", "mobility.source=poisson", "--set", "duration_s=200"]
    line += ["--preset", "compare", "--out", str(tmp_path), "--overwrite"]
    assert main(line) == 0
    printed, errors = capsys.readouterr()
    table, verdict = printed.split("\n\n")
    assert len(printed.splitlines()) <= 25 and "warning" not in errors
    results = cosim.load_results(tmp_path)
    keys = ("offloaded_share", "served_share", "i2d_mb", "enb_prbs_per_delivery")
    keys += ("energy_per_delivery_mj", "mean_delay_s")
    for row, (name, figures) in zip(table.splitlines()[3:], results.policies.items(), strict=True):
        expected = [figures[key] * (100 if key.endswith("share") else 1) for key in keys]
        assert row.split()[0] == name
        assert list(map(float, row.split()[1:])) == pytest.approx(expected, rel=0.005)
    assert repr(results).split("\n\n")[1:3] == [verdict.rstrip(), table]
    page = (tmp_path / "report.html").read_text("utf-8").partition('id="verdict">')[2]
    assert re.sub("</?p>", " ", page.partition("</div>")[0]).split() == verdict.split()

    assert main([*line, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    energy_mj = dict(results.summary["policy", "energy_per_delivery_mj"].rows())
    assert summary["verdict"]["optimal"]["energy_per_delivery_mj"] == {
        "baseline": "cellular-timed-dynamic",
        "saving": pytest.approx(1 - energy_mj["optimal"] / energy_mj["cellular-timed-dynamic"]),
    }


def test_policies_without_d2d_are_printed_first(tmp_path, capsys):
    settings = ["mobility.source=poisson", "duration_s=30", "policies=[joint,cellular]"]
    assert main(["run", "--out", str(tmp_path), *(f"--set={text}" for text in settings)]) == 0
    rows = capsys.readouterr().out.splitlines()[3:5]
    assert [row.split()[0] for row in rows] == ["cellular", "joint"]


def test_init_keeps_an_existing_file(tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    assert main(["init", str(tmp_path / "mine.toml")]) == 2
    assert (tmp_path / "mine.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "cdms.replann=true"], "cdms.replan'"),
        (["--set", "duration_s=soon"], "duration_s"),
        (["--set", "duration_s"], "KEY=VALUE"),
        (["--seed", "-1"], "seed"),
        (["--set", "policies=[optimall]"], "Did you mean 'optimal'"),
        (["--set", "cdms.predictor=rout"], "Did you mean 'route'"),
        (["--set", "channel.i2d_model=metis"], "channel.i2d_model"),
        (["--set=demand.content_size_kb=3000", "--set=cdms.split_contents=false"], "55,556 PRBs"),
        (["--set", "mobility.file=gone.sumocfg"], "gone.sumocfg does not exist"),
        (["gone.toml"], "gone.toml does not exist"),
        (["."], "is a folder"),
    ],
)
def test_bad_input_gets_one_message_before_sumo_starts(
    arguments, words, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    popen, waiting = subprocess.Popen, []

    def start(command, **options):
        """SUMO's worker may load its libraries meanwhile, but must be given nothing to run."""
        assert command[-1].endswith("libsumo_worker"), "a process was started"
        waiting.append(popen(command, **options))
        return waiting[-1]

    monkeypatch.setattr("subprocess.Popen", start)
    monkeypatch.setattr("pickle.dump", lambda *_: pytest.fail("SUMO was started"))
    assert main(["run", *arguments]) == 2
    assert all(process.returncode is not None for process in waiting)
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert words in err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("routes", "options", "words"),
    [
        ('<vehicle id="a" depart="0"><route edges="nowhere"/></vehicle>', "", "'nowhere'"),
        ("", '<no-such-option value="1"/>', "no-such-option"),
        ('<vehicle id="a" depart="9"><route edges="A0B0 C1D1"/></vehicle>', "", "no valid route"),
    ],
)
def test_sumos_own_message_is_shown_and_earlier_results_stay(
    backend, routes, options, words, tmp_path, capsys
):
    write_grid_network(tmp_path)
    config, out = write_config(tmp_path, routes, options), tmp_path / "out"
    earlier = cosim.run(poisson(duration_s=5), out).policies
    arguments = ["run", str(config), "--set", f"mobility.backend={backend}", "--out", str(out)]
    assert main([*arguments, "--overwrite"]) == 1
    assert words in capsys.readouterr().err
    assert cosim.load_results(out).policies == earlier


def long_run(backend, out):
    settings = ["--set", f"mobility.backend={backend}", "--set", "duration_s=100000"]
    return started("run", *settings, "--out", out)


@pytest.mark.slow
@pytest.mark.parametrize("backend", BACKENDS)
def test_when_sumo_dies_the_run_fails_and_its_folder_is_incomplete(backend, tmp_path):
    with long_run(backend, tmp_path) as process:
        busy_sumo(process).kill()
        _, err = process.communicate(timeout=300)
    assert process.returncode == 1
    assert "killed by signal 9" in err and "Traceback" not in err
    with pytest.raises(cosim.InputError, match="incomplete"):
        cosim.load_results(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM), (os.kill, signal.SIGKILL)],
    ids=["ctrl-c", "term", "kill"],
)
def test_an_interrupt_leaves_no_sumo(backend, send, number, tmp_path):
    with long_run(backend, tmp_path / "out") as process:
        sumo = busy_sumo(process)
        send(process.pid, number)
        _, err = process.communicate(timeout=300)
        wait_for(lambda: is_gone(sumo), timeout_s=30)
    assert process.returncode == (-number if number == signal.SIGKILL else 128 + number)
    assert "Traceback" not in err
    assert [file.name for file in (tmp_path / "out").iterdir()] == ["INCOMPLETE"]


def test_an_interrupt_that_python_drops_comes_again(monkeypatch, capsys):
    def execute(arguments):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        for _ in range(3000):
            time.sleep(0.01)
        return 0

    monkeypatch.setattr("cosim.cli.commands.doctor.execute", execute)
    assert main(["doctor"]) == 128 + signal.SIGTERM
    assert "interrupted" in capsys.readouterr().err


def test_doctor_passes_here(capsys):
    assert main(["doctor"]) == 0
    assert "ok    libsumo" in capsys.readouterr().out


def test_a_missing_system_library_names_the_packages(tmp_path, monkeypatch, capsys):
    # The real program, with the name of one library changed so that the loader cannot find it.
    home = install.sumo_home()
    (tmp_path / "sumo/bin").mkdir(parents=True)
    for libraries in home.parent.glob("eclipse_sumo.libs"):
        (tmp_path / libraries.name).symlink_to(libraries)
    broken = tmp_path / "sumo/bin/sumo"
    broken.write_bytes((home / "bin/sumo").read_bytes().replace(b"libX11.so.6", b"libX00.so.6"))
    broken.chmod(0o755)
    monkeypatch.setattr(install, "sumo_home", lambda: tmp_path / "sumo")
    assert main(["doctor"]) == 1
    out = capsys.readouterr().out
    assert "libX00.so.6" in out
    assert "apt-get install libgl1 libx11-6 libxext6 libxrender1 libatomic1 libexpat1" in out


def test_help_imports_no_heavy_library():
    line = [sys.executable, "-X", "importtime", "-m", "cosim", "--help"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert "doctor" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "pydantic", "polars"))
