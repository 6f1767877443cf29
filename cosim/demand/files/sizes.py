"""The sizes of contents, from a catalogue or from the requests: their unit and their limits."""

import re
from pathlib import Path

import polars as pl

from cosim._io.headings import plain_name
from cosim._io.table import refuse
from cosim.core.catalogue import BITS_PER_MB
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
_MOST_BITS = 8e12


def default_bits(scenario: Scenario) -> float:
    """Of a content whose size no file gives."""
    settings = scenario.demand
    if settings.content_bits > scenario.largest_store_bits:
        size = f"demand.content_size_kb ({settings.content_size_kb:g})"
        raise InputError(f"{size} {_too_large(scenario)}.")
    return settings.content_bits


def checked_bits(
    scenario: Scenario, path: Path, heading: str, written: pl.DataFrame, sizes: pl.Series
) -> pl.Series:
    """``sizes`` are the numbers under ``heading``. ``written`` has their ROW and their text."""
    where = f"{path}, row"
    refuse(written, sizes < 0, where, "size", "is negative")
    refuse(written, sizes == 0, where, "size", "is zero")
    unit = _unit(scenario.demand, path, heading, sizes.to_numpy().mean())
    size_bits = (sizes * _BITS_PER_UNIT[unit]).round()
    refuse(written, size_bits == 0, where, "size", f"is less than a bit, in the unit '{unit}'")
    refuse(written, size_bits > scenario.largest_store_bits, where, "size", _too_large(scenario))
    refuse(written, size_bits > _MOST_BITS, where, "size", "is above the limit of 1 TB")
    return size_bits


def _too_large(scenario: Scenario) -> str:
    keys = "caches.capacity_mb or rsus.capacity_mb" if scenario.rsus.exist else "caches.capacity_mb"
    most_mb = scenario.largest_store_bits / BITS_PER_MB
    return (
        f"is larger than every store ({most_mb:g} MB at most). Raise {keys}, or use 0 for no store"
    )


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
