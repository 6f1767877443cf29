"""The stored stretch, against the run's other tables."""

import numpy as np
import polars as pl
import pytest

import cosim
from cosim.results import replay
from tests.support.networks import random_walks, write_config, write_grid_network
from tests.support.reports import page_data, run_cut_short
from tests.support.runs import poisson, scenario, simulate, tracks
from tests.views.scenarios import mixed


def stored(folder):
    names = (replay.REPLAY_VEHICLES, replay.REPLAY_REQUESTS)
    return [pl.read_parquet(folder / name) for name in names]


@pytest.fixture(scope="module")
def crowded():
    """Busy enough for errors and pruning."""
    return cosim.run(poisson(duration_s=260, warmup_s=0, demand__request_rate_per_s=0.5))


def test_the_stretch_is_not_the_start_of_a_run_with_no_warm_up(crowded):
    times_s = stored(crowded.folder)[0]["time_s"].unique().sort()
    assert times_s.to_list() == list(range(int(times_s[0]), int(times_s[0]) + 120))
    assert times_s[0] >= 120


def test_the_positions_are_those_of_the_simulation():
    chosen = poisson(duration_s=15, warmup_s=0, cdms__control_interval_s=0.5)
    expected = tracks(interval.frame for interval in simulate(chosen)[1])
    results = cosim.run(chosen)
    positions = stored(results.folder)[0]
    assert len(positions) == sum(map(len, expected.values()))
    for time_s, vehicle, *xy_m in positions.iter_rows():
        assert xy_m == pytest.approx(expected[vehicle][round(2 * time_s)], abs=0.0051)


def test_the_deliveries_are_those_of_the_request_table(crowded):
    positions, changes = stored(crowded.folder)
    during = pl.col("delivery_time_s").is_in(positions["time_s"].implode())
    same = ("policy", "request", "vehicle", "content", "request_time_s", "provider", "distance_m")
    expected = crowded.requests.filter(during).select(
        *same, time_s="delivery_time_s", link="outcome"
    )
    found = changes.filter(state="delivered").select(expected.columns)
    assert set(found["link"]) == {"d2d", "i2d"}
    assert found.sort("policy", "request").equals(expected.sort("policy", "request"))


@pytest.mark.parametrize("policy", ["cellular", "immediate", "optimal"])
def test_the_changes_add_up_to_each_interval(policy, crowded):
    positions, changes = stored(crowded.folder)
    changes, latest = changes.filter(policy=policy), {}
    load = crowded.intervals.filter(policy=policy)
    assert "failed" in changes["state"]
    for (time_s,), present in positions.group_by("time_s", maintain_order=True):
        now, vehicles = changes.filter(time_s=time_s), set(present["vehicle"])
        latest |= {row["request"]: row for row in now.iter_rows(named=True)}
        latest = {
            number: row
            for number, row in latest.items()
            if row["state"] != "delivered" and row["vehicle"] in vehicles
        }
        expected = load.filter(time_s=time_s).row(0, named=True)
        assert len(latest) == expected["waiting"]
        assert len(now.filter(state="failed")) == expected["d2d_errors"] + expected["i2d_errors"]
        assert now["energy_mj"].sum() == pytest.approx(expected["energy_mj"])


def test_a_plan_names_the_provider_and_time_that_come_true():
    results = cosim.run(poisson(duration_s=60, radio__link="ideal", policies=["optimal"]))
    changes = stored(results.folder)[1]
    before = pl.col("provider", "planned_time_s", "state").shift().over("request")
    planned = changes.with_columns(before.name.prefix("last_")).filter(
        state="delivered", link="d2d", last_state="planned"
    )
    kept = planned.filter(provider=pl.col("last_provider"), time_s=pl.col("last_planned_time_s"))
    assert len(kept) > 0.95 * len(planned) > 50  # the rest found a better holder at the last moment


def test_a_city_that_fills_late_is_shown_full(tmp_path):
    write_grid_network(tmp_path)
    early, *rest = random_walks(30, period_s=1).split("\n")
    late = [line.replace('depart="', 'depart="4' + "0" * (n < 9)) for n, line in enumerate(rest)]
    config = write_config(tmp_path, "\n".join([early, *late]), '<end value="700"/>')
    results = cosim.run(scenario(mobility__file=str(config)))
    positions = stored(results.folder)[0]
    assert positions["time_s"].min() > 400
    assert positions["time_s"].unique_counts().max() > 20


def test_a_run_that_is_cut_short_has_a_replay_to_its_end(tmp_path):
    run_cut_short(poisson(warmup_s=20), tmp_path, last_step=29)
    assert stored(tmp_path)[0]["time_s"].unique().sort().to_list() == list(range(10))


def test_of_too_many_vehicles_those_around_one_place_are_kept(monkeypatch):
    monkeypatch.setattr(replay, "MAX_VEHICLES", 20)
    chosen = poisson(duration_s=10, street__length_m=20_000)
    results = cosim.run(chosen)
    positions, changes = stored(results.folder)
    assert set(positions["time_s"].unique_counts()) == {20}
    assert changes.join(positions, on=["time_s", "vehicle"], how="anti").is_empty()
    x_m = simulate(chosen)[1][20].frame.xy_m[:, 0].round(2)
    shown_m = positions.filter(time_s=0)["x_m"]
    assert np.count_nonzero((x_m >= shown_m.min()) & (x_m <= shown_m.max())) == 20


@pytest.mark.parametrize(("limit", "table"), [("MAX_POSITIONS", 0), ("MAX_CHANGES", 1)])
def test_the_stretch_ends_where_its_room_does(limit, table, monkeypatch):
    monkeypatch.setattr(replay, limit, 1000)
    results = cosim.run(poisson(duration_s=100))
    assert 900 < len(stored(results.folder)[table]) <= 1000
    assert 5 < page_data(results.folder)["replay"]["frames"] < 100


def test_a_planned_i2d_link_names_its_enb():
    results = cosim.run(poisson(duration_s=40, policies=["cellular-timed"], radio__link="ideal"))
    planned = stored(results.folder)[1].filter(state="planned")
    assert set(planned["link"]) == {"i2d"}
    assert set(planned["provider"]) <= set(results.cells["enb"])
    assert (planned["planned_time_s"] > planned["time_s"]).all()


def test_every_part_and_every_transfer_of_an_rsu_has_its_row(tmp_path):
    results = cosim.run(mixed(tmp_path))
    positions, changes = stored(results.folder)
    sent = results.transfers.filter(
        pl.col("time_s").is_in(positions["time_s"].implode()), pl.col("outcome") != "pruned"
    )
    arrived = pl.when("completed").then(pl.lit("delivered")).otherwise(pl.lit("part"))
    expected = sent.select(
        *("policy", "time_s", "request", "content_id", "distance_m", "energy_mj"),
        state=pl.when(outcome="failed").then("outcome").otherwise(arrived),
        link="kind",
        provider="sender",
    )
    found = changes.drop_nulls("energy_mj").select(expected.columns)
    assert found.sort(found.columns).equals(expected.sort(found.columns))
    assert set(found.filter(state="part")["link"]) == {"d2d", "rsu", "i2d"}
    planned = set(changes.filter(state="planned", link="rsu")["provider"])
    assert planned == set(results.rsus["rsu"])
