"""Where roadside units stand, and the length of the roads."""

import geopandas
import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

from cosim import CosimWarning, InputError
from cosim.core.nodes import NO_BUILDING
from cosim.geography.area import Area
from cosim.geography.layout import build_layout
from cosim.geography.projection import Projection
from tests.geography.test_places import IDS, SITES_M, poly, write_sites
from tests.support.cities import ORIGIN_M, UTM32, lon_lat, source_of, write_town
from tests.support.runs import messages, scenario

STREET = Area.street(3000, 10)


def grid(degrees=0, lanes_m=(-4.8, -1.6, 1.6, 4.8)):
    """Eight streets each way, 1400 m long and 200 m apart."""
    ends = [[[0, y + lane], [1400, y + lane]] for y in range(0, 1401, 200) for lane in lanes_m]
    lanes = np.concatenate([ends, np.flip(ends, axis=2)])
    cos = np.cos(np.radians(degrees))
    sin = np.sin(np.radians(degrees))
    roads = tuple(lanes @ np.array([[cos, sin], [-sin, cos]]))
    return Area(roads, projection=Projection(UTM32, tuple(-ORIGIN_M)))


def trace_of(area):
    """As a trace gives its roads: overlapping legs between fixes with an error of 2 m."""
    rng = np.random.default_rng(0)
    legs = []
    for start, end in area.roads * 2:
        along = (np.arange(70) + rng.uniform()) / 70
        fixes = start + np.outer(along, end - start) + rng.normal(0, 2, (70, 2))
        legs += list(np.stack([fixes[:-1], fixes[1:]], axis=1))
    return Area((*legs, np.array([area.roads[0][0]] * 2)))  # and a parked vehicle


def layout_of(area, **settings):
    chosen = scenario(**settings)
    return build_layout(area, chosen.sites, chosen.buildings, False, chosen.rsus)


def from_text(folder, text, area=STREET, name="rsus.csv", **settings):
    (folder / name).write_text(text)
    return layout_of(area, rsus={"file": folder / name, **settings}).rsus


@pytest.mark.parametrize(
    ("spacing_m", "x_m"),
    [(1000, [500, 1500, 2500]), (1300, [650, 1950]), (5000, [2500]), (9000, [1500])],
)
def test_a_row_on_the_street(spacing_m, x_m):
    rsus = layout_of(STREET, rsus__spacing_m=spacing_m).rsus
    assert rsus.xy_m.tolist() == [[x, 0] for x in x_m]
    assert rsus.ids == ("RSU1", "RSU2", "RSU3")[: len(x_m)]
    assert rsus.hosts.tolist() == [NO_BUILDING] * len(x_m)
    assert layout_of(STREET).rsus.ids == ()


@pytest.mark.parametrize("area", [grid(), grid(30), trace_of(grid(30))])
@pytest.mark.parametrize("spacing_m", [50, 330])
def test_along_the_roads_a_spacing_apart(area, spacing_m):
    xy_m = layout_of(area, rsus__spacing_m=spacing_m).rsus.xy_m
    neighbour_m = KDTree(xy_m).query(xy_m, 2)[0][:, 1]
    assert spacing_m <= neighbour_m.min() <= neighbour_m.max() <= 1.2 * spacing_m
    assert KDTree(xy_m).query(area.road_points(5))[0].max() <= 1.1 * spacing_m
    roads = shapely.MultiLineString([road.tolist() for road in area.roads])
    assert shapely.distance(shapely.points(xy_m), roads).max() < 0.01


def test_every_separate_road_gets_one():
    area = Area((np.array([[0.0, 0], [50, 0]]), np.array([[9000.0, 0], [9000, 0]])))
    assert len(layout_of(area, rsus__spacing_m=500).rsus.ids) == 2


@pytest.mark.parametrize("area", [STREET, grid()])
def test_too_many_are_refused(area, monkeypatch):
    monkeypatch.setattr("cosim.geography.rsus.MAX_RSUS", 100)
    with pytest.raises(InputError, match=r"rsus.spacing_m \(20\).*limit of 100"):
        layout_of(area, rsus__spacing_m=20)


@pytest.mark.parametrize(
    "name",
    ["metres.csv", "degrees.csv", "tabs.txt", "degrees.xml", "a.geojson", "a.gpkg", "a.shp"],
)
def test_every_format_of_sites(name, tmp_path):
    layout = layout_of(grid(), rsus__file=write_sites(tmp_path / name))
    assert (list(layout.rsus.ids), layout.rsus.xy_m.tolist()) == (IDS, SITES_M.tolist())
    assert tmp_path / name in layout.input_files


def test_one_geopackage_holds_sites_and_rsus(tmp_path):
    layer = geopandas.read_file(write_sites(tmp_path / "all.gpkg"))
    layer[:1].to_file(tmp_path / "both.gpkg", layer="sites")
    layer[1:].to_file(tmp_path / "both.gpkg", layer="rsus")
    both = layout_of(grid(), sites__file=tmp_path / "both.gpkg", rsus__file=tmp_path / "both.gpkg")
    assert [*both.sites.ids, *both.rsus.ids] == IDS


def test_masts_and_cells_are_read_without_naming_the_settings_of_sites(tmp_path):
    (lon, lat), *_ = lon_lat(SITES_M)
    mast = f'<osm><node id="4" lon="{lon}" lat="{lat}"><tag k="man_made" v="mast"/></node></osm>'
    cells = "radio,mcc,net,cell,x,y\nGSM,1,1,7,0,0\nGSM,1,1,8,90,0\nGSM,1,2,9,200,0"
    with pytest.warns(CosimWarning) as caught:
        found = [from_text(tmp_path, mast, grid(), "a.osm").ids, from_text(tmp_path, cells).ids]
    assert found == [("node/4",), ("GSM-1-1-7", "GSM-1-1-8")]
    texts = [text.replace(str(tmp_path), "") for text in messages(caught)]
    assert all("RSU" in text and "site" not in text and "eNB" not in text for text in texts)


def test_ids(tmp_path):
    assert from_text(tmp_path, "x,y\n0,0\n90,0").ids == ("RSU1", "RSU2")
    assert from_text(tmp_path, "RSU id,x,y\nnorth,0,0").ids == ("north",)
    with pytest.warns(CosimWarning, match="'eNB2' has the id of an eNB"):
        rsus = from_text(tmp_path, "id,x,y\neNB2,0,0\nRSU-eNB2,90,0")
    assert rsus.ids == ("RSU-RSU-eNB2", "RSU-eNB2")


def test_one_far_from_the_roads_is_left_out_unless_it_reaches_them(tmp_path):
    text = "id,x,y\na,0,20\nb,3000,800"
    with pytest.warns(CosimWarning, match="row 3: this RSU is far from every road"):
        assert from_text(tmp_path, text).ids == ("a",)
    assert from_text(tmp_path, text, range_m=900).ids == ("a", "b")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,y", "lists no RSUs"),
        ("id,x,y\na,0,0\na,90,0", "row 3: the id 'a' is taken by an earlier RSU"),
        ("id,x,y\na,0,0\nTotal,90,0", "row 3: id 'Total' is a spreadsheet's summary"),
        ("id,x,y\na,0,900", "no RSU is within 500 m of a road.*rsus.file"),
        ("id,x,y\na,0,90000", "the RSUs are far from every road"),
    ],
)
def test_bad_files(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        from_text(tmp_path, text)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"rsus\.file"):
        layout_of(STREET, rsus__file=tmp_path / "none.csv")


def test_the_host_is_the_building_under_it(tmp_path):
    blocks = [poly(shapely.box(x, 10, x + 50, 60).exterior.coords) for x in (0, 100)]
    (tmp_path / "poly.xml").write_text(f"<additional>{''.join(blocks)}</additional>")
    (tmp_path / "rsus.csv").write_text("x,y\n120,20\n75,20\n20,20")
    files = {"rsus__file": tmp_path / "rsus.csv", "buildings__file": tmp_path / "poly.xml"}
    layout = layout_of(STREET, **files)
    assert layout.rsus.hosts.tolist() == [1, NO_BUILDING, 0]
    assert layout.site_hosts.tolist() == [NO_BUILDING] * 6


@pytest.mark.parametrize("degrees", [0, 20, 45])
def test_the_road_length_counts_each_street_once(degrees):
    for area in (grid(degrees, lanes_m=[0]), grid(degrees), trace_of(grid(degrees))):
        assert 0.88 < area.road_length_m / (16 * 1400) < 1.03


def test_the_road_length_of_the_street_and_of_a_sumo_network(tmp_path):
    assert (STREET.road_length_m, Area(STREET.roads).road_length_m) == (3000, 3000)
    town = source_of(write_town(tmp_path), tmp_path).area
    assert town.road_length_m == pytest.approx(8 * 450, rel=0.05)
