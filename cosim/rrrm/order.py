"""The order in which the adaptive RRRM packs links."""

import numpy as np

from cosim.core.arrays import Ints, Records
from cosim.core.transfers import I2D

_BATCH = 4  # about what a busy cell sends in an interval


def by_kind(links: Records) -> Ints:
    """D2D comes first, as its moment passes and it takes little room. Pushes stay last."""
    return _kinds(links).argsort(kind="stable")


def by_rounds(links: Records, reuse_group: Ints) -> Ints:
    """As ``by_kind``, and within a kind one link of each cell at a time.

    A cell's most urgent few come first, and of those the hardest to reach. Within a round the cells
    go by reuse group: that builds sets like a lattice, which is denser than one grown at random.
    The easiest first would carry a little more under overload; docs/rrrm.md has the figures.
    """
    kind = _kinds(links)
    site = links["site"]
    cell = kind * len(reuse_group) + site

    def rank_in_cell(*keys: Ints | Records) -> Ints:
        order = np.lexsort((*keys, cell))
        rank = np.empty(len(links), np.int64)
        rank[order] = np.arange(len(links)) - cell[order].searchsorted(cell[order])
        return rank

    turn = rank_in_cell(-links["loss_db"], rank_in_cell() // _BATCH)
    return np.lexsort((reuse_group[site], turn, kind))


def _kinds(links: Records) -> Ints:
    kinds: Ints = (links["kind"] == I2D) + 2 * (1 - links["asked"])
    return kinds
