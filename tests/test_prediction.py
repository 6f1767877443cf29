import numpy as np
import pytest

from cosim.assembly import Simulation
from cosim.prediction.route import RoutePredictor
from tests.support.networks import STEADY, random_walks, write_config, write_grid_network
from tests.support.runs import poisson, prediction_errors_m, scenario, simulate

CELLULAR = {"policies": ["cellular"], "radio__link": "ideal"}


def intervals_of(predictor, **settings):
    return simulate(scenario(cdms__predictor=predictor, **CELLULAR, **settings))[1]


def true_trajectories_m(intervals, step, horizon=20):
    now = intervals[step].frame
    truth = np.full((len(now.vehicle), horizon + 1, 2), np.nan)
    for ahead, later in enumerate(intervals[step : step + horizon + 1]):
        same = now.present[later.frame.vehicle[now.present] == now.vehicle[now.present]]
        truth[same, ahead] = later.frame.xy_m[same]
    return truth


def lone_walkers(folder, *network_options):
    """One vehicle at a time, slow enough never to brake for a turn."""
    write_grid_network(folder, "--junctions.limit-turn-speed", "-1", *network_options, block_m=60)
    routes = STEADY.format(speed=4) + random_walks(4, period_s=130)
    return write_config(folder, routes, '<end value="540"/>')


@pytest.mark.parametrize("options", [(), ("--lefthand",), ("--no-internal-links",)])
def test_route_follows_turns_through_junctions_and_knows_the_exit(options, tmp_path):
    config = lone_walkers(tmp_path, "--default-junction-type", "unregulated", *options)
    intervals = intervals_of("route", mobility__file=config)
    assert prediction_errors_m(intervals, 20).max() < 0.01
    for step in range(500):
        truth = true_trajectories_m(intervals, step)
        assert np.array_equal(np.isnan(intervals[step].trajectories_m), np.isnan(truth))
    straight = intervals_of("constant-velocity", mobility__file=config)
    assert prediction_errors_m(straight, 20).mean() > 20


def test_route_counts_in_declared_lane_length(tmp_path):
    config = lone_walkers(tmp_path, "--default-junction-type", "unregulated")
    network = tmp_path / "net.xml"
    text = network.read_text()
    assert 'length="45.60"' in text
    network.write_text(text.replace('length="45.60"', 'length="15.20"'))
    assert prediction_errors_m(intervals_of("route", mobility__file=config), 20).max() < 0.01


def test_route_beats_constant_velocity_in_grid_traffic(grid_config):
    route, straight = (
        prediction_errors_m(intervals_of(name, mobility__file=grid_config), 20).mean()
        for name in ("route", "constant-velocity")
    )
    assert route < 0.5 * straight


def test_route_on_the_street_keeps_its_direction_while_overtaking():
    intervals = intervals_of("route", duration_s=300)
    assert np.median(prediction_errors_m(intervals, 20)) < 15
    overtaking = 0
    for interval in intervals:
        frame, paths = interval.frame, interval.trajectories_m
        assert np.array_equal(paths[:, 0], frame.xy_m, equal_nan=True)
        assert np.nanmin(paths[..., 0]) >= 0 and np.nanmax(paths[..., 0]) <= 3000
        for slot in frame.present[
            frame.velocity_mps[frame.present, 0] * frame.xy_m[frame.present, 1] > 0
        ]:
            moved_m = paths[slot, 3, 0] - frame.xy_m[slot, 0]
            assert np.isnan(moved_m) or moved_m * frame.velocity_mps[slot, 0] > 0
            overtaking += 1
    assert overtaking > 20


def test_route_uses_nothing_from_the_future(grid_config, tmp_path):
    chosen = scenario(mobility__file=grid_config, duration_s=60)
    with Simulation(chosen, tmp_path).source.start(0) as traffic:
        predictor = RoutePredictor(chosen, traffic.network)
        blind = [predictor.predict(frame, ()) for frame in traffic.frames]
    longer = intervals_of("route", mobility__file=grid_config)
    for alone, interval in zip(blind, longer, strict=False):
        assert np.array_equal(alone, interval.trajectories_m, equal_nan=True)


def test_perfect_is_what_then_happens(grid_config):
    intervals = intervals_of("perfect", mobility__file=grid_config)
    for step in range(len(intervals) - 20):
        truth = true_trajectories_m(intervals, step)
        assert np.array_equal(intervals[step].trajectories_m, truth, equal_nan=True)


def test_constant_velocity_is_exact_on_the_poisson_street():
    chosen = poisson(duration_s=60, cdms__predictor="constant-velocity", **CELLULAR)
    assert prediction_errors_m(simulate(chosen)[1], 20).max() < 1e-9
