"""Writing files that are whole or absent, and CSV that is safe in a spreadsheet."""

import csv
import io
import json
import os
import re
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from cosim._io.writing import writing

_PARTIAL = re.compile(r"\.[0-9a-f]{32}\.partial")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Text becomes UTF-8. Raises RunError, and then an earlier file stays as it was."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with writing(path):
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def is_partial(path: Path) -> bool:
    return _PARTIAL.fullmatch(path.name) is not None


def remove_partials(folder: Path) -> None:
    """Those that a killed writer left. Only the folder's one writer may call this."""
    for path in filter(is_partial, folder.iterdir()):
        path.unlink()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """None is an empty cell. Text that a spreadsheet would run as a formula gets a leading '."""
    write_atomically(path, "".join(map(_line, (header, *rows))))


def _line(row: Sequence[Any]) -> str:
    # The writer quotes only the line breaks that are in its terminator, so that has both.
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(map(_cell, row))
    return text.getvalue().removesuffix("\r\n") + "\n"


def _cell(value: Any) -> Any:
    if isinstance(value, bool | list | tuple):
        return json.dumps(value, ensure_ascii=False)
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
