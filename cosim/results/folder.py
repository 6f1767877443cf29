"""The run folder. It is complete exactly when it holds summary.json."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cosim.errors import InputError

FORMAT_VERSION = 1
SUMMARY = "summary.json"
MANIFEST = "manifest.json"
SCENARIO = "scenario.toml"
REPORT = "report.html"
STAGING = "INCOMPLETE"


def check_target(folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which a run would destroy something unasked."""
    try:
        if not folder.exists():
            return
        if not folder.is_dir():
            raise InputError(f"The output folder {folder} is a file.")
        if not any(folder.iterdir()):
            return
    except OSError as error:
        raise InputError(f"Cannot use the output folder {folder}: {error.strerror}.") from None
    if not (folder / STAGING).is_dir() and not _stored_files(folder):
        raise InputError(f"{folder} is not empty and is not a run folder. Choose another.")
    if not overwrite:
        held = "results" if (folder / SUMMARY).exists() else "an incomplete run"
        raise InputError(f"{folder} already holds {held}. Choose another, or pass --overwrite.")


@contextmanager
def staged(folder: Path, overwrite: bool) -> Iterator[Path]:
    """A place to write the run. Only if the block succeeds does it replace an earlier one."""
    check_target(folder, overwrite)
    staging = folder / STAGING
    try:
        if overwrite and staging.exists():
            shutil.rmtree(staging)
        staging.mkdir(parents=True)  # fails if another run got here first
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    yield staging
    # The summary goes first and comes last, so that no mixture ever looks complete.
    for name in [SUMMARY, *_stored_files(folder)]:
        (folder / name).unlink(missing_ok=True)
    for file in sorted(staging.iterdir(), key=lambda file: file.name == SUMMARY):
        file.replace(folder / file.name)
    staging.rmdir()


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from None


def _stored_files(folder: Path) -> list[str]:
    """What an earlier run wrote here. The user's own files are left alone."""
    try:
        manifest = read_json(folder / MANIFEST)
        return [Path(name).name for name in manifest["files"] if "format_version" in manifest]
    except (InputError, KeyError, TypeError):
        return []
