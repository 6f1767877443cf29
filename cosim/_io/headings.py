"""Which heading of a table names which column."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

POSITION_NAMES = {
    "x": ("x", "posx", "xpos", "xcoord", "easting"),
    "y": ("y", "posy", "ypos", "ycoord", "northing"),
    "lon": ("lon", "longitude", "lng", "long"),
    "lat": ("lat", "latitude"),
}
# Other units must not match, or kilometres would be read as metres.
_UNITS = ("", "m", "s", "sec", "seconds", "deg", "degrees", "dd", "utc", "wgs84")
# Words that leave a heading's meaning as it is, unlike those of response_time or x_speed.
_QUALIFIERS = {
    *_UNITS, "secs", "metres", "meters", "degree", "decimal", "wgs", "84", "in", "of",
    "posix", "unix", "epoch", "gmt", "iso", "8601", "local", "relative", "gps", "gnss", "utm",
    "position", "pos", "location", "coord", "coordinate", "center", "centre",
    "current", "event", "record", "sample", "fix", "log", "request", "requested", "access",
    "hashed", "hash", "anonymized", "anon", "unique",
}  # fmt: skip
# Any words may stand before these.
_UNMISTAKABLE = {
    "timestamp",
    "timestampms",
    "datetime",
    "longitude",
    "latitude",
    "lon",
    "lat",
    "url",
}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W_]")


class Columns(NamedTuple):
    """What a reader looks for in a header."""

    names: Mapping[str, Sequence[str]]  # the spellings of each column, best first
    suffice: Callable[[Collection[str]], bool]
    inferable: Collection[str] = ()  # those that a longer heading may stand for

    def find(self, header: Sequence[str]) -> dict[str, int]:
        """The place of each column whose heading is one of its spellings."""
        plain = [plain_name(name) for name in header]
        found = {}
        for column, spellings in self.names.items():
            known = (name + unit for name in spellings for unit in _UNITS)
            if name := next((name for name in known if name in plain), None):
                found[column] = plain.index(name)
        return found

    def infer(self, header: Sequence[str]) -> dict[str, int]:
        """The place of each other column that one heading alone can mean, as timeStamp_posix."""
        found = self.find(header)
        free = {at: _words(name) for at, name in enumerate(header) if at not in found.values()}
        inferred = {}
        for column in self.inferable:
            fitting = [at for at, words in free.items() if _means(words, self.names[column])]
            if column not in found and len(fitting) == 1:
                inferred[column] = fitting[0]
                del free[fitting[0]]
        return inferred


def plain_name(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


def has_position(columns: Collection[str]) -> bool:
    return {"x", "y"} <= set(columns) or {"lon", "lat"} <= set(columns)


def _words(heading: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(heading) if word.lower() not in _QUALIFIERS]


def _means(words: Sequence[str], spellings: Sequence[str]) -> bool:
    endings = {"".join(words[first:]) for first in range(1, len(words))}
    if (whole := "".join(words)) == "id":  # request_id and record_id only number the rows
        return False
    return whole in spellings or not (endings & _UNMISTAKABLE).isdisjoint(spellings)
