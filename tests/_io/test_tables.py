"""Headers, last rows and broken quotes, in every reader of tables."""

import re

import pytest

from cosim import CosimWarning, InputError
from tests.support.readers import DRIVES, READERS, read_trace

pytestmark = pytest.mark.filterwarnings("error::cosim.CosimWarning", "ignore:.*not used")
every_reader = pytest.mark.parametrize("reader", READERS.values(), ids=READERS)
TRACKS = READERS["trace"].expected


def saved(folder, text, name="table.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def with_column(text, heading, value):
    header, *rows = text.splitlines()
    return "\n".join([heading.format(header), *(value.format(row) for row in rows)]) + "\n"


@every_reader
@pytest.mark.parametrize("label", ["Total", "Grand Total:", "AVERAGE"])
def test_a_total_row_is_refused_in_whichever_column_its_label_stands(reader, label, tmp_path):
    sums = ",4" * reader.text.split()[0].count(",")
    noted = with_column(reader.text, "note,{}", "new,{}")
    for text in (f"{reader.text}{label}{sums}\n", f"{noted}{label},60{sums}\n"):
        row = text.count("\n")
        with pytest.raises(InputError, match=f"row {row}: .*'{label}' is a spreadsheet's summary"):
            reader.read(saved(tmp_path, text))


@pytest.mark.parametrize("labels", [("Total", "bus"), ("Subtotal", "Subtotal"), ("car Total", "b")])
def test_a_total_between_the_rows_is_no_vehicle(labels, tmp_path):
    text = DRIVES.replace("van,2", "{},2,420,60\n{},0,420,60\nvan,2".format(*labels))
    with pytest.raises(InputError, match=f"row 5: id '{labels[0]}' is a spreadsheet's summary"):
        read_trace(saved(tmp_path, text))


def test_a_vehicle_may_be_called_total(tmp_path):
    assert read_trace(saved(tmp_path, DRIVES.replace("van", "Total")))["Total"] == TRACKS["van"]


@every_reader
def test_a_whole_file_is_not_called_cut_off(reader, tmp_path):
    width = reader.text.split()[0].count(",") + 1
    noted = with_column(reader.text, "{},note", "{},new")
    assert reader.read(saved(tmp_path, noted.removesuffix(",new\n") + "\n")) == reader.expected
    bracketed = with_column(reader.text, "kind [a, b],{}", "a,{}")
    assert reader.read(saved(tmp_path, bracketed)) == reader.expected
    for text, message in [
        (with_column(reader.text, "kind a, b,{}", "a,{}"), f"row 1: the header has {width + 2}"),
        (noted.replace("new", '"new', 1), "row 2: a quote opens and is never closed"),
        (noted.replace("new", '"new', 1) + "a\n" * 70_000, "row 2: a quote opens"),
        (reader.text + "exported in May\n", "the last row is incomplete.*if it is a note"),
    ]:
        with pytest.raises(InputError, match=message) as refusal:
            reader.read(saved(tmp_path, text))
        assert "cut off" not in str(refusal.value)
    with pytest.raises(InputError, match=r"the last row is incomplete.*cut off"):
        reader.read(saved(tmp_path, noted.removesuffix(",new\n")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"west": {"x": 210.5, "y": 40}}', "is JSON, but not GeoJSON. Use a table"),
        ('[{"x": 210.5, "y": 40}]', "is JSON, but not GeoJSON. Use a table"),
        ('{"type": "Point",\n"coordinates": [2 3]\n}', "line 2: not valid GeoJSON"),
    ],
)
def test_json_that_is_whole_is_not_called_cut_off(text, message, tmp_path):
    with pytest.raises(InputError, match=message) as refusal:
        READERS["rsus"].read(saved(tmp_path, text, "rsus.json"))
    assert "cut off" not in str(refusal.value)


def test_a_row_that_repeats_the_units_is_skipped(tmp_path):
    reader = READERS["catalogue"]
    assert (
        reader.read(saved(tmp_path, reader.text.replace("\n", "\n,kB,-\n", 1))) == reader.expected
    )
    with pytest.raises(InputError, match="row 2"):
        reader.read(saved(tmp_path, reader.text.replace("\n", "\n,MB,-\n", 1)))


@pytest.mark.parametrize(
    ("header", "told"),
    [
        ("agent_id,timeStamp_posix,x,y", "'timeStamp_posix' as time"),
        ("id,report timestamp,center_x,center_y", "'center_x' and 'center_y' as time, x and y"),
    ],
)
def test_a_heading_with_one_sensible_reading_is_taken_and_told(header, told, tmp_path):
    with pytest.warns(CosimWarning, match=told) as caught:
        assert read_trace(saved(tmp_path, DRIVES.replace("id,time,x,y", header))) == TRACKS
    assert len(caught) == 1


def test_the_unit_of_an_inferred_time_counts(tmp_path):
    text = DRIVES.replace("time", "unix_time_ms").replace(",2,", ",2000,")
    with pytest.warns(CosimWarning, match="as time_ms"):
        assert read_trace(saved(tmp_path, text)) == TRACKS


@pytest.mark.parametrize(
    "header",
    [
        "id,travel_time,x,y,a",
        "id,time_min,x,y,a",
        "id,start_timestamp,x,y,end_timestamp",
        "id,time,speed_x,speed_y,a",
        "record_id,time,x,y,a",
    ],
)
def test_a_heading_with_another_reading_is_not_taken(header, tmp_path):
    with pytest.raises(InputError, match="found no header"):
        read_trace(saved(tmp_path, with_column(DRIVES, header, "{},5")))


def test_a_longer_heading_does_not_overrule_a_header_that_will_do(tmp_path):
    text = with_column(DRIVES, "{},goal_lon,goal_lat,log_timestamp", "{},9.2,45.5,7")
    assert read_trace(saved(tmp_path, text)) == TRACKS


MOVES = "".join(re.sub(r"(\w+),(\d),", r"\2,\1,", row) + "\n" for row in DRIVES.split()[1:])


@pytest.mark.parametrize("bounds", ["0 2 200 540 30 70", "# a note\n0.0 2.0 200 5.4E2 30 70 0 0"])
@pytest.mark.parametrize(
    "columns", [None, ["time", "id", "x", "y"], ["time", "id", "x", "y", "", ""]]
)
def test_the_bounds_of_the_one_are_no_vehicle(bounds, columns, tmp_path):
    path = saved(tmp_path, bounds + "\n" + MOVES.replace(",", " "), "moves.txt")
    assert read_trace(path, mobility__columns=columns) == TRACKS


def test_a_first_row_that_is_wider_than_all_others_is_no_vehicle(tmp_path):
    path = saved(tmp_path, "0,2,200,540,30\n" + MOVES)
    with pytest.raises(InputError, match="row 1: 5 values, but the rows below have 4"):
        read_trace(path, mobility__columns=["time", "id", "x", "y"])


@pytest.mark.parametrize("other", ["my\u00a0café", "my cafe\u0301", "my café\0"])
def test_ids_that_look_the_same_are_one_vehicle(other, tmp_path):
    text = DRIVES.replace("van", "my café", 1).replace("van", other)
    assert read_trace(saved(tmp_path, text)) == {"car": TRACKS["car"], "my café": TRACKS["van"]}
