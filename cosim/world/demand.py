"""Requests and warm caches. One draw per interval serves every policy."""

from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Ints, lock
from cosim.core.catalogue import Catalogue, WarmCopies
from cosim.core.frame import Frame
from cosim.core.randomness import Stream, generator
from cosim.scenario.delivery import CdmsSettings, DemandSettings


class NewRequests(NamedTuple):
    slot: Ints
    content: Ints
    warm: WarmCopies | None


def zipf_catalogue(demand: DemandSettings) -> Catalogue:
    """Contents of one size, with P(z) proportional to z^-alpha for the ranks z = 1, 2, ..."""
    weights = np.arange(1.0, demand.library_size + 1) ** -demand.zipf_exponent
    catalogue = Catalogue(np.full(len(weights), demand.content_bits), weights / weights.sum())
    lock(*catalogue)
    return catalogue


class Demand:
    """Each vehicle asks for content z at the Poisson rate P(z) lambda: the paper's equation (4)."""

    def __init__(
        self, catalogue: Catalogue, demand: DemandSettings, cdms: CdmsSettings, seed: int
    ) -> None:
        self._popularity = catalogue.popularity
        self._bounds = np.cumsum(self._popularity)[:-1]
        self._per_step = demand.request_rate_per_s * cdms.control_interval_s
        self._warm, self._refresh = demand.warm_caches, cdms.refresh_on_repeat
        self._sharing_steps = cdms.clock.steps(cdms.sharing_timeout_s)
        self._request_rng = generator(seed, Stream.REQUESTS)
        self._warm_rng = generator(seed, Stream.WARM_CACHES)

    def draw(self, frame: Frame) -> NewRequests:
        # One Poisson process for all vehicles, split at random, is one for each.
        rng, vehicles = self._request_rng, len(frame.present)
        draws = rng.random((2, rng.poisson(self._per_step * vehicles)))
        # By order of entry, not by slot: a trace frees a slot earlier than a live run if the
        # vehicle's last teleport never ends, and must still get the same requests.
        by_entry = frame.vehicle[frame.present].argsort()
        slots = frame.present[by_entry[(draws[0] * vehicles).astype(np.int64)]]
        copies = self._warm_copies(frame.entered) if self._warm and len(frame.entered) else None
        return NewRequests(slots, self._bounds.searchsorted(draws[1]), copies)

    def _warm_copies(self, entered: Ints) -> WarmCopies:
        rng, mean_requests = self._warm_rng, self._per_step * self._sharing_steps
        slots = entered.repeat(rng.poisson(mean_requests, len(entered)))
        contents: Ints = self._bounds.searchsorted(rng.random(len(slots)))
        if not self._refresh:
            # Then a content with x requests per timeout is held x / (1 + x) of the time, which is
            # less than the 1 - exp(-x) that it was requested within one.
            slots, contents = np.unique([slots, contents], axis=1)
            x = mean_requests * self._popularity[contents]
            held = rng.random(len(x)) * -np.expm1(-x) < x / (1 + x)
            slots, contents = slots[held], contents[held]
        steps_left = (rng.random(len(slots)) * self._sharing_steps).astype(np.int64)
        lock(slots, contents, steps_left)
        return WarmCopies(slots, contents, steps_left)
