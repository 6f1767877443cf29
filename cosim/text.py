"""Text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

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
        warn(f"{path} is not UTF-8 and was read as Windows-1252. If names look wrong, resave it.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
