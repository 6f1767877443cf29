"""The region of interest: the vehicles that a requester's predicted motion could meet in time."""

import math
from typing import NamedTuple

import numpy as np

from cosim._jit.bits import WORD_BITS, bit_of, lowest_bit
from cosim._jit.kernels import kernel, leaf_kernel
from cosim.cdms.linear_motion import circle_around
from cosim.content.holders import END, Holders, first_cell
from cosim.core.arrays import Ints, Records

NO_CELL = -1
ANY = -1  # in place of a content
_CELLS_PER_SLOT = 4  # about the most; vehicles that are far apart get larger cells


class Regions(NamedTuple):
    """A grid so coarse that vehicles can meet only if their cells touch.

    Each cell lists the slots in it or next to it, as the words of a bit set that are not empty.
    """

    cell: Ints  # (slots,) or NO_CELL
    start: Ints  # (cells,) into word and bits
    stop: Ints
    word: Ints  # ascending within a cell
    bits: Ints


@kernel
def regions_of_interest(motions: Records, range_m: float) -> Regions:
    """A slot's cell holds the middle of its straight line. It stays within a radius of that.

    The cells are at least as wide as the range plus twice the largest radius.
    """
    cell = np.empty(len(motions), np.int64)
    columns, rows = _assign_cells(motions, range_m, cell)
    start = np.zeros(columns * rows, np.int64)
    stop = np.zeros(columns * rows, np.int64)
    room = len(motions) * min(columns, 3) * min(rows, 3)
    word = np.empty(room, np.int64)
    bits = np.empty(room, np.int64)
    regions = Regions(cell=cell, start=start, stop=stop, word=word, bits=bits)
    _reserve_lists(regions, columns, rows)
    _fill_lists(regions, columns, rows)
    return regions


@leaf_kernel
def order_by_cell(regions: Regions, requests: Records, before: Ints, order: Ints) -> None:
    """Fill ``order`` with the requests' rows, cell by cell. ``before`` is (cells + 2,) zeros.

    Neighbours have the same holders, which a search in this order finds in the processor's cache.
    """
    for row in range(len(requests)):
        before[regions.cell[requests[row]["slot"]] - NO_CELL + 1] += 1
    for place in range(1, len(before)):
        before[place] += before[place - 1]
    for row in range(len(requests)):
        place = regions.cell[requests[row]["slot"]] - NO_CELL
        order[before[place]] = row
        before[place] += 1


@leaf_kernel
def holders_near(
    regions: Regions, slot: int, index: Holders, content: int, first_node: int, holders: Ints
) -> int:
    """List, in ascending order, holders that ``slot`` could meet; returns how many.

    The nodes of ``index`` count from ``first_node``, a multiple of WORD_BITS. With ANY as the
    content, all its nodes that are near are listed.
    """
    if content >= len(index.bits):
        return _rare_holders(regions, index, content, first_node, holders)
    cell = regions.cell[slot]
    count = 0
    first_word = first_node // WORD_BITS
    for near in range(regions.start[cell], regions.stop[cell]):
        word = regions.word[near]
        bits = regions.bits[near]
        if not 0 <= word - first_word < index.bits.shape[1]:
            continue
        if content != ANY:
            bits &= index.bits[content, word - first_word]
        while bits != 0:
            holders[count] = word * WORD_BITS + lowest_bit(bits)
            bits ^= bit_of(holders[count])
            count += 1
    return count


@leaf_kernel
def _rare_holders(
    regions: Regions, index: Holders, content: int, first_node: int, holders: Ints
) -> int:
    """They are so few that all who are on the road are listed."""
    count = 0
    link = first_cell(index, content)
    while link != END:
        holders[count] = first_node + index.cells[link]["node"]
        count += regions.cell[holders[count]] != NO_CELL
        link = index.cells[link]["next"]
    return count


@leaf_kernel
def _assign_cells(motions: Records, range_m: float, cell: Ints) -> tuple[int, int]:
    """Fill in each slot's cell; returns the grid's columns and rows."""
    west_m = math.inf
    south_m = math.inf
    east_m = -math.inf
    north_m = -math.inf
    max_radius_m = 0.0
    for slot in range(len(motions)):
        if motions[slot]["last"] >= 0:
            x_m, y_m, radius_m = circle_around(motions[slot])
            west_m = min(west_m, x_m)
            east_m = max(east_m, x_m)
            south_m = min(south_m, y_m)
            north_m = max(north_m, y_m)
            max_radius_m = max(max_radius_m, radius_m)
    width_m = max(east_m - west_m, 0.0)
    height_m = max(north_m - south_m, 0.0)
    max_cells = _CELLS_PER_SLOT * max(len(motions), 1)
    cell_m = max(
        range_m + 2 * max_radius_m,
        max(width_m, height_m) / max_cells,
        math.sqrt(width_m * height_m / max_cells),
    )
    columns = int(width_m / cell_m) + 1
    rows = int(height_m / cell_m) + 1
    for slot in range(len(motions)):
        cell[slot] = NO_CELL
        if motions[slot]["last"] >= 0:
            x_m, y_m, _ = circle_around(motions[slot])
            cell[slot] = int((x_m - west_m) / cell_m) * rows + int((y_m - south_m) / cell_m)
    return columns, rows


@leaf_kernel
def _reserve_lists(regions: Regions, columns: int, rows: int) -> None:
    """Start each cell's list empty, with room for a word per slot in the cell or next to it."""
    own_slots = regions.stop  # until the lists are filled
    for cell in regions.cell:
        if cell != NO_CELL:
            own_slots[cell] += 1
    taken = 0
    for column in range(columns):
        for row in range(rows):
            regions.start[column * rows + row] = taken
            for near_column in range(max(column - 1, 0), min(column + 2, columns)):
                for near_row in range(max(row - 1, 0), min(row + 2, rows)):
                    taken += own_slots[near_column * rows + near_row]
    for cell in range(columns * rows):
        regions.stop[cell] = regions.start[cell]


@leaf_kernel
def _fill_lists(regions: Regions, columns: int, rows: int) -> None:
    """Enter each slot in the lists of its cell and of those next to it."""
    cell, start, stop, words, bits = regions
    for slot in range(len(cell)):
        if cell[slot] == NO_CELL:
            continue
        column, row = divmod(cell[slot], rows)
        word = slot // WORD_BITS
        bit = bit_of(slot)
        for near_column in range(max(column - 1, 0), min(column + 2, columns)):
            for near_row in range(max(row - 1, 0), min(row + 2, rows)):
                near = near_column * rows + near_row
                end = stop[near]
                if end > start[near] and words[end - 1] == word:
                    bits[end - 1] |= bit
                else:
                    words[end] = word
                    bits[end] = bit
                    stop[near] = end + 1
