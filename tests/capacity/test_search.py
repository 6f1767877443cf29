"""The search, on curves whose crossing is known."""

import math

import pytest

from cosim.capacity.search import (
    HIGHEST_RATE_INDEX,
    Crossing,
    advance,
    rate_index_below,
    rate_per_s,
)


def searched(share_at, start=-21, stride=8, highest=HIGHEST_RATE_INDEX):
    shares = {}
    while not isinstance(step := advance(shares, start, stride, highest), Crossing):
        assert step not in shares
        shares[step] = share_at(rate_per_s(step))
    return step, shares


@pytest.mark.parametrize("stride", [1, 8])
@pytest.mark.parametrize("capacity", [0.008, 0.05, 0.17, 0.9, 15.9])
def test_it_finds_the_crossing_in_few_runs_and_none_far_above(capacity, stride):
    crossing, shares = searched(lambda rate: 0.95 - math.log(rate / capacity) / 200, stride=stride)
    assert crossing.rate_per_s == pytest.approx(capacity)
    assert crossing.between(lambda rate_index: rate_index) == pytest.approx(8 * math.log2(capacity))
    assert len(shares) <= abs(math.log2(6 * capacity)) + (5 if stride == 8 else 8)
    assert rate_per_s(max(shares)) <= max(2 * capacity, 1 / 6)


def test_the_ends_of_the_grid_give_no_rate():
    low, high = searched(lambda _: 0.9)[0], searched(lambda _: 0.95, highest=5)[0]
    assert (low.status, rate_per_s(low.rate_index), low.rate_per_s) == (
        "fails_at_lowest",
        1 / 128,
        None,
    )
    assert (high.status, high.rate_index, high.rate_per_s) == ("never_fails", 5, None)


def test_a_run_without_requests_to_judge_is_no_evidence():
    crossing, _ = searched(lambda rate: None if rate < 0.02 else 0.5)
    assert (crossing.status, crossing.rate_per_s) == ("fails_at_lowest", None)


def test_runs_off_its_path_change_nothing():
    crossing, shares = searched(lambda rate: float(rate < 1))
    assert advance({-10: 0.0, 20: 1.0} | shares, -21, 8, HIGHEST_RATE_INDEX) == crossing


def test_any_rate_has_an_index():
    assert [rate_index_below(rate) for rate in (0, 0.5, 0.99, 100)] == [-56, -8, -1, 32]
