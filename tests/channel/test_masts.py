"""Sites whose masts differ in height."""

from dataclasses import replace

import numpy as np
import pytest

import cosim
from cosim.channel.choice import path_loss_model
from cosim.channel.environment import Environment
from cosim.core.transfers import ENB, LOS
from cosim.geography.area import Area
from cosim.geography.layout import Layout
from cosim.geography.sites import street_sites
from cosim.geography.walls import index_walls
from cosim.rrrm.reuse_sets import ReuseSets
from tests.reference.geometry import crosses
from tests.support.links import locked, make_links, random_walls
from tests.support.runs import poisson, scenario, simulate


@pytest.mark.filterwarnings("ignore:.* is for masts of")
@pytest.mark.parametrize("name", ["metis-umi", "tr38901-rma"])
@pytest.mark.parametrize("wall_count", [0, 60])
def test_each_site_serves_and_interferes_from_its_own_height(name, wall_count):
    rng, count = np.random.default_rng(0), 30
    xy_m, heights_m = rng.uniform(0, (3000, 600), (11, 2)), rng.choice([3, 10, 40, 120.5], 11)
    sites = replace(street_sites(3000, 300), xy_m=xy_m, heights_m=heights_m)
    segments = random_walls(rng, (0, 0), (3000, 600), wall_count)
    layout = Layout(Area.street(3000, 10), sites, (), index_walls(segments))
    environment = Environment(scenario(channel__i2d_model=name), layout)
    points = locked(rng.uniform(0, (3000, 600), (count, 2)))
    ground_m = np.linalg.norm(xy_m[:, None] - points, axis=2)
    los = np.array([[not crosses(site, point, segments) for point in points] for site in xy_m])
    losses_db = np.empty(ground_m.shape)
    for site, height_m in enumerate(heights_m):
        model = path_loss_model(scenario(channel__i2d_model=name, sites__height_m=height_m), "i2d")
        slant_m = np.hypot(ground_m[site], height_m - 1.5)
        losses_db[site] = np.where(los[site], *(model.loss_db(slant_m, on) for on in (True, False)))
    coverage, best = environment.coverage(points), losses_db.argmin(axis=0)
    assert (coverage["site"] == best).all() and (best != ground_m.argmin(axis=0)).any()
    assert ((coverage["link_state"] == LOS) == los[best, range(count)]).all()
    assert coverage["loss_db"] == pytest.approx(losses_db.min(axis=0), abs=0.01)
    links = locked(make_links(environment, points, [(ENB, row) for row in range(count)]))
    gains = ReuseSets(environment, False).nominal_gains(links)
    assert -10 * np.log10(gains) == pytest.approx(losses_db[best], abs=0.01)


def test_one_height_in_the_file_gives_the_run_of_that_setting(tmp_path):
    (tmp_path / "sites.csv").write_text("x,y,height\n500,0,18\n1500,0,18\n2500,0,18\n")
    common = {"duration_s": 10, "policies": ["joint"], "sites__file": str(tmp_path / "sites.csv")}
    read = simulate(poisson(**common))[1]
    stated = simulate(poisson(**common, sites__read_heights=False, sites__height_m=18))[1]
    assert read[0].nodes.height_m[-3:].tolist() == [18] * 3
    for one, other in zip(read, stated, strict=True):
        assert one.by_policy[0].links.tolist() == other.by_policy[0].links.tolist()
        assert one.by_policy[0].outcomes.tolist() == other.by_policy[0].outcomes.tolist()


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
@pytest.mark.parametrize(("read", "heights_m"), [(True, [18, 7.5]), (False, [12, 12])])
def test_a_stored_run_has_each_masts_height(read, heights_m, tmp_path):
    (tmp_path / "sites.csv").write_text("x,y,height\n500,0,18\n1500,0,7.5\n")
    sites = {"file": str(tmp_path / "sites.csv"), "read_heights": read, "height_m": 12}
    results = cosim.run(poisson(duration_s=5, radio__link="ideal", sites=sites))
    assert results.cells.filter(policy="optimal")["height_m"].to_list() == heights_m
