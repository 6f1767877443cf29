"""The contents, and copies of them. A content's number is its rank by popularity, from 0."""

from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats, Ints, Records, readonly_copy

BITS_PER_MB = 8e6
SLACK_BITS = 1e-3  # contents that fill a store exactly must fit it despite their rounding
COPY = np.dtype([("node", np.int64), ("content", np.int64)])
# A whole copy that a full store gave up, or turned away on its arrival: then it was never kept.
EVICTION = np.dtype([*COPY.descr, ("was_kept", np.bool_)], align=True)


class Catalogue(NamedTuple):
    """The contents of a run. A content's number is its rank by popularity, from 0."""

    size_bits: Floats
    """(contents,) The payload of each."""
    popularity: Floats
    """(contents,) Each one's share of all requests."""


def catalogue_copy(catalogue: Catalogue) -> Catalogue:
    """For a plug-in."""
    return Catalogue._make(map(readonly_copy, catalogue))


class WarmCopies(NamedTuple):
    """What entering vehicles bring along. A content may be listed twice; the later expiry holds."""

    slot: Ints
    content: Ints
    steps_left: Ints  # after the current one
    use: Records | None = None  # how each was used, where a replacement rule may ask


class Placed(NamedTuple):
    """What one store is loaded with. It keeps these copies for as long as it is there."""

    node: int
    contents: Ints
    bits: float


class Restocked(NamedTuple):
    """An RSU whose placed copies a policy replaced at the end of an interval."""

    node: int
    contents: Ints  # its placed copies from then on
    fetched: Ints  # those of them that it lacked
    backhaul_bits: float
