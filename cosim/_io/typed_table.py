"""Tables that are no delimited text: Parquet, and what another reader has made a frame of."""

import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from cosim._io.compression import compression_name, open_bytes
from cosim.errors import InputError

_ID_COLUMNS = ("id", "vehicle", "type", "class", "lane", "edge")


def scan_parquet(path: Path) -> pl.LazyFrame:
    with _reading(path):
        table = pl.scan_parquet(_parquet_source(path), glob=False)
        table.collect_schema()
    return table


def geoparquet_metadata(path: Path) -> dict[str, Any] | None:
    """What a Parquet file says of its geometry, if anything."""
    with _reading(path):
        source = _parquet_source(path)
        with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file:
            written = pl.read_parquet_metadata(file).get("geo")
    try:
        return dict(json.loads(written or ""))
    except (TypeError, ValueError):
        return None


def top_rows(path: Path, table: pl.LazyFrame, count: int | None) -> pl.DataFrame:
    """With a ``count`` of None, all rows."""
    with _reading(path):
        return table.slice(0, count).collect()


def typed_batches(
    path: Path, table: pl.LazyFrame, places: Mapping[str, int], row_column: str, rows_at_once: int
) -> Iterator[pl.DataFrame]:
    """Ids become text, and the other columns keep their type. Empty rows are left out."""
    schema = table.collect_schema()
    for place in places.values():
        if (kind := schema.dtypes()[place]).is_nested():
            raise InputError(
                f"{path}: the column '{schema.names()[place]}' holds a {kind.base_type()} in each "
                "row, not one value."
            )
    table = table.select(pl.nth(place).alias(name) for name, place in places.items())
    ids = [name for name in _ID_COLUMNS if name in places]
    with _reading(path):
        for first in range(0, table.select(pl.len()).collect().item(), rows_at_once):
            batch = table.slice(first, rows_at_once).collect()
            batch = batch.with_columns(pl.col(pl.Float32, pl.Float64).fill_nan(None))
            yield batch.with_columns(
                pl.col(ids).cast(pl.String).replace("", None),
                pl.int_range(first + 1, first + 1 + len(batch)).alias(row_column),
            ).filter(pl.any_horizontal(pl.col(list(places)).is_not_null()))


def _parquet_source(path: Path) -> Path | bytes:
    if compression_name(path) is None:
        return path
    with open_bytes(path) as data:
        return data.read()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except pl.exceptions.PolarsError as error:
        with open_bytes(path) as data:
            data.seek(-4, 2)
            if data.read() != b"PAR1":
                raise InputError(f"{path} is cut off: it lacks Parquet's closing mark.") from None
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path} cannot be read as Parquet: {cause}.") from None
