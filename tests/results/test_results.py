import gc
import json

import polars as pl
import pytest

import cosim
from cosim.results import batches
from tests.support.runs import poisson, scenario


@pytest.fixture(scope="module")
def default_run():
    return cosim.run()


@pytest.mark.slow
def test_the_default_hour_meets_its_targets(default_run):
    immediate, optimal = (default_run.policies[name] for name in ("immediate", "optimal"))
    assert (default_run.scenario.duration_s, default_run.manifest["findings"]) == (3600, [])
    assert optimal["energy_per_d2d_delivery_mj"] < 0.45 * immediate["energy_per_d2d_delivery_mj"]
    assert abs(optimal["offloading_efficiency"] - immediate["offloading_efficiency"]) < 0.02
    assert default_run.summary["packet_error_rate"].max() < 0.02


@pytest.mark.parametrize("policy", ["immediate", "optimal"])
def test_the_summary_follows_from_the_tables(policy, default_run):
    figures, rows = default_run.policies[policy], default_run.requests.filter(policy=policy)
    d2d, i2d, left = (len(rows.filter(outcome=outcome)) for outcome in ("d2d", "i2d", "left"))
    delay_s = rows["delivery_time_s"] - rows["request_time_s"]
    load = default_run.intervals.filter(policy=policy)
    expected = {
        "requests": rows["request"].n_unique(),
        "offloading_efficiency": d2d / (d2d + i2d),
        "offloaded_share": d2d / (d2d + i2d + left),
        "energy_per_delivery_mj": load["energy_mj"].sum() / (d2d + i2d),
        "energy_per_d2d_delivery_mj": rows["d2d_energy_mj"].sum() / d2d,
        "packet_error_rate": 1 - (d2d + i2d) / rows["attempts"].sum(),
        "mean_d2d_distance_m": rows.filter(outcome="d2d")["distance_m"].mean(),
        "mean_delay_s": delay_s.mean(),
        "late": (delay_s > 20).sum(),
        "handovers": rows["handovers"].sum(),
        "pending": load["waiting"][-1],
    }
    assert {key: figures[key] for key in expected} == pytest.approx(expected)
    saved = default_run.savings.filter(policy=policy, baseline="cellular").row(0, named=True)
    cellular_mj = default_run.policies["cellular"]["energy_per_delivery_mj"]
    assert saved["energy_per_delivery_mj"] == 1 - figures["energy_per_delivery_mj"] / cellular_mj


def test_the_transfers_add_up_to_the_requests_and_the_summary(default_run):
    transfers = default_run.transfers
    sent = transfers.filter(pl.col("outcome") != "pruned")
    for policy, figures in default_run.policies.items():
        own, deliveries = sent.filter(policy=policy), figures["d2d"] + figures["i2d"]
        assert (len(own), own["completed"].sum()) == (figures["attempts"], deliveries)
        assert own["energy_mj"].sum() / deliveries == pytest.approx(
            figures["energy_per_delivery_mj"]
        )
    assert (sent["energy_mj"] / sent["power_w"]).to_numpy() == pytest.approx(8000 * 12 * 0.5)
    assert sent.select("prbs", "bits", "link_state").unique().rows() == [(8000, 3_456_000, "los")]
    delivered = default_run.requests.drop_nulls("provider").select(
        *("policy", "request", "delivery_time_s", "outcome", "provider", "vehicle"),
        *("enb", "content", "distance_m"),
    )
    last = transfers.filter("completed").select(
        *("policy", "request", "time_s", "kind", "sender", "receiver"),
        *("enb", "content", "distance_m"),
    )
    assert sorted(last.rows()) == sorted(delivered.rows())


def test_cellular_occupancy_is_its_load(default_run):
    figures = default_run.policies["cellular"]
    assert figures["spectrum_occupancy"] == pytest.approx(
        figures["attempts"] * 8000 / (2 * 120_000 * 3600)
    )


def test_only_deliveries_have_a_provider(default_run):
    rows = default_run.requests
    delivered = rows["outcome"].is_in(["d2d", "i2d"])
    for column in ("provider", "delivery_time_s", "distance_m"):
        assert (rows[column].is_not_null() == delivered).all()
    assert rows.filter(outcome="i2d")["provider"].str.starts_with("eNB").all()
    direct = rows.filter(outcome="d2d")
    assert direct["provider"].str.starts_with("v").all()
    assert (direct["provider"] != direct["vehicle"]).all()


def test_the_stored_scenario_repeats_the_run_byte_for_byte(tmp_path):
    cosim.run(scenario(duration_s=60, seed=5), tmp_path / "first")
    cosim.run(cosim.load_scenario(tmp_path / "first/scenario.toml"), tmp_path / "second")
    for name in (
        "summary.json",
        "requests.parquet",
        "transfers.parquet",
        "intervals.parquet",
        "scenario.toml",
    ):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()


def test_writing_in_parts_loses_no_row(monkeypatch):
    whole = cosim.run(poisson(duration_s=100))
    monkeypatch.setattr(batches, "_ROWS_PER_BATCH", 100)
    parted = cosim.run(poisson(duration_s=100))
    assert parted.requests.sort("policy", "request").equals(
        whole.requests.sort("policy", "request")
    )
    for table in ("transfers", "intervals", "cells"):
        assert getattr(parted, table).equals(getattr(whole, table))
    assert not list(parted.folder.glob("*.part*"))


@pytest.mark.parametrize("quiet", ["demand__request_rate_per_s", "mobility__arrival_rate_per_s"])
def test_an_undefined_figure_is_null(quiet, tmp_path):
    results = cosim.run(poisson(duration_s=5, **{quiet: 1e-9}), tmp_path)
    stored = json.loads((tmp_path / "summary.json").read_text())["policies"]["optimal"]
    assert stored["requests"] == 0
    assert stored["offloading_efficiency"] is stored["packet_error_rate"] is None
    assert results.requests.is_empty()
    assert results.summary.schema["energy_per_delivery_mj"] == pl.Float64


def test_the_ideal_link_has_no_errors_and_no_occupancy():
    figures = cosim.run(poisson(duration_s=30, radio__link="ideal")).policies["optimal"]
    assert (figures["packet_error_rate"], figures["spectrum_occupancy"]) == (0, None)


def test_results_are_replaced_only_when_asked_and_other_files_stay(tmp_path):
    first = cosim.run(poisson(duration_s=5), tmp_path).policies
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(cosim.InputError, match="already holds results"):
        cosim.run(poisson(duration_s=9), tmp_path)
    assert cosim.load_results(tmp_path).policies == first
    assert cosim.run(poisson(duration_s=9), tmp_path, overwrite=True).policies != first
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_folder_of_other_files_is_never_used(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    with pytest.raises(cosim.InputError, match="not a run folder"):
        cosim.run(poisson(duration_s=5), tmp_path, overwrite=True)
    assert [file.name for file in tmp_path.iterdir()] == ["summary.json"]


def test_a_newer_format_is_refused(tmp_path):
    cosim.run(poisson(duration_s=5), tmp_path)
    (tmp_path / "summary.json").write_text('{"format_version": 99}')
    with pytest.raises(cosim.InputError, match="format_version 99"):
        cosim.load_results(tmp_path)


def test_a_temporary_folder_goes_silently_with_its_results(recwarn):
    results = cosim.run(poisson(duration_s=2))
    folder = results.folder
    assert folder.is_dir()
    del results
    gc.collect()
    assert not folder.exists()
    assert not [one for one in recwarn if folder.name in str(one.message)]
