"""The antenna heights that a file of sites gives."""

import re
from collections.abc import Sequence
from statistics import median

import numpy as np

from cosim.core.arrays import Floats
from cosim.errors import InputError, warn
from cosim.geography.georeferencing import Where
from cosim.scenario.sites import MAST_HEIGHTS_M

_NAMES = ("antennaheight", "antheight", "heightagl", "mastheight", "towerheight", "height")
# Columns, by the unit of a bare number in them.
HEIGHT_COLUMNS = {
    "height_m": tuple(name + unit for name in _NAMES for unit in ("", "metres", "meters")),
    "height_ft": tuple(name + unit for name in _NAMES for unit in ("ft", "feet")),
}
_FOOT_M = 0.3048
_MISSING_WORDS = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none", "unknown")
# No mast reaches a thousand, so either mark is the decimal one.
_HEIGHT = re.compile(r"\+?(\d+(?:[.,]\d*)?(?:e[+-]?\d+)?)\s*(?:(m|met(?:re|er)s?)|(ft|feet|'))?")


def site_heights_m(
    given: dict[str, list[str | None]],
    rows: Sequence[Sequence[int]],
    default_m: float,
    where: Where,
) -> Floats | None:
    """For each site the median over its ``rows``, to 0.1 m, or ``default_m``. None if none has any.

    ``given`` has the text of those HEIGHT_COLUMNS that the file has; metres come first.
    """
    heights_m = np.full(len(rows), default_m)
    missing = []
    for site, own_rows in enumerate(rows):
        stated = (_height_m(given, row, where) for row in own_rows)
        if known_m := [height_m for height_m in stated if height_m is not None]:
            heights_m[site] = round(median(known_m), 1)
        else:
            missing.append(own_rows[0])
    if len(missing) == len(rows):
        return None
    if missing:
        warn(
            f"{where(missing[0])}: this site has no height and gets sites.height_m, "
            f"{default_m:g} m ({len(missing):,} of {len(rows):,} do)."
        )
    return heights_m


def _height_m(given: dict[str, list[str | None]], row: int, where: Where) -> float | None:
    for column, texts in given.items():
        text = (texts[row] or "").strip()
        if text.lower() in _MISSING_WORDS:
            continue
        cause = "is not a number of metres or feet"
        least_m, most_m = MAST_HEIGHTS_M
        if match := _HEIGHT.fullmatch(text.lower()):
            in_feet = match[3] or (column == "height_ft" and not match[2])
            height_m = float(match[1].replace(",", ".")) * (_FOOT_M if in_feet else 1)
            if least_m <= height_m <= most_m:
                return height_m
            cause = f"is not between {least_m:g} and {most_m:g} m above the ground"
        raise InputError(
            f"{where(row)}: height '{text}' {cause}. Leave it empty for sites.height_m, or set "
            "sites.read_heights = false."
        )
    return None
