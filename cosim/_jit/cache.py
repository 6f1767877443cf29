"""The folder of compiled kernels. It only saves time, so nothing that goes wrong in it is an error.

An entry is a zip of numba's files for one kernel and key. It appears whole or not at all, and its
checksums reveal damage. numba itself sees only a temporary copy.
"""

import uuid
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import numba
from filelock import FileLock, Timeout

_MAX_BYTES = 256 * 2**20  # all kernels take about 15 MB
_MAX_WAIT_S = 60  # for another process that compiles the same kernel


@cache
def cache_folder() -> Path | None:
    """Within NUMBA_CACHE_DIR, or else where numba would write; None if it finds no such place."""
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR, "cosim-kernels").absolute()
    try:
        return Path(numba.njit(cache=True)(lambda: None).stats.cache_path, "cosim-kernels")
    except RuntimeError:
        return None


def unpack(entry: Path, target: Path) -> bool:
    """Whether the entry was there and whole."""
    try:
        with zipfile.ZipFile(entry) as archive:
            archive.extractall(target)
    except Exception:  # a damaged header can raise errors of many kinds
        return False
    with suppress(OSError):
        entry.touch()  # for `_prune`
    return True


def store(entry: Path, source: Path) -> None:
    """Make the files in ``source`` the entry. Raises OSError if it cannot."""
    partial = entry.with_suffix(f".{uuid.uuid4().hex}.part")
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        _prune(entry.parent)
        with zipfile.ZipFile(partial, "w", strict_timestamps=False) as archive:
            for file in source.iterdir():
                archive.write(file, file.name)
        partial.replace(entry)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def claimed(entry: Path, wait: bool = True) -> Iterator[bool]:
    """Others who want to compile it wait for the block. It gives False if another has the claim."""
    path = entry.with_suffix(".lock")
    is_free = True
    with ExitStack() as stack:
        try:
            lock = FileLock(path, is_singleton=True)  # its holder does not wait for itself
            stack.enter_context(lock.acquire(timeout=_MAX_WAIT_S if wait else 0))
        except Timeout:
            is_free = False
        except OSError:  # at worst, two compile it
            pass
        yield is_free
    if is_free or wait:
        with suppress(OSError):
            path.unlink()


def _prune(folder: Path) -> None:
    """Delete the least recently used files, until the rest fit."""
    files = []
    for path in folder.iterdir():
        with suppress(OSError):  # another process may prune too
            status = path.stat()
            files.append((status.st_mtime, status.st_size, path))
    total_bytes = 0
    for _, size_bytes, path in sorted(files, reverse=True):
        total_bytes += size_bytes
        if total_bytes > _MAX_BYTES:
            with suppress(OSError):
                path.unlink()
