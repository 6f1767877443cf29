import numpy as np
import pytest
from scipy import stats

from cosim.channel.fading import add_power_response, as_records, draw_spread_and_k, draw_taps
from cosim.channel.large_scale import UMI_LOS, UMI_NLOS, V2V_HIGHWAY_LOS, v2v_nlos, v2v_urban_los

SUBCARRIERS = 720


def record(parameters):
    return as_records([[parameters]])[0, 0]


def power_responses(parameters, spread_s, k_db, count=4000):
    rng, powers = np.random.default_rng(0), np.zeros((count, SUBCARRIERS))
    statistics = record(parameters)
    for row in powers:
        add_power_response(draw_taps(rng, statistics, spread_s, k_db), 1.0, row)
    return powers


@pytest.mark.parametrize(
    ("parameters", "los"),
    [
        (UMI_LOS, True),
        (UMI_NLOS, False),
        (v2v_urban_los(2.3), True),
        (V2V_HIGHWAY_LOS, True),
        (v2v_nlos(2.3), False),
    ],
)
def test_mean_power_is_one(parameters, los):
    rng, power, count = np.random.default_rng(0), np.zeros(SUBCARRIERS), 10_000
    statistics = record(parameters)
    for shadow in rng.standard_normal(count):
        taps = draw_taps(rng, statistics, *draw_spread_and_k(rng, statistics, los, shadow))
        add_power_response(taps, 1 / count, power)
    assert power == pytest.approx(1, abs=0.04)


def test_nlos_amplitude_is_rayleigh():
    amplitude = np.sqrt(power_responses(UMI_NLOS, 1e-7, -np.inf)[:, 300])
    assert stats.kstest(amplitude, stats.rayleigh(scale=np.sqrt(0.5)).cdf).pvalue > 0.001


@pytest.mark.parametrize("k_db", [3.48, 9.0])
def test_los_amplitude_is_rice(k_db):
    k = 10 ** (k_db / 10)
    amplitude = np.sqrt(power_responses(UMI_LOS, 1e-7, k_db)[:, 300])
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(amplitude, rice.cdf).pvalue > 0.001
    assert stats.kstest(amplitude, stats.rayleigh(scale=np.sqrt(0.5)).cdf).pvalue < 1e-6


@pytest.mark.parametrize("lag", [20, 100, 300])
def test_frequency_correlation_is_that_of_an_exponential_delay_profile(lag):
    # With many clusters, the powers at two frequencies correlate as 1 / (1 + (2 pi df DS)^2).
    spread_s = 1e-7
    powers = power_responses(UMI_NLOS._replace(clusters=400), spread_s, -np.inf, count=3000)
    found = np.corrcoef(powers[:, :-lag].ravel(), powers[:, lag:].ravel())[0, 1]
    assert found == pytest.approx(1 / (1 + (2 * np.pi * lag * 15e3 * spread_s) ** 2), abs=0.04)


def test_los_delays_are_stretched_by_the_rice_factor():
    delays_s = [
        draw_taps(np.random.default_rng(0), record(UMI_LOS), 1e-7, k_db)[:, 0]
        for k_db in (-np.inf, 10.0)
    ]
    assert delays_s[0] == pytest.approx(delays_s[1] * 0.3745, rel=1e-9, abs=0)


def test_large_scale_parameters_have_their_moments_and_correlations():
    rng, statistics = np.random.default_rng(0), record(UMI_LOS)
    shadow = rng.standard_normal(20_000)
    spread_s, k_db = np.array([draw_spread_and_k(rng, statistics, True, z) for z in shadow]).T
    log_spread = np.log10(spread_s)
    assert (log_spread.mean(), log_spread.std()) == pytest.approx((-7.19, 0.40), abs=0.01)
    assert (k_db.mean(), k_db.std()) == pytest.approx((9, 5), abs=0.1)
    correlations = np.corrcoef([log_spread, shadow, k_db])[np.triu_indices(3, 1)]
    assert correlations == pytest.approx([-0.4, -0.7, 0.5], abs=0.02)


@pytest.mark.parametrize("subcarriers", [12, 300, 720])
def test_the_kernel_is_the_plain_fourier_sum(subcarriers):
    taps = draw_taps(np.random.default_rng(0), record(UMI_NLOS), 3e-7, -np.inf)
    power = np.ones(subcarriers)
    add_power_response(taps, 2.0, power)
    phases = np.exp(-2j * np.pi * np.outer(15e3 * np.arange(subcarriers), taps[:, 0]))
    assert power == pytest.approx(1 + 2 * np.abs(phases @ (taps[:, 1] + 1j * taps[:, 2])) ** 2)
