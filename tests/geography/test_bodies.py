import numpy as np
import pytest

from cosim._jit.pinned import Pinned
from cosim.geography.bodies import NO_BODY, empty_index, index_bodies
from tests.reference.geometry import outlines, tallest_body
from tests.support.bodies import bodies_at
from tests.support.compiled import tallest_between
from tests.support.links import locked

COUNT = 300


@pytest.mark.slow
@pytest.mark.parametrize("extent_m", [(150, 150), (1500, 900), (40_000, 12), (0, 3000)])
def test_the_tallest_body_in_the_way_is_the_one_that_shapely_finds(extent_m):
    rng = np.random.default_rng(0)
    index = Pinned(empty_index(COUNT))
    found = []
    for count in (COUNT, 120):  # the second scene must leave nothing of the first
        xy_m = rng.uniform(0, extent_m, (count, 2)) + np.array([7e5, 5e6])
        sizes_m = rng.choice([2, 5, 13, 40], count), rng.uniform(1, 3, count)
        bodies = bodies_at(xy_m, rng.uniform(0, 7, count), *sizes_m, rng.choice([1.5, 3], count))
        bodies["number"] = rng.permutation(count)
        bodies["x_m"][::9] = np.nan
        index_bodies(locked(bodies), index)
        shapes = outlines(bodies)
        for trial in range(1500):
            own = tuple(rng.integers(count, size=2).tolist())
            a, b = xy_m[list(own)] + rng.normal(0, 8, (2, 2))
            if trial % 2:
                b = a + rng.normal(0, 30, 2) * [(1, 1), (0, 1), (1, 0)][trial % 3]
                own = (NO_BODY, NO_BODY)
            found.append(tallest_between(index.value, *a, *b, own))
            assert found[-1] == tallest_body(bodies, shapes, a, b, own)
    assert 0.05 < np.equal(found, NO_BODY).mean() < 0.95


def test_nothing_blocks_once_the_roads_are_empty():
    index = Pinned(empty_index(1))
    for xy_m, expected in (([(5, 0)], 0), ([(np.nan, np.nan)], NO_BODY), ([], NO_BODY)):
        index_bodies(locked(bodies_at(xy_m)), index)
        assert tallest_between(index.value, -9.0, 0.0, 9.0, 0.0, (NO_BODY, NO_BODY)) == expected
