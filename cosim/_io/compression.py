"""Compressed files, which are told by their first bytes and read as the file within."""

import gzip
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, NamedTuple

from cosim.errors import InputError

COMPRESSED_ENDING = r"(?i:\.(?:gz|bz2|xz|zstd?|zip))"
_MARK_BYTES = 10
_ZSTD_WINDOW_LOG = 31  # the largest, as from `zstd --long=31`


class _Compression(NamedTuple):
    name: str
    mark: bytes  # a pattern for the first bytes
    unpack: Callable[[BinaryIO], AbstractContextManager[Any]]


class _CorruptDataError(Exception):
    """In place of each library's own error."""


@contextmanager
def _damage(*errors: type[Exception]) -> Iterator[None]:
    try:
        yield
    except errors as error:
        if isinstance(error, OSError) and error.errno:  # a fault of the disk, not of the data
            raise
        raise _CorruptDataError(str(error).rstrip(".")) from None


@contextmanager
def _gzip(file: BinaryIO) -> Iterator[Any]:
    with _damage(gzip.BadGzipFile, zlib.error):
        yield gzip.GzipFile(fileobj=file)


@contextmanager
def _bzip2(file: BinaryIO) -> Iterator[Any]:
    import bz2  # like lzma, it is optional in a build of Python

    with _damage(OSError):
        yield bz2.BZ2File(file)


@contextmanager
def _xz(file: BinaryIO) -> Iterator[Any]:
    import lzma

    with _damage(lzma.LZMAError), lzma.LZMAFile(file) as content:
        yield content


@contextmanager
def _zstd(file: BinaryIO) -> Iterator[Any]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    with _damage(zstd.ZstdError):
        limit = {zstd.DecompressionParameter.window_log_max.value: _ZSTD_WINDOW_LOG}
        yield zstd.ZstdFile(file, options=limit)


@contextmanager
def _zip(file: BinaryIO) -> Iterator[Any]:
    """An archive of several files stays as it is, because GDAL reads some."""
    if not zipfile.is_zipfile(file):  # its directory stands at its end
        raise EOFError
    with _damage(zipfile.BadZipFile, zlib.error), zipfile.ZipFile(file) as archive:
        names = _members(archive)
        if len(names) != 1:
            file.seek(0)
            yield file
            return
        with _damage(RuntimeError):  # it has a password, or an unusual compression
            member = archive.open(names[0])
        with member:
            yield member


_COMPRESSIONS = (
    _Compression("gzip", rb"\x1f\x8b", _gzip),
    _Compression("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", _bzip2),
    _Compression("xz", rb"\xfd7zXZ\x00", _xz),
    _Compression("zstd", rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _zstd),
    _Compression("zip", rb"PK\x03\x04", _zip),
)


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """The file's content, unpacked."""
    with path.open("rb") as file:
        codec = _compression_of(file.peek(_MARK_BYTES))
        if codec is None:
            yield file
            return
        try:
            with codec.unpack(file) as content:
                yield content
        except EOFError:
            raise InputError(f"{path} is cut off: its compressed data ends too early.") from None
        except _CorruptDataError as error:
            raise InputError(f"{path} cannot be unpacked as {codec.name}: {error}.") from None


def compression_name(path: Path) -> str | None:
    """Such as "gzip"; None for a file that is not compressed."""
    with path.open("rb") as file:
        codec = _compression_of(file.read(_MARK_BYTES))
    return codec.name if codec else None


def unpacked_name(path: Path) -> str:
    """The name of the file that ``open_bytes`` gives."""
    if compression_name(path) == "zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = _members(archive)
        return PurePosixPath(names[0].replace("\\", "/")).name if len(names) == 1 else path.name
    return re.sub(rf"(?<=.){COMPRESSED_ENDING}$", "", path.name)


def _compression_of(head: bytes) -> _Compression | None:
    return next((codec for codec in _COMPRESSIONS if re.match(codec.mark, head)), None)


def _members(archive: zipfile.ZipFile) -> list[str]:
    """Without folders, and without what macOS adds."""
    return [
        name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", name)
    ]
