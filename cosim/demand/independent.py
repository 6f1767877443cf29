"""The paper's demand: every request is an independent draw by the catalogue's popularity."""

import numpy as np

from cosim.core.arrays import Floats, Ints, set_readonly
from cosim.core.catalogue import Catalogue, WarmCopies
from cosim.core.frame import Frame
from cosim.demand.base import Demand, Requests
from cosim.scenario.demand import DemandSettings


def zipf_catalogue(demand: DemandSettings) -> Catalogue:
    """Contents of one size, with P(z) proportional to z^-alpha for the ranks z = 1, 2, ..."""
    weights = zipf_weights(demand.library_size, demand.zipf_exponent)
    return make_catalogue(np.full(len(weights), demand.content_bits), weights)


def zipf_weights(contents: int, exponent: float) -> Floats:
    return np.arange(1.0, contents + 1) ** -exponent


def make_catalogue(size_bits: Floats, weights: Floats) -> Catalogue:
    """Read-only, with the weights as shares."""
    catalogue = Catalogue(size_bits, weights / weights.sum())
    set_readonly(catalogue.size_bits, catalogue.popularity)
    return catalogue


class Independent(Demand):
    """Each vehicle asks for content z at the Poisson rate P(z) lambda: the paper's equation (4)."""

    def requests(self, frame: Frame) -> Requests:
        return self.independent_requests(frame)

    def unlimited_stores(self, entered: Ints) -> WarmCopies:
        """The steady state of stores with no limit, which needs no replay of ``past``."""
        cdms = self.scenario.cdms
        rng = self.past_rng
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
            slots = slots[held]
            contents = contents[held]
        steps_left = (rng.random(len(slots)) * sharing_steps).astype(np.int64)
        set_readonly(slots, contents, steps_left)
        return WarmCopies(slot=slots, content=contents, steps_left=steps_left)
