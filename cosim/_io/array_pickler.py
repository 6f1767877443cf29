"""Pickles frames, which hold many small arrays."""

import pickle
from typing import Any

import numpy as np


class ArrayPickler(pickle.Pickler):
    """Sends a plain array as its constructor's arguments, which is cheaper than numpy's way."""

    def reducer_override(self, value: object) -> Any:
        if type(value) is np.ndarray and value.dtype.kind in "biuf" and value.size:
            return np.ndarray, (value.shape, value.dtype.char, bytearray(value))
        return NotImplemented
