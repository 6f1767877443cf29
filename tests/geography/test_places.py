"""Sites, buildings, overload and the export."""

import json
import os
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import combinations, product
from pathlib import Path

import geopandas
import numpy as np
import polars as pl
import pytest
import shapely
from scipy.spatial.distance import cdist

import cosim
from cosim import CosimWarning, InputError
from cosim.cli import main
from cosim.core.nodes import NO_BUILDING
from cosim.core.transfers import ENB
from cosim.geography.area import Area
from cosim.geography.colouring import reuse_distance_m, reuse_groups
from cosim.geography.sites import hexagonal_sites
from cosim.geography.walls import blocked
from tests import ROOT
from tests.support.cities import ORIGIN_M, laid_out, loaded, lon_lat, source_of, write_town
from tests.support.networks import random_walks
from tests.support.runs import messages, poisson, simulate

IDS = ["007", "Café Nord", "7", "mast"]
SITES_M = np.array([[75.25, 80.5], [400, 10], [10, 1234.5], [300.75, 440]])
BLOCKS = [
    shapely.box(x + 12, y + 12, x + 138, y + 138) for x in (0, 150, 300) for y in (0, 150, 300)
]


def poly(shape, kind="building.yes", more=""):
    points = " ".join(f"{x},{y}" for x, y in shape)
    return f'<poly id="{hash(points)}" type="{kind}" shape="{points}" {more}/>\n'


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    shapes = [poly(block.exterior.coords) for block in BLOCKS]
    shapes.append(poly([(-9, -9), (500, -9), (500, 500)], "landuse.park"))
    (folder / "poly.xml").write_text(f"<additional>{''.join(shapes)}</additional>")
    asked = '<end value="60"/><additional-files value="poly.xml"/>'
    return write_town(folder, random_walks(100, 0.5), asked)


def layout_of(config, **settings):
    return laid_out(loaded(config, **settings), source_of(config, config.parent).area)


def rows(header, points, line="{0},{1},{2}"):
    return header + "".join(
        f"\n{line.format(name, *xy)}" for name, xy in zip(IDS, points, strict=True)
    )


def collection(*types):
    point = {"type": "Point", "coordinates": [11.0, 49.57]}
    features = [{"type": kind, "properties": {}, "geometry": point} for kind in types]
    return json.dumps({"type": "FeatureCollection", "features": features})


def write_layer(path, shapes, crs, **columns):
    on_earth = shapely.transform(shapes, lambda xy: xy + ORIGIN_M)
    geopandas.GeoDataFrame(columns, geometry=on_earth, crs=32632).to_crs(crs).to_file(path)
    return path


def write_sites(path):
    degrees = lon_lat(SITES_M)
    pois = '<poi id="{0}" %s="{1}" %s="{2}"/>'
    texts = {
        "metres.csv": rows("id,x,y", SITES_M),
        "degrees.csv": rows("Name, Lng ,LATITUDE", degrees),
        "unlabelled.csv": rows("id,x,y", degrees),
        "excel.csv": rows("Our masts;;\r\n\r\nid;x;y", SITES_M, "{0};{1:_};{2:_}\r\n;;")
        .replace(".", ",")
        .replace("_", "."),
        "tabs.txt": rows("id\tlat\tlon", degrees, "{0}\t{2}\t{1}"),
        "metres.xml": rows("<additional>", SITES_M, pois % ("x", "y")) + "</additional>",
        "degrees.xml": rows("<additional>", degrees, pois % ("lon", "lat")) + "</additional>",
    }
    if path.name in texts:
        encoding = {"excel.csv": "cp1252", "tabs.txt": "utf-16"}.get(path.name, "utf-8-sig")
        path.write_text(texts[path.name], encoding)
        return path
    crs = {".geojson": 4326, ".gpkg": 3857, ".shp": 25832}[path.suffix]
    return write_layer(path, shapely.points(SITES_M), crs, name=IDS)


@pytest.mark.parametrize(
    "name",
    [
        *("metres.csv", "degrees.csv", "unlabelled.csv", "excel.csv", "tabs.txt", "metres.xml"),
        *("degrees.xml", "mâts.geojson", "a b.gpkg", "sites.shp"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_sites_are_the_same_in_every_format(name, town, tmp_path):
    layout = layout_of(town, sites__file=write_sites(tmp_path / name))
    assert (list(layout.sites.ids), layout.sites.xy_m.tolist()) == (IDS, SITES_M.tolist())
    assert set(layout.input_files) == set(tmp_path.iterdir())


@pytest.mark.slow
def test_csv_geojson_and_pois_give_the_same_summary(town, tmp_path):
    files = [write_sites(tmp_path / name) for name in ("degrees.csv", "a.geojson", "metres.xml")]
    runs = [cosim.run(loaded(town, sites__file=file)) for file in (*files, None)]
    table, layer, pois, default = ((run.folder / "summary.json").read_text() for run in runs)
    assert table == layer == pois != default


@pytest.mark.parametrize("with_header", [True, False])
def test_opencellid_is_cut_to_the_map_and_to_one_site_per_mast(with_header, town, tmp_path):
    header = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,x"
    places = lon_lat([(0, 0), (0, 0), (90_000, 0), (400, 300)])
    lines = [f"LTE,262,1,5,{n},0,{x},{y},900,3,1,0,0,0" for n, (x, y) in enumerate(places)]
    (tmp_path / "262.csv").write_text("\n".join([header] * with_header + lines))
    with pytest.warns(CosimWarning) as caught:
        sites = layout_of(town, sites__file=tmp_path / "262.csv").sites
    assert sites.ids == ("LTE-262-1-5-0", "LTE-262-1-5-3")
    assert f"row {3 + with_header}: this site is far" in messages(caught)[0]
    assert f"row {2 + with_header}: this site stands where" in messages(caught)[1]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("s.csv", rows("id,lat,lon", lon_lat(SITES_M)), r"row \d.*latitude are swapped"),
        ("s.csv", rows("id,x,y", SITES_M + ORIGIN_M), r"row \d.*netOffset"),
        ("s.csv", "lon,lat\n2.35,48.85", "row 2: the sites are far from every road"),
        ("s.csv", "lon,lat\n644000,5493000", "row 2: no place has"),
        ("s.csv", "id,x,y\na,0,0\na,90,0", "row 3: the id 'a' is taken"),
        ("s.csv", "id,x,y\na,0,0\nb,,0", "row 3: x is missing"),
        ("s.csv", "id,x,y\na,9,9\nTotal,9,9", "row 3: id 'Total' is a spreadsheet's summary"),
        ("s.csv", "id,x,y", "lists no sites"),
        ("s.csv", "1,2\n3,4", "found no header"),
        ("s.xml", '<a>\n<poi id="p" x="1"/></a>', "line 2: the poi needs"),
        ("s.xml", '<a><poi id="p" lane="A0" pos="1"/></a>', "line 1: the network has no lane"),
        ("s.xml", '<a><poi id="p" lane="A0B0_0" pos="900"/></a>', "line 1: pos 900 is beyond"),
        ("s.xml", "<a/>", "no <poi>"),
        ("s.geojson", '{"type": "Feature', "not valid GeoJSON"),
        ("s.geojson", '{"type":"LineString","coordinates":[[0,0],[1,1]]}', "feature 1: a site"),
        ("s.geojson", collection("Feature", "feature"), "only 1 of its 2 features"),
        ("s.geojson", collection("Feature").replace("11.0", "NaN"), "feature 1: a coordinate"),
        ("s.csv", "x,y\n11.0,49.57\n110.1,4957", "row 3: no place has"),
        ("s.gpkg", "nothing", "not recognized"),
    ],
)
def test_bad_sites_are_named_with_their_row(name, text, words, town, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        layout_of(town, sites__file=tmp_path / name)


@pytest.mark.parametrize("name", ["degrees.csv", "unlabelled.csv", "a.geojson", "degrees.xml"])
def test_degrees_need_a_projection(name, grid_config, tmp_path):
    with pytest.raises(InputError, match=rf"{name}, \w+ \d: longitude .* no projection"):
        layout_of(grid_config, sites__file=write_sites(tmp_path / name))


def test_too_many_sites_or_grid_points_are_refused(town, tmp_path):
    pl.DataFrame(np.indices((150, 150)).reshape(2, -1) * 3, ["x", "y"]).write_csv(
        tmp_path / "s.csv"
    )
    with pytest.raises(InputError, match="22,500 sites on the map; the limit is 20,000"):
        layout_of(town, sites__file=tmp_path / "s.csv")
    with pytest.raises(InputError, match=r"grid points .* the limit"):
        hexagonal_sites(Area((np.array([[0, 0], [1e9, 0]]),)), 600)


def test_colouring_finds_reuse_three_in_a_row_and_on_a_lattice():
    lattice = hexagonal_sites(Area((np.random.default_rng(0).uniform(0, 4000, (99, 2)),)), 600)
    row_m = np.column_stack([np.arange(8) * 600.0, np.zeros(8)])
    for xy_m, expected_m in ((row_m, 1800), (lattice.xy_m.round(2), 600 * np.sqrt(3))):
        group = reuse_groups(xy_m)
        assert set(group) == {0, 1, 2}
        assert reuse_distance_m(xy_m, group) == pytest.approx(expected_m, abs=0.02)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 80])
def test_neighbours_among_scattered_sites_get_different_groups(count):
    xy_m = np.random.default_rng(count).uniform(0, 3000, (count, 2))
    group = reuse_groups(xy_m)
    squares = cdist(xy_m, xy_m) ** 2
    assert group.max() < 4
    for one, other in combinations(range(count), 2):
        if group[one] == group[other]:
            assert (squares[one] + squares[other] < squares[one, other] - 1e-3).any()
            assert squares[one, other] >= reuse_distance_m(xy_m, group) ** 2 - 1e-3


@pytest.mark.parametrize("name", ["auto", "b.geojson", "b.gpkg", "b.shp", "geo.xml", "own.xml"])
def test_buildings_block_what_shapely_says_they_block(name, town, tmp_path):
    file = name if name == "auto" else tmp_path / name
    rings = [np.array(block.exterior.coords) for block in BLOCKS]
    if name == "geo.xml":
        file.write_text("<a>" + "".join(poly(lon_lat(r), more='geo="1"') for r in rings) + "</a>")
    elif name == "own.xml":
        location = '<location netOffset="0,0" projParameter="EPSG:32632"/>'
        file.write_text(f"<a>{location}{''.join(poly(r + ORIGIN_M, '') for r in rings)}</a>")
    elif name != "auto":
        write_layer(file, BLOCKS, 4326)
    layout = layout_of(town, buildings__file=file)
    assert len(layout.outlines) == 9
    walls = shapely.union_all(shapely.boundary(BLOCKS))
    ends = np.random.default_rng(0).uniform(-50, 200, (200, 2, 2))
    expected = shapely.intersects(shapely.linestrings(ends), walls).tolist()
    assert [blocked(layout.walls, *a, *b, NO_BUILDING) for a, b in ends] == expected
    assert 20 < sum(expected) < 180


def test_invalid_outlines_are_repaired(town, tmp_path):
    bow_tie = [(0, 0), (20, 20), (20, 0), (0, 20)]
    line = [(50, 50), (60, 60)]
    unclosed = [(100, 0), (110, 0), (110, 10), (100, 10)]
    (tmp_path / "b.xml").write_text(f"<a>\n{poly(unclosed)}{poly(bow_tie)}{poly(line)}</a>")
    with pytest.warns(CosimWarning, match=r"line 3: .*repaired.*2 of 3"):
        outlines = layout_of(town, buildings__file=tmp_path / "b.xml").outlines
    assert [shapely.Polygon(ring).area for ring in outlines] == [100, 100, 100]


def test_a_site_sees_out_from_its_own_roof_even_if_that_is_drawn_twice(town, tmp_path):
    shapes = [BLOCKS[0], BLOCKS[0].buffer(-20), BLOCKS[1]]
    layout = layout_of(
        town,
        sites__file=write_sites(tmp_path / "metres.csv"),
        buildings__file=write_layer(tmp_path / "b.gpkg", shapes, 32632),
    )
    host, *others = layout.site_hosts
    assert others == [NO_BUILDING] * 3
    assert not blocked(layout.walls, *SITES_M[0], 75, 150, host)
    assert blocked(layout.walls, *SITES_M[0], 75, 300, host)


def test_bad_buildings_are_named(town, grid_config, tmp_path):
    (tmp_path / "park.xml").write_text(f"<a>{poly([(0, 0), (9, 0), (9, 9)], 'park')}</a>")
    far = write_layer(tmp_path / "far.gpkg", [shapely.box(9e4, 0, 90_010, 10)], 4326)
    for config, file, words in [
        (grid_config, "auto", "needs a SUMO configuration with polygons"),
        (town, tmp_path / "park.xml", "starts with 'building'. Its types are: 'park'"),
        (town, far, "feature 1: the buildings are far from every road"),
        (town, write_sites(tmp_path / "points.gpkg"), "holds no polygons"),
        (town, 3, "buildings.file must be a file name in quotes, not 3."),
    ]:
        with pytest.raises(InputError, match=re.escape(words)):
            layout_of(config, buildings__file=file)


def test_power_follows_the_line_of_sight_and_optimal_avoids_walls(town):
    radio = {"link": "ideal", "device_max_power_dbm": 100}  # so that no link steps down
    chosen = loaded(town, buildings__file="auto", radio=radio, cdms__predictor="perfect")
    assembly, intervals = simulate(chosen)
    walls = shapely.union_all(BLOCKS)
    model = assembly.environment.models[1]
    hidden_share = {}
    for number, policy in enumerate(chosen.policies[1:], 1):
        links = np.concatenate([interval.by_policy[number].links for interval in intervals])
        links = links[links["provider"] != ENB]
        ends = np.array([[links[f"{end}_{axis}_m"] for axis in "xy"] for end in ("tx", "rx")])
        lines = shapely.linestrings(ends.transpose(2, 0, 1))
        hidden = shapely.intersects(lines, walls)
        length_m = np.maximum(shapely.length(lines), 3)
        loss_db = np.where(hidden, model.loss_db(length_m, False), model.loss_db(length_m, True))
        assert np.ptp(10 * np.log10(links["power_w"]) - loss_db) < 0.05
        hidden_share[policy] = hidden.mean()
    assert hidden_share["immediate"] > 3 * hidden_share["optimal"]


@pytest.mark.slow
def test_overload_is_reported_and_its_backlog_stays_out_of_the_rrrm():
    chosen = poisson(duration_s=60, demand__request_rate_per_s=10, street__length_m=1200)
    with pytest.warns(CosimWarning, match="overloaded under cellular.*request_rate_per_s"):
        results = cosim.run(chosen)
    figures = results.policies["cellular"]
    assert figures["max_backlog"] > 300 and figures["late"] > 100
    outcomes = ("repeated", "d2d", "i2d", "left", "pending")
    assert sum(figures[outcome] for outcome in outcomes) == figures["requests"]
    offered = [len(interval.by_policy[0].links) for interval in simulate(chosen)[1]]
    assert max(offered) == 3 * 120_000 // 3 // 8000  # three eNBs, each with a third of the grid


def test_the_export_puts_every_layer_on_earth(town, tmp_path):
    sites_file = write_sites(tmp_path / "metres.csv")
    out = tmp_path / "run"
    results = cosim.run(loaded(town, sites__file=sites_file, buildings__file="auto"), out)
    sites_file.unlink()
    assert main(["export", str(out)]) == 0
    names = ("sites", "cells", "deliveries", "roads", "buildings")
    sites, cells, deliveries, roads, buildings = (
        geopandas.read_file(out / "map.gpkg", layer=name) for name in names
    )

    def assert_at(layer, xy_m):
        np.testing.assert_allclose(layer.to_crs(4326).get_coordinates(), lon_lat(xy_m), atol=1e-9)

    assert sites["enb"].tolist() == IDS
    assert_at(sites, SITES_M)
    delivered = results.requests.drop_nulls("delivery_time_s")
    assert_at(deliveries, delivered["delivery_x_m", "delivery_y_m"].to_numpy())
    assert cells["i2d_load"].tolist() == results.cells["i2d_load"].to_list()
    inside = shapely.contains(cells.geometry.to_numpy()[:, None], sites.geometry.to_numpy())
    assert (inside == (cells["enb"].to_numpy()[:, None] == np.array(IDS))).all()
    assert buildings.area.sum() == pytest.approx(9 * 126**2)
    assert roads.total_bounds == pytest.approx([*ORIGIN_M, *ORIGIN_M + 450], abs=5)
    with closing(sqlite3.connect(out / "map.gpkg")) as database:
        assert database.execute("select srs_id from gpkg_contents").fetchall() == [(32632,)] * 5
    assert main(["export", str(out)]) == 2
    assert main(["export", str(out), "--overwrite"]) == 0
    assert len(geopandas.read_file(out / "map.gpkg", layer="deliveries")) == len(delivered)


@pytest.mark.parametrize("length_m", [100, 3000])
def test_the_export_of_the_street_says_that_it_is_nowhere(length_m, tmp_path, capsys):
    results = cosim.run(poisson(duration_s=5, street__length_m=length_m), tmp_path / "run")
    assert main(["export", str(tmp_path / "run"), "--out", str(tmp_path / "s.gpkg")]) == 0
    assert "no projection" in capsys.readouterr().err
    cells = geopandas.read_file(tmp_path / "s.gpkg", layer="cells")
    assert (cells.crs, len(cells)) == (None, len(results.cells))
    assert main(["export", str(tmp_path)]) == 2
    assert main(["export", str(tmp_path / "run"), "--out", str(tmp_path / "no/s.gpkg")]) == 2


def write_osm(path):
    """Three streets each way, 200 m apart, around four buildings and a park."""
    nodes = {}
    ways = []

    def way(points, key, value):
        refs = "".join(f'<nd ref="{nodes.setdefault(xy, len(nodes) + 1)}"/>' for xy in points)
        ways.append(f'<way id="{len(ways) + 1}">{refs}<tag k="{key}" v="{value}"/></way>')

    lines = (0, 200, 400)
    for line in lines:
        way([(line, along) for along in lines], "highway", "residential")
        way([(along, line) for along in lines], "highway", "residential")
    for x, y in product((20, 220), repeat=2):
        way(shapely.box(x, y, x + 160, y + 160).exterior.coords, "building", "yes")
    way(shapely.box(420, 0, 500, 400).exterior.coords, "leisure", "park")
    places = enumerate(lon_lat(list(nodes)), 1)
    listed = [f'<node id="{n}" lon="{lon:.7f}" lat="{lat:.7f}"/>' for n, (lon, lat) in places]
    path.write_text("\n".join(['<osm version="0.6">', *listed, *ways, "</osm>"]))


@pytest.mark.slow
def test_the_openstreetmap_guide_works_as_printed(tmp_path):
    write_osm(tmp_path / "city.osm")
    guide = (ROOT / "docs" / "maps.md").read_text().partition("## From OpenStreetMap")[2]
    script = re.search(r"```sh\n(.*?)```", guide, re.DOTALL)[1]
    search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": search_path}, check=True
    )
    assert cosim.load_results(tmp_path / "runs/city").policies["optimal"]["d2d"] > 100
    buildings = geopandas.read_file(tmp_path / "runs/city/map.gpkg", layer="buildings")
    assert len(buildings) == 4
    assert buildings.total_bounds == pytest.approx([*ORIGIN_M + 20, *ORIGIN_M + 380], abs=0.05)
