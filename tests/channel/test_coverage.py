import numpy as np
import pytest

from cosim.core.transfers import LOS
from cosim.geography.walls import index_walls
from tests.reference.channel import serving_site
from tests.support.links import locked, random_walls, street_environment
from tests.support.runs import scenario


@pytest.mark.parametrize("wall_count", [0, 150])
def test_the_serving_enb_has_the_least_path_loss(wall_count):
    rng = np.random.default_rng(0)
    segments = random_walls(rng, (0, -400), (3000, 400), wall_count)
    environment = street_environment(scenario(), index_walls(segments))
    points = locked(rng.uniform((-100, -400), (3100, 400), (40, 2)))
    for point, (site, state, loss_db) in zip(points, environment.coverage(points), strict=True):
        *plain, least_db = serving_site(environment, point, segments)
        assert [site, state == LOS, loss_db] == [*plain, pytest.approx(least_db, abs=0.01)]
