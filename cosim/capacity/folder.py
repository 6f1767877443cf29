"""The capacity folder: capacity.json, a file per finished run, runs.csv and the plot."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.results.campaign import RUN_STORE, RUNS_CSV
from cosim.results.files import remove_partials, write_atomically
from cosim.results.folder import read_json
from cosim.results.lock import contents, sole_writer

FORMAT_VERSION = 1
INDEX = "capacity.json"
PLOTS = ("capacity.png", "capacity.pdf")


@contextmanager
def begun(folder: Path) -> Iterator[None]:
    """As the folder's one writer. Stored runs stay; the answer of an earlier search must not."""
    _check(folder)
    with sole_writer(folder):
        _check(folder)  # another command may have ended there meanwhile
        write_index(folder, {"state": "running"})
        (folder / RUN_STORE).mkdir(exist_ok=True)
        for place in (folder, folder / RUN_STORE):
            remove_partials(place)
        for name in (RUNS_CSV, *PLOTS):
            (folder / name).unlink(missing_ok=True)
        yield


def write_index(folder: Path, content: dict[str, Any]) -> dict[str, Any]:
    """Returns what was written."""
    index = {"format_version": FORMAT_VERSION, **content}
    write_atomically(folder / INDEX, json.dumps(index, indent=1, allow_nan=False) + "\n")
    return index


def _check(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"The output folder {folder} is a file.")
    if not contents(folder):
        return
    index = read_json(folder / INDEX) if (folder / INDEX).exists() else None
    if not isinstance(index, dict) or "format_version" not in index:
        raise InputError(
            f"{folder} is not a folder of `cosim capacity`, and not a new or empty one."
        )
    if index["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{folder / INDEX} has format_version {index['format_version']}, and this cosim reads "
            f"up to {FORMAT_VERSION}. If a newer cosim wrote it, upgrade."
        )
