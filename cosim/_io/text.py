"""Text files as editors and spreadsheets save them."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from cosim._io.compression import open_bytes
from cosim.errors import InputError, warn

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LEGACY_ENCODING = "cp1252"
PARQUET = "a Parquet file"
SQLITE = "a GeoPackage or another SQLite database"
_BINARY_MARKS = {
    PARQUET: rb"PAR1[\x00-\x1f]",
    SQLITE: rb"SQLite format 3\x00",
    "a workbook": rb"\xd0\xcf\x11\xe0|PK\x03\x04.*(\[Content_Types\]|xl/|opendocument)",
    "a zip archive of several files": rb"PK\x03\x04",
    "a tar, 7z or RAR archive": rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[ \x00]",
    "a PDF document": rb"%PDF",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_MOST_CONTROL_SHARE = 0.02  # random bytes have four times as many
_HEAD_BYTES = 1 << 16
_LEGACY_FALLBACK = "cosim-legacy"


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    # Five bytes mean nothing in Windows-1252, and stay apart as their Latin-1 characters.
    faulty = error.object[error.start : error.end]
    characters = (bytes([byte]).decode(LEGACY_ENCODING, "ignore") or chr(byte) for byte in faulty)
    return "".join(characters), error.end


# A streamed file may show its first accent long after the encoding was chosen.
codecs.register_error(_LEGACY_FALLBACK, _as_legacy)


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that begins with ``head``, which may end inside a character."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:1024]
    if sample.count(0) > len(sample) // 4:  # UTF-16 without a mark: ASCII leaves half the bytes 0
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY_ENCODING
    return "utf-8"


def is_folder(path: Path) -> bool:
    """Never raises, so that ``require_file`` can say what is wrong."""
    return os.path.isdir(path)  # noqa: PTH112


def require_file(path: Path, role: str) -> None:
    """Raise unless ``path`` is a readable file. ``role`` is the setting or kind of file."""
    try:
        if path.is_dir():
            raise InputError(f"{role}: {path} is a folder, not a file.")
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{role}: the file {path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{role}: cannot read {path}: {error.strerror}.") from None


def read_text(path: Path, role: str) -> str:
    """The whole file, decoded, with every line ending as a line feed."""
    require_file(path, role)
    with open_bytes(path) as file:
        data = file.read()
    _refuse_binary(path, data[:_HEAD_BYTES])
    encoding = detect_encoding(data + b"\n")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        raise InputError(f"{path}: cannot be read as text. Save it as UTF-8.") from None
    if encoding == LEGACY_ENCODING:
        _warn_of_legacy(path)
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def open_text(path: Path, *, quiet: bool = False) -> Iterator[TextIO]:
    """The file as a decoded stream, unpacked if it is compressed."""
    _refuse_binary(path, _head(path))
    encoding = encoding_of(path)
    if encoding == LEGACY_ENCODING and not quiet:
        _warn_of_legacy(path)
    errors = _LEGACY_FALLBACK if encoding in ("utf-8", LEGACY_ENCODING) else "strict"
    try:
        with open_bytes(path) as data:
            yield io.TextIOWrapper(data, encoding, errors)
    except UnicodeError:
        raise InputError(f"{path} begins as {encoding} text, but does not go on so.") from None


def encoding_of(path: Path) -> str:
    """By the first bytes; where they are no Unicode, by the XML declaration if there is one."""
    head = _head(path)
    encoding = detect_encoding(head)
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", head)
    if encoding == LEGACY_ENCODING and declared and not declared[1].lower().startswith(b"utf"):
        try:
            return codecs.lookup(declared[1].decode()).name
        except LookupError:
            pass
    return encoding


def first_text(path: Path) -> str:
    """Enough of the file's beginning to tell what kind it is."""
    return _head(path).decode(encoding_of(path), "replace").lstrip()


def binary_kind(path: Path) -> str | None:
    """What the file is, in words, unless it is text."""
    return _binary_kind(_head(path))


def is_parquet(path: Path) -> bool:
    return binary_kind(path) == PARQUET


def _binary_kind(head: bytes) -> str | None:
    for kind, mark in _BINARY_MARKS.items():
        if re.match(mark, head, re.DOTALL):
            return kind
    # A logger that loses power leaves zeros at the end of its text.
    sample = head[:4096].decode(detect_encoding(head), "replace").rstrip("\0")
    controls = len(_CONTROL.findall(sample))
    return "a binary file" if controls > max(2, _MOST_CONTROL_SHARE * len(sample)) else None


def _refuse_binary(path: Path, head: bytes) -> None:
    if kind := _binary_kind(head):
        raise InputError(f"{path} is {kind}, not text. Unpack it, or export its data.")


def _head(path: Path) -> bytes:
    with open_bytes(path) as data:
        return data.read(_HEAD_BYTES)


def _warn_of_legacy(path: Path) -> None:
    warn(f"{path} is not UTF-8 and was read as Windows-1252. If names look wrong, resave it.")
