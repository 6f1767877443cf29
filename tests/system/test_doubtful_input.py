"""Input that has a plausible wrong reading: it gets the right one, a warning or a refusal."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
import shapely
import sumolib

from cosim import CosimWarning, InputError
from tests.geography.test_places import BLOCKS, layout_of, write_layer
from tests.mobility.trace.test_trace import at, write_log
from tests.support.cities import checksums, frames_of, record, source_of, write_town
from tests.support.networks import write_config, write_grid_network
from tests.support.runs import tracks

pytestmark = pytest.mark.filterwarnings("error::cosim.CosimWarning")
PLAIN = ("--output.column-header", "plain")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    routes = """<vType id="slow" vClass="pedestrian"/>
        <trip id="car" depart="0" from="A0B0" to="B0C0"/>
        <personFlow id="p" begin="0" end="4" number="2"><walk edges="A1B1"/></personFlow>
        <person id="own" type="slow" depart="3"><walk edges="A1B1"/></person>"""
    return write_town(tmp_path_factory.mktemp("town"), routes, '<end value="9"/>')


@pytest.mark.parametrize(
    ("name", "columns", "options"),
    [
        ("f.csv", "x,y,lane", ()),
        ("f.parquet", "x,y,edge", ()),
        ("f.csv", "x,y,type", PLAIN),
        ("f.csv", "x,y,lane", PLAIN),
    ],
)
def test_any_column_that_tells_persons_is_used(name, columns, options, town, tmp_path):
    trace = record(town, tmp_path / name, "--fcd-output.attributes", columns, *options)
    assert set(tracks(frames_of(trace, tmp_path, mobility__recorded_on=town))) == {"car"}


@pytest.mark.parametrize(("name", "options"), [("f.parquet", ()), ("f.csv", PLAIN)])
def test_persons_that_cannot_be_told_are_refused_or_warned_of(name, options, town, tmp_path):
    trace = record(town, tmp_path / name, "--fcd-output.attributes", "x,y,speed,angle", *options)
    with pytest.raises(InputError, match=r"row \d: id 'p.0' is a person"):
        source_of(trace, tmp_path, mobility__recorded_on=town)
    with pytest.warns(CosimWarning, match="do not tell persons"):
        source_of(trace, tmp_path)


@pytest.mark.parametrize(("name", "projected"), [("f.csv", True), ("f.xml", False)])
def test_unshifted_fcd_lands_on_its_network(name, projected, town, tmp_path):
    if not projected:
        write_grid_network(tmp_path, "--offset.x", "20", "--offset.y", "7")
        routes = '<trip id="car" depart="0" from="A0B0" to="B0C0"/>'
        town = write_config(tmp_path, routes, '<end value="9"/>')
    plain, unshifted = (
        frames_of(record(town, tmp_path / name, *options), tmp_path, mobility__recorded_on=town)
        for options in ([], ["--fcd-output.utm"])
    )
    np.testing.assert_allclose(unshifted[5].xy_m, plain[5].xy_m, atol=1e-6)


def test_a_slow_logger_stays_among_fast_ones(tmp_path):
    rows = [(t, "fast", t, 0) for t in range(361)] + [(t, "slow", t, 9) for t in range(0, 361, 120)]
    slow = tracks(frames_of(write_log(tmp_path / "log.csv", rows), tmp_path))["slow"]
    assert [xy[0] for xy in slow.values()] == pytest.approx(list(range(361)))


def write_timed(folder, header, spell, seconds=range(120)):
    rows = [(spell(at(t)), "a", t, 0) for t in seconds]
    return write_log(folder / "log.csv", rows, f"{header},id,x,y")


def of_day(time):
    return 3600 * time.hour + 60 * time.minute + time.second


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("date,time", lambda t: f"{t:%F},{of_day(t)}"),
        ("date,time_ms", lambda t: f"{t:%Y%m%d},{1000 * of_day(t)}"),
        ("date,time", lambda t: f"{t:%F,%H%M%S}"),
        ("date,time", lambda t: f"{t:%F},{(t - at(0)).seconds}"),
        ("date,time", lambda t: f"{t:%F},{t.timestamp()}"),
        ("time", lambda t: f"{t:%Y%m%d%H%M%S}"),
    ],
)
def test_a_dated_log_passes_midnight(header, spell, tmp_path):
    frames = frames_of(write_timed(tmp_path, header, spell), tmp_path)
    assert [frame.xy_m[0, 0] for frame in frames] == list(range(120))


@pytest.mark.parametrize("spell", [lambda t: f"{t:%T}", of_day])
def test_a_log_without_dates_passes_midnight(spell, tmp_path):
    with pytest.warns(CosimWarning, match="row 121: the log passes midnight"):
        frames = frames_of(write_timed(tmp_path, "time", spell), tmp_path)
    assert [frame.xy_m[0, 0] for frame in frames] == list(range(120))


def test_times_with_two_readings_are_not_guessed(tmp_path):
    two_days = write_timed(tmp_path, "time", lambda t: f"{t:%T}", range(0, 150_000, 7000))
    with pytest.raises(InputError, match="row 3: the time goes back"):
        source_of(two_days, tmp_path)
    morning = range(30_000, 30_120)
    digits = write_timed(tmp_path, "date,time", lambda t: f"{t:%F},{t.hour}{t:%M%S}", morning)
    with pytest.raises(InputError, match="row 2: the times may be seconds, or clock times"):
        source_of(digits, tmp_path)
    with pytest.warns(CosimWarning, match="look like 141700"):
        source_of(write_timed(tmp_path, "time", lambda t: f"{t:%H%M%S}", morning), tmp_path)


@pytest.mark.parametrize("mark", ",.")
@pytest.mark.parametrize("telling_row", [0, 5])
def test_one_row_sets_the_decimal_mark_of_the_file(mark, telling_row, monkeypatch, tmp_path):
    monkeypatch.setattr("cosim._io.table.ROWS_AT_ONCE", 2)
    rows = [(f"{t + 1}{mark}000", "a", f"{200 + t}{mark}125", 0) for t in range(6)]
    rows[telling_row] = (*rows[telling_row][:3], f"0{mark}5")
    frames = frames_of(write_log(tmp_path / "log.csv", rows, "t;id;x;y", ";"), tmp_path)
    assert [frame.xy_m[0, 0] for frame in frames] == [200.125 + t for t in range(6)]


def test_an_id_and_a_header_may_begin_with_a_hash(tmp_path):
    rows = [(name, t, t, 0) for t in range(3) for name in ("#1", "b")]
    with pytest.warns(CosimWarning, match="row 2: .* read as data"):
        frames = frames_of(write_log(tmp_path / "log.csv", rows, "#id,t,x,y"), tmp_path)
    assert set(tracks(frames)) == {"#1", "b"}


def sites_in(text, config, folder, name="s.csv"):
    (folder / name).write_text(text)
    return layout_of(config, sites__file=folder / name).sites.xy_m.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\n# surveyed May, 2024\nA,200,1000\n# a, b, c, d",
        "# id,x,y\nid,x,y\nA,200,1000",
        "# id x y\nA 200 1000",
        "x,y\n#9,9\n200,1000",
        "id;x;y\nA;200,0;1.000",
    ],
)
def test_comments_and_thousands_marks_in_sites(text, town, tmp_path):
    assert sites_in(text, town, tmp_path) == [[200, 1000]]


def test_a_site_that_is_commented_out_is_left_out(town, tmp_path):
    with pytest.warns(CosimWarning, match="row 3: .* skipped as comments"):
        assert sites_in("id,x,y\nA,200,200\n# B,1000,200", town, tmp_path) == [[200, 200]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id;x;y\nA;200;200\nB;1.000;200", "row 3: x '1.000' is ambiguous"),
        ("x,y\n200,200\n#REF!,200", "row 3: x '#REF!' is not a number"),
        ("X,Y\n49.575,10.995\n48.14,11.58", "row 3: .* are swapped"),
        ("X,Y\n49.575,10.995", "row 2: .* are swapped"),
        ("X,Y\n2.35,48.85\n4.8,45.7\n5.4,43.3", "far from every road"),
    ],
)
def test_doubtful_sites_are_refused(text, words, town, tmp_path):
    with pytest.raises(InputError, match=words):
        sites_in(text, town, tmp_path)


def test_degrees_do_not_pass_as_metres_on_a_map_without_projection(grid_config, tmp_path):
    with pytest.raises(InputError, match="no projection"):
        sites_in("X,Y\n10.995,49.575\n11.58,48.14", grid_config, tmp_path)
    with pytest.warns(CosimWarning, match="row 2: .* could be degrees"):
        sites_in("X,Y\n10.995,49.575", grid_config, tmp_path)
    assert sites_in("X,Y\n0,0\n150,75", grid_config, tmp_path) == [[0, 0], [150, 75]]


def test_a_poi_may_stand_on_a_lane(town, tmp_path):
    lane = sumolib.net.readNet(str(town.parent / "net.xml")).getLane("A0B0_0")
    (start, y), (end, _) = lane.getShape()
    pois = '<poi id="a" lane="A0B0_0" pos="20" posLat="5"/><poi id="b" lane="A0B0_0" pos="-20"/>'
    found = sites_in(f"<a>{pois}</a>", town, tmp_path, "s.xml")
    np.testing.assert_allclose(found, [[start + 20, y + 5], [end - 20, y]], atol=0.01)


@pytest.mark.parametrize("name", ["b.shp", "b.dbf", "b.geojsonl", "b.gpkg", "b.gml", "b.fgb"])
def test_cut_off_buildings_are_refused(name, town, tmp_path):
    file = write_layer(tmp_path / name.replace("dbf", "shp"), BLOCKS, 4326)
    assert len(layout_of(town, buildings__file=file).outlines) == 9
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-60])
    with pytest.raises(InputError, match=f"{name}.*cut off|Cannot read .*fgb"):
        layout_of(town, buildings__file=file)


def test_features_that_are_no_polygons_are_counted(town, tmp_path):
    shapes = np.array([BLOCKS[0], shapely.LineString(BLOCKS[1].exterior), None])
    file = write_layer(tmp_path / "b.geojson", shapes, 4326)
    with pytest.warns(CosimWarning, match=r"feature 2: .* \(2 of 3 are\)"):
        assert len(layout_of(town, buildings__file=file).outlines) == 1


def test_nothing_is_written_beside_a_gis_file(town, tmp_path):
    files = [write_layer(tmp_path / name, BLOCKS, 32632) for name in ("b.gml", "b.gpkg")]
    (tmp_path / "b.xsd").unlink()
    with closing(sqlite3.connect(files[1])) as database:
        database.execute("pragma journal_mode=wal")
    before = checksums(tmp_path), tmp_path.stat().st_mtime_ns
    for file in files:
        assert len(layout_of(town, buildings__file=file).outlines) == 9
    assert (checksums(tmp_path), tmp_path.stat().st_mtime_ns) == before
