import numpy as np
import pytest
from scipy import stats

from cosim.channel.fading import as_records
from cosim.channel.large_scale import (
    RMA_LOS,
    UMI_LOS,
    UMI_NLOS,
    V2V_HIGHWAY_LOS,
    uma,
    v2v_nlos,
    v2v_urban_los,
)
from tests.reference.channel import fourier_power
from tests.support.compiled import draw_spread_and_k, max_amplitude_error
from tests.support.fading import new_taps, response

SUBCARRIERS = 720


def record(parameters):
    return as_records([[parameters]])[0, 0]


def power_responses(parameters, spread_s, k_db, count=4000):
    rng, statistics = np.random.default_rng(0), record(parameters)
    return np.array([response(new_taps(rng, statistics, spread_s, k_db)) for _ in range(count)])


@pytest.mark.slow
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
        taps = new_taps(rng, statistics, *draw_spread_and_k(rng, statistics, los, shadow))
        power += response(taps) / count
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


@pytest.mark.slow
@pytest.mark.parametrize("lag", [20, 100, 300])
def test_frequency_correlation_is_that_of_an_exponential_delay_profile(lag):
    # With many clusters, the powers at two frequencies correlate as 1 / (1 + (2 pi df DS)^2).
    spread_s = 1e-7
    powers = power_responses(UMI_NLOS._replace(clusters=400), spread_s, -np.inf, count=3000)
    found = np.corrcoef(powers[:, :-lag].ravel(), powers[:, lag:].ravel())[0, 1]
    assert found == pytest.approx(1 / (1 + (2 * np.pi * lag * 15e3 * spread_s) ** 2), abs=0.04)


def test_los_delays_are_stretched_by_the_rice_factor():
    delays_s = [
        new_taps(np.random.default_rng(0), record(UMI_LOS), 1e-7, k_db)["delay_s"]
        for k_db in (-np.inf, 10.0)
    ]
    assert delays_s[0] == pytest.approx(delays_s[1] * 0.3745, rel=1e-9, abs=0)


@pytest.mark.slow
def test_large_scale_parameters_have_their_moments_and_correlations():
    rng, statistics = np.random.default_rng(0), record(UMI_LOS)
    shadow = rng.standard_normal(20_000)
    spread_s, k_db = np.array([draw_spread_and_k(rng, statistics, True, z) for z in shadow]).T
    log_spread = np.log10(spread_s)
    assert (log_spread.mean(), log_spread.std()) == pytest.approx((-7.19, 0.40), abs=0.01)
    assert (k_db.mean(), k_db.std()) == pytest.approx((9, 5), abs=0.1)
    correlations = np.corrcoef([log_spread, shadow, k_db])[np.triu_indices(3, 1)]
    assert correlations == pytest.approx([-0.4, -0.7, 0.5], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "log_spread_mean", "expected"),
    [(uma(True, 2.3), -7.129, [-0.4, -0.4, 0]), (RMA_LOS, -7.49, [-0.5, 0, 0])],
)
def test_macro_cells_have_correlations_of_their_own(parameters, log_spread_mean, expected):
    rng, statistics = np.random.default_rng(0), record(parameters)
    shadow = rng.standard_normal(20_000)
    spread_s, k_db = np.array([draw_spread_and_k(rng, statistics, True, z) for z in shadow]).T
    assert np.log10(spread_s).mean() == pytest.approx(log_spread_mean, abs=0.015)
    correlations = np.corrcoef([np.log10(spread_s), shadow, k_db])[np.triu_indices(3, 1)]
    assert correlations == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("stride", [1, 12])
def test_the_kernel_is_the_plain_fourier_sum(stride):
    taps = new_taps(np.random.default_rng(0), record(UMI_NLOS), 3e-7, -np.inf)
    middles = np.arange(SUBCARRIERS).reshape(-1, stride).mean(axis=1)
    assert response(taps, stride) == pytest.approx(fourier_power(taps, middles))


@pytest.mark.parametrize("spread_s", [1e-8, 1e-7, 1e-5])
@pytest.mark.parametrize("clusters", [2, 12])
def test_no_subcarrier_drifts_further_from_its_sample_than_the_bound(spread_s, clusters):
    rng, statistics = np.random.default_rng(0), record(UMI_LOS._replace(clusters=clusters))
    for _ in range(100):
        taps = new_taps(rng, statistics, spread_s, 3.0)
        drift = np.sqrt(response(taps)) - np.sqrt(response(taps, 12)).repeat(12)
        assert np.abs(drift).max() <= max_amplitude_error(taps, 12) + 1e-12
