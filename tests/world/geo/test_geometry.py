import numpy as np
import pytest
from scipy.spatial.distance import cdist

from cosim.world.geo.area import Area
from cosim.world.geo.sites import hexagonal_sites, street_sites
from cosim.world.geo.walls import NO_BUILDING, index_walls
from tests.support.compiled import blocked
from tests.support.links import street_environment
from tests.support.runs import scenario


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


def crosses(a, b, segments):
    """By solving for the crossing point of each pair of lines."""
    for x0, y0, x1, y1, _ in segments:
        along = np.linalg.solve(np.column_stack([b - a, (x0 - x1, y0 - y1)]), (x0, y0) - a)
        if ((along > 0) & (along < 1)).all():
            return True
    return False


def random_walls(rng, low, high, count):
    starts = rng.uniform(low, high, (count, 2))
    return np.column_stack([starts, starts + rng.uniform(-60, 60, (count, 2)), np.arange(count)])


def test_the_wall_index_finds_what_a_search_of_all_walls_finds():
    rng = np.random.default_rng(0)
    segments = random_walls(rng, -200, 200, 30)
    walls, hits = index_walls(segments), 0
    for number, (a, b) in enumerate(rng.uniform(-300, 300, (600, 2, 2))):
        if number % 3 < 2:
            b[number % 3] = a[number % 3]  # along an axis
        hits += (expected := crosses(a, b, segments))
        assert blocked(walls, *a, *b, NO_BUILDING) == expected
    assert 100 < hits < 500


@pytest.mark.parametrize("wall_count", [0, 150])
def test_the_serving_enb_has_the_least_path_loss(wall_count):
    rng = np.random.default_rng(0)
    segments = random_walls(rng, (0, -400), (3000, 400), wall_count)
    environment = street_environment(scenario(), index_walls(segments))
    points = rng.uniform((-100, -400), (3100, 400), (40, 2))
    for point, site, loss_db in zip(points, *environment.coverage(points), strict=True):
        losses_db = [
            environment.models[0].loss_db(
                np.hypot(np.linalg.norm(xy - point), [8.5]), not crosses(xy, point, segments)
            )[0]
            for xy in environment.sites.xy_m
        ]
        assert (site, loss_db) == (np.argmin(losses_db), pytest.approx(min(losses_db), abs=0.01))
