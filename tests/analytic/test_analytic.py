import json
import subprocess
import sys

import numpy as np
import pytest

from cosim import CosimWarning, InputError
from cosim.analytic import (
    best_d2d_range_m,
    closest_distance_cdf,
    mean_time_limit_s,
    solve,
    time_limit_cdf,
)
from cosim.analytic.energy import delivery_energy_mj, mean_i2d_energy_mj
from tests.support.runs import scenario

SHORT_SHARING = scenario(cdms__sharing_timeout_s=50)  # so that copies often expire first
DRAWS = 200_000


def draw_time_limits_s(rng):
    return np.minimum(rng.uniform(0, 50, DRAWS), 20)


def draw_closest_m(rng, offset_m, speed_mps):
    """One holder per draw, with a uniform speed in either direction; and which are oncoming."""
    velocity_mps = rng.uniform(9, 24, DRAWS) * rng.choice([-1, 1], DRAWS)
    end_m = offset_m + (velocity_mps - speed_mps) * draw_time_limits_s(rng)
    closest_m = np.where(end_m * offset_m <= 0, 0, np.minimum(np.abs(offset_m), np.abs(end_m)))
    return closest_m, velocity_mps < 0


def empirical_cdf(samples, points):
    return np.sort(samples).searchsorted(points, side="right") / len(samples)


def test_lemma_1_by_monte_carlo():
    limits_s, points = draw_time_limits_s(np.random.default_rng(0)), [-1, 0, 7, 19.99, 20, 30]
    assert time_limit_cdf(SHORT_SHARING, points) == pytest.approx(
        empirical_cdf(limits_s, points), abs=0.004
    )
    assert mean_time_limit_s(SHORT_SHARING) == pytest.approx(limits_s.mean(), abs=0.05)


@pytest.mark.parametrize("offset_m", [-400, -90, 0, 40, 500, 900])
@pytest.mark.parametrize("speed_mps", [9, 15, 24])
def test_theorem_1_by_monte_carlo(offset_m, speed_mps):
    closest_m, _ = draw_closest_m(np.random.default_rng(0), offset_m, speed_mps)
    points = np.append(np.linspace(0, abs(offset_m), 30), [-1, abs(offset_m) - 1e-6])
    assert closest_distance_cdf(SHORT_SHARING, points, offset_m, speed_mps) == pytest.approx(
        empirical_cdf(closest_m, points), abs=0.004
    )


def test_the_closed_form_gives_the_reference_values():
    solution = solve()
    within = solution.distance_cdf([0, 10, 20, 100]) * solution.offloading_efficiency
    assert within == pytest.approx([0.1101, 0.3724, 0.3836, 0.4363], abs=1e-4)
    assert solution.vehicle_density_per_m == pytest.approx(0.0218, abs=5e-5)
    assert solution.non_repeated_probability == pytest.approx(0.53, abs=0.005)
    assert solution.energy_per_i2d_delivery_mj == pytest.approx(93, abs=0.5)
    longer = [solve(scenario(cdms__content_timeout_s=tc)).offloading_efficiency for tc in (60, 120)]
    assert longer == pytest.approx([0.546, 0.615], abs=5e-4)


@pytest.mark.parametrize("form", ["exact", "paper"])
def test_atoms_are_the_jumps_of_the_cdf(form):
    solution = solve(form=form)
    before, at = solution.distance_cdf([[-1e-9, 10 - 1e-9], [0, 10]])
    atoms = solution.same_lane_pass_probability, solution.oncoming_pass_probability
    assert at - before == pytest.approx(atoms, abs=1e-6)
    assert solution.distance_cdf(101) == pytest.approx(1)


def test_the_exact_d2d_energy_is_the_mean_over_its_distance():
    solution, edges_m = solve(), np.arange(-0.005, 100.01, 0.05)
    edges_m = np.union1d(edges_m, [0, 10 - 1e-9, 10])
    energies_mj = delivery_energy_mj(scenario(), "d2d", (edges_m[1:] + edges_m[:-1]) / 2)
    expected_mj = np.diff(solution.distance_cdf(edges_m)) @ energies_mj
    assert solution.energy_per_d2d_delivery_mj == pytest.approx(expected_mj, rel=1e-3)
    assert delivery_energy_mj(scenario(), "d2d", np.array([10, 100])) == pytest.approx(
        [0.0578, 2.70], rel=2e-3
    )


@pytest.mark.parametrize("length_m", [200, 3000, 3250, 3400])
def test_i2d_energy_is_the_mean_over_the_street(length_m):
    x_m = np.linspace(0, length_m, 200_001)
    ground_m = np.hypot(x_m - 600 * np.rint(x_m / 600), 5)
    expected_mj = delivery_energy_mj(scenario(), "i2d", ground_m).mean()
    assert mean_i2d_energy_mj(scenario(), length_m, 5) == pytest.approx(expected_mj, rel=1e-3)


def test_the_paper_form_is_what_its_own_assumptions_give():
    # One speed of the requester and one content, so that the derivation can be played out.
    chosen = scenario(
        cdms__sharing_timeout_s=50, demand={"library_size": 1, "request_rate_per_s": 0.005}
    )
    rng, solution = np.random.default_rng(0), solve(chosen, "paper")
    cdfs, offloaded = [], []
    points = np.array([0, 5, 10, 20, 60])
    for speed_mps in np.arange(9.5, 24):
        region_m = 100 + (24 - speed_mps) * 20
        mean_holders = 2 * region_m * solution.holder_density_per_m[0]
        closest_m, oncoming = draw_closest_m(
            rng, rng.uniform(-region_m, region_m, DRAWS), speed_mps
        )
        counts = rng.poisson(mean_holders, 40_000)
        offloaded.append((counts > 0).mean())
        cdf = np.zeros(len(points))
        for count in range(1, 12):
            groups = closest_m[: DRAWS // count * count].reshape(-1, count)
            best = groups.argmin(axis=1) + count * np.arange(len(groups))
            best = best[closest_m[best] <= 100]
            distance_m = np.hypot(closest_m[best], 10 * oncoming[best])
            cdf += (counts == count).sum() / (counts > 0).sum() * empirical_cdf(distance_m, points)
        cdfs.append(cdf)
    assert solution.offloading_efficiency == pytest.approx(np.mean(offloaded), abs=0.003)
    assert solution.distance_cdf(points) == pytest.approx(np.mean(cdfs, axis=0), abs=0.005)


def test_the_best_range_is_where_d2d_costs_as_much_as_i2d():
    break_even_mj = delivery_energy_mj(scenario(), "d2d", np.array([best_d2d_range_m()]))
    assert break_even_mj[0] == pytest.approx(solve().energy_per_i2d_delivery_mj, rel=0.02)


@pytest.mark.parametrize("form", ["exact", "paper"])
@pytest.mark.parametrize(
    "settings",
    [
        {"cdms__content_timeout_s": 0},
        {"cdms__d2d_range_m": 5},
        {"demand__request_rate_per_s": 0},
        {"demand": {"request_rate_per_s": 100, "library_size": 2}},
        {"mobility": {"speed_min_mps": 15, "speed_max_mps": 15}},
    ],
)
@pytest.mark.filterwarnings("error")
def test_corner_cases_give_numbers_or_null(form, settings):
    figures = solve(scenario(**settings), form).figures()
    assert all(value is None or np.isfinite(value) for value in figures.values())
    assert 0 <= figures["offloading_efficiency"] <= 1 + 1e-9
    assert (figures["closest_range_probability"] is None) == (figures["offloading_efficiency"] == 0)


@pytest.mark.parametrize(
    "key",
    ["cdms.refresh_on_repeat", "demand.warm_caches", "cdms.sharing_timeout_s", "mobility.file"],
)
def test_it_refuses_what_it_does_not_model(key):
    value = {"cdms.sharing_timeout_s": 20, "mobility.file": "city.sumocfg"}.get(key, False)
    with pytest.raises(InputError, match=key):
        solve(scenario(**{key: value}))


def test_it_says_that_its_energy_is_not_the_consumed_one():
    with pytest.warns(CosimWarning, match="ignores energy.enb_class"):
        assert solve(scenario(energy__enb_class="micro")) == solve(scenario())


def test_it_warns_where_a_power_cap_binds():
    with pytest.warns(CosimWarning, match="device_max_power_dbm"):
        solve(scenario(cdms__d2d_range_m=300))


def test_the_command_prints_json_and_imports_no_simulation():
    line = [sys.executable, "-X", "importtime", "-m", "cosim", "analytic", "--json"]
    done = subprocess.run(
        [*line, "--set", "cdms.content_timeout_s=60"], capture_output=True, text=True
    )
    assert json.loads(done.stdout)["offloading_efficiency"] == pytest.approx(0.546, abs=5e-4)
    assert not any(name in done.stderr for name in ("sumo", "traci", "geopandas", "numba"))
