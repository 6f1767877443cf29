"""Requests and catalogues in the layouts in which they are published. All values are invented."""

import json
import re
import struct
from datetime import datetime, timedelta

import pytest

import cosim
from cosim.errors import CosimWarning, InputError
from tests.demand.support import crowd, play, play_on_traffic, prepared, quietly, write
from tests.support.runs import poisson, scenario

ROWS = [(2, 70, 400), (3, 30, 90), (5, 70, 400), (8, 90, 1200), (9, 70, 400)]
ASKED = [(time, str(content)) for time, content, _ in ROWS]
SIZES = {"70": 3200, "30": 720, "90": 9600}
TRACE = "time,id,x,y\n" + "".join(f"{t},car{n},{9 * t},{n}\n" for t in (0, 20) for n in (2, 3))


def spelled(row, header=""):
    return header + "".join(row.format(t=t, c=c, s=s) + "\n" for t, c, s in ROWS)


def asked(ready):
    return [(time, content) for time, _, content in play(ready, crowd(3, 10)).requests]


def sizes(ready):
    return dict(zip(ready.content_ids, ready.catalogue.size_bits, strict=True))


def messages(caught):
    return "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (spelled("{t} {c} {s}"), "time content size"),
        (spelled("{t}\t{c}\t{s}"), "time id size"),  # GlobeTraff, as Icarus reads it
        (spelled("4,{t},r,{s},{c}", "rev,time,op,size,block\n"), "- time - size content"),
        (spelled("{t},{c},44,{s},6,get,0"), "time content - size - - -"),  # Twitter
        (spelled("{t}\t{c}\tpng\t{s}\t0.2", "at\thash\tkind\tb\tt\n"), "time content - size -"),
        (spelled("{t}.0    61 10.0.0.4 TCP_HIT/200 {s} GET {c}"), "time - - - size - content"),
        (spelled("{t}000 GET {c} {s}").replace("90\n", "90 0 89\n"), "time_ms - content size - -"),
        (spelled("{c}::a, b::{t}::{s}", "Requests of May\n"), "content - time size"),
        (spelled("4,{t},28,{s},{c}", "version,time,op,size,lbn\n"), None),  # libCacheSim
        (spelled("{t}, {c}, {s}, -1", "# time, object, size, next_access_vtime\n"), None),
        (spelled("{t}000,0,{c},{s}", "# time (ms), op [get:0, put:2], object id, size\n"), None),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no column named vehicle")
def test_a_log_gives_times_contents_and_sizes(text, columns, tmp_path):
    ready = prepared(
        demand__file=write(tmp_path, text),
        demand__columns=columns and [name.strip("-") for name in columns.split()],
        demand__sizes_from_log=True,
        demand__size_unit="bytes",
    )
    assert asked(ready) == ASKED
    assert sizes(ready) == SIZES


def test_webcachesim_is_told_by_its_name_and_not_by_its_values(tmp_path):
    text = spelled("{t} {c} {s}")
    with pytest.warns(CosimWarning, match="read as webcachesim's"):
        ready = prepared(demand__file=write(tmp_path, text, "a.tr"), demand__sizes_from_log=True)
    assert (asked(ready), sizes(ready)) == (ASKED, SIZES)
    with pytest.raises(InputError, match=r"found no header.*demand\.columns = \["):
        prepared(demand__file=write(tmp_path, text, "a.txt"))


def test_libcachesims_binary_trace_is_told_by_its_name(tmp_path):
    path = tmp_path / "web.oracleGeneral.bin"
    path.write_bytes(b"".join(struct.pack("<IQIq", t, 2**63 + c, s, -1) for t, c, s in ROWS))
    ready = quietly(demand__file=path, demand__sizes_from_log=True)
    assert asked(ready) == [(t, str(2**63 + c)) for t, c, _ in ROWS]
    assert list(sizes(ready).values()) == list(SIZES.values())
    path.write_bytes(path.read_bytes()[:-7])
    with pytest.raises(InputError, match="row 5: it has 17 of the 24 bytes"):
        prepared(demand__file=path)


def entry(second, request, status=200, size=400, host="a.example"):
    return f'{host} - - [02/Jan/1970:02:00:0{second} +0200] "{request}" {status} {size}'


def test_the_common_log_format_gives_what_was_fetched(tmp_path):
    lines = [
        entry(2, "GET /map?4,5 HTTP/1.0"),
        entry(3, "POST /form HTTP/1.0"),
        entry(4, "GET /my song.au", size=90) + ' "-" "Browser [en]"',
        entry(5, "GET /map?4,5 HTTP/1.0", 304, "-"),
        entry(6, "GET /lost HTTP/1.0", 404),
        "b.exam",
    ]
    settings = {"demand__time_offset_s": -86_400, "demand__sizes_from_log": True}
    with pytest.warns(CosimWarning) as caught:
        ready = prepared(demand__file=write(tmp_path, "\n".join(lines), "access_log"), **settings)
    assert asked(ready) == [(2, "/map?4,5"), (4, "/my song.au"), (5, "/map?4,5")]
    assert sizes(ready) == {"/map?4,5": 3200, "/my song.au": 720}
    assert re.search("1 of its 6 rows .* not in the Common Log Format.* row 6", messages(caught))
    assert re.search("2 of its 6 rows .* no GET.* row 2", messages(caught))


def test_the_hosts_of_a_common_log_may_be_named_as_vehicles(tmp_path):
    text = entry(2, "GET /a", host="v2") + "\n" + entry(4, "GET /b", host="v0")
    ready = quietly(
        demand__file=write(tmp_path, text),
        demand__columns=["vehicle", "", "", "time", "content", "", ""],
        demand__time_offset_s=-86_400,
    )
    assert play(ready, crowd(3, 10)).requests == [(2, "v2", "/a"), (4, "v0", "/b")]


@pytest.mark.parametrize("header", ["", "url\n"])
@pytest.mark.parametrize("plain_rows", [2, 70])
def test_a_url_may_hold_commas(header, plain_rows, tmp_path):
    urls = ["/video"] * plain_rows + ["/map?4,5", "http://a.example/b;c|d", "/map?4,6", "/map?4,5"]
    ready = quietly(demand__file=write(tmp_path, header + "\n".join(urls)))
    counts = dict(zip(ready.content_ids, ready.catalogue.popularity * len(urls), strict=True))
    assert counts == pytest.approx({url: urls.count(url) for url in urls})


def test_urls_that_all_have_a_comma_may_be_a_table(tmp_path):
    path = write(tmp_path, "/a,400\n/b,90\n/a,400\n")
    with pytest.raises(InputError, match="found no header"):
        prepared(demand__file=path)
    assert quietly(demand__file=path, demand__columns=["url", ""]).content_ids.to_list() == [
        "/a",
        "/b",
    ]


@pytest.mark.parametrize("header", ["", "time,key,size\n", "when,what,bytes\n"])
@pytest.mark.filterwarnings("ignore:.*taken as a header")
def test_a_header_is_no_request_when_only_the_order_is_named(header, tmp_path):
    path = write(tmp_path, spelled("{t},{c},{s}", header))
    ready = prepared(demand__file=path, demand__columns=["", "content", ""])
    order = [content for _, _, content in play(ready, crowd(50, 10)).requests]
    assert order == [content for _, content in ASKED]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ('7::"First" Film (2001)::Drama|War\n8::Second, The (2002)::Comedy\n', None),
        ("".join(f"{n}|Film, A (2001)|01-Jan-2001||http://a{'|0' * 19}\n" for n in (7, 8)), None),
        ("7::First Film::Drama\n8::Second, The::Comedy|War\n", ["content", "", ""]),
        ("7,First Film,Drama|War|Noir\n8,Second Film,Comedy\n", ["content", "", ""]),
    ],
)
def test_a_list_of_films_is_a_catalogue(text, columns, tmp_path):
    path = write(tmp_path, text)
    ready = quietly(demand__catalogue_file=path, demand__catalogue_columns=columns)
    assert ready.content_ids.to_list() == ["7", "8"]


def test_a_catalogues_columns_may_be_named(tmp_path):
    ready = quietly(
        demand__catalogue_file=write(tmp_path, "4\t20\t700\t2\n5\t60\t300\t3\n"),
        demand__catalogue_columns=["content", "popularity", "size_kb", ""],
    )
    assert sizes(ready) == {"5": 2.4e6, "4": 5.6e6}
    assert ready.catalogue.popularity.tolist() == [0.75, 0.25]


def test_a_catalogue_column_that_is_not_used_is_reported(tmp_path):
    path = write(tmp_path, "id,size_mb,popularity,lifetime_s\na,2,5,30\n")
    with pytest.warns(CosimWarning, match="not used: 'lifetime_s'"):
        prepared(demand__catalogue_file=path)
    names = ["id", "size_mb", "popularity", ""]
    assert sizes(quietly(demand__catalogue_file=path, demand__catalogue_columns=names)) == {
        "a": 16e6
    }


def test_a_content_gets_its_largest_logged_size_or_else_the_default(tmp_path):
    path = write(tmp_path, "url,size_kb\n/a,3\n/b,0\n/a,7\n/c,5\n/a,-\n/b,\n/c,5\n")
    with pytest.warns(CosimWarning) as caught:
        ready = prepared(demand__file=path, demand__sizes_from_log=True, demand__content_size_kb=9)
    assert sizes(ready) == {"/a": 56e3, "/b": 72e3, "/c": 40e3}
    assert "1 of its 3 contents are logged with several sizes" in messages(caught)
    assert "1 of its 3 contents have no size above 0, such as '/b'" in messages(caught)


def test_logged_sizes_replace_the_default_in_the_checks_of_a_scenario(tmp_path):
    settings = {"demand__sizes_from_log": True, "caches__capacity_mb": 0.002}
    path = write(tmp_path, spelled("{t},{c},{s}", "time,content,bytes\n"))
    assert poisson(demand__file=path, **settings).splits_contents(pool_prbs=1e9)
    assert sizes(quietly(demand__file=path, **settings)) == SIZES
    with pytest.raises(InputError, match=r"row 5: size '1200.0' is larger than every store"):
        prepared(demand__file=path, **settings | {"caches__capacity_mb": 0.0005})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
def test_a_run_delivers_the_logged_sizes_and_its_stored_scenario_repeats_it(tmp_path):
    chosen = scenario(
        mobility__file=write(tmp_path, TRACE, "trace.csv"),
        demand__file=write(tmp_path, spelled("{t} {c} {s}")),
        demand__columns=["time", "content", "size_bytes"],
        demand__sizes_from_log=True,
        policies=["cellular"],
    )
    requests = cosim.run(chosen, out=tmp_path / "run").requests
    assert dict(requests.select("content_id", "size_bits").rows()) == SIZES
    assert cosim.load_scenario(tmp_path / "run/scenario.toml").demand == chosen.demand


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("2,a\n", {"columns": ["time", "what"]}, "demand.columns names no column for the content"),
        ("2,a,3\n", {"columns": ["time", "content", "time"]}, "names 'time' twice"),
        ("2,a\n", {"columns": ["time", "content", ""]}, "names 3 columns, but .* has 2"),
        ("2,a\n", {"columns": ["content", "time"]}, "no row has a time where demand.columns"),
        ("2,a\n", {"columns": ["time_min", "content"]}, "the unit of 'time_min' is not known"),
        ("2,a\n3,b,c\n", {"columns": ["time", "content"]}, "row 2: 3 values in a table of 2"),
        ("time,url\n2,a\n", {"sizes_from_log": True}, "has no column of sizes"),
        ("url,bytes\na,0\n", {"sizes_from_log": True}, "has no size above 0 under 'bytes'"),
        ("url,bytes\na,4\na,-3\n", {"sizes_from_log": True}, "row 3: size '-3.0' is negative"),
        ("a\n", {"sizes_from_log": True, "catalogue_file": "c.csv"}, "cannot be used with"),
        ("a\n", {"catalogue_columns": ["id"]}, "no effect without demand.catalogue_file"),
        ("a\n", {"file": None, "columns": ["id"]}, "no effect without demand.file"),
        ("a\n", {"file": None, "sizes_from_log": True}, "no effect without demand.file"),
        ('{"time": 2, "url": "a"}\n{"time": 3, "url": "b"}\n', {}, "found no header"),
    ],
)
def test_columns_that_do_not_fit_are_refused(text, settings, message, tmp_path):
    given = {"file": write(tmp_path, text)} | settings
    with pytest.raises(InputError, match=message):
        prepared(**{f"demand__{name}": value for name, value in given.items()})


def test_headings_with_one_sensible_reading_are_taken(tmp_path):
    path = write(tmp_path, spelled("{t},{c}", "timeStamp_posix,Requested URL\n"))
    with pytest.warns(CosimWarning, match="'Requested URL' and 'timeStamp_posix' as id and time"):
        assert asked(prepared(demand__file=path)) == ASKED
    with pytest.raises(InputError, match="the unit of 'time_firstbyte' is not known"):
        prepared(demand__file=write(tmp_path, spelled("{t},{c}", "time_firstbyte,url\n")))


def on_trace(folder, text, trace=TRACE, **settings):
    files = {"mobility__file": write(folder, trace, "t.csv"), "demand__file": write(folder, text)}
    return play_on_traffic(scenario(**files, **settings), past_steps=600)


def test_the_advice_for_users_that_are_no_vehicles_replays_every_row(tmp_path):
    text = spelled("{t},{c},80{t}", "timestamp,key,client_id\n")
    with pytest.raises(InputError, match="No row names a vehicle") as refusal:
        on_trace(tmp_path, text)
    assert "skip_unknown_vehicles" not in str(refusal.value)
    columns = json.loads(re.search(r"demand\.columns = (\[.*\])", str(refusal.value))[1])
    played = on_trace(tmp_path, text, demand__columns=columns)
    assert [(time, content) for time, _, content in played.requests] == ASKED
    skipping = on_trace(tmp_path, text, demand__skip_unknown_vehicles=True)
    assert "No row names a vehicle" in skipping.findings
    with pytest.raises(InputError, match="skip_unknown_vehicles = true"):
        on_trace(tmp_path, text.replace("809", "car2"))


@pytest.mark.parametrize(("decimals", "seconds"), [(8, (2.5, 7, 12.25)), (5, (3, 7, 13))])
def test_a_spreadsheets_dates_are_read_as_such_if_only_they_meet_the_run(
    decimals, seconds, tmp_path
):
    start = datetime(2025, 6, 14, 9, 30)
    trace = "time,id,x,y\n" + "".join(f"{start + timedelta(0, t)},a,{9 * t},0\n" for t in (0, 20))
    days = [(start - datetime(1899, 12, 30) + timedelta(0, t)) / timedelta(1) for t in seconds]
    text = "time,content\n" + "".join(f"{day:.{decimals}f},k\n" for day in reversed(days))
    with pytest.warns(CosimWarning, match="read as a spreadsheet's dates"):
        played = on_trace(tmp_path, text, trace, cdms__control_interval_s=0.25)
    start_s = (start - datetime(1970, 1, 1)).total_seconds()
    assert tuple(time - start_s for time, _, _ in played.requests) == seconds


def test_seconds_that_look_like_a_spreadsheets_dates_stay_seconds(tmp_path):
    path = write(tmp_path, "time,content\n45002.5,a\n45007,b\n")
    assert asked(quietly(demand__file=path, demand__time_offset_s=-45_000)) == [(2, "a"), (7, "b")]


@pytest.mark.parametrize(("header", "row"), [("time,content", ""), ("time,content,car", ",car2")])
def test_a_past_that_has_wholly_expired_is_reported(header, row, tmp_path):
    def findings(latest_s, **settings):
        text = header + "".join(f"\n{time},a{row}" for time in (-90, -70, latest_s, 4, 17))
        return on_trace(tmp_path, text, cdms__sharing_timeout_s=40, **settings).findings

    assert re.search("all 3 earlier rows are older than the sharing .* by 15 s", findings(-55))
    assert "older than" not in findings(-35)
    assert "older than" not in findings(-55, demand__warm_caches=False)


def test_contents_that_differ_only_in_case_are_reported(tmp_path):
    with pytest.warns(CosimWarning, match="row 3: 'MAP' and 'map' count as two contents"):
        assert len(prepared(demand__file=write(tmp_path, "map\nsong\nMAP\n")).content_ids) == 3


@pytest.mark.filterwarnings("ignore:.*no column named vehicle")
def test_windows_file_times_are_not_taken_for_nanoseconds(tmp_path):
    start = datetime(2007, 2, 22, 17, 30)
    start_ticks = (start - datetime(1601, 1, 1)) // timedelta(seconds=1) * 10**7
    text = "".join(f"{start_ticks + t * 10**7},web,0,Read,{c},{s},41\n" for t, c, s in ROWS)
    ready = prepared(
        demand__file=write(tmp_path, text),
        demand__columns=["time", "", "", "", "content", "", ""],
        demand__time_offset_s=(datetime(1970, 1, 1) - start).total_seconds(),
    )
    assert asked(ready) == ASKED


def contents_of(text, columns, folder):
    ready = prepared(demand__file=write(folder, text), demand__columns=columns)
    return sorted(ready.content_ids)


@pytest.mark.parametrize(
    ("text", "columns", "warning"),
    [
        ("4,/a,Web (X11; Linux; 64)\n5,/b,Web (Mac; Intel; 32)\n", ["", "content", ""], "at ','"),
        ("/a,Drama|Comedy\n/b,War|Drama\n", ["content", ""], "although '|' would fit"),
        ("client,path\nu,/a\nv,/b\n", ["", "content"], "row 1: it is taken as a header"),
        ("/c,soon\n/d,late\n/a,3\n/b,4\n", ["content", "time"], "rows 1 to 2 are skipped"),
    ],
)
def test_a_doubt_about_named_columns_is_said(text, columns, warning, tmp_path):
    with pytest.warns(CosimWarning) as caught:
        assert contents_of(text, columns, tmp_path) == ["/a", "/b"]
    assert warning in messages(caught)


def test_spaces_part_the_columns_if_only_they_fit_every_row(tmp_path):
    found = contents_of("/a?x=3,2 GET\n/b GET\n", ["content", ""], tmp_path)
    assert found == ["/a?x=3,2", "/b"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("NA,z\n2,b\n3,c\n", "row 1: time"), ("when,what\n,z\n2,b\n3,c\n", "row 2: time is missing")],
)
def test_a_first_row_without_its_number_is_no_title(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        contents_of(text, ["time", "content"], tmp_path)


@pytest.mark.filterwarnings("ignore:.*not used")
def test_free_text_in_the_last_row_is_no_total(tmp_path):
    assert contents_of("query,content\nx,a\ny,b\naverage,c\n", None, tmp_path) == ["a", "b", "c"]
