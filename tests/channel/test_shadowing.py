import numpy as np
import pytest
from scipy import stats

from cosim.channel import large_scale
from cosim.channel.shadowing import shadowing_waves
from tests.reference.channel import shadowing_sum
from tests.support.compiled import shadowing

DECORRELATION_M = 10.0


def sample(ends, links_per_field=100):
    """The shadowing of each link in `ends`, with a new field every so many links."""
    fields = [
        shadowing_waves(np.random.default_rng(n)) for n in range(len(ends) // links_per_field)
    ]
    return np.array(
        [
            shadowing(fields[n // links_per_field], DECORRELATION_M, *end)
            for n, end in enumerate(ends)
        ]
    )


def random_links(length_m, count=10_000, origin_m=0.0):
    rng = np.random.default_rng(1)
    start, angle = origin_m + rng.uniform(0, 5000, (count, 2)), rng.uniform(0, 2 * np.pi, count)
    return np.hstack([start, start + length_m * np.column_stack([np.cos(angle), np.sin(angle)])])


@pytest.mark.parametrize("length_m", [0, 3, 10, 100])
def test_is_standard_normal_on_links_of_any_length(length_m):
    values = sample(random_links(length_m))
    assert values.std() == pytest.approx(1, abs=0.03)
    assert stats.kstest(values, "norm").pvalue > 0.001


def test_one_field_has_unit_variance_at_utm_coordinates():
    values = sample(random_links(50, origin_m=5.4e6), links_per_field=10_000)
    assert values.std() == pytest.approx(1, abs=0.03)
    assert values.mean() == pytest.approx(0, abs=0.04)


@pytest.mark.parametrize("shift", [(2, 0, 0, 0), (0, 0, 0, 10), (0, 0, 15, 20), (3, 4, -5, 0)])
def test_autocorrelation_is_exponential_in_the_movement_of_both_ends(shift):
    links = random_links(200)
    moved_m = np.hypot(*shift[:2]) + np.hypot(*shift[2:])
    correlation = np.corrcoef(sample(links), sample(links + shift))[0, 1]
    assert correlation == pytest.approx(np.exp(-moved_m / DECORRELATION_M), abs=0.03)


def test_is_reciprocal_and_repeatable():
    links = random_links(30, count=200)
    assert (sample(links) == sample(links[:, [2, 3, 0, 1]])).all()
    assert (sample(links) == sample(links)).all()


def test_the_kernel_is_the_plain_sum_of_cosines():
    waves = shadowing_waves(np.random.default_rng(0))
    for link in random_links(7, count=50):
        plain = shadowing_sum(waves, DECORRELATION_M, link)
        assert shadowing(waves, DECORRELATION_M, *link) == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize(
    ("statistics", "sd_db", "decorrelation_m"),
    [
        (large_scale.UMI_LOS, 3, 10),  # ITU-R M.2135-1, table A1-7
        (large_scale.UMI_NLOS, 4, 13),
        (large_scale.uma(True, 2.3), 4, 37),  # 3GPP TR 38.901, tables 7.4.1-1 and 7.5-6
        (large_scale.uma(False, 2.3), 6, 50),
        (large_scale.RMA_LOS, 4, 37),
        (large_scale.RMA_NLOS, 8, 120),
    ],
)
def test_the_spread_and_the_decorrelation_are_the_standards(statistics, sd_db, decorrelation_m):
    assert (statistics.shadowing_sd_db, statistics.decorrelation_m) == (sd_db, decorrelation_m)
