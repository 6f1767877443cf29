"""Text files as editors and spreadsheets save them."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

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
_GZIP_MARK = b"\x1f\x8b"
_HEAD_BYTES = 1 << 16
_LEGACY_FALLBACK = "cosim-legacy"


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(LEGACY_ENCODING), error.end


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
    data = path.read_bytes()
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
    """The file as a decoded stream, unpacked if it is gzipped."""
    encoding = encoding_of(path)
    if encoding == LEGACY_ENCODING and not quiet:
        _warn_of_legacy(path)
    errors = _LEGACY_FALLBACK if encoding == "utf-8" else "strict"
    with _open_bytes(path) as data:
        yield io.TextIOWrapper(data, encoding, errors)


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


def _head(path: Path) -> bytes:
    with _open_bytes(path) as data:
        return data.read(_HEAD_BYTES)


@contextmanager
def _open_bytes(path: Path) -> Iterator[io.BufferedReader | gzip.GzipFile]:
    try:
        with path.open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MARK) else file
    except EOFError:
        raise InputError(f"{path} is cut off: its compressed data ends too early.") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}.") from None
    except UnicodeError:
        raise InputError(f"{path}: cannot be read as text. Save it as UTF-8.") from None


def _warn_of_legacy(path: Path) -> None:
    warn(f"{path} is not UTF-8 and was read as Windows-1252. If names look wrong, resave it.")
