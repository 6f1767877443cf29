"""Ids are text, but spreadsheets and data frames rewrite those that look like numbers."""

import polars as pl

from cosim._io.table import tidy

CONTENT_NAMES = tuple(
    name + suffix
    for name in ("content", "movie", "item", "video", "object", "obj", "file", "document")
    for suffix in ("id", "")
)
OTHER_ID_NAMES = (
    "id", "key", "url", "uri", "contentname", "filename", "name", "title",
    "lbn",  # the block's number, in libCacheSim's disk traces
)  # fmt: skip


def tidy_contents(ids: pl.Series) -> pl.Series:
    """7.0 becomes 7, unless an id such as 7.1 shows that the decimals mean something."""
    ids = tidy(ids)
    return ids if ids.str.contains(r"^\d+[.,]0*[1-9]\d*$").any() else without_decimals(ids)


def without_decimals(ids: pl.Series) -> pl.Series:
    return ids.str.replace(r"^(\d+)[.,]0+$", "$1")


def as_number(ids: pl.Series) -> pl.Series:
    """007 and 7.0 become 7; other text stays."""
    return without_decimals(ids).str.replace(r"^0+(\d+)$", "$1")


def places_in(known: pl.Series, ids: pl.Series) -> pl.Series:
    """Each id's place among the distinct ``known``, or null.

    An id that is not there stands for the same number written otherwise, if only one is.
    """
    listed = known.to_frame("id").with_row_index("place")
    places = _looked_up(listed, ids)
    if places.has_nulls():
        alike = listed.with_columns(id=as_number(known)).unique("id", keep="none")
        places = places.fill_null(_looked_up(alike, as_number(ids)))
    return places.cast(pl.Int64)


def _looked_up(listed: pl.DataFrame, ids: pl.Series) -> pl.Series:
    return ids.to_frame("id").join(listed, "id", "left", maintain_order="left")["place"]
