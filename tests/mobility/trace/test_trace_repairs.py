"""Logs with bad fixes, wrong units, pedestrians and dates of open order."""

import tomllib
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import tomli_w

from cosim import CosimWarning, InputError, load_scenario
from tests import ROOT
from tests.mobility.trace.test_trace import plain_tracks, write_log
from tests.support.cities import frames_of, source_of
from tests.support.runs import messages, tracks

pytestmark = pytest.mark.filterwarnings("error::cosim.CosimWarning")
DEGREES = "time,id,lon,lat"


def driving(in_degrees=False, seconds=range(0, 100, 5)):
    """Two cars at about 10 m/s."""
    rows = [(t, name, 10 * t, y) for name, y in (("a", 0), ("b", 20)) for t in seconds]
    if in_degrees:
        return [(t, name, 10 + x / 71_700, 50 + y / 111_200) for t, name, x, y in rows]
    return rows


@pytest.fixture(params=[250_000, 4])
def any_windows(request, monkeypatch):
    monkeypatch.setattr("cosim.mobility.trace.store.WINDOW_SAMPLES", request.param)
    monkeypatch.setattr("cosim.mobility.trace.store._MARKS_PER_WINDOW", min(request.param, 250))


@pytest.mark.parametrize("header", [DEGREES, "time,id,x,y"])
@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ([(7, "a", "", ""), ("", "a", "", ""), (8, "b", 10, "NaN")], "3 without a position"),
        ([(7, "a", 0, 0), (-9e5, "b", 0, 0), (8, "b", 255, 96)], "3 at 0,0 or far off"),
        ([(5, "a", 10.0008, 50)], "1 at the time of another"),
        ([(7, "a", 10.1, 50), (8, "a", 10.1, 50), (11, "a", 10, 50.2)], "3 at an impossible jump"),
        ([(-1, "b", 10.1, 50), (96, "a", 10.1, 50), (52, "b", 10, 50.009)], "3 at an impossible"),
    ],
)
def test_bad_fixes_are_skipped_with_one_warning(bad, words, header, any_windows, tmp_path):
    rows = driving(in_degrees=True)
    clean = plain_tracks(write_log(tmp_path / "clean.csv", rows, header), tmp_path)
    with pytest.warns(CosimWarning, match=f"row 42: .*{len(bad)} of 4.*{words}") as caught:
        log = write_log(tmp_path / "log.csv", rows + bad, header)
        assert plain_tracks(log, tmp_path) == clean
    assert len(messages(caught)) == 1


@pytest.mark.parametrize("time_s", [16, 59])
def test_a_spike_beside_a_pause_costs_no_good_fix(time_s, tmp_path):
    rows = driving(seconds=[0, 5, 10, 15, *range(60, 90, 5)])
    clean = plain_tracks(write_log(tmp_path / "clean.csv", rows), tmp_path)
    log = write_log(tmp_path / "log.csv", [*rows, (time_s, "a", 0, 2000)])
    with pytest.warns(CosimWarning, match="row 22: .* 1 of 21"):
        assert plain_tracks(log, tmp_path) == clean


def test_the_origin_is_a_place_in_metres_and_a_lasting_jump_is_not_driven(tmp_path):
    rows = [(t, "a", 10 * t + 9000 * (t > 100), 0) for t in range(0, 201, 5)]
    with pytest.warns(CosimWarning, match="row 22: .* 1 of 41"):
        frames = frames_of(write_log(tmp_path / "log.csv", rows), tmp_path)
    assert [frame.time_s for frame in frames if not len(frame.present)] == [101, 102, 103, 104]
    assert frames[0].xy_m[0].tolist() == [0, 0]
    assert max(np.abs(frame.velocity_mps).max() for frame in frames) == 10


@pytest.mark.parametrize("place", [("", ""), (0, 0), (10.3, 50)])
def test_many_bad_fixes_are_refused_unless_allowed(place, tmp_path):
    rows = driving(in_degrees=True) + [(t, "a", *place) for t in range(32, 92, 5)]
    log = write_log(tmp_path / "log.csv", rows, DEGREES)
    with pytest.raises(InputError, match=r"row 42: .*12 of 52 .* too many"):
        source_of(log, tmp_path)
    with pytest.warns(CosimWarning, match="12 of 52"):
        source_of(log, tmp_path, mobility__max_bad_fix_share=0.3)


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_lane", str),
        ("time;id;x;y;pos", "{:.2f}".format),
    ],
)
def test_a_leap_in_sumos_own_table_is_kept(header, spell, tmp_path):
    rows = [(spell(t), "a", 10 * t + 150 * (t == 9), 0, 1) for t in range(10)]
    assert (
        frames_of(write_log(tmp_path / "f.csv", rows, header, ";"), tmp_path)[9].xy_m[0, 0] == 240
    )


def serial(time):
    return (time - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1)


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time", lambda t: f"{t:%d/%m/%Y %T}"),
        ("time", lambda t: f"{t.month}/{t.day}/{t:%Y %I:%M:%S %p}"),
        ("time", lambda t: f"{t:%m/%d/%y %I:%M:%S%p}".lower()),
        ("time", lambda t: f"{t:%d-%m-%Y %T} +0000"),
        ("date;time", lambda t: f"{t:%m/%d/%Y;%I:%M:%S %p}"),
        ("date;time", lambda t: f"{t:%d/%m/%Y};{t.hour * 3600 + t.minute * 60 + t.second}"),
        ("time", serial),
        ("time", lambda t: f"{serial(t):.5f}".replace(".", ",")),
        ("date;time", lambda t: f"{int(serial(t))};{t:%T}"),
        ("date;time", lambda t: f"{int(serial(t))};{serial(t) % 1:.9f}"),
        ("time", lambda t: int(t.timestamp()) * 10**6),
    ],
)
@pytest.mark.parametrize("in_degrees", [False, True])
def test_dates_become_the_right_unix_time(header, spell, in_degrees, monkeypatch, tmp_path):
    monkeypatch.setattr("cosim._io.table.ROWS_AT_ONCE", 8)  # only a later batch has the 13th
    start = datetime(2025, 6, 12, 23, 59, 5, tzinfo=UTC)
    rows = [(spell(start + timedelta(seconds=t)), *rest) for t, *rest in driving(in_degrees)]
    header += ";id;lon;lat" if in_degrees else ";id;x;y"
    if "," in str(rows[0][0]):
        rows = [[str(value).replace(".", ",") for value in row] for row in rows]
    frames = frames_of(write_log(tmp_path / "log.csv", rows, header, ";"), tmp_path)
    assert [frame.time_s for frame in frames] == [start.timestamp() + t for t in range(96)]


def test_the_order_of_a_date_is_not_guessed(tmp_path):
    def first_time(*times):
        rows = [(time, "a", x, 0) for x, time in enumerate(times)]
        return frames_of(write_log(tmp_path / "log.csv", rows), tmp_path)[0].time_s

    first_of_february = datetime(2024, 2, 1, 23, 59, 59, tzinfo=UTC).timestamp()
    assert first_time("01/02/2024 23:59:59", "02/02/2024 00:00:00") == first_of_february
    assert first_time("02/01/2024 23:59:59", "02/02/2024 00:00:00") == first_of_february
    assert first_time("12:59:59 PM", "1:00:00 PM") == 13 * 3600 - 1
    with pytest.raises(InputError, match=r"row 2: .* the day or the month first"):
        first_time("01/02/2024 10:00:00", "01/02/2024 10:00:01")
    with pytest.raises(InputError, match=r"row 3: .* another order"):
        first_time("13/02/2024 10:00:00", "02/13/2024 10:00:01")


@pytest.mark.parametrize(
    ("units", "per_s", "per_m"), [("s,-,m,m", 1, 1), ("[ms],,[km],[km]", 1000, 0.001)]
)
@pytest.mark.parametrize("columns", [None, ["time", "id", "x", "y"]])
def test_a_row_of_units_is_applied(units, per_s, per_m, columns, tmp_path):
    rows = [(t * per_s, name, x * per_m, y * per_m) for t, name, x, y in driving()]
    log = write_log(tmp_path / "log.csv", rows, f"time,id,x,y\n{units}")
    assert tracks(frames_of(log, tmp_path, mobility__columns=columns))["b"][7] == pytest.approx(
        [70, 20]
    )
    with pytest.raises(InputError, match="row 2: time cannot be read in 'min'"):
        source_of(write_log(log, rows, "time,id,x,y\nmin,,m,m"), tmp_path)


@pytest.mark.parametrize("header", [DEGREES, "time,id,x,y"])
@pytest.mark.parametrize("seconds", [range(0, 100, 5), range(10), [0, 0.5, 1, 1.5, 2]])
def test_milliseconds_are_told_from_seconds(header, seconds, tmp_path):
    rows = driving(header == DEGREES, seconds)
    clean = plain_tracks(write_log(tmp_path / "clean.csv", rows, header), tmp_path)
    log = write_log(tmp_path / "log.csv", [(1000 * t, *rest) for t, *rest in rows], header)
    with pytest.warns(CosimWarning, match="read as milliseconds"):
        assert plain_tracks(log, tmp_path) == clean
    assert source_of(log, tmp_path, mobility__repair=False).length_s == 1000 * seconds[-1] + 1


def test_parked_cars_and_fast_loggers_keep_their_seconds(tmp_path):
    parked = [(60 * n, "a", 500 + 3 * (n % 2), 0) for n in range(10)]
    assert source_of(write_log(tmp_path / "log.csv", parked), tmp_path).length_s == 541
    fast = [(45_000 + n / 100, "a", 500 + n / 10, 0) for n in range(201)]
    assert source_of(write_log(tmp_path / "log.csv", fast), tmp_path).length_s == 3


@pytest.mark.parametrize(
    ("speed", "angle", "words"),
    [(36, 90, "3.6 times"), (22.4, 90, "2.2 times"), (10, 0, "the angles disagree")],
)
def test_a_stated_velocity_is_checked_against_the_motion(speed, angle, words, tmp_path):
    rows = [(*row, speed, angle, 1, "car") for row in driving()]
    log = write_log(tmp_path / "log.csv", rows, "time,id,x,y,speed,angle,lane,type")
    with pytest.warns(CosimWarning, match=words):
        assert frames_of(log, tmp_path)[7].velocity_mps[0].tolist() == [10, 0]
    as_stated = frames_of(log, tmp_path, mobility__repair=False)[7].velocity_mps[0]
    assert np.hypot(*as_stated) == pytest.approx(speed)


@pytest.mark.parametrize("column", ["type", "class", "agent_type"])
def test_pedestrians_and_bicycles_carry_no_device(column, tmp_path):
    kinds = {"a": "Car", "b": "Pedestrian", "c": "bicycle", "d": "TYPE_CYCLIST", "e": "truck"}
    rows = [(t, name, 5 * t, 0, 5, 90, kind) for name, kind in kinds.items() for t in range(9)]
    rows += [(t, "f", 5 * t, 0, 5, 90, "walk" if t < 4 else "car") for t in range(9)]
    log = write_log(tmp_path / "log.csv", rows, f"time,id,x,y,speed,angle,{column}")
    with pytest.warns(CosimWarning, match=r"row 11: .*4 of the ids.*2 pedestrian, 2 bicycle"):
        seen = tracks(frames_of(log, tmp_path))
    assert {name: min(track) for name, track in seen.items()} == {"a": 0, "e": 0, "f": 4}
    with pytest.warns(CosimWarning, match="carry no device"):
        cyclists = frames_of(log, tmp_path, mobility__vehicle_classes=["bicycle"])
    assert set(tracks(cyclists)) == {"c", "d"}
    with pytest.warns(CosimWarning, match="do not tell persons"):
        assert len(tracks(frames_of(log, tmp_path, mobility__repair=False))) == 6


def test_a_scenario_stored_by_the_first_release_takes_its_trace_at_its_word(tmp_path):
    stored = tomllib.loads((ROOT / "tests/stored/v1/run/scenario.toml").read_text())
    stored["mobility"] |= {"source": "trace", "file": "log.csv"}
    (tmp_path / "scenario.toml").write_text(tomli_w.dumps(stored))
    with pytest.warns(CosimWarning, match="mobility.repair = false"):
        assert not load_scenario(tmp_path / "scenario.toml").mobility.repair
