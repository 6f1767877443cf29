"""`demand.catalogue_file`: each content's id, size and popularity."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from cosim._io.headings import Columns
from cosim._io.layout import ColumnNames, warn_of_reading
from cosim._io.table import ROW, TableLayout, refuse, refuse_summaries
from cosim._io.text import require_file
from cosim.core.arrays import Floats, Ints
from cosim.core.catalogue import Catalogue
from cosim.demand.files.ids import CONTENT_NAMES, OTHER_ID_NAMES, places_in, tidy_contents
from cosim.demand.files.layout import (
    layout_of,
    numbers_of,
    read_table,
    refuse_other_unit,
    warn_of_unread,
)
from cosim.demand.files.published import published_catalogue
from cosim.demand.files.requests import RequestLog
from cosim.demand.files.sizes import SIZE_NAMES, checked_bits, default_bits
from cosim.demand.independent import make_catalogue, zipf_weights
from cosim.demand.unused_settings import warn_if_changed
from cosim.errors import InputError, warn
from cosim.scenario.demand import DemandSettings
from cosim.scenario.model import Scenario

_NAMES = {
    "id": (*CONTENT_NAMES, *OTHER_ID_NAMES),
    "size": SIZE_NAMES,
    "popularity": (
        "popularity", "probability", "prob", "weight", "share", "requests", "requestcount",
        "count", "views", "viewcount", "hits", "downloads", "frequency", "freq", "pop", "p",
    ),
}  # fmt: skip
_COLUMNS = Columns(_NAMES, lambda found: "id" in found, inferable=("id",))
_EXAMPLE = ColumnNames("demand.catalogue_columns", ("content", "popularity", "size_bytes"))


class Contents(NamedTuple):
    catalogue: Catalogue
    ids: pl.Series  # by number


def read_catalogue(scenario: Scenario, path: Path, requested: pl.Series | None = None) -> Contents:
    """``requested`` has the id in each row of `demand.file`."""
    require_file(path, "demand.catalogue_file")
    settings = scenario.demand
    where = f"{path}, row"
    layout = _layout(path, settings, has_requests=requested is not None)
    written = read_table(path, layout, "contents")
    refuse_summaries(written, where)
    ids = tidy_contents(written["id"])
    if (again := ~ids.is_first_distinct()).any():
        first = written.filter(ids == ids.filter(again)[0])[ROW][0]
        refuse(written, again, where, "id", f"is listed twice, first in row {first}")
    table = _with_numbers(path, layout, written)

    warn_if_changed(settings, "library_size", f"{path} lists the contents")
    size_bits = _size_bits(scenario, path, layout, written, table)
    if "popularity" in table.columns:
        warn_if_changed(settings, "zipf_exponent", f"{path} gives the popularity")
        refuse(written, table["popularity"] < 0, where, "popularity", "is negative")
        weights = table["popularity"].to_numpy()
        if not 0 < weights.sum() < np.inf:
            raise InputError(
                f"{path}: the popularity of its contents adds up to {weights.sum():g}."
            )
    elif requested is not None:
        weights = _counts(settings, places_in(ids, requested).drop_nulls().to_numpy(), len(ids))
    else:
        weights = zipf_weights(len(ids), settings.zipf_exponent)
    return _ranked(ids, size_bits, weights)


def catalogue_of_requests(scenario: Scenario, log: RequestLog) -> Contents:
    """The distinct contents of `demand.file`, by how often they are in it."""
    settings = scenario.demand
    warn_if_changed(settings, "library_size", "demand.file gives the contents")
    requested = log.rows["id"]
    ids = requested.unique(maintain_order=True)
    weights = _counts(settings, places_in(ids, requested).to_numpy(), len(ids))
    if settings.sizes_from_log:
        return _ranked(ids, _logged_bits(scenario, log, ids), weights)
    return _ranked(ids, np.full(len(ids), settings.content_bits), weights)


def _logged_bits(scenario: Scenario, log: RequestLog, ids: pl.Series) -> Floats:
    """The largest of each content, because a log also has partial and empty responses."""
    rows = log.rows.select(ROW, "id", "size").filter(pl.col("size") != 0)
    if rows.is_empty():
        raise InputError(f"{log.path} has no size above 0 under '{log.size_heading}'.")
    refuse(rows, rows["size"] < 0, f"{log.path}, row", "size", "is negative")
    is_largest = pl.col("size") == pl.col("size").max().over("id")
    largest = rows.filter(is_largest).unique("id", keep="first", maintain_order=True)
    if varied := rows.filter(~is_largest)["id"].n_unique():
        warn(
            f"{log.path}: {varied:,} of its {len(ids):,} contents are logged with several sizes, "
            "and get the largest."
        )
    known_bits = checked_bits(scenario, log.path, log.size_heading, largest, largest["size"])
    size_bits = ids.replace_strict(largest["id"], known_bits, default=None)
    if not size_bits.has_nulls():
        warn_if_changed(scenario.demand, "content_size_kb", f"{log.path} gives the sizes")
        return size_bits.to_numpy()
    warn(
        f"{log.path}: {size_bits.null_count():,} of its {len(ids):,} contents have no size above "
        f"0, such as '{ids.filter(size_bits.is_null())[0]}'. They get demand.content_size_kb "
        f"({scenario.demand.content_size_kb:g})."
    )
    return size_bits.fill_null(default_bits(scenario)).to_numpy()


def _counts(settings: DemandSettings, places: Ints, contents: int) -> Floats:
    warn_if_changed(settings, "zipf_exponent", "the popularity is counted in demand.file")
    if len(places) == 0:  # every request is for an unknown content, and is about to be refused
        return np.ones(contents)
    return np.bincount(places, minlength=contents).astype(np.float64)


def _ranked(ids: pl.Series, size_bits: Floats, weights: Floats) -> Contents:
    order = np.argsort(-weights, kind="stable")
    return Contents(make_catalogue(size_bits[order], weights[order]), ids.gather(order))


def _layout(path: Path, settings: DemandSettings, has_requests: bool) -> TableLayout:
    layout = layout_of(
        path, _COLUMNS, published_catalogue(path), _EXAMPLE, settings.catalogue_columns
    )
    warn_of_reading(path, layout)
    if "size" not in layout.places:
        refuse_other_unit(path, layout, "size", "size_bytes, size_kb, size_mb or size_gb")
    expected = ["size"] if has_requests else ["size", "popularity"]
    lacking = [name for name in expected if name not in layout.places]
    warn_of_unread(path, layout, lacking, _EXAMPLE.by)
    return layout


def _with_numbers(path: Path, layout: TableLayout, written: pl.DataFrame) -> pl.DataFrame:
    if (
        written.schema.get("popularity") == pl.String
        and written["popularity"].str.ends_with("%").all()
    ):
        written = written.with_columns(pl.col("popularity").str.replace(r"\s*%$", ""))
    names = [name for name in layout.places if name != "id"]
    return numbers_of(path, layout).read(written, names)


def _size_bits(
    scenario: Scenario, path: Path, layout: TableLayout, written: pl.DataFrame, table: pl.DataFrame
) -> Floats:
    settings = scenario.demand
    if "size" not in table.columns:
        warn_if_changed(settings, "size_unit", f"{path} has no sizes")
        return np.full(len(table), default_bits(scenario))
    warn_if_changed(settings, "content_size_kb", f"{path} gives the sizes")
    heading = layout.header[layout.places["size"]].strip()
    return checked_bits(scenario, path, heading, written, table["size"]).to_numpy()
