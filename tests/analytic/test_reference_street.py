"""The brute-force street that theory and simulator are compared with."""

import pytest

from tests.reference.street import simulate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contents", "shares"),
    [(None, [0.474, 0.224, 0.267, 0.036]), (20, [0.335, 0.247, 0.369, 0.050])],
)
def test_it_gives_the_reference_values(contents, shares):
    # One sharing timeout of history is all that an LRU store remembers.
    ends = simulate(contents, "lru", duration_s=1800, history_s=600)
    assert list(ends.values()) == pytest.approx(shares, abs=0.012)
