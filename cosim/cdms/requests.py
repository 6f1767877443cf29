"""The life of a request: admitted, kept open in order of deadline, and closed exactly once."""

import math
from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.cdms.caches import AWAITED, MISSING, Caches, expect, find, hold
from cosim.channel.budget import ENB
from cosim.channel.coverage import NO_SITE
from cosim.channel.transmission import PRUNED
from cosim.core.arrays import Bools, Floats, Ints, Records

OUTCOMES = ("pending", "repeated", "d2d", "i2d", "left")
PENDING, REPEATED, BY_D2D, BY_I2D, LEFT = range(len(OUTCOMES))

REQUEST = np.dtype(
    [
        ("number", np.int64),  # the same under every policy
        ("slot", np.int64),
        ("vehicle", np.int64),
        ("content", np.int64),
        ("step", np.int64),
        ("deadline_step", np.int64),  # the last one in which D2D is allowed
        ("x_m", np.float64),  # where it was made
        ("y_m", np.float64),
        ("site", np.int64),  # the eNB in charge
        ("handovers", np.int64),
        ("attempts", np.int64),
        ("energy_mj", np.float64),  # of all attempts
        ("d2d_energy_mj", np.float64),
        ("outcome", np.int64),
        ("closing_step", np.int64),  # of the delivery, or the first without its vehicle
        ("provider", np.int64),  # vehicle of a D2D delivery
        ("distance_m", np.float64),
        ("delivery_x_m", np.float64),
        ("delivery_y_m", np.float64),
    ]
)


class Timeouts(NamedTuple):
    content_steps: int
    sharing_steps: int
    refresh_on_repeat: bool


class _Vehicles(NamedTuple):
    """By slot."""

    vehicle: Ints
    xy_m: Floats
    serving: Ints


@kernel
def admit(
    waiting: Records,
    slots: Ints,
    contents: Ints,
    first_number: int,
    step: int,
    vehicle: Ints,
    xy_m: Floats,
    serving: Ints,
    caches: Pinned[Caches],
    timeouts: Pinned[Timeouts],
) -> tuple[Records, Records]:
    """Follow the waiting requests' vehicles and add the new requests: (open, closed)."""
    requests = np.zeros(len(waiting) + len(slots), waiting.dtype)
    new, vehicles = requests[len(waiting) :], _Vehicles(vehicle, xy_m, serving)
    for row in range(len(new)):
        new[row]["number"] = first_number + row
        new[row]["slot"], new[row]["content"] = slots[row], contents[row]
    _follow(waiting, step, vehicles, requests)
    _open(new, step, vehicles, caches.value, timeouts.value)
    return _split(requests)


@leaf_kernel
def _follow(waiting: Records, step: int, vehicles: _Vehicles, requests: Records) -> None:
    vehicle, _, serving = vehicles
    for row in range(len(waiting)):
        requests[row] = waiting[row]
        request = requests[row]
        site = serving[request["slot"]]
        if vehicle[request["slot"]] != request["vehicle"]:
            request["outcome"], request["closing_step"] = LEFT, step
        elif site != NO_SITE and site != request["site"]:
            request["site"] = site
            request["handovers"] += 1


@leaf_kernel
def _open(new: Records, step: int, vehicles: _Vehicles, caches: Caches, timeouts: Timeouts) -> None:
    """Complete requests of which number, slot and content are set."""
    vehicle, xy_m, serving = vehicles
    for row in range(len(new)):
        request = new[row]
        slot, content = request["slot"], request["content"]
        request["vehicle"], request["site"] = vehicle[slot], serving[slot]
        request["step"], request["deadline_step"] = step, step + timeouts.content_steps
        request["x_m"], request["y_m"] = xy_m[slot, 0], xy_m[slot, 1]
        request["distance_m"] = request["delivery_x_m"] = request["delivery_y_m"] = math.nan
        entry = find(caches, slot, content)
        if entry == MISSING:
            expect(caches, slot, content)
        else:
            request["outcome"] = REPEATED
            if timeouts.refresh_on_repeat and caches.last_step[slot, entry] != AWAITED:
                caches.last_step[slot, entry] = step + timeouts.sharing_steps


@kernel
def settle(
    waiting: Records,
    sent: tuple[Records, Ints, Bools],
    step: int,
    vehicle: Ints,
    caches: Pinned[Caches],
    held_until: int,
) -> tuple[Records, Records]:
    """Charge each attempt and store what arrived: (open, closed). ``waiting`` is not changed.

    ``sent`` has the links, their first PRBs, and which were delivered.
    """
    requests = waiting.copy()
    _book(requests, sent, step, vehicle, caches.value, held_until)
    return _split(requests)


@leaf_kernel
def _book(
    requests: Records,
    sent: tuple[Records, Ints, Bools],
    step: int,
    vehicle: Ints,
    caches: Caches,
    held_until: int,
) -> None:
    links, first_prb, delivered = sent
    for row in range(len(links)):
        if first_prb[row] == PRUNED:
            continue
        link = links[row]
        request, direct = requests[link["request"]], link["provider"] != ENB
        request["attempts"] += 1
        request["energy_mj"] += link["energy_mj"]
        if direct:
            request["d2d_energy_mj"] += link["energy_mj"]
        if delivered[row]:
            request["outcome"] = BY_D2D if direct else BY_I2D
            request["provider"] = vehicle[link["provider"]] if direct else ENB
            request["closing_step"], request["distance_m"] = step, link["distance_m"]
            request["delivery_x_m"], request["delivery_y_m"] = link["rx_x_m"], link["rx_y_m"]
            entry = find(caches, request["slot"], request["content"])
            hold(caches, request["slot"], entry, step + 1, held_until)


@kernel
def _split(requests: Records) -> tuple[Records, Records]:
    """(open, closed). The open ones are moved to the front of ``requests``, in order."""
    closing = 0
    for row in range(len(requests)):
        closing += requests[row]["outcome"] != PENDING
    closed = np.empty(closing, requests.dtype)
    kept = 0
    for row in range(len(requests)):
        if requests[row]["outcome"] != PENDING:
            closed[row - kept] = requests[row]
            continue
        if kept < row:
            requests[kept] = requests[row]
        kept += 1
    return requests[:kept], closed
