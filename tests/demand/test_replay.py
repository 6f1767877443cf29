import random
import re
from collections import Counter

import numpy as np
import pytest

import cosim
from cosim.errors import InputError
from tests.demand.support import (
    crowd,
    frames_of,
    play,
    play_on_traffic,
    prepare,
    prepared,
    write,
)
from tests.support.networks import write_config, write_grid_network
from tests.support.runs import poisson, scenario

TRACE = "id,time,x,y,type\n" + "".join(
    f"{name},{time_s},{10 * time_s},{y},{kind}\n"
    for name, y, kind, first_s in (
        ("007", 0, "car", 100),
        ("b", 5, "car", 105),
        ("c", 9, "bike", 100),
    )
    for time_s in range(first_s, 120)
)


def table(folder, header, rows):
    return write(folder, "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def named(folder, rows, **settings):
    return prepared(demand__file=table(folder, "time,vehicle,content", rows), **settings)


@pytest.mark.parametrize("interval_ms", [1000, 100])
def test_named_rows_match_a_plain_replay(tmp_path, interval_ms):
    rng = random.Random(1)
    steps = 60
    first_ms = -10 * interval_ms
    stays = {f"v{n}": range(n, n + rng.randrange(1, 30)) for n in range(50)}
    rows = [
        (first_ms + 50 * rng.randrange(-20 * interval_ms // 50, 70 * interval_ms // 50), name, n)
        for n, name in enumerate(rng.choices(list(stays), k=2000))
    ]
    interval_s = interval_ms / 1000
    ready = named(
        tmp_path,
        [(time_ms / 1000, *rest) for time_ms, *rest in rows],
        duration_s=50 * interval_s,
        warmup_s=10 * interval_s,
        cdms__control_interval_s=interval_s,
        radio__link="ideal",
    )
    present = [[name for name in stays if step in stays[name]] for step in range(steps)]
    played = play(ready, frames_of(present, None, first_ms / 1000, interval_s), past_steps=25)

    requests = []
    pasts = {name: [] for name in stays}
    for time_ms, name, content in sorted(rows, key=lambda row: row[0]):
        step = (time_ms - first_ms) // interval_ms
        if step in stays[name] and step < steps:
            requests.append(((first_ms + step * interval_ms) / 1000, name, str(content)))
        elif 1 <= stays[name].start - step <= 25:
            pasts[name].append((stays[name].start - step, str(content)))
    assert len(requests) > 200
    assert played.requests == requests
    assert played.pasts == pasts


def test_rows_of_vehicles_that_are_not_on_the_road_are_counted(tmp_path):
    rows = [(0, "a", "x"), (3, "a", "x"), (1, "a", "x"), (1, "b", "y"), (2, "a", "z")]
    frames = frames_of(["a", "", "ab", "b"], away={1: "a"})
    played = play(named(tmp_path, rows, duration_s=4), frames, past_steps=9)
    assert played.requests == [(0, "a", "x"), (2, "a", "z")]
    assert played.pasts == {"a": [], "b": [(1, "y")]}
    early, gone = played.findings.splitlines()
    assert re.search(r"table\.csv: 1 of the 5 rows.*not entered yet.*row 5\.", early)
    assert re.search(r"table\.csv: 2 of the 5 rows.*left or was away.*row 3\.", gone)


@pytest.mark.parametrize(("duration_s", "when"), [(30, "by 8 s"), (4, "by the end of the run")])
def test_an_unknown_vehicle_ends_the_run_once_it_is_overdue(tmp_path, duration_s, when):
    rows = [(1, "v0", "a"), (2, "ghost", "a")]
    settings = {"duration_s": duration_s, "cdms__sharing_timeout_s": 5}
    with pytest.raises(InputError, match=f"row 3: vehicle 'ghost' .*{when}.*skip_unknown_vehicles"):
        play(named(tmp_path, rows, **settings), crowd(1, duration_s))
    ready = named(tmp_path, rows, demand__skip_unknown_vehicles=True, **settings)
    played = play(ready, crowd(1, duration_s))
    assert played.requests == [(1, "v0", "a")]
    assert re.search("1 of the 2 rows.*is unknown.*row 3", played.findings)
    assert "start cold" in played.findings


def test_rows_beyond_the_end_do_not_count(tmp_path):
    ready = named(tmp_path, [(9.9, "v0", "a"), (10, "ghost", "a")], demand__warm_caches=False)
    assert play(ready, crowd(1, 10)).requests == [(9, "v0", "a")]


def test_vehicle_ids_that_became_floats_still_match(tmp_path):
    played = play(named(tmp_path, [(1, 7.0, "a"), (2, 8.0, "b")]), frames_of(["78"] * 10))
    assert played.requests == [(1, "7", "a"), (2, "8", "b")]


def test_a_vehicle_without_a_device_is_not_unknown(tmp_path):
    rows = [(0, f"v{n}", "a") for n in range(20)]
    settings = {"duration_s": 5, "warmup_s": 0, "mobility__device_share": 0.5}
    path = table(tmp_path, "time,vehicle,content", rows)
    played = play_on_traffic(poisson(demand__file=path, **settings))
    assert 4 < len(played.requests) < 16
    assert re.search(f"{20 - len(played.requests)} of the 20 rows.*no device", played.findings)
    for name in ("car1", "car2", "car3", "car4"):
        path = table(tmp_path, "time,vehicle,content", [(0, name, "a")])
        with pytest.raises(InputError, match=f"vehicle '{name}' is not in"):
            play_on_traffic(poisson(demand__file=path, **settings))


@pytest.mark.filterwarnings("ignore:.*carry no device")
def test_a_trace_tells_its_vehicles_and_its_clock_before_the_run(tmp_path):
    def on_trace(*rows):
        path = table(tmp_path, "time,vehicle,content", rows)
        return scenario(mobility__file=write(tmp_path, TRACE, "trace.csv"), demand__file=path)

    rows = (101, 7, "x"), (103, "b", "y"), (104, "c", "z"), (120, "ghost", "z")
    played = play_on_traffic(on_trace(*rows), past_steps=600)
    assert played.requests == [(101, "007", "x")]
    assert played.pasts == {"007": [], "b": [(2, "y")]}
    assert re.search("no device.*row 4", played.findings)
    with pytest.raises(InputError, match=r"row 3: vehicle 'ghost' is not in .*trace\.csv"):
        prepare(on_trace(rows[0], (119, "ghost", "z")), tmp_path)
    with pytest.raises(InputError, match="the run measures from 100 to 120 s"):
        prepare(on_trace((1, "b", "z")), tmp_path)


def test_sumos_vehicles_of_other_classes_are_not_unknown(tmp_path):
    write_grid_network(tmp_path, size=2)
    config = write_config(
        tmp_path,
        '<route id="r" edges="A0B0"/><vehicle id="car" depart="50" route="r"/>'
        '<flow id="bikes" type="DEFAULT_BIKETYPE" begin="50" end="60" number="1" route="r"/>',
        '<begin value="50"/>',
    )

    def in_sumo(*rows):
        path = table(tmp_path, "time,vehicle,content", rows)
        return play_on_traffic(scenario(mobility__file=str(config), demand__file=path))

    played = in_sumo((55, "car", "x"), (55, "bikes.0", "y"))
    assert played.requests == [(55, "car", "x")]
    assert re.search("no device.*row 3", played.findings)
    with pytest.raises(InputError, match=r"row 3: vehicle 'cat' .* by the end of the run"):
        in_sumo((55, "car", "x"), (55, "cat", "y"))


def test_times_that_miss_the_run_are_refused_with_the_offset_that_mends_it(tmp_path):
    path = table(
        tmp_path, "time,content", [("2024-01-31 14:17:05", "b"), ("2024-01-31 14:17", "a")]
    )
    with pytest.raises(InputError, match=r"no request falls into that.*row 3") as refusal:
        play(prepared(demand__file=path, warmup_s=2), crowd(1, 12, first_s=-2))
    offset_s = float(re.search(r"time_offset_s = (\S+)", str(refusal.value))[1])
    ready = prepared(demand__file=path, warmup_s=2, demand__time_offset_s=offset_s)
    assert play(ready, crowd(1, 12, first_s=-2)).requests == [(0, "v0", "a"), (5, "v0", "b")]


def test_a_spreadsheets_days_are_suspected_if_they_miss_the_run(tmp_path):
    ready = prepared(demand__file=table(tmp_path, "time,content", [(45322.595139, "a")]))
    with pytest.raises(InputError, match="a spreadsheet's days"):
        play(ready, crowd(1, 10))


def test_drawn_vehicles_share_the_rows_and_the_past_evenly(tmp_path):
    rows = [(n / 100 - 600, n) for n in range(61_000)]
    ready = prepared(demand__file=table(tmp_path, "time,content", rows))
    played = play(ready, crowd(100, 10), past_steps=300)
    expected = [(n // 100 - 600, str(n)) for n in range(60_000, 61_000)]
    assert [(time_s, content) for time_s, _, content in played.requests] == expected
    counts = list(Counter(name for _, name, _ in played.requests).values())
    assert (len(counts), np.var(counts)) == (100, pytest.approx(10, rel=0.4))
    lengths = [len(past) for past in played.pasts.values()]
    assert np.mean(lengths) == pytest.approx(300, abs=6)
    assert np.var(lengths) == pytest.approx(297, rel=0.4)
    for past in played.pasts.values():
        numbers = [int(content) for _, content in past]
        assert numbers == sorted(set(numbers))
        assert [age for age, _ in past] == [600 - n // 100 for n in numbers]
    assert {age for past in played.pasts.values() for age, _ in past} == set(range(1, 301))
    assert played.findings == ""
    assert play(ready, crowd(100, 10)).requests == played.requests


def test_drawn_vehicles_report_an_empty_road_a_short_file_and_a_cold_start(tmp_path):
    path = table(tmp_path, "time,content", [(n / 10, "a") for n in range(50)])
    played = play(prepared(demand__file=path), frames_of(["a", "", *"a" * 8]), past_steps=9)
    assert len(played.requests) == 40
    short, empty, cold = played.findings.splitlines()
    assert "go from 0 to 4.9 s, but the run measures from 0 to 10 s" in short
    assert re.search("10 of the 50 rows.*no vehicle.*row 12", empty)
    assert "start cold" in cold


@pytest.mark.parametrize("header", ["time,content", "content"])
def test_vehicles_are_drawn_by_order_of_entry(tmp_path, header):
    rows = [(2, n)[-1 - header.count(",") :] for n in range(500)]
    ready = prepared(demand__file=table(tmp_path, header, rows), demand__request_rate_per_s=1 / 6)

    def requests(away):  # whether "a" has freed its slot decides which the others get
        frames = frames_of(["ab", "b", *["bcdefgh"] * 8], away=away)
        return play(ready, frames).requests

    assert len(requests({})) > 3
    assert requests({}) == requests({1: "a"})


def test_an_ordered_file_is_handed_out_at_the_rate_until_it_ends(tmp_path):
    path = table(tmp_path, "content", [(n,) for n in range(3000)])
    ready = prepared(demand__file=path, demand__request_rate_per_s=0.5)
    played = play(ready, crowd(800, 10), past_steps=20)
    assert [content for _, _, content in played.requests] == list(map(str, range(3000)))
    assert sum(time_s < 7 for time_s, _, _ in played.requests) == pytest.approx(2800, abs=160)
    assert played.requests[-1][0] == 7
    assert re.fullmatch("The 3,000 requests of .* ran out at 7 s.*", played.findings)
    assert np.mean([len(past) for past in played.pasts.values()]) == pytest.approx(10, abs=0.4)
    assert play(ready, crowd(800, 10)).requests == played.requests


def test_a_beginning_that_is_unlike_the_whole_file_is_reported(tmp_path):
    path = table(tmp_path, "content", [("old",)] * 1000 + [("new",)] * 3000)
    findings = play(prepared(demand__file=path), crowd(100, 10)).findings
    assert "75% of the catalogue's popularity, but 0% of the" in findings


def test_a_run_makes_the_files_requests_and_warns_of_its_findings(tmp_path):
    path = table(tmp_path, "time,content", [(n / 2, n % 7) for n in range(-10, 70)])
    chosen = poisson(duration_s=30, demand__file=path, radio__link="ideal", policies=["cellular"])
    with pytest.warns(cosim.CosimWarning, match="start cold"):
        result = cosim.run(chosen, out=tmp_path / "out")
    assert result.policies["cellular"]["requests"] == 60
