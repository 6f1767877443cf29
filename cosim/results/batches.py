"""Gathers the few rows of each interval, and passes them on in large batches."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_ROWS_PER_BATCH = 32_768


class Batcher:
    def __init__(self, dtypes: Sequence[DTypeLike], consume: Callable[..., None]) -> None:
        """``consume`` is called with an array of each of those types."""
        self._dtypes = dtypes
        self._consume = consume
        self._pieces: list[bytes] = []  # of each array in turn; far cheaper to join than arrays
        self._rows = 0

    def add(self, *arrays: NDArray[Any]) -> None:
        """The first array counts as the rows."""
        self._pieces += map(np.ndarray.tobytes, arrays)
        self._rows += len(arrays[0])
        if self._rows >= _ROWS_PER_BATCH:
            self.flush()

    def flush(self) -> None:
        pieces = self._pieces
        self._pieces = []
        self._rows = 0
        width = len(self._dtypes)
        joined = (b"".join(pieces[first::width]) for first in range(width))
        self._consume(*map(np.frombuffer, joined, self._dtypes))
