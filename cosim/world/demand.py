"""Requests and warm caches. One draw per interval serves every policy."""

from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats, Ints
from cosim.core.randomness import Stream, generator
from cosim.scenario.delivery import DemandSettings
from cosim.scenario.model import Scenario, steps_in
from cosim.world.mobility.frames import Frame


class WarmCopies(NamedTuple):
    """What entering vehicles bring along. A content may be listed twice; the later expiry holds."""

    slot: Ints
    content: Ints
    steps_left: Ints  # after the current one


class NewRequests(NamedTuple):
    slot: Ints
    content: Ints  # rank by popularity, from 0
    warm: WarmCopies | None


def popularity(demand: DemandSettings) -> Floats:
    """Zipf probabilities, most popular first."""
    weights: Floats = np.arange(1.0, demand.library_size + 1) ** -demand.zipf_exponent
    return weights / float(weights.sum())


class Demand:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._popularity = popularity(scenario.demand)
        self._bounds = np.cumsum(self._popularity)[:-1]
        self._per_step = scenario.demand.request_rate_per_s * scenario.cdms.control_interval_s
        self._sharing_steps = steps_in(scenario, scenario.cdms.sharing_timeout_s)
        self._request_rng = generator(scenario.seed, Stream.REQUESTS)
        self._warm_rng = generator(scenario.seed, Stream.WARM_CACHES)

    def draw(self, frame: Frame) -> NewRequests:
        # One Poisson process for all vehicles, split at random, is one for each.
        rng, vehicles = self._request_rng, len(frame.present)
        draws = rng.random((2, rng.poisson(self._per_step * vehicles)))
        # By order of entry, not by slot: a trace frees a slot earlier than a live run if the
        # vehicle's last teleport never ends, and must still get the same requests.
        by_entry = frame.vehicle[frame.present].argsort()
        slots = frame.present[by_entry[(draws[0] * vehicles).astype(np.int64)]]
        warm = self._scenario.demand.warm_caches and len(frame.entered) > 0
        copies = self._warm_copies(frame.entered) if warm else None
        return NewRequests(slots, self._bounds.searchsorted(draws[1]), copies)

    def _warm_copies(self, entered: Ints) -> WarmCopies:
        rng, mean_requests = self._warm_rng, self._per_step * self._sharing_steps
        slots = entered.repeat(rng.poisson(mean_requests, len(entered)))
        contents: Ints = self._bounds.searchsorted(rng.random(len(slots)))
        if not self._scenario.cdms.refresh_on_repeat:
            # Then a content with x requests per timeout is held x / (1 + x) of the time, which is
            # less than the 1 - exp(-x) that it was requested within one.
            slots, contents = np.unique([slots, contents], axis=1)
            x = mean_requests * self._popularity[contents]
            held = rng.random(len(x)) * -np.expm1(-x) < x / (1 + x)
            slots, contents = slots[held], contents[held]
        steps_left = (rng.random(len(slots)) * self._sharing_steps).astype(np.int64)
        return WarmCopies(slots, contents, steps_left)
