"""Writes Parquet tables: the long ones in parts, so that memory does not grow with the run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl

from cosim._io.writing import writing
from cosim.core.arrays import Floats, Ints

_TRIAL_BYTES = 2**16


def write_table(table: pl.DataFrame, path: Path) -> None:
    """As Parquet. Raises RunError, and then leaves no file."""
    with _writing_parquet(path):
        table.write_parquet(path)


@contextmanager
def _writing_parquet(path: Path) -> Iterator[None]:
    with writing(path, pl.exceptions.PolarsError):
        try:
            yield
        except (OSError, pl.exceptions.PolarsError):
            try:
                # polars may call a full disk a malformed file. A write of our own gets the cause.
                with path.open("ab") as file:
                    file.write(bytes(_TRIAL_BYTES))
            finally:
                path.unlink(missing_ok=True)
            raise


class ChunkedTable:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._parts: list[tuple[int, Path]] = []

    def add(self, rows: pl.DataFrame, rank: int = 0) -> None:
        """In the finished table the parts stand in order of ``rank``, then as they were added."""
        part = self._path.with_suffix(f".part{len(self._parts)}")
        with writing(self._path, pl.exceptions.PolarsError):
            rows.write_ipc(part)  # far cheaper than Parquet, for a file that is read once
        self._parts.append((rank, part))

    def finish(self) -> None:
        parts = [part for _, part in sorted(self._parts, key=lambda ranked: ranked[0])]
        with _writing_parquet(self._path):
            pl.scan_ipc(parts, glob=False).sink_parquet(self._path, row_group_size=65_536)
        for part in parts:
            part.unlink()


def look_up_names(names: Sequence[str], numbers: Ints | Floats) -> pl.Series:
    """The name for each number, and null for a negative one."""
    known = numbers >= 0
    # A batch names only the vehicles of its own stretch of the run.
    first, last = (int(numbers[known].min()), int(numbers.max())) if known.any() else (0, 0)
    index = pl.Series(np.where(known, numbers - first, np.nan), nan_to_null=True).cast(pl.UInt32)
    return pl.Series(names[first : last + 1], dtype=pl.String).gather(index)
