"""Lets all kernels return one dtype object for each kind of record.

By itself each has a copy. Every call then compares its arguments' dtypes field by field, which
takes five times as long as the rest of the call.
"""

from typing import Any

import numpy as np

from cosim.core.requests import REQUEST
from cosim.core.transfers import TRANSFER

_shared: dict[Any, Any] = {one: one for one in (REQUEST, TRANSFER)}  # Python makes these too


def share_dtypes(compiled: Any) -> None:
    """``compiled`` is what numba has made or loaded for one signature of a kernel."""
    constants = compiled.environment.consts
    for place, constant in enumerate(constants):
        if isinstance(constant, np.dtype):
            constants[place] = _shared.setdefault(constant, constant)
