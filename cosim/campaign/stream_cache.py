"""Streams of objects that one run writes to disk and later runs read back."""

import pickle
import shutil
import uuid
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from io import BytesIO, FileIO
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from cosim._io.array_pickler import ArrayPickler
from cosim.errors import RunError

T = TypeVar("T")

CAPACITY_BYTES = 2e9  # for the recorded streams of one kind in one process
SPARE_BYTES = 1e9  # of the disk, which are left to the runs themselves


class Playback:
    def __init__(self, name: str, file: BinaryIO) -> None:
        self.name = name
        self._file = file

    def read(self) -> Any:
        """Raises past the end, so that a truncated stream cannot pass for a shorter run."""
        try:
            return pickle.load(self._file)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise RunError(f"The temporary file {self._file.name} was damaged.") from None


class Recording:
    """It is given up if room runs out. The run goes on regardless."""

    def __init__(self, cache: "StreamCache") -> None:
        self.name = uuid.uuid4().hex
        self.size_bytes = 0
        self._cache = cache
        self._path = cache.folder / self.name
        self._file: FileIO | None = None
        with suppress(OSError):
            cache.folder.mkdir(parents=True, exist_ok=True)
            self._file = FileIO(self._path, "w")

    def write(self, item: T) -> T:
        """Returns it as later runs will get it: a copy that shares nothing with it."""
        if self._file is None:
            return item
        buffer = BytesIO()
        ArrayPickler(buffer, pickle.HIGHEST_PROTOCOL).dump(item)
        content = buffer.getvalue()
        self.size_bytes += len(content)
        written = 0
        with suppress(OSError):
            if self._cache.make_room(self.size_bytes):
                written = self._file.write(content)
        if written != len(content):
            self.end(keep=False)
        copy: T = pickle.loads(content)
        return copy

    def end(self, *, keep: bool) -> bool:
        """Whether it was kept."""
        file = self._file
        self._file = None
        if file is None:
            return False
        try:
            file.close()
        except OSError:
            keep = False
        if not keep:
            self._path.unlink(missing_ok=True)
        return keep


class StreamCache:
    """Recorded streams by key. When room runs out, the least recently used is evicted."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._kept: dict[Hashable, Recording] = {}  # the one used last comes last
        self._too_large: set[Hashable] = set()

    @contextmanager
    def open(self, key: Hashable, *, record: bool) -> Iterator[Playback | Recording | None]:
        """None if it was not recorded and is not to be. A block that fails records nothing."""
        if key in self._kept and (self.folder / self._kept[key].name).is_file():
            recorded = self._kept.pop(key)
            self._kept[key] = recorded
            path = self.folder / recorded.name
            if path.stat().st_size == recorded.size_bytes:
                with path.open("rb") as file:
                    yield Playback(recorded.name, file)
                return
        self._remove(key)
        if not record or key in self._too_large:
            yield None
            return
        recording = Recording(self)
        try:
            yield recording
            if recording.end(keep=True):
                self._kept[key] = recording
            else:
                self._too_large.add(key)
        finally:
            recording.end(keep=False)

    def make_room(self, size_bytes: int) -> bool:
        """For a recording that is to grow to this size."""
        while (
            size_bytes + sum(recorded.size_bytes for recorded in self._kept.values())
            > CAPACITY_BYTES
            or shutil.disk_usage(self.folder).free < SPARE_BYTES
        ):
            if not self._kept:
                return False
            self._remove(next(iter(self._kept)))
        return True

    def clear(self) -> None:
        for key in list(self._kept):
            self._remove(key)

    def _remove(self, key: Hashable) -> None:
        if recorded := self._kept.pop(key, None):
            (self.folder / recorded.name).unlink(missing_ok=True)
