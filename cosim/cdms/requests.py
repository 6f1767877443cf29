"""The life of a request: admitted, kept open in order of deadline, and closed exactly once."""

import math

import numpy as np

from cosim.arrays import Bools, Floats, Ints, Records
from cosim.cdms.caches import AWAITED, MISSING, Caches, expect, find, hold
from cosim.channel.budget import ENB
from cosim.channel.coverage import NO_SITE
from cosim.channel.transmission import PRUNED
from cosim.kernels import kernel, leaf_kernel
from cosim.pinned import Pinned

OUTCOMES = ("pending", "repeated", "d2d", "i2d", "left")
PENDING, REPEATED, BY_D2D, BY_I2D, LEFT = range(len(OUTCOMES))
NO_REFRESH = -1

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
        ("delivery_step", np.int64),
        ("provider", np.int64),  # vehicle of a D2D delivery
        ("distance_m", np.float64),
        ("delivery_x_m", np.float64),
        ("delivery_y_m", np.float64),
    ]
)


@kernel
def admit(
    waiting: Records,
    new: tuple[Ints, Ints, int],
    step: int,
    vehicles: tuple[Ints, Floats, Ints],
    caches: Pinned[Caches],
    deadline_step: int,
    refreshed_until: int,
) -> tuple[Records, Records]:
    """Follow the waiting requests' vehicles and add the new requests: (open, closed).

    ``new`` has their slots, contents and first number; ``vehicles`` each slot's serial number,
    position and serving site. A repeated request makes its copy last to ``refreshed_until``.
    """
    requests = np.empty(len(waiting) + len(new[0]), waiting.dtype)
    requests[len(waiting) :].view(np.int64)[:] = 0
    _follow(waiting, vehicles, requests)
    _add(
        requests[len(waiting) :], new, step, vehicles, caches.value, deadline_step, refreshed_until
    )
    return _split(requests)


@leaf_kernel
def _follow(waiting: Records, vehicles: tuple[Ints, Floats, Ints], requests: Records) -> None:
    vehicle, _, serving = vehicles
    for row in range(len(waiting)):
        requests[row] = waiting[row]
        request = requests[row]
        site = serving[request["slot"]]
        if vehicle[request["slot"]] != request["vehicle"]:
            request["outcome"] = LEFT
        elif site != NO_SITE and site != request["site"]:
            request["site"] = site
            request["handovers"] += 1


@leaf_kernel
def _add(
    requests: Records,
    new: tuple[Ints, Ints, int],
    step: int,
    vehicles: tuple[Ints, Floats, Ints],
    caches: Caches,
    deadline_step: int,
    refreshed_until: int,
) -> None:
    (slots, contents, first_number), (vehicle, xy_m, serving) = new, vehicles
    for row in range(len(slots)):
        request, slot, content = requests[row], slots[row], contents[row]
        request["number"], request["content"] = first_number + row, content
        request["slot"], request["vehicle"], request["site"] = slot, vehicle[slot], serving[slot]
        request["step"], request["deadline_step"] = step, deadline_step
        request["x_m"], request["y_m"] = xy_m[slot, 0], xy_m[slot, 1]
        request["distance_m"] = request["delivery_x_m"] = request["delivery_y_m"] = math.nan
        entry = find(caches, slot, content)
        if entry == MISSING:
            expect(caches, slot, content)
        else:
            request["outcome"] = REPEATED
            if refreshed_until != NO_REFRESH and caches.last_step[slot, entry] != AWAITED:
                caches.last_step[slot, entry] = refreshed_until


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
            request["delivery_step"], request["distance_m"] = step, link["distance_m"]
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
