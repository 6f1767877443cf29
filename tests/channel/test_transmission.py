from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cosim.channel.environment import Environment
from cosim.core.transfers import ENB, LOS, NLOS, PRUNED
from cosim.geography.area import Area
from cosim.geography.layout import Layout
from cosim.geography.sites import street_sites
from cosim.geography.walls import index_walls, no_walls
from cosim.rrrm.base import Grants
from cosim.rrrm.reuse_sets import ReuseSets
from tests.reference.channel import NOISE_W, achievable_bits, shadowing_sum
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
    expected = achievable_bits(environment, channel.config.shadowing.waves, *sent, segments)
    assert channel.achievable_bits(*sent) == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("weak_share", [0.02, 0.1])
def test_so_is_that_of_a_crowd_in_bands_that_overlap(weak_share):
    rng = np.random.default_rng(1)
    environment = street_environment(scenario(channel__weak_interferer_share=weak_share))
    receivers = rng.uniform((0, -300), (3000, 300), (30, 2))
    xy_m = np.vstack([receivers, receivers + rng.uniform(-30, 30, (30, 2))])
    links = make_links(environment, xy_m, [(n + 30 if n % 5 else ENB, n) for n in range(30)])
    sent = granted(environment, links, rng.choice([PRUNED, 0, 0, 5000, 8000, 16_000], 30))
    channel = channel_of(environment)
    expected = achievable_bits(environment, channel.config.shadowing.waves, *sent)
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


def rural(heights_m):
    """Two sites 20 km apart. RMa's breakpoint is at 723 m for a mast of 10 m, and 2529 m for 35."""
    channel = {"i2d_model": "tr38901-rma", "fading": False, "i2d_offset_db": 1}
    chosen = scenario(channel=channel, radio__enb_max_power_dbm=99)
    sites = replace(street_sites(20_000, 20_000), heights_m=np.array(heights_m, float))
    return Environment(chosen, Layout(Area.street(20_000, 10), sites, (), no_walls()))


def sinr_db(environment, links, answer):
    """Without fading, and below the cap of the rate, the bits tell the SINR."""
    links, grants = granted(environment, links, answer)
    bits = channel_of(environment).achievable_bits(links, grants) / (grants["prbs"] * 12 * 7.5)
    return 10 * np.log10(2**bits - 1)


@pytest.mark.parametrize(
    ("height_m", "ground_m", "sd_db"), [(10, 720, 4), (10, 726, 6), (35, 2520, 4), (35, 2540, 6)]
)
def test_rmas_shadowing_widens_at_each_masts_own_breakpoint(height_m, ground_m, sd_db):
    environment, angle = rural([height_m, 20]), np.arange(5)
    xy_m = ground_m * np.column_stack([np.cos(angle), np.sin(angle)])
    links = make_links(environment, xy_m, [(ENB, n) for n in range(5)])
    at_0_db = Grants(8000 * np.arange(5), 6, links["power_w"] / 630)
    waves = channel_of(environment).config.shadowing.waves
    expected_db = [sd_db * shadowing_sum(waves, 37, (0, 0, *point)) for point in xy_m]
    assert sinr_db(environment, links, at_0_db) == pytest.approx(expected_db, abs=0.01)


def test_a_weak_interferer_beyond_rmas_breakpoint_has_the_mean_of_6_db():
    environment = rural([35, 35])
    links = make_links(environment, [(100, 0), (19_900, 0)], [(ENB, 0), (ENB, 1)])
    a_twentieth_of_noise_w = 0.05 * NOISE_W / ReuseSets(environment, False).nominal_gains(links)
    powers_w = [links["power_w"][0] / 630, a_twentieth_of_noise_w[1, 0]]
    alone_db, shared_db = (
        sinr_db(environment, links, Grants(np.array([0, first]), 6, powers_w))[0]
        for first in (8000, 0)
    )
    mean = stats.lognorm(0.6 * np.log(10)).mean()
    assert alone_db - shared_db == pytest.approx(10 * np.log10(1 + 0.05 * mean), abs=0.01)
