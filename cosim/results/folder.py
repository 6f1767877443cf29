"""The run folder. It is complete exactly when it holds summary.json."""

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cosim._io.writing import writing
from cosim.errors import InputError
from cosim.results.files import remove_partials
from cosim.results.lock import STAGING as STAGING
from cosim.results.lock import FolderTaken, check_no_writer, contents, sole_writer

FORMAT_VERSION = 1
SUMMARY = "summary.json"
MANIFEST = "manifest.json"
SCENARIO = "scenario.toml"
REPORT = "report.html"


def check_target(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that is being written, or in which a run would destroy something unasked."""
    check_no_writer(folder)
    _check_contents(folder, overwrite)


@contextmanager
def staged(folder: Path, overwrite: bool, last: Callable[[], None]) -> Iterator[Path]:
    """A place to write the run. Only if the block succeeds does it replace an earlier one.

    ``last`` is called with the run in place, and before another writer is let in.
    """
    check_target(folder, overwrite)
    staging = folder / STAGING
    with sole_writer(folder):
        _check_contents(folder, overwrite)  # another run may have ended since
        try:
            remove_partials(folder)
            for path in contents(staging):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
        yield staging
        # The summary goes first and comes last, so that no mixture ever looks complete.
        for name in [SUMMARY, *_stored_files(folder)]:
            (folder / name).unlink(missing_ok=True)
        for file in sorted(contents(staging), key=lambda file: file.name == SUMMARY):
            file.replace(folder / file.name)
        last()


def write_json(path: Path, content: Any) -> None:
    with writing(path):
        path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from None


def _check_contents(folder: Path, overwrite: bool) -> None:
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"The output folder {folder} is a file.")
        held = contents(folder)
    except OSError as error:
        raise InputError(f"Cannot use the output folder {folder}: {error.strerror}.") from None
    if held and folder / STAGING not in held and not _stored_files(folder):
        raise InputError(f"{folder} is not empty and is not a run folder. Choose another.")
    if held and not overwrite:
        what = "results" if (folder / SUMMARY).exists() else "an incomplete run"
        raise FolderTaken(f"{folder} already holds {what}. Choose another, or pass --overwrite.")


def _stored_files(folder: Path) -> list[str]:
    """What an earlier run wrote here. The user's own files are left alone."""
    try:
        manifest = read_json(folder / MANIFEST)
        return [Path(name).name for name in manifest["files"] if "format_version" in manifest]
    except (InputError, KeyError, TypeError):
        return []
