import numpy as np
import pytest
from scipy import stats

from cosim.channel.budget import ENB
from cosim.channel.fading import draw_spread_and_k, draw_taps
from cosim.channel.shadowing import shadowing
from cosim.channel.transmission import PRUNED, Channel
from cosim.randomness import Stream, generator
from tests.support.links import make_links, nominal_gain, street_environment
from tests.support.runs import scenario

NOISE_W = 10 ** ((-174 + 10 - 30) / 10) * 15e3


def plain_achievable_bits(environment, medium, links, first_prb):
    """The paper's sum, PRB by PRB, from the same random draws."""
    rng = generator(environment.scenario.seed, Stream.FADING)

    def received_w(source, victim):
        statistics = medium.statistics[0 if source["provider"] == ENB else 1, 1]
        ends = source["tx_x_m"], source["tx_y_m"], victim["rx_x_m"], victim["rx_y_m"]
        shadow = shadowing(medium.waves, statistics["decorrelation_m"], *ends)
        taps = draw_taps(rng, statistics, *draw_spread_and_k(rng, statistics, True, shadow))
        phases = np.exp(-2j * np.pi * np.outer(15e3 * np.arange(720), taps[:, 0]))
        fading = np.abs(phases @ (taps[:, 1] + 1j * taps[:, 2])) ** 2
        gain = nominal_gain(environment, source, victim) * 10 ** (3 * shadow / 10)
        return (source["power_w"] * gain * fading).reshape(60, 12)

    bits = np.zeros(len(links))
    for wanted in np.flatnonzero(first_prb != PRUNED):
        prbs = first_prb[wanted] + np.arange(links[wanted]["prbs"])
        disturbance_w = np.full((len(prbs), 12), NOISE_W)
        for other in np.flatnonzero(first_prb != PRUNED):
            shared = (prbs >= first_prb[other]) & (prbs < first_prb[other] + links[other]["prbs"])
            if other != wanted and shared.any():
                disturbance_w[shared] += received_w(links[other], links[wanted])[prbs[shared] % 60]
        sinr = received_w(links[wanted], links[wanted])[prbs % 60] / disturbance_w
        capped = np.minimum(links[wanted]["bits_per_symbol"], np.log2(1 + sinr))
        bits[wanted] = 0.5e-3 * 15e3 * capped.sum()
    return bits


@pytest.mark.parametrize("seed", range(4))
def test_capacity_is_the_plain_sum_over_prbs_and_subcarriers(seed):
    rng = np.random.default_rng(seed)
    environment = street_environment(scenario(seed=seed, radio__device_max_power_dbm=10))
    receivers = rng.uniform((0, -5), (3000, 5), (8, 2))
    xy_m = np.vstack([receivers, receivers + rng.uniform(-60, 60, (8, 2))])
    links = make_links(environment, xy_m, [(ENB if n < 3 else n + 8, n) for n in range(8)])
    first_prb = np.array([0, 8000, PRUNED, 0, 17, 4000, 8000, 30_001])
    channel = Channel(environment)
    expected = plain_achievable_bits(environment, channel.medium, links, first_prb)
    assert channel.achievable_bits(links, first_prb) == pytest.approx(expected, rel=1e-4)


def error_rate(environment, count=4000):
    """Of I2D links that have their PRBs to themselves."""
    xy_m = np.random.default_rng(0).uniform((0, -300), (3000, 300), (count, 2))
    links = make_links(environment, xy_m, [(ENB, n) for n in range(count)])
    return 1 - Channel(environment).transmit(links, 8000 * np.arange(count)).mean()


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
