"""The contents, and copies of them. A content's number is its rank by popularity, from 0."""

from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats, Ints

BITS_PER_MB = 8e6
COPY = np.dtype([("node", np.int64), ("content", np.int64)])


class Catalogue(NamedTuple):
    size_bits: Floats  # (contents,) the payload
    popularity: Floats  # (contents,) the share of all requests


class WarmCopies(NamedTuple):
    """What entering vehicles bring along. A content may be listed twice; the later expiry holds."""

    slot: Ints
    content: Ints
    steps_left: Ints  # after the current one
