"""The printed tables of runs and campaigns."""

import re
import shutil

import pytest

import cosim
from cosim.cli import main
from cosim.results.campaign import open_campaign
from cosim.results.metrics import METRICS
from cosim.views.campaign_table import campaign_table
from cosim.views.table import comparison_rows
from tests import ROOT
from tests.support.campaigns import write_campaign
from tests.support.runs import figures_of, poisson
from tests.views.scenarios import RSUS, mixed

SOURCES = {"Own store": "own_store", "D2D": "d2d", "RSU": "rsu", "I2D": "i2d"}


def blocks(policies):
    """{heading: {label: the last policy's cell}}"""
    found = {"": (block := {})}
    for label, *cells in comparison_rows(policies)[1:]:
        if cells:
            block[label] = cells[-1]
        else:
            block = found[label] = {}
    return found


def test_the_default_table_has_one_block_of_shares_and_nothing_of_rsus_or_placement():
    found = blocks(figures_of(poisson(duration_s=60)))
    assert list(found)[1:3] == ["Share of requests and bytes, by source", "Volumes and costs"]
    assert list(found["Volumes and costs"]) == ["Consumed", "Cellular load"]
    assert "RSU" not in found["Share of requests and bytes, by source"]
    assert not [label for label in found[""] if "RSU" in label or "of requests" in label]


def test_unequal_contents_get_a_block_for_bytes_and_every_cost_its_row(tmp_path):
    policies = figures_of(mixed(tmp_path))
    found, figures = blocks(policies), policies["optimal"]
    for whole, ending in (("requests", "share"), ("bytes", "byte_share")):
        *shares, fetched, hits = (block := found[f"Share of {whole}, by source"]).values()
        assert sum(map(float, shares)) == pytest.approx(100, abs=0.03)
        for label, source in SOURCES.items():
            assert block[label] == f"{100 * figures[f'{source}_{ending}']:.2f}"
        assert fetched == f"{100 * figures[f'fetched_{ending}']:.2f}"
        assert hits == f"{100 * figures[ending.replace('share', 'hit_ratio')]:.2f}"
    for key in ("i2d_mb", "placed_mb", "backhaul_mb", "evictions", "trips_to_repay"):
        cell = found["Volumes and costs"][METRICS[key].label]
        assert float(cell.replace(",", "")) == pytest.approx(figures[key], rel=0.005)
    assert found[""]["Delivered by an RSU"] == str(figures["rsu"])


def test_every_metric_that_occurs_has_a_row():
    figures = {key: place + 1.0 for place, key in enumerate(METRICS)}
    assert len([row for row in comparison_rows({"one": figures})[1:] if row[1:]]) == len(METRICS)


def columns(table):
    head, _, *rows = (re.split(r" {2,}", line) for line in table.split("\n\n")[0].splitlines())
    return dict(zip(head, zip(*rows, strict=True), strict=True))


def test_a_campaign_over_stores_prints_the_sources_in_place_of_the_radio(tmp_path, capsys):
    text = """replications = 1
        base = { mobility.source = "poisson", duration_s = 40, rsus.spacing_m = 500 }
        grid."rsus.capacity_mb" = [0, 216]"""
    out = str(tmp_path / "out")
    assert main(["sweep", str(write_campaign(tmp_path, text)), "--out", out, "--jobs", "1"]) == 0
    found = columns(capsys.readouterr().out)
    single = cosim.run(poisson(duration_s=40, **RSUS)).policies["optimal"]
    for label, key in (("Hit ratio", "hit_ratio"), ("RSU", "rsu_share"), ("I2D", "i2d_share")):
        assert found[f"{label}, %"][-1] == f"{100 * single[key]:.2f}"
    assert found["Placed, MB"][2:4] == ("0", "1296")
    assert not {"Byte hit ratio, %", "Backhaul, MB", "Occupancy, %"} & found.keys()


def test_a_campaign_that_lacks_the_newer_metrics_still_has_a_table(tmp_path):
    copy = shutil.copytree(ROOT / "tests/stored/v1/campaign", tmp_path / "campaign")
    found = columns(campaign_table(open_campaign(copy)))
    assert "Efficiency, %" in found and "Hit ratio, %" not in found
