"""Where the roadside units stand."""

from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats, Ints


class Rsus(NamedTuple):
    ids: tuple[str, ...]
    xy_m: Floats  # (RSUs, 2)
    hosts: Ints  # (RSUs,) the building that each stands on, or NO_BUILDING


def no_rsus() -> Rsus:
    return Rsus((), np.empty((0, 2)), np.empty(0, np.int64))
