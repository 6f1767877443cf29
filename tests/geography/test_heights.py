"""Antenna heights from the file of sites."""

import geopandas
import numpy as np
import pytest
import shapely

import cosim
from cosim import CosimWarning, InputError
from cosim.geography.site_file import read_rsus
from tests import ROOT
from tests.geography.test_osm import AREA, node
from tests.support.cities import laid_out, loaded, lon_lat

XY_M = [(100, 0), (400, 0), (800, 0)]
TEXTS = {
    "plain.csv": "x,y,height\n100,0,25.5\n400,0,\n800,0,30.48",
    "excel.csv": "x;y;Antenna height (m)\n100;0;25,5\n400;0;n/a\n800;0;30,5 m",
    "feet.csv": "x,y,height_ft\n100,0,25.5 m\n400,0,\n800,0,100",
    "sectors.csv": "x,y,height\n100,0,\n100,0,25.5\n400,0,\n800,0,30.5\n90000,0,bad",
    "cells.csv": "cell,radio,x,y,height\n256,LTE,90,0,20\n257,LTE,110,0,25.5\n258,LTE,100,9,40\n"
    "512,LTE,400,0,\n768,LTE,790,0,\n769,LTE,810,0,30.5",
    "pois.xml": '<additional><poi id="a" x="100" y="0"><param key="height" value="25.5"/></poi>'
    '<poi id="b" x="400" y="0" height="64"/><poly id="p" shape="0,0 1,1">'
    '<param key="height" value="7"/></poly><poi id="c" x="800" y="0"><param key="a" value="b"/>'
    '<param key="height" value="30.5"/></poi></additional>',
    "masts.osm": "<osm>{}</osm>".format(
        "".join(
            node(xy_m, f"man_made=mast {tag}")
            for xy_m, tag in zip(XY_M, ["height=25.5", "", "height=100'"], strict=True)
        )
    ),
}
pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")


def heights_of(path, **settings):
    return laid_out(loaded(None, sites__file=str(path), **settings), AREA).sites.heights_m


@pytest.mark.parametrize("name", [*TEXTS, "sites.geojson", "sites.gpkg", "sites.shp"])
def test_every_format_gives_its_heights_and_the_setting_fills_the_gaps(name, tmp_path):
    path = tmp_path / name
    if name in TEXTS:
        path.write_text(TEXTS[name])
    else:
        columns = {"HEIGHT": [25.5, np.nan, 30.5]}
        points = shapely.points(lon_lat(XY_M))
        geopandas.GeoDataFrame(columns, geometry=points, crs=4326).to_file(path)
    with pytest.warns(CosimWarning, match=r"no height and gets sites.height_m, 12 m \(1 of 3"):
        assert heights_of(path, sites__height_m=12).tolist() == [25.5, 12, 30.5]
    assert heights_of(path, sites__read_heights=False) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tall", "not a number"),
        ("-5", "not a number"),
        ("0", "not between"),
        ("612", "not between"),
    ],
)
def test_a_bad_height_names_its_file_and_row(text, cause, tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text(f"x,y,height\n100,0,25\n\n400,0,{text}\n")
    with pytest.raises(InputError, match=rf"sites.csv, row 4: height '{text}' is {cause}"):
        heights_of(path)
    assert heights_of(path, sites__read_heights=False) is None
    assert len(read_rsus(path, None, AREA).ids) == 2


def test_a_scenario_that_0_1_0_stored_ignores_the_heights(tmp_path):
    stored = (ROOT / "tests/stored/v1/run/scenario.toml").read_text()
    (tmp_path / "old.toml").write_text(stored.replace("[sites]", '[sites]\nfile = "plain.csv"'))
    (tmp_path / "plain.csv").write_text(TEXTS["plain.csv"])
    assert laid_out(cosim.load_scenario(tmp_path / "old.toml"), AREA).sites.heights_m is None
