import numpy as np
import pytest

import cosim
from tests.support.networks import STEADY, random_walks, write_config, write_grid_network
from tests.support.runs import poisson, prediction_errors_m, scenario, simulate

CELLULAR = {"policies": ["cellular"], "radio__link": "ideal"}


def intervals_of(predictor, **settings):
    return simulate(scenario(cdms__predictor=predictor, warmup_s=0, **CELLULAR, **settings))[1]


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


@pytest.mark.slow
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
        frame = interval.frame
        paths = interval.trajectories_m
        assert np.array_equal(paths[:, 0], frame.xy_m, equal_nan=True)
        assert np.nanmin(paths[..., 0]) >= 0 and np.nanmax(paths[..., 0]) <= 3000
        for slot in frame.present[
            frame.velocity_mps[frame.present, 0] * frame.xy_m[frame.present, 1] > 0
        ]:
            moved_m = paths[slot, 3, 0] - frame.xy_m[slot, 0]
            assert np.isnan(moved_m) or moved_m * frame.velocity_mps[slot, 0] > 0
            overtaking += 1
    assert overtaking > 20


@pytest.mark.slow
@pytest.mark.parametrize("predictor", ["route", "constant-velocity", "perfect"])
def test_only_perfect_knows_of_tractors_that_are_yet_to_come(predictor, tmp_path):
    """Two runs have one past, up to 30 s, and different futures."""
    write_grid_network(tmp_path)
    cars = STEADY.format(speed=12) + random_walks(30, period_s=1)
    tractors = '<vType id="slow" sigma="0" speedDev="0" maxSpeed="1"/>' + "".join(
        f'<vehicle id="tractor{edge}" type="slow" depart="30" departPos="90">'
        f'<route edges="{edge}"/></vehicle>'
        for edge in ("A1B1", "B1C1", "C1C2", "C2B2", "B2B1", "B1B2", "C2C1", "B2C2")
    )
    clear, hindered = (
        intervals_of(predictor, duration_s=50, mobility__file=write_config(tmp_path, routes))[:30]
        for routes in (cars, cars + tractors)
    )
    same = []
    for one, other in zip(clear, hindered, strict=True):
        assert np.array_equal(one.frame.xy_m, other.frame.xy_m, equal_nan=True)
        same.append(np.array_equal(one.trajectories_m, other.trajectories_m, equal_nan=True))
    assert all(same) == (predictor != "perfect")


def test_perfect_is_what_then_happens(grid_config):
    intervals = intervals_of("perfect", mobility__file=grid_config)
    for step in range(len(intervals) - 20):
        truth = true_trajectories_m(intervals, step)
        assert np.array_equal(intervals[step].trajectories_m, truth, equal_nan=True)


def test_constant_velocity_is_exact_on_the_poisson_street():
    chosen = poisson(duration_s=60, cdms__predictor="constant-velocity", **CELLULAR)
    assert prediction_errors_m(simulate(chosen)[1], 20).max() < 1e-9


def lone_trip(folder, vehicles, *network_options, options=""):
    write_grid_network(folder, *network_options, block_m=200)
    return write_config(folder, STEADY.format(speed=12) + vehicles, f'<end value="200"/>{options}')


def car(name, depart_s, inside=""):
    route = '<route edges="A1B1 B1C1 C1D1"/>'
    return f'<vehicle id="{name}" depart="{depart_s}" departSpeed="max">{route}{inside}</vehicle>'


def standing_steps(intervals):
    return sum((i.frame.roads.speed_mps[i.frame.present] == 0).sum() for i in intervals)


@pytest.mark.parametrize("step_s", [1, 0.25])
def test_route_foresees_a_red_light_its_queue_and_its_end(step_s, tmp_path):
    queue = "".join(car(f"car{n}", 3 * n) for n in range(4))
    config = lone_trip(
        tmp_path, queue, "--tls.set", "B1", options=f'<step-length value="{step_s}"/>'
    )
    intervals = intervals_of("route", mobility__file=config)
    assert standing_steps(intervals) > 50
    # Missing the light would cost up to 240 m; what remains is the guess at the acceleration.
    assert prediction_errors_m(intervals[3:], 20).max() < 30
    assert prediction_errors_m(intervals[3:], 20).mean() < 8


@pytest.mark.slow
@pytest.mark.parametrize("stop", ['duration="30"', 'until="70"', 'duration="30" parking="true"'])
def test_route_foresees_a_planned_stop(stop, tmp_path):
    bus = car("bus", 0, f'<stop lane="B1C1_0" endPos="100" {stop}/>')
    config = lone_trip(tmp_path, bus, "--default-junction-type", "unregulated")
    intervals = intervals_of("route", mobility__file=config)
    assert standing_steps(intervals) > 25
    assert prediction_errors_m(intervals[3:], 20).max() < 30


def test_route_foresees_catching_up_with_a_slow_vehicle(tmp_path):
    slow = '<vType id="slow" sigma="0" speedDev="0" maxSpeed="4"/>'
    pair = car("tractor", 0).replace("depart=", 'type="slow" depart=') + car("car", 30)
    config = lone_trip(tmp_path, slow + pair, "--default-junction-type", "unregulated")
    assert prediction_errors_m(intervals_of("route", mobility__file=config)[3:], 20).max() < 5


@pytest.mark.slow
def test_the_recorded_error_is_the_plain_one():
    chosen = scenario(duration_s=120, cdms__predictor="constant-velocity", **CELLULAR)
    intervals = simulate(chosen)[1][20:]
    results = cosim.run(chosen)
    for ahead in (1, 20):
        sampled = [intervals[step : step + ahead + 1] for step in range(0, 120 - ahead, 7)]
        errors_m = np.concatenate([prediction_errors_m(stretch, ahead) for stretch in sampled])
        row = results.prediction.row(ahead, named=True)
        assert (row["samples"], row["mean_error_m"]) == (
            len(errors_m),
            pytest.approx(errors_m.mean()),
        )
        quantiles_m = np.quantile(errors_m, [0.5, 0.9], method="inverted_cdf")
        assert (row["median_error_m"], row["p90_error_m"]) == pytest.approx(quantiles_m, rel=0.011)
    assert row["missed_exits"] == row["exits"] > 0
    assert results.policies["cellular"]["prediction_error_m"] == row["mean_error_m"]


@pytest.mark.slow
def test_position_noise_has_its_size_and_never_lets_a_link_exceed_the_range():
    results = cosim.run(poisson(duration_s=300, cdms__position_noise_m=20, radio__link="ideal"))
    rayleigh_mean_m = 20 * np.sqrt(np.pi / 2)
    assert results.prediction["mean_error_m"][0] == pytest.approx(rayleigh_mean_m, rel=0.04)
    assert 95 < results.requests.filter(outcome="d2d")["distance_m"].max() <= 100


def test_a_late_report_is_predicted_on_to_the_present():
    late = intervals_of("route", duration_s=60, cdms__report_delay_s=4)
    fresh = intervals_of("route", duration_s=60, cdms__content_timeout_s=24)
    unknown = 0
    for now, then in zip(late[4:], fresh, strict=False):
        same = now.frame.vehicle == then.frame.vehicle
        assert np.array_equal(
            now.trajectories_m[same], then.trajectories_m[same, 4:], equal_nan=True
        )
        assert np.isnan(now.trajectories_m[~same]).all()
        unknown += (~same).sum()
    assert unknown > 0


def test_noise_along_the_lane_reaches_the_route_predictor():
    clean, noisy = (
        prediction_errors_m(intervals_of("route", duration_s=40, cdms__position_noise_m=noise_m), 1)
        for noise_m in (0, 5)
    )
    assert clean.mean() < 1 and 3 < noisy.mean() < 6


def test_the_true_future_takes_no_noise():
    with pytest.raises(cosim.InputError, match="position_noise_m"):
        cosim.run(poisson(cdms={"predictor": "perfect", "position_noise_m": 1}))
