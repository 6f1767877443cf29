import numpy as np
import pytest
from scipy.spatial.distance import cdist

from cosim.core.nodes import NO_BUILDING
from cosim.geography.area import Area
from cosim.geography.sites import hexagonal_sites, street_sites
from cosim.geography.walls import index_walls
from tests.reference.geometry import crosses
from tests.support.compiled import blocked
from tests.support.links import random_walls


@pytest.mark.parametrize(("length_m", "count"), [(3000, 6), (3300, 6), (3301, 7), (100, 1)])
def test_the_street_has_an_enb_within_half_a_spacing_of_every_point(length_m, count):
    assert street_sites(length_m, 600).xy_m.tolist() == [[600 * n, 0] for n in range(count)]


def test_hexagonal_sites_cover_the_roads_with_reuse_three():
    area = Area(tuple(np.random.default_rng(0).uniform(-3000, 1000, (10, 3, 2))))
    sites = hexagonal_sites(area, 600)
    assert cdist(area.road_points(30), sites.xy_m).min(axis=1).max() <= 600 / np.sqrt(3)
    apart_m = cdist(sites.xy_m, sites.xy_m) + np.diag(np.full(len(sites.ids), np.inf))
    assert apart_m.min() == pytest.approx(600)
    same_group = sites.reuse_group[:, None] == sites.reuse_group
    assert apart_m[same_group].min() == pytest.approx(sites.reuse_distance_m)


def test_the_wall_index_finds_what_a_search_of_all_walls_finds():
    rng = np.random.default_rng(0)
    segments = random_walls(rng, -200, 200, 30)
    walls = index_walls(segments)
    hits = 0
    for number, (a, b) in enumerate(rng.uniform(-300, 300, (600, 2, 2))):
        if number % 3 < 2:
            b[number % 3] = a[number % 3]  # along an axis
        hits += (expected := crosses(a, b, segments))
        assert blocked(walls, *a, *b, NO_BUILDING) == expected
    assert 100 < hits < 500
