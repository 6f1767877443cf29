"""Names the file that could not be written. The system's error for a full disk names none."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cosim.errors import RunError


@contextmanager
def writing(path: Path, *library_errors: type[Exception]) -> Iterator[None]:
    """Around the writing of a file, or of a folder's files.

    ``library_errors`` are those that a library raises in place of OSError.
    """
    errors: tuple[type[Exception], ...] = (OSError, *library_errors)
    try:
        yield
    except errors as error:
        raise RunError(f"Cannot write {path}: {_cause(error, path)}.") from error


def _cause(error: Exception, path: Path) -> str:
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if code := re.search(r"\(os error (\d+)\)", str(error)):  # as polars passes it on
        return os.strerror(int(code[1]))
    cause = str(error).rstrip(".")
    with suppress(OSError):  # a library may not pass on what the system said
        cause += f". The disk has {shutil.disk_usage(path.parent).free / 1e6:,.1f} MB free"
    return cause
