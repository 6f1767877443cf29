"""A run folder or a campaign folder has one writer at a time."""

import errno
import fcntl
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

import cosim
from cosim.campaign import sweep as sweeping
from cosim.cli import main
from cosim.cli.commands import run as run_command
from cosim.results import geopackage
from cosim.results.lock import FolderTaken, check_no_writer, sole_writer
from cosim.simulation import storing
from tests.support.campaigns import write_campaign
from tests.support.processes import busy_sumo, is_gone, started
from tests.support.runs import poisson

BRIEF = ["--set", "mobility.source=poisson", "--set", "duration_s=5"]
CAMPAIGN = 'replications = 1\n[base]\nduration_s = 5\nmobility.source = "poisson"'
PARTIAL = f".{'0' * 32}.partial"


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.slow
def test_a_live_run_keeps_its_folder_and_a_dead_one_does_not(tmp_path, capsys):
    out, campaign = tmp_path / "out", str(write_campaign(tmp_path, CAMPAIGN))
    with started("run", "--set", "duration_s=100000", "--out", out) as first:
        sumo = busy_sumo(first)
        for second in (["run", *BRIEF, "--overwrite"], ["run", *BRIEF], ["sweep", campaign]):
            assert main([*second, "--out", str(out)]) == 2
            assert "is in use" in capsys.readouterr().err
        assert "duration_s = 100000" in (out / "INCOMPLETE/scenario.toml").read_text()

        sumo.suspend()  # so that it outlives its parent
        try:
            first.send_signal(signal.SIGKILL)
            first.wait()
            (out / PARTIAL).touch()
            results = cosim.run(poisson(duration_s=5), out, overwrite=True)
        finally:
            if not is_gone(sumo):
                sumo.kill()
    assert results.scenario.duration_s == 5
    assert names(out) == results.manifest["files"]


def test_a_run_holds_its_folder_until_the_report(tmp_path, monkeypatch):
    arguments, exit_codes = ["run", *BRIEF, "--overwrite", "--out", str(tmp_path)], []
    write_report = storing.write_run_report

    def intrude(folder):
        monkeypatch.undo()
        exit_codes.append(main([*arguments, "--seed", "2"]))
        write_report(folder)

    monkeypatch.setattr(storing, "write_run_report", intrude)
    assert (main(arguments), exit_codes) == (0, [2])
    assert cosim.load_results(tmp_path).scenario.seed == 1
    assert names(tmp_path) == cosim.load_results(tmp_path).manifest["files"]


@pytest.mark.slow
def test_a_campaign_holds_its_folder_until_the_report_and_leaves_it_tidy(tmp_path, monkeypatch):
    out, exit_codes = tmp_path / "out", []
    arguments = ["sweep", str(write_campaign(tmp_path, CAMPAIGN)), "--out", str(out)]
    assert main(arguments) == 0
    (out / PARTIAL).touch()
    (out / "runs" / PARTIAL).touch()
    write_report = sweeping.write_campaign_report

    def intrude(folder):
        monkeypatch.undo()
        exit_codes.append(main(arguments))
        write_report(folder)

    monkeypatch.setattr(sweeping, "write_campaign_report", intrude)
    assert (main(arguments), exit_codes) == (0, [2])
    assert names(out) == ["campaign.json", "report.html", "runs", "runs.csv", "summary.csv"]
    assert len(names(out / "runs")) == 1


def test_a_report_is_not_rebuilt_under_a_writer(tmp_path, capsys):
    cosim.run(poisson(duration_s=5), tmp_path)
    with sole_writer(tmp_path):
        assert main(["report", str(tmp_path)]) == 2
    assert "is in use" in capsys.readouterr().err


def test_an_export_and_a_writer_keep_each_other_out(tmp_path, monkeypatch, capsys):
    results = cosim.run(poisson(duration_s=5), tmp_path)
    with sole_writer(tmp_path):
        assert main(["export", str(tmp_path)]) == 2
    assert "is in use" in capsys.readouterr().err
    exit_codes, read_projection = [], geopackage.read_projection

    def intrude(folder):
        exit_codes.append(main(["run", *BRIEF, "--overwrite", "--out", str(tmp_path)]))
        return read_projection(folder)

    monkeypatch.setattr(geopackage, "read_projection", intrude)
    assert (main(["export", str(tmp_path)]), exit_codes) == (0, [2])
    assert names(tmp_path) == sorted([*results.manifest["files"], "map.gpkg"])


def test_a_folder_that_cannot_be_written_is_exported_elsewhere(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EROFS, "Read-only file system")

    results = cosim.run(poisson(duration_s=5))
    monkeypatch.setattr(Path, "mkdir", refuse)
    assert main(["export", str(results.folder), "--out", str(tmp_path / "map.gpkg")]) == 0
    assert names(tmp_path) == ["map.gpkg"]


def test_the_lock_of_a_killed_campaign_does_not_make_it_a_run_folder(tmp_path):
    (tmp_path / "INCOMPLETE").mkdir()
    (tmp_path / "INCOMPLETE/.lock").touch()
    (tmp_path / "campaign.json").touch()
    with pytest.raises(cosim.InputError, match="not a run folder"):
        cosim.run(poisson(duration_s=5), tmp_path, overwrite=True)


def test_contenders_take_turns_and_leave_nothing(tmp_path):
    def contend(_):
        with suppress(FolderTaken):
            check_no_writer(tmp_path)
            with sole_writer(tmp_path):
                (tmp_path / "mine").touch(exist_ok=False)
                (tmp_path / "mine").unlink()
                return True

    with ThreadPoolExecutor(4) as threads:
        assert any(list(threads.map(contend, range(200))))
    assert names(tmp_path) == []


def test_runs_that_begin_together_get_a_new_folder_each(tmp_path, monkeypatch):
    folders = iter([tmp_path / "same", tmp_path / "next"])
    monkeypatch.setattr(run_command, "_new_folder", lambda: next(folders))
    with sole_writer(tmp_path / "same"):
        assert main(["run", *BRIEF]) == 0
    assert cosim.load_results(tmp_path / "next").duration_s == 5


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_locks(request, monkeypatch):
    def refuse(*arguments):
        raise OSError(request.param, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)


def kill_writer_without_locks(folder, host):
    script = f"""
import errno, fcntl, os, pathlib, socket
def refuse(*arguments):
    raise OSError(errno.ENOSYS, "no locks")
fcntl.flock = refuse
socket.gethostname = lambda: {host!r}
from cosim.results.lock import sole_writer
with sole_writer(pathlib.Path({str(folder)!r})):
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9


def test_a_file_system_without_locks_has_one_writer_too(no_locks, tmp_path):
    with sole_writer(tmp_path):
        for _ in range(2):  # a refused writer must not free the folder
            with pytest.raises(FolderTaken, match="is in use"):
                check_no_writer(tmp_path)
    results = cosim.run(poisson(duration_s=5), tmp_path)
    assert names(tmp_path) == results.manifest["files"]


def test_without_locks_a_writer_killed_on_this_machine_blocks_nobody(no_locks, tmp_path):
    kill_writer_without_locks(tmp_path, socket.gethostname())
    with sole_writer(tmp_path):
        pass
    assert names(tmp_path) == []


@pytest.mark.slow
@pytest.mark.parametrize("no_locks", [errno.ENOSYS], indirect=True)
def test_without_locks_a_sweep_killed_elsewhere_resumes_as_the_refusal_says(
    no_locks, tmp_path, capsys
):
    out = tmp_path / "out"
    arguments = ["sweep", str(write_campaign(tmp_path, CAMPAIGN)), "--out", str(out)]
    assert main(arguments) == 0
    kill_writer_without_locks(out, "another-node")
    assert main(arguments) == 2
    Path(re.search(r"delete (.+) and try again", capsys.readouterr().err)[1]).unlink()
    assert main(arguments) == 0
    assert "1 runs are stored, 0 to do" in capsys.readouterr().err
    assert "INCOMPLETE" not in names(out)


def test_a_machine_with_locks_heeds_the_marker_of_one_without(tmp_path):
    kill_writer_without_locks(tmp_path, "another-node")
    with pytest.raises(FolderTaken, match="delete"):
        check_no_writer(tmp_path)
