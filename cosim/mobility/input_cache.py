"""What sources have read from their files, kept for the next source that would read the same."""

import shutil
from collections.abc import Callable
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, TypeVar

from cosim._io.writing import writing

T = TypeVar("T")


class InputCache:
    """Holds each reader's latest result under the very arguments that it got.

    Its owner sees to it that the files stay the same, and no source may change a result.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._latest: dict[Callable[..., Any], tuple[tuple[object, ...], Any]] = {}
        self._result_folders: dict[Callable[..., Any], Path] = {}

    def once(self, read: Callable[..., T], *arguments: object) -> T:
        if not self._has(read, arguments):
            self._latest[read] = arguments, read(*arguments)
        result: T = self._latest[read][1]
        return result

    def once_to_disk(self, read: Callable[..., T], *arguments: object) -> T:
        """``read`` first gets an empty folder, which lasts as long as its result is held."""
        if not self._has(read, arguments):
            self._forget(read)
            with writing(self._folder):
                self._folder.mkdir(parents=True, exist_ok=True)
                folder = Path(mkdtemp(prefix="read-", dir=self._folder))
                self._result_folders[read] = folder
                self._latest[read] = arguments, read(folder, *arguments)
        result: T = self._latest[read][1]
        return result

    def clear(self) -> None:
        for read in [*self._latest, *self._result_folders]:
            self._forget(read)

    def _has(self, read: Callable[..., Any], arguments: tuple[object, ...]) -> bool:
        return read in self._latest and self._latest[read][0] == arguments

    def _forget(self, read: Callable[..., Any]) -> None:
        self._latest.pop(read, None)
        if folder := self._result_folders.pop(read, None):
            shutil.rmtree(folder, ignore_errors=True)
