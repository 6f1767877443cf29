import gzip
from pathlib import Path

import pytest

from cosim.errors import CosimWarning, InputError
from tests.demand.support import crowd, play, prepared, quietly, write

PLAIN = "id,size_mb,popularity\nnews,0.5,1\nmap,2.25,6\ncafé,20,1\nsong,4,2\n"
EXPECTED = [("map", 18e6, 0.6), ("song", 32e6, 0.2), ("news", 4e6, 0.1), ("café", 160e6, 0.1)]


def listed(ready):
    return list(zip(ready.content_ids, *ready.catalogue, strict=True))


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode(),
        PLAIN.encode("utf-16"),
        gzip.compress(PLAIN.encode()),
        PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode(),
        PLAIN.replace(",", " ").encode(),
        PLAIN.replace("id,size_mb,popularity", "Content ID, Size (MB), Views").encode(),
        ("Content size and popularity\n\n# as of May\n" + PLAIN + "\n,,\n").encode(),
        b"mb|name|share\n.5|news|10%\n2.25|map|60%\n20|cafe\xcc\x81|10%\n4|song|20 %\n",
    ],
)
def test_contents_are_ranked_by_popularity_however_the_file_is_saved(tmp_path, data):
    (tmp_path / "c.csv").write_bytes(data)
    ready = quietly(demand__catalogue_file=str(tmp_path / "c.csv"))
    assert listed(ready) == EXPECTED
    assert ready.input_files == (tmp_path / "c.csv",)


@pytest.mark.parametrize(
    ("heading", "bits"),
    [
        *(("size_bytes", 24), ("bytes", 24), ("size_kb", 24e3), ("Size [GB]", 24e9)),
        *(("size in KiB", 24 * 1024), ("MiB", 24 * 1024**2), ("size_bits", 3), ("size_mbit", 3e6)),
    ],
)
def test_the_heading_gives_the_unit(tmp_path, heading, bits):
    ready = quietly(demand__catalogue_file=write(tmp_path, f"id,{heading}\na,3\n"))
    assert listed(ready) == [("a", bits, 1)]


def test_a_size_without_a_unit_is_never_guessed_silently(tmp_path):
    path = write(tmp_path, "id,size\na,100\nb,200.07\n")
    with pytest.warns(CosimWarning, match=r"read as bytes, so the mean size is 150\.035 bytes"):
        assert prepared(demand__catalogue_file=path).catalogue.size_bits.tolist() == [800, 1601]
    ready = quietly(demand__catalogue_file=path, demand__size_unit="kB")
    assert ready.catalogue.size_bits.tolist() == [800_000, 1_600_560]


def test_absent_columns_come_from_the_settings(tmp_path):
    settings = {"demand__zipf_exponent": 1, "demand__content_size_kb": 2}
    ready = quietly(demand__catalogue_file=write(tmp_path, "id\nfirst\nsecond\n"), **settings)
    assert listed(ready) == [("first", 16_000, 2 / 3), ("second", 16_000, 1 / 3)]


def test_absent_popularity_is_counted_in_the_requests(tmp_path):
    ready = quietly(
        demand__catalogue_file=write(tmp_path, "id,bytes\na,1\nb,2\nc,3\n"),
        demand__file=write(tmp_path, "c\nb\nc\nc\n", "r.txt"),
    )
    assert listed(ready) == [("c", 24, 0.75), ("b", 16, 0.25), ("a", 8, 0)]
    assert [Path(file).name for file in ready.input_files] == ["table.csv", "r.txt"]


def test_requests_follow_the_files_popularity(tmp_path):
    ready = quietly(demand__catalogue_file=write(tmp_path, PLAIN + "never,1,0\n"))
    contents = [content for _, _, content in play(ready, crowd(3000, 10)).requests]
    assert "never" not in contents
    for name, _, share in EXPECTED:
        assert contents.count(name) / len(contents) == pytest.approx(share, abs=0.025)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,-1,1", "size '-1' is negative"),
        ("x,0,1", "size '0' is zero"),
        ("x,1e-9,1", "size '1e-9' is less than a bit"),
        ("x,big,1", "size 'big' is not a number"),
        ("x,1,nan", "popularity 'nan' is not a number"),
        ("x,1,-2", "popularity '-2' is negative"),
        ("x,,1", "size is missing"),
        (",1,1", "content is missing"),
        ("#N/A,1,1", "content '#N/A' is a spreadsheet's error"),
        ("map,1,1", "id 'map' is listed twice, first in row 3"),
        ("Total,26.75,10", "id 'Total' is a spreadsheet's summary"),
        ("x,20.000001,1", r"size '20.000001' is larger than every store \(20 MB"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as data")
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=rf"table\.csv, row 6: {message}"):
        prepared(demand__catalogue_file=write(tmp_path, f"{PLAIN}{row}\n"), caches__capacity_mb=20)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("id,size_mb\n", "lists no contents"),
        ("a,1,2\nb,3,4\n", "found no header"),
        ("id,size_tb\na,1\n", "the unit of 'size_tb' is not known"),
        ("id,bytes,popularity\na,1,0\n", "adds up to 0"),
        ("id,bytes\n7,1\n7.0,1\n", "row 3: id '7.0' is listed twice"),
        ("id;bytes\na;1.500\n", "row 2: size '1.500' is ambiguous"),
        ("id\na\n", r"content_size_kb \(432\) is larger than every store"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        prepared(demand__catalogue_file=write(tmp_path, text), caches__capacity_mb=0.1)


@pytest.mark.parametrize(
    "setting",
    [{"library_size": 5}, {"zipf_exponent": 2}, {"content_size_kb": 1}, {"size_unit": "GB"}],
)
def test_a_setting_that_the_file_overrules_is_reported(tmp_path, setting):
    ((name, value),) = setting.items()
    with pytest.warns(CosimWarning, match=f"demand.{name} has no effect"):
        ready = prepared(demand__catalogue_file=write(tmp_path, PLAIN), **{f"demand.{name}": value})
    assert listed(ready) == EXPECTED


def test_a_column_under_an_unknown_name_is_reported(tmp_path):
    with pytest.warns(CosimWarning, match="no column named popularity.*'demand'"):
        prepared(demand__catalogue_file=write(tmp_path, "id,bytes,demand\na,1,5\n"))


def test_an_id_may_begin_like_a_comment(tmp_path):
    with pytest.warns(CosimWarning, match="read as data"):
        ready = prepared(demand__catalogue_file=write(tmp_path, "id,bytes\n#tag,1\n# note\nb,2\n"))
    assert ready.content_ids.to_list() == ["#tag", "b"]
