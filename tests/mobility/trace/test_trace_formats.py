"""Traces in the layouts in which they are published. All values are invented."""

import gzip
import json
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from pyproj import Geod

from cosim import CosimWarning, InputError, load_scenario
from cosim.cli import main
from tests.support.cities import frames_of, source_of
from tests.support.runs import tracks

pytestmark = pytest.mark.filterwarnings("error::cosim.CosimWarning")
START = datetime(2011, 3, 4, 9, 0, tzinfo=UTC)
SECONDS = range(0, 61, 15)
GEOLIFE = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8\n0"


def write(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def fixes(car, lon=116.4, lat=39.9):
    """Time, longitude and latitude. Cars drive east at 10 m/s, each 50 m north of the last."""
    geod = Geod(ellps="WGS84")
    start = geod.fwd(lon, lat, 0, 50 * car)[:2]
    for t in SECONDS:
        yield START + timedelta(seconds=t), *(f"{v:.7f}" for v in geod.fwd(*start, 90, 10 * t)[:2])


def t_drive(folder):
    write(folder / "9.txt", [])
    return [
        write(folder / f"{car}.txt", (f"{car},{t:%F %T},{x},{y}" for t, x, y in fixes(car)))
        for car in (1, 2)
    ]


def cabspotting(folder):
    write(folder / "_cabs.txt", ['<cab id="ab" updates="5"/>', '<cab id="cd" updates="5"/>'])
    write(folder / "README", ["Each file holds one cab."])
    return [
        write(
            folder / f"new_{name}.txt",
            [f"{y} {x} {car} {t.timestamp():.0f}" for t, x, y in fixes(car, -122.4, 37.7)][::-1],
        )
        for car, name in enumerate(("ab", "cd"))
    ]


def geolife(folder):
    write(folder / "000/labels.txt", ["Start Time\tEnd Time\tTransportation Mode"])
    (folder / "User Guide.pdf").write_bytes(b"%PDF\x00\x81")
    return [
        write(
            folder / f"00{car}/Trajectory/20110304090000.plt",
            [GEOLIFE, *(f"{y},{x},0,90,40606.375,{t:%F,%T}" for t, x, y in fixes(car))],
        )
        for car in (0, 1)
    ]


def gpx_text(*cars):
    def track(car):
        points = "\n".join(
            f'<trkpt lat="{y}" lon="{x}"><ele>3</ele><time>{t:%FT%TZ}</time><name>p</name></trkpt>'
            for t, x, y in fixes(car)
        )
        return f"<trk><name>Track</name><trkseg>{points}</trkseg></trk>"

    other = '<metadata><time>2020-01-01T00:00:00Z</time></metadata><wpt lat="1" lon="2"/>'
    return ['<gpx xmlns="http://www.topografix.com/GPX/1/1">', other, *map(track, cars), "</gpx>"]


def gpx(folder):
    return [write(folder / f"{car}.gpx", gpx_text(car)) for car in (0, 1)]


def tables_without_id(folder):
    rows = (["time,lat,lon", *(f"{t:%F %T},{y},{x}" for t, x, y in fixes(car))] for car in (0, 1))
    return [write(folder / f"{car}.csv", lines) for car, lines in enumerate(rows)]


def rome():
    for car in (0, 1):
        yield from (f"{car};{t:%F %T}.25+01;POINT({y} {x})" for t, x, y in fixes(car, 12.5, 41.9))


def porto():
    yield '"TRIP_ID","CALL_TYPE","TAXI_ID","TIMESTAMP","DAY_TYPE","MISSING_DATA","POLYLINE"'
    for car in (0, 1):
        line = ",".join(f"[{x},{y}]" for _, x, y in fixes(car, -8.6, 41.1))
        yield f'"T{car}","C","200{car}","{START.timestamp():.0f}","A","False","[{line}]"'


def ngsim(separator, location=()):
    for car in (0, 1):
        for t in SECONDS:
            x_ft, y_ft = 6_400_000 + 10 * t / 0.3048, 1_800_000 + 50 * car / 0.3048
            head = [car + 1, 10 * t, 601, 1_120_000_000_000 + 1000 * t, 9.5, 3.5, x_ft, y_ft]
            rest = [14.5, 4.9, 2, 32.8, 0.0, 2, 0, 0, 0.0, 0.0, *location]
            yield separator.join(map(str, head + rest))


NGSIM_HEADER = (
    "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,Global_X,Global_Y,v_length,"
    "v_Width,v_Class,v_Vel,v_Acc,Lane_ID,Preceding,Following,Space_Headway,Time_Headway,Location"
)


def highd(frames_per_s=25):
    yield "frame,id,x,y,width,height,xVelocity,yVelocity,laneId"
    for car, (length, width) in enumerate([(4, 2), (16, 3)]):
        for t in SECONDS:
            corner = f"{10 * t - length / 2},{50 * car - width / 2}"
            yield f"{1 + frames_per_s * t},{car + 1},{corner},{length},{width},10,0,2"


def cologne():
    return (f"{21600 + t} {car}_a {10 * t}.0 {50 * car}.0 10.0" for t in SECONDS for car in (0, 1))


def ns2():
    yield "# nodes: 2, pause: 0.00"
    for car in (0, 1):
        yield from (f"$node_({car}) set {axis}" for axis in ("X_ 0.0", f"Y_ {50 * car}", "Z_ 0"))
    yield "$god_ set-dist 0 1 1"
    yield from (f'$ns_ at 0.0 "$node_({car}) setdest 600 {50 * car} 10"' for car in (0, 1))


def assert_cars_drive_abreast(path, folder, cars=2, **settings):
    frames = frames_of(path, folder / "work", **settings)
    assert len(frames) == 61 and len(tracks(frames)) == cars
    for t, frame in enumerate(frames):
        xy_m = frame.xy_m[frame.present]
        assert np.hypot(*(xy_m - frames[0].xy_m[:cars]).T) == pytest.approx([10 * t] * cars, 2e-3)
        assert np.hypot(*(xy_m[-1] - xy_m[0])) == pytest.approx(50 * (cars - 1), 2e-3)


@pytest.mark.parametrize("data_set", [t_drive, cabspotting, geolife, gpx, tables_without_id])
def test_a_folder_holds_a_file_per_vehicle(data_set, tmp_path):
    files = data_set(tmp_path / "set")
    assert_cars_drive_abreast(tmp_path / "set", tmp_path)
    assert_cars_drive_abreast(None, tmp_path, mobility__file=tmp_path / "set")
    assert source_of(tmp_path / "set", tmp_path).input_files == tuple(files)
    if data_set is not tables_without_id:
        assert_cars_drive_abreast(files[0], tmp_path, cars=1)


@pytest.mark.parametrize(
    "lines",
    [
        rome,
        porto,
        lambda: ("   " + row + " " for row in ngsim("   ")),
        lambda: [NGSIM_HEADER, *ngsim(",", ["us-101"])],
        highd,
        cologne,
        ns2,
        lambda: gpx_text(0, 1),
        lambda: (
            ["uid;tracked_at;geom"]
            + [f"{car};{t};POINT ({x} {y})" for car in (0, 1) for t, x, y in fixes(car)]
        ),
    ],
)
@pytest.mark.parametrize("name", ["trace", "trace.toml"])
def test_a_format_is_told_by_its_content(lines, name, tmp_path):
    assert_cars_drive_abreast(write(tmp_path / name, lines()), tmp_path)


def test_a_gzipped_set_runs_from_the_command_line(tmp_path):
    files = t_drive(tmp_path / "set")
    for file in files:
        file.write_bytes(gzip.compress(file.read_bytes()))
    arguments = ["run", str(tmp_path / "set"), "--out", str(tmp_path / "set/out")]
    assert main([*arguments, "--set", "radio.link=ideal", "--set", "policies=[cellular]"]) == 0
    manifest = json.loads((tmp_path / "set/out/manifest.json").read_text())
    assert list(manifest["input_sha256"]) == list(map(str, files))
    assert source_of(tmp_path / "set", tmp_path).input_files == tuple(files)


def test_a_scenario_is_told_by_its_content_too(tmp_path):
    assert load_scenario(write(tmp_path / "mine.txt", ["# 1, 2", "seed = 7"])).seed == 7
    with pytest.raises(InputError, match=r"koln\.tr is empty"):
        source_of(write(tmp_path / "koln.tr", []), tmp_path)
    with pytest.raises(InputError, match="not valid TOML"):
        load_scenario(write(tmp_path / "mine.toml", ["seed: 7"]))


def test_a_folder_names_what_it_leaves_out_and_what_does_not_go_together(tmp_path):
    t_drive(tmp_path / "set")
    write(tmp_path / "set/3.txt", ["lost"])
    with pytest.warns(CosimWarning, match=r"1 of 3 files are left out.*3\.txt"):
        assert_cars_drive_abreast(tmp_path / "set", tmp_path)
    write(tmp_path / "set/3.txt", ["3,2011-03-04 09:00:00,116.4,39.9", "3,2011-03-04 09:00:09,?,1"])
    with pytest.raises(InputError, match=r"3\.txt, row 2: lon '\?' is not a number"):
        source_of(tmp_path / "set", tmp_path)
    write(tmp_path / "set/3.txt", rome())
    with pytest.raises(InputError, match="two formats"):
        source_of(tmp_path / "set", tmp_path)


def test_highd_takes_its_frame_rate_and_classes_from_the_files_beside_it(tmp_path):
    folder = tmp_path / "data"
    files = (
        write(folder / "01_tracks.csv", highd(30)),
        write(folder / "01_recordingMeta.csv", ["id,frameRate,locationId", "1,30,2"]),
        write(folder / "01_tracksMeta.csv", ["id,width,class", "1,4,Car", "2,16,Truck"]),
    )
    assert_cars_drive_abreast(folder, tmp_path)
    assert source_of(files[0], tmp_path).input_files == files
    with pytest.warns(CosimWarning, match="1 passenger"):
        assert [*tracks(frames_of(folder, tmp_path, mobility__vehicle_classes=["truck"]))] == ["2"]
    write(folder / "02_tracks.csv", highd())
    with pytest.raises(InputError, match="several highD recordings"):
        source_of(folder, tmp_path)


def test_ngsim_reuses_ids_and_joins_locations(tmp_path):
    first = list(ngsim(",", ["i-80"]))
    rows = [re.sub(r"^2,(\d+),601", r"1,\1,777", row) for row in first]
    path = write(tmp_path / "all.csv", [NGSIM_HEADER, *rows, *ngsim(",", ["us-101"])])
    with pytest.warns(CosimWarning, match="Only i-80 is run, and us-101 left out"):
        assert_cars_drive_abreast(path, tmp_path)
    rounded = [re.sub(r"112\d{10}", "1.12E+12", row, count=1) for row in first]
    assert_cars_drive_abreast(write(path, [NGSIM_HEADER, *rounded]), tmp_path)


def test_porto_skips_trips_without_points_or_with_gaps(tmp_path):
    more = ['"T8","C","1","1","A","False","[]"', '"T9","C","1","1","A","True","[[-8.6,41.1]]"']
    with pytest.warns(CosimWarning, match="row 4: .* 2 of 12 fixes"):
        assert_cars_drive_abreast(write(tmp_path / "train.csv", [*porto(), *more]), tmp_path)


def test_an_ns2_node_waits_turns_on_its_way_and_stays(tmp_path):
    lines = [
        *("$node_(0) set X_ 0", "$node_(0) set Y_ 0", "$node_(1) set X_ 7", "$node_(1) set Y_ 8"),
        '$ns_ at 110 "$node_(0) setdest 100 300 20"',
        '$ns_ at 100 "$node_(0) setdest 900 0 10"',
        '$ns_ at 200 "$node_(1) set X_ 5000"',
    ]
    frames = frames_of(write(tmp_path / "moves.tcl", lines), tmp_path)
    seen = tracks(frames)
    expected = {0: (0, 0), 100: (0, 0), 105: (50, 0), 115: (100, 100), 200: (100, 300)}
    np.testing.assert_allclose([seen["0"][t] for t in expected], [*expected.values()], atol=1e-9)
    assert [tuple(seen["1"][t]) for t in (0, 199, 200)] == [(7, 8), (7, 8), (5000, 8)]
    velocities_mps = [frames[t].velocity_mps[0] for t in (99, 105, 115, 130)]
    np.testing.assert_allclose(velocities_mps, [(0, 0), (10, 0), (0, 20), (0, 0)], atol=1e-9)
    with pytest.raises(InputError, match="line 8: cannot read"):
        source_of(write(tmp_path / "x", [*lines, '$ns_ at 9 "$node_(0) setdest $x 1 1"']), tmp_path)


def test_an_ns2_node_that_sumo_exported_is_there_only_while_it_drives(tmp_path):
    lines = []
    for node, start in enumerate((0, 20)):
        lines += [f"$node_({node}) set X_ 0.0", f"$node_({node}) set Y_ 5.0"]
        for t in range(4):
            lines.append(f'$ns_ at {start + t} "$node_({node}) setdest {10 * t} 5.0 10"')
    seen = tracks(frames_of(write(tmp_path / "moves.tcl", lines), tmp_path))
    assert [(min(track), max(track)) for track in seen.values()] == [(0, 4), (20, 24)]


def table(spell, lon=10, lat=50):
    return [spell(car, *fix) for car in (0, 1) for fix in fixes(car, lon, lat)]


@pytest.mark.parametrize(
    ("header", "words"),
    [([], "id or time or the position"), (["wagen,zeit,lon,lat"], "id or time\\."),
     (["id,time,lon,breite"], "lat\\.")],
)  # fmt: skip
def test_a_refusal_shows_the_setting_that_reads_the_table(header, words, tmp_path):
    rows = table(lambda car, t, x, y: f"{car},{t:%F %T},{x},{y}")
    path = write(tmp_path / "log.txt", header + rows)
    with pytest.raises(InputError, match=f"a column for {words}") as refusal:
        source_of(path, tmp_path)
    columns = json.loads(str(refusal.value).partition("mobility.columns = ")[2])
    assert columns == ["id", "time", "lon", "lat"]
    assert_cars_drive_abreast(path, tmp_path, mobility__columns=columns)


def test_a_point_of_unknown_order_is_not_guessed(tmp_path):
    path = write(tmp_path / "log", table(lambda car, t, x, y: f"{car};{t:%F %T};POINT({x} {y})"))
    with pytest.raises(InputError, match="point_lat_lon"):
        source_of(path, tmp_path)
    assert_cars_drive_abreast(path, tmp_path, mobility__columns=["id", "time", "point_lon_lat"])


def test_named_columns_may_skip_some_and_state_units(tmp_path):
    rows = [(t / 100, "-", 1000 * t, car, car / 20) for car in (0, 1) for t in SECONDS]
    columns = ["x_km", "", "time_ms", "id", "y_km"]
    text = write(tmp_path / "log.dat", ("\t".join(map(str, row)) for row in rows))
    pl.DataFrame(rows, orient="row").write_parquet(tmp_path / "log.pq")
    for path in (text, tmp_path / "log.pq"):
        assert_cars_drive_abreast(path, tmp_path, mobility__columns=columns)
    for wrong, words in [
        ([*columns, ""], "names 6 columns, but .* has 5"),
        (columns[:4], "no column for y_km"),
        (["id", *columns], "'id' twice"),
    ]:
        with pytest.raises(InputError, match=words):
            source_of(text, tmp_path, mobility__columns=wrong)


@pytest.mark.parametrize("name", ["uid", "agent_id", "trajectory_id", "trip_id"])
@pytest.mark.parametrize("numbers", [range(0, 100, 10), [*range(5)] * 2])
def test_a_row_number_is_not_taken_for_the_vehicle(name, numbers, tmp_path):
    rows = table(lambda car, t, x, y: f"{car},{t},{y},{x}")
    lines = [f"id,{name},tracked_at,latitude_deg,longitude_deg"]
    lines += [f"{number},{row}" for number, row in zip(numbers, rows, strict=True)]
    assert_cars_drive_abreast(write(tmp_path / "log.csv", lines), tmp_path)
