"""Line of sight to an eNB that is drawn."""

import numpy as np
import pytest
from scipy import stats

from cosim.core.transfers import ENB, I2D, LINK, LOS, NLOS
from tests.support.compiled import cross_paths
from tests.support.links import locked, make_links, street_environment
from tests.support.runs import poisson, scenario, simulate

MASTS_M = {"metis-umi": 10, "tr38901-uma": 25, "tr38901-rma": 35}
COUNT = 20_000


def drawn(name="metis-umi", **settings):
    channel = {"i2d_model": name, "i2d_los": "statistical"}
    return street_environment(scenario(channel=channel, sites__height_m=MASTS_M[name], **settings))


def in_sight(environment, ground_m, moved_m=0.0):
    """Of links all over a large map, whose receivers have moved so far round their eNBs."""
    rng, links = np.random.default_rng(0), np.zeros(COUNT, LINK)
    links["kind"] = I2D
    links["tx_x_m"], links["tx_y_m"] = rng.uniform(0, 1e6, (2, COUNT))
    angle = rng.uniform(0, 2 * np.pi, COUNT) + 2 * np.arcsin(moved_m / (2 * ground_m))
    links["rx_x_m"] = links["tx_x_m"] + ground_m * np.cos(angle)
    links["rx_y_m"] = links["tx_y_m"] + ground_m * np.sin(angle)
    return cross_paths(links, environment.radio_map)[0] == LOS


@pytest.mark.parametrize(
    ("name", "expected"),
    [  # TR 38.901, table 7.4.2-1, at 50, 100 and 300 m
        ("metis-umi", [0.5196, 0.2310, 0.0602]),
        ("tr38901-uma", [0.6494, 0.3477, 0.0680]),
        ("tr38901-rma", [0.9608, 0.9139, 0.7483]),
    ],
)
def test_line_of_sight_is_as_frequent_as_in_the_standard(name, expected):
    environment = drawn(name)
    found = [in_sight(environment, ground_m).mean() for ground_m in (50, 100, 300)]
    assert found == pytest.approx(expected, abs=0.012)
    assert in_sight(environment, 9.9).all()


@pytest.mark.parametrize(
    ("name", "ground_m", "chance", "correlation_m"),
    [("tr38901-uma", 100, 0.3477, 50), ("tr38901-rma", 700, 0.5016, 60)],
)
@pytest.mark.parametrize("moved_m", [5, 50, 190])
def test_the_state_lasts_as_a_correlated_normal_field_says(
    name, ground_m, chance, correlation_m, moved_m
):
    fields = [drawn(name, seed=seed) for seed in range(4)]
    both = [in_sight(one, ground_m) & in_sight(one, ground_m, moved_m) for one in fields]
    rho = np.exp(-moved_m / correlation_m)
    expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([stats.norm.ppf(chance)] * 2)
    assert np.mean(both) == pytest.approx(expected, abs=0.007)


def test_the_seed_decides_the_state():
    first, again, other = (in_sight(drawn(seed=seed), 50) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first == other).mean() == pytest.approx(0.5, abs=0.02)


def test_coverage_serves_by_the_states_that_the_rrrm_and_the_channel_see():
    environment = drawn("tr38901-uma", sites__spacing_m=150)
    points = locked(np.random.default_rng(0).uniform((0, -50), (3000, 50), (200, 2)))
    links = make_links(environment, points, [(ENB, row) for row in range(200)])
    coverage, options_db = environment.coverage(points), []
    assert set(coverage["link_state"]) == {LOS, NLOS}
    assert (links["link_state"] == coverage["link_state"]).all()
    for site, (x, y) in enumerate(environment.sites.xy_m):
        links["site"], links["tx_x_m"], links["tx_y_m"] = site, x, y
        options_db.append(cross_paths(links, environment.radio_map)[1])
    assert coverage["loss_db"] == pytest.approx(np.min(options_db, axis=0))


def test_a_timed_delivery_waits_for_the_least_loss_that_it_then_meets():
    chosen = poisson(
        duration_s=40,
        policies=["cellular-timed"],
        radio={"link": "ideal", "enb_max_power_dbm": 90},
        channel__i2d_los="statistical",
    )
    _, steps = simulate(chosen)
    checked = 0
    for now in steps[:-21]:
        record = now.by_policy[0]
        for request, plan in zip(record.requests, record.plans, strict=True):
            slot, ahead = request["slot"], steps[now.step : request["deadline_step"] + 1]
            if all(later.frame.vehicle[slot] == now.frame.vehicle[slot] for later in ahead):
                met_db = [later.coverage["loss_db"][slot] for later in ahead]
                assert met_db[plan["wait_steps"]] == pytest.approx(min(met_db), abs=1e-4)
                checked += 1
    assert checked > 500
