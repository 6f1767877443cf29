"""Reuse sets, whose members send on the same PRBs, as both built-in RRRMs keep them."""

from typing import Any, NamedTuple

from cosim._jit.kernels import leaf_kernel
from cosim.core.arrays import Ints
from cosim.core.transfers import I2D

END = -1


class Sets(NamedTuple):
    """The members of a set are a linked list: head[set], then next_member[link] until END."""

    width_prbs: Ints  # (sets,)
    pool: Ints  # (sets,)
    head: Ints  # (sets,)
    next_member: Ints  # (links,)
    used_prbs: Ints  # (pools,) the sum of the widths of its sets


@leaf_kernel
def insert_member(sets: Sets, set_index: int, new: int, previous: int) -> None:
    """Put a link into a set after the member ``previous``, or first if that is END.

    Interference is summed in the order of the list, so that order decides the last digits.
    """
    if previous == END:
        sets.next_member[new] = sets.head[set_index]
        sets.head[set_index] = new
    else:
        sets.next_member[new] = sets.next_member[previous]
        sets.next_member[previous] = new


@leaf_kernel
def exclusive(one: Any, other: Any, exclusive_m2: float) -> bool:
    """Whether two links may not share PRBs, whatever their SINR.

    ``exclusive_m2`` is the square of the distance within which eNBs exclude each other.
    """
    if one["kind"] == I2D and other["kind"] == I2D:
        apart_m2 = (one["tx_x_m"] - other["tx_x_m"]) ** 2 + (one["tx_y_m"] - other["tx_y_m"]) ** 2
        return bool(one["site"] == other["site"] or apart_m2 < exclusive_m2)
    # A device or a roadside unit has one half-duplex radio.
    return bool(
        one["provider"] == other["provider"]
        or one["receiver"] == other["receiver"]
        or one["provider"] == other["receiver"]
        or one["receiver"] == other["provider"]
    )


@leaf_kernel
def receiver_distance_m2(one: Any, other: Any) -> float:
    """The square of the distance between the receivers of two links."""
    return float((one["rx_x_m"] - other["rx_x_m"]) ** 2 + (one["rx_y_m"] - other["rx_y_m"]) ** 2)
