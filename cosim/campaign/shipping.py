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
from cosim._io.writing import writing
from cosim.campaign.references import VALUE, mirror
from cosim.campaign.task import Task, TaskResult, attempt, changed_input, simulate, unchanged
from cosim.campaign.worker_cache import UnpackedInputs, WorkerCache, worker_cache_in
from cosim.errors import RunError
from cosim.scenario.loading import FILE_KEYS, flatten, with_settings


def pack(path: Path, digest: str) -> bytes:
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != digest:
        raise changed_input(path)
    return content


def run_shipped(
    task: Task, contents: Sequence[bytes], cache_folder: Path | None = None
) -> TaskResult:
    """``contents`` are those of ``task.inputs``, in order. Only one at a time in a process."""
    worker_cache = worker_cache_in(cache_folder) if cache_folder and any(task.sharing) else None

    def work() -> dict[str, Any]:
        with (
            _unpacked(task, contents, worker_cache) as root,
            _with_variables(task.references.variables),
        ):
            settings = flatten(task.scenario.model_dump())
            files = {key: settings[key] for key in FILE_KEYS if isinstance(settings[key], Path)}
            moved: dict[str, Any] = {key: mirror(path, root) for key, path in files.items()}
            moved["plugin_folders"] = [mirror(path, root) for path in task.scenario.plugin_folders]
            originals = {mirror(path, root): path for path in task.inputs}
            return simulate(task, with_settings(task.scenario, moved), originals, worker_cache)

    return attempt(task, work)


@contextmanager
def _unpacked(
    task: Task, contents: Sequence[bytes], worker_cache: WorkerCache | None
) -> Iterator[Path]:
    """The root of the copies. In a cache they stay, because what is kept there names them."""
    if worker_cache is None:
        with TemporaryDirectory(prefix="inputs-") as folder:
            _unpack(task, contents, Path(folder).resolve())
            yield Path(folder).resolve()
        return
    root = (worker_cache.folder / "inputs").resolve()
    unpacked = worker_cache.unpacked
    if unpacked is None or (unpacked.inputs, unpacked.references) != (task.inputs, task.references):
        worker_cache.unpacked = None
        shutil.rmtree(root, ignore_errors=True)
        _unpack(task, contents, root)
        copies = (mirror(path, root) for path in task.inputs)
        unpacked = UnpackedInputs(
            inputs=task.inputs,
            references=task.references,
            copies={copy: worker_cache.sha256(copy) for copy in copies},
        )
        worker_cache.unpacked = unpacked
    with unchanged(unpacked.copies, worker_cache):
        yield root


def _unpack(task: Task, contents: Sequence[bytes], root: Path) -> None:
    for path, content in zip(task.inputs, contents, strict=True):
        if hashlib.sha256(content).hexdigest() != task.inputs[path]:
            raise RunError(f"{path} did not reach the worker as the client read it.")
        copy = mirror(path, root)
        with writing(copy):
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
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
def _with_variables(variables: Mapping[str, str | None]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    _set_variables(variables)
    try:
        yield
    finally:
        _set_variables(before)


def _set_variables(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
