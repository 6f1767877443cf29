"""Input files that travel with a task to a worker that shares no disk with the client."""

import gzip
import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cosim._io.text import open_text
from cosim.campaign.references import VALUE, mirror
from cosim.campaign.shelf import Shelf, shelf_in
from cosim.campaign.task import Done, Task, attempt, changed_input, simulate, unchanged
from cosim.errors import RunError
from cosim.scenario.loading import FILE_KEYS, flatten, with_settings


def pack(path: Path, digest: str) -> bytes:
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != digest:
        raise changed_input(path)
    return content


def run_shipped(task: Task, contents: Sequence[bytes], shelf_folder: Path | None = None) -> Done:
    """``contents`` are those of ``task.inputs``, in order. Only one at a time in a process."""
    shelf = shelf_in(shelf_folder) if shelf_folder and any(task.shares) else None

    def work() -> dict[str, Any]:
        with _unpacked(task, contents, shelf) as root, _with(task.references.variables):
            settings = flatten(task.scenario.model_dump())
            files = {key: settings[key] for key in FILE_KEYS if isinstance(settings[key], Path)}
            moved: dict[str, Any] = {key: mirror(path, root) for key, path in files.items()}
            moved["plugin_folders"] = [mirror(path, root) for path in task.scenario.plugin_folders]
            originals = {mirror(path, root): path for path in task.inputs}
            return simulate(task, with_settings(task.scenario, moved), originals, shelf)

    return attempt(task, work)


@contextmanager
def _unpacked(task: Task, contents: Sequence[bytes], shelf: Shelf | None) -> Iterator[Path]:
    """The root of the copies. On a shelf they stay, because what is kept there names them."""
    if shelf is None:
        with TemporaryDirectory(prefix="inputs-") as folder:
            _unpack(task, contents, Path(folder).resolve())
            yield Path(folder).resolve()
        return
    root = (shelf.folder / "inputs").resolve()
    wanted = (task.inputs, task.references)
    if shelf.unpacked is None or shelf.unpacked[0] != wanted:
        shelf.unpacked = None
        shutil.rmtree(root, ignore_errors=True)
        _unpack(task, contents, root)
        copies = (mirror(path, root) for path in task.inputs)
        shelf.unpacked = wanted, {copy: shelf.sha256(copy) for copy in copies}
    with unchanged(shelf.unpacked[1], shelf):
        yield root


def _unpack(task: Task, contents: Sequence[bytes], root: Path) -> None:
    for path, content in zip(task.inputs, contents, strict=True):
        if hashlib.sha256(content).hexdigest() != task.inputs[path]:
            raise RunError(f"{path} did not reach the worker as the client read it.")
        mirror(path, root).parent.mkdir(parents=True, exist_ok=True)
        mirror(path, root).write_bytes(content)
    for path, renamed in task.references.renamed.items():
        _rewrite(mirror(path, root), renamed)


def _rewrite(copy: Path, renamed: Mapping[str, str]) -> None:
    def replace(match: re.Match[str]) -> str:
        value = match[match.lastindex or 0]
        return match[0].removesuffix(value) + renamed.get(value, value)

    with open_text(copy, quiet=True) as file:
        text = VALUE.sub(replace, file.read())
    content = re.sub(r"\A\s*<\?xml\s.*?\?>", "", text).encode()  # it may name another encoding
    copy.write_bytes(gzip.compress(content, 1) if copy.suffix == ".gz" else content)


@contextmanager
def _with(variables: Mapping[str, str | None]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    _set(variables)
    try:
        yield
    finally:
        _set(before)


def _set(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
