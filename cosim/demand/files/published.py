"""Published formats of requests and of contents that have no header."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from cosim._io.compression import open_bytes, unpacked_name
from cosim._io.layout import ColumnNames, is_row, top_lines
from cosim._io.text import PARQUET, binary_kind, open_text
from cosim.errors import InputError, warn

_ID = r'"?\d+(?:\.0+)?"?'
# MovieLens: user, movie, rating and Unix time; and the movies of its larger sets and of 100K.
_RATING = rf'{_ID}(::|[\t,; ])\s*{_ID}\1\s*"?[0-5]([.,]\d+)?"?\1\s*"?\d{{9,10}}\b'
_MOVIE = r"\d+::[^|]*\(\d{4}\) *::[^:]*$"
_MOVIE_OF_100K = r"\d+(\|[^|]*){4}(\|[01]){19}$"
_WEBCACHESIM = r"\d+\s+\d+\s+\d+$"
_LOG_ENTRY = (
    r"^(?P<host>\S+) (?P<identity>\S+) (?P<user>.+?) "
    r"\[(?P<time>\d+/\w{3}/\d{4}:[\d:]{8} [+-]\d{4})\] "
    r'"(?P<request>.*?)" (?P<status>\d{3}) (?P<bytes>\d+|-)(?:\s|$)'
)
_ORACLE_GENERAL = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])


class PublishedFormat(NamedTuple):
    named: ColumnNames  # its columns, unless a setting names them otherwise
    typed: pl.LazyFrame | None = None  # the table, if the file is no delimited text


def published_requests(path: Path, is_named: bool) -> PublishedFormat | None:
    """None for an ordinary table."""
    name = unpacked_name(path)
    if kind := binary_kind(path):
        if kind == PARQUET or "oraclegeneral" not in (path.name + name).lower():
            return None
        return PublishedFormat(
            ColumnNames("oracleGeneral", ("time", "content", "size_bytes", "")), _oracle(path)
        )
    rows = _top_rows(path)
    if any(re.match(_LOG_ENTRY, row) for row in rows):
        names = ("", "", "", "time", "content", "", "size_bytes")
        return PublishedFormat(ColumnNames("The Common Log Format", names), _common_log(path))
    if is_named or not rows:
        return None
    if re.match(_RATING, rows[0]):
        return PublishedFormat(ColumnNames("MovieLens", ("user", "content", "rating", "time")))
    if name.lower().endswith(".tr") and re.match(_WEBCACHESIM, rows[0]):
        warn(
            f"{path} is read as webcachesim's time, content and size in bytes. If it is not, set "
            "demand.columns."
        )
        return PublishedFormat(ColumnNames("webcachesim", ("time", "content", "size_bytes")))
    return None


def published_catalogue(path: Path) -> PublishedFormat | None:
    """None for an ordinary table."""
    first = "" if binary_kind(path) else "".join(_top_rows(path)[:1])
    for pattern, width in ((_MOVIE, 3), (_MOVIE_OF_100K, 24)):
        if re.match(pattern, first):
            return PublishedFormat(ColumnNames("MovieLens", ("content", *[""] * (width - 1))))
    return None


def _top_rows(path: Path) -> list[str]:
    return [line.strip() for line in top_lines(path) if is_row(line)]


def _oracle(path: Path) -> pl.LazyFrame:
    """libCacheSim's binary trace. It has no mark, so only its name tells it."""
    with open_bytes(path) as file:
        data = file.read()
    whole, rest = divmod(len(data), _ORACLE_GENERAL.itemsize)
    if rest:
        raise InputError(
            f"{path}, row {whole + 1}: it has {rest} of the {_ORACLE_GENERAL.itemsize} bytes of "
            "a record in oracleGeneral. Is the file cut off?"
        )
    records = np.frombuffer(data, _ORACLE_GENERAL)
    return pl.LazyFrame({name: records[name].copy() for name in _ORACLE_GENERAL.names or ()})


def _common_log(path: Path) -> pl.LazyFrame:
    """A row for each line, which is empty unless a content was fetched. Combined logs fit too."""
    with open_text(path) as text:
        lines = pl.Series(text.read().split("\n")).str.strip_chars()
    entries = lines.str.extract_groups(_LOG_ENTRY).struct.unnest()
    entries = entries.with_columns(
        pl.col("time").str.to_datetime("%d/%b/%Y:%H:%M:%S %z", strict=False),
        pl.col("request").str.extract(r"^GET +(\S.*?)(?: +HTTP/\S*)?\s*$"),
    )
    is_entry = entries["time"].is_not_null()
    # 304 confirms the client's own copy, so the content was asked for.
    is_fetch = (
        is_entry & entries["request"].is_not_null() & entries["status"].str.contains("^2|304")
    )
    is_filled = lines.str.contains("^[^#\x1a]")
    for skipped, reason in (
        (is_filled & ~is_entry, "are not in the Common Log Format"),
        (is_entry & ~is_fetch, "are no GET with the status 2xx or 304"),
    ):
        if skipped.any():
            warn(
                f"{path}: {skipped.sum():,} of its {is_filled.sum():,} rows are skipped, as they "
                f"{reason}. The first is row {skipped.arg_true()[0] + 1}."
            )
    return entries.select(pl.when(is_fetch).then(pl.col(name)) for name in entries.columns).lazy()
