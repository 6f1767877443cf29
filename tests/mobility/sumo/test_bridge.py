"""The bridge against real SUMO, and against SUMO's own trace of the same run."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
from scipy import stats

import cosim
from cosim.mobility.sumo.install import run_program
from cosim.mobility.sumo.source import StreetSource
from cosim.mobility.sumo.street import warmup_s, write_street
from tests import ROOT
from tests.support.runs import scenario, simulate, tracks

BACKENDS = ["libsumo", "traci"]


def street_frames(chosen, folder):
    with StreetSource(chosen.traffic, folder).start(0) as traffic:
        return list(traffic.frames)


def assert_frames_are_sumos_trace(frames, config, folder, shift_s=0):
    trace = folder / "fcd.xml"
    options = ["--seed", "1", "--precision", "8", "--fcd-output", str(trace)]
    run_program("sumo", ["-c", str(config), *options])
    steps = {float(step.get("time")): step for step in ET.parse(trace).getroot()}
    ids = []
    compared = 0
    for frame in frames:
        ids += frame.entered_ids
        rows = {car.get("id"): car.attrib for car in steps[frame.time_s + shift_s]}
        assert {ids[frame.vehicle[slot]] for slot in frame.present} == rows.keys()
        for slot in frame.present:
            row = rows[ids[frame.vehicle[slot]]]
            x, y, speed, angle = (float(row[key]) for key in ("x", "y", "speed", "angle"))
            velocity = speed * np.sin(np.radians(angle)), speed * np.cos(np.radians(angle))
            found = (*frame.xy_m[slot], *frame.velocity_mps[slot])
            assert np.abs(np.subtract(found, (x, y, *velocity))).max() < 1e-6
            compared += 1
    assert compared > 1000


@pytest.mark.slow
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("interval_s", [0.5, 1, 3])
def test_street_frames_are_sumos_trace(backend, interval_s, tmp_path):
    chosen = scenario(
        duration_s=90,
        street__warmup_s=180,
        mobility__backend=backend,
        cdms={"control_interval_s": interval_s, "content_timeout_s": 6},
    )
    frames = street_frames(chosen, tmp_path)
    assert [frame.time_s for frame in frames] == np.arange(-6, 90, interval_s).tolist()
    assert_frames_are_sumos_trace(frames, tmp_path / "street/street.sumocfg", tmp_path, 180)


@pytest.mark.slow
@pytest.mark.parametrize("backend", BACKENDS)
def test_grid_frames_are_sumos_trace(backend, grid_config, tmp_path):
    _, intervals = simulate(scenario(mobility={"file": grid_config, "backend": backend}))
    assert len(intervals) == 200
    assert_frames_are_sumos_trace([interval.frame for interval in intervals], grid_config, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("on_grid", [False, True])
def test_libsumo_and_traci_give_the_same_bytes(on_grid, grid_config, tmp_path):
    place = {"mobility__file": grid_config} if on_grid else {}
    for backend in BACKENDS:
        chosen = scenario(duration_s=150, mobility__backend=backend, **place)
        assert cosim.run(chosen, tmp_path / backend).manifest["backend"] == backend
    for name in ("summary.json", "requests.parquet"):
        assert (tmp_path / "libsumo" / name).read_bytes() == (
            tmp_path / "traci" / name
        ).read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("on_grid", [False, True])
def test_another_seed_changes_the_traffic(on_grid, grid_config):
    place = {"mobility__file": grid_config} if on_grid else {}
    one, same, other = (
        simulate(scenario(duration_s=40, seed=seed, **place))[1][-1].frame.xy_m
        for seed in (1, 1, 2)
    )
    assert np.array_equal(one, same, equal_nan=True)
    assert not np.array_equal(one, other, equal_nan=True)


@pytest.mark.slow
@pytest.mark.parametrize("overtaking", [True, False])
def test_overtaking_uses_the_oncoming_lane_unless_switched_off(overtaking, tmp_path):
    frames = street_frames(scenario(duration_s=300, street__overtaking=overtaking), tmp_path)
    lanes = [{round(xy[1], 6) for xy in track.values()} for track in tracks(frames).values()]
    assert set().union(*lanes) == {-5, 5}
    assert any(len(used) == 2 for used in lanes) == overtaking
    assert len(frames[0].present) > 60  # warmed up


def test_the_street_has_poisson_arrivals_and_uniform_desired_speeds(tmp_path):
    write_street(scenario().traffic, tmp_path, end_s=30_000)
    cars = ET.parse(tmp_path / "street.rou.xml").findall("vehicle")
    for route in ("east", "west"):
        gaps_s = np.diff([float(car.get("depart")) for car in cars if car.get("route") == route])
        assert stats.kstest(gaps_s, stats.expon(scale=6).cdf).pvalue > 0.001
    speeds_mps = [24 * float(car.get("speedFactor")) for car in cars]
    assert stats.kstest(speeds_mps, stats.uniform(9, 15).cdf).pvalue > 0.001


def test_a_street_that_cannot_take_its_arrivals_says_so():
    crowded = scenario(duration_s=60, mobility__arrival_rate_per_s=2, street__length_m=500)
    with pytest.warns(cosim.CosimWarning, match="roads are full.*arrival_rate_per_s"):
        cosim.run(crowded)


def test_a_lone_vehicle_drives_at_its_desired_speed(tmp_path):
    lonely = {"arrival_rate_per_s": 0.01, "speed_min_mps": 60, "speed_max_mps": 60}
    frames = street_frames(scenario(duration_s=600, mobility=lonely), tmp_path)
    speeds_mps = np.concatenate([frame.roads.speed_mps[frame.present] for frame in frames])
    assert np.median(speeds_mps) == pytest.approx(60 - 0.65, abs=0.3)  # SUMO's drivers dawdle


def test_the_shipped_street_is_what_the_generator_writes(tmp_path):
    write_street(scenario().traffic, tmp_path, warmup_s(scenario().traffic) + 3600)
    shipped = ROOT / "sumo_networks" / "street"
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {
        file.name: file.read_text() for file in shipped.iterdir()
    }


def test_sumo_home_of_another_sumo_is_ignored(monkeypatch, tmp_path):
    monkeypatch.setenv("SUMO_HOME", str(tmp_path))
    chosen = scenario(duration_s=5, mobility__backend="traci")
    assert cosim.run(chosen).policies["optimal"]["requests"] > 0
