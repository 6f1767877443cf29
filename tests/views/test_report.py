"""What goes into report.html. How it looks and works is in test_report_browser.py."""

import json
import shutil
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import cosim
from cosim.analytic import solve
from cosim.analytic.first_contact import first_contact_cdf
from cosim.cli import main
from cosim.results import replay, stored
from cosim.simulation import storing
from cosim.views.report import page, write_run_report
from tests.support.reports import page_data
from tests.support.runs import poisson
from tests.views.scenarios import RSUS


@pytest.fixture(scope="module")
def results():
    return cosim.run(poisson(duration_s=240))


@pytest.fixture
def copy(results, tmp_path):
    return shutil.copytree(results.folder, tmp_path / "moved [1]")


def test_the_command_rebuilds_the_same_page_from_the_folder_alone(results, copy, capsys):
    assert "report.html" in results.manifest["files"]
    assert sorted(file.name for file in copy.iterdir()) == results.manifest["files"]
    (copy / "report.html").unlink()
    assert main(["report", str(copy)]) == 0
    assert capsys.readouterr().out == f"{copy / 'report.html'}\n"
    assert (copy / "report.html").read_bytes() == (results.folder / "report.html").read_bytes()


@pytest.mark.parametrize(("place", "policy"), [(1, "immediate"), (2, "optimal")])
def test_the_charts_follow_from_the_tables_read_in_batches(
    place, policy, results, copy, monkeypatch
):
    monkeypatch.setattr(stored, "_BATCH_ROWS", 333)
    write_run_report(copy)
    data = page_data(copy)
    rows = results.requests.filter(policy=policy).drop_nulls("delivery_time_s")
    rows = rows.with_columns(delay_s=pl.col("delivery_time_s") - pl.col("request_time_s"))
    direct = rows.filter(outcome="d2d")
    for chart, values in {
        "distance": direct["distance_m"],
        "d2d_delay": direct["delay_s"],
        "delay": rows["delay_s"],
    }.items():
        expected = [100 * (values <= x).mean() for x in data[chart]["x"]]
        assert data[chart]["percent"][place] == pytest.approx(expected, abs=0.01)
    assert data["distance"]["percent"][0] is None  # cellular

    places = data["places"]
    piece = rows.filter(pl.col("delivery_x_m").is_between(1000, 1050, closed="left"))
    at = places["column"].index(1000 / places["side_m"])
    assert sum(places["deliveries"][place]) == len(rows)
    assert places["deliveries"][place][at] == len(piece)
    assert places["energy_mj"][place][at] == pytest.approx(piece["energy_mj"].mean(), rel=0.005)
    d2d_share = (piece["outcome"] == "d2d").mean()
    assert places["offloaded_percent"][place][at] == pytest.approx(100 * d2d_share, rel=0.005)

    load = results.intervals.filter(policy=policy)
    for column, scale in {"waiting": 1, "energy_mj": 1, "spectrum_occupancy": 100}.items():
        expected = scale * load[column].to_numpy().reshape(120, 2).mean(axis=1)
        assert data["load"][column][place] == pytest.approx(expected, rel=0.001)


def test_flows_are_per_second_whatever_the_control_interval():
    results = cosim.run(poisson(duration_s=30, cdms__control_interval_s=0.25))
    sent_per_s = np.mean(page_data(results.folder)["load"]["i2d_attempts"][0])
    assert sent_per_s == pytest.approx(results.policies["cellular"]["attempts"] / 30, rel=0.001)


@pytest.mark.slow
def test_theory_lies_on_the_distributions_of_a_long_street():
    results = cosim.run(poisson(duration_s=900, street__length_m=15_000, radio__link="ideal"))
    data = page_data(results.folder)
    # The distance only beyond the jumps, which whole control intervals smear.
    for chart, policy, points in (("distance", 2, [30, 60, 90]), ("d2d_delay", 1, [0, 5, 10, 15])):
        theory, simulated = data["theory"][chart], data[chart]
        assert np.interp(points, simulated["x"], simulated["percent"][policy]) == pytest.approx(
            np.interp(points, theory["x"], theory["y"]), abs=2
        )


@pytest.mark.parametrize("range_m", [5, 100])
def test_first_contact_ends_at_the_offloading_probability(range_m):
    chosen = poisson(cdms__d2d_range_m=range_m, cdms__content_timeout_s=60)
    (met,) = first_contact_cdf(chosen, np.array([60.0]))
    assert met == pytest.approx(solve(chosen).offloading_efficiency, rel=0.001)


def test_the_page_says_why_theory_does_not_apply():
    results = cosim.run(poisson(duration_s=5, demand__warm_caches=False))
    (note,) = page_data(results.folder)["theory"].values()
    assert "demand.warm_caches" in note


@pytest.mark.slow
def test_a_street_run_imports_no_theory_and_no_plotting_library():
    code = "import sys, cosim; cosim.run(cosim.Scenario(duration_s=2)); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    modules = set(done.stdout.split())
    assert "cosim.views.report.run" in modules
    assert not modules & {"cosim.analytic", "matplotlib", "geopandas"}


@pytest.mark.parametrize("error", [ZeroDivisionError, MemoryError, pl.exceptions.PanicException])
@pytest.mark.parametrize("part", [(storing, "write_run_report"), (replay.ReplayRecorder, "write")])
def test_a_failure_to_draw_loses_no_results(part, error, tmp_path, monkeypatch):
    def fail(*arguments):
        raise error("the cause")

    monkeypatch.setattr(*part, fail)
    lost = "results are kept, but have no report" if part[0] is storing else "replay is not stored"
    with pytest.warns(cosim.CosimWarning, match=f"{lost}.*the cause"):
        cosim.run(poisson(duration_s=5), tmp_path)
    assert len(cosim.load_results(tmp_path).requests) > 0
    assert main(["report", str(tmp_path)]) == 0


def test_a_huge_map_is_thinned_but_whole_around_the_replay(copy):
    """300,000 roads and 100,000 eNBs on 200 km by 200 km, beside the street."""
    rng = np.random.default_rng(0)
    xy_m = (rng.uniform(1e3, 2e5, (300_000, 1, 2)) + rng.normal(0, 50, (300_000, 3, 2))).reshape(
        -1, 2
    )
    roads = {
        "kind": "road",
        "shape": 2 + np.arange(len(xy_m)) // 3,
        "x_m": xy_m[:, 0],
        "y_m": xy_m[:, 1],
    }
    pl.concat([stored.read_table(copy / "map.parquet"), pl.DataFrame(roads)]).write_parquet(
        copy / "map.parquet"
    )
    ids = pl.DataFrame({"enb": [f"far{number}" for number in range(100_000)]})
    for name in ("sites.parquet", "cells.parquet"):
        table = stored.read_table(copy / name)
        more = table.filter(enb="eNB1").drop("enb").join(ids, how="cross").select(table.columns)
        pl.concat([table, more]).write_parquet(copy / name)
    assert write_run_report(copy).stat().st_size < 2_000_000
    data = page_data(copy)
    assert data["map"]["thinned"]
    assert data["replay"]["ground"]["road"]["counts"] == [2, 2]
    assert "eNB3" in data["cells"]["enb"]


def test_the_replay_is_shortened_until_the_page_fits(results, copy, monkeypatch):
    replay_bytes = len(json.dumps(page_data(copy)["replay"], separators=(",", ":")))
    limit = (results.folder / "report.html").stat().st_size - 2 * replay_bytes // 3
    monkeypatch.setattr(page, "MAX_BYTES", limit)
    assert write_run_report(copy).stat().st_size <= limit
    assert page_data(copy)["replay"]["frames"] in (15, 30)


def test_a_folder_without_a_replay_or_a_newer_metric_still_gets_a_report(copy):
    (copy / replay.REPLAY_VEHICLES).unlink()
    summary = json.loads((copy / "summary.json").read_text())
    for figures in summary["policies"].values():
        del figures["handovers"]
    (copy / "summary.json").write_text(json.dumps(summary))
    assert "There is no replay" in write_run_report(copy).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("requests.parquet", "junk", "requests.parquet"),
        ("intervals.parquet", None, "intervals.parquet"),
        ("replay_requests.parquet", "", "replay_requests.parquet"),
        ("map.parquet", pl.DataFrame({"other": [1]}), "not as cosim wrote them"),
        ("summary.json", '{"format_version": 1}', "summary.json"),
        ("summary.json", None, "neither a run"),
        ("manifest.json", "[]", "manifest.json"),
        ("scenario.toml", "seed =", "scenario.toml"),
    ],
)
def test_a_damaged_folder_is_bad_input_and_keeps_its_report(name, content, message, copy, capsys):
    before = (copy / "report.html").read_bytes()
    (copy / name).unlink()
    if isinstance(content, str):
        (copy / name).write_text(content)
    elif content is not None:
        content.write_parquet(copy / name)
    assert main(["report", str(copy)]) == 2
    assert message in capsys.readouterr().err
    assert (copy / "report.html").read_bytes() == before


@pytest.mark.parametrize("name", ["missing", "summary.json"])
def test_what_is_no_folder_is_bad_input(name, results, capsys):
    assert main(["report", str(results.folder / name)]) == 2
    assert "is not a folder" in capsys.readouterr().err


def test_the_map_and_the_charts_count_what_rsus_deliver():
    results = cosim.run(poisson(duration_s=120, rsus__range_m=150, **RSUS))
    data, figures = page_data(results.folder), results.policies["immediate"]
    places = data["places"]
    shares = np.array(places["offloaded_percent"][1], float) / 100
    offloaded = np.nansum(shares * places["deliveries"][1])
    assert offloaded == pytest.approx(figures["d2d"] + figures["rsu"], abs=1)
    assert sum(data["load"]["rsu_attempts"][1]) == len(
        results.transfers.filter(pl.col("prbs") > 0, policy="immediate", kind="rsu")
    )
    rows = results.requests.filter(policy="immediate", outcome="rsu")
    by_rsu = dict(zip(data["rsus"]["rsu"], data["rsus"]["deliveries"][1], strict=True))
    assert by_rsu == dict(rows["provider"].value_counts().rows())
    chart = data["rsu_distance"]
    expected = [100 * (rows["distance_m"] <= x).mean() for x in chart["x"]]
    assert chart["percent"][1] == pytest.approx(expected, abs=0.01)
    assert chart["x"][-1] == 150
