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


class Crowds:
    """The vehicles in each cell, whatever the policy."""

    def __init__(self, sites: int) -> None:
        self._sum, self._sum_of_squares = np.zeros(sites), np.zeros(sites)

    def sample(self, now: StepRecord) -> None:
        site = now.coverage["site"][now.frame.present]
        vehicles = np.bincount(site[site != NO_SITE], minlength=len(self._sum))
        self._sum += vehicles
        self._sum_of_squares += vehicles**2

    @property
    def busiest(self) -> float:
        """E[n^2] / E[n] of the fullest cell: the vehicles that a request finds there."""
        return float((self._sum_of_squares / np.maximum(self._sum, 1)).max(initial=0))


class Saturation:
    """What a cell delivers under one policy in an interval in which requests queue there."""

    def __init__(self, sites: int) -> None:
        self._sites, self._queued, self._weighted_deliveries = sites, 0, 0

    def sample(self, own: PolicyRecord) -> None:
        if not own.withheld.crowded_out and own.outcomes["sent"].all():
            return
        queued, delivered = (
            np.bincount(site[site != NO_SITE], minlength=self._sites)
            for site in (own.waiting["site"][own.waiting["due"] == 1], own.delivered["site"])
        )
        self._queued += int(queued.sum())
        self._weighted_deliveries += int(queued @ delivered)

    def relief(
        self, vehicles: float, requests_per_step: float, needed_share: float
    ) -> Relief | None:
        """For a cell whose n vehicles each make r requests, of which the share m needs delivery.

        If it delivers c per interval, it has room for n' = 0.6 c / (r m) vehicles. The requester
        stays however narrow the cell, so its width must fall to (n' - 1) / (n - 1). At a lower rate
        stores hold less and m grows, so the rate must fall to sqrt(m) n' / n: sqrt(m), halfway to
        1, stands for the new m. None if no queueing cell was seen to deliver.
        """
        if not (self._weighted_deliveries and vehicles and requests_per_step and needed_share):
            return None
        carried = self._weighted_deliveries / self._queued
        room = _UTILISATION * carried / (requests_per_step * needed_share)
        of_rate = math.sqrt(needed_share) * room / vehicles
        of_spacing = max(room - 1, 0) / (vehicles - 1) if vehicles > 1 else 0.0
        return Relief(min(of_rate, _UTILISATION), min(of_spacing, _UTILISATION))
