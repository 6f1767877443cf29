"""A file that cannot be written is named with the cause, and no earlier result is lost."""

import errno
import os
import re
import resource
import shutil
from contextlib import contextmanager
from functools import partial

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import cosim
from cosim._io.writing import writing
from cosim.cli import main
from cosim.mobility.input_cache import InputCache
from cosim.mobility.sumo.source import StreetSource
from cosim.mobility.trace.store import SAMPLE, SampleStore
from cosim.reproduce.drawing import save
from cosim.simulation.running import run_observed
from tests import ROOT
from tests.support.campaigns import write_campaign
from tests.support.runs import command, poisson, scenario

FULL = "/dev/full"  # every write to it fails as on a full disk
NO_SPACE = os.strerror(errno.ENOSPC)
TABLES = ("requests", "transfers", "cells", "intervals", "prediction", "sites", "rsus", "map")


def run_with_full(name, folder, chosen):
    @contextmanager
    def fill(setup, staging):
        (staging / name).unlink(missing_ok=True)
        (staging / name).symlink_to(FULL)
        yield lambda record: None

    run_observed(chosen, folder, True, [fill])


def fill_disk(monkeypatch):
    """For the files that are written whole or not at all."""

    def refuse(descriptor):
        raise OSError(errno.ENOSPC, NO_SPACE)

    monkeypatch.setattr(os, "fsync", refuse)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/v1/run", tmp_path / "run")


@pytest.mark.parametrize(
    "name",
    [*(f"{table}.parquet" for table in TABLES), "requests.part0", "summary.json", "scenario.toml"],
)
def test_a_run_names_the_file_and_keeps_the_earlier_run(name, stored):
    before = cosim.load_results(stored).policies
    named = stored / "INCOMPLETE" / name.replace("part0", "parquet")
    with pytest.raises(cosim.RunError, match=re.escape(f"Cannot write {named}: {NO_SPACE}.")):
        run_with_full(name, stored, poisson(duration_s=3))
    assert cosim.load_results(stored).policies == before


@pytest.mark.parametrize("name", ["replay_requests.parquet", "sumo.log"])
def test_a_run_does_not_fail_for_its_replay_or_its_log(name, tmp_path):
    @contextmanager
    def log(setup, staging):
        (setup.work_folder / "sumo.log").write_text("A message")
        (staging / name).symlink_to(FULL)
        yield lambda record: None

    with pytest.warns(cosim.CosimWarning, match=f"is not stored. Cannot write .*{name}: No space"):
        run_observed(poisson(duration_s=3), tmp_path, False, [log])
    assert cosim.load_results(tmp_path).duration_s == 3
    assert (tmp_path / "report.html").exists()


def test_commands_name_the_file(stored, tmp_path, monkeypatch, capsys):
    campaign = write_campaign(tmp_path, '[base]\nmobility.source = "poisson"')
    out = tmp_path / "out"
    fill_disk(monkeypatch)
    for arguments, named in [
        (["report", stored], stored / "report.html"),
        (["sweep", campaign, "--out", out], out / "campaign.json"),
        (["capacity", "--set=mobility.source=poisson", "--out", out], out / "capacity.json"),
        (["reproduce", "--quick", "--out", out], out / "reproduction.txt"),
    ]:
        assert main(list(map(str, arguments))) == 1
        assert f"error: Cannot write {named}: {NO_SPACE}." in capsys.readouterr().err
        assert list(out.glob("*")) == []


def test_a_figure_is_whole_or_absent(tmp_path, monkeypatch):
    fill_disk(monkeypatch)
    with pytest.raises(cosim.RunError, match=rf"energy\.png: {NO_SPACE}"):
        save(Figure(), tmp_path / "energy", [], [])
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_an_export_names_its_file_and_keeps_the_earlier_one(stored):
    (stored / "map.gpkg").write_text("earlier")
    before = set(stored.iterdir())
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (110_000,) * 2)
    done = command("export", stored, "--overwrite", preexec_fn=limit)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert f"error: Cannot write {stored / 'map.gpkg'}: " in done.stderr
    assert (set(stored.iterdir()), (stored / "map.gpkg").read_text()) == (before, "earlier")


def test_temporary_files_are_named_by_their_folder(tmp_path):
    (tmp_path / "street").mkdir()
    (tmp_path / "street/street.nod.xml").symlink_to(FULL)
    with pytest.raises(cosim.RunError, match=re.escape(f"{tmp_path / 'street'}: {NO_SPACE}")):
        StreetSource(scenario().traffic, tmp_path).launch(0)

    def sort_trace(folder):
        (folder / "spool").symlink_to(FULL)
        (folder / "spool").write_text("samples")

    with pytest.raises(cosim.RunError, match=re.escape(f"{tmp_path}: {NO_SPACE}")):
        InputCache(tmp_path).once_to_disk(sort_trace)


def test_the_free_space_is_told_if_a_library_hides_the_cause(tmp_path):
    with (
        pytest.raises(cosim.RunError, match=r"a: transport error\. The disk has [\d,.]+ MB free\."),
        writing(tmp_path / "a", pl.exceptions.PolarsError),
    ):
        raise pl.exceptions.ComputeError("transport error")


def test_a_trace_is_not_cut_short_in_silence(tmp_path):
    def batches():
        (tmp_path / "spool").unlink()
        (tmp_path / "spool").touch()  # what would be read back
        yield np.zeros(3, SAMPLE)

    (tmp_path / "spool").symlink_to(FULL)
    with pytest.raises(OSError, match=NO_SPACE):
        SampleStore(tmp_path, batches())
