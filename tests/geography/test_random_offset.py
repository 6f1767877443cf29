"""Regular sites, shifted by the seed."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree

import cosim
from cosim.geography.area import Area
from cosim.geography.layout import build_layout
from cosim.scenario.sites import BuildingSettings, SiteSettings
from tests.support.cities import source_of, write_town
from tests.support.runs import poisson

SPACING_M = 170


def sites_of(area, seed, whole_cells=False):
    given = SiteSettings(spacing_m=SPACING_M, random_offset=True)
    return build_layout(area, given, BuildingSettings(), whole_cells, seed=seed).sites


def test_a_shifted_lattice_covers_the_roads_and_lies_anywhere_alike(tmp_path):
    area = source_of(write_town(tmp_path), tmp_path).area
    gaps_m = []
    for seed in range(150):
        tree = KDTree(sites_of(area, seed).xy_m)
        assert tree.query(area.road_points(SPACING_M / 20))[0].max() <= SPACING_M / 3**0.5
        assert tree.query(tree.data, [2])[0] == pytest.approx(SPACING_M)
        gaps_m.append(tree.query((150, 150))[0])
    # From the middle of a hexagon to a uniform point in it, with a standard error of 1.8 m.
    assert np.mean(gaps_m) == pytest.approx((1 / 3 + np.log(3) / 4) * SPACING_M / 3**0.5, abs=5)


def test_a_shifted_row_covers_the_street_with_no_site_to_spare():
    firsts_m = []
    for seed in range(100):
        sites = sites_of(Area.street(1000, 10), seed, whole_cells=True)
        x_m = sites.xy_m[:, 0]
        assert max(abs(x_m[0]), abs(x_m[-1] - 1000)) <= SPACING_M / 2
        assert set(sites.regions.flat) == set(np.flatnonzero(abs(x_m - 500) <= 500 - SPACING_M / 2))
        firsts_m.append(x_m[0])
    assert stats.kstest(firsts_m, stats.uniform(-SPACING_M / 2, SPACING_M).cdf).pvalue > 0.01


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
def test_a_runs_seed_moves_its_sites_only_if_asked():
    def first_x_m(seed, **settings):
        return cosim.run(poisson(duration_s=2, seed=seed, **settings)).cells["x_m"][0]

    shifted = [first_x_m(seed, sites__random_offset=True) for seed in (2, 3, 2)]
    assert first_x_m(2) == 0 != shifted[0] == shifted[2] != shifted[1]


def test_sites_from_a_file_cannot_be_shifted():
    with pytest.raises(cosim.InputError, match=r"no effect with sites\.file"):
        poisson(sites={"file": "masts.csv", "random_offset": True})
