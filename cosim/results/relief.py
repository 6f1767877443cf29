"""What would end an overload, estimated from what the crowded cells carried."""

import math
from typing import NamedTuple

import numpy as np

from cosim.core.nodes import NO_SITE
from cosim.core.record import PolicyRecord, StepRecord

STEPS_PER_SAMPLE = 4
_UTILISATION = 0.6  # at which a request seldom waits for PRBs


class Relief(NamedTuple):
    """Factors below 1, of which either would do."""

    of_request_rate: float
    of_spacing: float  # 0 if one vehicle alone asks for too much


class Pressure(NamedTuple):
    """The requests per interval that need a delivery in the busiest cell, as a request finds it."""

    of_all: float
    of_its_vehicle: float


class Crowds:
    """The vehicles in each cell, whatever the policy."""

    def __init__(self, sites: int) -> None:
        self._sum = np.zeros(sites)
        self._sum_of_squares = np.zeros(sites)

    def sample(self, now: StepRecord) -> None:
        site = now.coverage["site"][now.frame.present]
        vehicles = np.bincount(site[site != NO_SITE], minlength=len(self._sum))
        self._sum += vehicles
        self._sum_of_squares += vehicles**2

    @property
    def busiest(self) -> float:
        """E[n^2] / E[n] of the fullest cell: the vehicles that a request finds there."""
        return float((self._sum_of_squares / np.maximum(self._sum, 1)).max(initial=0))


class Bursts:
    """Counts one policy's Pressure, where requests may gather in time or in a few vehicles."""

    def __init__(self, sites: int) -> None:
        self._requests, self._pairs, self._own_pairs = np.zeros((3, sites))

    def add(self, step: int, own: PolicyRecord) -> None:
        requests = own.requests
        sites = len(self._requests)
        new = (requests["step"] == step) & (requests["site"] != NO_SITE)
        site = requests["site"][new]
        slot = requests["slot"][new]
        in_cell = np.bincount(site, minlength=sites)
        self._requests += in_cell
        self._pairs += in_cell * (in_cell - 1)
        self._own_pairs += np.bincount(site, np.bincount(slot)[slot] - 1, sites)

    @property
    def pressure(self) -> Pressure:
        """E[a (a - 1)] / E[a] for a new requests at once. If they are Poisson, that is E[a]."""
        means = np.array([self._pairs, self._own_pairs]) / np.maximum(self._requests, 1)
        return Pressure(*means.max(axis=1).tolist())


class Saturation:
    """What a cell delivers under one policy in an interval in which requests queue there."""

    def __init__(self, sites: int) -> None:
        self._sites = sites
        self._queued = 0
        self._weighted_deliveries = 0

    def sample(self, own: PolicyRecord) -> None:
        if not own.withheld.crowded_out and own.outcomes["sent"].all():
            return
        queued, delivered = (
            np.bincount(site[site != NO_SITE], minlength=self._sites)
            for site in (own.waiting["site"][own.waiting["due"] == 1], own.delivered["site"])
        )
        self._queued += int(queued.sum())
        self._weighted_deliveries += int(queued @ delivered)

    def relief(self, pressure: Pressure, needed_share: float) -> Relief | None:
        """For a cell that is asked for a per interval, of which one vehicle asks for v.

        If it delivers c per interval, it has room for a' = 0.6 c. The requester stays however
        narrow the cell, so its width must fall to (a' - v) / (a - v). At a lower rate stores hold
        less and the share m that needs a delivery grows, so the rate must fall to sqrt(m) a' / a:
        sqrt(m), halfway to 1, stands for the new m. None if no queueing cell was seen to deliver.
        """
        asked, own = pressure
        if not (self._weighted_deliveries and asked):
            return None
        room = _UTILISATION * self._weighted_deliveries / self._queued
        of_rate = math.sqrt(needed_share) * room / asked
        of_spacing = max(room - own, 0) / (asked - own) if asked > own else 0.0
        return Relief(min(of_rate, _UTILISATION), min(of_spacing, _UTILISATION))
