"""Optimal shares against a general solver, and the sampler against the shares it was given."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

from cosim.core.shares import SystematicSampler, miss_share, optimal_shares

MET, WEIGHTS = np.array([2.0, 7.0, 30.0]), np.array([0.5, 0.3, 0.2])
NOBODY = np.zeros(1), np.ones(1)
pytestmark = pytest.mark.filterwarnings("error")


def zipf(count):
    weights = np.arange(1.0, count + 1) ** -1.1
    return weights / weights.sum()


def draws(shares, size_bits, capacity_bits, count=4000):
    """Which contents each store holds; (stores, contents)."""
    sampler, rng = SystematicSampler(shares, size_bits, capacity_bits), np.random.default_rng(0)
    return np.array([np.bincount(sampler.draw(rng), minlength=len(shares)) for _ in range(count)])


def test_the_miss_share_by_monte_carlo():
    rng, popularity, shares = np.random.default_rng(0), zipf(4), np.array([1, 0.3, 0.05, 0])
    share = rng.choice(shares, 200_000, p=popularity)
    stores = 1 + rng.poisson(rng.choice(MET, len(share), p=WEIGHTS))  # the own one too
    missed = (rng.binomial(stores, share) == 0).mean()
    assert miss_share(popularity, shares, MET, WEIGHTS) == pytest.approx(missed, abs=0.003)


@pytest.mark.parametrize("scale", [0, 0.1, 1])
@pytest.mark.parametrize("capacity_bits", [3, 12])
def test_the_optimum_is_that_of_a_general_solver(scale, capacity_bits):
    popularity, size_bits = zipf(12), np.random.default_rng(0).uniform(0.5, 3, 12)

    def missed(shares):
        return popularity * (1 - shares) @ np.exp(-np.outer(shares, scale * MET)) @ WEIGHTS

    filled = {"type": "eq", "fun": lambda shares: shares @ size_bits - capacity_bits}
    best = minimize(missed, np.zeros(12), bounds=[(0, 1)] * 12, constraints=filled, tol=1e-13)
    shares = optimal_shares(popularity, size_bits, capacity_bits, scale * MET, WEIGHTS)
    assert shares == pytest.approx(best.x, abs=1e-4)
    assert shares @ size_bits == pytest.approx(capacity_bits, rel=1e-12)


@pytest.mark.parametrize(
    ("popularity", "size_bits", "capacity_bits", "expected"),
    [
        ([0.5, 0.3, 0.2], [1, 1, 1], 0, [0, 0, 0]),
        ([0.5, 0.3, 0.2], [1, 1, 1], math.inf, [1, 1, 1]),
        ([0.5, 0.5, 0], [1, 1, 1], 7, [1, 1, 0]),
        ([0.9, 0.05, 0.05], [3, 2, 2], 2, [0, 0.5, 0.5]),
        ([0.25] * 4, [1] * 4, 3, [0.75] * 4),
        ([0.2, 0.4, 0.4], [0, 1, 1], 1, [1, 0.5, 0.5]),
    ],
)
@pytest.mark.parametrize("meetings", [NOBODY, (MET, WEIGHTS), (np.array([1e5]), np.ones(1))])
def test_corner_cases(popularity, size_bits, capacity_bits, expected, meetings):
    size_bits = np.array(size_bits, float)
    shares = optimal_shares(np.array(popularity), size_bits, capacity_bits, *meetings)
    assert shares == pytest.approx(expected, abs=1e-9)
    assert (draws(shares, size_bits, capacity_bits, 20) @ size_bits <= capacity_bits).all()


@pytest.mark.parametrize("bits", [3_456_000, 987.654321])
def test_equal_sizes_fill_the_store_with_the_given_marginals(bits):
    size_bits = np.full(300, bits)
    shares = optimal_shares(zipf(300), size_bits, 40 * bits, MET, WEIGHTS)
    held = draws(shares, size_bits, 40 * bits)
    assert (held.max(), set(held.sum(axis=1))) == (1, {40})
    assert held.mean(axis=0) == pytest.approx(shares, abs=0.025)


@pytest.mark.parametrize("error", [-1e-10, 1e-10])
@pytest.mark.parametrize("end", [0, 1])
def test_rounding_changes_no_count_even_at_the_extreme_offsets(error, end):
    class Extreme:
        def integers(self, low, high):
            return (low, high - 1)[end]

    sampler = SystematicSampler(np.full(30, 0.1 * (1 + error)), np.ones(30), 3)
    assert len(sampler.draw(Extreme())) == 3


def test_a_part_of_a_content_is_not_held():
    assert set(draws(np.full(10, 0.25), np.ones(10), 2.5, 200).sum(axis=1)) == {2}


def test_unequal_sizes_stay_near_the_marginals_and_within_the_capacity():
    size_bits = np.random.default_rng(0).uniform(1, 10, 300)
    shares = optimal_shares(zipf(300), size_bits, 200, MET, WEIGHTS)
    held = draws(shares, size_bits, 200)
    assert held.max() == 1
    assert (held @ size_bits).max() <= 200
    assert (held @ size_bits).mean() > 197
    assert np.abs(held.mean(axis=0) - shares) @ size_bits < size_bits.max()
    assert held[:, shares == 1].all()
    assert not held[:, shares == 0].any()


def test_shares_beyond_the_capacity_are_refused():
    with pytest.raises(ValueError, match="capacity"):
        SystematicSampler(np.ones(3), np.ones(3), 2)
