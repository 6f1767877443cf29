import numpy as np
import pytest
from scipy import stats

from cosim.channel.budget import ENB
from cosim.channel.transmission import PRUNED, Channel
from cosim.core.randomness import Stream, generator
from tests.support.compiled import draw_spread_and_k, shadowing
from tests.support.fading import fourier_power, new_taps
from tests.support.links import make_links, nominal_gain, street_environment
from tests.support.runs import scenario

NOISE_W = 10 ** ((-174 + 10 - 30) / 10) * 15e3


def plain_achievable_bits(environment, medium, links, first_prb):
    """The paper's sum, PRB by PRB, from the same random draws."""
    rng = generator(environment.scenario.seed, Stream.FADING)
    weak_share = environment.scenario.channel.weak_interferer_share

    def received_w(source, victim):
        statistics = medium.statistics[0 if source["provider"] == ENB else 1, 1]
        ends = source["tx_x_m"], source["tx_y_m"], victim["rx_x_m"], victim["rx_y_m"]
        shadow = shadowing(medium.waves, statistics["decorrelation_m"], *ends)
        taps = new_taps(rng, statistics, *draw_spread_and_k(rng, statistics, True, shadow))
        fading = fourier_power(taps, np.arange(720))
        gain = nominal_gain(environment, source, victim) * 10 ** (3 * shadow / 10)
        return (source["power_w"] * gain * fading).reshape(60, 12)

    bits = np.zeros(len(links))
    for wanted in np.flatnonzero(first_prb != PRUNED):
        prbs = first_prb[wanted] + np.arange(links[wanted]["prbs"])
        interference_w = np.full((len(prbs), 12), NOISE_W)
        signal_w, sharing = received_w(links[wanted], links[wanted]), []
        for other in np.flatnonzero(first_prb != PRUNED):
            shared = (prbs >= first_prb[other]) & (prbs < first_prb[other] + links[other]["prbs"])
            nominal_w = links[other]["power_w"] * nominal_gain(
                environment, links[other], links[wanted]
            )
            if other != wanted and shared.any():
                sharing.append((other, shared, nominal_w))
        weak_w = weak_share * (NOISE_W + sum(nominal_w for _, _, nominal_w in sharing))
        for other, shared, nominal_w in sharing:
            if nominal_w < weak_w:
                interference_w[shared] += nominal_w * stats.lognorm(0.3 * np.log(10)).mean()
            else:
                interference_w[shared] += received_w(links[other], links[wanted])[prbs[shared] % 60]
        sinr = signal_w[prbs % 60] / interference_w
        capped = np.minimum(links[wanted]["bits_per_symbol"], np.log2(1 + sinr))
        bits[wanted] = 0.5e-3 * 15e3 * capped.sum()
    return bits


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("weak_share", [0, 0.1])
def test_capacity_is_the_plain_sum_over_prbs_and_subcarriers(seed, weak_share):
    rng = np.random.default_rng(seed)
    environment = street_environment(
        scenario(
            seed=seed, radio__device_max_power_dbm=10, channel__weak_interferer_share=weak_share
        )
    )
    receivers = rng.uniform((0, -5), (3000, 5), (8, 2))
    xy_m = np.vstack([receivers, receivers + rng.uniform(-60, 60, (8, 2))])
    links = make_links(environment, xy_m, [(ENB if n < 3 else n + 8, n) for n in range(8)])
    first_prb = np.array([0, 8000, PRUNED, 0, 17, 4000, 8000, 30_001])
    channel = Channel(environment)
    expected = plain_achievable_bits(environment, channel.medium, links, first_prb)
    assert channel.achievable_bits(links, first_prb) == pytest.approx(expected, rel=1e-4)


def test_deciding_by_bounds_changes_no_outcome():
    environment = street_environment(scenario())
    xy_m = np.random.default_rng(0).uniform((0, -5), (3000, 5), (3000, 2))
    xy_m = np.vstack([xy_m, xy_m + np.array([15, 0])])
    links = make_links(environment, xy_m, [(n + 3000 if n % 3 else ENB, n) for n in range(3000)])
    first_prb = 8000 * (np.arange(3000) // 3) + 500 * (np.arange(3000) % 3)
    exact = Channel(environment).achievable_bits(links, first_prb) >= 8 * 432_000
    assert 0.2 < exact.mean() < 0.9
    assert (Channel(environment).transmit(links, first_prb) == exact).all()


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
