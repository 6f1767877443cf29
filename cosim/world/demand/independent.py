"""The paper's demand: every request is an independent draw by the catalogue's popularity."""

import numpy as np

from cosim.core.arrays import Ints, lock
from cosim.core.catalogue import Catalogue, WarmCopies
from cosim.core.frame import Frame
from cosim.scenario.demand import DemandSettings
from cosim.world.demand.base import Demand, Requests


def zipf_catalogue(demand: DemandSettings) -> Catalogue:
    """Contents of one size, with P(z) proportional to z^-alpha for the ranks z = 1, 2, ..."""
    weights = np.arange(1.0, demand.library_size + 1) ** -demand.zipf_exponent
    catalogue = Catalogue(np.full(len(weights), demand.content_bits), weights / weights.sum())
    lock(*catalogue)
    return catalogue


class Independent(Demand):
    """Each vehicle asks for content z at the Poisson rate P(z) lambda: the paper's equation (4)."""

    def requests(self, frame: Frame) -> Requests:
        # One Poisson process for all vehicles, split at random, is one for each.
        rng, vehicles = self.rng, len(frame.present)
        draws = rng.random((2, rng.poisson(self._per_step * vehicles)))
        # By order of entry, not by slot: a trace frees a slot earlier than a live run if the
        # vehicle's last teleport never ends, and must still get the same requests.
        by_entry = frame.vehicle[frame.present].argsort()
        slots = frame.present[by_entry[(draws[0] * vehicles).astype(np.int64)]]
        return Requests(slots, self._by_popularity(draws[1]))

    def unlimited_stores(self, entered: Ints) -> WarmCopies:
        """The steady state of stores with no limit, which needs no replay of ``past``."""
        cdms, rng = self.scenario.cdms, self.past_rng
        sharing_steps = cdms.clock.steps(cdms.sharing_timeout_s)
        mean_requests = self._per_step * sharing_steps
        slots = entered.repeat(rng.poisson(mean_requests, len(entered)))
        contents = self._by_popularity(rng.random(len(slots)))
        if not cdms.refresh_on_repeat:
            # Then a content with x requests per timeout is held x / (1 + x) of the time, which is
            # less than the 1 - exp(-x) that it was requested within one.
            slots, contents = np.unique([slots, contents], axis=1)
            x = mean_requests * self.catalogue.popularity[contents]
            held = rng.random(len(x)) * -np.expm1(-x) < x / (1 + x)
            slots, contents = slots[held], contents[held]
        steps_left = (rng.random(len(slots)) * sharing_steps).astype(np.int64)
        lock(slots, contents, steps_left)
        return WarmCopies(slots, contents, steps_left)
