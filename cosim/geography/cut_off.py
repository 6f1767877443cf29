"""GDAL reads what is left of a cut-off file without a word, so its length is checked here."""

from collections import deque
from pathlib import Path

from cosim._io.xml_stream import elements
from cosim.errors import InputError

_XML_ENDINGS = (".gml", ".kml", ".gpx")


def require_whole(path: Path) -> None:
    if path.suffix.lower() in _XML_ENDINGS:
        deque(elements(path), 0)
    elif (size := path.stat().st_size) < (stated := _stated_bytes(path)):
        raise InputError(f"{path} is cut off: it has {size:,} of {stated:,} bytes.")


def _stated_bytes(path: Path) -> int:
    with path.open("rb") as file:
        head = file.read(100)
    if path.suffix.lower() in (".shp", ".shx") and head.startswith(b"\0\0\x27\x0a"):
        return max(100, 2 * int.from_bytes(head[24:28]))
    if path.suffix.lower() == ".dbf":
        records, header, record = (
            int.from_bytes(part, "little") for part in (head[4:8], head[8:10], head[10:12])
        )
        return max(32, header + records * record)
    if head.startswith(b"SQLite format 3") and head[24:28] == head[92:96]:
        return int.from_bytes(head[16:18]) * int.from_bytes(head[28:32])  # page size and count
    return 0
