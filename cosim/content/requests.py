"""The table of open requests, most urgent first. Each is closed exactly once.

Plain version: reference.cdms.PlainCdms.
"""

import math
from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.content.stores import Stores, holds, use
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.nodes import NO_SITE
from cosim.core.requests import IN_PLACED_COPY, IN_RECEIVED_COPY, LEFT, PENDING, REPEATED
from cosim.core.transfers import NOBODY
from cosim.scenario.delivery import CdmsSettings

_NO_ROW = -1


class Timeouts(NamedTuple):
    sharing_steps: int
    refresh_on_repeat: bool


def timeouts_of(cdms: CdmsSettings) -> Timeouts:
    return Timeouts(
        sharing_steps=cdms.clock.steps(cdms.sharing_timeout_s),
        refresh_on_repeat=cdms.refresh_on_repeat,
    )


def by_urgency(requests: Records) -> Records:
    """The earliest deadline first, and among equal ones the earliest request."""
    return requests[np.lexsort((requests["number"], requests["deadline_step"]))]


class _Slots(NamedTuple):
    vehicle: Ints
    xy_m: Floats
    coverage: Records


class _Awaited(NamedTuple):
    """The open requests of a slot are a chain of rows: latest[slot], then earlier[row]."""

    latest: Ints
    earlier: Ints


@kernel
def admit(
    waiting: Records,
    slots: Ints,
    contents: Ints,
    deadline_steps: Ints,
    first_number: int,
    step: int,
    vehicle: Ints,
    xy_m: Floats,
    coverage: Records,
    stores: Pinned[Stores],
    timeouts: Pinned[Timeouts],
) -> tuple[Records, Records, bool]:
    """Follow the waiting requests' vehicles, and add the new requests at the end.

    Returns the open ones, the closed ones, and whether the open ones are still ``by_urgency``.
    """
    requests = np.zeros(len(waiting) + len(slots), waiting.dtype)
    new = requests[len(waiting) :]
    now = _Slots(vehicle=vehicle, xy_m=xy_m, coverage=coverage)
    for row in range(len(new)):
        new[row]["number"] = first_number + row
        new[row]["slot"] = slots[row]
        new[row]["content"] = contents[row]
        new[row]["deadline_step"] = deadline_steps[row]
    awaited = _Awaited(np.full(len(vehicle), _NO_ROW), np.empty(len(requests), np.int64))
    _follow(waiting, step, now, requests, awaited)
    _open(requests, len(waiting), step, now, awaited, stores.value, timeouts.value)
    still_open, closed = split(requests)
    return still_open, closed, _deadlines_ascend(still_open)


@leaf_kernel
def _deadlines_ascend(requests: Records) -> bool:
    """They do while all requests have the same timeout."""
    for row in range(1, len(requests)):
        if requests[row]["deadline_step"] < requests[row - 1]["deadline_step"]:
            return False
    return True


@leaf_kernel
def _follow(waiting: Records, step: int, now: _Slots, requests: Records, awaited: _Awaited) -> None:
    """Copy the waiting requests. Each is handed over with its vehicle, or leaves with it."""
    for row in range(len(waiting)):
        requests[row] = waiting[row]
        request = requests[row]
        slot = request["slot"]
        if now.vehicle[slot] != request["vehicle"]:
            request["outcome"] = LEFT
            request["closing_step"] = step
            continue
        awaited.earlier[row] = awaited.latest[slot]
        awaited.latest[slot] = row
        site = now.coverage[slot]["site"]
        if site != NO_SITE and site != request["site"]:
            request["site"] = site
            request["handovers"] += 1


@leaf_kernel
def _open(
    requests: Records,
    first_row: int,
    step: int,
    now: _Slots,
    awaited: _Awaited,
    stores: Stores,
    timeouts: Timeouts,
) -> None:
    """Complete the new requests. One for a content that is held or awaited ends as repeated."""
    for row in range(first_row, len(requests)):
        request = requests[row]
        slot = request["slot"]
        content = request["content"]
        request["vehicle"] = now.vehicle[slot]
        request["site"] = now.coverage[slot]["site"]
        request["step"] = step
        request["x_m"], request["y_m"] = now.xy_m[slot, 0], now.xy_m[slot, 1]
        request["distance_m"] = request["delivery_x_m"] = request["delivery_y_m"] = math.nan
        request["provider"] = NOBODY
        if holds(stores, slot, content):
            last_step = step + timeouts.sharing_steps if timeouts.refresh_on_repeat else step
            placed = use(stores, slot, content, step, last_step)
            request["outcome"] = REPEATED
            request["found"] = IN_PLACED_COPY if placed else IN_RECEIVED_COPY
            continue
        earlier = _awaiting(requests, awaited, slot, content)
        if earlier != _NO_ROW:
            request["outcome"] = REPEATED
            requests[earlier]["joined"] += 1
        else:
            awaited.earlier[row] = awaited.latest[slot]
            awaited.latest[slot] = row


@leaf_kernel
def _awaiting(requests: Records, awaited: _Awaited, slot: int, content: int) -> int:
    """The row of the slot's open request for the content, or _NO_ROW."""
    row = awaited.latest[slot]
    while row != _NO_ROW and requests[row]["content"] != content:
        row = awaited.earlier[row]
    return int(row)


@kernel
def split(requests: Records) -> tuple[Records, Records]:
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
