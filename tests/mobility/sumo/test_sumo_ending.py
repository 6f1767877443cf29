"""A configuration with no end lasts as long as in SUMO by itself."""

import json
from functools import partial

import pytest

import cosim
from cosim import CosimWarning, InputError
from cosim.campaign.plan import make_plan
from cosim.campaign.spec import read_campaign
from cosim.campaign.task import run_in_place
from cosim.simulation.running import run_observed
from cosim.views.gui.observer import watch
from cosim.views.gui.options import checked_options
from tests.support.campaigns import write_campaign
from tests.support.cities import frames_of, loaded, record, write_town
from tests.support.networks import random_walks
from tests.support.reports import run_cut_short
from tests.support.screens import virtual_screen
from tests.support.traffic import assert_as_in_sumo, steps_of

FEW = random_walks(8, 1, edges=3)
TRIP = '<trip id="{0}" depart="{1}" from="A0B0" to="B0C0"/>'
ENDINGS = {
    "plain": (FEW, ""),
    "short steps": (FEW, '<step-length value="0.2"/><begin value="2"/>'),
    "a long pause": (TRIP.format("early", 0) + TRIP.format("late", 700), ""),
    "a flow": ('<flow id="f" begin="0" end="900" period="400" from="A0B0" to="B0C0"/>', ""),
    "a walker comes last": (
        f'{FEW}<person id="p" depart="9"><walk from="A0B0" to="B0C0"/></person>',
        "",
    ),
    "a ride that never comes": (
        f'{FEW}<person id="p" depart="9"><ride from="A0B0" to="B0C0" lines="no"/></person>',
        "",
    ),
    "a car that waits for nobody": (
        '<trip id="waits" depart="0" from="A3B3" to="B3C3">'
        f'<stop edge="A3B3" triggered="person" parking="true"/></trip>{FEW}',
        "",
    ),
    "too many teleports": (
        '<trip id="blocks" depart="0" from="A0B0" to="B0C0"><stop edge="A0B0" duration="500"/>'
        '</trip><flow id="f" begin="1" period="5" from="A0B0" to="B0C0"/>',
        '<time-to-teleport value="5"/><max-num-teleports value="2"/><end value="300"/>',
    ),
}


def sumos_times_s(config, *options):
    times_s = steps_of(record(config, config.with_name("fcd.xml"), *options))
    return [time_s for time_s in times_s if time_s % 1 == 0]


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["libsumo", "traci"])
@pytest.mark.parametrize("ending", ENDINGS)
def test_the_frames_end_where_sumo_stops(ending, backend, tmp_path):
    config = write_town(tmp_path, *ENDINGS[ending])
    frames = frames_of(config, tmp_path / "work", 20, mobility__backend=backend)
    assert [frame.time_s for frame in frames] == sumos_times_s(config)
    assert_as_in_sumo(frames, tmp_path / "fcd.xml")


@pytest.mark.slow
@pytest.mark.parametrize("predictor", ["route", "perfect"])
def test_the_run_is_complete_and_its_scenario_repeats_it(predictor, tmp_path):
    config = write_town(tmp_path, *ENDINGS["a car that waits for nobody"])
    chosen = loaded(config, warmup_s=5, cdms__predictor=predictor, demand__request_rate_per_s=1)
    first = cosim.run(chosen, tmp_path / "first")
    assert first.duration_s == first.scenario.duration_s == len(sumos_times_s(config)) - 5
    assert not first.cut_short
    assert not any("duration_s" in finding for finding in first.manifest["findings"])
    again = cosim.run(loaded(first.folder / "scenario.toml"), tmp_path / "again")
    for name in ("summary.json", "requests.parquet", "prediction.parquet", "scenario.toml"):
        assert (again.folder / name).read_bytes() == (first.folder / name).read_bytes()
    assert again.manifest["findings"] == first.manifest["findings"]


@pytest.mark.slow
def test_a_duration_that_is_asked_for_is_kept(tmp_path):
    config = write_town(tmp_path, FEW, "")
    with pytest.warns(CosimWarning, match=f"stops after {len(sumos_times_s(config))} s"):
        assert cosim.run(loaded(config, duration_s=200)).duration_s == 200
    short = cosim.run(loaded(config, duration_s=20))
    assert short.duration_s == 20
    assert not any("stop" in finding for finding in short.manifest["findings"])


@pytest.mark.slow
def test_the_one_hour_limit_is_a_finding(tmp_path):
    config = write_town(tmp_path, TRIP.format("early", 0) + TRIP.format("late", 3610), "")
    chosen = loaded(config, policies=["cellular"], cdms__predictor="perfect")
    with pytest.warns(CosimWarning, match="stopped at 3600 s with departures.*Set duration_s"):
        results = cosim.run(chosen)
    assert (results.duration_s, results.cut_short) == (3600, False)
    assert "stopped at 3600 s" in results.manifest["findings"][0]

    run_cut_short(chosen, tmp_path / "closed", last_step=9)
    closed = cosim.load_results(tmp_path / "closed")
    assert closed.cut_short
    assert not any("3600" in finding for finding in closed.manifest["findings"])


def test_a_warm_up_that_outlasts_the_traffic_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"warmup_s \(300\) leaves nothing to measure"):
        cosim.run(loaded(write_town(tmp_path, FEW, ""), warmup_s=300))


@pytest.mark.slow
def test_each_replication_of_a_campaign_has_its_own_end(tmp_path):
    config = write_town(tmp_path, FEW, "")
    text = f"replications = 2\n[base]\nmobility.file = {json.dumps(str(config))}"
    lengths_s = set()
    for run in make_plan(read_campaign(write_campaign(tmp_path, text))).runs:
        alone = cosim.run(loaded(config, seed=run.task.scenario.seed))
        assert run_in_place(run.task).record["policies"] == alone.policies
        lengths_s.add(alone.duration_s)
    assert len(lengths_s) == 2


@pytest.mark.slow
def test_the_window_shows_the_run_to_its_end(tmp_path, monkeypatch):
    config = write_town(tmp_path, TRIP.format("only", 0), "")
    monkeypatch.setenv("HOME", str(tmp_path))  # sumo-gui keeps its window's layout there
    with virtual_screen() as screen:
        monkeypatch.setenv("DISPLAY", screen)
        chosen = loaded(config, cdms__predictor="perfect")
        window = partial(watch, checked_options(chosen, speed=1e6, screenshots=1000))
        run_observed(chosen, tmp_path / "out", False, [window])
    assert not cosim.load_results(tmp_path / "out").cut_short
    shots = [shot.name for shot in (tmp_path / "out").glob("*.png")]
    assert shots == [f"gui-{len(sumos_times_s(config)):06}.png"]
