"""Traces: against the live run that wrote them, and against plain interpolation."""

import gzip
import random
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from pyproj import Geod

import cosim
from cosim import CosimWarning, InputError
from cosim.cli import main
from cosim.mobility.sumo.install import run_program
from cosim.scenario.loading import with_settings
from tests.support.cities import frames_of, loaded, lon_lat, record, source_of, write_town
from tests.support.networks import write_config, write_grid_network
from tests.support.runs import messages, simulate, tracks

# Cars queue behind a blocker and are teleported along a full road; also a cyclist and a walker.
BUSY = """<vType id="bike" vClass="bicycle"/><vType id="walking" vClass="pedestrian"/>
    <vehicle id="blocker" depart="100" departPos="100"><route edges="A0B0"/>
      <stop lane="A0B0_1" endPos="120" duration="30"/></vehicle>
    <vehicle id="long" depart="100" departPos="130" type="train"><route edges="B0C0"/>
      <stop lane="B0C0_1" endPos="130" duration="50"/></vehicle>
    <vehicle id="007" depart="100"><route edges="A2B2 B2C2"/>
      <stop lane="A2B2_1" endPos="60" duration="20" parking="true"/></vehicle>
    <person id="walker" type="walking" depart="100"><walk edges="A1B1 B1C1"/></person>
    <trip id="cyclist" type="bike" depart="100" from="A1B1" to="C1D1"/>
    <flow id="jam" begin="103" period="3" number="4" from="A0B0" to="D0D1"/>
    <flow id="east" begin="103" period="3" from="A1B1" to="C1D1"/>
    <flow id="west" begin="103" period="3" from="D1C1" to="B1A1"/>"""


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("busy")
    write_grid_network(folder, "--sidewalks.guess")
    timing = """<begin value="100"/><end value="190.5"/><step-length value="0.25"/>
        <time-to-teleport value="4"/>"""
    config = write_config(folder, f'<vType id="train" length="129"/>{BUSY}', timing)
    return config, cosim.run(loaded(config, cdms__predictor="perfect"))


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr("cosim.mobility.trace.store.WINDOW_SAMPLES", 250)
    monkeypatch.setattr("cosim.mobility.trace.trace_file.ROWS_AT_ONCE", 500)
    monkeypatch.setattr("cosim._io.table.ROWS_AT_ONCE", 500)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fcd.xml", []),
        ("fcd.xml.gz", ["-H", "--fcd-output.geo", "--precision.geo", "17"]),  # still metres
        ("fcd.csv", []),
        ("fcd.csv.gz", ["-H", "--output.column-header", "plain"]),
        ("fcd.parquet", []),
    ],
)
def test_a_replay_gives_the_summary_of_the_live_run(name, options, busy, small_batches, tmp_path):
    config, live = busy
    trace = record(config, tmp_path / name, *options)
    origin = {} if ".xml" in name else {"mobility__recorded_on": config}
    replay = cosim.run(loaded(trace, cdms__predictor="perfect", **origin))
    assert live.policies["optimal"]["d2d"] > 20
    assert replay.policies == live.policies
    assert replay.duration_s == live.duration_s == 91
    assert replay.requests.equals(live.requests)
    assert set(replay.manifest["input_sha256"]) == {str(trace), *live.manifest["input_sha256"]}


@pytest.mark.slow
@pytest.mark.parametrize("end_s", [141, 190])
def test_a_replay_agrees_when_a_teleport_never_ends(end_s, tmp_path):
    # The blocked edge is the last of the route, so a teleport there ends in arrival.
    write_grid_network(tmp_path, "--sidewalks.guess")
    routes = f'<vType id="train" length="129"/>{BUSY}'.replace('to="D0D1"', 'to="B0C0"')
    timing = f'<begin value="100"/><end value="{end_s}"/><time-to-teleport value="4"/>'
    config = write_config(tmp_path, routes, timing)
    chosen = {"cdms__predictor": "perfect", "demand__request_rate_per_s": 0.5}
    frames = [interval.frame for interval in simulate(loaded(config))[1]]
    last_present = {
        serial: slot in frame.present
        for frame in frames
        for slot, serial in enumerate(frame.vehicle)
        if serial >= 0
    }
    assert not all(last_present.values())
    replay = cosim.run(loaded(record(config, tmp_path / "fcd.xml"), **chosen))
    assert replay.policies == cosim.run(loaded(config, **chosen)).policies


def test_the_busy_town_teleports_for_several_intervals(busy, tmp_path):
    seen = tracks(frames_of(record(busy[0], tmp_path / "fcd.xml"), tmp_path))
    assert max(np.diff(list(track)).max() for track in seen.values() if len(track) > 1) > 3
    assert "007" in seen and not {"cyclist", "walker"} & seen.keys()


@pytest.mark.slow
def test_without_its_network_a_replay_is_served_by_the_same_sites(grid_config, tmp_path):
    chosen = {"cdms__predictor": "perfect", "duration_s": 60}
    live = cosim.run(loaded(grid_config, **chosen))
    replay = cosim.run(loaded(record(grid_config, tmp_path / "fcd.csv"), **chosen))
    same = ["outcome", "delivery_time_s", "distance_m", "energy_mj"]
    assert replay.requests[same].equals(live.requests[same])


def test_the_header_leads_to_the_configuration_from_where_sumo_ran(tmp_path):
    config = write_town(tmp_path / "my town")
    (tmp_path / "out").mkdir()
    run_program("sumo", ["-c", "my town/test.sumocfg", "--fcd-output", "out/fcd.xml"], tmp_path)
    chosen = loaded(tmp_path / "out/fcd.xml")
    assert (chosen.mobility.source, chosen.mobility.recorded_on) == ("trace", config)
    assert with_settings(chosen, {"mobility.file": config}) == loaded(config)
    assert with_settings(loaded(config), {"mobility.file": chosen.mobility.file}) == chosen
    config.unlink()
    assert loaded(chosen.mobility.file).mobility.recorded_on == config.parent / "net.xml"


@pytest.mark.parametrize("name", ["fcd.xml", "fcd.csv", "fcd.parquet"])
def test_empty_steps_count_and_a_person_may_come_first(name, small_batches, tmp_path):
    routes = """<vType id="slow" vClass="pedestrian"/>
        <personFlow id="p" type="slow" begin="3" end="4" number="60">
          <walk edges="A1B1" arrivalPos="20"/></personFlow>
        <trip id="1" depart="20" from="A0B0" to="B0C0"/>"""
    config = write_town(tmp_path, routes, '<end value="200"/>')
    frames = frames_of(record(config, tmp_path / name), tmp_path)
    assert [frame.time_s for frame in frames] == list(range(200))
    assert {name: min(track) for name, track in tracks(frames).items()} == {"1": 20}


def test_fcd_in_degrees_lands_on_the_same_ground(tmp_path):
    config = write_town(tmp_path)
    live = frames_of(config, tmp_path / "work")
    in_degrees = ["--fcd-output.geo", "--precision.geo", "10"]
    on_network = frames_of(record(config, tmp_path / "fcd.xml", *in_degrees), tmp_path)
    alone = frames_of(record(config, tmp_path / "fcd.csv", *in_degrees), tmp_path)
    for one, same, shifted in zip(live, on_network, alone, strict=True):
        np.testing.assert_allclose(same.xy_m, one.xy_m, atol=1e-3)
        np.testing.assert_allclose(same.velocity_mps, one.velocity_mps, atol=1e-9)
        np.testing.assert_allclose(shifted.xy_m - (644_000, 5_493_000), one.xy_m, atol=1e-3)


def gps_rows():
    """Each vehicle on its own irregular clock: time, id, x, y."""
    rng = random.Random(0)
    rows = [(0, "007", 0.0, 0.0)]
    for name in ("007", "7", "café", *map(str, range(10, 25))):
        time_s = rng.randrange(1, 20)
        x = rng.uniform(0, 300)
        y = rng.uniform(0, 300)
        for _ in range(rng.randrange(20, 60)):
            rows.append((time_s, name, round(x, 2), round(y, 2)))
            time_s += rng.choice([0.5, 0.5, 1, 7.5])
            x, y = x + rng.uniform(-9, 9), y + rng.uniform(-9, 9)
    return [row for row in rows if row[1] != "007" or row[0] == 0 or row[0] > 5]


def write_log(path, rows, header="time,id,x,y", separator=",", encoding="utf-8"):
    lines = [header, *(separator.join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding)
    return path


def test_a_shuffled_log_is_interpolated_and_its_velocity_is_from_the_past(small_batches, tmp_path):
    rows = gps_rows()
    log = write_log(tmp_path / "log.csv", random.Random(1).sample(rows * 2, 2 * len(rows)))
    frames = frames_of(log, tmp_path)
    ids = [name for frame in frames for name in frame.entered_ids]
    assert sorted(ids) == sorted({row[1] for row in rows})
    for serial, name in enumerate(ids):
        times_s, *xy_m = np.array([(t, x, y) for t, who, x, y in rows if who == name]).T
        for frame in frames:
            slots = np.flatnonzero(frame.vehicle == serial)
            assert len(slots) == (times_s[0] <= frame.time_s <= times_s[-1])
            last = np.searchsorted(times_s, frame.time_s, "right") - 1
            for slot in slots:
                place = [np.interp(frame.time_s, times_s, axis) for axis in xy_m]
                past = (np.diff(xy_m) / np.diff(times_s))[:, last - 1] if last else [0, 0]
                assert np.allclose([frame.xy_m[slot], frame.velocity_mps[slot]], [place, past])


def test_after_a_long_silence_a_vehicle_enters_anew(tmp_path):
    rows = [(t, "a", t, 0) for t in (0, 1, 2, 3, 100, 101)]
    log = write_log(tmp_path / "log.csv", rows)
    with pytest.warns(CosimWarning, match="row 5: the vehicle leaves here.* 96%"):
        frames = frames_of(log, tmp_path)
    assert [frame.time_s for frame in frames if len(frame.present)] == [0, 1, 2, 3, 100, 101]
    assert [frame.time_s for frame in frames if frame.entered_ids] == [0, 100]
    assert frames_of(log, tmp_path, mobility__max_gap_s=100)[50].xy_m[0].tolist() == [50, 0]


def plain_tracks(path, folder):
    found = tracks(frames_of(path, folder))
    return {name: {step: tuple(xy) for step, xy in track.items()} for name, track in found.items()}


def at(seconds):
    return datetime(2024, 1, 31, 23, 59, tzinfo=UTC) + timedelta(seconds=seconds)


@pytest.mark.parametrize(
    ("header", "separator", "encoding", "spell"),
    [
        ("time,id,x,y", ",", "utf-8-sig", lambda *row: row),
        (
            "Fleet log: time id x y\n\nT [s]\t Vehicle ID\tX (m)\tY (m)",
            "\t",
            "utf-16",
            lambda *r: r,
        ),
        ("time id x y", "  ", "cp1252", lambda *row: row),
        ("time;id;x;y;\r\n;;;;", ";", "utf-8", lambda *r: [str(v).replace(".", ",") for v in r]),
        ("timestamp,id,x,y", ",", "utf-8", lambda t, *r: (at(t).isoformat(), *r)),
        ("time,id,x,y", ",", "utf-8", lambda t, *r: (f"{at(t):%FT%T.%fZ}", *r)),
        ("time,id,x,y", ",", "utf-8", lambda t, *r: (int(at(t).timestamp() * 1000), *r)),
        ("time_ms,id,x,y", ",", "utf-8", lambda t, *r: (t * 1000, *r)),
        ("date,time,id,x,y", ",", "utf-8", lambda t, *r: (f"{at(t):%d.%m.%Y,%T.%f}", *r)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_log_reads_the_same_however_it_was_saved(header, separator, encoding, spell, tmp_path):
    rows = gps_rows()
    messy = write_log(tmp_path / "à b.csv", [spell(*r) for r in rows], header, separator, encoding)
    clean = write_log(tmp_path / "clean.csv", rows)
    assert plain_tracks(messy, tmp_path) == plain_tracks(clean, tmp_path)


def test_a_parquet_log_may_hold_real_dates(tmp_path):
    rows = gps_rows()
    table = pl.DataFrame(
        [(at(t), *rest) for t, *rest in rows], ["time", "id", "x", "y"], orient="row"
    )
    table.write_parquet(tmp_path / "log.parquet")
    clean = write_log(tmp_path / "clean.csv", rows)
    assert plain_tracks(tmp_path / "log.parquet", tmp_path) == plain_tracks(clean, tmp_path)


@pytest.mark.parametrize("header", ["time,id,lng,Latitude", "time,id,x,y"])
def test_degrees_become_metres_of_ground(header, tmp_path):
    places = {"a": (151.20, -33.87), "b": (151.21, -33.86)}
    rows = [(t, name, x + t * 1e-4, y) for name, (x, y) in places.items() for t in range(3)]
    first = frames_of(write_log(tmp_path / "log.csv", rows, header), tmp_path)[0]
    ground_m = Geod(ellps="WGS84").inv(*places["a"], *places["b"])[2]
    assert np.linalg.norm(first.xy_m[0] - first.xy_m[1]) == pytest.approx(ground_m, rel=1e-3)


@pytest.mark.parametrize("name", ["fcd.xml", "fcd.xml.gz", "fcd.csv", "fcd.parquet"])
def test_a_cut_off_trace_is_refused(name, grid_config, tmp_path, capsys):
    trace = record(grid_config, tmp_path / name, "--end", "30")
    trace.write_bytes(trace.read_bytes()[:-100])
    assert main(["run", str(trace), "--out", str(tmp_path / "out")]) == 2
    assert re.search(f"{name}.*cut off", capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("time,id,x,y\n", "holds no positions"),
        ("time,id,x (km),y (km)\n0,a,1,1\n", "found no header"),
        ("time,id,x,y,X\n0,a,1,1,2\n", "row 1: two columns"),
        ("time,id,x,y\n0,a,1,1\n\n1,a,far,1\n", "row 4: x 'far' is not a number"),
        ("time,id,x,y\n0,a,1,1\n1,a,inf,1\n", "row 3: x 'inf' is not a number"),
        ("time,id,x,y\n0,a,1,1\n1,a,,1\n", "row 3: x is missing"),
        ("time,id,x,y\n0,a,1,1\n1,,2,1\n", "row 3: id is missing"),
        ("time,id,x,y\n0,a,1,1\n,a,2,1\n", "row 3: time is missing"),
        ("time,id,x,y\n0,a,1,5,1,5\n", "row 2: 6 values under 4 headings"),
        ('time,id,x,y\n0,a,"1,234",5\n', "row 2: x '1,234' is ambiguous"),
        ("time;id;x;y\n0;a;1,5;2.5\n", "row 2: y '2.5' does not fit"),
        ("time,id,x,y\n01/02/2024 10:00:00,a,1,1\n", "row 2: time '01/02/2024 10:00:00'"),
        ("time,id,x,y\n0,a,1,1\n0,a,9,1\n", "row 3: vehicle 'a' is in two places"),
        ("time,id,x,y\n0,1,1,1\n1,2,9,1\n", "no vehicle has two samples"),
        ("time,id,x,y\n0,a,1,1\n1e9,a,9,1\n", "the limit is 31"),
        ("time,id,lon,lat\n0,a,35,139\n1,a,35,139\n", "row 2: no place .* swapped"),
        ("time,id,lon,lat\n0,a,11,49\n1,a,0,0\n2,a,11,49\n", "row 3: the position .* no GPS fix"),
        ("t,id,x,y\n0,a,11,49\n1,a,11.0001,49\n2,a,11,49\n3,a,11,4900\n", "row 5: no place"),
        ("<net/>", "neither a SUMO configuration nor an FCD trace"),
    ],
)
def test_a_bad_trace_is_named_with_its_row(text, words, tmp_path):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=f"log.csv.*{words}"):
        source_of(tmp_path / "log.csv", tmp_path)


def test_a_trace_must_fit_its_network_and_its_settings(grid_config, tmp_path):
    rows = [(t, "a", *place) for t, place in enumerate(lon_lat([(0, 0), (9, 0)]))]
    log = write_log(tmp_path / "log.csv", rows, "t,id,lat,lon")
    town = write_town(tmp_path)
    for settings, words in [
        ({"mobility__recorded_on": town}, "latitude are swapped"),
        ({"mobility__recorded_on": grid_config}, "no projection"),
        ({"duration_s": 3}, "which lasts 2 s"),
        ({"mobility__vehicle_classes": ["bus"]}, "does not tell the classes"),
    ]:
        with pytest.raises(InputError, match=words):
            source_of(log, tmp_path, **settings)


def test_without_repairs_rows_without_a_fix_and_leaps_are_warned_of(tmp_path):
    log = tmp_path / "log.csv.gz"
    log.write_bytes(gzip.compress(b"t,id,x,y\n0,a,0,0\n1,a,NaN,NaN\n2,a,8,0\n3,a,900,0\n"))
    with pytest.warns(CosimWarning) as caught:
        assert frames_of(log, tmp_path, mobility__repair=False)[1].xy_m[0].tolist() == [4, 0]
    assert re.search("row 3: rows without a position", messages(caught)[0])
    assert re.search("row 4: .* over 200 m/s", messages(caught)[1])
