"""One writer per output folder.

The lock is the operating system's, so it ends with its process, and no child process inherits it.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from cosim.errors import InputError, warn
from cosim.results.files import is_partial

STAGING = "INCOMPLETE"  # holds the lock, and a run's files until they are whole
_LOCK = ".lock"
_WAIT_S = 0.5  # for somebody who only looks whether the folder is free
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


class FolderTaken(InputError):
    """Another command's work is in the folder."""


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Create ``folder`` and keep every other writer out, of this process too."""
    staging = folder / STAGING
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = _acquired(folder)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    try:
        yield
    finally:
        # Removed while it is held, so that nobody can hold a file that is about to go. Windows
        # allows no such thing, and there the library removes it.
        if sys.platform != "win32" or not lock.is_locked:
            (staging / _LOCK).unlink(missing_ok=True)
        lock.release()
        with suppress(OSError):  # it holds a failed run, or the next writer's lock
            staging.rmdir()


def check_no_writer(folder: Path) -> None:
    if os.path.exists(folder / STAGING / _LOCK):  # noqa: PTH110
        with sole_writer(folder):
            pass


def contents(folder: Path) -> list[Path]:
    """What a folder or its staging place holds, apart from the lock and from unfinished writes."""
    if not folder.is_dir():
        return []
    return [
        path
        for path in folder.iterdir()
        if (path.name, folder.name) != (_LOCK, STAGING)
        and not is_partial(path)
        and not (path.name == STAGING and path.is_dir() and not contents(path))
    ]


def _acquired(folder: Path) -> FileLock:
    lock = FileLock(folder / STAGING / _LOCK)
    try:
        (folder / STAGING).mkdir(exist_ok=True)
        lock.acquire(_WAIT_S)
    except (Timeout, FileExistsError, FileNotFoundError):  # or its writer is just removing it
        if (folder / STAGING).is_file():
            raise
        raise FolderTaken(
            f"{folder} is in use: another cosim is still writing to it. Wait for it to end, or "
            "choose another folder."
        ) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        warn(f"The file system of {folder} has no locks. Let no other cosim write to that folder.")
    return lock
