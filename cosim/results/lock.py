"""One writer per output folder.

The lock is the operating system's, so it ends with its process, and no child process inherits it.
On a file system without locks, a marker file names the writer instead. That outlives a killed
process, and only a later one on the same machine can see that it is stale.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from cosim.errors import InputError
from cosim.results.files import is_partial

STAGING = "INCOMPLETE"  # holds the lock, and a run's files until they are whole
_LOCK = ".lock"
_MARKER = ".lock-owner"
_WAIT_S = 0.5  # for somebody who only looks whether the folder is free
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


class FolderTaken(InputError):
    """Another command's work is in the folder."""


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Create ``folder`` and keep every other writer out, of this process too."""
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _acquire(folder, held)
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
        yield


@contextmanager
def writers_kept_out(folder: Path) -> Iterator[None]:
    """For reading several files of one run. A folder that cannot be written is read unlocked."""
    with ExitStack() as held:
        with suppress(OSError):
            _acquire(folder, held)
        yield


def check_no_writer(folder: Path) -> None:
    if any(os.path.exists(folder / STAGING / name) for name in (_LOCK, _MARKER)):  # noqa: PTH110
        with sole_writer(folder):
            pass


def contents(folder: Path) -> list[Path]:
    """What a folder or its staging place holds, apart from the lock and from unfinished writes."""
    if not folder.is_dir():
        return []
    return [
        path
        for path in folder.iterdir()
        if not (folder.name == STAGING and path.name.startswith(_LOCK))
        and not is_partial(path)
        and not (path.name == STAGING and path.is_dir() and not contents(path))
    ]


def _acquire(folder: Path, held: ExitStack) -> None:
    """Lock the folder until ``held`` is closed."""
    staging = folder / STAGING
    # The library's own fallback would hide from us that a refusal may be stale.
    lock = FileLock(staging / _LOCK, fallback_to_soft=False)
    try:
        staging.mkdir(exist_ok=True)
        lock.acquire(_WAIT_S)
    except (Timeout, FileExistsError, FileNotFoundError):  # or its writer is just removing it
        if staging.is_file():
            raise
        raise FolderTaken(
            f"{folder} is in use: another cosim is still writing to it. Wait for it to end, or "
            "choose another folder."
        ) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    held.callback(_release, lock, staging)
    if not lock.is_locked or (staging / _MARKER).exists():  # another machine may have no locks
        held.callback(_acquired_marker(folder).release)


def _acquired_marker(folder: Path) -> SoftFileLock:
    path = folder / STAGING / _MARKER
    marker = SoftFileLock(path)
    try:
        marker.acquire(_WAIT_S)
    except (Timeout, FileNotFoundError):
        raise FolderTaken(
            f"{folder} is in use, or was when a cosim was killed: its file system has no locks "
            f"that would tell. If no cosim on any machine is writing to it, delete {path} and "
            "try again. That loses no results."
        ) from None
    return marker


def _release(lock: FileLock, staging: Path) -> None:
    # Removed while it is held, so that nobody can hold a file that is about to go. Windows
    # allows no such thing, and there the library removes it.
    if sys.platform != "win32" or not lock.is_locked:
        (staging / _LOCK).unlink(missing_ok=True)
    lock.release()
    with suppress(OSError):  # it holds a failed run, or the next writer's lock
        staging.rmdir()
