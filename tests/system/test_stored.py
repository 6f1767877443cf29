"""Folders that earlier releases wrote must keep opening, whole."""

import json
import shutil

import polars as pl
import pytest

import cosim
from cosim.cli import main
from cosim.results import campaign, folder
from tests import ROOT

STORED = ROOT / "tests/stored"
ROWS = {  # of the tables of each stored run
    "v1": {"intervals": 90, "cells": 6, "prediction": 21, "savings": 3},
    "v1-0.2.0": {"intervals": 60, "cells": 6, "prediction": 21, "savings": 3, "rsus": 2},
}
pytestmark = pytest.mark.parametrize("version", sorted(path.name for path in STORED.iterdir()))


def test_a_stored_run_opens_and_gives_its_report_and_export(version, tmp_path):
    assert (STORED / f"v{folder.FORMAT_VERSION}" / "run").is_dir()
    copy = shutil.copytree(STORED / version / "run", tmp_path / "run")
    results = cosim.load_results(copy)
    stored = json.loads((STORED / version / "run/summary.json").read_text())["policies"]
    for row in results.summary.iter_rows(named=True):
        assert stored[row["policy"]].items() <= row.items()
    assert len(results.requests) == results.summary["requests"].sum() > 0
    assert {table: len(getattr(results, table)) for table in ROWS[version]} == ROWS[version]
    assert results.scenario.street.length_m == 600
    if version == "v1":
        with pytest.raises(cosim.InputError, match="kept no transfers"):
            len(results.transfers)
    else:
        assert (results.transfers["prbs"] > 0).sum() == results.summary["attempts"].sum()
    assert main(["report", str(copy)]) == main(["export", str(copy)]) == 0


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
def test_a_stored_scenario_repeats_its_run_wherever_it_lies(version, tmp_path):
    stored = cosim.load_results(STORED / version / "run")
    copied = cosim.load_scenario(shutil.copy(stored.folder / "scenario.toml", tmp_path / "my.toml"))
    assert copied == stored.scenario
    again = cosim.run(copied)
    for name, figures in stored.policies.items():
        assert {key: again.policies[name][key] for key in figures} == pytest.approx(figures)
    assert cosim.load_scenario(again.folder / "scenario.toml") == copied


def test_a_stored_campaign_opens_and_gives_its_report(version, tmp_path):
    assert (STORED / f"v{campaign.FORMAT_VERSION}" / "campaign").is_dir()
    copy = shutil.copytree(STORED / version / "campaign", tmp_path / "campaign")

    def means(table):
        return {
            row[:-1]: row[-1]
            for row in table["point", "policy", "metric", "baseline", "mean"].rows()
        }

    stored = means(pl.read_csv(copy / "summary.csv"))
    opened = means(campaign.open_campaign(copy).summary)
    assert {key: opened[key] for key in stored} == pytest.approx(stored)
    assert main(["report", str(copy)]) == 0
