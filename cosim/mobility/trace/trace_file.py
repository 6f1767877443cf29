"""One file of a trace, as the readers of all formats get it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from cosim._io.table import ROWS_AT_ONCE
from cosim._io.text import first_text
from cosim.scenario.traffic import MobilitySettings


@dataclass(frozen=True)
class TraceFile:
    path: Path
    name: str  # of its vehicle, where the file names none
    settings: MobilitySettings
    in_folder: bool
    is_first: bool = True  # what holds for all files of a folder is said of the first
    quiet: bool = False  # in a second reading, whose warnings were given already

    def head(self) -> str:
        return first_text(self.path)

    def rows(self) -> list[str]:
        """The first lines that are no comments, and are whole."""
        lines = [line.strip() for line in self.head().splitlines()]
        return [line for line in lines[:-1] or lines if line and not line.startswith("#")]


def as_batches(
    rows: Iterable[tuple[Any, ...]], schema: Mapping[str, Any]
) -> Iterator[pl.DataFrame]:
    rows = iter(rows)
    while some := list(islice(rows, ROWS_AT_ONCE)):
        yield pl.DataFrame(some, schema, orient="row")
