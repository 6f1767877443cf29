"""Lists of cells as sites, and the ids that are composed for sites."""

import gzip
import warnings

import geopandas
import numpy as np
import pytest
import shapely

from cosim import CosimWarning, InputError
from cosim.geography.area import Area
from cosim.geography.projection import Projection
from tests.support.cities import ORIGIN_M, UTM32, laid_out, loaded, lon_lat
from tests.support.runs import messages

AREA = Area((np.array([[0.0, 0], [3000, 0]]),), projection=Projection(UTM32, tuple(-ORIGIN_M)))
KEYS = ("radio", "mcc", "net", "area", "cell")
SECTORS_M = np.array([[200, 0], [-100, 170], [-100, -170]])


def mast(first_cell, x_m, radio="LTE", net=1, area=5):
    return [
        (radio, 262, net, area, first_cell + number, x_m + dx_m, dy_m)
        for number, (dx_m, dy_m) in enumerate(SECTORS_M)
    ]


CITY = [
    *mast(70 * 256, 900, net=2),
    *mast(70 * 256 + 253, 500),
    *mast(71 * 256, 1100),
    *(cell for n in range(3) for cell in mast(4011 + 10 * n, 700 * n, "GSM")),
]


def write(path, cells, layout="download"):
    places = lon_lat([cell[5:] for cell in cells])
    if layout == "layer":
        columns = dict(zip(KEYS, zip(*cells, strict=True), strict=False))
        geopandas.GeoDataFrame(columns, geometry=shapely.points(places), crs=4326).to_file(path)
        return path
    header, line = {
        "download": ("", "{0},{1},{2},{3},{4},0,{5},{6},900,3,1,0,0,0"),
        "api": ("lat,lon,mcc,mnc,lac,cellid,radio,cid\n", "{6},{5},{1},{2:02},{3},{4},{0},0"),
        "numbered": ("id;Radio;MCC;MNC;TAC;ECI;lon;lat\n", "{7};{0};{1};{2};{3};{4}.0;{5};{6}"),
        "spreadsheet": ("radio;mcc;net;area;cell;lon;lat\n", "{0};{1};{2};{3};{4:,};{5};{6}"),
        "no radio": ("mcc,net,area,cell,lon,lat\n", "{1},{2},{3},{4},{5},{6}"),
    }[layout]
    lines = (line.format(*cell[:5], *places[n], n) for n, cell in enumerate(cells))
    data = (header + "\n".join(lines)).encode()
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
    return path


def read(path, **settings):
    """The sites' places by id, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CosimWarning)
        sites = laid_out(loaded(None, sites={"file": path, **settings}), AREA).sites
    return dict(zip(sites.ids, sites.xy_m.tolist(), strict=True)), " ".join(messages(caught))


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("262.csv.gz", "download"),
        ("a.csv", "api"),
        ("a.csv", "numbered"),
        ("a.csv", "spreadsheet"),
        ("a.gpkg", "layer"),
    ],
)
def test_one_operators_lte_cells_make_an_enb_at_their_mean(name, layout, tmp_path):
    sites, said = read(write(tmp_path / name, CITY, layout))
    assert sites == {"LTE-262-1-70": [500, 0], "LTE-262-1-71": [1100, 0]}
    assert said == (
        f"{tmp_path / name}: 6 cells are grouped into 2 eNBs. Kept: LTE of operator 262-1 "
        "(6 cells). Left out: GSM of operator 262-1 (9 cells), LTE of operator 262-2 (3 cells). "
        "Choose with sites.operator and sites.radio."
    )


@pytest.mark.parametrize("operator", ["262-02", "262-2", "02", 2])
def test_a_setting_chooses_the_operator(operator, tmp_path):
    assert read(write(tmp_path / "a.csv", CITY), operator=operator)[0] == {"LTE-262-2-70": [900, 0]}


def test_the_operator_is_the_largest_at_the_map_whatever_the_order(tmp_path):
    elsewhere = [cell for n in range(9) for cell in mast(256 * (90 + n), 80_000, net=2)]
    assert set(read(write(tmp_path / "a.csv", elsewhere + CITY))[0]) == {
        "LTE-262-1-70",
        "LTE-262-1-71",
    }
    for tied in (CITY[:6], CITY[5::-1]):
        assert list(read(write(tmp_path / "a.csv", tied))[0]) == ["LTE-262-1-70"]


def test_other_radios_are_grouped_only_by_a_stated_numbering(tmp_path):
    file = write(tmp_path / "a.csv", CITY)
    sites, said = read(file, radio="gsm")
    assert len(sites) == 9
    assert "9 cells near the roads cannot be grouped" in said and "cell_ids_per_enb" in said
    sites, said = read(file, radio="GSM", cell_ids_per_enb=10)
    assert sites == {f"GSM-262-1-{401 + n}": [700 * n, 0] for n in range(3)}
    assert "cannot" not in said


def test_a_file_without_radios_is_grouped_once_the_radio_is_stated(tmp_path):
    file = write(tmp_path / "a.csv", CITY[3:9], "no radio")
    sites, said = read(file)
    assert len(sites) == 6 and "set sites.radio" in said
    assert read(file, radio="LTE")[0] == {"LTE-262-1-70": [500, 0], "LTE-262-1-71": [1100, 0]}


def test_without_grouping_every_cell_is_a_site(tmp_path):
    file = write(tmp_path / "a.csv", CITY)
    expected = {"-".join(map(str, cell[:5])): list(cell[5:]) for cell in CITY}
    assert read(file, group_cells=False) == (expected, "")
    assert len(read(file, group_cells=False, operator="262-1")[0]) == 15


def test_a_number_in_two_areas_is_one_enb_only_in_one_place(tmp_path):
    cells = mast(2560, 500) + mast(2560, 700, area=6) + mast(2560, 2900, area=7)
    sites, _ = read(write(tmp_path / "a.csv", cells))
    assert sites == {"LTE-262-1-10": [600, 0], "LTE-262-1-10#2": [2900, 0]}


@pytest.mark.parametrize(("fitting", "stray_m", "x_m"), [(3, 4000, 500), (1, 300_000, 700)])
def test_a_misplaced_cell_does_not_move_its_enb(fitting, stray_m, x_m, tmp_path):
    cells = [("LTE", 262, 1, 5, 2569, 0, stray_m), *mast(2560, 500)[:fitting]]
    assert read(write(tmp_path / "a.csv", cells))[0] == {"LTE-262-1-10": [x_m, 0]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("site,cell,x,y\nA,1,0,0\nB,1,900,0\nA,2,100,0", {"A": [50, 0], "B": [900, 0]}),
        ("radio,cell,x,y\nLTE,1,0,0\nLTE,1,900,0", {"LTE-1": [0, 0], "LTE-1#2": [900, 0]}),
        ("cellid,x,y\n7,0,0\n7,900,0", {"7": [0, 0], "7#2": [900, 0]}),
        ("id,x,y\n,0,0\neNB1,900,0", {"eNB1#2": [0, 0], "eNB1": [900, 0]}),
        ("x,y\n0,0\n900,0", {"eNB1": [0, 0], "eNB2": [900, 0]}),
    ],
)
def test_named_sites_and_sector_numbers_and_ids_that_give_way(text, expected, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    assert list(read(tmp_path / "a.csv")[0].items()) == list(expected.items())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"operator": "263-1"}, r"no cell near the roads .* GSM of operator 262-1 \(9 cells\)"),
        ({"operator": "262-2", "radio": "GSM"}, "no cell near the roads"),
        ({"operator": "Vodafone"}, 'must be MCC-MNC, such as "262-01", not "Vodafone"'),
        ({"radio": "LTE", "file": None}, "sites.radio has no effect without sites.file"),
        ({"group_cells": False, "cell_ids_per_enb": 10}, "has no effect with sites.group_cells"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(settings, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(write(tmp_path / "a.csv", CITY), **settings)


def test_an_operator_needs_its_column(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n0,0")
    with pytest.raises(InputError, match=r"sites\.operator is set, but .* no column 'net'"):
        read(tmp_path / "a.csv", operator="262-1")
