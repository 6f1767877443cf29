"""Degrees land where netconvert put them, however it built the network."""

import json
import re
import xml.etree.ElementTree as ET

import geopandas
import numpy as np
import pytest

import cosim
from cosim import CosimWarning, InputError
from cosim.mobility.sumo.install import run_program
from cosim.results.geopackage import export_geopackage
from tests.support.cities import frames_of, loaded, record, source_of
from tests.support.networks import write_config
from tests.support.runs import tracks

NODES = {"a": (11.0, 49.6), "b": (11.01, 49.605), "c": (11.012, 49.598)}
UTM = ["--proj.utm"]
# Each is a series of netconvert runs.
BUILDS = {
    "utm": [UTM],
    "northing first": [["--proj", "EPSG:3035"]],
    "northing first, old datum": [["--proj", "EPSG:31468"]],
    "northing first, by axis": [["--proj", "+proj=utm +zone=32 +datum=WGS84 +axis=neu"]],
    "south and west": [["--proj", "EPSG:5513"]],
    "gauss-krueger, old datum": [["--proj.dhdn"]],
    "left-hand": [[*UTM, "--lefthand"]],
    "mirrored": [[*UTM, "--flip-y-axis"]],
    "rotated": [[*UTM, "--proj.rotate", "10"]],
    "barely rotated": [[*UTM, "--proj.rotate", "-0.01"]],
    "rotated later": [UTM, ["--proj.rotate", "30", "--offset.x", "700", "--offset.y", "-90"]],
}
pytestmark = pytest.mark.filterwarnings("ignore:.*100 m of the map")


def build(folder, runs):
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in NODES.items())
    (folder / "nodes.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "edges.xml").write_text(
        '<edges><edge id="ab" from="a" to="b"/><edge id="bc" from="b" to="c"/></edges>'
    )
    given = ["-n", "nodes.xml", "-e", "edges.xml"]
    for options in runs:
        run_program("netconvert", [*given, *options, "-o", "net.xml"], folder)
        given = ["-s", "net.xml"]
    rows = [f"{name},{lon},{lat}" for name, (lon, lat) in NODES.items()]
    (folder / "sites.csv").write_text("\n".join(["id,lon,lat", *rows]))
    return write_config(folder, '<flow id="f" period="2" from="ab" to="bc"/>', '<end value="20"/>')


def junctions_m(folder):
    found = {node.get("id"): node for node in ET.parse(folder / "net.xml").iter("junction")}
    return np.array([[float(found[name].get(axis)) for axis in "xy"] for name in NODES])


@pytest.mark.parametrize("kind", BUILDS)
def test_degrees_land_on_their_junctions_and_come_back(kind, tmp_path):
    projection = source_of(build(tmp_path, BUILDS[kind]), tmp_path).area.projection
    degrees = np.array(list(NODES.values()))
    # The published shifts between an old datum and WGS 84 differ by decimetres.
    slack_m = 0.6 if "old datum" in kind else 0.02
    assert projection.to_map(degrees) == pytest.approx(junctions_m(tmp_path), abs=slack_m)
    back = projection.to_lon_lat(junctions_m(tmp_path))
    assert back == pytest.approx(degrees, abs=slack_m / 70_000)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["utm", "northing first", "mirrored", "rotated", "rotated later"])
def test_an_export_is_where_the_sites_are(kind, tmp_path):
    config = build(tmp_path, BUILDS[kind])
    results = cosim.run(loaded(config, sites__file=tmp_path / "sites.csv"))
    export_geopackage(results.folder, tmp_path / "run.gpkg")
    sites = geopandas.read_file(tmp_path / "run.gpkg", layer="sites").sort_values("enb")
    assert sites[["x_m", "y_m"]].to_numpy() == pytest.approx(junctions_m(tmp_path), abs=0.02)
    degrees = sites.to_crs(4326).get_coordinates().to_numpy()
    assert degrees == pytest.approx(np.array(list(NODES.values())), abs=3e-7)
    stored = json.loads((results.folder / "projection.json").read_text())
    assert (stored.keys() == {"crs", "offset_m"}) == (kind in ("utm", "northing first"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["northing first", "mirrored", "rotated", "rotated later"])
def test_sumos_trace_in_degrees_replays_on_its_roads(kind, tmp_path):
    config = build(tmp_path, BUILDS[kind])
    trace = record(config, tmp_path / "fcd.xml", "--fcd-output.geo", "--precision.geo", "10")
    live, replayed = (tracks(frames_of(path, tmp_path / "work")) for path in (config, trace))
    assert np.array([*replayed["f.0"].values()]) == pytest.approx(
        np.array([*live["f.0"].values()]), abs=0.02
    )


def test_rotated_degrees_distort_the_map(tmp_path):
    with pytest.warns(CosimWarning, match="rotated degrees.*without --proj.rotate"):
        source_of(build(tmp_path, BUILDS["rotated"]), tmp_path)


@pytest.mark.parametrize(
    "runs",
    [
        [[*UTM, "--proj.rotate", "10"], []],
        [UTM, ["--proj.rotate", "120", "--offset.disable-normalization", "false"]],
    ],
)
def test_a_rotation_that_is_not_recorded_places_nothing(runs, tmp_path):
    chosen = loaded(build(tmp_path, runs), sites__file=tmp_path / "sites.csv")
    with (
        pytest.warns(CosimWarning, match="was rotated"),
        pytest.raises(InputError, match="no projection"),
    ):
        cosim.run(chosen)


@pytest.mark.parametrize(
    "boundary", ["-1e10,-1e10,1e10,1e10", "5,45,15,55", "0,0,90,60", "0,0,0,0"]
)
def test_an_odd_original_boundary_is_no_rotation(boundary, tmp_path):
    config = build(tmp_path, [UTM])
    network = tmp_path / "net.xml"
    network.write_text(re.sub('(?<=origBoundary=")[^"]*', boundary, network.read_text()))
    assert source_of(config, tmp_path).area.projection is not None
