"""What is read from a file of requests. The ratings here are made up."""

import pytest

from cosim.errors import CosimWarning, InputError
from tests.demand.support import crowd, play, prepared, quietly, write

RATINGS = [(1, 31, 2.5, 999_999_999), (1, 7, 4, 881_000_000), (2, 9, 5, 1_260_000_000)]
RATINGS += [(2, 31, 1, 881_000_000)]


def order_of(ready):
    return [content for _, _, content in play(ready, crowd(50, 10)).requests]


@pytest.mark.parametrize(
    ("name", "header", "delimiter"),
    [
        ("ratings.csv", "userId,movieId,rating,timestamp\n", ","),
        ("ratings.dat", "", "::"),
        ("u.data", "", "\t"),
    ],
)
def test_movielens_is_replayed_in_order_of_time(tmp_path, name, header, delimiter):
    text = header + "".join(delimiter.join(map(str, row)) + "\n" for row in RATINGS)
    ready = quietly(demand__file=write(tmp_path, text, name))
    assert order_of(ready) == ["7", "31", "31", "9"]
    assert ready.content_ids.to_list() == ["31", "7", "9"]
    assert ready.catalogue.popularity.tolist() == [0.5, 0.25, 0.25]


def test_ratings_that_became_floats_are_still_ratings(tmp_path):
    text = "".join("\t".join(str(float(cell)) for cell in row) + "\n" for row in RATINGS)
    assert order_of(quietly(demand__file=write(tmp_path, text))) == ["7", "31", "31", "9"]


@pytest.mark.parametrize(
    "text",
    [
        "12\nvideo\n12\n",
        "# a comment\n12\n\nvideo\n# another\n12.0",
        "content\n12\nvideo\n12\n",
        "Content requests of May\nContent ID\n12\nvideo\n12\n",
        '"12",\n"video",\n"12",\n',
    ],
)
def test_a_list_needs_no_header(tmp_path, text):
    assert order_of(quietly(demand__file=write(tmp_path, text))) == ["12", "video", "12"]


def test_an_unknown_heading_is_not_a_content(tmp_path):
    with pytest.warns(CosimWarning, match="'wanted' is taken as a heading"):
        assert order_of(prepared(demand__file=write(tmp_path, "wanted\n4\n5\n"))) == ["4", "5"]


@pytest.mark.parametrize(
    ("text", "offset_s"),
    [
        ("time,vehicle,content\n3.5,v1,b\n1.9996,v0,a\n", 0),
        ("Time (s);User;Item\n3,5;v1;b\n1,9996;v0;a\n", 0),
        ("content time_ms car\nb 3500 v1\na 1999 v0\n", 0),
        ("time,vehicle,content\n14:00:03,v1,b\n14:00:01,v0,a\n", -14 * 3600),
        ("timestamp,vehicle,content\n1700000003500,v1,b\n1700000001000,v0,a\n", -1.7e9),
        ("time,vehicle,content\n2023-11-14T22:13:23Z,v1,b\n2023-11-14T22:13:21Z,v0,a\n", -1.7e9),
        ("date,time,vehicle,content\n14/11/2023,22:13:23,v1,b\n14/11/2023,22:13:21,v0,a\n", -1.7e9),
    ],
)
def test_times_are_read_in_any_form_and_order(tmp_path, text, offset_s):
    ready = quietly(demand__file=write(tmp_path, text), demand__time_offset_s=offset_s)
    assert play(ready, crowd(2, 10)).requests == [(1, "v0", "a"), (3, "v1", "b")]


def test_an_id_matches_the_same_number_unless_the_catalogue_tells_them_apart(tmp_path):
    ready = quietly(
        demand__catalogue_file=write(tmp_path, "id\n007\n7\n008\n9\n", "c.csv"),
        demand__file=write(tmp_path, "007\n7.0\n8\n09\n"),
    )
    assert order_of(ready) == ["007", "7", "008", "9"]


def test_without_a_catalogue_ids_are_text(tmp_path):
    with pytest.warns(CosimWarning, match="row 2: '7' and '007' count as two contents"):
        assert order_of(prepared(demand__file=write(tmp_path, "007\n7\n"))) == ["007", "7"]
    assert order_of(quietly(demand__file=write(tmp_path, "1.0\n1.1\n"))) == ["1.0", "1.1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,content\n5,a\n4,x\n1,y\n", r"row 3: content 'x' is not in .*c\.csv \(2 of 3"),
        ("content\nx\n", "row 2: content 'x' is not in"),
        ("time,content\n1,a\n,a\n", "row 3: time is missing"),
        ("time,content\n1,a\nsoon,a\n", "row 3: time 'soon' is not a number"),
        ("time,vehicle,content\n1,,a\n", "row 2: vehicle is missing"),
        ("time,content\n1,a\n2", "row 3: the last row is incomplete"),
        ("time (min),content\n1,a\n", r"the unit of 'time \(min\)' is not known"),
        ("vehicle,content\nv0,a\n", "says who asks .* but not when"),
        ("content\na\nTotal\n", "row 3: id 'Total' is a spreadsheet's summary"),
        ("1,a\n2,video\n3,a\n", "found no header"),
        ("1 v0 a\n2 v1 a\n", "found no header"),
        ("time,content\n", "lists no requests"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        prepared(
            demand__file=write(tmp_path, text),
            demand__catalogue_file=write(tmp_path, "id\na\n", "c.csv"),
        )


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("time,who,content\n1,v0,a\n", {}, "no column named vehicle.*'who'"),
        ("time,content,bytes\n1,a,5\n", {}, "its sizes are not read"),
        ("time,content\n1,a\n", {"demand__request_rate_per_s": 1}, "rate_per_s has no effect"),
        ("a\n", {"demand__time_offset_s": 1}, "time_offset_s has no effect"),
        ("a\n", {"demand__library_size": 1}, "library_size has no effect"),
        ("a\n", {"demand__zipf_exponent": 1}, "zipf_exponent has no effect"),
    ],
)
def test_what_is_not_used_is_reported(tmp_path, text, settings, message):
    with pytest.warns(CosimWarning, match=message):
        prepared(demand__file=write(tmp_path, text), **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"demand__file": "r.csv", "demand__popularity": "shot-noise"}, "with demand.file"),
        ({"demand__catalogue_file": "c.csv", "demand__popularity": "shot-noise"}, "own contents"),
        ({"demand__time_offset_s": 5}, "no effect without demand.file"),
        ({"demand__size_unit": "MB"}, "no effect without demand.catalogue_file"),
        ({"demand__size_unit": "yards"}, "demand.size_unit.*MiB"),
        ({"demand__file": "absent.csv"}, "demand.file: the file .* does not exist"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        prepared(**settings)
