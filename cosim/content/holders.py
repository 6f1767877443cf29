"""Which nodes hold a whole copy of each content.

A popular content has a bit for every node. A rare one has a linked list of its few holders, so
that memory follows the copies held and not contents times nodes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim._jit.bits import WORD_BITS, bit_of
from cosim._jit.kernels import leaf_kernel
from cosim.core.arrays import Ints, Records, grown

CELL = np.dtype([("node", np.int32), ("next", np.int32)])
END = -1
_MIN_POPULAR = 16_384  # their bits take 2 kB per node, less than a default store
_CELL_BITS = 8 * CELL.itemsize


class Holders(NamedTuple):
    bits: Ints  # (popular contents, nodes / 64)
    first: NDArray[np.int32]  # (rare contents + 1,) a list's first cell; last, the free list's
    cells: Records  # CELL; a list ascends by node


def popular_contents(contents: int, copies_per_node: float) -> int:
    """How many get bits: as many as take the memory that lists would take for all copies.

    Contents are ranked by popularity, so a rare one is on at most one node in 64 on average.
    """
    return int(min(contents, max(_MIN_POPULAR, _CELL_BITS * copies_per_node)))


def no_holders(contents: int, popular: int) -> Holders:
    first = np.full(contents - popular + 1, END, np.int32)
    return Holders(bits=np.zeros((popular, 0), np.int64), first=first, cells=np.empty(0, CELL))


def enlarged(holders: Holders, node_count: int, copies: int) -> Holders:
    """With room for that many nodes and copies. It takes the place of ``holders``."""
    bits = grown(holders.bits, (len(holders.bits), -(-node_count // WORD_BITS)), 0)
    first = holders.first
    cells = holders.cells
    if len(first) > 1 and copies > len(cells):
        known = len(cells)
        cells = grown(cells, (copies + copies // 8,), 0)
        cells["next"][known:] = np.arange(known + 1, len(cells) + 1)
        cells["next"][-1] = first[-1]
        first[-1] = known
    return Holders(bits=bits, first=first, cells=cells)


def holders_of(holders: Holders, content: int) -> Ints:
    """In ascending order."""
    if content < len(holders.bits):
        words = holders.bits[content].astype("<i8").view(np.uint8)
        return np.flatnonzero(np.unpackbits(words, bitorder="little"))
    nodes = []
    cell = first_cell(holders, content)
    while cell != END:
        node, cell = holders.cells[cell].item()
        nodes.append(node)
    return np.array(nodes, np.int64)


@leaf_kernel
def first_cell(holders: Holders, content: int) -> int:
    """Of a rare content's list, or END."""
    return int(holders.first[content - len(holders.bits)])


@leaf_kernel
def is_holder(holders: Holders, node: int, content: int) -> bool:
    """Whether the node is listed for the content."""
    if content < len(holders.bits):
        return bool(holders.bits[content, node // WORD_BITS] & bit_of(node))
    _, cell = _seek(holders, node, content)
    return bool(cell != END and holders.cells[cell]["node"] == node)


@leaf_kernel
def set_holder(holders: Holders, node: int, content: int, holds: bool) -> None:
    """List the node for the content, or strike it out."""
    if content < len(holders.bits):
        word = holders.bits[content, node // WORD_BITS]
        word = word | bit_of(node) if holds else word & ~bit_of(node)
        holders.bits[content, node // WORD_BITS] = word
        return
    first = holders.first
    cells = holders.cells
    before, cell = _seek(holders, node, content)
    if holds == (cell != END and cells[cell]["node"] == node):
        return
    if holds:
        successor = first[-1]
        first[-1] = cells[successor]["next"]
        cells[successor]["node"] = node
        cells[successor]["next"] = cell
    else:
        successor = cells[cell]["next"]
        cells[cell]["next"] = first[-1]
        first[-1] = cell
    if before == END:
        first[content - len(holders.bits)] = successor
    else:
        cells[before]["next"] = successor


@leaf_kernel
def _seek(holders: Holders, node: int, content: int) -> tuple[int, int]:
    """The cells of a list between which the node belongs; the second is its own if it is there."""
    before = END
    cell = first_cell(holders, content)
    while cell != END and holders.cells[cell]["node"] < node:
        before = cell
        cell = int(holders.cells[cell]["next"])
    return before, cell
