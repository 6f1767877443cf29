"""Array types, and growth of arrays that are indexed by vehicle slot."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]  # a structured array


def grown(array: NDArray[Any], shape: tuple[int, ...], fill: float) -> NDArray[Any]:
    """``array`` with its leading axes extended to at least ``shape``; itself if large enough."""
    if all(have >= want for have, want in zip(array.shape, shape, strict=False)):
        return array
    leading = tuple(map(max, array.shape, shape))
    larger = np.full(leading + array.shape[len(shape) :], fill, dtype=array.dtype)
    larger[tuple(slice(size) for size in array.shape)] = array
    return larger


def set_readonly(*arrays: NDArray[Any]) -> None:
    """Make arrays refuse writes, before they are shared with policies, records and views."""
    for array in arrays:
        array.setflags(write=False)


def readonly_copy(array: NDArray[Any]) -> NDArray[Any]:
    """For a plug-in. The flag tells it of a mistake, and the copy holds if it lifts the flag."""
    copy = array.copy()
    set_readonly(copy)
    return copy
