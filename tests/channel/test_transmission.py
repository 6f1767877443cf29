import numpy as np
import pytest
from scipy import stats

from cosim.core.transfers import ENB, LOS, NLOS, PRUNED
from cosim.rrrm.base import Grants
from cosim.world.geo.walls import index_walls
from tests.reference.channel import achievable_bits
from tests.support.links import channel_of, granted, make_links, random_walls, street_environment
from tests.support.runs import scenario


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("weak_share", [0, 0.1])
@pytest.mark.parametrize("wall_count", [0, 60])
def test_capacity_is_the_plain_sum_over_prbs_and_subcarriers(seed, weak_share, wall_count):
    rng = np.random.default_rng(seed)
    segments = random_walls(np.random.default_rng(seed), (0, -40), (3000, 40), wall_count)
    radio = {"enb_max_power_dbm": 80, "device_max_power_dbm": 45 if wall_count else 10}
    chosen = scenario(seed=seed, radio=radio, channel__weak_interferer_share=weak_share)
    environment = street_environment(chosen, index_walls(segments))
    receivers = rng.uniform((0, -5), (3000, 5), (8, 2))
    xy_m = np.vstack([receivers, receivers + rng.uniform(-60, 60, (8, 2))])
    links = make_links(environment, xy_m, [(ENB if n < 3 else n + 8, n) for n in range(8)])
    first_prb = np.array([0, 8000, PRUNED, 0, 17, 4000, 8000, 30_001])
    assert set(links["link_state"]) == ({LOS, NLOS} if wall_count else {LOS})
    rates = np.minimum(links["bits_per_symbol"], [6, 6, 6, 6, 4, 6, 5, 6])
    powers_w = links["power_w"] * [1, 0.5, 1, 1, 1, 0.2, 1, 1]
    channel, sent = (
        channel_of(environment),
        granted(environment, links, Grants(first_prb, rates, powers_w)),
    )
    expected = achievable_bits(environment, channel.medium.waves, *sent, segments)
    assert channel.achievable_bits(*sent) == pytest.approx(expected, rel=1e-4)


def test_deciding_by_bounds_changes_no_outcome():
    environment = street_environment(scenario())
    xy_m = np.random.default_rng(0).uniform((0, -5), (3000, 5), (3000, 2))
    xy_m = np.vstack([xy_m, xy_m + np.array([15, 0])])
    links = make_links(environment, xy_m, [(n + 3000 if n % 3 else ENB, n) for n in range(3000)])
    first_prb = 8000 * (np.arange(3000) // 3) + 500 * (np.arange(3000) % 3)
    sent = granted(environment, links, first_prb)
    exact = channel_of(environment).achievable_bits(*sent) >= 8 * 432_000
    assert 0.2 < exact.mean() < 0.9
    assert (channel_of(environment).transmit(*sent) == exact).all()


def error_rate(environment, count=4000):
    """Of I2D links that have their PRBs to themselves."""
    xy_m = np.random.default_rng(0).uniform((0, -300), (3000, 300), (count, 2))
    links = make_links(environment, xy_m, [(ENB, n) for n in range(count)])
    sent = granted(environment, links, 8000 * np.arange(count))
    return 1 - channel_of(environment).transmit(*sent).mean()


def with_margin(margin_db, **settings):
    chosen = scenario(radio__i2d_margin_db=margin_db, rrrm__i2d_sinr_floor_db=0, **settings)
    return street_environment(chosen)


# 4.8 of the 6 bits per symbol are payload.
BREAK_EVEN_DB = 10 * np.log10((2**4.8 - 1) / 63)


def test_a_steady_channel_fails_exactly_below_the_code_rate():
    steady = {"channel__shadowing": False, "channel__fading": False}
    assert error_rate(with_margin(BREAK_EVEN_DB + 0.01, **steady), 10) == 0
    assert error_rate(with_margin(BREAK_EVEN_DB - 0.01, **steady), 10) == 1


def test_shadowing_alone_gives_the_log_normal_outage():
    environment = with_margin(BREAK_EVEN_DB + 3, channel__fading=False)
    assert error_rate(environment) == pytest.approx(stats.norm.cdf(-1), abs=0.02)


def test_the_default_margin_leaves_few_errors():
    assert 0.0005 < error_rate(street_environment(scenario())) < 0.006
