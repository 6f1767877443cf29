"""`demand.catalogue_file`: each content's id, size and popularity."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from cosim._io.table import ROW, TableLayout, plain_name, refuse
from cosim._io.text import require_file
from cosim.core.arrays import Floats, Ints
from cosim.core.catalogue import BITS_PER_MB, Catalogue
from cosim.demand.files.ids import (
    CONTENT_NAMES,
    OTHER_ID_NAMES,
    SUMMARY,
    places_in,
    tidy_contents,
)
from cosim.demand.files.layout import (
    layout_of,
    numbers_of,
    read_table,
    refuse_other_unit,
    warn_of_unread,
)
from cosim.demand.independent import make_catalogue, zipf_weights
from cosim.demand.unused_settings import warn_if_changed
from cosim.errors import InputError, warn
from cosim.scenario.demand import DemandSettings
from cosim.scenario.model import Scenario

_BITS_PER_UNIT = {
    spelling: bits
    for bits, spellings in (
        (8.0, "bytes byte b"),
        (8e3, "kb kbytes kbyte kilobytes"),
        (8e6, "mb mbytes mbyte megabytes"),
        (8e9, "gb gbytes gbyte gigabytes"),
        (8.0 * 2**10, "kib"),
        (8.0 * 2**20, "mib"),
        (8.0 * 2**30, "gib"),
        (1.0, "bits bit"),
        (1e3, "kbits kbit"),
        (1e6, "mbits mbit"),
        (1e9, "gbits gbit"),
    )
    for spelling in spellings.split()
}
_BARE_SIZES = ("size", "contentsize", "filesize", "objectsize", "objsize", "contentlength")
_UNIT_OF_HEADING = {
    word + link + unit: unit
    for word in (*_BARE_SIZES, "length", "")
    for link in ("", "in")
    for unit in _BITS_PER_UNIT
    if word or not (link or unit == "b")
}
SIZE_NAMES = (*_UNIT_OF_HEADING, *_BARE_SIZES)
_NAMES = {
    "id": (*CONTENT_NAMES, *OTHER_ID_NAMES),
    "size": SIZE_NAMES,
    "popularity": (
        "popularity", "probability", "prob", "weight", "share", "requests", "requestcount",
        "count", "views", "viewcount", "hits", "downloads", "frequency", "freq", "pop", "p",
    ),
}  # fmt: skip
_MOST_BITS = 8e12


class Contents(NamedTuple):
    catalogue: Catalogue
    ids: pl.Series  # by number


def read_catalogue(scenario: Scenario, path: Path, requested: pl.Series | None = None) -> Contents:
    """``requested`` has the id in each row of `demand.file`."""
    require_file(path, "demand.catalogue_file")
    settings = scenario.demand
    where = f"{path}, row"
    layout = _layout(path, has_requests=requested is not None)
    written = read_table(path, layout, "contents")
    is_sum = written["id"].str.contains(SUMMARY)
    refuse(
        written, is_sum, where, "id", "is a spreadsheet's summary, not a content. Delete the row"
    )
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


def catalogue_of_requests(settings: DemandSettings, requested: pl.Series) -> Contents:
    """The distinct contents of `demand.file`, by how often they are in it."""
    warn_if_changed(settings, "library_size", "demand.file gives the contents")
    ids = requested.unique(maintain_order=True)
    weights = _counts(settings, places_in(ids, requested).to_numpy(), len(ids))
    return _ranked(ids, np.full(len(ids), settings.content_bits), weights)


def _counts(settings: DemandSettings, places: Ints, contents: int) -> Floats:
    warn_if_changed(settings, "zipf_exponent", "the popularity is counted in demand.file")
    if len(places) == 0:  # every request is for an unknown content, and is about to be refused
        return np.ones(contents)
    return np.bincount(places, minlength=contents).astype(np.float64)


def _ranked(ids: pl.Series, size_bits: Floats, weights: Floats) -> Contents:
    order = np.argsort(-weights, kind="stable")
    return Contents(make_catalogue(size_bits[order], weights[order]), ids.gather(order))


def _layout(path: Path, has_requests: bool) -> TableLayout:
    layout = layout_of(path, _NAMES, "id,size_mb,popularity")
    if "size" not in layout.places:
        refuse_other_unit(path, layout, "size", "size_bytes, size_kb, size_mb or size_gb")
    expected = ["size"] if has_requests else ["size", "popularity"]
    warn_of_unread(path, layout, [name for name in expected if name not in layout.places])
    return layout


def _with_numbers(path: Path, layout: TableLayout, written: pl.DataFrame) -> pl.DataFrame:
    if "popularity" in written.columns and written["popularity"].str.ends_with("%").all():
        written = written.with_columns(pl.col("popularity").str.replace(r"\s*%$", ""))
    names = [name for name in layout.places if name != "id"]
    return numbers_of(path, layout).read(written, names)


def _size_bits(
    scenario: Scenario, path: Path, layout: TableLayout, written: pl.DataFrame, table: pl.DataFrame
) -> Floats:
    settings = scenario.demand
    where = f"{path}, row"
    most_bits = scenario.largest_store_bits
    keys = "caches.capacity_mb or rsus.capacity_mb" if scenario.rsus.exist else "caches.capacity_mb"
    too_large = (
        f"is larger than every store ({most_bits / BITS_PER_MB:g} MB at most). Raise {keys}, or "
        "use 0 for no store"
    )
    if "size" not in table.columns:
        warn_if_changed(settings, "size_unit", f"{path} has no sizes")
        if settings.content_bits > most_bits:
            raise InputError(f"demand.content_size_kb ({settings.content_size_kb:g}) {too_large}.")
        return np.full(len(table), settings.content_bits)
    warn_if_changed(settings, "content_size_kb", f"{path} gives the sizes")
    refuse(written, table["size"] < 0, where, "size", "is negative")
    refuse(written, table["size"] == 0, where, "size", "is zero")
    heading = layout.header[layout.places["size"]].strip()
    unit = _unit(settings, path, heading, table["size"].to_numpy().mean())
    size_bits = (table["size"] * _BITS_PER_UNIT[unit]).round()
    refuse(written, size_bits == 0, where, "size", f"is less than a bit, in the unit '{unit}'")
    refuse(written, size_bits > most_bits, where, "size", too_large)
    refuse(written, size_bits > _MOST_BITS, where, "size", "is above the limit of 1 TB")
    return size_bits.to_numpy()


def _unit(settings: DemandSettings, path: Path, heading: str, mean_size: float) -> str:
    plain = plain_name(heading)
    if unit := _UNIT_OF_HEADING.get(plain) or _UNIT_OF_HEADING.get(plain.removesuffix("s")):
        warn_if_changed(settings, "size_unit", f"the heading '{heading}' in {path} names the unit")
        if re.search(r"[(\[][kKMG]b[)\]]", heading):
            warn(f"{path}: '{heading}' is read as bytes, not bits. Write {unit[0]}bit for those.")
        return unit
    if plain.removesuffix("s") not in _BARE_SIZES:
        raise InputError(f"{path}: the unit of '{heading}' is not known. Write it like size_mb.")
    if settings.size_unit is None:
        warn(
            f"{path}: '{heading}' names no unit and is read as bytes, so the mean size is "
            f"{mean_size:,.10g} bytes. Name the column like size_mb, or set demand.size_unit."
        )
    return (settings.size_unit or "bytes").lower()
