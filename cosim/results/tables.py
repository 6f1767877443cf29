"""Parquet tables that are written in parts, so that memory does not grow with the run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from cosim.core.arrays import Floats, Ints


class ChunkedTable:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._parts: list[tuple[int, Path]] = []

    def add(self, rows: pl.DataFrame, rank: int = 0) -> None:
        """In the finished table the parts stand in order of ``rank``, then as they were added."""
        part = self._path.with_suffix(f".part{len(self._parts)}")
        rows.write_ipc(part)  # far cheaper than Parquet, for a file that is read once
        self._parts.append((rank, part))

    def finish(self) -> None:
        parts = [part for _, part in sorted(self._parts, key=lambda ranked: ranked[0])]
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
