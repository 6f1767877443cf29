"""Input files that travel with a task to a worker that shares no disk with the client."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cosim.campaign.task import Done, Task, attempt, changed_input, simulate
from cosim.scenario.loading import FILE_KEYS, flatten, with_settings

_MAY_NAME_FILES = (".sumocfg", ".cfg", ".xml")


def pack(path: Path, digest: str) -> bytes:
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != digest:
        raise changed_input(path)
    return content


def run_shipped(task: Task, contents: Sequence[bytes]) -> Done:
    """``contents`` are those of ``task.inputs``, in order."""

    def work() -> dict[str, Any]:
        with TemporaryDirectory(prefix="cosim-inputs-") as folder:
            root = Path(folder)
            for path, content in zip(task.inputs, contents, strict=True):
                _mirror(path, root).parent.mkdir(parents=True, exist_ok=True)
                if path.suffix.lower() in _MAY_NAME_FILES:
                    content = _repointed(content, list(task.inputs), root)
                _mirror(path, root).write_bytes(content)
            settings = flatten(task.scenario.model_dump())
            files = {key: settings[key] for key in FILE_KEYS if isinstance(settings[key], Path)}
            moved: dict[str, Any] = {key: _mirror(path, root) for key, path in files.items()}
            moved["plugin_folders"] = [_mirror(path, root) for path in task.scenario.plugin_folders]
            return simulate(with_settings(task.scenario, moved), task.plugins)

    return attempt(task, work)


def _mirror(path: Path, root: Path) -> Path:
    """The whole path is kept below ``root``, so that relative names between files still hold."""
    return root.joinpath(*path.parts[1:])


def _repointed(content: bytes, paths: Sequence[Path], root: Path) -> bytes:
    """With absolute names of the other inputs changed to those of their copies."""
    for path in paths:
        if bytes(path) in content:
            pattern = rb"(?<=[\"', >])" + re.escape(bytes(path)) + rb"(?=[\"', <])"
            content = bytes(_mirror(path, root)).join(re.split(pattern, content))
    return content
